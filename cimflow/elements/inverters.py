"""PV systems and storage: from the power that is there to the power that the inverter lets through.

Produced power is positive. An array of supplies has a row per scenario and a column per inverter.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Flags, Reals, Records, VoltAmperes
from ..compilation.kernels import either_way, inlined, kernel
from ..compilation.records import record_type
from ..network.curves import Curve
from ..network.devices import Inverter, PVSystem, Storage
from .primitives import grouped


class Supply(NamedTuple):
    watts: float  # on the AC side, before any limit of the inverter
    running: bool
    idle: bool  # storage that neither charges nor discharges
    panels: float  # a PV system's watts on the DC side, whether it runs or not


SUPPLY = record_type(Supply)


class Limits(NamedTuple):
    """An inverter's limits and settings, in watts, vars and volt-amperes."""

    rating: float
    rated_power: float
    most_watts: float
    q_max: float
    q_max_absorbed: float
    no_vars_below: float
    full_vars_above: float
    power_factor: float
    vars: float
    by_factor: bool  # the power factor holds, and not `vars`
    watts_first: bool
    holds_factor: bool
    vars_follow: bool
    is_storage: bool


def limits_of(unit: PVSystem | Storage) -> Limits:
    rated = unit.rated_power
    return Limits(
        rating(unit), rated, unit.power_limit * rated, *var_limits(unit), unit.no_vars_below * rated,
        unit.full_vars_above * rated, unit.power_factor, unit.reactive_power or 0.0, unit.reactive_power is None,
        unit.priority == "watt", unit.holds_power_factor, unit.vars_follow, isinstance(unit, Storage),
    )  # fmt: skip


def rating(unit: Inverter) -> float:
    return unit.rating or unit.rated_power  # type: ignore[attr-defined]


def var_limits(unit: Inverter) -> tuple[float, float]:
    """The most that it may produce, and absorb."""
    produced = rating(unit) if unit.q_max is None else unit.q_max
    return produced, produced if unit.q_max_absorbed is None else unit.q_max_absorbed


def _follow(curves: Sequence[Curve | None], x: Reals) -> Reals:
    """Each inverter's own curve at its x; one where it has none."""
    y = np.ones(np.shape(x))
    for members in grouped(curves):
        if curve := curves[members[0]]:
            y[..., members] = curve(x[..., members])
    return y


def pv_supply(units: Sequence[PVSystem], sun: Reals, temperature: Reals, running: Flags, in_sequence: bool) -> Records:
    """`sun` multiplies each system's irradiance. In a sequence, an inverter between its thresholds stays as it was."""
    size, peak, cut_in, cut_out = np.array(
        [(rating(u), u.rated_power * u.irradiance, u.cut_in, u.cut_out) for u in units]
    ).T
    panels = peak * sun * _follow([unit.temperature_factor for unit in units], temperature)
    stays_on, comes_on = panels >= cut_out * size, panels >= cut_in * size
    states = np.where(running, stays_on, comes_on)
    if in_sequence:
        for step in 1 + np.flatnonzero((stays_on != comes_on)[1:].any(axis=1)):
            states[step] = np.where(states[step - 1], stays_on[step], comes_on[step])
    supply = np.zeros(panels.shape, SUPPLY)
    supply["watts"] = panels * _follow([unit.efficiency for unit in units], panels / np.where(size, size, 1.0)) * states
    supply["running"], supply["panels"] = states, panels
    return supply


def pv_snapshot(units: Sequence[PVSystem], sun: Reals, running: Flags) -> Records:
    """Independent scenarios, each at the systems' own temperature."""
    if not units:
        return np.zeros((len(sun), 0), SUPPLY)
    return pv_supply(units, sun, np.array([unit.temperature for unit in units]), running, in_sequence=False)


@either_way
def vars_per_watt(power_factor: float) -> float:
    size = math.sqrt(max(1 / max(power_factor * power_factor, 1e-30) - 1, 0.0))
    return size if power_factor > 0 else -size if power_factor < 0 else 0.0


@inlined
def clipped(value: float, most: float) -> float:
    return min(max(value, -most), most)


@inlined
def headroom(limits: Limits, used: float) -> float:
    """What the rating leaves for one kind of power beside the other."""
    return math.sqrt(max(limits.rating * limits.rating - used * used, 0.0))


@inlined
def offered(limits: Limits, supply: Supply) -> float:
    return clipped(supply.watts, limits.most_watts)


@kernel
def within_limits(limits: Limits, supply: Supply, p: float, q: float, holds_factor: bool, by_factor: bool) -> complex:
    """Apply the var limits, then the rating."""
    working = not supply.idle
    ramping = working and abs(p) < limits.full_vars_above
    ceiling = (limits.q_max if q > 0 else limits.q_max_absorbed) * (abs(p) / limits.full_vars_above if ramping else 1.0)
    # At a set power factor, OpenDSS goes to the limit of one direction once it is past the limit of either.
    trigger = min(limits.q_max, limits.q_max_absorbed) if by_factor and working and not ramping else ceiling
    is_signless = by_factor and not working and q < -ceiling  # OpenDSS gives this limit the sign of an unset kvar
    if (working and abs(p) < limits.no_vars_below) or (limits.vars_follow and not supply.running) or is_signless:
        q = 0.0
    elif abs(q) > trigger:
        cut = ceiling / abs(q)
        p, q = p * cut if holds_factor and working and not ramping else p, q * cut

    if holds_factor and working:
        shrink = limits.rating / max(math.hypot(p, q), limits.rating)
        p, q = p * shrink, q * shrink
    if limits.watts_first or supply.idle:
        p = clipped(p, limits.rating)
        return complex(p, clipped(q, headroom(limits, p)))
    return complex(clipped(p, headroom(limits, q)), clipped(q, limits.rating))


@inlined
def output(limits: Limits, supply: Supply, watts: float) -> complex:
    """The power at the inverter's own power factor or vars."""
    vars_ = watts * vars_per_watt(limits.power_factor) if limits.by_factor else limits.vars
    return within_limits(limits, supply, watts, vars_, limits.holds_factor, limits.by_factor)


@kernel
def consumption(limits: Records, supply: Records, power: VoltAmperes) -> None:
    """What each inverter takes from the network in one scenario, where no law sets it."""
    for at in range(len(limits)):
        power[at] = -output(limits[at], supply[at], offered(limits[at], supply[at]))
