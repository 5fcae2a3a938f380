"""What a time series keeps of some steps: extremes per node, and flows and affected customers per step."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Counts, Flags, NodeIndices, PerUnit, Reals, UnknownIndices, VoltAmperes, Volts
from ..model.gauges import Gauges
from ..model.model import Model
from ..results.positions import positions_of
from ..simulation.courses import Sightings
from ..simulation.loop import Loop
from ..simulation.recording import GENERATION, HUNTING, LOAD, SIDES, SOLVED, UNSUPPLIED, Book, Customers, no_progress
from ..simulation.scenarios import Scenarios
from ..simulation.state import State
from ..simulation.voltmeters import NO_INDICES, NO_TABLE, NO_VOLTMETER, Extremes, Summary, Voltmeter, node_voltmeter
from .loading import Ammeters, Loadbook, Loadings
from .pieces import Limits, gauge_voltmeter, see_other_voltages, with_rounding


class Wanted(NamedTuple):
    """What is to be kept, and what it is judged by."""

    gauges: Gauges
    limits: Limits
    customers: Customers
    columns: NodeIndices | slice
    watched: UnknownIndices = NO_INDICES  # whose phasors show a difference from OpenDSS
    ammeters: Ammeters | None = None

    @classmethod
    def of(cls, model: Model, gauges: Gauges, band: tuple[float, float], columns: NodeIndices | slice) -> "Wanted":
        counts = np.array([load.customers for load in model.devices.of_kind.loads], float)
        return cls(
            gauges, Limits.of(gauges, band), Customers(counts, gauges.branch_nominal**-2, *with_rounding(band)), columns
        )


class Ledger(NamedTuple):
    """All but the extremes and the peaks of loading have a row per step."""

    converged: Flags
    hunts: Flags
    v_pu: PerUnit
    flows: Reals  # the columns of `Book.flows`
    source_watts: Reals
    source_vars: Reals
    envelope: PerUnit  # the lowest and the highest voltage that is judged
    positions: Counts  # per control
    charges: Reals
    extremes: Extremes
    loadings: Loadings | None
    sightings: Sightings


def take_steps(loop: Loop, steps: Scenarios, state: State, wanted: Wanted, into: Sequence[Reals] = ()) -> Ledger:
    """`into` is room for the tables that are wanted: the voltages, and then those of the loadings."""
    model, count, scale = loop.model, steps.size, loop.model.network.options.power_scale
    driven, charges_before = len(model.sources.unknowns), state.batteries["charge"].copy()
    v_pu = into[0] if into else np.empty((count, len(model.levels.bases[wanted.columns])))
    summary = Summary.of_nothing(*wanted.limits, count)
    book = Book(
        no_progress(count),
        *_voltmeters(model, wanted, v_pu, summary),
        phasor_unknowns=np.concatenate([model.sources.unknowns, wanted.watched]),
        phasors=np.empty((count, driven + len(wanted.watched)), complex),
        customers=wanted.customers,
        flows=np.empty((count, SIDES)),
        stands=np.empty((count, state.stands.shape[1])),
        charges=np.empty((count, len(state.batteries))),
    )
    loadbook = Loadbook(model, wanted.ammeters, count, into[1:]) if wanted.ammeters else None
    loop.run(steps, state, book, True, loadbook)

    converged = book.progress["outcome"] == SOLVED
    v_pu[~converged] = book.flows[~converged] = book.phasors[~converged] = np.nan
    for column in (LOAD, GENERATION, UNSUPPLIED):
        book.flows[:, column] *= scale
    extremes, envelope = summary.per_unit()
    supplied = scale * _source_power(model, book.phasors[:, :driven], steps.table.source_levels)
    return Ledger(
        converged,
        book.progress["outcome"] == HUNTING,
        v_pu,
        book.flows,
        supplied.real,
        supplied.imag,
        envelope,
        positions_of(model.sensors.controls, model, book.stands).numbers,
        book.charges,
        extremes,
        loadbook.loadings(converged) if loadbook else None,
        Sightings(
            book.phasors[:, driven:], book.stands, charges_before, book.charges, state.batteries["grazed"].copy()
        ),
    )


def _voltmeters(model: Model, wanted: Wanted, v_pu: PerUnit, summary: Summary) -> tuple[Voltmeter, Voltmeter]:
    """One serves for both the table and the summary, where those are of the same voltages."""
    plain = node_voltmeter(model, v_pu, wanted.columns)
    if isinstance(wanted.columns, slice) and not see_other_voltages(model, wanted.gauges):
        return plain._replace(summary=summary), NO_VOLTMETER
    return plain, gauge_voltmeter(model, wanted.gauges, NO_TABLE)._replace(summary=summary)


def _source_power(model: Model, volts: Volts, levels: PerUnit) -> VoltAmperes:
    """`volts` has a column per conductor of the sources. Those on earth deliver nothing."""
    sources, power = model.sources, np.zeros(len(volts), complex)
    for number, position in enumerate(sources.positions):
        own = np.flatnonzero(sources.owner == number)
        is_live = sources.unknowns[own] < model.unknowns.size
        at_nodes, admittance = volts.T[own[is_live]], model.stamps.block(position)[is_live][:, is_live]
        currents = sources.currents[own[is_live], None] * levels[:, number] - np.einsum("ij,js", admittance, at_nodes)
        power += (at_nodes * currents.conj()).sum(axis=0)
    return power
