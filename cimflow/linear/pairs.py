"""Factors of equations that have conjugates in them, and so are linear over the real numbers only.

An entry is a pair (a, b) of complex numbers, and takes x to a Re x + b Im x. A plain complex entry y is (y, jy). A pair
is held as two lanes, so that the product of two entries is the one applied to the other.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Complexes, Flags, Indices, LaneArray
from ..compilation.kernels import inlined, kernel
from . import lanes
from .lanes import Lanes, any_lane, imag, in_lane, load, real, squared, store
from .patterns import Pattern, slot_of
from .plan import Plan
from .triangles import LEAST_PIVOT

Pairs = LaneArray
PAIR = lanes.zeros(0, 2).dtype


class Terms(NamedTuple):
    """Each takes the difference of two unknowns, and goes into one equation and out of another. Either may be earth."""

    rows: Indices  # terms x 2, as are the columns
    columns: Indices
    along_real: Complexes
    along_imaginary: Complexes


class PairFactors(NamedTuple):
    """As `triangles.Factors`, but L is stored by columns: each entry is in the slot of its mirror image in U."""

    plan: Plan
    lower: Pairs
    upper: Pairs
    reciprocals: Pairs


def factors_on(plan: Plan, pattern: Pattern, values: Complexes, terms: Terms) -> PairFactors | None:
    """Of a complex matrix and some terms within its pattern. None, where the plan's pivots do not serve."""
    entries, size = len(plan.lower.columns), len(plan.origin)
    room = np.zeros(2 * entries + 2 * size + len(values), PAIR)
    triangles, rest = room[: 2 * entries], room[2 * entries :]
    factors = PairFactors(plan, triangles[:entries], triangles[entries:], rest[:size])
    return factors if _factorise(factors, pattern, values, terms, rest[size : 2 * size], rest[2 * size :]) else None


@inlined
def applied(pairs: Pairs, at: int, x: Lanes) -> Lanes:
    return in_lane(pairs, at, 0) * real(x) + in_lane(pairs, at, 1) * imag(x)


@inlined
def less_product(total: Lanes, pairs: Pairs, at: int, x: Lanes) -> Lanes:
    return total - in_lane(pairs, at, 0) * real(x) - in_lane(pairs, at, 1) * imag(x)


@inlined
def _add(pairs: Pairs, at: int, a: complex, b: complex) -> None:
    pair = pairs[at]
    pair.re[0] += a.real
    pair.im[0] += a.imag
    pair.re[1] += b.real
    pair.im[1] += b.imag


@inlined
def _assemble(pattern: Pattern, values: Complexes, terms: Terms, matrix: Pairs) -> None:
    for slot in range(len(values)):
        _add(matrix, slot, values[slot], 1j * values[slot])
    for term in range(len(terms.rows)):
        for i in range(2):
            for j in range(2):
                slot, sign = slot_of(pattern, terms.rows[term, i], terms.columns[term, j]), 1 if i == j else -1
                _add(matrix, slot, sign * terms.along_real[term], sign * terms.along_imaginary[term])


@kernel
def _factorise(
    factors: PairFactors, pattern: Pattern, values: Complexes, terms: Terms, spread: Pairs, matrix: Pairs
) -> bool:
    """All the pairs start at zero. `spread` is room for one row, by column."""
    _assemble(pattern, values, terms, matrix)
    plan, lower, upper = factors.plan, factors.plan.lower, factors.plan.upper
    for row in range(len(plan.origin)):
        for slot in range(pattern.starts[plan.origin[row]], pattern.starts[plan.origin[row] + 1]):
            store(spread, plan.unknown[pattern.columns[slot]], load(matrix, slot))
        for entry in range(lower.starts[row], lower.starts[row + 1]):
            earlier = lower.columns[entry]
            a, b = in_lane(spread, earlier, 0), in_lane(spread, earlier, 1)
            multiple = load(spread, earlier)
            store(spread, earlier, 0.0)
            for other in range(upper.starts[earlier], upper.starts[earlier + 1]):
                column, ratio = upper.columns[other], load(factors.upper, other)
                store(spread, column, load(spread, column) - a * real(ratio) - b * imag(ratio))
                if column == row:
                    store(factors.lower, other, multiple)

        a, b = in_lane(spread, row, 0), in_lane(spread, row, 1)
        store(spread, row, 0.0)
        per_area = 1 / (a.real * b.imag - b.real * a.imag)
        _add(factors.reciprocals, row, complex(b.imag, -a.imag) * per_area, complex(-b.real, a.real) * per_area)
        serves = 0 < abs(per_area) < 1e300
        for entry in range(upper.starts[row], upper.starts[row + 1]):
            ratio = applied(factors.reciprocals, row, load(spread, upper.columns[entry]))
            store(factors.upper, entry, ratio)
            store(spread, upper.columns[entry], 0.0)
            serves &= not any_lane(squared(ratio) > LEAST_PIVOT**-2)
        if not serves:
            return False
    return True


@kernel
def substitute_pairs(factors: PairFactors, x: LaneArray, is_reached: Flags) -> None:
    """Turn right-hand sides into solutions, in place. `is_reached` marks the rows that have any, and is cleared."""
    (starts, columns), size = factors.plan.upper, len(factors.reciprocals)
    for row in range(size):
        if is_reached[row]:
            own, is_reached[row] = applied(factors.reciprocals, row, load(x, row)), False
            store(x, row, own)
            for entry in range(starts[row], starts[row + 1]):
                store(x, columns[entry], less_product(load(x, columns[entry]), factors.lower, entry, own))
                is_reached[columns[entry]] = True
    for row in range(size - 1, -1, -1):
        rest = load(x, row)
        for entry in range(starts[row + 1], starts[row], -1):  # the nearest rows last, since they are the last known
            rest = less_product(rest, factors.upper, entry - 1, load(x, columns[entry - 1]))
        store(x, row, rest)
