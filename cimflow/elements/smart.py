"""Laws from voltage to the power of inverters and voltage-holding generators.

Voltages are per unit, in arrays of scenarios by devices by what each device watches. Produced power is positive.
"""

import math
from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from ..arrays import PerUnit, Reals, Records, VoltAmperes
from ..compilation.kernels import inlined, kernel
from ..compilation.records import Span, records
from ..errors import Error
from ..network.controls import InverterControl, Phase
from ..network.devices import Generator
from .curves import CurveTable, exists, line_at, value_at
from .inverters import Limits, Supply, clipped, headroom, offered, output, vars_per_watt, within_limits

NUDGE = 1e-7  # per unit, for slopes
HOLDING_DROOP = 1e-3  # per unit of voltage for a generator's whole var range, within one step of the iteration
BASES = ("available", "limit", "rating", "rated_power", "power_limit")
AVAILABLE, LIMIT, RATING, RATED_POWER, POWER_LIMIT = range(len(BASES))


def combined(voltages: PerUnit, how: Phase) -> PerUnit:
    if isinstance(how, int):
        return voltages[..., min(how, voltages.shape[-1]) - 1].copy()
    first, *others = (voltages[..., at] for at in range(voltages.shape[-1]))  # NumPy is slow to reduce a short axis
    if how == "mean":
        return sum(others, first) / voltages.shape[-1]
    return reduce(np.maximum if how == "max" else np.minimum, others, first.copy())


class Law:
    """A law that depends on one combination of the watched voltages."""

    how: Phase = "mean"

    def power(self, voltages: PerUnit, supply: Records, previous: VoltAmperes) -> VoltAmperes:
        raise NotImplementedError

    def slopes(self, voltages: PerUnit, power: VoltAmperes, supply: Records, previous: VoltAmperes) -> VoltAmperes:
        """The change in power with each watched voltage."""
        slope = (self.power(voltages + NUDGE, supply, previous) - power) * (1 / NUDGE)
        if self.how == "mean":
            return (slope * (1 / voltages.shape[-1])).repeat(voltages.shape[-1], axis=-1).reshape(voltages.shape)
        decides = voltages == combined(voltages, self.how)[..., None]
        return slope[..., None] * decides / np.maximum(decides.sum(axis=-1, keepdims=True), 1)


class VoltageHolding(Law):
    """Vars move from where they were for as long as the voltage is off its target, so no error is left in the end."""

    def __init__(self, units: Sequence[Generator]) -> None:
        self.target, self.least, self.most = np.array([(unit.v_target, unit.q_min, unit.q_max) for unit in units]).T

    def power(self, voltages: PerUnit, supply: Records, previous: VoltAmperes) -> VoltAmperes:
        change = np.abs(self.most - self.least) * (self.target - voltages.mean(axis=-1)) / HOLDING_DROOP
        return supply["watts"] + 1j * np.clip(previous.imag + change, self.least, self.most)


class Curves(NamedTuple):
    """An `InverterControl` as kernels read it."""

    volt_var: Span
    volt_watt: Span
    volt_watt_charging: Span
    watt_pf: Span
    watt_var: Span
    var_base: int
    watt_base: int


class CurveLaw(Law):
    def __init__(self, control: InverterControl, limits: Records) -> None:
        table, self.limits, self.how = CurveTable(), limits, control.combine
        spans = [table.span(getattr(control, name)) for name in Curves._fields[:-2]]
        self.curves = records(Curves, [(*spans, BASES.index(control.var_base), BASES.index(control.watt_base))])
        self.points = table.points()

    def power(self, voltages: PerUnit, supply: Records, previous: VoltAmperes) -> VoltAmperes:
        power, seen = np.empty(supply.shape, complex), np.ascontiguousarray(combined(voltages, self.how))
        _follow_curves(self.curves, self.points, self.limits, supply, seen, power)
        return power


@kernel
def _follow_curves(
    curves: Records, points: Reals, limits: Records, supply: Records, voltages: PerUnit, power: VoltAmperes
) -> None:
    for lane in range(len(power)):
        for at in range(len(limits)):
            power[lane, at] = _on_curves(curves[0], points, limits[at], supply[lane, at], voltages[lane, at])


@inlined
def _on_curves(curves: Curves, points: Reals, limits: Limits, supply: Supply, voltage: float) -> complex:
    watts = offered(limits, supply)
    if (exists(curves.volt_watt) or exists(curves.volt_watt_charging)) and not supply.idle:
        watts = _volt_watt(curves, points, limits, supply, voltage, watts)
    if exists(curves.volt_var):
        wanted = _vars(curves, limits, value_at(points, curves.volt_var, voltage), watts)
        return within_limits(limits, supply, watts, wanted, False, False)
    if exists(curves.watt_pf):
        return _watt_pf(curves, points, limits, supply, watts)
    if exists(curves.watt_var):
        return _watt_var(curves, points, limits, supply, watts)
    if limits.by_factor and not limits.watts_first:
        # Under volt-watt alone, watts give way at the rating until they fit beside the vars that go with them.
        most_vars = limits.q_max if limits.power_factor * watts > 0 else limits.q_max_absorbed
        watts = clipped(watts, max(limits.rating * abs(limits.power_factor), headroom(limits, most_vars)))
    elif not limits.watts_first and -limits.q_max_absorbed <= limits.vars <= limits.q_max:
        watts = clipped(watts, headroom(limits, limits.vars))  # even where the power factor has priority
    return output(limits, supply, watts)


@inlined
def _volt_watt(curves: Curves, points: Reals, limits: Limits, supply: Supply, voltage: float, watts: float) -> float:
    if curves.watt_base == AVAILABLE:
        base = abs(supply.watts)
    elif curves.watt_base == RATED_POWER:
        base = limits.rated_power
    else:
        base = limits.most_watts if curves.watt_base == POWER_LIMIT else limits.rating
    out = min(max(value_at(points, curves.volt_watt, voltage), 0.0), 1.0)
    in_ = min(max(value_at(points, curves.volt_watt_charging, voltage), 0.0), 1.0)
    return min(max(watts, -in_ * base), out * base)


@inlined
def _vars(curves: Curves, limits: Limits, share: float, watts: float) -> float:
    share = clipped(share, 1.0)
    if curves.var_base == LIMIT:
        return share * (limits.q_max if share > 0 else limits.q_max_absorbed)
    return share * (limits.rating if curves.var_base == RATING else headroom(limits, watts))


@inlined
def _panel_watts(limits: Limits, supply: Supply) -> float:
    """What the curves against watts are read at. OpenDSS scales it by the power limit, and has none for storage."""
    watts = supply.watts if supply.running else supply.panels
    return 0.0 if limits.is_storage else watts * limits.most_watts / limits.rated_power


@inlined
def _watt_pf(curves: Curves, points: Reals, limits: Limits, supply: Supply, watts: float) -> complex:
    panels = _panel_watts(limits, supply)
    follows = watts if limits.holds_factor else min(watts, limits.rating) if limits.watts_first else panels
    wanted = follows * vars_per_watt(value_at(points, curves.watt_pf, panels / limits.rated_power))
    return within_limits(limits, supply, watts, wanted, limits.holds_factor, False)


@inlined
def _watt_var(curves: Curves, points: Reals, limits: Limits, supply: Supply, watts: float) -> complex:
    panels = _panel_watts(limits, supply)
    most = base = min(limits.rating, limits.rated_power)
    slope, intercept = line_at(points, curves.watt_var, panels / base)
    share = slope * panels / base + intercept
    watts = watts if limits.is_storage else min(supply.watts, most)  # OpenDSS forgets the power limit here
    full = abs(_vars(curves, limits, 1.0 if share > 0 else -1.0, watts))
    if math.hypot(panels, share * full) > limits.rating:  # the operating point slides down the curve until it fits
        a, b = slope * full / base, intercept * full
        most = (math.sqrt(max((1 + a * a) * limits.rating * limits.rating - b * b, 0.0)) - a * b) / (1 + a * a)
        share = value_at(points, curves.watt_var, most / base)
    return within_limits(
        limits, supply, watts if limits.is_storage else min(supply.watts, most), share * full, False, False
    )


class FunctionLaw(Law):
    """A user's function gives the power that is wanted, per unit of the rating; the inverter's limits still hold."""

    def __init__(self, control: InverterControl, limits: Records) -> None:
        self.control, self.limits = control, limits

    def power(self, voltages: PerUnit, supply: Records, previous: VoltAmperes) -> VoltAmperes:
        wanted = np.asarray(self.control.function(voltages))  # type: ignore[misc]
        if wanted.shape != voltages.shape[:-1]:
            raise Error(
                self.control.located(
                    f"has a function that turns voltages of shape {voltages.shape} into {wanted.shape}. "
                    "It must reduce the last axis, and only that."
                )
            )
        power = np.ascontiguousarray(wanted * self.limits["rating"], complex)
        _grant(self.limits, supply, power)
        return power

    def slopes(self, voltages: PerUnit, power: VoltAmperes, supply: Records, previous: VoltAmperes) -> VoltAmperes:
        nudged = [self.power(voltages + nudge, supply, previous) for nudge in NUDGE * np.eye(voltages.shape[-1])]
        return (np.stack(nudged, axis=-1) - power[..., None]) / NUDGE


@kernel
def _grant(limits: Records, supply: Records, power: VoltAmperes) -> None:
    """Cut what is wanted down to what can be had."""
    for lane in range(len(power)):
        for at in range(len(limits)):
            wanted, most = power[lane, at], offered(limits[at], supply[lane, at])
            watts = most if supply[lane, at].idle else min(max(wanted.real, min(most, 0.0)), max(most, 0.0))
            granted = within_limits(limits[at], supply[lane, at], watts, wanted.imag, False, False)
            power[lane, at] = granted if wanted == wanted else wanted  # a NaN must not pass for a limit
