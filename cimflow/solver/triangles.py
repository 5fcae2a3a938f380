"""Kernels on triangular factors: Y = L U, both stored by rows with their columns in order.

A row of L ends with the reciprocal of its diagonal, and a row of U starts with its diagonal of one. The rows that an
injection at a port can reach come last, from `first_active` on, so that the iteration can leave the others alone.
"""

from typing import NamedTuple

import numpy as np

from .compilation import inlined, kernel
from .lanes import Array, Lanes, load, store

NEGLIGIBLE = 1e-15  # beside the largest entry of the row: rounding noise


class Triangle(NamedTuple):
    starts: Array
    columns: Array
    values: Array


class Factors(NamedTuple):
    lower: Triangle
    upper: Triangle
    active_starts: Array  # per row of L, where its active columns begin
    first_active: int


@inlined
def _less_products(total: Lanes, triangle: Triangle, start: int, stop: int, x: Array) -> Lanes:
    for entry in range(start, stop):
        total -= triangle.values[entry] * load(x, triangle.columns[entry])
    return total


@kernel
def forward(lower: Triangle, starts: Array, first: int, x: Array) -> None:
    """Solve L y = x in place, for an x that is zero before row `first`."""
    for row in range(first, len(lower.starts) - 1):
        diagonal = lower.starts[row + 1] - np.uint32(1)
        store(x, row, _less_products(load(x, row), lower, starts[row], diagonal, x) * lower.values[diagonal])


@kernel
def backward(upper: Triangle, first: int, x: Array) -> None:
    """Solve U y = x in place, for the rows from `first` on."""
    for row in range(len(upper.starts) - 2, first - 1, -1):
        store(x, row, _less_products(load(x, row), upper, upper.starts[row] + np.uint32(1), upper.starts[row + 1], x))


@kernel
def complete(upper: Triangle, first_active: int, swept: Array, x: Array) -> None:
    """Fill in the passive rows of x from its active ones. `swept` solves L y = I for the sources' currents."""
    for row in range(first_active - 1, -1, -1):
        store(x, row, _less_products(swept[row], upper, upper.starts[row] + np.uint32(1), upper.starts[row + 1], x))


@kernel
def mark_reach(lower: Triangle, upper: Triangle, active: Array) -> None:
    """Add to `active` the rows that its rows change in the forward sweep, or need in the backward one."""
    for row in range(len(active)):
        for entry in range(lower.starts[row], lower.starts[row + 1]):
            active[row] |= active[lower.columns[entry]]
        if active[row]:
            for entry in range(upper.starts[row], upper.starts[row + 1]):
                active[upper.columns[entry]] = True


@kernel
def renumber(old: Triangle, order: Array, place: Array, new: Triangle) -> None:
    """Copy a triangle with row `order[k]` as row k, and with column j as column `place[j]`, sorted into its row."""
    end = 0
    for row in range(len(order)):
        new.starts[row] = start = end
        for entry in range(old.starts[order[row]], old.starts[order[row] + 1]):
            column, at = place[old.columns[entry]], end
            while at > start and new.columns[at - 1] > column:
                new.columns[at], new.values[at] = new.columns[at - 1], new.values[at - 1]
                at -= 1
            new.columns[at], new.values[at] = column, old.values[entry]
            end += 1
    new.starts[len(order)] = end


class Scratch(NamedTuple):
    """One row of the factors, spread out by column."""

    values: Array
    owner: Array  # the row that each value belongs to
    strays: Array  # the columns in use that are not in the row's pattern, where SuperLU found an exact zero


@inlined
def _add(scratch: Scratch, row: int, column: int, value: complex, strays: int) -> int:
    if scratch.owner[column] != row:
        scratch.values[column], scratch.owner[column], scratch.strays[strays] = 0, row, column
        strays += 1
    scratch.values[column] += value
    return strays


@kernel
def refactorise(
    matrix: Triangle, order: Array, place: Array, changed: Array, factors: Factors, scratch: Scratch
) -> bool:
    """New values for the same pivots and pattern, in the rows that changed and in those that depend on them.

    Row k of the factors is row `order[k]` of the matrix. Returns False if the pattern or a pivot does not serve.
    """
    lower, upper, work, owner = factors.lower, factors.upper, scratch.values, scratch.owner
    for row in range(len(order)):
        start, diagonal = lower.starts[row], lower.starts[row + 1] - 1
        for entry in range(start, diagonal):
            changed[row] |= changed[lower.columns[entry]]
        if not changed[row]:
            continue
        for triangle in (lower, upper):
            for entry in range(triangle.starts[row], triangle.starts[row + 1]):
                work[triangle.columns[entry]], owner[triangle.columns[entry]] = 0, row
        strays, largest = 0, 0.0
        for entry in range(matrix.starts[order[row]], matrix.starts[order[row] + 1]):
            strays = _add(scratch, row, place[matrix.columns[entry]], matrix.values[entry], strays)
            largest = max(largest, abs(matrix.values[entry].real), abs(matrix.values[entry].imag))
        for entry in range(start, diagonal):
            pivot_row = lower.columns[entry]
            lower.values[entry] = multiple = work[pivot_row]
            for other in range(upper.starts[pivot_row] + 1, upper.starts[pivot_row + 1]):
                strays = _add(scratch, row, upper.columns[other], -multiple * upper.values[other], strays)
        if work[row] == 0:
            return False
        for column in scratch.strays[:strays]:
            if abs(work[column]) > NEGLIGIBLE * largest:
                return False
        lower.values[diagonal] = reciprocal = 1 / work[row]
        for entry in range(upper.starts[row] + 1, upper.starts[row + 1]):
            upper.values[entry] = work[upper.columns[entry]] * reciprocal
    return True
