"""Voltage magnitudes out of a block's lanes: into the rows of a table, and into extremes over scenarios and nodes."""

from typing import NamedTuple

import numpy as np
from msgspec import Struct

from ..arrays import Counts, Indices, LaneArray, PerUnit, Reals, Records, UnknownIndices
from ..compilation.kernels import inlined, kernel, unrolled
from ..compilation.records import record_type
from ..linear.lanes import AHEAD, Lanes, any_lane, greater, lesser, load, prefetch, room, sqrt, squared, store, where
from ..linear.rows import load_along, store_along, transpose, write_run
from ..model.model import Model
from ..solver.block import WIDTH

LEAD = 2 * AHEAD  # probes: how early a voltage is fetched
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


class Probe(Struct):
    """All that is needed to read one voltage out of a block."""

    start_row: np.uint32
    end_row: np.uint32
    per_volt_squared: float
    is_judged: bool


class Voltmeter(NamedTuple):
    """Magnitudes between pairs of unknowns. A table or a summary with no rows is not wanted."""

    starts: UnknownIndices
    ends: UnknownIndices  # none, where all are against earth
    nominal: Reals
    probes: Records  # room for `aim`; the spare ones repeat the last
    table: PerUnit  # a row per scenario
    summary: Summary = NO_SUMMARY

    @classmethod
    def between(cls, starts: UnknownIndices, ends: UnknownIndices, nominal: Reals, table: PerUnit) -> "Voltmeter":
        probes = np.empty(len(starts) and len(starts) + WIDTH + LEAD, record_type(Probe))
        return cls(starts, ends, nominal, probes, table)


NO_VOLTMETER = Voltmeter.between(NO_INDICES, NO_INDICES, NO_VALUES, NO_TABLE)


def node_voltmeter(model: Model, table: PerUnit, columns: Indices | slice = slice(None)) -> Voltmeter:
    """Nodes against earth, on their buses' bases."""
    return Voltmeter.between(model.unknowns.of_node[:-1][columns], NO_INDICES, model.levels.bases[columns], table)


@kernel
def aim(meter: Voltmeter, row_of: Indices) -> None:
    """Set the probes for a solver's order of rows."""
    for at in range(len(meter.probes)):
        probe, node = meter.probes[at], min(at, len(meter.starts) - 1)
        probe.start_row, probe.end_row = row_of[meter.starts[node]], row_of[meter.ends[node]] if len(meter.ends) else 0
        probe.per_volt_squared = 1 / (meter.nominal[node] * meter.nominal[node])
        probe.is_judged = len(meter.summary.envelope) > 0 and meter.summary.low[node] >= 0


@kernel
def read_voltmeter(meter: Voltmeter, voltage: LaneArray, rows: Counts, solved: Counts, like: LaneArray) -> None:
    """Each lane goes to its place in `rows`, and to the summary's place in `solved`, unless that is -1.

    `like` is any real block of the same width. Where there is a summary, a lane that is not solved reads NaN.
    """
    summary, tile, nodes = meter.summary, room(like), len(meter.starts)
    width, is_summed, lowest, highest = len(tile[0].re), len(summary.envelope) > 0, np.inf, 0.0
    for lane in range(width):
        tile[0].re[lane] = np.nan if is_summed and solved[lane] < 0 else 0.0
    void = load(tile, 0)
    for first in range(0, nodes, width):  # a square at a time, whose roots are taken while the next one is fetched
        for at in unrolled(width):
            probe = meter.probes[first + at]
            prefetch(voltage, meter.probes[first + at + LEAD].start_row)
            across = load(voltage, probe.start_row)
            if len(meter.ends):
                across -= load(voltage, probe.end_row)
            size = squared(across) * probe.per_volt_squared + void
            store(tile, at, size)
            if probe.is_judged:
                lowest, highest = lesser(lowest, size), greater(highest, size)
        transpose(tile, 0)
        if is_summed:
            _sum_up(summary, first, tile)
        if len(meter.table):
            _write_roots(tile, min(width, nodes - first), rows, meter.table, first)
    store(tile, 0, lowest)
    store(tile, 1, highest)
    for lane in range(width if is_summed else 0):
        if solved[lane] >= 0:
            summary.envelope[solved[lane], 0], summary.envelope[solved[lane], 1] = tile[0].re[lane], tile[1].re[lane]


@inlined
def _write_roots(tile: LaneArray, count: int, rows: Counts, table: PerUnit, first: int) -> None:
    for lane in unrolled(len(tile[0].re)):
        if rows[lane] >= 0:
            store(tile, lane, sqrt(load(tile, lane)))
            write_run(tile, lane, count, table[rows[lane]], first)


@inlined
def _sum_up(summary: Summary, node: int, tile: LaneArray) -> None:
    """A transposed square, whose lanes are the nodes from `node` on. NaN wins no comparison."""
    low, high = load_along(summary.low, node, tile), load_along(summary.high, node, tile)
    kept, least, most = summary.extremes, np.inf, 0.0
    for lane in unrolled(len(tile[0].re)):
        least, most = lesser(least, load(tile, lane)), greater(most, load(tile, lane))
    lowest, highest = load_along(kept.least, node, tile), load_along(kept.most, node, tile)
    if any_lane(greater(lowest - least, most - highest) > 0.0):
        store_along(kept.least, node, lesser(lowest, least))
        store_along(kept.most, node, greater(highest, most))
    if any_lane(low > least):
        _count(kept.steps_under, node, -1.0, low, tile)
    if any_lane(most > high):
        _count(kept.steps_over, node, 1.0, high, tile)


@inlined
def _count(counts: Reals, node: int, side: float, limit: Lanes, tile: LaneArray) -> None:
    count = load_along(counts, node, tile)
    for lane in unrolled(len(tile[0].re)):
        size = load(tile, lane)
        count += where(size > limit if side > 0 else limit > size, 1.0, 0.0)
    store_along(counts, node, count)
