"""Fuses, reclosers and relays. They never operate here; their settings tell when OpenDSS's would.

A curve gives the seconds to trip against amperes or volts. Currents flow into the watched terminal.
"""

from typing import Literal

from msgspec import Struct

from .curves import Curve


class Overcurrent(Struct, frozen=True, tag=True):
    phase: Curve | None = None
    earth: Curve | None = None  # against the sum of the phases' currents
    phase_instant: float = 0.0  # amperes; zero for none
    earth_instant: float = 0.0


class VoltageBand(Struct, frozen=True, tag=True):
    over: Curve | None = None
    under: Curve | None = None


class Threshold(Struct, frozen=True, tag=True):
    quantity: Literal["reverse_power", "negative_current", "negative_voltage"]
    level: float  # watts, amperes or volts


class Distance(Struct, frozen=True, tag=True):
    z1: complex  # ohms of the line that it protects
    z0: complex
    phase_reach: float  # per unit of `z1`
    earth_reach: float
    looks_back: bool = False


class Boundary(Struct, frozen=True):
    """A line in the plane of a current, whose real axis is its phase's voltage."""

    amperes: float  # the reverse current at which it crosses that axis
    tilt: float = 90.0  # degrees


class Directional(Struct, frozen=True, tag=True):
    """Trips beyond `near`. Up to `far` and within `radius`, if it has either, only `inner` can trip it."""

    near: Boundary
    far: Boundary | None = None
    radius: float = 0.0  # amperes; zero for none
    outer: Curve | None = None
    inner: Curve | None = None
    needs_reverse_power: bool = True


Rule = Overcurrent | VoltageBand | Threshold | Distance | Directional


class Protection(Struct, frozen=True):
    kind: Literal["fuse", "recloser", "relay"]
    name: str
    watched: str
    terminal: int
    switched: str
    switched_terminal: int
    rule: Rule
    delay: float = 0.0  # seconds, beyond those of a curve
    origin: str = ""

    @property
    def key(self) -> str:
        return f"{self.kind}.{self.name}"
