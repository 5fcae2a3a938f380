"""Snapshots and steps in the form in which they are watched for differences from OpenDSS."""

from typing import NamedTuple

import numpy as np

from ..arrays import Flags, Indices, Reals, Records, UnknownIndices, VoltAmperes, Volts
from ..differences.course import Course
from ..linear.solvers import Solver
from ..model.model import Model
from ..model.parts import Stands
from ..results.solution import Solution
from .scenarios import CONSTANT, Scenarios


class Sightings(NamedTuple):
    """What some steps leave for the watches."""

    phasors: Volts  # steps x the unknowns that are watched
    stands: Stands
    charges_before: Reals  # per storage unit
    charges: Reals
    grazed: Flags


def snapshot_course(solution: Solution, scenario: Scenarios, solver: Solver | None = None) -> Course:
    return Course(
        scenario.table.seconds, False, scenario.is_static, solution.stands[None], scenario.table.supply,
        lambda unknowns: solution.unknowns[None, unknowns], lambda devices: solution.power.ravel()[None, devices],
        np.zeros(0, bool), solver, lambda: solution.currents,
    )  # fmt: skip


def series_course(model: Model, steps: Scenarios, watched: UnknownIndices, seen: Sightings) -> Course:
    """`watched` is in rising order."""
    demand, count = steps.demand, steps.size

    def power(devices: Indices) -> VoltAmperes:
        p, q = (
            np.column_stack([np.ones(count) if at == CONSTANT else steps.table.columns[:, at] for at in own[devices]])
            for own in (demand.p_column, demand.q_column)
        )
        return demand.power[devices].real * p + 1j * demand.power[devices].imag * q

    return Course(
        steps.table.seconds, True, steps.is_static, seen.stands, _with_storage(model, steps, seen),
        lambda unknowns: seen.phasors[:, np.searchsorted(watched, unknowns)], power, seen.grazed,
    )  # fmt: skip


def _with_storage(model: Model, steps: Scenarios, seen: Sightings) -> Records:
    """The table leaves storage out, but its charge shows what it was dispatched to do."""
    units, supply = model.devices.fleet.designs, steps.table.supply
    if not len(units):
        return supply
    supply, change = supply.copy(), np.diff(seen.charges, axis=0, prepend=seen.charges_before[None])
    own, asked = supply[:, -len(units) :], np.where(units["follows"], np.abs(steps.table.dispatch_levels), 0.0)
    rate = np.where(units["follows"], asked, np.where(change < 0, units["discharge_rate"], units["charge_rate"]))
    own["watts"] = units["rated_power"] * np.where(change == 0, -units["idling_loss"], -np.sign(change) * rate)
    own["running"], own["idle"], own["panels"] = True, change == 0, units["rated_power"] * asked
    return supply
