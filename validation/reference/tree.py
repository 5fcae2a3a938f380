"""Which loads an element feeds, by how OpenDSS's elements join the buses."""

from collections import defaultdict
from functools import lru_cache

import numpy as np

from .snapshot import Element, Snapshot

LEAST_SIEMENS = 1e-9  # between two buses; an open terminal leaves less


def loads_beyond(snapshot: Snapshot, key: str) -> list[int] | None:
    """Places in `snapshot.loads`. None unless the network is a tree with one source."""
    tree = _tree(snapshot)
    if tree is None:
        return None
    children, loads, joined = tree
    waiting = [bus for near in joined[key] for bus in children[near] if bus in joined[key]]
    for bus in waiting:
        waiting += children[bus]
    return [load for bus in waiting for load in loads[bus]]


@lru_cache(maxsize=1)
def _tree(snapshot: Snapshot) -> tuple[dict[str, list[str]], dict[str, list[int]], dict[str, list[str]]] | None:
    """The buses that each bus feeds, the loads at each bus, and the buses that each element joins."""
    buses = [name.rpartition(".")[0] for name in snapshot.nodes.names]
    order = [buses[each.nodes[0]] for each in snapshot.elements if each.name.startswith("vsource.")]
    joined = {each.name: _joined(each, buses) for each in snapshot.elements if each.delivers_power}
    neighbours: dict[str, set[str]] = defaultdict(set)
    for own in joined.values():
        for other in own[1:]:
            neighbours[own[0]].add(other)
            neighbours[other].add(own[0])
    children: dict[str, list[str]] = defaultdict(list)
    parent = dict.fromkeys(order, "")
    if len(parent) != 1:
        return None
    for bus in (order := list(parent)):
        children[bus] = sorted(neighbours[bus] - {parent[bus]})
        if any(child in parent for child in children[bus]):
            return None
        parent |= dict.fromkeys(children[bus], bus)
        order += children[bus]
    loads: dict[str, list[int]] = defaultdict(list)
    for load, node in zip(snapshot.loads.owner.tolist(), snapshot.loads.ends.max(axis=1).tolist(), strict=True):
        loads[buses[node]].append(load)
    return children, loads, joined


def _joined(element: Element, buses: list[str]) -> list[str]:
    is_closed = np.abs(element.primitive[: element.conductors]).max(axis=0) > LEAST_SIEMENS
    return list(dict.fromkeys(buses[node] for node in element.nodes[is_closed].tolist() if node >= 0))
