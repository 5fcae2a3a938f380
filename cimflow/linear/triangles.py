"""Kernels on triangular factors: Y = L U, both stored by rows, with ones on the diagonal of U."""

from typing import NamedTuple

import numpy as np

from ..arrays import Complexes, Indices, LaneArray, ShortIndices
from ..compilation.kernels import inlined, kernel
from .filling import Filling
from .lanes import Lanes, imag, load, phasor, real, store
from .patterns import Matrix
from .plan import Plan

LEAST_PIVOT = 1e-4  # beside the largest entry in its row of U


class Factors(NamedTuple):
    plan: Plan
    lower: Complexes
    upper: Complexes
    reciprocals: Complexes  # of the diagonal of L
    spread: Complexes  # room for one row, by column; it is zero between uses
    filling: Filling


@inlined
def _less_products(
    total: Lanes, values: Complexes, columns: ShortIndices, start: int, stop: int, step: int, x: LaneArray
) -> Lanes:
    """The entries are taken in the direction of the sweep, so that the row just solved is the last to be waited for."""
    turned = 0j  # a sum of its own, so that no product waits for another of the same entry
    entry, end = (np.intp(start), np.intp(stop)) if step > 0 else (np.intp(stop) - 1, np.intp(start) - 1)
    while entry != end:
        value, other = values[entry], load(x, columns[entry])
        total, turned, entry = total - value.real * other, turned + value.imag * other, entry + step
    return phasor(real(total) + imag(turned), imag(total) - real(turned))


@kernel
def substitute(factors: Factors, x: LaneArray) -> None:
    """Turn currents into voltages, in place. Only ports may have currents, and only active rows get voltages."""
    plan, size = factors.plan, len(factors.reciprocals)
    lower, upper = plan.lower, plan.upper
    for row in range(plan.first_active, size):
        start, stop = plan.active_starts[row], lower.starts[row + 1]
        rest = _less_products(load(x, row), factors.lower, lower.columns, start, stop, 1, x)
        store(x, row, rest * factors.reciprocals[row])
    for row in range(size - 1, plan.first_active - 1, -1):
        start, stop = upper.starts[row], upper.starts[row + 1]
        store(x, row, _less_products(load(x, row), factors.upper, upper.columns, start, stop, -1, x))


@kernel
def complete(factors: Factors, x: LaneArray) -> None:
    """Fill in the voltages of the passive rows from those of the active ones."""
    starts, columns, values = factors.filling
    for row in range(factors.plan.first_active - 1, -1, -1):
        if starts[row] < starts[row + 1]:
            store(x, row, _less_products(0j, values, columns, starts[row], starts[row + 1], -1, x))


@kernel
def sweep_all(factors: Factors, x: Complexes) -> None:
    """Turn any currents into all the voltages, in place, for one scenario."""
    lower, upper = factors.plan.lower, factors.plan.upper
    for row in range(len(factors.reciprocals)):
        rest = x[row]
        for entry in range(lower.starts[row], lower.starts[row + 1]):
            rest -= factors.lower[entry] * x[lower.columns[entry]]
        x[row] = rest * factors.reciprocals[row]
    for row in range(len(factors.reciprocals) - 1, -1, -1):
        rest = x[row]
        for entry in range(upper.starts[row], upper.starts[row + 1]):
            rest -= factors.upper[entry] * x[upper.columns[entry]]
        x[row] = rest


@kernel
def solve_once(factors: Factors, rows: Indices, currents: Complexes, by_row: Complexes, voltages: Complexes) -> None:
    """The voltages for currents into some rows of the matrix. `by_row` is room, and must be zero."""
    for at in range(len(rows)):
        by_row[factors.plan.equation[rows[at]]] += currents[at]
    by_row[len(by_row) - 1] = 0
    sweep_all(factors, by_row)
    for unknown in range(len(voltages)):
        voltages[unknown] = by_row[factors.plan.unknown[unknown]]


@kernel
def refactorise(factors: Factors, matrix: Matrix, least_pivot: float) -> bool:
    """Work out the rows that are stale, and those that depend on them. Returns False at a pivot that does not serve."""
    return _work_out_rows(factors, matrix, least_pivot)  # which is thus compiled once, for Python and for the loop


@inlined
def _work_out_rows(factors: Factors, matrix: Matrix, least_pivot: float) -> bool:
    plan, spread, stale = factors.plan, factors.spread, matrix.stale
    lower, upper = plan.lower, plan.upper
    for row in range(len(plan.origin)):
        origin = plan.origin[row]
        if not stale[origin]:
            continue
        for slot in range(matrix.pattern.starts[origin], matrix.pattern.starts[origin + 1]):
            spread[plan.unknown[matrix.pattern.columns[slot]]] = matrix.values[slot]
        for entry in range(lower.starts[row], lower.starts[row + 1]):
            earlier = lower.columns[entry]
            multiple = factors.lower[entry] = spread[earlier]
            spread[earlier] = 0
            for other in range(upper.starts[earlier], upper.starts[earlier + 1]):
                spread[upper.columns[other]] -= multiple * factors.upper[other]

        pivot, spread[row] = spread[row], 0
        per_size = 1 / (pivot.real * pivot.real + pivot.imag * pivot.imag)
        reciprocal = factors.reciprocals[row] = pivot.conjugate() * per_size
        serves = 0 < per_size < 1e300
        for entry in range(upper.starts[row], upper.starts[row + 1]):
            ratio = factors.upper[entry] = spread[upper.columns[entry]] * reciprocal
            spread[upper.columns[entry]] = 0
            serves &= (ratio.real * ratio.real + ratio.imag * ratio.imag) * least_pivot**2 <= 1
        if not serves:
            return False
        stale[origin] = False
        if upper.starts[row] < upper.starts[row + 1]:  # its parent in the elimination tree passes the change on
            stale[plan.origin[upper.columns[upper.starts[row]]]] = True
    return True
