"""Fuses, reclosers and relays. They never operate here; their settings tell when OpenDSS's would.

A curve gives the seconds to trip against amperes or volts. Currents flow into the watched terminal.
"""

from typing import Literal

from msgspec import Struct

from .curves import Curve


class Overcurrent(Struct, frozen=True, tag=True):
    """Trips on a phase's current, or on their sum."""

    phase: Curve | None = None
    """Seconds to trip against a phase's amperes."""
    earth: Curve | None = None
    """Seconds to trip against the amperes of the phases' sum."""
    phase_instant: float = 0.0
    """The amperes of a phase that trip it at once; zero for none."""
    earth_instant: float = 0.0
    """The same for their sum."""


class VoltageBand(Struct, frozen=True, tag=True):
    """Trips on a voltage outside a band."""

    over: Curve | None = None
    """Seconds to trip against high volts."""
    under: Curve | None = None
    """Seconds to trip against low volts."""


class Threshold(Struct, frozen=True, tag=True):
    """Trips when a quantity passes a level."""

    quantity: Literal["reverse_power", "negative_current", "negative_voltage"]
    """What is measured."""
    level: float
    """Watts, amperes or volts."""


class Distance(Struct, frozen=True, tag=True):
    """Trips on an impedance within its reach."""

    z1: complex
    """The positive-sequence ohms of the line that it protects."""
    z0: complex
    """The zero-sequence ohms."""
    phase_reach: float
    """For faults between phases, per unit of `z1`."""
    earth_reach: float
    """For faults to earth, per unit of `z1`."""
    looks_back: bool = False
    """It sees faults behind it, and not ahead."""


class Boundary(Struct, frozen=True):
    """A line in the plane of a current, whose real axis is its phase's voltage."""

    amperes: float
    """The reverse current at which it crosses that axis."""
    tilt: float = 90.0
    """Degrees."""


class Directional(Struct, frozen=True, tag=True):
    """Trips beyond `near`. Up to `far` and within `radius`, if it has either, only `inner` can trip it."""

    near: Boundary
    """The boundary beyond which it trips."""
    far: Boundary | None = None
    """The boundary up to which only `inner` can trip it."""
    radius: float = 0.0
    """The amperes within which only `inner` can trip it; zero for none."""
    outer: Curve | None = None
    """Seconds to trip against amperes, outside that region."""
    inner: Curve | None = None
    """Seconds to trip against amperes, inside it."""
    needs_reverse_power: bool = True
    """It trips only while the power of all phases together flows backward."""


Rule = Overcurrent | VoltageBand | Threshold | Distance | Directional


class Protection(Struct, frozen=True):
    """A fuse, a recloser or a relay."""

    kind: Literal["fuse", "recloser", "relay"]
    """Which of these it is."""
    name: str
    """Unique among those of its kind. A network keeps it in lower case."""
    watched: str
    """The key of the element at whose terminal it measures."""
    terminal: int
    """That terminal, counted from 1."""
    switched: str
    """The key of the element that it would open."""
    switched_terminal: int
    """The terminal that it would open, counted from 1."""
    rule: Rule
    """When it trips."""
    delay: float = 0.0
    """Seconds, beyond those of a curve."""
    origin: str = ""
    """Its "file:line", for one that came from a script."""

    @property
    def key(self) -> str:
        return f"{self.kind}.{self.name}"
