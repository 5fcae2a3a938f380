"""How the buses hang together: their distance from a source, and which lie beyond an element."""

import numpy as np

from ..arrays import Indices
from ..model.nodes import Nodes
from ..network.delivery import Line
from ..network.element import Element, is_open
from ..network.network import Network
from ..network.sources import CurrentSource, Source


def bus_links(network: Network, nodes: Nodes) -> dict[tuple[int, int], float]:
    """The metres between each two buses that a closed element joins. Only lines have any."""
    index = nodes.bus_index
    links: dict[tuple[int, int], float] = {}
    for element in network:
        if not is_open(element):
            terminals = element.terminals
            metres = abs(element.length) if isinstance(element, Line) else 0.0
            for bus, _ in terminals[1:]:
                pair = index[terminals[0][0]], index[bus]
                links[pair] = min(metres, links.get(pair, metres))
    return links


class Tree:
    """The shortest path from a source to each bus. A meshed network is fed by other paths too."""

    def __init__(self, network: Network, nodes: Nodes) -> None:
        from scipy import sparse
        from scipy.sparse.csgraph import dijkstra

        self.index, links = nodes.bus_index, bus_links(network, nodes)
        root = len(self.index)  # stands behind every source
        links |= {
            (root, self.index[source.bus]): 0.0 for source in network._of(Source)[1] or network._of(CurrentSource)[1]
        }
        graph = sparse.csr_array((list(links.values()), np.array(list(links), np.int32).T), (root + 1, root + 1))
        self.distance, self.parent = dijkstra(graph, directed=False, indices=root, return_predecessors=True)

        # In depth-first order, the buses beyond a bus follow it without a gap.
        parents = self.parent.tolist()
        children: list[list[int]] = [[] for _ in parents]
        for bus in np.flatnonzero(self.parent >= 0).tolist():
            children[parents[bus]].append(bus)
        order, waiting, size = [], [root], [1] * len(parents)
        while waiting:
            order.append(waiting.pop())
            waiting += children[order[-1]]
        for bus in order[:0:-1]:
            size[parents[bus]] += size[bus]
        self.size = size
        self.place: Indices = np.full(root + 1, len(order))  # what is not fed comes last
        self.place[order] = np.arange(len(order))

    def beyond(self, element: Element) -> list[tuple[int, int]]:
        """The runs of places that hold the buses which are fed through an element. They do not overlap."""
        ends = {self.index[bus] for bus, _ in element.terminals}
        fed = {end for end in ends if self.parent[end] in ends}
        return [(self.place[end], self.place[end] + self.size[end]) for end in fed if self.parent[end] not in fed]
