"""The order in which to eliminate the unknowns.

This is minimum degree with a bias. Eliminating an unknown that carries a current passes that current on to its
neighbours, which then take part in every iteration too. So these "active" unknowns wait until the runs of line between
them have been eliminated, and the iteration is left with little more than the loads and the forks.
"""

import numpy as np
from scipy import sparse

from .compilation import inlined, kernel
from .lanes import Array

# An active end of a line then goes after the middle of such a line, and before a fork, for one wire or for three.
ACTIVE_BIAS = 2.8
HIGHEST_RANK = 4096
NONE = -1
FIRST, DEGREE, ROOM, RANK, NEXT, PREVIOUS, SEEN, IS_ACTIVE = range(
    8
)  # the columns of `graph`, which has a row per unknown


def elimination_order(matrix: sparse.csr_array, ports: Array) -> Array:
    size, room = matrix.shape[0], 3 * matrix.nnz
    order = np.empty(size, np.intp)
    while True:
        graph, neighbours = np.zeros((size, 8), np.int32), np.empty(room, np.int32)
        graph[:, FIRST], graph[:, ROOM], graph[ports, IS_ACTIVE] = matrix.indptr[:-1], np.diff(matrix.indptr), 1
        neighbours[: matrix.nnz] = matrix.indices
        if _eliminate(graph, neighbours, matrix.nnz, np.full(HIGHEST_RANK + 1, NONE, np.int32), order):
            return order
        room *= 4


@inlined
def _enlist(graph: Array, heads: Array, node: int) -> int:
    """Put a node at the head of the list for its rank, and return that rank."""
    degree = graph[node, DEGREE]
    rank = min(int(ACTIVE_BIAS * degree + 0.99) if graph[node, IS_ACTIVE] else degree, HIGHEST_RANK)
    graph[node, RANK], graph[node, PREVIOUS], graph[node, NEXT] = rank, NONE, heads[rank]
    if heads[rank] != NONE:
        graph[heads[rank], PREVIOUS] = node
    heads[rank] = node
    return rank


@inlined
def _delist(graph: Array, heads: Array, node: int) -> None:
    previous, following = graph[node, PREVIOUS], graph[node, NEXT]
    if previous == NONE:
        heads[graph[node, RANK]] = following
    else:
        graph[previous, NEXT] = following
    if following != NONE:
        graph[following, PREVIOUS] = previous


@inlined
def _strike(graph: Array, neighbours: Array, node: int, count: int, gone: int) -> None:
    """Take `gone` out of a node's first `count` neighbours, and mark the rest as seen from that node."""
    first, kept = graph[node, FIRST], 0
    for at in range(first, first + count):
        graph[neighbours[at], SEEN] = node
        neighbours[first + kept] = neighbours[at]
        kept += neighbours[at] != gone
    graph[node, DEGREE], graph[node, SEEN] = kept, node


@kernel
def _eliminate(graph: Array, neighbours: Array, used: int, heads: Array, order: Array) -> bool:
    """Returns False if `neighbours` has no room for the links that elimination adds."""
    for node in range(len(graph)):
        _strike(graph, neighbours, node, graph[node, ROOM], node)
        _enlist(graph, heads, node)
    lowest = 0
    for step in range(len(graph)):
        while heads[lowest] == NONE:
            lowest += 1
        order[step] = pivot = heads[lowest]
        _delist(graph, heads, pivot)
        start, count = graph[pivot, FIRST], graph[pivot, DEGREE]
        for node in neighbours[start : start + count]:  # its neighbours are joined to each other
            _strike(graph, neighbours, node, graph[node, DEGREE], pivot)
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
            lowest = min(lowest, _enlist(graph, heads, node))
    return True
