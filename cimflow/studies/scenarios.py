"""Scenarios as a table, and solving those that do not depend on each other."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..controls.loop import Controls
from ..elements.devices import Devices
from ..elements.inverters import Supply
from ..solver.block import WIDTH, Block
from ..solver.compilation import kernel
from ..solver.lanes import Array, load, phasor, real_zeros, store
from ..solver.system import System

CONSTANT = -1  # the column of a power that does not vary
CHUNK_VALUES = 2**18  # scenarios times nodes in one piece of work


class Demand(NamedTuple):
    """Device d consumes `power[d].real * row[p_column[d]]` watts in a scenario, and likewise vars."""

    power: Array
    p_column: Array
    q_column: Array

    @classmethod
    def constant(cls, devices: Devices) -> "Demand":
        return cls(devices.power.copy(), *np.full((2, len(devices.units)), CONSTANT, np.int32))

    def take_columns(self, devices: slice, first: int) -> None:
        """Let some devices consume what the columns from `first` on say: the watts of each, then the vars of each."""
        count = devices.stop - devices.start
        self.power[devices] = 1 + 1j
        self.p_column[devices], self.q_column[devices] = first + np.arange(2 * count).reshape(2, count)


class Scenarios(NamedTuple):
    demand: Demand
    table: Array  # a row per scenario
    supply: Supply | None = None  # a column per inverter
    shifts: Array | None = None  # a column per source: per unit beyond its own level

    def part(self, rows: slice) -> "Scenarios":
        shifts = None if self.shifts is None else self.shifts[rows]
        return Scenarios(self.demand, self.table[rows], self.supply and self.supply.of(rows), shifts)


def with_inverters(demand: Demand, columns: list[Array], devices: Devices, supply: Supply | None) -> Scenarios:
    """Scenarios from some columns, and from further ones for what the inverters make of their supply."""
    if supply is not None:
        produced = devices.limits.output(supply)
        demand = Demand(*map(np.copy, demand))
        demand.take_columns(devices.inverters, sum(column.shape[1] for column in columns))
        columns = [*columns, -produced.real, -produced.imag]
    return Scenarios(
        demand, np.ascontiguousarray(columns[0] if len(columns) == 1 else np.hstack(columns), float), supply
    )


def chunk_size(system: System) -> int:
    """Scenarios in one piece of work. It depends on the network alone, so that answers do not depend on the workers."""
    return WIDTH * min(max(CHUNK_VALUES // (WIDTH * system.nodes.count), 1), 64)


def pieces(total: int, size: int) -> Iterator[slice]:
    return (slice(start, min(start + size, total)) for start in range(0, total, size))


class Loader:
    """Puts scenarios into the lanes of a block."""

    def __init__(self, block: Block, scenarios: Scenarios) -> None:
        self.block, self.scenarios = block, scenarios
        self.columns = real_zeros(scenarios.table.shape[1], block.width)
        self.by_lane = self.columns["re"]
        self.supply = scenarios.supply
        if self.supply is None and len(block.system.responses.devices):
            self.supply = block.system.devices.snapshot_supply(np.ones((len(scenarios.table), 1)))

    def load(self, rows: Array) -> tuple[Supply | None, Array | None]:
        """Set the lanes' power, and return the rest of what `Block.solve` takes. Spare lanes repeat the last row."""
        if len(rows) < self.block.width:
            rows = rows[np.minimum(np.arange(self.block.width), len(rows) - 1)]
        demand, table, _, shifts = self.scenarios
        _fill(demand, table, rows, self.by_lane, self.columns, self.block.state.power)
        return self.supply and self.supply.of(rows), None if shifts is None else shifts[rows]


@kernel
def _fill(demand: Demand, table: Array, rows: Array, by_lane: Array, columns: Array, power: Array) -> None:
    for column in range(table.shape[1]):
        for lane in range(len(rows)):
            by_lane[column, lane] = table[rows[lane], column]
    for device in range(len(power)):
        p, q = demand.power[device].real, demand.power[device].imag
        watts = p if demand.p_column[device] == CONSTANT else p * load(columns, demand.p_column[device])
        vars_ = q if demand.q_column[device] == CONSTANT else q * load(columns, demand.q_column[device])
        store(power, device, phasor(watts, vars_))


def solve_each(block: Block, scenarios: Scenarios, warm: bool = False) -> Iterator[Array]:
    """Solve every scenario as `solve` would, and yield the scenario in each lane whenever the block holds answers.

    A lane with no answer has -1. Scenarios whose controls have moved to the same positions share their next block.
    With `warm`, each block starts from the last scenario of the one before.
    """
    system, loader, count = block.system, Loader(block, scenarios), len(scenarios.table)
    controls = [Controls(system) for _ in range(count)] if system.sensors.controls else []
    waiting = {system.written_positions: list(range(count))}
    while waiting:
        linear = system.at(next(iter(waiting)))
        members, guess = np.array(waiting.pop(linear.positions)), block.cold_guess(linear)
        for piece in pieces(len(members), block.width):
            rows = members[piece]
            answered = np.where(block.solve(linear, guess, *loader.load(rows))[: len(rows)], rows, -1)
            if controls:
                for lane, (row, reading) in enumerate(zip(answered.tolist(), system.sensors.read(block), strict=False)):
                    if row >= 0 and controls[row].act(reading):
                        answered[lane] = -1
                        if not controls[row].is_hunting:
                            waiting.setdefault(controls[row].positions, []).append(row)
            yield answered
            if warm and answered[-1] >= 0:
                guess = block.last_guess(len(rows) - 1)
