"""Numbering the nodes of a network."""

from functools import cached_property
from itertools import chain

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..elements.primitives import distinct
from ..errors import Error, suggestion
from ..network.network import Network
from .lanes import Array


class Nodes:
    """Buses in the order of their first use, and likewise the nodes of each bus. Earth is node `count`.

    The conductors of all elements are in one list, element by element and terminal by terminal.
    """

    def __init__(self, network: Network) -> None:
        by_element = [element.terminals for element in network.elements]
        terminals = list(chain.from_iterable(by_element))
        self.buses, terminal_bus = distinct([bus for bus, _ in terminals])
        numbers = [nodes for _, nodes in terminals]
        widths = np.fromiter(map(len, numbers), np.intp, len(numbers))
        self.terminal_starts = np.append(0, np.cumsum(widths))
        self.first_terminal = np.append(0, np.cumsum(np.fromiter(map(len, by_element), np.intp, len(by_element))))
        self.starts = self.terminal_starts[self.first_terminal]  # each element's first conductor
        self.conductor_bus = np.repeat(terminal_bus, widths)

        number = np.fromiter(chain.from_iterable(numbers), np.intp, self.starts[-1])
        is_live = number != 0
        keys, first_use, key_of = np.unique((self.conductor_bus << 16 | number)[is_live], True, True)
        order = np.argsort((keys >> 16) * len(number) + first_use)
        place = np.empty_like(order)
        place[order] = np.arange(len(order))
        self.count = len(keys)
        self.bus, self.number = keys[order] >> 16, keys[order] & 0xFFFF  # per node
        self.of_conductor = np.full(len(number), self.count)
        self.of_conductor[is_live] = place[key_of]

    def conductors(self, positions: list[int] | Array, width: int) -> Array:
        """A row per element, for elements that all have `width` conductors."""
        return self.starts[positions][:, None] + np.arange(width)

    def of_element(self, position: int) -> Array:
        return self.of_conductor[self.starts[position] : self.starts[position + 1]]

    @cached_property
    def names(self) -> list[str]:
        return [f"{self.buses[bus]}.{n}" for bus, n in zip(self.bus.tolist(), self.number.tolist(), strict=True)]

    @cached_property
    def first_of_bus(self) -> Array:
        """Where each bus's nodes begin, and then where the last one's end."""
        return np.searchsorted(self.bus, np.arange(len(self.buses) + 1))

    @cached_property
    def bus_index(self) -> dict[str, int]:
        return {bus: index for index, bus in enumerate(self.buses)}

    def find(self, bus: str, number: int) -> int:
        if number == 0:
            return self.count
        if bus in self.bus_index:
            for node in range(*self.first_of_bus[self.bus_index[bus] :][:2]):
                if self.number[node] == number:
                    return node
        raise Error(f'The network has no node "{bus}.{number}".{suggestion(f"{bus}.{number}", self.names)}')

    def buses_of(self, nodes: Array) -> list[str]:
        return [self.buses[bus] for bus in np.unique(self.bus[nodes])]


def components(count: int, starts: Array, ends: Array) -> Array:
    """A label for each of `count` points, the same for points that the given links join."""
    links = sparse.coo_array((np.ones(len(starts), bool), (starts, ends)), (count, count))
    return connected_components(links, directed=False)[1]
