"""Laws from voltage to the power of inverters and voltage-holding generators.

Voltages are per unit, in arrays of scenarios by devices by what each device watches. Produced power is positive.
"""

from typing import Any

import numpy as np

from ..elements.inverters import Complexes, Inverters, Supply, vars_per_watt
from ..errors import Error
from ..network.controls import InverterControl, Phase
from ..network.curves import Curve, Reals
from ..network.devices import Generator, Storage

NUDGE = 1e-7  # per unit, for slopes
HOLDING_DROOP = 1e-3  # per unit of voltage for a generator's whole var range, within one step of the iteration


def combined(voltages: Reals, how: Phase) -> Reals:
    if isinstance(how, int):
        return voltages[..., min(how, voltages.shape[-1]) - 1]
    return getattr(voltages, how)(axis=-1)


class Law:
    """A law that depends on one combination of the watched voltages."""

    how: Phase = "mean"

    def power(self, voltages: Reals, supply: Supply, previous: Complexes) -> Complexes:
        raise NotImplementedError

    def slopes(self, voltages: Reals, power: Complexes, supply: Supply, previous: Complexes) -> Complexes:
        """The change in power with each watched voltage."""
        slope = (self.power(voltages + NUDGE, supply, previous) - power) / NUDGE
        decides = np.ones(voltages.shape) if self.how == "mean" else voltages == combined(voltages, self.how)[..., None]
        return slope[..., None] * decides / np.maximum(decides.sum(axis=-1, keepdims=True), 1)


class VoltageHolding(Law):
    """Vars move from where they were for as long as the voltage is off its target, so no error is left in the end."""

    def __init__(self, units: list[Generator]) -> None:
        self.target, self.least, self.most = np.array([(unit.v_target, unit.q_min, unit.q_max) for unit in units]).T

    def power(self, voltages: Reals, supply: Supply, previous: Complexes) -> Complexes:
        change = np.abs(self.most - self.least) * (self.target - voltages.mean(axis=-1)) / HOLDING_DROOP
        return supply.watts + 1j * np.clip(previous.imag + change, self.least, self.most)


class InverterLaw(Law):
    def __init__(self, control: InverterControl, units: list[Any]) -> None:
        self.control, self.limits, self.how = control, Inverters(units), control.combine
        self.is_storage = np.array([isinstance(unit, Storage) for unit in units])
        if sum(law is not None for law in (control.volt_var, control.watt_pf, control.watt_var)) > 1:
            raise Error(control.located("sets its vars in more than one way."))

    def power(self, voltages: Reals, supply: Supply, previous: Complexes) -> Complexes:
        control, limits, voltage = self.control, self.limits, combined(voltages, self.how)
        watts = limits.offered(supply)
        if control.volt_watt or control.volt_watt_charging:
            watts = self._volt_watt(voltage, watts, supply)
        if control.volt_var:
            return limits.within_limits(watts, self._vars(control.volt_var(voltage), watts), supply)
        if control.watt_pf:
            return self._watt_pf(control.watt_pf, watts, supply)
        if control.watt_var:
            return self._watt_var(control.watt_var, watts, supply)
        # Under volt-watt alone, watts give way at the rating until they fit beside the vars that go with them.
        most_vars: Reals = np.where(limits.power_factor * watts > 0, limits.q_max, limits.q_max_absorbed)
        fitting = np.maximum(limits.rating * np.abs(limits.power_factor), limits.headroom(most_vars))
        return limits.output(
            supply, np.where(limits.by_factor & ~limits.watts_first, np.clip(watts, -fitting, fitting), watts)
        )

    def _volt_watt(self, voltage: Reals, watts: Reals, supply: Supply) -> Reals:
        control, limits = self.control, self.limits
        base = {
            "available": np.abs(supply.watts),
            "rated_power": limits.rated_power,
            "power_limit": limits.most_watts,
            "rating": limits.rating,
        }[control.watt_base]
        out, in_ = (np.clip(c(voltage), 0, 1) if c else 1.0 for c in (control.volt_watt, control.volt_watt_charging))
        return np.where(supply.idle, watts, np.clip(watts, -in_ * base, out * base))

    def _vars(self, share: Reals, watts: Reals) -> Reals:
        limits, share = self.limits, np.clip(share, -1, 1)
        if self.control.var_base == "limit":
            return share * np.where(share > 0, limits.q_max, limits.q_max_absorbed)
        return share * (limits.rating if self.control.var_base == "rating" else limits.headroom(watts))

    def _panel_watts(self, supply: Supply) -> Reals:
        """What the curves against watts are read at. OpenDSS scales it by the power limit, and has none for storage."""
        return np.where(self.is_storage, 0, supply.watts * self.limits.most_watts / self.limits.rated_power)

    def _watt_pf(self, curve: Curve, watts: Reals, supply: Supply) -> Complexes:
        limits, panels = self.limits, self._panel_watts(supply)
        follows = np.where(
            limits.holds_factor, watts, np.where(limits.watts_first, np.minimum(watts, limits.rating), panels)
        )
        wanted = follows * vars_per_watt(curve(panels / limits.rated_power))
        return limits.within_limits(watts, wanted, supply, limits.holds_factor)

    def _watt_var(self, curve: Curve, watts: Reals, supply: Supply) -> Complexes:
        """At the rating, the operating point slides down the curve until it fits."""
        limits, panels = self.limits, self._panel_watts(supply)
        base = np.minimum(limits.rating, limits.rated_power)
        slope, intercept = curve.line_at(panels / base)
        share = slope * panels / base + intercept
        full = np.abs(self._vars(np.where(share > 0, 1.0, -1.0), watts))
        a, b = slope * full / base, intercept * full
        on_circle = (np.sqrt(np.maximum((1 + a * a) * limits.rating**2 - b * b, 0)) - a * b) / (1 + a * a)
        overloaded = np.hypot(panels, share * full) > limits.rating
        most = np.where(overloaded, on_circle, base)
        share = np.where(overloaded, curve(on_circle / base), share)
        return limits.within_limits(
            np.where(self.is_storage, watts, np.minimum(supply.watts, most)), share * full, supply
        )


class FunctionLaw(Law):
    """A user's function gives the power that is wanted, per unit of the rating; the inverter's limits still hold."""

    def __init__(self, control: InverterControl, units: list[Any]) -> None:
        self.control, self.limits = control, Inverters(units)

    def power(self, voltages: Reals, supply: Supply, previous: Complexes) -> Complexes:
        wanted = np.asarray(self.control.function(voltages))  # type: ignore[misc]
        if wanted.shape != voltages.shape[:-1]:
            raise Error(
                self.control.located(
                    f"has a function that turns voltages of shape {voltages.shape} into {wanted.shape}. "
                    "It must reduce the last axis, and only that."
                )
            )
        wanted, offered = wanted * self.limits.rating, self.limits.offered(supply)
        watts = np.where(supply.idle, offered, np.clip(wanted.real, np.minimum(offered, 0), np.maximum(offered, 0)))
        return self.limits.within_limits(watts, wanted.imag, supply)

    def slopes(self, voltages: Reals, power: Complexes, supply: Supply, previous: Complexes) -> Complexes:
        nudged = [self.power(voltages + nudge, supply, previous) for nudge in NUDGE * np.eye(voltages.shape[-1])]
        return (np.stack(nudged, axis=-1) - power[..., None]) / NUDGE
