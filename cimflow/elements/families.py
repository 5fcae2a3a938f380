"""Which function gives the primitives of which element."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence, Set
from operator import attrgetter
from typing import Any, NamedTuple, get_args

import numpy as np

from ..arrays import Positions
from ..network.delivery import Capacitor, Fault, Line, Reactor
from ..network.element import Element, Switchable
from ..network.network import Network
from ..network.sources import CurrentSource, Source
from ..network.transformers import AutoTransformer, IdealTransformer, Transformer
from . import banks, ideal, lines, links, sources, transformers
from .primitives import Primitives, grouped, with_open_conductors


class Formulation(NamedTuple):
    """How elements become primitives."""

    hertz: float
    decomposes_transformers: bool
    has_ideal_switches: bool
    link_ohms: float = links.SURE_OHMS  # an impedance under this is a link


class Family(NamedTuple):
    primitives: Callable[[Any, float], Primitives]
    wiring: Callable[[Any], Hashable]  # elements that agree in this are handled in one call


def _singly(primitive: Callable[[Any, float], Primitives]) -> Family:
    return Family(lambda elements, hertz: primitive(elements[0], hertz), id)


FAMILIES: dict[type[Element], Family] = {
    Source: _singly(sources.voltage_source),
    CurrentSource: _singly(sources.current_source),
    Line: Family(lines.primitives, lines.wiring),
    Transformer: Family(transformers.primitives, transformers.wiring),
    AutoTransformer: Family(transformers.primitives, transformers.wiring),
    IdealTransformer: _singly(ideal.transformer),
    Capacitor: _singly(banks.capacitor),
    Reactor: Family(banks.reactors, banks.reactor_wiring),
    Fault: _singly(banks.fault),
}
DECOMPOSED = Family(transformers.decomposed, transformers.wiring)
LINKABLE = get_args(links.Linkable)
LARGEST_GROUP = 20_000  # elements; it bounds the memory that their blocks take


def is_decomposed(element: Element, form: Formulation) -> bool:
    return isinstance(element, Transformer) and form.decomposes_transformers and not element.opened


def is_ideal_switch(element: Element, form: Formulation) -> bool:
    return form.has_ideal_switches and isinstance(element, Line) and element.switch


def primitives_of(elements: Sequence[Element], form: Formulation) -> Primitives:
    """For elements of one wiring, or for one element that is a link or has open conductors."""
    first, opened = elements[0], getattr(elements[0], "opened", ())
    if is_ideal_switch(first, form):
        return ideal.switch(len(first.terminals[0][1]), opened)
    if len(elements) == 1 and links.is_link(first, form.link_ohms):
        return links.link(first, form.hertz)  # type: ignore[arg-type]
    family = DECOMPOSED if is_decomposed(first, form) else FAMILIES[type(first)]
    whole = family.primitives(elements, form.hertz)
    if opened and isinstance(first, Capacitor):  # a control may close it, so its star point must not be tied down
        whole = whole._replace(leaks=np.ones((1, whole.conductors), bool))
    return with_open_conductors(whole, opened) if opened else whole


class Group(NamedTuple):
    positions: Positions
    primitives: Primitives


def groups(network: Network, form: Formulation, merged: Set[int]) -> Iterator[Group]:
    """The primitives of the network's linear elements. `with_links_apart` finishes them."""
    for kind, family in FAMILIES.items():
        if kind not in network._by_type:
            continue
        positions, elements = network._of(kind)
        keys = list(map(family.wiring, elements))
        if issubclass(kind, Switchable) and any(opened := list(map(attrgetter("opened"), elements))):
            keys = [-at - 1 if is_open else key for at, is_open, key in zip(positions, opened, keys, strict=True)]
        if kind is Line and form.has_ideal_switches:  # those that are merged have no primitive
            keys = [
                None if at in merged else -at - 1 if is_ideal_switch(each, form) else key
                for at, each, key in zip(positions, elements, keys, strict=True)
            ]
        for members in grouped(keys):
            for start in range(0, len(members) if keys[members[0]] is not None else 0, LARGEST_GROUP):
                chosen = members[start : start + LARGEST_GROUP]
                own = [elements[member] for member in chosen]
                yield Group(np.array([positions[member] for member in chosen], np.intp), primitives_of(own, form))


def with_links_apart(network: Network, form: Formulation, found: Iterable[Group]) -> Iterator[Group]:
    """Each link gets a group of its own. The groups may have been `found` for a lower `link_ohms`."""
    for group in found:
        positions, (series, shunt, paths, leaks) = group
        is_plain = np.ones(len(positions), bool)
        for at in _may_be_links(group, form) if isinstance(network._every[positions[0]], LINKABLE) else ():
            if links.is_link(element := network._every[positions[at]], form.link_ohms):
                is_plain[at] = False
                yield Group(positions[at : at + 1], primitives_of([element], form))
        if is_plain.all():
            yield group
        elif is_plain.any():
            shunt = None if shunt is None else shunt[is_plain]
            yield Group(positions[is_plain], Primitives(series[is_plain], shunt, paths, leaks[is_plain]))


def _may_be_links(group: Group, form: Formulation) -> Iterable[int]:
    """An element on its own may have open conductors, which hide its large entries."""
    series = group.primitives.series
    if len(series) == 1:
        return [0]
    return dict.fromkeys((links.large_entries(series, form.link_ohms) // series[0].size).tolist())
