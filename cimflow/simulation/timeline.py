"""What the shapes of a network ask for at each step through time."""

from typing import NamedTuple

import numpy as np

from ..arrays import Flags, PerUnit, Reals, Records, Seconds, VoltAmperes
from ..controls.dispatch import NO_LEVEL
from ..controls.memory import fleets_of
from ..elements import sources
from ..elements.devices import FIXED_VARS, STANDBY, multiplier
from ..elements.inverters import SUPPLY, pv_supply
from ..elements.primitives import distinct, grouped, one_of_each
from ..errors import Unsupported
from ..model.model import Model
from ..network.curves import Schedule, Shape
from ..network.devices import Generator, Load
from ..network.sources import CurrentSource, Source
from .clock import Clock
from .scenarios import CONSTANT, NO_COLUMNS, NO_SUPPLY, Demand, Scenarios, Table, signals_at


class Given(NamedTuple):
    """Columns that some loads and generators follow in place of their shapes. The others have none in `demand`."""

    demand: Demand
    width: int


class GivenValues(NamedTuple):
    """A row per step. The last two have a column per PV system, of NaN for one that follows its shape."""

    columns: Reals
    sun: Reals | None = None  # multiplies the irradiance
    pv_watts: Reals | None = None  # on the AC side


class Timeline:
    def __init__(self, model: Model, mode: str, given: Given | None = None) -> None:
        self.model, self.mode, self.devices, self.options = model, mode, model.devices, model.network.options
        for reason in self.options.snapshot_only:
            raise Unsupported(reason)
        self.demand = Demand.constant(self.devices)
        is_given = (given.demand if given else self.demand).p_column != CONSTANT
        self.load_columns = self._plan_loads(is_given)
        self.demand.take_columns(self.devices.generators, len(self.load_columns))
        self.width = len(self.load_columns) + 2 * (len(self.devices.units) - self.devices.loads.stop)
        if given:
            self.demand.power[is_given] = given.demand.power[is_given]
            self.demand.p_column[is_given] = self._shaped_width + given.demand.p_column[is_given]
            self.demand.q_column[is_given] = self._shaped_width + given.demand.q_column[is_given]
            self.width += given.width

    @property
    def _shaped_width(self) -> int:
        return len(self.load_columns) + 2 * len(self.devices.of_kind.generators)

    def _plan_loads(self, is_given: Flags) -> list[tuple[Shape, bool, float]]:
        """Loads that share a shape share its columns. Each is a shape, whether it is for vars, and vars per watt."""
        loads, demand = self.devices.of_kind.loads, self.demand
        plans, plan_of = distinct(
            [
                (load.schedule, "fixed" if has_column else load.status, load.growth, load.model in FIXED_VARS)
                for load, has_column in zip(loads, is_given.tolist(), strict=False)
            ]
        )
        rated = np.array([load.power for load in loads], complex)
        columns: dict[tuple[Shape, bool, float], int] = {}

        def column(shape: Shape, for_vars: bool, vars_per_watt: float = 0.0) -> int:
            for_vars &= shape.reactive is not None
            return columns.setdefault((shape, for_vars, vars_per_watt), len(columns))

        shapes = [None if status == "fixed" else schedule.shape(self.mode) for schedule, status, *_ in plans]
        examples = one_of_each(loads, plan_of)
        power = rated * np.array([multiplier(load, self.options, self.mode) for load in examples])[plan_of]
        p_column = np.array([column(shape, False) if shape else CONSTANT for shape in shapes], np.intp)[plan_of]
        q_column = np.array([column(s, not s.actual) if s else CONSTANT for s in shapes], np.intp)[plan_of]
        for at, plan in enumerate(plan_of.tolist()):
            if (shape := shapes[plan]) and shape.actual:
                ratio = _vars_per_watt(loads[at])
                power[at] = complex(1, ratio if shape.reactive is None else 1)
                q_column[at] = p_column[at] if shape.reactive is None else column(shape, True, ratio)
        is_fixed = np.array([fixed_vars for *_, fixed_vars in plans], bool)[plan_of]
        power.imag[is_fixed], q_column[is_fixed] = rated.imag[is_fixed], CONSTANT
        own = self.devices.loads
        demand.power[own], demand.p_column[own], demand.q_column[own] = power, p_column, q_column
        return list(columns)

    def scenarios(
        self, seconds: Seconds, step_seconds: float, pv_running: Flags, sun: Reals | None = None,
        given: GivenValues | None = None,
    ) -> Scenarios:  # fmt: skip
        """Steps that end at some times. `pv_running` is as it stands before the first.

        `sun` takes the place of each PV system's shape, unless it is NaN.
        """
        clock, kinds = Clock(self.options, self.mode, seconds), self.devices.of_kind
        by_column = np.empty((self._shaped_width, len(seconds)))
        for own in grouped(shape for shape, _, _ in self.load_columns):
            watts, vars_ = clock.sample(self.load_columns[own[0]][0])
            for at in own:
                _, for_vars, ratio = self.load_columns[at]
                by_column[at] = np.where(vars_ == 0, ratio * watts, vars_) if for_vars else watts
        if kinds.generators:
            produced = np.array([self._generation(unit, clock) for unit in kinds.generators])
            by_column[len(self.load_columns) :] = -np.vstack([produced.real, produced.imag])
        columns: Reals = by_column.T.copy()
        supply = self._supply(clock, pv_running, given.sun if given else sun)
        if given:
            columns = np.hstack([columns, given.columns]) if columns.size else given.columns
            _take_pv_watts(supply, given.pv_watts)
        levels = [np.full(len(seconds), NO_LEVEL) if x is None else x for x in map(clock.level, kinds.storage)]
        for control, units in fleets_of(self.model):
            for unit in units if control.discharging == "shape" else ():
                levels[unit] = clock.follow(control.schedule)[0]
        table = Table(
            columns,
            supply,
            self._source_levels(clock),
            np.column_stack(levels).astype(float) if levels else NO_COLUMNS,
            signals_at(self.model, seconds),
            seconds,
        )
        control_mode = self.options.control_mode
        if self.mode == "duty":
            control_mode = self.options.duty_control_mode or control_mode or "time"
        return Scenarios(self.demand, table, float(step_seconds), control_mode != "time")

    def _generation(self, unit: Generator, clock: Clock) -> VoltAmperes:
        schedule = Schedule() if unit.status == "fixed" else unit.schedule
        shape, (p, q) = schedule.shape(self.mode), clock.follow(schedule, shifted=("duty",))
        scale = 1 + 1j if shape and shape.actual else unit.power * multiplier(unit, self.options)
        produced = scale.real * p + 1j * (unit.power.imag if unit.model in FIXED_VARS else scale.imag * q)
        level = clock.level(unit)
        return (
            produced if level is None else np.where(level >= unit.dispatch_level, produced, STANDBY * unit.power.real)
        )

    def _supply(self, clock: Clock, running: Flags, given: Reals | None) -> Records:
        """Storage is shown as empty-handed here; it is dispatched step by step."""
        if not len(self.devices.limits):
            return NO_SUPPLY
        supply = np.zeros((len(clock.seconds), len(self.devices.limits)), SUPPLY)
        if units := self.devices.of_kind.pv:
            sun = np.column_stack([clock.follow(unit.schedule, shifted=("duty", "yearly"))[0] for unit in units])
            sun = sun if given is None else np.where(np.isnan(given), sun, given)
            temperature = np.column_stack([clock.follow(u.temperature_schedule, u.temperature)[0] for u in units])
            supply[:, : len(units)] = pv_supply(units, sun, temperature, running, in_sequence=True)
        return supply

    def _source_levels(self, clock: Clock) -> PerUnit:
        units: list[Source | CurrentSource] = self.model.network._of(Source, CurrentSource)[1]  # type: ignore[assignment]
        if not any(unit.schedule.shape(self.mode) for unit in units):
            return self.model.sources.levels[None]
        levels = []
        for unit in units:
            shape = unit.schedule.shape(self.mode)
            scale = sources.phase_volts(unit) if shape and shape.actual and isinstance(unit, Source) else 1.0
            levels.append(clock.follow(unit.schedule, sources.level(unit))[0] / scale)
        return np.column_stack(levels)


def _take_pv_watts(supply: Records, watts: Reals | None) -> None:
    """A reading has the panels' temperature and the inverter's losses and thresholds in it already."""
    if watts is not None:
        own, is_given = supply[:, : watts.shape[1]], ~np.isnan(watts)
        own["watts"][is_given] = own["panels"][is_given] = watts[is_given]
        own["running"][is_given] = watts[is_given] != 0


def running_after(scenarios: Scenarios, count: int) -> Flags:
    """Whether each of the PV systems, which number `count`, is running after the last of some steps."""
    return scenarios.table.supply["running"][-1, :count].copy()


def _vars_per_watt(load: Load) -> float:
    return load.power.imag / load.power.real if load.keeps_power_factor and load.power.real else 0.0
