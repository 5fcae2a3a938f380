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
    bus: str
    voltage: float  # between adjacent phases, or across a single phase
    nodes: NodeNumbers = (1, 2, 3)
    pu: float = 1.0
    angle: float = 0.0  # degrees
    impedance: complex | Matrix = 1e-6j  # ohms: of each phase alone, or the full matrix
    sequence: Sequence = "positive"
    schedule: Schedule = UNSCHEDULED  # a shape takes the place of `pu`


class CurrentSource(TwoEnded, frozen=True):
    """A balanced current into `bus`, drawn from earth or from `bus2`."""

    kind: ClassVar[str] = "isource"
    name: str
    bus: str
    current: float
    nodes: NodeNumbers = (1, 2, 3)
    angle: float = 0.0
    sequence: Sequence = "positive"
    schedule: Schedule = UNSCHEDULED
