"""Where the taps and capacitor steps stand."""

from typing import Any

from msgspec.structs import replace

from ..network.controls import CapacitorControl, Regulator
from ..network.network import Network
from ..network.transformers import Transformer, Winding

Position = tuple[Any, ...]  # a tap per winding, or a flag per capacitor step
Positions = tuple[Position, ...]  # one per controlled element


def target(control: Regulator | CapacitorControl) -> str:
    return control.transformer if isinstance(control, Regulator) else control.capacitor


def controls_of(network: Network) -> list[Any]:
    return network._of(Regulator, CapacitorControl)[1]


def as_written(network: Network) -> dict[int, Position]:
    """The position of each controlled element, by its place in the network."""
    elements = [network._position(target(control)) for control in controls_of(network)]
    return {at: position_of(network.elements[at]) for at in elements}


def position_of(element: Any) -> Position:
    if isinstance(element, Transformer):
        return tuple(winding.tap for winding in element.windings)
    return element.closed or (True,) * len(element.steps)


def in_position(element: Any, position: Position) -> Any:
    if isinstance(element, Transformer):
        return replace(
            element, windings=tuple(replace(w, tap=tap) for w, tap in zip(element.windings, position, strict=True))
        )
    return replace(element, closed=position)


def tap_step(winding: Winding) -> float:
    return (winding.max_tap - winding.min_tap) / winding.tap_steps


def count_of(control: Regulator | CapacitorControl, element: Any, position: Position) -> int:
    """The tap's number from the middle of its range, or how many steps are closed."""
    if isinstance(control, CapacitorControl):
        return sum(position)
    number = (control.tap_winding or control.winding) - 1
    winding = element.windings[number]
    return round((position[number] - (winding.max_tap + winding.min_tap) / 2) / tap_step(winding))
