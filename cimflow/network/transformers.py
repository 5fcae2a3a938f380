"""Transformers and their windings."""

from typing import ClassVar, Literal

from msgspec import Struct

from .element import Element, NodeNumbers, Switchable, Terminal

USUAL_OVERLOAD = 1.1  # what a transformer may carry, per unit of its first winding's rating, if nothing else is said


class Winding(Struct, frozen=True, gc=False):
    voltage: float  # line-to-line for two and three phases, across the winding for one
    rating: float  # volt-amperes, all phases together
    connection: Literal["wye", "delta"] = "wye"
    resistance: float = 0.002  # per unit of the first winding's rating
    tap: float = 1.0
    neutral_impedance: complex | None = None  # ohms from the star point to earth
    min_tap: float = 0.9
    max_tap: float = 1.1
    tap_steps: int = 32

    @property
    def tap_step(self) -> float:
        return (self.max_tap - self.min_tap) / self.tap_steps


class Transformer(Switchable, frozen=True):
    """Any number of windings. Each terminal has a conductor per phase, then the star point."""

    kind: ClassVar[str] = "transformer"
    name: str
    buses: tuple[str, ...]
    windings: tuple[Winding, ...]
    reactances: tuple[float, ...]  # short-circuit, per unit, between windings 1-2, 1-3, ..., 2-3, ...
    nodes: tuple[NodeNumbers, ...] = ()  # per winding; phases 1, 2, ... and an earthed star point if empty
    phases: int = 3
    no_load_loss: float = 0.0  # per unit
    magnetising: float = 0.0  # per unit
    antifloat: float = 1e-6  # per-unit reactive shunt that ties each winding to earth
    lead: bool = False  # the low side of a delta-wye bank leads the high side by 30 degrees, and does not lag it
    rating: float = 0.0  # the volt-amperes allowed; 110% of the first winding's if zero

    @property
    def terminals(self) -> tuple[Terminal, ...]:
        return tuple(zip(self.buses, self.nodes or [self.default_nodes] * len(self.buses), strict=True))

    @property
    def default_nodes(self) -> NodeNumbers:
        return (*range(1, self.phases + 1), 0)


class AutoTransformer(Transformer, frozen=True):
    """A series winding on top of a common one, and any others.

    Each terminal has both ends of every phase. The voltages and reactances are those seen from the terminals.
    """

    kind: ClassVar[str] = "autotrans"

    @property
    def default_nodes(self) -> NodeNumbers:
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
    bus1: str
    bus2: str
    ratio: float
    nodes1: tuple[int, int] = (1, 0)
    nodes2: tuple[int, int] = (1, 0)

    @property
    def terminals(self) -> tuple[Terminal, ...]:
        return (self.bus1, self.nodes1), (self.bus2, self.nodes2)
