"""Transformers and their windings."""

from typing import ClassVar, Literal

from msgspec import Struct

from .element import Element, NodeNumbers, Switchable, Terminal

USUAL_OVERLOAD = 1.1  # what a transformer may carry, per unit of its first winding's rating, if nothing else is said


class Winding(Struct, frozen=True, gc=False):
    """One winding of a transformer, with its tap."""

    voltage: float
    """The rated volts: line-to-line for two and three phases, and across the winding for one."""
    rating: float
    """Volt-amperes, all phases together."""
    connection: Literal["wye", "delta"] = "wye"
    """How its phases lie between its nodes."""
    resistance: float = 0.002
    """Per unit, on the first winding's rating."""
    tap: float = 1.0
    """Per unit of `voltage`."""
    neutral_impedance: complex | None = None
    """Ohms from the star point to earth, or None for no such path."""
    min_tap: float = 0.9
    """The lowest tap, in per unit."""
    max_tap: float = 1.1
    """The highest tap, in per unit."""
    tap_steps: int = 32
    """The number of steps from the lowest tap to the highest."""

    @property
    def tap_step(self) -> float:
        """One step, in per unit."""
        return (self.max_tap - self.min_tap) / self.tap_steps


class Transformer(Switchable, frozen=True):
    """Any number of windings. Each terminal has a conductor per phase, then the star point."""

    kind: ClassVar[str] = "transformer"
    name: str
    """Unique among those of its kind. A network keeps it in lower case."""
    buses: tuple[str, ...]
    """The bus of each winding."""
    windings: tuple[Winding, ...]
    """Two or more."""
    reactances: tuple[float, ...]
    """Short-circuit, per unit on the first winding's rating, between windings 1-2, 1-3, ..., 2-3, ..."""
    nodes: tuple[NodeNumbers, ...] = ()
    """For each winding, the nodes that its conductors land on; `default_nodes` if this is empty."""
    phases: int = 3
    """The number of phases."""
    no_load_loss: float = 0.0
    """Watts, per unit of the first winding's rating."""
    magnetising: float = 0.0
    """Vars, per unit of the first winding's rating."""
    antifloat: float = 1e-6
    """A per-unit reactive shunt that ties each winding to earth."""
    lead: bool = False
    """The low side of a delta-wye bank leads the high side by 30 degrees, and does not lag it."""
    rating: float = 0.0
    """The volt-amperes allowed; 110% of the first winding's if zero."""

    @property
    def terminals(self) -> tuple[Terminal, ...]:
        return tuple(zip(self.buses, self.nodes or [self.default_nodes] * len(self.buses), strict=True))

    @property
    def default_nodes(self) -> NodeNumbers:
        """Phases 1, 2, ... and an earthed star point."""
        return (*range(1, self.phases + 1), 0)


class AutoTransformer(Transformer, frozen=True):
    """A series winding on top of a common one, and any others.

    Each terminal has both ends of every phase. The voltages and reactances are those seen from the terminals.
    """

    kind: ClassVar[str] = "autotrans"

    @property
    def default_nodes(self) -> NodeNumbers:
        """Phases 1, 2, ... with their far ends on earth."""
        return (*range(1, self.phases + 1), *[0] * self.phases)

    @property
    def terminals(self) -> tuple[Terminal, ...]:
        # The far end of the series winding is on the second bus: its own conductors are left idle, on earth.
        (bus, nodes), *others = super().terminals
        return (bus, nodes[: self.phases] + (0,) * self.phases), *others


class IdealTransformer(Element, frozen=True):
    """A lossless single-phase transformer: the voltage across `nodes1` is `ratio` times that across `nodes2`."""

    kind: ClassVar[str] = "idealtransformer"
    name: str
    """Unique among those of its kind. A network keeps it in lower case."""
    bus1: str
    """The bus of the first terminal."""
    bus2: str
    """The bus of the second terminal."""
    ratio: float
    """Volts across `nodes1` per volt across `nodes2`."""
    nodes1: tuple[int, int] = (1, 0)
    """The two nodes of `bus1`; 0 is earth."""
    nodes2: tuple[int, int] = (1, 0)
    """The two nodes of `bus2`."""

    @property
    def terminals(self) -> tuple[Terminal, ...]:
        return (self.bus1, self.nodes1), (self.bus2, self.nodes2)
