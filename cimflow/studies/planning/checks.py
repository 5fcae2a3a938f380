"""The limits of `Result.violations`, laid out so that a kernel judges a block of scenarios by them.

A check is one quantity with a lowest and a highest value, and stands for one row that `violations` could have.
"""

from typing import NamedTuple

import numpy as np

from ...arrays import Flags, Indices, LaneArray, NodeIndices, Positions, Reals, Siemens, UnknownIndices
from ...compilation.kernels import inlined, kernel
from ...errors import Unsupported
from ...linear.lanes import Lanes, load, sqrt, squared, store, where
from ...model.gauges import Gauges
from ...model.model import Model
from ...model.stamps import Stamps
from ...network.delivery import Line
from ...network.transformers import AutoTransformer, Transformer
from ...results.loading import percent_per_ampere
from ...results.tables import first_three_phases
from ...results.violations import ROUNDING_PU, Limits
from ...solver.block import Block
from ...solver.currents import THIRD_TURN


class Meters(NamedTuple):
    """What is measured, in the order of the checks."""

    pairs: UnknownIndices  # x 2: volts between two conductors
    triples: UnknownIndices  # x 3: percent of negative sequence
    rated: Positions  # percent of the element's rating
    per_ampere: Reals  # per row of the stamps: percent of the rating, or zero where none applies

    @property
    def size(self) -> int:
        return len(self.pairs) + len(self.triples) + len(self.rated)

    def checks_of_elements(self) -> dict[int, int]:
        """By position."""
        return dict(zip(self.rated.tolist(), range(self.size - len(self.rated), self.size), strict=True))


class Reading(NamedTuple):
    """A solved outage. It holds until the next is asked for."""

    position: int
    values: Reals  # per check
    block: Block
    lane: int


class Checks:
    """Voltages of phases and loads come first, then neutrals, unbalance and loading."""

    def __init__(self, model: Model, gauges: Gauges, limits: Limits) -> None:
        if len(model.merged.positions):
            switch = model.network._every[model.merged.positions[0]]
            raise Unsupported(switch.located('has no current to judge as an ideal switch; use switches="impedance".'))
        nodes, of_node, devices = model.nodes, model.unknowns.of_node, model.devices
        v_min, v_max = limits.band(model.network.options.voltage_limits)

        # Two conductors may be both a node's gauge and a load's branch, and then have one check for both.
        judged, of_load = np.flatnonzero(gauges.is_judged), devices.branches.device < devices.loads.stop
        ends = np.concatenate([np.column_stack([judged, gauges.against[judged]]), gauges.branch_nodes[of_load]])
        nominal = np.append(gauges.nominal[judged], gauges.branch_nominal[of_load])
        keys = ends.min(axis=1) * (nodes.count + 1) + ends.max(axis=1)
        _, first, pair = np.unique(keys, return_index=True, return_inverse=True)
        pairs, least, most = ends[first], np.full(len(first), np.inf), np.zeros(len(first))
        np.minimum.at(least, pair, nominal)
        np.maximum.at(most, pair, nominal)
        most[pairs[:, 0] == pairs[:, 1]] = 0
        self.of_gauge, self.of_load_branch = np.split(pair, [len(judged)])
        self.gauge_nominal, self.load_branch_nominal = np.split(nominal, [len(judged)])

        neutrals, triples = np.flatnonzero(model.levels.is_neutral), first_three_phases(model)
        triples = triples[(triples >= 0).all(axis=1)]
        rated, per_ampere = _ratings(model)
        self._pairs: NodeIndices = np.concatenate(
            [pairs, np.column_stack([neutrals, np.full_like(neutrals, nodes.count)])]
        )
        self.meters = Meters(of_node[self._pairs], of_node[triples], rated, per_ampere)
        highs = (
            (v_max + ROUNDING_PU) * least,
            limits.neutral * model.levels.bases[neutrals],
            np.full(len(triples), limits.unbalance),
            np.full(len(rated), limits.loading),
        )
        self.high: Reals = np.concatenate(highs, dtype=float)
        self.low: Reals = np.append(max(v_min - ROUNDING_PU, 0) * most, np.zeros(len(self.high) - len(pairs)))
        self._triples, self._stops = triples, np.cumsum([len(each) for each in highs]).tolist()
        self.loadings = slice(self._stops[2], None)

    def are_broken(self, values: Reals) -> Flags:
        """The checks are on the last axis."""
        return (values < self.low) | (values > self.high)

    def describe(self, model: Model, check: int, is_low: bool) -> tuple[str, str]:
        """The kind of violation, and the "bus.node", the bus or the element that has it."""
        nodes, (voltages, neutrals, unbalances, _) = model.nodes, self._stops
        if check < neutrals:
            node, other = self._pairs[check]
            kind = "neutral_voltage" if check >= voltages else "undervoltage" if is_low else "overvoltage"
            return kind, nodes.names[node if node < nodes.count else other]
        if check < unbalances:
            return "unbalance", nodes.buses[nodes.bus[self._triples[check - neutrals, 0]]]
        element = model.network._every[self.meters.rated[check - unbalances]]
        return "line_overload" if isinstance(element, Line) else "transformer_overload", element.key


def _ratings(model: Model) -> tuple[Positions, Reals]:
    """The lines with a rating and the transformers, and the percent per ampere in each row of the stamps."""
    network, starts, conductors = model.network, model.stamps.starts, model.nodes.starts
    owner = np.repeat(np.arange(len(starts) - 1), np.diff(starts))
    conductor = conductors[owner] + np.arange(len(owner)) - starts[owner]
    is_conductor, per_ampere = conductor < conductors[owner + 1], np.zeros(len(owner))
    per_ampere[is_conductor] = percent_per_ampere(network, conductors)[conductor[is_conductor]]
    rated = [at for at, line in zip(*network._of(Line), strict=True) if line.rating > 0]
    return np.array(rated + network._of(Transformer, AutoTransformer)[0], np.intp), per_ampere


@kernel
def measure(
    meters: Meters, stamps: Stamps, entries: Siemens, voltage: LaneArray, row_of: Indices, values: LaneArray
) -> None:
    """Set the value of each check. `entries` are those of the stamps, series and shunt together."""
    for at in range(len(meters.pairs)):
        across = load(voltage, row_of[meters.pairs[at, 0]]) - load(voltage, row_of[meters.pairs[at, 1]])
        store(values, at, sqrt(squared(across)))
    first = len(meters.pairs)
    for at in range(len(meters.triples)):
        a, b, c = meters.triples[at, 0], meters.triples[at, 1], meters.triples[at, 2]
        store(
            values, first + at, _unbalance(load(voltage, row_of[a]), load(voltage, row_of[b]), load(voltage, row_of[c]))
        )
    first += len(meters.triples)
    for at, position in enumerate(meters.rated):
        start, stop, entry = stamps.starts[position], stamps.starts[position + 1], stamps.entry_starts[position]
        highest = 0.0
        for row in range(start, stop):
            if meters.per_ampere[row]:
                current = _row_times_voltages(entries, entry, stamps.unknowns, start, stop, voltage, row_of)
                share = squared(current) * meters.per_ampere[row] ** 2
                highest = where(share > highest, share, highest)
            entry += stop - start
        store(values, first + at, sqrt(highest))


@inlined
def _unbalance(a: Lanes, b: Lanes, c: Lanes) -> Lanes:
    """Whichever way the phases turn; zero where there is no voltage."""
    forward = squared(a + THIRD_TURN * b + THIRD_TURN.conjugate() * c)
    backward = squared(a + THIRD_TURN.conjugate() * b + THIRD_TURN * c)
    return 100.0 * sqrt(where(forward > backward, backward / forward, where(backward > 0.0, forward / backward, 0.0)))


@inlined
def _row_times_voltages(
    entries: Siemens, entry: int, unknowns: UnknownIndices, start: int, stop: int, voltage: LaneArray, row_of: Indices
) -> Lanes:
    total = entries[entry] * load(voltage, row_of[unknowns[start]])
    for at in range(1, stop - start):
        total += entries[entry + at] * load(voltage, row_of[unknowns[start + at]])
    return total
