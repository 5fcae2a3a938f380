"""PV systems and storage, at their own set points and under laws."""

from collections.abc import Iterator

import numpy as np

from ..arrays import Flags, Reals
from ..controls.recall import STEADY
from ..elements.inverters import var_limits
from ..elements.smart import combined
from ..model.model import Model
from ..model.responders import Team
from ..network.controls import InverterControl
from ..network.curves import Curve
from ..network.devices import Inverter
from ..network.remarks import KEEPS_VARS, Difference
from .course import Course, Finding, Watch, findings

CHATTERS = Difference(
    "switches it on or off each time that it works it out, because its power is between %cutin and a higher %cutout",
    "that happens once a step. Give it a %cutin of at least its %cutout",
)
GRAZES = Difference(
    "may stop it or let it run on, by rounding, because it lands exactly on its reserve or its capacity",
    "it stops if it was running toward that limit",
)
PASSES_VAR_LIMIT = Difference(
    "has it absorb more than its kvarmaxabs, because with pfpriority it is beyond both that limit and its rating",
    "it keeps to both, at the power factor of its kvar. Give it a kvar within kvarmaxabs",
)
BELOW_ZERO = Difference(
    "reverses its watts where its volt-watt curve runs on below zero",
    "they stop at zero. End the curve with a flat piece",
)
ABOVE_ONE = Difference(
    "lets it give more than pmpp where its volt-watt curve runs on above its %pmpp or its kVA",
    "the curve stops at one. Start it with a flat piece",
)
LOSES_FACTOR = Difference(
    "gives up watts to keep the vars of its full power, but only while its volt-watt limit is above %pmpp",
    "it holds its power factor at its rating, wherever that limit is. Use voltwattyaxis=pctpmpppu or pfpriority=yes",
)
SHRINKS = Difference(
    "takes the available power of storage to be its present output, and so curtails that again and again",
    "it is what the dispatch asks for",
)
HOLDS_VARS = Difference(
    "keeps its earlier vars at the end of a curve of available vars, and curtails its watts to fit",
    "the vars fit beside the watts. Use refreactivepower=varmax or wattpriority=yes",
)
SLIDES_BACK = Difference(
    "curtails its watts to a point of its watt-var curve whose vars fit its limits",
    "only the vars are limited",
)
TURNS_BY_NOISE = Difference(
    "takes a steady voltage to rise or fall by what is left of its own loop, and may change its curve of hysteresis",
    "a steady voltage has not turned",
)
ROUNDING = 1e-9
NEARLY = 0.97  # of a limit: OpenDSS's other vars move the voltage, and with it the curve's value


class Thresholds(Watch):
    """The inverters whose cut-in or cut-out has an odd side to it, and storage."""

    def __init__(self, model: Model) -> None:
        devices, responders = model.devices, model.responders
        self.units, self.limits = devices.units[devices.inverters], devices.limits
        units: list[Inverter] = [*devices.of_kind.pv, *devices.of_kind.storage]
        self.cut_in, self.cut_out = self.limits["rating"] * np.array([(u.cut_in, u.cut_out) for u in units]).T
        self.asks_for_vars = ~self.limits["by_factor"] & (self.limits["vars"] != 0)
        for control, members, _ in responders.teams:
            if control and (control.volt_var or control.watt_pf or control.watt_var):
                self.asks_for_vars[responders.devices[members] - devices.inverters.start] = True

    def see(self, course: Course) -> Iterator[Finding]:
        limits, supply, is_storage = self.limits, course.supply, self.limits["is_storage"]
        yield from (Finding(GRAZES, self.units[at - len(course.grazed)]) for at in np.flatnonzero(course.grazed))
        has_vars = self.asks_for_vars | (limits["by_factor"] & (limits["power_factor"] != 1))
        if (self.cut_in < self.cut_out).any():
            asked = np.where(is_storage & ~supply["idle"], np.abs(supply["watts"]), supply["panels"])
            idles_with_vars = supply["idle"] & limits["vars_follow"] & has_vars
            chatters = ((asked > 0) & self._is_between(asked)) | (idles_with_vars & self._is_between(-supply["watts"]))
            yield from findings(CHATTERS, self.units, chatters)
        if (ramps := has_vars & ~is_storage & (limits["full_vars_above"] > 0)).any():
            watts = np.minimum(supply["watts"], limits["most_watts"])
            is_low = np.where(
                supply["running"], limits["most_watts"] < self.cut_out, course.is_series & self.asks_for_vars
            )
            is_silenced = (watts < limits["no_vars_below"]) | (limits["vars_follow"] & ~supply["running"])
            yield from findings(KEEPS_VARS, self.units, ramps & is_low & ~is_silenced)

    def _is_between(self, watts: Reals) -> Flags:
        return (self.cut_in <= watts) & (watts < self.cut_out)


def may_pass_var_limit(unit: Inverter) -> bool:
    produced, absorbed = var_limits(unit)
    return unit.holds_power_factor and -(unit.reactive_power or 0.0) > absorbed != produced


class VarLimits(Watch):
    """The inverters that are asked to absorb more than they may, and to hold their power factor."""

    def __init__(self, model: Model) -> None:
        units: list[Inverter] = [*model.devices.of_kind.pv, *model.devices.of_kind.storage]
        self.places = [at for at, unit in enumerate(units) if may_pass_var_limit(unit)]
        self.units, self.limits = [units[at] for at in self.places], model.devices.limits[self.places]

    def see(self, course: Course) -> Iterator[Finding]:
        limits, supply = self.limits, course.supply[:, self.places]
        watts = np.minimum(np.abs(supply["watts"]), limits["most_watts"])
        at_var_limit = limits["q_max_absorbed"] * np.hypot(watts / limits["vars"], 1)  # volt-amperes
        return findings(PASSES_VAR_LIMIT, self.units, (at_var_limit > limits["rating"]) & ~supply["idle"])


def has_odd_law(control: InverterControl, has_storage: bool) -> bool:
    """A law that remembers is not read off its curves, so it is not watched."""
    return not control.remembers and bool(
        _falls_below_zero(control.volt_watt)
        or _falls_below_zero(control.volt_watt_charging)
        or (has_storage and control.watt_base == "available" and (control.volt_watt or control.volt_watt_charging))
        or (control.volt_watt and control.watt_base == "rated_power")
        or (control.volt_watt and not control.volt_var and control.watt_base != "power_limit")
        or (control.volt_var and control.var_base == "available")
        or control.watt_var
    )


def _falls_below_zero(curve: Curve | None) -> bool:
    return curve is not None and len(curve.y) > 1 and (curve.y[-1] < curve.y[-2] or curve.y[0] < curve.y[1])


class TeamWatch(Watch):
    """The inverters of one team."""

    def __init__(self, model: Model, team: Team, control: InverterControl) -> None:
        devices, responders = model.devices, model.responders
        members = responders.devices[team.devices]
        self.control, self.units = control, [devices.units[at] for at in members]
        self.inverters = members - devices.inverters.start
        self.limits, self.bases = devices.limits[self.inverters], responders.probe_bases[team.probes]
        self.ends = responders.probe_ends[team.probes]
        self.unknowns = self.ends.ravel()

    def _seen(self, course: Course) -> Reals:
        across = np.abs(course.volts(self.ends[:, 0]) - course.volts(self.ends[:, 1])) / self.bases
        return combined(across.reshape(len(across), len(self.units), -1), self.control.combine)


class Plateaus(TeamWatch):
    """For a law with hysteresis."""

    last_seen: Reals | float = np.nan

    def see(self, course: Course) -> Iterator[Finding]:
        seen, curve = self._seen(course), self.control.volt_var
        change, self.last_seen = np.diff(seen, axis=0, prepend=self.last_seen), seen[-1:]
        if curve:
            are_apart = np.abs(curve(seen) - curve(seen - self.control.hysteresis)) > ROUNDING
            yield from findings(TURNS_BY_NOISE, self.units, are_apart & (np.abs(change) <= STEADY))


class Laws(TeamWatch):
    def __init__(self, model: Model, team: Team, control: InverterControl) -> None:
        super().__init__(model, team, control)
        self.last_vars = np.where(self.limits["by_factor"], 0.0, self.limits["vars"])

    def see(self, course: Course) -> Iterator[Finding]:
        control, limits, supply = self.control, self.limits, course.supply[:, self.inverters]
        seen, works, charges = self._seen(course), supply["running"] & ~supply["idle"], supply["watts"] < 0
        if control.volt_watt or control.volt_watt_charging:
            out, in_ = (curve(seen) if curve else 1.0 for curve in (control.volt_watt, control.volt_watt_charging))
            share = np.where(charges, in_, out)
            yield from findings(BELOW_ZERO, self.units, works & (share < -ROUNDING))
            if control.watt_base == "rated_power":
                yield from findings(ABOVE_ONE, self.units, works & self._passes_rated_power(share, supply["watts"]))
            if not control.volt_var:
                yield from findings(LOSES_FACTOR, self.units, works & self._loses_factor(share, supply["watts"]))
            if control.watt_base == "available":
                is_cut = charges | (share < 1 - ROUNDING)
                yield from findings(SHRINKS, self.units, limits["is_storage"] & works & is_cut)
        watts = np.minimum(np.abs(supply["watts"]), limits["most_watts"])
        if control.volt_var and control.var_base == "available":
            yield from findings(HOLDS_VARS, self.units, self._holds_vars(control.volt_var(seen), watts))
        if control.watt_var:
            yield from findings(SLIDES_BACK, self.units, works & self._meets_var_limit(control.watt_var, watts))

    def _passes_rated_power(self, share: Reals, available: Reals) -> Flags:
        rated, most = self.limits["rated_power"], np.minimum(self.limits["most_watts"], self.limits["rating"])
        return (np.minimum(available, most) > rated * (1 + ROUNDING)) & (share * rated > most)

    def _loses_factor(self, share: Reals, available: Reals) -> Flags:
        limits, most = self.limits, self.limits["most_watts"]
        bases = {"available": available, "rating": limits["rating"], "rated_power": limits["rated_power"]}
        base, factor = bases.get(self.control.watt_base, most), np.abs(limits["power_factor"])
        is_beyond = (base > most * (1 + ROUNDING)) & (share * base > NEARLY * most) & (available >= most)
        follows = limits["by_factor"] & (factor < 1) & ~(limits["watts_first"] | limits["holds_factor"])
        most_vars = np.minimum(limits["q_max"], limits["q_max_absorbed"])
        at_rating = limits["rating"] * factor
        is_squeezed = (most > at_rating) & (most_vars > self._headroom(at_rating))
        return follows & ~limits["is_storage"] & is_beyond & is_squeezed

    def _holds_vars(self, share: Reals, watts: Reals) -> Flags:
        """With all the available vars wanted, any point on the rating's circle is on the curve."""
        limits = self.limits
        most = np.where(share > 0, limits["q_max"], limits["q_max_absorbed"])
        vars_ = np.minimum(np.minimum(np.abs(share), 1) * self._headroom(watts), most)
        before, self.last_vars = np.vstack([self.last_vars, vars_[:-1]]), vars_[-1]
        is_squeezed = np.hypot(before, watts) > limits["rating"] * (1 + ROUNDING)
        return (np.abs(share) >= 1 - ROUNDING) & ~limits["watts_first"] & (is_squeezed | (watts >= limits["rating"]))

    def _meets_var_limit(self, curve: Curve, watts: Reals) -> Flags:
        limits = self.limits
        share = curve(watts / np.minimum(limits["rating"], limits["rated_power"]))
        limit = np.where(share > 0, limits["q_max"], limits["q_max_absorbed"])
        ramp = np.minimum(watts / np.maximum(limits["full_vars_above"], ROUNDING), 1) * (
            watts >= limits["no_vars_below"]
        )
        base = limit
        if self.control.var_base == "available":  # with none available, OpenDSS takes the limit for the base
            base = np.where(watts < limits["rating"], self._headroom(watts), np.inf)
        return ~limits["is_storage"] & (np.abs(share) * base > limit * ramp * (1 + ROUNDING))

    def _headroom(self, watts: Reals) -> Reals:
        return np.sqrt(np.maximum(self.limits["rating"] ** 2 - watts**2, 0))
