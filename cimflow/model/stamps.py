"""Every element's primitive and the unknowns that it lands on, in flat arrays by the element's position."""

import math
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..arrays import Amperes, Counts, Flags, Indices, Positions, Siemens, UnknownIndices, Volts
from ..compilation.allocation import zeros
from ..compilation.kernels import allocating, inlined, kernel
from ..elements.families import Group
from ..elements.primitives import Blocks, Pairs
from ..linear.graphs import join
from .nodes import Nodes
from .unknowns import Unknowns

NO_BLOCKS = np.zeros((0, 0, 0), complex)


class Stamps(NamedTuple):
    """An element has a row for each conductor, then for each unknown of its own. Its block is stored row by row."""

    starts: Indices  # each element's first row
    entry_starts: Indices  # and the first entry of its block
    unknowns: UnknownIndices  # per row
    joined: Indices  # per row: an earlier one of the element that metal joins it to, or itself
    leaks: Flags  # per row: it has a shunt of its own to earth
    series: Siemens  # per entry: what stays in the no-load solution
    shunt: Siemens  # per entry: the rest, which for a device is the admittance that stands for it

    def rows(self, position: int) -> slice:
        return slice(self.starts[position], self.starts[position + 1])

    def entries(self, position: int) -> slice:
        return slice(self.entry_starts[position], self.entry_starts[position + 1])

    def block(self, position: int) -> Siemens:
        entries = self.entries(position)
        whole = self.series[entries] + self.shunt[entries]
        return whole.reshape(2 * [math.isqrt(len(whole))])


def lay_out(nodes: Nodes, unknowns: Unknowns, groups: Sequence[Group]) -> Stamps:
    """With the primitives of the linear elements. Those of devices, merged switches and spares are zero so far."""
    inner = np.zeros(len(nodes.starts) - 1, np.intp)
    for positions, found in groups:
        if found.order > found.conductors:
            inner[positions] = found.order - found.conductors
    stamps = Stamps(*_empty(nodes.starts, nodes.of_conductor, unknowns.of_node, inner, unknowns.of_nodes))
    _put_all(stamps, groups)
    return stamps


def restamped(stamps: Stamps, groups: Iterable[Group]) -> Stamps:
    """A copy with other primitives, of the same order, for some elements."""
    changed = stamps._replace(**{name: getattr(stamps, name).copy() for name in ("joined", "leaks", "series", "shunt")})
    _put_all(changed, groups)
    return changed


def _put_all(stamps: Stamps, groups: Iterable[Group]) -> None:
    for positions, found in groups:
        shunt = NO_BLOCKS if found.shunt is None else found.shunt
        _put(stamps, positions, found.series, shunt, _joined(found.paths, found.order), found.leaks)


@lru_cache(1024)
def _joined(paths: Pairs, order: int) -> Indices:
    parents = np.arange(order)
    _join_all(parents, np.array(paths, np.intp).reshape(-1, 2))
    return parents


@kernel
def _join_all(parents: Indices, paths: Indices) -> None:
    for path in range(len(paths)):
        join(parents, paths[path, 0], paths[path, 1])


@allocating
def _empty(
    conductor_starts: Indices, of_conductor: Indices, of_node: UnknownIndices, inner: Counts, next_inner: int
) -> tuple[Indices, Indices, UnknownIndices, Indices, Flags, Siemens, Siemens]:
    starts, entry_starts = zeros(len(inner) + 1, np.intp), zeros(len(inner) + 1, np.intp)
    for element in range(len(inner)):
        order = conductor_starts[element + 1] - conductor_starts[element] + inner[element]
        starts[element + 1], entry_starts[element + 1] = starts[element] + order, entry_starts[element] + order * order
    unknowns, joined = zeros(starts[-1], np.intp), zeros(starts[-1], np.intp)
    for element in range(len(inner)):
        for row in range(starts[element + 1] - starts[element]):
            conductor = conductor_starts[element] + row
            is_inner = conductor >= conductor_starts[element + 1]
            unknowns[starts[element] + row] = next_inner if is_inner else of_node[of_conductor[conductor]]
            joined[starts[element] + row] = row
            next_inner += is_inner
    series, shunt = zeros(entry_starts[-1], np.complex128), zeros(entry_starts[-1], np.complex128)
    return starts, entry_starts, unknowns, joined, zeros(starts[-1], np.bool_), series, shunt


@kernel
def _put(stamps: Stamps, positions: Positions, series: Blocks, shunt: Blocks, joined: Indices, leaks: Flags) -> None:
    order = len(joined)
    for member in range(len(positions)):
        first, entry = stamps.starts[positions[member]], stamps.entry_starts[positions[member]]
        for i in range(order):
            stamps.joined[first + i], stamps.leaks[first + i] = joined[i], i < leaks.shape[1] and leaks[member, i]
            for j in range(order):
                stamps.series[entry + i * order + j] = series[member, i, j]
                stamps.shunt[entry + i * order + j] = shunt[member, i, j] if len(shunt) else 0j


@inlined
def add_branch(stamps: Stamps, position: int, start: int, end: int, admittance: complex) -> None:
    """Put an admittance between two conductors of a device."""
    first, entry = stamps.starts[position], stamps.entry_starts[position]
    order = stamps.starts[position + 1] - first
    stamps.shunt[entry + start * order + start] += admittance
    stamps.shunt[entry + end * order + end] += admittance
    stamps.shunt[entry + start * order + end] -= admittance
    stamps.shunt[entry + end * order + start] -= admittance
    if admittance != 0:
        join(stamps.joined[first : first + order], start, end)


@kernel
def linear_currents(stamps: Stamps, conductor_starts: Indices, voltages: Volts, currents: Amperes) -> None:
    """Y U of each element, by conductor."""
    for element in range(len(conductor_starts) - 1):
        first, entry = stamps.starts[element], stamps.entry_starts[element]
        for conductor in range(conductor_starts[element], conductor_starts[element + 1]):
            total = 0j
            for row in range(first, stamps.starts[element + 1]):
                total += (stamps.series[entry] + stamps.shunt[entry]) * voltages[stamps.unknowns[row]]
                entry += 1
            currents[conductor] = total
