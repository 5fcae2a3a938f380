"""Capacitor."""

import math
from typing import Annotated

from cimflow.network import delivery
from cimflow.network.element import RealMatrix

from ..arrays import read_array
from ..draft import DELIVERY_TAIL, RELIABILITY
from ..lexer import items
from ..mistakes import MAX_STEPS, Mistake, NotModelled
from ..values import Rows, symmetric, within
from .reactor import Bank, Reactor

MICRO = 1e-6
FILTER_QUALITY = 1000  # X/R of a filter reactor that is given no resistance


class Capacitor(Bank):
    KIND = "capacitor"
    ORDER = f"bus1 bus2 phases kvar kv conn cmatrix cuf r xl harm numsteps states {DELIVERY_TAIL}"
    NO_EFFECT = RELIABILITY
    NOT_COPIED = f"{Reactor.NOT_COPIED} tuned is_switched_off"

    given_by = "kvar"
    cmatrix: RealMatrix = ()
    tuned = False
    is_switched_off = False  # in a run, by its control, along with its last step
    # An entry per step.
    kvar: tuple[float, ...] = (1200.0,)
    farads: tuple[float, ...] = (0.0,)
    r: tuple[float, ...] = (0.0,)
    xl: tuple[float, ...] = (0.0,)
    harm: tuple[float, ...] = (0.0,)
    states: tuple[float, ...] = (1,)

    def _per_step(self, text: str) -> tuple[float, ...]:
        count = len(self.states)
        if "=" not in text and len(entries := items(text)) > count:
            self.warn(f"has {count} step(s), so OpenDSS reads no more of [{text}]. It does no arithmetic in an array.")
            text = " ".join(f"({entry})" for entry in entries[:count])
        values = read_array(text, count, self.circuit.locate).tolist()
        return (*values, *[0.0] * (count - len(values)))

    def set_kvar(self, kvar: str) -> None:
        self.kvar, self.given_by = self._per_step(kvar), "kvar"

    def set_cuf(self, microfarads: str) -> None:
        self.farads, self.given_by = tuple(MICRO * each for each in self._per_step(microfarads)), "farads"

    def set_cmatrix(self, rows: Rows) -> None:
        self.cmatrix, self.given_by = symmetric(rows, self.phases, MICRO), "matrix"

    def set_r(self, ohms: str) -> None:
        self.r = self._per_step(ohms)

    def set_xl(self, ohms: str) -> None:
        self.tuned = False
        self._set_filters(self._per_step(ohms))

    def _set_filters(self, reactances: tuple[float, ...]) -> None:
        self.xl = reactances
        self.r = tuple(r or abs(x) / FILTER_QUALITY for r, x in zip(self.r, reactances, strict=True))

    def set_harm(self, harmonics: str) -> None:
        self.harm, self.tuned = self._per_step(harmonics), True

    def set_states(self, states: str) -> None:
        self.states = self._per_step(states)
        if self.is_switched_off and 1 in self.states:
            self.switch(1, 0, closed=False)
            self.warn("stays off, as in OpenDSS, because its control has opened its switch. Use Close as well.")

    def switch(self, terminal: int, conductor: int, closed: bool) -> None:
        self.is_switched_off &= terminal != 1
        super().switch(terminal, conductor, closed)

    def set_numsteps(self, count: Annotated[int, within(1, MAX_STEPS)]) -> None:
        """A single step that is rated in kvar is split into equal ones. Any other single step is repeated."""
        split = count if self.given_by == "kvar" else 1
        if len(self.states) == 1:
            self.kvar, self.r, self.xl = (self.kvar[0] / split,), (self.r[0] * split,), (self.xl[0] * split,)
            self.states = (1,)
        for name in ("kvar", "farads", "r", "xl", "harm", "states"):
            values = getattr(self, name)
            setattr(self, name, (values + values[-1:] * count)[:count])

    def finish(self) -> None:
        omega = math.tau * self.basefreq
        if self.given_by == "kvar":  # OpenDSS sizes every step by the first one's kvar
            self.farads = (1e3 * self.kvar[0] / (self.phases * omega * self.unit_volts() ** 2),) * len(self.states)
        if self.tuned:
            pairs = zip(self.farads, self.harm, strict=True)
            self._set_filters(tuple(1 / (omega * farads * h * h) if h else 0.0 for farads, h in pairs))

    def element(self) -> delivery.Capacitor:
        if self.given_by == "kvar" and len(set(self.kvar)) > 1:
            self.warn("has unequal steps, but OpenDSS gives each the kvar of the first.")
        hertz = self.circuit.frequency
        filters = tuple(complex(r, x * hertz / self.basefreq) for r, x in zip(self.r, self.xl, strict=True))
        if self.given_by == "matrix":
            if self.conn == "delta" or any(filters):
                raise NotModelled("a capacitor with a cmatrix can be neither a delta nor a filter.")
            if len(self.cmatrix) != self.phases:
                raise Mistake("its phases must come before its cmatrix.")
        if compounds := self.conn == "delta" and len(self.states) > 1:
            self.warn("is a delta with steps, and OpenDSS counts the earlier steps again with each one that is closed.")
        bus, nodes, ends = self.ends()
        return delivery.Capacitor(
            self.name,
            bus,
            tuple(math.tau * hertz * farads * self.phases * self.unit_volts() ** 2 for farads in self.farads),
            1e3 * self.kv,
            nodes,
            tuple(state == 1 for state in self.states),
            filters if any(filters) else (),
            self.cmatrix if self.given_by == "matrix" else None,
            compounds,
            **ends,
        )
