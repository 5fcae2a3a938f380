"""How the buses hang together: their distance from a source, and which lie beyond an element."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import depth_first_order, dijkstra

from ..network.delivery import Line
from ..network.element import Element
from ..network.sources import CurrentSource, Source
from ..solver.lanes import Array
from .solution import Solution


def bus_links(solution: Solution) -> dict[tuple[int, int], float]:
    """The metres between each two buses that a closed element joins. Only lines have any."""
    index = solution.nodes.bus_index
    links: dict[tuple[int, int], float] = {}
    for element in solution.network:
        terminals = element.terminals
        width = len(terminals[0][1]) if terminals else 0
        opened = {conductor % width for conductor in getattr(element, "opened", ())}
        if len(opened) < getattr(element, "phases", width):
            metres = abs(element.length) if isinstance(element, Line) else 0.0
            for bus, _ in terminals[1:]:
                pair = index[terminals[0][0]], index[bus]
                links[pair] = min(metres, links.get(pair, metres))
    return links


class Tree:
    """The shortest path from a source to each bus. A meshed network is fed by other paths too."""

    def __init__(self, solution: Solution) -> None:
        self.index, links = solution.nodes.bus_index, bus_links(solution)
        root = len(self.index)  # stands behind every source
        links |= {
            (root, self.index[source.bus]): 0.0
            for source in solution.network._of(Source)[1] or solution.network._of(CurrentSource)[1]
        }
        graph = sparse.csr_array((list(links.values()), np.array(list(links), np.int32).T), (root + 1, root + 1))
        self.distance, self.parent = dijkstra(graph, directed=False, indices=root, return_predecessors=True)

        # In depth-first order, the buses beyond a bus follow it without a gap.
        fed = np.flatnonzero(self.parent >= 0).astype(np.int32)
        order = depth_first_order(sparse.csr_array((np.ones(len(fed)), (self.parent[fed], fed)), graph.shape), root)[0]
        self.place, self.size = np.full(root + 1, -1), np.ones(root + 1, int)
        self.place[order] = np.arange(len(order))
        for bus in order[:0:-1].tolist():
            self.size[self.parent[bus]] += self.size[bus]

    def beyond(self, element: Element, buses: Array) -> Array:
        """Whether each of some buses is fed through the element."""
        ends, flags = {self.index[bus] for bus, _ in element.terminals}, np.zeros(len(buses), bool)
        for end in ends:
            if self.parent[end] in ends:
                flags |= (self.place[buses] >= self.place[end]) & (self.place[buses] < self.place[end] + self.size[end])
        return flags
