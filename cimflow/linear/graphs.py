"""Which points of a graph hang together, by union and find."""

import numpy as np

from ..arrays import Indices, Labels
from ..compilation.kernels import inlined, kernel


@inlined
def root(parents: Indices, point: int) -> int:
    """The first point of its set. To begin with, each point is its own parent."""
    while parents[point] != point:
        parents[point] = parents[parents[point]]
        point = parents[point]
    return point


@inlined
def join(parents: Indices, one: int, other: int) -> None:
    one, other = root(parents, one), root(parents, other)
    parents[max(one, other)] = min(one, other)


def components(count: int, links: Indices) -> Labels:
    """A label for each of `count` points, counted from zero, and the same for points that some pairs join."""
    labels = np.arange(count)
    _label(labels, np.ascontiguousarray(links, np.intp))
    return labels


@kernel
def _label(parents: Indices, links: Indices) -> None:
    for link in range(len(links)):
        join(parents, links[link, 0], links[link, 1])
    count = 0
    for point in range(len(parents)):  # a parent comes before its children, so it has its label by then
        is_first = parents[point] == point
        parents[point] = count if is_first else parents[parents[point]]
        count += is_first
