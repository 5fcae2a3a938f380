"""Anderson acceleration, lane by lane.

The next guess is the combination of the last few images G(x) whose residuals G(x) - x cancel best. The coefficients
are real, since the map is not complex-linear.
"""

from typing import NamedTuple

from ..arrays import LaneArray, Reals, ShortIndices
from ..compilation.kernels import inlined, kernel
from ..linear import lanes
from ..linear.lanes import Lanes, imag, load, real, sqrt, store, where

DEPTH = 4  # earlier iterations that a guess draws on
SLOTS = DEPTH + 1
DEPENDENT = 1e-13  # an earlier residual is dropped when no more than this share of its square is new


class History(NamedTuple):
    residuals: LaneArray  # in per unit: a run of ports in each slot, and the slots are used in rotation
    images: LaneArray
    products: LaneArray  # SLOTS x SLOTS, of the residuals with each other
    equations: LaneArray  # DEPTH x SLOTS, newest first
    trusted: LaneArray  # how many earlier iterations each lane may draw on

    @classmethod
    def empty(cls, ports: int, width: int) -> "History":
        small = (lanes.real_zeros(count, width) for count in (SLOTS * SLOTS, DEPTH * SLOTS, 1))
        return cls(lanes.zeros(SLOTS * ports, width), lanes.zeros(SLOTS * ports, width), *small)

    def residuals_at(self, iteration: int) -> LaneArray:
        return self.residuals.reshape(SLOTS, -1)[iteration % SLOTS]


@inlined
def _dot(a: Lanes, b: Lanes) -> Lanes:
    return real(a) * real(b) + imag(a) * imag(b)


@kernel
def record(
    history: History,
    iteration: int,
    voltage: LaneArray,
    rows: ShortIndices,
    weights: Reals,
    guess: LaneArray,
    largest: LaneArray,
) -> None:
    """Note the image of the present guess, and put the largest per-unit change in `largest`."""
    ports, slot = len(rows), iteration % SLOTS
    worst = total = 0.0
    for port in range(ports):
        image = load(voltage, rows[port])
        residual = (image - load(guess, port)) * weights[port]
        store(history.residuals, slot * ports + port, residual)
        store(history.images, slot * ports + port, image)
        size = _dot(residual, residual)
        worst, total = where(size > worst, size, worst), total + size
    store(history.products, slot * SLOTS + slot, total)
    store(largest, 0, sqrt(worst + 0.0 * load(history.products, slot * SLOTS + slot)))  # shows any NaN


@inlined
def _product(history: History, iteration: int, age: int, other_age: int) -> Lanes:
    return load(history.products, (iteration - age) % SLOTS * SLOTS + (iteration - other_age) % SLOTS)


@inlined
def _find_coefficients(history: History, iteration: int, count: int) -> None:
    """Least squares for r[0] + sum of c[i] (r[i] - r[0]), by age. The c are left in column `count` of the equations."""
    equations, newest = history.equations, _product(history, iteration, 0, 0)
    # Where the residual has grown, a law has probably turned a corner: all but the last iteration are forgotten.
    grew = newest > _product(history, iteration, 1, 1)
    trusted = where(grew, 1.0, load(history.trusted, 0) * min(iteration - 1, 1) + 1.0)
    store(history.trusted, 0, trusted)
    for i in range(count):
        to_newest = newest - _product(history, iteration, i + 1, 0)
        for j in range(count):
            overlap = _product(history, iteration, i + 1, j + 1) - _product(history, iteration, j + 1, 0)
            store(equations, i * SLOTS + j, overlap + to_newest)
        store(equations, i * SLOTS + count, to_newest)
    for i in range(count):  # Gauss-Jordan
        pivot = load(equations, i * SLOTS + i)
        is_useful = (pivot > DEPENDENT * _product(history, iteration, i + 1, i + 1)) & (trusted > i)
        scale = where(is_useful, 1.0 / pivot, 0.0)
        for j in range(i, count + 1):
            store(equations, i * SLOTS + j, load(equations, i * SLOTS + j) * scale)
        for other in range(count):
            multiple = load(equations, other * SLOTS + i) * (1.0 if other != i else 0.0)
            for j in range(i, count + 1):
                at = other * SLOTS + j
                store(equations, at, load(equations, at) - multiple * load(equations, i * SLOTS + j))


@kernel
def extrapolate(history: History, iteration: int, depth: int, guess: LaneArray) -> None:
    """Set the next guess from up to `depth` earlier iterations. With none, that is the plain step."""
    ports, count, newest = len(guess), min(iteration, depth), iteration % SLOTS
    for age in range(1, count + 1):
        slot, product = (iteration - age) % SLOTS, 0.0
        for port in range(ports):
            product += _dot(
                load(history.residuals, slot * ports + port), load(history.residuals, newest * ports + port)
            )
        store(history.products, slot * SLOTS + newest, product)
        store(history.products, newest * SLOTS + slot, product)
    if count:
        _find_coefficients(history, iteration, count)
    for port in range(ports):
        mixed = image = load(history.images, newest * ports + port)
        slot = newest
        for age in range(count):
            slot = slot - 1 if slot else DEPTH
            mixed += load(history.equations, age * SLOTS + count) * (load(history.images, slot * ports + port) - image)
        store(guess, port, mixed)
