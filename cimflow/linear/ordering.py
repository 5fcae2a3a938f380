"""The order in which to eliminate the unknowns.

This is minimum degree with a bias. Eliminating an unknown that carries a current passes that current on to its
neighbours, which then take part in every iteration too. So these "active" unknowns wait until the runs of line between
them have been eliminated, and the iteration is left with little more than the loads and the forks.
"""

import numpy as np
from numpy.typing import NDArray

from ..arrays import Flags, Indices
from ..compilation.kernels import inlined, kernel
from .patterns import Pattern

Links = NDArray[np.int32]

# An active end of a line then goes after the middle of such a line, and before a fork, for one wire or for three.
ACTIVE_BIAS = 2.8
HIGHEST_RANK = 4096
HUB_DEGREE = 10  # times the root of the size: such an unknown simply goes last, for keeping its degree is quadratic
NONE = -1
# The columns of `graph`, which has a row per unknown.
FIRST, DEGREE, ROOM, RANK, NEXT, PREVIOUS, SEEN, IS_ACTIVE = range(8)


def elimination_order(pattern: Pattern, is_port: Flags) -> Indices:
    size, room = len(pattern.starts) - 1, 3 * len(pattern.columns)
    order, heads = np.empty(size, np.intp), np.empty(min(HIGHEST_RANK, 3 * size) + 1, np.int32)
    while not _eliminate(pattern, is_port, np.empty((size, 8), np.int32), np.empty(room, np.int32), heads, order):
        room *= 4
    return order


@inlined
def _enlist(graph: Links, heads: Links, node: int | np.intp) -> int:
    """Put a node at the head of the list for its rank, and return that rank."""
    degree = graph[node, DEGREE]
    rank = min(int(ACTIVE_BIAS * degree + 0.99) if graph[node, IS_ACTIVE] else degree, len(heads) - 1)
    graph[node, RANK], graph[node, PREVIOUS], graph[node, NEXT] = rank, NONE, heads[rank]
    if heads[rank] != NONE:
        graph[heads[rank], PREVIOUS] = node
    heads[rank] = node
    return rank


@inlined
def _delist(graph: Links, heads: Links, node: int) -> None:
    previous, following = graph[node, PREVIOUS], graph[node, NEXT]
    if previous == NONE:
        heads[graph[node, RANK]] = following
    else:
        graph[previous, NEXT] = following
    if following != NONE:
        graph[following, PREVIOUS] = previous


@inlined
def _strike(graph: Links, neighbours: Links, node: int, gone: int) -> None:
    """Take `gone` out of a node's neighbours, and mark the rest as seen from that node."""
    first, kept = graph[node, FIRST], 0
    for at in range(first, first + graph[node, DEGREE]):
        graph[neighbours[at], SEEN] = node
        neighbours[first + kept] = neighbours[at]
        kept += neighbours[at] != gone
    graph[node, DEGREE], graph[node, SEEN] = kept, node


@inlined
def _is_hub(pattern: Pattern, node: int | np.intp) -> bool:
    return (float(pattern.starts[node + 1]) - pattern.starts[node]) ** 2 > HUB_DEGREE**2 * len(pattern.starts)


@inlined
def _begin(pattern: Pattern, is_port: Flags, graph: Links, neighbours: Links, heads: Links, order: Indices) -> int:
    """Put the hubs at the end of the order and the other nodes in the graph, and return how many those are."""
    for rank in range(len(heads)):
        heads[rank] = NONE
    count = len(graph)
    for node in range(len(graph)):
        if _is_hub(pattern, node):
            count -= 1
            order[count] = node
            continue
        first, stop, degree = np.intp(pattern.starts[node]), np.intp(pattern.starts[node + 1]), 0
        for entry in range(first, stop):
            other = neighbours[first + degree] = pattern.columns[entry]
            degree += other != node and not _is_hub(pattern, np.intp(other))
        graph[node, FIRST], graph[node, DEGREE], graph[node, ROOM] = first, degree, stop - first
        graph[node, SEEN], graph[node, IS_ACTIVE] = NONE, is_port[node]
        _enlist(graph, heads, node)
    return count


@kernel
def _eliminate(pattern: Pattern, is_port: Flags, graph: Links, neighbours: Links, heads: Links, order: Indices) -> bool:
    """Returns False if `neighbours` has no room for the links that elimination adds."""
    used = len(pattern.columns)
    lowest = 0
    for step in range(_begin(pattern, is_port, graph, neighbours, heads, order)):
        while heads[lowest] == NONE:
            lowest += 1
        order[step] = pivot = heads[lowest]
        _delist(graph, heads, pivot)
        start, count = graph[pivot, FIRST], graph[pivot, DEGREE]
        for node in neighbours[start : start + count]:  # its neighbours are joined to each other
            _strike(graph, neighbours, node, pivot)
            for other in neighbours[start : start + count]:
                if graph[other, SEEN] != node:
                    degree = graph[node, DEGREE]
                    if degree == graph[node, ROOM]:
                        if used + 2 * degree + 2 > len(neighbours):
                            return False
                        for at in range(degree):
                            neighbours[used + at] = neighbours[graph[node, FIRST] + at]
                        graph[node, FIRST], graph[node, ROOM] = used, 2 * degree + 2
                        used += 2 * degree + 2
                    neighbours[graph[node, FIRST] + degree], graph[node, DEGREE] = other, degree + 1
            graph[node, IS_ACTIVE] |= graph[pivot, IS_ACTIVE]
            _delist(graph, heads, node)
            lowest = min(lowest, _enlist(graph, heads, np.intp(node)))
    return True
