"""Nodes that are not unknowns of their own: those that ideal switches merge, and neutrals that are taken as earthed."""

from typing import Any

import numpy as np

from ..network.network import Network
from .lanes import Array
from .nodes import Nodes, components


def closed_wires(network: Network, nodes: Nodes, positions: list[int]) -> Array:
    """The two conductors of each wire that is closed at both ends, for some lines."""
    lines: list[Any] = [network.elements[position] for position in positions]
    wires = [
        (first + wire, first + width + wire)
        for first, line in zip(nodes.starts[positions].tolist(), lines, strict=True)
        for width in [len(line.nodes1)]
        for wire in range(width)
        if wire not in line.opened and width + wire not in line.opened
    ]
    return np.array(wires, np.intp).reshape(-1, 2)


def unknowns_of_nodes(count: int, merged: Array, earthed: Array) -> tuple[Array, int]:
    """The unknown of each node and of earth, which is -1, and how many unknowns there are."""
    if not len(merged) and not len(earthed):
        return np.append(np.arange(count), -1), count
    links = np.concatenate([merged, np.column_stack([earthed, np.full(len(earthed), count)])])
    label = components(count + 1, *links.T).astype(np.intp)
    earth = label[count]
    return np.where(label == earth, -1, label - (label > earth)), int(label.max())
