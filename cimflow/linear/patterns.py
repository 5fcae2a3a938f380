"""Where the entries of a sparse matrix lie."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..arrays import Complexes, Flags, Indices, ShortIndices
from ..compilation.allocation import zeros
from ..compilation.kernels import allocating, inlined, kernel

if TYPE_CHECKING:
    from scipy import sparse


class Pattern(NamedTuple):
    """Row by row, with the columns of each in order. An entry's place in `columns` is its slot."""

    starts: ShortIndices
    columns: ShortIndices

    def with_values(self, values: Complexes) -> "sparse.csr_array":
        from scipy import sparse

        size, columns, starts = len(self.starts) - 1, self.columns.astype(np.int32), self.starts.astype(np.int32)
        return sparse.csr_array((values[: len(columns)].copy(), columns, starts), (size, size))


class Matrix(NamedTuple):
    pattern: Pattern
    values: Complexes  # per slot, and one more that takes whatever is meant for earth
    stale: Flags  # per row, and one more: it has changed since the factors were made


def pattern_of(size: int, starts: Indices, members: Indices) -> Pattern:
    """An entry on the diagonal, and one for every two members of a group. A member of `size` is earth, and has none."""
    return Pattern(*_linked(size, starts, members))


@inlined
def accumulate(counts: Indices) -> None:
    for at in range(1, len(counts)):
        counts[at] += counts[at - 1]


@allocating
def _linked(size: int, starts: Indices, members: Indices) -> tuple[ShortIndices, ShortIndices]:
    # The groups of member k are groups[first[k]:first[k + 1]].
    first, groups = zeros(size + 3, np.intp), zeros(len(members), np.intp)
    for member in members:
        first[member + 2] += 1
    accumulate(first)
    for group in range(len(starts) - 1):
        for at in range(starts[group], starts[group + 1]):
            groups[first[members[at] + 1]] = group
            first[members[at] + 1] += 1

    # The first pass counts. The pattern is symmetric, so the second can go by columns, which sorts the rows.
    ends, seen, columns = zeros(size + 2, np.uint32), zeros(size + 1, np.intp), zeros(0, np.uint32)
    for filling in range(2):
        for column in range(size):
            mark = seen[size] = 1 + column + filling * size
            _enter(column, column, filling, ends, columns)
            seen[column] = mark
            for touch in range(first[column], first[column + 1]):
                for at in range(starts[groups[touch]], starts[groups[touch] + 1]):
                    if seen[members[at]] != mark:
                        seen[members[at]] = mark
                        _enter(members[at], column, filling, ends, columns)
        if not filling:
            accumulate(ends)
            columns = zeros(np.intp(ends[-1]), np.uint32)
    return ends[:-1], columns


@inlined
def _enter(row: int, column: int, filling: int, ends: ShortIndices, columns: ShortIndices) -> None:
    if filling:
        columns[ends[row + 1]] = column
    ends[row + 2 - filling] += 1


@inlined
def slot_of(pattern: Pattern, row: int, column: int) -> int:
    """The entry must be in the pattern, or else be in the row or column of earth."""
    earth = len(pattern.starts) - 1
    if row == earth or column == earth:
        return len(pattern.columns)
    low, high = np.intp(pattern.starts[row]), np.intp(pattern.starts[row + 1]) - 1
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if pattern.columns[middle] < column else (low, middle)
    return int(low)


@kernel
def add_block(pattern: Pattern, values: Complexes, members: Indices, block: Complexes) -> None:
    for i in range(len(members)):
        for j in range(len(members)):
            values[slot_of(pattern, members[i], members[j])] += block[i, j]


@kernel
def take_values(matrix: Matrix, before: Complexes, after: Complexes) -> None:
    """Take on the values that differ between two sets, and mark their rows as stale."""
    starts = matrix.pattern.starts
    for row in range(len(starts) - 1):
        for slot in range(starts[row], starts[row + 1]):
            if before[slot] != after[slot]:
                matrix.values[slot], matrix.stale[row] = after[slot], True
