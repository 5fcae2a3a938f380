"""Where an element's switches stand."""

from msgspec.structs import replace

from .element import Element, Switchable
from .network import Network
from .remarks import Switching


def phases_of(element: Element) -> int:
    """How many of a terminal's conductors are phases. They come first."""
    return getattr(element, "phases", None) or len(element.terminals[0][1])


def phase_conductors(element: Element, terminal: int, phases: int | None = None) -> range:
    """As they are counted in `opened`."""
    first = (terminal - 1) * len(element.terminals[0][1])
    return range(first, first + (phases or phases_of(element)))


def open_phases(element: Element, terminal: int, phases: int | None = None) -> list[bool]:
    opened = getattr(element, "opened", ())
    return [conductor in opened for conductor in phase_conductors(element, terminal, phases)]


def switching_to_come(network: Network) -> list[Switching]:
    """The late moves whose switches no edit has moved since, soonest first."""
    if network.options.control_mode not in (None, "static"):
        return []
    moves = [
        move
        for move in network.options.late_switching
        if move.switched in network
        and isinstance(element := network[move.switched], Switchable)
        and set(open_phases(element, move.terminal, move.phases)) == {not move.closes}
    ]
    return sorted(moves, key=lambda move: move.delay)


def before(move: Switching, element: Switchable) -> Switchable:
    """The element as it stands until the move."""
    conductors = phase_conductors(element, move.terminal, move.phases)
    return replace(element, opened=tuple(sorted(set(element.opened).symmetric_difference(conductors))))
