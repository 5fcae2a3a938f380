"""A network as a NetworkX graph."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

from ..errors import Error
from .delivery import Line
from .element import Element, is_open

if TYPE_CHECKING:
    import networkx as nx


def bus_graph(elements: Iterable[Element], coordinates: Mapping[str, tuple[float, float]]) -> "nx.MultiGraph":
    try:
        import networkx as nx
    except ImportError:
        raise Error('A graph needs NetworkX; install it, or cimflow with the extra "graph".') from None

    graph = nx.MultiGraph()
    for element in elements:
        buses = list(dict.fromkeys(bus for bus, _ in element.terminals))
        graph.add_nodes_from(buses)
        metres = element.length if isinstance(element, Line) else 0.0
        for other in buses[1:]:
            graph.add_edge(buses[0], other, element.key, element=element, length=metres, closed=not is_open(element))
    nx.set_node_attributes(graph, coordinates, "pos")
    return graph
