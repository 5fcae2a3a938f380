"""Anderson acceleration, lane by lane.

The next guess is the combination of the last few images G(x) whose residuals G(x) - x cancel best. The coefficients
are real, since the map is not complex-linear.

Residuals are only ever multiplied by each other, so a sketch of each serves: with many ports, they are added into a few
buckets, with signs as if at random. That keeps the products nearly as they are, and the history in the nearest cache.
"""

from typing import NamedTuple

from ..arrays import LaneArray, Reals, ShortIndices
from ..compilation.kernels import inlined, kernel
from ..linear import lanes
from ..linear.lanes import AHEAD, Lanes, greater, imag, load, prefetch, real, sqrt, store, where

DEPTH = 4  # earlier iterations that a guess draws on
SLOTS = DEPTH + 1
BUCKETS = 64
SCRAMBLER = 0x1E3779B97F4A7C15  # the digits of the golden ratio
DEPENDENT = 1e-13  # an earlier residual is dropped when no more than this share of its square is new


class History(NamedTuple):
    residuals: LaneArray  # in per unit: a run of buckets in each slot, and the slots are used in rotation
    images: LaneArray  # a run of ports in each slot
    products: LaneArray  # SLOTS x SLOTS, of the residuals with each other
    equations: LaneArray  # DEPTH x SLOTS, newest first
    trusted: LaneArray  # how many earlier iterations each lane may draw on

    @classmethod
    def empty(cls, ports: int, width: int) -> "History":
        small = (lanes.real_zeros(count, width) for count in (SLOTS * SLOTS, DEPTH * SLOTS, 1))
        return cls(lanes.zeros(SLOTS * min(ports, BUCKETS), width), lanes.empty(SLOTS * ports, width), *small)


@inlined
def _dot(a: Lanes, b: Lanes) -> Lanes:
    return real(a) * real(b) + imag(a) * imag(b)


@kernel
def record(
    history: History, iteration: int, voltage: LaneArray, rows: ShortIndices, weights: Reals, guess: LaneArray,
    largest: LaneArray,
) -> None:  # fmt: skip
    """Note the image of the present guess, and put the largest per-unit change in `largest`."""
    ports, buckets, slot = len(rows), len(history.residuals) // SLOTS, iteration % SLOTS
    worst = 0.0
    for first in range(0, ports, buckets):
        for bucket in range(min(buckets, ports - first)):
            port, place = first + bucket, slot * buckets + bucket
            prefetch(voltage, rows[min(port + AHEAD, ports - 1)])
            image = load(voltage, rows[port])
            residual = (image - load(guess, port)) * (weights[port] * scrambled_sign(port))
            store(history.images, slot * ports + port, image)
            store(history.residuals, place, load(history.residuals, place) + residual if first else residual)
            worst = greater(worst, _dot(residual, residual))
    for age in range(min(iteration, DEPTH) + 1):
        other, product = (iteration - age) % SLOTS, 0.0
        for bucket in range(buckets):
            product += _dot(
                load(history.residuals, other * buckets + bucket), load(history.residuals, slot * buckets + bucket)
            )
        store(history.products, other * SLOTS + slot, product)
        store(history.products, slot * SLOTS + other, product)
    store(largest, 0, sqrt(worst + 0.0 * load(history.products, slot * SLOTS + slot)))  # shows any NaN


@inlined
def scrambled_sign(port: int) -> float:
    return 1.0 - ((port * port * SCRAMBLER) >> 40 & 2)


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
    if count:
        _find_coefficients(history, iteration, count)
    for port in range(ports):
        mixed = image = load(history.images, newest * ports + port)
        slot = newest
        for age in range(count):
            slot = slot - 1 if slot else DEPTH
            mixed += load(history.equations, age * SLOTS + count) * (load(history.images, slot * ports + port) - image)
        store(guess, port, mixed)
