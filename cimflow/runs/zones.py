"""The zone of each energy meter: all that lies beyond it, up to the next meter or open switch."""

from collections import defaultdict
from collections.abc import Mapping, Sequence, Set
from typing import NamedTuple

from ..model.model import Model
from ..network.delivery import Capacitor, Reactor
from ..network.element import Element
from .ratings import DELIVERY

NO_PARENT = -1


class Limb(NamedTuple):
    """An element of a zone that carries power on."""

    position: int
    terminal: int  # that is nearer to the meter, counted from 0
    bus: str  # of that terminal
    parent: int  # its place among the limbs, which is before this one's


class Zone(NamedTuple):
    limbs: list[Limb]
    devices: list[tuple[int, int]]  # each load and generator, with the limb that feeds it


def find_zones(model: Model, heads: Sequence[tuple[int, int]], cut: Set[str]) -> list[Zone]:
    """`heads` has the position and terminal of each meter, and `cut` the keys of what is open.

    Where zones meet, the earlier meter has the element.
    """
    elements, devices = model.network._every, model.devices
    links, fed = defaultdict(list), defaultdict(list)
    for position, element in enumerate(elements):
        if isinstance(element, DELIVERY) and element.in_service and element.key not in cut and not _is_shunt(element):
            for terminal, (bus, _) in enumerate(element.terminals):
                links[bus].append((position, terminal))
    for device, unit in enumerate(devices.units[: devices.generators.stop]):
        fed[unit.bus].append(device)
    taken = {position for position, _ in heads}
    return [_grown(head, elements, links, fed, taken) for head in heads]


def _is_shunt(element: Element) -> bool:
    return isinstance(element, Capacitor | Reactor) and element.terminals[0][0] == element.terminals[-1][0]


def _grown(
    head: tuple[int, int],
    elements: Sequence[Element],
    links: Mapping[str, list[tuple[int, int]]],
    fed: dict[str, list[int]],
    taken: set[int],
) -> Zone:
    """Depth first, which is the order in which OpenDSS meets the voltage levels. It uses up `fed`."""
    zone, waiting = Zone([], []), [Limb(*head, elements[head[0]].terminals[head[1]][0], NO_PARENT)]
    while waiting:
        limb, place = waiting.pop(), len(zone.limbs)
        zone.limbs.append(limb)
        for bus in (bus for at, (bus, _) in enumerate(elements[limb.position].terminals) if at != limb.terminal):
            zone.devices.extend((device, place) for device in fed.pop(bus, ()))
            for position, terminal in links.get(bus, ()):
                if position not in taken:
                    taken.add(position)
                    waiting.append(Limb(position, terminal, bus, place))
    return zone
