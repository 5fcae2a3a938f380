"""What a time series keeps of some steps: extremes per node, and flows and affected customers per step."""

from typing import NamedTuple

import numpy as np

from ..arrays import Counts, Flags, NodeIndices, PerUnit, Reals, UnknownIndices, Volts
from ..compilation.kernels import kernel
from ..model.gauges import Gauges
from ..model.model import Model
from ..results.positions import positions_of
from ..simulation.courses import Sightings
from ..simulation.loop import Loop
from ..simulation.recording import GENERATION, HUNTING, LOAD, NO_INDICES, SIDES, UNSUPPLIED, Customers
from ..simulation.scenarios import Scenarios
from ..simulation.state import State
from .pieces import Limits, Voltages, open_book


class Wanted(NamedTuple):
    """What is to be kept, and what it is judged by."""

    gauges: Gauges
    limits: Limits
    customers: Customers
    columns: NodeIndices | slice
    watched: UnknownIndices = NO_INDICES  # whose phasors show a difference from OpenDSS

    @classmethod
    def of(cls, model: Model, gauges: Gauges, band: tuple[float, float], columns: NodeIndices | slice) -> "Wanted":
        counts = np.array([load.customers for load in model.devices.of_kind.loads], float)
        return cls(gauges, Limits.of(gauges, band), Customers(counts, gauges.branch_nominal**-2, *band), columns)


class Extremes(NamedTuple):
    """Per node."""

    least: PerUnit
    most: PerUnit
    steps_under: Reals
    steps_over: Reals

    @classmethod
    def of_nothing(cls, nodes: int) -> "Extremes":
        return cls(*np.full((4, nodes), [[np.inf], [-np.inf], [0], [0]]))

    def add(self, other: "Extremes") -> None:
        for combine, own, more in zip((np.minimum, np.maximum, np.add, np.add), self, other, strict=True):
            combine(own, more, out=own)


class Ledger(NamedTuple):
    """All but the extremes have a row per step."""

    converged: Flags
    hunts: Flags
    v_pu: PerUnit
    flows: Reals  # the columns of `Book.flows`
    source_watts: Reals
    positions: Counts  # per control
    charges: Reals
    extremes: Extremes
    sightings: Sightings


def take_steps(loop: Loop, steps: Scenarios, state: State, wanted: Wanted, into: PerUnit | None) -> Ledger:
    """Every node's voltage goes to `into`, if that is given."""
    model, count = loop.model, steps.size
    driven, charges_before = len(model.sources.unknowns), state.batteries["charge"].copy()
    book = open_book(model, count, wanted.gauges, into)._replace(
        phasor_unknowns=np.concatenate([model.sources.unknowns, wanted.watched]),
        phasors=np.empty((count, driven + len(wanted.watched)), complex),
        customers=wanted.customers,
        flows=np.empty((count, SIDES)),
        stands=np.empty((count, state.stands.shape[1])),
        charges=np.empty((count, len(state.batteries))),
    )
    loop.run(steps, state, book, True)

    voltages, extremes, scale = (
        Voltages.in_book(book),
        Extremes.of_nothing(model.nodes.count),
        model.network.options.power_scale,
    )
    _find_extremes(voltages.judged, voltages.converged, *wanted.limits, *extremes)
    book.flows[~voltages.converged] = book.phasors[~voltages.converged] = np.nan
    book.flows[:, [LOAD, GENERATION, UNSUPPLIED]] *= scale
    return Ledger(
        voltages.converged,
        book.progress["outcome"] == HUNTING,
        voltages.v_pu[:, wanted.columns],
        book.flows,
        scale * _source_watts(model, book.phasors[:, :driven], steps.table.source_levels),
        positions_of(model.sensors.controls, model, book.stands).numbers,
        book.charges,
        extremes,
        Sightings(
            book.phasors[:, driven:], book.stands, charges_before, book.charges, state.batteries["grazed"].copy()
        ),
    )


def _source_watts(model: Model, volts: Volts, levels: PerUnit) -> Reals:
    sources = model.sources
    delivered = np.broadcast_to(levels[:, sources.owner] * sources.currents, volts.shape).copy()
    for number, position in enumerate(sources.positions):
        own = sources.owner == number
        delivered[:, own] -= volts[:, own] @ model.stamps.block(position).T
    return (volts * delivered.conj()).real.sum(axis=1)


@kernel
def _find_extremes(
    v_pu: PerUnit,
    converged: Flags,
    low: PerUnit,
    high: PerUnit,
    least: PerUnit,
    most: PerUnit,
    under: Reals,
    over: Reals,
) -> None:
    for step in range(len(v_pu)):
        if converged[step]:
            row = v_pu[step]
            for node in range(len(row)):
                least[node] = row[node] if row[node] < least[node] else least[node]
                under[node] += 1.0 if row[node] < low[node] else 0.0
            for node in range(len(row)):
                most[node] = row[node] if row[node] > most[node] else most[node]
                over[node] += 1.0 if row[node] > high[node] else 0.0
