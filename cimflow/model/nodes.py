"""Numbering the nodes of a network."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence, Set
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, count

import numpy as np

from ..arrays import Counts, Indices, Names, NodeIndices
from ..compilation.allocation import zeros
from ..compilation.kernels import allocating
from ..errors import Error, suggestion
from ..linear.patterns import accumulate
from ..network.delivery import Line
from ..network.element import Terminal
from ..network.network import Network


@dataclass
class Nodes:
    """Buses in the order of their first use, and likewise the nodes of each bus. Earth is node `count`.

    The conductors of all elements are in one list, element by element and terminal by terminal. An element that is out
    of service has none, unless it is one of the `spares`.
    """

    buses: list[str]
    spares: frozenset[int]  # the positions of lines that are out of service, and that could be closed on these nodes
    count: int
    bus: Indices  # per node
    number: Counts  # per node, within its bus
    first_of_bus: NodeIndices  # where each bus's nodes begin, and then where the last one's end
    of_conductor: NodeIndices
    conductor_bus: Indices
    starts: Indices  # each element's first conductor
    terminal_starts: Indices  # each terminal's first conductor
    first_terminal: Indices  # of each element

    def of_element(self, position: int) -> NodeIndices:
        return self.of_conductor[self.starts[position] : self.starts[position + 1]]

    @cached_property
    def names(self) -> list[str]:
        return [f"{self.buses[bus]}.{n}" for bus, n in zip(self.bus.tolist(), self.number.tolist(), strict=True)]

    @cached_property
    def bus_names(self) -> Names:
        return np.array(self.buses, object)

    @cached_property
    def bus_index(self) -> dict[str, int]:
        return {bus: index for index, bus in enumerate(self.buses)}

    def of_bus(self, bus: str) -> range:
        index = self.bus_index[bus]
        return range(self.first_of_bus[index], self.first_of_bus[index + 1])

    def find(self, bus: str, number: int) -> int:
        if number == 0:
            return self.count
        for node in self.of_bus(bus) if bus in self.bus_index else ():
            if self.number[node] == number:
                return node
        raise Error(f'The network has no node "{bus}.{number}".{suggestion(f"{bus}.{number}", self.names)}')

    def buses_of(self, nodes: NodeIndices) -> list[str]:
        return [self.buses[bus] for bus in np.unique(self.bus[nodes])]


def number_nodes(network: Network, with_spares: bool = False, earlier: Nodes | None = None) -> Nodes:
    """What an `earlier` numbering has too keeps its order, and comes first."""
    leading = _surviving(earlier, _terminals(network, network._idle)) if earlier else []
    if spares := _spares(network) if with_spares else frozenset():
        leading += chain.from_iterable(_terminals(network, network._idle))  # a spare must not decide any order

    bus_index: dict[str, int] = defaultdict(count().__next__)
    columns: tuple[list[int], ...] = [], [], [], []
    terminals_of, terminal_bus, widths, numbers = columns
    for terminals in chain([leading], _terminals(network, network._idle - spares)):
        terminals_of.append(len(terminals))
        for bus, own in terminals:
            terminal_bus.append(bus_index[bus])
            widths.append(len(own))
            numbers += own
    del terminals_of[0]  # the leading ones are of no element
    arrays = (np.fromiter(column, np.intp, len(column)) for column in columns)
    return Nodes(list(bus_index), spares, *_numbered(len(bus_index), *arrays))


def _terminals(network: Network, left_out: Set[int]) -> Iterator[Sequence[Terminal]]:
    """Of each element, one at a time: to hold them all at once would take half as long again."""
    return (() if at in left_out else element.terminals for at, element in enumerate(network._every))


def _in_use(by_element: Iterable[Sequence[Terminal]]) -> set[tuple[str, int]]:
    return {(bus, number) for terminals in by_element for bus, numbers in terminals for number in (0, *numbers)}


def _surviving(earlier: Nodes, by_element: Iterable[Sequence[Terminal]]) -> list[Terminal]:
    used, buses = _in_use(by_element), earlier.bus_names[earlier.bus]
    return [(bus, (n,)) for bus, n in zip(buses, earlier.number.tolist(), strict=True) if (bus, n) in used]


def _spares(network: Network) -> frozenset[int]:
    lines = {at: line.terminals for at in network._idle if isinstance(line := network._every[at], Line)}
    buses = {bus for terminals in lines.values() for bus, _ in terminals}
    ends = chain.from_iterable(_terminals(network, network._idle))
    used = _in_use([[end for end in ends if end[0] in buses]]) if lines else set()
    return frozenset(at for at, terminals in lines.items() if _in_use([terminals]) <= used)


@allocating
def _numbered(
    buses: int, terminals_of: Counts, terminal_bus: Indices, widths: Counts, numbers: Counts
) -> tuple[int, Indices, Counts, NodeIndices, NodeIndices, Indices, Indices, Indices, Indices]:
    """The rest of the fields of `Nodes`. Terminals before those of the elements serve only to set the order."""
    conductor_bus, ends = zeros(len(numbers), np.intp), zeros(buses + 2, np.intp)
    terminal_starts, highest = zeros(len(widths) + 1, np.intp), 0
    for terminal in range(len(widths)):
        terminal_starts[terminal + 1] = terminal_starts[terminal] + widths[terminal]
        ends[terminal_bus[terminal] + 2] += widths[terminal]
        for conductor in range(terminal_starts[terminal], terminal_starts[terminal + 1]):
            conductor_bus[conductor], highest = terminal_bus[terminal], max(highest, numbers[conductor])
    accumulate(ends)
    by_bus = zeros(len(numbers), np.intp)
    for conductor in range(len(numbers)):
        by_bus[ends[conductor_bus[conductor] + 1]] = conductor
        ends[conductor_bus[conductor] + 1] += 1

    bus, number, node = (
        zeros(len(numbers), np.intp),
        zeros(len(numbers), np.intp),
        zeros(len(numbers), np.intp),
    )
    first_of_bus, latest, count = zeros(buses + 1, np.intp), zeros(highest + 1, np.intp), 0
    for here in range(buses):
        for conductor in by_bus[ends[here] : ends[here + 1]]:
            own = numbers[conductor]
            if own and latest[own] <= first_of_bus[here]:  # `latest` is one past the last node to have that number
                bus[count], number[count], latest[own] = here, own, count + 1
                count += 1
            node[conductor] = latest[own] - 1
        first_of_bus[here + 1] = count
    for conductor in range(len(node)):
        node[conductor] = count if node[conductor] < 0 else node[conductor]

    first_terminal, starts = zeros(len(terminals_of) + 1, np.intp), zeros(len(terminals_of) + 1, np.intp)
    for element in range(len(terminals_of)):
        first_terminal[element + 1] = first_terminal[element] + terminals_of[element]
    terminal_starts = terminal_starts[len(widths) - first_terminal[-1] :]
    skipped = terminal_starts[0]
    for terminal in range(len(terminal_starts)):
        terminal_starts[terminal] -= skipped
    for element in range(len(starts)):
        starts[element] = terminal_starts[first_terminal[element]]
    return (
        count, bus[:count], number[:count], first_of_bus, node[skipped:], conductor_bus[skipped:], starts,
        terminal_starts, first_terminal,
    )  # fmt: skip
