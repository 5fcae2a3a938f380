"""Taking voltage magnitudes out of a block's lanes and into rows of a table."""

from typing import NamedTuple

import numpy as np

from ..settings import require_band
from ..solver.block import Block
from ..solver.compilation import kernel
from ..solver.currents import squared
from ..solver.lanes import Array, load, real_zeros, sqrt, store
from ..solver.system import System

TILE = 128  # nodes that are turned from lanes into rows at a time, within the first-level cache


class Limits(NamedTuple):
    """Per node, the per-unit voltages between which it should stay. Neutrals and dead buses have none."""

    low: Array
    high: Array

    @classmethod
    def of(cls, system: System, limits: tuple[float, float] | None) -> "Limits":
        low, high = system.options.voltage_limits if limits is None else require_band(limits)
        exempt = system.is_neutral | system.is_dead[system.nodes.bus]
        return cls(np.where(exempt, -np.inf, low), np.where(exempt, np.inf, high))


class Recorder:
    """Per-unit magnitudes of every node, against earth, or for phases against their bus's neutral."""

    def __init__(self, block: Block, to_neutral: bool = False) -> None:
        system = self.system = block.system
        self.block, self.per_volt = block, 1 / system.bases
        self.references = np.full(system.nodes.count, system.size)
        if to_neutral:
            self.references = np.where(system.is_neutral, system.size, system.unknown_of_node[system.neutral_of])
        self.tile = real_zeros(TILE, block.width)
        self.by_lane = self.tile["re"]
        self.row_of: Array | None = None

    def record(self, rows: Array, table: Array) -> None:
        """Copy each lane to its row of the table, unless that is -1."""
        if self.block.row_of is not self.row_of:
            self.row_of = self.block.row_of
            self.ends = self.row_of[np.column_stack([self.system.unknown_of_node[:-1], self.references])].astype(
                np.uint32
            )
        _magnitudes(self.block.state.voltage, self.ends, self.per_volt, self.tile, self.by_lane, rows, table)


@kernel
def _magnitudes(
    voltage: Array, ends: Array, per_volt: Array, tile: Array, by_lane: Array, rows: Array, table: Array
) -> None:
    for first in range(0, len(ends), TILE):
        count = min(TILE, len(ends) - first)
        for at in range(count):
            across = load(voltage, ends[first + at, 0]) - load(voltage, ends[first + at, 1])
            store(tile, at, sqrt(squared(across)) * per_volt[first + at])
        for lane, row in enumerate(rows):
            if row >= 0:
                target = table[row, first:]
                for at in range(count):
                    target[at] = by_lane[at, lane]


class Voltages:
    """The magnitudes of some scenarios. `judged` has phases against their neutral, or is `v_pu` if there is none."""

    def __init__(self, block: Block, count: int, judging: bool, into: Array | None = None) -> None:
        self.converged = np.zeros(count, bool)
        self.v_pu = self.judged = np.empty((count, block.system.nodes.count)) if into is None else into
        self._outputs = [(Recorder(block), self.v_pu)]
        if judging and block.system.is_neutral.any():
            self.judged = np.empty_like(self.v_pu)
            self._outputs.append((Recorder(block, to_neutral=True), self.judged))

    def record(self, rows: Array) -> None:
        self.converged[rows[rows >= 0]] = True
        for recorder, table in self._outputs:
            recorder.record(rows, table)

    def finish(self) -> "Voltages":
        self.v_pu[~self.converged] = self.judged[~self.converged] = np.nan
        self._outputs = []
        return self
