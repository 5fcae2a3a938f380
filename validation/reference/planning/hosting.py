"""A new unit at one bus after another: what it breaks, and its capacity by bisection."""

from collections.abc import Collection, Sequence

import numpy as np

from ...errors import NoReference
from .held import Held
from .limits import Band, Judge

FIRST_KW, ACCURACY, LEAST_KW = 100.0, 1e-3, 1e-5
MOST_ROUNDS, SETTLED = 500, 1e-9  # of a unit's vars per watt, on the way to its curve
Points = tuple[Sequence[float], Sequence[float]]


class Hosting:
    def __init__(self, held: Held, band: Band, unearthed: Collection[str] = (), volt_var: Points | None = None) -> None:
        """With `volt_var`, the unit's vars follow that curve, per unit of its watts."""
        self._volt_var = volt_var
        self._held, self._judge = held, Judge(held.dss, held.nodes, band, unearthed)
        self._holds = ~(self._judge.shares(held.nodes.volts) > 1)
        self._bases = dict(zip(held.nodes.names, held.nodes.base_volts, strict=True))
        self._units: list[str] = []
        self._made = 0

    def connect(self, bus: str) -> None:
        """A generator of constant power on each phase, in the place of the last ones."""
        command = self._held.dss.Text.Command
        for name in self._units:
            command(f"disable generator.{name}")
        outlets, self._units = self._judge.outlets(bus), []
        for start, end in outlets:
            self._made += 1
            self._units.append(f"trial{self._made}")
            kv = self._bases[f"{bus}.{start}"] / 1e3 * (3**0.5 if 0 < end < 4 else 1)
            wiring = f"phases=1 bus1={bus}.{start}.{end} kv={kv}"
            command(f"new generator.{self._units[-1]} {wiring} kw=1e-9 pf=1 vminpu=0.1 vmaxpu=10 status=fixed")
        self._held.solve()

    def broken(self, kw: float) -> set[tuple[str, str]]:
        """The limits that held without the unit, and do not when it produces so much."""
        units = self._held.dss.Generators
        for name in self._units:  # unlike an edit, this leaves the matrix and its factors alone
            units.Name(name)
            units.kW(kw / len(self._units))
        if self._volt_var:
            self._follow(self._volt_var, kw / len(self._units))
        is_broken = self._holds & (self._judge.shares(self._held.solve()) > 1)
        return {self._judge.names[at] for at in np.flatnonzero(is_broken)}

    def surely_broken(self, kw: float) -> set[tuple[str, str]]:
        """Rounding can make a floating node alternate for ever between two values. A fresh start takes another way."""
        try:
            return self.broken(kw)
        except NoReference:
            self._held.dss.Text.Command("init")
            return self.broken(kw)

    def _follow(self, curve: Points, kw: float) -> None:
        dss, shares = self._held.dss, np.zeros(len(self._units))
        for _ in range(MOST_ROUNDS):
            for name, share in zip(self._units, shares, strict=True):
                dss.Generators.Name(name)
                dss.Generators.kvar(share * kw)
            self._held.solve()
            step = np.interp(list(map(self._across_pu, self._units)), *curve) - shares
            if np.abs(step).max() < SETTLED:
                return
            shares += step / 2
        raise NoReference("the new unit does not settle on its curve")

    def _across_pu(self, name: str) -> float:
        dss = self._held.dss
        dss.Generators.Name(name)
        return float(abs(np.asarray(dss.CktElement.Voltages()).view(complex) @ [1, -1]) / (1e3 * dss.Generators.kV()))

    def bisect(self, sign: float = 1.0) -> float:
        """The kilowatts that are allowed, to a thousandth."""
        allowed, refused, trial = 0.0, np.inf, FIRST_KW
        while refused - allowed > max(ACCURACY * allowed, LEAST_KW):
            try:
                is_allowed = not self.broken(sign * trial)
            except NoReference:
                is_allowed = False
                self._held.dss.Text.Command("init")
            allowed, refused = (trial, refused) if is_allowed else (allowed, trial)
            trial = 2 * allowed if refused == np.inf else (allowed + refused) / 2
        return allowed
