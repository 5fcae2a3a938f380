"""Voltage and current sources."""

from typing import ClassVar, Literal

from .curves import UNSCHEDULED, Schedule
from .delivery import TwoEnded
from .element import Matrix, NodeNumbers

Sequence = Literal["positive", "negative", "zero"]


class Source(TwoEnded, frozen=True):
    """A balanced voltage behind an impedance, from `bus` to earth or to `bus2`."""

    kind: ClassVar[str] = "vsource"
    name: str
    """Unique among those of its kind. A network keeps it in lower case."""
    bus: str
    """The bus that it is connected to."""
    voltage: float
    """Volts between adjacent phases, or across a single phase."""
    nodes: NodeNumbers = (1, 2, 3)
    """The node of `bus` that each conductor lands on; 0 is earth."""
    pu: float = 1.0
    """Its voltage behind the impedance, per unit of `voltage`."""
    angle: float = 0.0
    """Of the first phase, in degrees."""
    impedance: complex | Matrix = 1e-6j
    """Ohms: of each phase alone, or the full matrix."""
    sequence: Sequence = "positive"
    """The order of its phases."""
    schedule: Schedule = UNSCHEDULED
    """The shapes that take the place of `pu` in a time series."""


class CurrentSource(TwoEnded, frozen=True):
    """A balanced current into `bus`, drawn from earth or from `bus2`."""

    kind: ClassVar[str] = "isource"
    name: str
    """Unique among those of its kind. A network keeps it in lower case."""
    bus: str
    """The bus that it is connected to."""
    current: float
    """Amperes in each phase."""
    nodes: NodeNumbers = (1, 2, 3)
    """The node of `bus` that each conductor lands on; 0 is earth."""
    angle: float = 0.0
    """Of the first phase, in degrees."""
    sequence: Sequence = "positive"
    """The order of its phases."""
    schedule: Schedule = UNSCHEDULED
    """The shapes that multiply its current in a time series."""
