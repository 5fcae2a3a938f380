"""Scenarios as a table: what the devices and sources are asked for in each."""

from typing import NamedTuple

import numpy as np

from ..arrays import Flags, Indices, LaneArray, PerUnit, Reals, Records, Seconds, VoltAmperes
from ..compilation.kernels import kernel, pasted
from ..controls.dispatch import dispatch_snapshot
from ..elements.devices import Devices
from ..elements.inverters import SUPPLY, offered, output, pv_snapshot
from ..elements.storage import offer
from ..linear.lanes import load, phasor, store
from ..linear.rows import read_rows
from ..model.model import Model
from ..network.controls import CapacitorControl
from .state import State

CONSTANT = -1  # the column of a power that does not vary
NO_COLUMNS, NO_SUPPLY, NO_SIGNALS = np.zeros((1, 0)), np.zeros((1, 0), SUPPLY), np.zeros((1, 0), bool)


class Demand(NamedTuple):
    """Device d consumes `power[d].real * row[p_column[d]]` watts in a scenario, and likewise vars."""

    power: VoltAmperes
    p_column: Indices
    q_column: Indices

    @classmethod
    def constant(cls, devices: Devices) -> "Demand":
        columns = np.empty(len(devices.units), np.intp)
        columns.fill(CONSTANT)
        return cls(devices.power.copy(), columns, columns.copy())

    def copy(self) -> "Demand":
        return Demand._make(map(np.copy, self))

    def take_columns(self, devices: slice, first: int) -> None:
        """Let some devices consume what the columns from `first` on say: the watts of each, then the vars of each."""
        count = devices.stop - devices.start
        self.power[devices] = 1 + 1j
        self.p_column[devices], self.q_column[devices] = first + np.arange(2 * count).reshape(2, count)


class Table(NamedTuple):
    """Each array has a row per scenario, or one row that serves them all."""

    columns: Reals  # that a `Demand` refers to
    supply: Records  # per inverter; while time passes, that of storage is worked out step by step
    source_levels: PerUnit
    dispatch_levels: Reals  # per storage unit
    signals: Flags  # per capacitor control
    seconds: Seconds


class Scenarios(NamedTuple):
    demand: Demand
    table: Table
    step_seconds: float  # zero where time stands still; otherwise each scenario follows the one before
    is_static: bool  # controls settle within a scenario, and do not wait for the clock

    @property
    def size(self) -> int:
        return max(map(len, self.table))

    def part(self, rows: slice) -> "Scenarios":
        table = Table._make(array[rows] if len(array) > 1 else array for array in self.table)
        return self._replace(table=table)


def snapshots(
    model: Model, state: State, demand: Demand, columns: Reals, scale: Reals | None, seconds: float = 0.0
) -> Scenarios:
    """Scenarios in which time stands still. `scale` multiplies each inverter's irradiance or dispatched power."""
    now = np.array([seconds or model.network.options.snapshot_time])
    supply = snapshot_supply(model, state, scale, now[0]) if len(model.devices.limits) else NO_SUPPLY
    table = Table(columns, supply, model.sources.levels[None], NO_COLUMNS, signals_at(model, now), now)
    return Scenarios(demand, table, 0.0, model.network.options.control_mode != "time")


def snapshot_supply(model: Model, state: State, scale: Reals | None, seconds: float) -> Records:
    devices, count = model.devices, len(model.devices.of_kind.pv)
    scale = np.ones((1, len(devices.limits))) if scale is None else scale
    supply = np.zeros(scale.shape, SUPPLY)
    supply[:, :count] = pv_snapshot(devices.of_kind.pv, scale[:, :count], state.pv_running)
    if units := devices.of_kind.storage:
        batteries, stored = state.batteries.copy(), np.zeros(len(units), SUPPLY)
        dispatch_snapshot(devices, model.network.options, batteries, seconds)
        offer(devices.fleet, batteries, stored)
        supply[:, count:] = stored
        supply["watts"][:, count:] *= np.where(stored["idle"], 1, scale[:, count:])
    return supply


def signals_at(model: Model, seconds: Seconds) -> Flags:
    shapes = [control.signal for control in model.sensors.controls if isinstance(control, CapacitorControl)]
    if not any(shapes):
        return np.zeros((1, len(shapes)), bool) if shapes else NO_SIGNALS
    return np.column_stack([shape.at(seconds)[0] != 0 if shape else np.zeros(len(seconds), bool) for shape in shapes])


@pasted
def row_in(array: Records, row: int) -> Records:
    """A single row serves every scenario."""
    return array[min(row, len(array) - 1)]


@kernel
def fill_powers(demand: Demand, table: Reals, rows: Indices, columns: LaneArray, power: LaneArray) -> None:
    """Give each lane the powers of its row. `columns` is room for those rows of the table."""
    read_rows(table, rows, columns)
    for device in range(len(power)):
        p, q = demand.power[device].real, demand.power[device].imag
        watts = p if demand.p_column[device] == CONSTANT else p * load(columns, demand.p_column[device])
        vars_ = q if demand.q_column[device] == CONSTANT else q * load(columns, demand.q_column[device])
        store(power, device, phasor(watts, vars_))


@kernel
def fill_supplies(table: Table, rows: Indices, supply: Records, levels: LaneArray) -> None:
    """Give each lane the inverters' supply and the sources' levels of its row."""
    for lane in range(len(rows)):
        for inverter in range(supply.shape[1]):
            supply[lane, inverter] = row_in(table.supply, rows[lane])[inverter]
        for source in range(len(levels)):
            levels[source].re[lane] = row_in(table.source_levels, rows[lane])[source]


@kernel
def fill_inverters(limits: Records, supply: Records, power: LaneArray) -> None:
    """Inverters are the last of the devices."""
    first = len(power) - len(limits)
    for at in range(len(limits)):
        for lane in range(len(supply)):
            produced = output(limits[at], supply[lane, at], offered(limits[at], supply[lane, at]))
            power[first + at].re[lane], power[first + at].im[lane] = -produced.real, -produced.imag
