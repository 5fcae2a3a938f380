"""Voltage magnitudes out of a block's lanes: into the rows of a table, and into extremes over scenarios and nodes."""

from typing import NamedTuple

import numpy as np

from ..arrays import Counts, Indices, LaneArray, PerUnit, Reals, UnknownIndices
from ..compilation.kernels import inlined, kernel
from ..linear.lanes import AHEAD, Lanes, any_lane, greater, lesser, load, prefetch, room, sqrt, squared, store, where
from ..linear.rows import load_along, store_along, transpose, write_run
from ..model.model import Model
from ..solver.block import WIDTH

NO_INDICES, NO_VALUES, NO_TABLE = np.zeros(0, np.intp), np.zeros(0), np.zeros((0, 0))


class Extremes(NamedTuple):
    """Per node."""

    least: PerUnit
    most: PerUnit
    steps_under: Reals
    steps_over: Reals

    @classmethod
    def of_nothing(cls, nodes: int) -> "Extremes":
        return cls(*np.full((4, nodes), [[np.inf], [0], [0], [0]]))

    def add(self, other: "Extremes") -> None:
        for combine, own, more in zip((np.minimum, np.maximum, np.add, np.add), self, other, strict=True):
            combine(own, more, out=own)


class Summary(NamedTuple):
    """Of the scenarios that are solved. Voltages are squared, and spare nodes fill the last square of lanes."""

    low: Reals  # per node: its limits, which are infinite for one that is not judged
    high: Reals
    extremes: Extremes
    envelope: Reals  # a row per scenario: its lowest and its highest voltage among the nodes that are judged

    @classmethod
    def of_nothing(cls, low: PerUnit, high: PerUnit, scenarios: int) -> "Summary":
        limits = np.zeros((2, len(low) + WIDTH))
        limits[:, : len(low)] = low * np.abs(low), high * high
        return cls(limits[0], limits[1], Extremes.of_nothing(limits.shape[1]), np.full((scenarios, 2), np.nan))

    def per_unit(self) -> tuple[Extremes, PerUnit]:
        """The extremes and the envelope."""
        least, most, under, over = (each[:-WIDTH] for each in self.extremes)
        return Extremes(np.sqrt(least), np.sqrt(most), under, over), np.sqrt(self.envelope)


NO_SUMMARY = Summary(NO_VALUES, NO_VALUES, Extremes.of_nothing(0), NO_TABLE)


class Voltmeter(NamedTuple):
    """Magnitudes between pairs of unknowns. A table or a summary with no rows is not wanted."""

    starts: UnknownIndices
    ends: UnknownIndices  # none, where all are against earth
    per_volt_squared: Reals
    table: PerUnit  # a row per scenario
    summary: Summary = NO_SUMMARY


NO_VOLTMETER = Voltmeter(NO_INDICES, NO_INDICES, NO_VALUES, NO_TABLE)


def node_voltmeter(model: Model, table: PerUnit, columns: Indices | slice = slice(None)) -> Voltmeter:
    """Nodes against earth, on their buses' bases."""
    bases = model.levels.bases[columns]
    return Voltmeter(model.unknowns.of_node[:-1][columns], NO_INDICES, 1 / (bases * bases), table)


@kernel
def read_voltmeter(
    meter: Voltmeter, voltage: LaneArray, row_of: Indices, rows: Counts, solved: Counts, like: LaneArray
) -> None:
    """Each lane goes to its place in `rows`, and to the summary's place in `solved`, unless that is -1.

    `like` is any real block of the same width.
    """
    summary, width, tile, nodes = meter.summary, len(rows), room(like), len(meter.starts)
    is_summed, lowest, highest = len(summary.envelope) > 0, np.inf, 0.0
    for first in range(0, nodes, width):  # a square at a time, whose roots are taken while the next one is fetched
        count = min(width, nodes - first)
        for at in range(count):
            node = first + at
            prefetch(voltage, row_of[meter.starts[min(node + 2 * AHEAD, nodes - 1)]])
            across = load(voltage, row_of[meter.starts[node]])
            if len(meter.ends):
                across -= load(voltage, row_of[meter.ends[node]])
            size = squared(across) * meter.per_volt_squared[node]
            store(tile, at, size)
            if is_summed and summary.low[node] >= 0:
                lowest, highest = lesser(lowest, size), greater(highest, size)
        transpose(tile, 0)
        if is_summed:
            _sum_up(summary, first, tile, solved)
        for lane in range(width if len(meter.table) else 0):
            store(tile, lane, sqrt(load(tile, lane)))
            if rows[lane] >= 0:
                write_run(tile, lane, count, meter.table[rows[lane]], first)
    store(tile, 0, lowest)
    store(tile, 1, highest)
    for lane in range(width if is_summed else 0):
        if solved[lane] >= 0:
            summary.envelope[solved[lane], 0], summary.envelope[solved[lane], 1] = tile[0].re[lane], tile[1].re[lane]


@inlined
def _sum_up(summary: Summary, node: int, tile: LaneArray, solved: Counts) -> None:
    """A transposed square, whose lanes are the nodes from `node` on."""
    low, high = load_along(summary.low, node, tile), load_along(summary.high, node, tile)
    kept, least, most = summary.extremes, np.inf, 0.0
    for lane in range(len(solved)):
        if solved[lane] >= 0:
            least, most = lesser(least, load(tile, lane)), greater(most, load(tile, lane))
    lowest, highest = load_along(kept.least, node, tile), load_along(kept.most, node, tile)
    if any_lane(greater(lowest - least, most - highest) > 0.0):
        store_along(kept.least, node, lesser(lowest, least))
        store_along(kept.most, node, greater(highest, most))
    if any_lane(low > least):
        _count(kept.steps_under, node, -1.0, low, tile, solved)
    if any_lane(most > high):
        _count(kept.steps_over, node, 1.0, high, tile, solved)


@inlined
def _count(counts: Reals, node: int, side: float, limit: Lanes, tile: LaneArray, solved: Counts) -> None:
    count = load_along(counts, node, tile)
    for lane in range(len(solved)):
        if solved[lane] >= 0:
            size = load(tile, lane)
            count += where(size > limit if side > 0 else limit > size, 1.0, 0.0)
    store_along(counts, node, count)
