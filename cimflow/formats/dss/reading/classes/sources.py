"""Vsource and Isource."""

import math
from typing import Annotated, Any, ClassVar

from cimflow.network import sources
from cimflow.network.element import SQRT3, Matrix

from ..mistakes import Mistake
from ..values import Bus, Positive, choice
from .linecode import balanced
from .reactor import TwoEnded, at_frequency, from_sequence
from .shapes import Scheduled

SAME_FREQUENCY = 1e-3  # hertz


class SourceDraft(TwoEnded, Scheduled):
    NO_EFFECT = "scantype spectrum"
    NOT_COPIED = "bus1 bus2"
    BUS2_MUST_DIFFER: ClassVar[bool] = False

    angle: float = 0.0
    frequency: Positive = 0.0  # the base frequency when it was made, if not given
    sequence: Annotated[Any, choice("positive negative zero")] = "positive"

    def set_daily(self, name: str) -> None:
        """The first daily shape becomes the yearly one too."""
        before, self.daily = self.daily, self.follow(name)
        if before is not None and self.yearly is before and self.daily is not before:
            self.warn(f"keeps its earlier daily shape {before.name} as its yearly one, as in OpenDSS.")
        self.yearly = self.yearly or self.daily

    def finish(self) -> None:
        self.frequency = self.frequency or self.basefreq

    def is_silent(self) -> bool:
        return abs(self.frequency - self.circuit.frequency) > SAME_FREQUENCY


class Vsource(SourceDraft):
    KIND = "vsource"
    ORDER = """bus1 basekv pu angle frequency phases mvasc3 mvasc1 x1r1 x0r0 isc3 isc1 r1 x1 r0 x0 scantype sequence
        bus2 z1 z0 z2 puz1 puz0 puz2 basemva yearly daily duty model puzideal spectrum basefreq enabled like"""
    NOT_COPIED = "bus1 bus2 isc3 isc1"

    basekv: Positive = 115.0
    basemva: Positive = 100.0
    pu: float = 1.0
    x1r1: float = 4.0
    x0r0: float = 3.0
    model: Annotated[str, choice("thevenin ideal")] = "thevenin"
    puzideal: complex = 1e-6 + 1e-3j
    # Three ways to give the strength. The one used last holds, and each statement brings the others into line.
    given_by = "power"
    mvasc3, mvasc1 = 2000.0, 2100.0
    isc3 = isc1 = 0.0
    z1 = z2 = z0 = 0j
    puz1 = puz2 = puz0 = 0j
    stated: frozenset[str] = frozenset()

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.finish()
        self.frequency = self.basefreq

    def _give(self, way: str, stated: str = "", /, **values: Any) -> None:
        self.given_by, self.stated = way, self.stated | set(stated.split())
        vars(self).update(values)

    def set_mvasc3(self, mva: Positive) -> None:
        self._give("power", mvasc3=mva)

    def set_mvasc1(self, mva: Positive) -> None:
        self._give("power", mvasc1=mva)

    def set_isc3(self, amperes: Positive) -> None:
        self._give("current", isc3=amperes)

    def set_isc1(self, amperes: Positive) -> None:
        self._give("current", isc1=amperes)

    def set_r1(self, ohms: float) -> None:
        self._give("impedance", z1=complex(ohms, self.z1.imag), z2=complex(ohms, self.z2.imag))

    def set_x1(self, ohms: float) -> None:
        self._give("impedance", z1=complex(self.z1.real, ohms), z2=complex(self.z2.real, ohms))

    def set_r0(self, ohms: float) -> None:
        self._give("impedance", z0=complex(ohms, self.z0.imag))

    def set_x0(self, ohms: float) -> None:
        self._give("impedance", z0=complex(self.z0.real, ohms))

    def set_z1(self, ohms: complex) -> None:
        self._give("impedance", **dict.fromkeys({"z1", "z2", "z0"} - self.stated, ohms))

    def set_z2(self, ohms: complex) -> None:
        self._give("impedance", "z2", z2=ohms)

    def set_z0(self, ohms: complex) -> None:
        self._give("impedance", "z0", z0=ohms)

    def set_puz1(self, pu: complex) -> None:
        self._give("impedance", "per_unit", **dict.fromkeys({"puz1", "puz2", "puz0"} - self.stated, pu))

    def set_puz2(self, pu: complex) -> None:
        self._give("impedance", "puz2", puz2=pu)

    def set_puz0(self, pu: complex) -> None:
        self._give("impedance", "puz0", puz0=pu)

    def finish(self) -> None:
        kv, to_earth = self.basekv, self.basekv * (1 if self.phases == 1 else SQRT3)
        if self.given_by == "impedance":
            if "per_unit" in self.stated:
                self.z1, self.z2, self.z0 = (pu * kv**2 / self.basemva for pu in (self.puz1, self.puz2, self.puz0))
            if not self.z1:
                raise Mistake(f"{self.key} has no impedance; give it a small one, such as x1=1e-6.")
            if self.phases == 1:
                self.z0 = self.z2 = self.z1
            self.mvasc3, self.mvasc1 = kv**2 / abs(self.z1), 3 * kv**2 / abs(2 * self.z1 + self.z0)
        elif self.given_by == "current":
            self.mvasc3, self.mvasc1 = SQRT3 * kv * self.isc3 / 1e3, to_earth * self.isc1 / 1e3
        self.isc3, self.isc1 = 1e3 * self.mvasc3 / (SQRT3 * kv), 1e3 * self.mvasc1 / to_earth
        if self.given_by != "impedance":
            self._from_fault_levels()

    def _from_fault_levels(self) -> None:
        """|Z1| = kV² / MVA3, and |2 Z1 + Z0| = 3 kV² / MVA1 with Z0 at its given angle."""
        reactance = self.basekv**2 / self.mvasc3 / math.hypot(1, 1 / self.x1r1)
        self.z1 = self.z2 = complex(reactance / self.x1r1, reactance)
        direction = complex(1, self.x0r0) / math.hypot(1, self.x0r0)
        twice = 2 * self.z1 / direction
        reach = (3 * self.basekv**2 / self.mvasc1) ** 2 - twice.imag**2
        if reach < 0:
            raise Mistake(f"{self.key} has a single-phase fault level too far above its three-phase one.")
        self.z0 = direction * (math.sqrt(reach) - twice.real)

    def impedance(self) -> Matrix | complex:
        ratio = self.circuit.frequency / self.basefreq
        if self.model == "ideal" and ratio <= 1:
            return self.puzideal * self.basekv**2 / self.basemva
        if self.z1 == self.z2:
            return at_frequency(balanced(self.z1, self.z0, self.phases), ratio)
        return at_frequency(from_sequence(self.z1, self.z2, self.z0, self.phases), ratio)

    def element(self) -> sources.Source:
        if self.is_silent():
            cause = f"it runs at {self.frequency:g} Hz and the circuit at {self.circuit.frequency:g} Hz"
            if all(source.is_silent() for source in self.circuit.drafts[self.KIND].values()):
                raise Mistake(f'{cause}, so every voltage would be zero. Set the base frequency before "New Circuit".')
            self.warn(f"gives no voltage: {cause}.")
        bus, nodes, ends = self.ends()
        return sources.Source(
            self.name, bus, 1e3 * self.basekv, nodes, 0.0 if self.is_silent() else self.pu, self.angle,
            self.impedance(), self.sequence, self.schedule(), **ends,
        )  # fmt: skip


class Isource(SourceDraft):
    KIND = "isource"
    ORDER = "bus1 amps angle frequency phases scantype sequence yearly daily duty bus2 spectrum basefreq enabled like"
    TAKES_ACTUAL = False

    amps: float = 0.0

    def set_bus2(self, bus: Bus) -> None:
        self.bus2 = bus  # a later bus1 always replaces it

    def element(self) -> sources.CurrentSource:
        bus, nodes, ends = self.ends()
        amperes = 0.0 if self.is_silent() else self.amps
        return sources.CurrentSource(self.name, bus, amperes, nodes, self.angle, self.sequence, self.schedule(), **ends)
