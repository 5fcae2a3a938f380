"""Lines, capacitors, reactors and faults."""

from typing import TYPE_CHECKING, ClassVar

from msgspec import Struct

from .element import Connection, Matrix, NodeNumbers, RealMatrix, Switchable, Terminal, phase_count

USUAL_AMPERES = 400.0  # the rating of a line that is given none


class LineCode(Struct, frozen=True, eq=False):
    """A line's constants, with a row and a column per wire."""

    impedance: Matrix  # ohms per metre
    capacitance: RealMatrix | None = None  # farads per metre
    name: str = ""
    was_asymmetric: bool = False  # a script gave two triangles that differ, of which the lower one is used


class Line(Switchable, frozen=True):
    """A pi section of any number of wires. Wire k runs from `nodes1[k]` to `nodes2[k]`."""

    kind: ClassVar[str] = "line"
    name: str
    bus1: str
    bus2: str
    code: LineCode
    length: float  # metres
    nodes1: NodeNumbers = (1, 2, 3)
    nodes2: NodeNumbers = (1, 2, 3)
    switch: bool = False
    rating: float = USUAL_AMPERES  # amperes

    @property
    def terminals(self) -> tuple[Terminal, ...]:
        return (self.bus1, self.nodes1), (self.bus2, self.nodes2)


class TwoEnded(Switchable, frozen=True, kw_only=True):
    """An element from `bus` to earth, unless `bus2` or `nodes2` gives it another far end."""

    if TYPE_CHECKING:  # every subclass has these as fields, in the order that suits it

        @property
        def bus(self) -> str: ...

        @property
        def nodes(self) -> NodeNumbers: ...

    bus2: str = ""
    nodes2: NodeNumbers = ()

    @property
    def terminals(self) -> tuple[Terminal, ...]:
        far = self.nodes2 or (self.nodes if self.bus2 else (0,) * len(self.nodes))
        return (self.bus, self.nodes), (self.bus2 or self.bus, far)


class Lumped(TwoEnded, frozen=True, kw_only=True):
    """A bank of one unit per phase: between its two ends ("wye"), or between the nodes of `bus`."""

    connection: Connection = "wye"

    @property
    def phases(self) -> int:
        return len(self.nodes) if self.connection == "wye" else phase_count(self.connection, len(self.nodes))

    @property
    def terminals(self) -> tuple[Terminal, ...]:
        return super().terminals[: 2 if self.connection == "wye" else 1]


class Capacitor(Lumped, frozen=True):
    kind: ClassVar[str] = "capacitor"
    name: str
    bus: str
    steps: tuple[float, ...]  # each step's vars at the rated voltage, all phases together
    voltage: float
    nodes: NodeNumbers = (1, 2, 3)
    closed: tuple[bool, ...] = ()  # per step; all are closed if this is empty
    filters: tuple[complex, ...] = ()  # per step, the ohms in series with it
    capacitance: RealMatrix | None = None  # farads; takes the place of every step's vars
    compounds: bool = False  # each closed step adds those before it again, as in an OpenDSS delta bank


class Reactor(Lumped, frozen=True):
    kind: ClassVar[str] = "reactor"
    name: str
    bus: str
    impedance: complex | Matrix  # ohms: of each phase alone, or the full matrix
    nodes: NodeNumbers = (1, 2, 3)


class Fault(Lumped, frozen=True):
    kind: ClassVar[str] = "fault"
    name: str
    bus: str
    conductance: float | RealMatrix = 1e4  # siemens: of each phase alone, or the full matrix
    nodes: NodeNumbers = (1,)
