"""Which function gives the primitives of which element."""

from collections.abc import Callable, Hashable, Iterator
from typing import Any, NamedTuple

from ..network.delivery import Capacitor, Fault, Line, Reactor
from ..network.element import Element
from ..network.network import Network
from ..network.sources import CurrentSource, Source
from ..network.transformers import AutoTransformer, IdealTransformer, Transformer
from ..settings import Settings
from . import banks, lines, sources, transformers
from .primitives import Primitives, grouped, with_open_conductors


class Family(NamedTuple):
    primitives: Callable[[list[Any], float], Primitives]
    wiring: Callable[[Any], Hashable]  # elements that agree in this are handled in one call


def _singly(primitive: Callable[[Any, float], Primitives]) -> Family:
    return Family(lambda elements, hertz: primitive(elements[0], hertz), id)


FAMILIES: dict[type[Element], Family] = {
    Source: _singly(sources.voltage_source),
    CurrentSource: _singly(sources.current_source),
    Line: Family(lines.primitives, lines.wiring),
    Transformer: Family(transformers.primitives, transformers.wiring),
    AutoTransformer: Family(transformers.primitives, transformers.wiring),
    IdealTransformer: _singly(transformers.ideal),
    Capacitor: _singly(banks.capacitor),
    Reactor: _singly(banks.reactor),
    Fault: _singly(banks.fault),
}
LARGEST_GROUP = 20_000  # elements; it bounds the memory that their blocks take


def primitives_of(elements: list[Any], hertz: float, settings: Settings) -> Primitives:
    """For elements of one wiring, or for one element with open conductors."""
    first, opened = elements[0], getattr(elements[0], "opened", ())
    if isinstance(first, Line) and first.switch and settings.switches == "ideal":
        return transformers.ideal_switch(len(first.nodes1), opened)
    if isinstance(first, Transformer) and settings.transformers == "decomposed" and not opened:
        return transformers.decomposed(elements, hertz)
    whole = FAMILIES[type(first)].primitives(elements, hertz)
    return with_open_conductors(whole, opened) if opened else whole


def groups(network: Network, alone: set[int], left_out: set[int]) -> Iterator[list[int]]:
    """The positions of the network's linear elements, in groups that `primitives_of` accepts."""
    for kind, family in FAMILIES.items():
        positions, elements = network._of(kind)
        apart = {at for at, element in zip(positions, elements, strict=True) if getattr(element, "opened", ())}
        apart |= alone | left_out
        keys = [
            -at - 1 if at in apart else family.wiring(element) for at, element in zip(positions, elements, strict=True)
        ]
        for members in grouped(keys):
            if positions[members[0]] not in left_out:
                for start in range(0, len(members), LARGEST_GROUP):
                    yield [positions[member] for member in members[start : start + LARGEST_GROUP]]
