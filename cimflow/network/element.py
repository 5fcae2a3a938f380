"""What all elements share."""

import math
from typing import TYPE_CHECKING, ClassVar, Literal

from msgspec import Struct

NodeNumbers = tuple[int, ...]  # the node of its bus that each conductor lands on; 0 is earth
Terminal = tuple[str, NodeNumbers]
Matrix = tuple[tuple[complex, ...], ...]
RealMatrix = tuple[tuple[float, ...], ...]
Connection = Literal["wye", "delta", "open_delta"]

SQRT3 = math.sqrt(3)


class Element(Struct, frozen=True, kw_only=True, gc=False):
    """A named part of a network."""

    if TYPE_CHECKING:  # every kind of element has this as its first field

        @property
        def name(self) -> str: ...

    kind: ClassVar[str]
    """The first part of its key."""
    origin: str = ""
    """Its "file:line", for an element that came from a script."""
    in_service: bool = True
    """One that is not takes no part in a power flow, and is in no table."""

    @property
    def key(self) -> str:
        """The full name, such as "line.l1"."""
        return f"{self.kind}.{self.name}"

    @property
    def terminals(self) -> tuple[Terminal, ...]:
        """The bus of each terminal, with the node that each of its conductors lands on."""
        return ()

    def located(self, message: str) -> str:
        """A message about this element, headed by its place in the script."""
        return f"{self.origin}: {self.key} {message}" if self.origin else f"{self.key} {message}"


class Switchable(Element, frozen=True, kw_only=True):
    """An element whose conductors can be opened."""

    opened: tuple[int, ...] = ()
    """The conductors that are open, counted from 0 through all terminals in turn."""


def is_open(element: Element) -> bool:
    """Whether as many of its conductors are open, at one end or another, as it has phases."""
    width = len(element.terminals[0][1]) if element.terminals else 0
    return len({conductor % width for conductor in getattr(element, "opened", ())}) >= getattr(element, "phases", width)


def phase_count(connection: str, conductors: int) -> int:
    """A closed delta has a phase per conductor; every other connection has one conductor more than phases."""
    return conductors if connection == "delta" and conductors > 2 else conductors - 1


def phase_voltage(rated: float, connection: str, phases: int) -> float:
    """The voltage across one phase. Ratings are line-to-line for two and three phases, and across the unit for one."""
    return rated / SQRT3 if connection == "wye" and phases in (2, 3) else rated
