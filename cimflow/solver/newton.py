"""Solving s = F(u + S (s - s0)) for the powers s, where F is piecewise smooth and S is only known as a function.

Arrays have a row per scenario. This is Newton's method, with GMRES for its steps and a search along each.
"""

import math
from collections.abc import Callable

import numpy as np

from ..arrays import Complexes, Flags, Indices, Reals
from ..compilation.allocation import zeros
from ..compilation.kernels import allocating, inlined, kernel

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
    owner: Indices,
    weights: Reals,
    is_live: Flags,
    tolerance: float,
) -> Complexes:
    """`owner` has the device of each voltage, and `weights` turns a device's power into per unit of voltage."""
    wanted = law(voltages)
    mismatch = _mismatch(wanted, power, weights)
    enough = np.maximum(REDUCTION * np.minimum(mismatch, 1e-3), tolerance / 10)
    for _ in range(MOST_STEPS):
        is_live = is_live & (mismatch > enough)
        if not np.count_nonzero(is_live):
            break
        slope, step = slopes(voltages, wanted), np.where(is_live[:, None], wanted - power, 0)
        step, moved = _gmres(sensitivity, slope, owner, step) if np.count_nonzero(slope) else (step, sensitivity(step))
        length, wanted = _search(law, voltages, moved, owner, power, step, wanted)
        power, voltages = power + length * step, voltages + length * moved
        mismatch = _mismatch(wanted, power, weights)
    # Off a slope, a law's own value is exact. On one, it magnifies what is left of the error in voltage.
    return np.where(np.abs(wanted - power) * weights <= tolerance / 10, wanted, power)


@allocating
def _mismatch(wanted: Complexes, power: Complexes, weights: Reals) -> Reals:
    """The largest in each row; NaN if any is."""
    largest = zeros(len(power), np.float64)
    for row in range(len(power)):
        worst = total = 0.0
        for device in range(len(weights)):
            off = (wanted[row, device] - power[row, device]) * weights[device]
            size = off.real * off.real + off.imag * off.imag
            worst, total = max(worst, size), total + size
        largest[row] = math.sqrt(worst + 0.0 * total)
    return largest


def _search(
    law: Callable[[Reals], Complexes], voltages: Reals, moved: Reals, owner: Indices, power: Complexes,
    step: Complexes, wanted: Complexes,
) -> tuple[Reals, Complexes]:  # fmt: skip
    """How much of a step to take, and the law's value there.

    Laws that lower their power as the voltage rises minimise a convex function. Its slope along the step is the excess
    power weighted by the rise in voltage, and the step is cut short where that slope passes zero.
    """
    low, high = np.zeros((len(power), 1)), np.ones((len(power), 1))
    at_start, length = _slope_along(moved, owner, power, step, low, wanted), high
    searching = at_start < 0
    for _ in range(MOST_TRIALS):
        wanted = law(voltages + length * moved)
        here = _slope_along(moved, owner, power, step, length, wanted)
        searching &= (here > -0.2 * at_start) | ((here < 0.2 * at_start) & (length < 1))
        if not np.count_nonzero(searching):
            break
        low, high = np.where(here < 0, length, low), np.where(here < 0, high, length)
        length = np.where(searching, (low + high) / 2, length)
    else:
        wanted = law(voltages + length * moved)
    return length, wanted


@allocating
def _slope_along(
    moved: Reals, owner: Indices, power: Complexes, step: Complexes, length: Reals, wanted: Complexes
) -> Reals:
    slope = zeros((len(power), 1), np.float64)
    for row in range(len(power)):
        total = 0.0
        for probe, device in enumerate(owner):
            excess = power[row, device] + length[row, 0] * step[row, device] - wanted[row, device]
            total += moved[row, probe] * (excess.real + excess.imag)
        slope[row, 0] = total
    return slope


def _gmres(
    sensitivity: Callable[[Complexes], Reals], slope: Complexes, owner: Indices, target: Complexes
) -> tuple[Complexes, Reals]:
    """Solve each row's x - slope S x = target, which is linear over the reals, roughly. Returns x and S x."""
    residual, size = target.copy(), 2 * target.shape[1]
    enough = (REDUCTION / 10) ** 2 * np.vecdot(target, target).real
    # A direction and the solution are each the parts of an x, and then S x.
    solution = np.zeros((len(target), size + len(owner)))
    directions, images = np.empty((MOST_DIRECTIONS, *solution.shape)), np.empty((MOST_DIRECTIONS, len(target), size))
    for count in range(MOST_DIRECTIONS):
        directions[count, :, size:] = sensitivity(residual)
        if not _take_direction(slope, owner, directions, images, count, residual.view(float), solution, enough):
            break
    return solution[:, :size].copy().view(complex), solution[:, size:].copy()


@kernel
def _take_direction(
    slope: Complexes, owner: Indices, directions: Reals, images: Reals, count: int, residual: Reals, solution: Reals,
    enough: Reals,
) -> bool:  # fmt: skip
    """The residual is the next direction. Its image is made orthonormal to those before, and then removed from it.

    Says whether any row needs more.
    """
    goes_on = False
    for row in range(len(residual)):
        left, direction, image = residual[row], directions[count, row], images[count, row]
        for at in range(len(left)):
            direction[at] = image[at] = left[at]
        for probe, device in enumerate(owner):
            image[2 * device] -= slope[row, probe].real * direction[len(left) + probe]
            image[2 * device + 1] -= slope[row, probe].imag * direction[len(left) + probe]
        for earlier in range(count):
            overlap = _dot(image, images[earlier, row])
            _add(image, -overlap, images[earlier, row])
            _add(direction, -overlap, directions[earlier, row])
        size = _dot(image, image)
        scale = 1 / math.sqrt(size) if size > 0 else 0.0
        _scale(image, scale)
        _scale(direction, scale)
        share = _dot(left, image)
        _add(solution[row], share, direction)
        _add(left, -share, image)
        goes_on |= _dot(left, left) > enough[row]
    return goes_on


@inlined
def _dot(one: Reals, other: Reals) -> float:
    total = 0.0
    for at in range(0, len(one), 2):
        total += one[at] * other[at] + one[at + 1] * other[at + 1]
    return total


@inlined
def _add(target: Reals, share: float, other: Reals) -> None:
    for at in range(len(target)):
        target[at] += share * other[at]


@inlined
def _scale(target: Reals, factor: float) -> None:
    for at in range(len(target)):
        target[at] *= factor
