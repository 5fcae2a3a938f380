"""The structure of the factors: which pivots in which order, and where the entries of L and U lie.

It follows from the pattern alone, so it serves whatever values the matrix takes later. The rows that a current at a
port can reach come last, from `first_active` on, so that the iteration can leave the others alone.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Flags, Indices, ShortIndices
from ..compilation.allocation import zeros
from ..compilation.kernels import allocating, inlined
from .ordering import elimination_order
from .patterns import Pattern, accumulate, pattern_of


class Plan(NamedTuple):
    """Earth has one more row, after all the others."""

    equation: Indices  # per row of the matrix, its row in the factors
    unknown: Indices  # per column of the matrix, its column in the factors
    origin: Indices  # per row of the factors, its row in the matrix
    lower: Pattern  # without the diagonal, as is the upper
    upper: Pattern
    active_starts: ShortIndices  # per row of L, where its active columns begin
    first_active: int


def on_diagonal(pattern: Pattern, is_port: Flags) -> Plan:
    """Pivots on the diagonal, which serve nearly every network."""
    return in_sequence(pattern, elimination_order(pattern, is_port), is_port)


def in_sequence(pattern: Pattern, sequence: Indices, is_port: Flags) -> Plan:
    """Pivots on the diagonal, in a given order."""
    return _planned(pattern, sequence, np.arange(len(sequence)), is_port)


def with_pivots(pattern: Pattern, rows: Indices, columns: Indices, is_port: Flags) -> Plan:
    """Pivots at the given rows and columns, in that order."""
    size = len(rows)
    row_of, column_of = np.empty((2, size), np.intp)
    row_of[columns], column_of[rows] = rows, columns
    pairs = np.column_stack([np.repeat(column_of, np.diff(pattern.starts)), pattern.columns])
    symmetric = pattern_of(size, np.arange(0, pairs.size + 1, 2), pairs.ravel())
    return _planned(symmetric, columns, row_of, is_port[:size] | is_port[row_of])


def _planned(pattern: Pattern, sequence: Indices, row_of: Indices, is_port: Flags) -> Plan:
    equation, unknown, origin, parent, first_active = _arrange(pattern, sequence, row_of, is_port)
    *triangles, active_starts = _fill(pattern, unknown, parent, first_active)
    return Plan(
        equation, unknown, origin, Pattern(*triangles[:2]), Pattern(*triangles[2:]), active_starts, first_active
    )


@allocating
def _arrange(
    pattern: Pattern, sequence: Indices, row_of: Indices, is_port: Flags
) -> tuple[Indices, Indices, Indices, Indices, int]:
    """Find the elimination tree, and move the ports and their ancestors to the end, which changes no fill.

    Nor does sorting by depth in the tree. Rows of one depth do not wait for each other, so a processor overlaps them.
    """
    size = len(sequence)
    turn, parent, highest = zeros(size, np.intp), zeros(size + 1, np.intp), zeros(size, np.intp)
    for step in range(size):
        turn[sequence[step]] = step
    for step in range(size):
        column = sequence[step]
        parent[column] = highest[column] = size
        for entry in range(pattern.starts[column], pattern.starts[column + 1]):
            other = np.intp(pattern.columns[entry])
            while other < size and turn[other] < step:
                above, highest[other] = highest[other], column
                if above == size:
                    parent[other] = column
                other = above

    active, passive = zeros(size + 1, np.intp), 0
    for column in sequence:
        active[column] |= is_port[column]
        active[parent[column]] |= active[column]
        passive += 1 - active[column]
    equation, unknown, origin = zeros(size + 1, np.intp), zeros(size + 1, np.intp), zeros(size, np.intp)
    equation[size] = unknown[size] = size
    next_passive, next_active = 0, passive
    _deepest_first(sequence, parent, zeros(size + 1, np.intp), zeros(size + 1, np.intp), turn)
    for column in turn:
        row = next_active if active[column] else next_passive
        next_passive, next_active = next_passive + 1 - active[column], next_active + active[column]
        unknown[column], equation[row_of[column]], origin[row] = row, row, row_of[column]
    return equation, unknown, origin, parent, passive


@inlined
def _deepest_first(sequence: Indices, parent: Indices, depth: Indices, places: Indices, ordered: Indices) -> None:
    """A counting sort into `ordered`. The two arrays before it are room, and must be zero."""
    size = len(sequence)
    for step in range(size - 1, -1, -1):
        column = sequence[step]
        depth[column] = depth[parent[column]] + 1
        places[size - depth[column] + 1] += 1
    accumulate(places)
    for column in sequence:
        ordered[places[size - depth[column]]] = column
        places[size - depth[column]] += 1


@allocating
def _fill(
    pattern: Pattern, place: Indices, parent: Indices, first_active: int
) -> tuple[ShortIndices, ShortIndices, ShortIndices, ShortIndices, ShortIndices]:
    """A row of L has the paths up the tree from the row's own entries, and U mirrors L."""
    size = len(place) - 1
    column_at, seen = zeros(size, np.intp), zeros(size, np.intp)
    for column in range(size):
        column_at[place[column]] = column
    lower_ends, upper_ends, upper = zeros(size + 2, np.uint32), zeros(size + 2, np.uint32), zeros(0, np.uint32)
    for filling in range(2):  # the first pass counts
        for row in range(size):
            column, mark = column_at[row], 1 + row + filling * size
            for entry in range(pattern.starts[column], pattern.starts[column + 1]):
                other = np.intp(pattern.columns[entry])
                while place[other] < row and seen[other] != mark:
                    if filling:
                        _append(upper_ends, upper, place[other], row)
                    else:
                        lower_ends[row + 2] += 1
                        upper_ends[place[other] + 2] += 1
                    seen[other], other = mark, parent[other]
        if not filling:
            accumulate(lower_ends)
            accumulate(upper_ends)
            upper = zeros(np.intp(upper_ends[-1]), np.uint32)

    lower, active_starts = zeros(len(upper), np.uint32), zeros(size, np.uint32)
    for row in range(size):
        if row == first_active:
            for later in range(row, size):
                active_starts[later] = lower_ends[later + 1]
        for entry in range(upper_ends[row], upper_ends[row + 1]):
            _append(lower_ends, lower, np.intp(upper[entry]), row)
    return lower_ends[:-1], lower, upper_ends[:-1], upper, active_starts


@inlined
def _append(ends: ShortIndices, columns: ShortIndices, row: int | np.intp, column: int) -> None:
    columns[ends[row + 1]] = column
    ends[row + 1] += 1
