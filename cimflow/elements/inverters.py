"""PV systems and storage: from the power that is there to the power that the inverter lets through.

Arrays have an inverter per entry of their last axis, and may have a scenario per row. Produced power is positive.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..network.curves import Curve, Reals
from ..network.devices import Inverter, PVSystem
from .primitives import grouped

Flags = NDArray[np.bool_]
Complexes = NDArray[np.complex128]


class Supply(NamedTuple):
    watts: Reals  # on the AC side, before any limit of the inverter
    running: Flags
    idle: Flags  # storage that neither charges nor discharges

    def of(self, *index: Any) -> "Supply":
        return Supply(*(array[index] for array in self))


def follow(curves: Sequence[Curve | None], x: Reals) -> Reals:
    """Each inverter's own curve at its x; one where it has none."""
    y = np.ones(np.shape(x))
    for members in grouped(curves):
        if curve := curves[members[0]]:
            y[..., members] = curve(x[..., members])
    return y


def vars_per_watt(power_factor: Reals) -> Reals:
    return np.sign(power_factor) * np.sqrt(np.maximum(1 / np.maximum(power_factor**2, 1e-30) - 1, 0))


def rating(unit: Any) -> float:
    return unit.rating or unit.rated_power


def var_limits(unit: Inverter) -> tuple[float, float]:
    """The most that it may produce, and absorb."""
    produced = rating(unit) if unit.q_max is None else unit.q_max
    return produced, produced if unit.q_max_absorbed is None else unit.q_max_absorbed


def pv_supply(units: list[PVSystem], sun: Reals, temperature: Reals, running: Flags, in_sequence: bool) -> Supply:
    """`sun` multiplies each system's irradiance. In a sequence, an inverter between its thresholds stays as it was."""
    size, peak, cut_in, cut_out = np.array(
        [(rating(u), u.rated_power * u.irradiance, u.cut_in, u.cut_out) for u in units]
    ).T
    panels = peak * sun * follow([unit.temperature_factor for unit in units], temperature)
    stays_on, comes_on = panels >= cut_out * size, panels >= cut_in * size
    states = np.where(running, stays_on, comes_on)
    if in_sequence:
        for step in 1 + np.flatnonzero((stays_on != comes_on)[1:].any(axis=1)):
            states[step] = np.where(states[step - 1], stays_on[step], comes_on[step])
    watts = panels * follow([unit.efficiency for unit in units], panels / size)
    return Supply(watts * states, states, np.zeros_like(states))


class Inverters:
    """The limits and settings of some inverters."""

    def __init__(self, units: Sequence[Any]) -> None:
        def column(field: str) -> NDArray[Any]:
            return np.array([getattr(unit, field) for unit in units])

        self.rating = np.array([rating(unit) for unit in units])
        self.rated_power = column("rated_power")
        self.most_watts = column("power_limit") * self.rated_power
        self.q_max: Reals = np.array([var_limits(unit)[0] for unit in units])
        self.q_max_absorbed: Reals = np.array([var_limits(unit)[1] for unit in units])
        self.no_vars_below = column("no_vars_below") * self.rated_power
        self.full_vars_above = column("full_vars_above") * self.rated_power
        self.by_factor = np.array([unit.reactive_power is None for unit in units], bool)
        self.power_factor = column("power_factor")
        self.vars = np.array([unit.reactive_power or 0.0 for unit in units])
        self.watts_first = np.array([unit.priority == "watt" for unit in units], bool)
        self.holds_factor = column("holds_power_factor").astype(bool)
        self.vars_follow = column("vars_follow").astype(bool)

    def offered(self, supply: Supply) -> Reals:
        return np.clip(supply.watts, -self.most_watts, self.most_watts)

    def output(self, supply: Supply, watts: Reals | None = None) -> Complexes:
        """The power at each inverter's own power factor or vars."""
        p = self.offered(supply) if watts is None else watts
        q = np.where(self.by_factor, p * vars_per_watt(self.power_factor), self.vars)
        return self.within_limits(p, q, supply, self.holds_factor, self.by_factor)

    def within_limits(
        self, p: Reals, q: Reals, supply: Supply, holds_factor: Any = False, by_factor: Any = False
    ) -> Complexes:
        """Apply the var limits, then the rating."""
        size, working = np.abs(p), ~supply.idle
        ramping = working & (size < self.full_vars_above)
        ceiling = np.where(q > 0, self.q_max, self.q_max_absorbed)
        ceiling = np.where(ramping, ceiling * size / np.where(ramping, self.full_vars_above, 1), ceiling)
        # At a set power factor, OpenDSS goes to the limit of one direction once it is past the limit of either.
        trigger = np.where(by_factor & working & ~ramping, np.minimum(self.q_max, self.q_max_absorbed), ceiling)
        exceeds = np.abs(q) > trigger
        cut = np.where(exceeds, ceiling / np.where(exceeds, np.abs(q), 1), 1)
        silent = (working & (size < self.no_vars_below)) | (self.vars_follow & ~supply.running)
        p, q = np.where(holds_factor & working & ~ramping & ~silent, p * cut, p), np.where(silent, 0, q * cut)

        shrink = np.where(holds_factor & working, self.rating / np.maximum(np.hypot(p, q), self.rating), 1)
        p, q = p * shrink, q * shrink
        p = _clipped(p, np.where(self.watts_first | supply.idle, self.rating, self.headroom(q)))
        return p + 1j * _clipped(q, np.where(self.watts_first | supply.idle, self.headroom(p), self.rating))

    def headroom(self, used: Reals) -> Reals:
        """What the rating leaves for one kind of power beside the other."""
        return np.sqrt(np.maximum(self.rating**2 - used**2, 0))


def _clipped(value: Reals, most: Reals) -> Reals:
    return np.minimum(np.maximum(value, -most), most)
