"""Solving s = F(u + S (s - s0)) for the powers s, where F is piecewise smooth and S is only known as a function.

Arrays have a row per scenario. This is Newton's method, with GMRES for its steps and a search along each.
"""

from collections.abc import Callable

import numpy as np

from ..arrays import Complexes, Flags, Indices, Reals

MOST_STEPS = 40
MOST_DIRECTIONS = 60
MOST_TRIALS = 20
REDUCTION = 1e-2  # of the mismatch; the iteration around this one does the rest


def settle(
    law: Callable[[Reals], Complexes],
    slopes: Callable[[Reals, Complexes], Complexes],
    sensitivity: Callable[[Complexes], Reals],
    voltages: Reals,
    power: Complexes,
    starts: Indices,
    weights: Reals,
    is_live: Flags,
    tolerance: float,
) -> Complexes:
    """`starts` has the first of each device's voltages, and `weights` turns its power into per unit of voltage."""
    wanted = law(voltages)
    enough = None
    for _ in range(MOST_STEPS):
        mismatch = np.abs((wanted - power) * weights).max(axis=1)
        enough = np.maximum(REDUCTION * np.minimum(mismatch, 1e-3), tolerance / 10) if enough is None else enough
        is_live = is_live & (mismatch > enough)
        if not is_live.any():
            break
        slope = slopes(voltages, wanted)

        def jacobian(step: Complexes, slope: Complexes = slope) -> Complexes:
            return step - np.add.reduceat(slope * sensitivity(step), starts, axis=1)

        target = np.where(is_live[:, None], wanted - power, 0)
        step = gmres(jacobian, target, REDUCTION / 10) if slope.any() else target
        moved = sensitivity(step)
        length, wanted = _search(law, voltages, moved, power, step, wanted, np.add.reduceat(moved, starts, axis=1))
        power, voltages = power + length * step, voltages + length * moved
    # Off a slope, a law's own value is exact. On one, it magnifies what is left of the error in voltage.
    return np.where(np.abs(wanted - power) * weights <= tolerance / 10, wanted, power)


def _search(
    law: Callable[[Reals], Complexes],
    voltages: Reals,
    moved: Reals,
    power: Complexes,
    step: Complexes,
    wanted: Complexes,
    rise: Reals,
) -> tuple[Reals, Complexes]:
    """How much of a step to take, and the law's value there.

    Laws that lower their power as the voltage rises minimise a convex function. Its slope along the step is the excess
    power weighted by the rise in voltage, and the step is cut short where that slope passes zero.
    """

    def slope(length: Reals, wanted: Complexes) -> Reals:
        excess = power + length * step - wanted
        return (rise * (excess.real + excess.imag)).sum(axis=1, keepdims=True)

    low, high = np.zeros((len(power), 1)), np.ones((len(power), 1))
    at_start, length = slope(low, wanted), high
    searching = at_start < 0
    for _ in range(MOST_TRIALS):
        wanted = law(voltages + length * moved)
        here = slope(length, wanted)
        searching &= (here > -0.2 * at_start) | ((here < 0.2 * at_start) & (length < 1))
        if not searching.any():
            break
        low, high = np.where(here < 0, length, low), np.where(here < 0, high, length)
        length = np.where(searching, (low + high) / 2, length)
    else:
        wanted = law(voltages + length * moved)
    return length, wanted


def gmres(matrix: Callable[[Complexes], Complexes], target: Complexes, reduction: float) -> Complexes:
    """Solve each row's system, which is linear over the reals, until its residual has shrunk by `reduction`."""
    residual = np.ascontiguousarray(target).view(float).copy()
    solution, enough = np.zeros_like(residual), reduction**2 * (residual**2).sum(axis=1)
    directions, images = np.zeros((2, len(target), MOST_DIRECTIONS, residual.shape[1]))
    for count in range(MOST_DIRECTIONS):
        # The residual is the next direction. Its image is made orthonormal to those before, and then removed from it.
        image = np.ascontiguousarray(matrix(residual.view(complex))).view(float)
        overlap = image[:, None] @ images[:, :count].swapaxes(1, 2)
        image, direction = (
            image - (overlap @ images[:, :count])[:, 0],
            residual - (overlap @ directions[:, :count])[:, 0],
        )
        size = np.sqrt((image**2).sum(axis=1, keepdims=True))
        scale = np.divide(1, size, out=np.zeros_like(size), where=size > 0)
        images[:, count], directions[:, count] = image * scale, direction * scale
        share = (residual * images[:, count]).sum(axis=1, keepdims=True)
        solution += share * directions[:, count]
        residual -= share * images[:, count]
        if not ((residual**2).sum(axis=1) > enough).any():
            break
    return solution.view(complex)
