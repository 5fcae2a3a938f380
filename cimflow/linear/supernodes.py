"""Factors of pairs, packed for substitution a few rows at a time.

The wires of one bus mostly form a supernode: each of its rows of U refers to its later rows, and then all refer to the
same other columns. Taken together they stay in registers, and fetch each of those columns once.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import LaneArray, Reals, ShortIndices
from ..compilation.allocation import zeros
from ..compilation.kernels import allocating, inlined, unrolled
from .lanes import Lanes, greater, load, room, squared, store
from .pairs import PairFactors, Pairs, applied, less_product
from .patterns import Pattern

TALLEST = 3  # rows in a supernode
NO_ROW = -1


class Supernodes(NamedTuple):
    """The active rows. Each supernode comes before those that it refers to."""

    heights: ShortIndices
    starts: ShortIndices  # where the members of each begin, and then where the last one's end
    members: ShortIndices  # its own rows, then the other columns
    upper: Pairs  # member by member, the entries in that column of each of the supernode's rows above it
    lower: Pairs  # their mirror images
    reciprocals: Pairs  # per row


def packed(factors: PairFactors) -> Supernodes:
    heights, starts, members, slots = _lay_out(factors.plan.upper, factors.plan.first_active)
    upper, lower = factors.upper.take(slots), factors.lower.take(slots)
    return Supernodes(heights, starts, members, upper, lower, factors.reciprocals)


@allocating
def _lay_out(upper: Pattern, first_active: int) -> tuple[ShortIndices, ShortIndices, ShortIndices, ShortIndices]:
    """The indices of `Supernodes`, and the slot in U of each packed entry.

    A row hands its supernode on to its parent if it can. Otherwise that supernode is whole, and takes the next place.
    """
    size, entries = len(upper.starts) - 1, len(upper.columns)
    heights, starts = zeros(size, np.uint32), zeros(size + 1, np.uint32)
    members, slots = zeros(size + entries, np.uint32), zeros(entries, np.uint32)
    handed, first_handed = zeros(size, np.intp), zeros(size, np.intp)  # per row: how many rows, and the first of them
    count = slot = 0
    for row in range(first_active, size):
        height, first, parent = handed[row] + 1, first_handed[row] if handed[row] else row, _parent_alike(upper, row)
        if height < TALLEST and parent != NO_ROW and not handed[parent]:
            handed[parent], first_handed[parent] = height, first
            continue
        own = members[starts[count] : starts[count] + 1 + _length(upper, first)]
        for member in range(len(own)):
            own[member] = upper.columns[upper.starts[first] + member - 1] if member else first
            for above in range(min(member, height)):
                slots[slot], slot = upper.starts[own[above]] + member - above - 1, slot + 1
        heights[count], starts[count + 1], count = height, starts[count] + len(own), count + 1
    return heights[:count], starts[: count + 1], members[: starts[count]], slots[:slot]


@inlined
def _length(upper: Pattern, row: int) -> int:
    return int(upper.starts[row + 1] - upper.starts[row])


@inlined
def _parent_alike(upper: Pattern, row: int) -> int:
    """A row's first column is its parent in the elimination tree, which has all the others too, and may have more."""
    if not _length(upper, row):
        return NO_ROW
    parent = int(upper.columns[upper.starts[row]])
    return parent if _length(upper, parent) + 1 == _length(upper, row) else NO_ROW


@inlined
def solve_anew(factors: Supernodes, given: LaneArray, x: LaneArray, weights: Reals) -> Lanes:
    """Replace the active rows of `x` with the solution for what is `given` at ports, and leave that at zero.

    Returns the largest square of a change, times its row's weight.
    """
    slot, worst, total, own = 0, 0.0, 0.0, room(x)
    for at in range(len(factors.heights)):
        for fewer in unrolled(TALLEST):  # each height gets instructions of its own
            if factors.heights[at] == TALLEST - fewer:
                slot = _forward(factors, at, TALLEST - fewer, slot, given, own)
    for at in range(len(factors.heights) - 1, -1, -1):
        for fewer in unrolled(TALLEST):
            if factors.heights[at] == TALLEST - fewer:
                first = np.intp(factors.starts[at])
                slot = _backward(factors, at, TALLEST - fewer, slot, given, x, own)
                for member in unrolled(TALLEST - fewer):
                    row = factors.members[first + member]
                    square = squared(load(own, member) - load(x, row)) * weights[row]
                    worst, total = greater(worst, square), total + square
                    store(x, row, load(own, member))
                    store(given, row, 0.0)
    store(given, len(factors.reciprocals), 0.0)
    return worst + 0.0 * total  # shows any NaN


@inlined
def _forward(factors: Supernodes, at: int, height: int, slot: int, given: LaneArray, own: LaneArray) -> int:
    """Solve with one supernode's columns of L, which begin at `slot`. Returns the slot where they end."""
    first = np.intp(factors.starts[at])
    for member in unrolled(height):
        row = factors.members[first + member]
        rest = load(given, row)
        for above in unrolled(height):
            if above < member:
                rest, slot = less_product(rest, factors.lower, slot, load(own, above)), slot + 1
        store(own, member, applied(factors.reciprocals, row, rest))
        store(given, row, load(own, member))
    for member in range(first + height, factors.starts[at + 1]):
        row = factors.members[member]
        rest = load(given, row)
        for above in unrolled(height):
            rest, slot = less_product(rest, factors.lower, slot, load(own, above)), slot + 1
        store(given, row, rest)
    return slot


@inlined
def _backward(
    factors: Supernodes, at: int, height: int, slot: int, given: LaneArray, x: LaneArray, own: LaneArray
) -> int:
    """Solve into `own` with one supernode's rows of U, which end at `slot`. Returns the slot where they begin."""
    first = np.intp(factors.starts[at])
    for member in unrolled(height):
        store(own, member, load(given, factors.members[first + member]))
    for member in range(factors.starts[at + 1] - 1, first + height - 1, -1):
        known, slot = load(x, factors.members[member]), slot - height
        for above in unrolled(height):
            store(own, above, less_product(load(own, above), factors.upper, slot + above, known))
    for back in unrolled(height):
        member = height - 1 - back
        known = load(own, member)
        for above in unrolled(height):
            if above < member:
                store(own, above, less_product(load(own, above), factors.upper, slot - member + above, known))
        slot -= member
    return slot
