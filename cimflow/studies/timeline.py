"""What the shapes of a network ask for at each step of a time series."""

from functools import cache
from typing import Any

import numpy as np

from ..elements import sources
from ..elements.devices import FIXED_VARS, STANDBY
from ..elements.inverters import Supply, pv_supply
from ..elements.primitives import distinct
from ..network.curves import Reals, Schedule, Shape
from ..network.devices import Generator, Load, Storage
from ..network.sources import Source
from ..solver.lanes import Array
from ..solver.system import System
from .scenarios import CONSTANT, Demand, Scenarios, with_inverters


class Clock:
    """Shapes sampled at some times, each of them once."""

    def __init__(self, system: System, mode: str, seconds: Reals) -> None:
        self.options, self.mode, self.seconds = system.options, mode, seconds
        self.sampled = cache(lambda shape, start=0.0: shape.at(seconds + start))

    def follow(self, schedule: Schedule, otherwise: float = 1.0, shifted: tuple[str, ...] = ()) -> tuple[Reals, Reals]:
        """`shifted` has the modes in which the element's own start applies to a shape of that mode."""
        if (shape := schedule.shape(self.mode)) is None:
            return (np.full(len(self.seconds), otherwise),) * 2
        return self.sampled(
            shape, schedule.duty_start if self.mode in shifted and getattr(schedule, self.mode) else 0.0
        )

    def level(self, unit: Generator | Storage) -> Reals | None:
        """The load level, price or shape that a unit is dispatched by."""
        options = self.options
        if unit.dispatch == "load_level":
            multiplier = 1.0 if self.mode == "yearly" else options.load_multiplier
            return multiplier * options.load_level * self.follow(options.load_level_schedule)[0]
        if unit.dispatch == "price":
            return self.follow(Schedule(options.price_shape if self.mode != "duty" else None), options.price)[0]
        return self.follow(unit.schedule)[0] if unit.dispatch in ("triggers", "follow") else None


class Timeline:
    def __init__(self, system: System, mode: str, step_seconds: float) -> None:
        self.system, self.mode, self.step_seconds = system, mode, step_seconds
        devices = self.devices = system.devices
        self.running = np.array([unit.running for unit in devices.units[devices.pv]], bool)
        self.demand = Demand.constant(devices)
        self.load_columns = self._plan_loads()
        self.demand.take_columns(devices.generators, len(self.load_columns))
        self.width = len(self.load_columns) + 2 * (len(devices.units) - devices.loads.stop)

    def _plan_loads(self) -> list[tuple[Shape, bool, float]]:
        """Loads that share a shape share its columns. Each is a shape, whether it is for vars, and vars per watt."""
        devices, demand = self.devices, self.demand
        loads: list[Load] = devices.units[devices.loads]
        plans, plan_of = distinct(
            [(load.schedule, load.status, load.growth, load.model in FIXED_VARS) for load in loads]
        )
        rated = np.array([load.power for load in loads], complex)
        columns: dict[tuple[Shape, bool, float], int] = {}

        def column(shape: Shape, for_vars: bool, vars_per_watt: float = 0.0) -> int:
            for_vars &= shape.reactive is not None or shape.actual
            return columns.setdefault((shape, for_vars, vars_per_watt), len(columns))

        order = np.argsort(plan_of, kind="stable")
        for (schedule, status, _, fixed_vars), members in zip(
            plans, np.split(order, np.cumsum(np.bincount(plan_of))), strict=False
        ):
            shape = None if status == "fixed" else schedule.shape(self.mode)
            power = rated[members] * devices.multiplier(loads[members[0]], self.mode)
            p_column = CONSTANT
            q_column: Any = CONSTANT
            if shape and shape.actual:
                ratios = [_vars_per_watt(loads[member]) for member in members]
                power, p_column, q_column = (
                    np.full(len(members), 1 + 1j),
                    column(shape, False),
                    [column(shape, True, r) for r in ratios],
                )
            elif shape:
                p_column, q_column = column(shape, False), column(shape, True)
            if fixed_vars:
                power, q_column = power.real + 1j * rated[members].imag, CONSTANT
            demand.power[members], demand.p_column[members], demand.q_column[members] = power, p_column, q_column
        return list(columns)

    def clock(self, steps: slice) -> Clock:
        return Clock(self.system, self.mode, self.step_seconds * np.arange(steps.start + 1.0, steps.stop + 1))

    def scenarios(self, clock: Clock) -> Scenarios:
        """Spans must be asked for in order, since PV inverters remember whether they are running."""
        devices = self.devices
        loads = np.empty((len(clock.seconds), len(self.load_columns)))
        for at, (shape, for_vars, ratio) in enumerate(self.load_columns):
            watts, vars_ = clock.sampled(shape)
            loads[:, at] = np.where(vars_ == 0, ratio * watts, vars_) if for_vars else watts
        columns = [loads]
        if generators := devices.units[devices.generators]:
            produced = np.column_stack([self._generation(unit, clock) for unit in generators])
            columns += [-produced.real, -produced.imag]
        return with_inverters(self.demand, columns, devices, self._supply(clock))._replace(shifts=self._shifts(clock))

    def _generation(self, unit: Generator, clock: Clock) -> Array:
        schedule = Schedule() if unit.status == "fixed" else unit.schedule
        shape, (p, q) = schedule.shape(self.mode), clock.follow(schedule, shifted=("duty",))
        scale = 1 + 1j if shape and shape.actual else unit.power * self.devices.multiplier(unit)
        produced = scale.real * p + 1j * (unit.power.imag if unit.model in FIXED_VARS else scale.imag * q)
        level = clock.level(unit)
        return (
            produced if level is None else np.where(level >= unit.dispatch_level, produced, STANDBY * unit.power.real)
        )

    def _supply(self, clock: Clock) -> Supply | None:
        """Storage is shown as empty-handed here; it is dispatched step by step."""
        devices = self.devices
        if not devices.units[devices.inverters]:
            return None
        shape = len(clock.seconds), devices.inverters.stop - devices.inverters.start
        supply = Supply(np.zeros(shape), np.zeros(shape, bool), np.zeros(shape, bool))
        if units := devices.units[devices.pv]:
            sun = np.column_stack([clock.follow(unit.schedule, shifted=("duty", "yearly"))[0] for unit in units])
            temperature = np.column_stack([clock.follow(u.temperature_schedule, u.temperature)[0] for u in units])
            panels = pv_supply(units, sun, temperature, self.running, in_sequence=True)
            supply.watts[:, : len(units)], supply.running[:, : len(units)] = panels.watts, panels.running
            self.running = panels.running[-1]
        return supply

    def _shifts(self, clock: Clock) -> Array | None:
        units: list[Any] = [self.system.network.elements[source.position] for source in self.system.sources]
        if not any(unit.schedule.shape(self.mode) for unit in units):
            return None
        shifts = []
        for unit in units:
            shape, level = unit.schedule.shape(self.mode), sources.level(unit)
            scale = sources.phase_volts(unit) if shape and shape.actual and isinstance(unit, Source) else 1.0
            shifts.append(clock.follow(unit.schedule, level)[0] / scale - level)
        return np.column_stack(shifts)


def _vars_per_watt(load: Load) -> float:
    return load.power.imag / load.power.real if load.keeps_power_factor and load.power.real else 0.0
