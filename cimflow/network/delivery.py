"""Lines, capacitors, reactors and faults."""

from typing import TYPE_CHECKING, ClassVar

from msgspec import Struct

from .element import Connection, Matrix, NodeNumbers, RealMatrix, Switchable, Terminal, phase_count

USUAL_AMPERES = 400.0  # the rating of a line that is given none


class LineCode(Struct, frozen=True, eq=False):
    """A line's constants, with a row and a column per wire."""

    impedance: Matrix
    """The series impedance, in ohms per metre."""
    capacitance: RealMatrix | None = None
    """The shunt capacitance, in farads per metre."""
    name: str = ""
    """What tables and files call it."""
    was_asymmetric: bool = False
    """A script gave two triangles that differ, of which the lower one is used."""


class Line(Switchable, frozen=True):
    """A pi section of any number of wires. Wire k runs from `nodes1[k]` to `nodes2[k]`."""

    kind: ClassVar[str] = "line"
    name: str
    """Unique among those of its kind. A network keeps it in lower case."""
    bus1: str
    """The bus of the first terminal."""
    bus2: str
    """The bus of the second terminal."""
    code: LineCode
    """Its constants per metre."""
    length: float
    """Metres."""
    nodes1: NodeNumbers = (1, 2, 3)
    """The node of `bus1` that each wire lands on; 0 is earth."""
    nodes2: NodeNumbers = (1, 2, 3)
    """The node of `bus2` that each wire lands on."""
    switch: bool = False
    """It is a switch, whose nodes the setting `switches="ideal"` merges."""
    rating: float = USUAL_AMPERES
    """The amperes that a conductor may carry; zero for no rating."""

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
    """The bus of the far end; `bus` itself if this is empty."""
    nodes2: NodeNumbers = ()
    """The far end's nodes. If there are none: those of `nodes` on a `bus2`, and else earth."""

    @property
    def terminals(self) -> tuple[Terminal, ...]:
        far = self.nodes2 or (self.nodes if self.bus2 else (0,) * len(self.nodes))
        return (self.bus, self.nodes), (self.bus2 or self.bus, far)


class Lumped(TwoEnded, frozen=True, kw_only=True):
    """A bank of one unit per phase: between its two ends ("wye"), or between the nodes of `bus`."""

    connection: Connection = "wye"
    """In "wye" the units run from one end to the other, and the others between the nodes of `bus`."""

    @property
    def phases(self) -> int:
        """The number of phases."""
        return len(self.nodes) if self.connection == "wye" else phase_count(self.connection, len(self.nodes))

    @property
    def terminals(self) -> tuple[Terminal, ...]:
        return super().terminals[: 2 if self.connection == "wye" else 1]


class Capacitor(Lumped, frozen=True):
    """A bank of capacitors in one or more steps: to earth, between phases, or in series between two buses."""

    kind: ClassVar[str] = "capacitor"
    name: str
    """Unique among those of its kind. A network keeps it in lower case."""
    bus: str
    """The bus that it is connected to."""
    steps: tuple[float, ...]
    """Each step's vars at the rated voltage, all phases together."""
    voltage: float
    """The rated volts: line-to-line for two and three phases, and across the unit for one."""
    nodes: NodeNumbers = (1, 2, 3)
    """The node of `bus` that each conductor lands on; 0 is earth."""
    closed: tuple[bool, ...] = ()
    """Whether each step is closed; all are if this is empty."""
    filters: tuple[complex, ...] = ()
    """For each step, the ohms in series with it."""
    capacitance: RealMatrix | None = None
    """A matrix in farads, which takes the place of every step's vars."""
    compounds: bool = False
    """Each closed step adds those before it again, as in an OpenDSS delta bank."""


class Reactor(Lumped, frozen=True):
    """An impedance: to earth, between phases, or in series between two buses."""

    kind: ClassVar[str] = "reactor"
    name: str
    """Unique among those of its kind. A network keeps it in lower case."""
    bus: str
    """The bus that it is connected to."""
    impedance: complex | Matrix
    """Ohms: of each phase alone, or the full matrix."""
    nodes: NodeNumbers = (1, 2, 3)
    """The node of `bus` that each conductor lands on; 0 is earth."""


class Fault(Lumped, frozen=True):
    """A short circuit through a conductance, by default from node 1 to earth."""

    kind: ClassVar[str] = "fault"
    name: str
    """Unique among those of its kind. A network keeps it in lower case."""
    bus: str
    """The bus that it is connected to."""
    conductance: float | RealMatrix = 1e4
    """Siemens: of each phase alone, or the full matrix."""
    nodes: NodeNumbers = (1,)
    """The node of `bus` that each conductor lands on; 0 is earth."""
