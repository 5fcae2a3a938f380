"""The unknowns of the matrix: the variable nodes, then the inner unknowns of elements.

Nodes that ideal switches merge share one, and neutrals that are taken as earthed have none.
"""

from collections.abc import Iterable, Set
from typing import NamedTuple

import numpy as np

from ..arrays import Indices, NodeIndices, Positions, UnknownIndices
from ..elements.families import Formulation, Group, is_ideal_switch
from ..linear.graphs import components
from ..network.delivery import Line
from ..network.network import Network
from .nodes import Nodes


class Merged(NamedTuple):
    """The ideal switches whose currents no control measures."""

    positions: Positions
    wires: Indices  # the two conductors of each that is closed


NONE_MERGED = Merged(np.zeros(0, np.intp), np.zeros((0, 2), np.intp))


class Unknowns(NamedTuple):
    size: int  # which is also the unknown that stands for earth
    of_nodes: int  # how many of them are nodes
    of_node: UnknownIndices  # per node, then earth
    first_node: NodeIndices  # per unknown that is a node


def merge_switches(network: Network, nodes: Nodes, form: Formulation, measured: Set[int]) -> Merged:
    if not form.has_ideal_switches:
        return NONE_MERGED
    lines = zip(*network._of(Line), strict=True)
    switches = {at: line for at, line in lines if is_ideal_switch(line, form) and at not in measured}
    return Merged(np.array(list(switches), np.intp), closed_wires(nodes, switches.items()))


def closed_wires(nodes: Nodes, lines: Iterable[tuple[int, Line]]) -> Indices:
    """The two conductors of each wire that is closed at both ends, for some lines and their positions."""
    starts = nodes.starts.tolist()
    wires = [
        (starts[position] + wire, starts[position] + width + wire)
        for position, line in lines
        for width in [len(line.nodes1)]
        for wire in range(width)
        if wire not in line.opened and width + wire not in line.opened
    ]
    return np.array(wires, np.intp).reshape(-1, 2)


def number_unknowns(nodes: Nodes, merged: Merged, earthed: NodeIndices, groups: Iterable[Group]) -> Unknowns:
    count, inner = nodes.count, sum(len(at) * (found.order - found.conductors) for at, found in groups)
    of_node = np.arange(count + 1)
    first_node = of_node[:-1]
    if len(merged.wires) or len(earthed):
        to_earth = np.column_stack([earthed, np.full(len(earthed), count)])
        label = components(count + 1, np.concatenate([nodes.of_conductor[merged.wires], to_earth]))
        first_node = np.delete(np.unique(label, return_index=True)[1], label[count])
        of_node = np.where(label == label[count], len(first_node) + inner, label - (label > label[count]))
    of_node[-1] = len(first_node) + inner
    return Unknowns(len(first_node) + inner, len(first_node), of_node, first_node)
