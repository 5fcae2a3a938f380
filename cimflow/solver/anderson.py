"""Anderson acceleration, lane by lane.

The next guess is the combination of the last few images G(x) whose residuals G(x) - x cancel best. The coefficients
are real, since the map is not complex-linear.
"""

from typing import NamedTuple

from . import lanes
from .compilation import inlined, kernel
from .lanes import Array, Lanes, imag, load, real, sqrt, store, where

DEPTH = 4
DEPENDENT = 1e-13  # a column is dropped when no more than this share of its square is new


class History(NamedTuple):
    residual: Array  # per port, in per unit
    image: Array  # per port
    residual_steps: Array  # DEPTH runs of ports, used in rotation
    image_steps: Array
    products: Array  # DEPTH x (DEPTH + 1): of each residual step with the others, then with the residual
    equations: Array  # the same, newest first, as they are eliminated
    size: Array  # the residual's sum of squares now and before, and how many steps can be trusted

    @classmethod
    def empty(cls, ports: int, width: int) -> "History":
        per_port = [lanes.zeros(count * ports, width) for count in (1, 1, DEPTH, DEPTH)]
        return cls(*per_port, *(lanes.real_zeros(count, width) for count in (DEPTH * (DEPTH + 1),) * 2 + (3,)))


@inlined
def _dot(a: Lanes, b: Lanes) -> Lanes:
    return real(a) * real(b) + imag(a) * imag(b)


@kernel
def record(
    history: History, iteration: int, voltage: Array, rows: Array, weights: Array, guess: Array, largest: Array
) -> None:
    """Note the image of the present guess, and put the largest per-unit change in `largest[iteration]`."""
    ports = len(rows)
    newest = iteration % DEPTH * ports
    worst = total = 0.0
    for port in range(ports):
        image = load(voltage, rows[port])
        residual = (image - load(guess, port)) * weights[port]
        store(history.residual_steps, newest + port, residual - load(history.residual, port))
        store(history.image_steps, newest + port, image - load(history.image, port))
        store(history.residual, port, residual)
        store(history.image, port, image)
        store(guess, port, image)
        size = _dot(residual, residual)
        worst, total = where(size > worst, size, worst), total + size
    store(history.size, 1, load(history.size, 0))
    store(history.size, 0, total)
    store(largest, iteration, sqrt(worst + 0.0 * load(history.size, 0)))  # a NaN anywhere shows here


@kernel
def extrapolate(history: History, iteration: int, guess: Array) -> None:
    """Improve `guess`, which `record` has left at the plain step."""
    ports, count, wide = len(guess), min(iteration, DEPTH), DEPTH + 1
    products, equations, newest = history.products, history.equations, iteration % DEPTH
    for age in range(count):
        slot = (iteration - age) % DEPTH
        with_newest = with_residual = 0.0
        for port in range(ports):
            step = load(history.residual_steps, slot * ports + port)
            with_newest += _dot(step, load(history.residual_steps, newest * ports + port))
            with_residual += _dot(step, load(history.residual, port))
        store(products, slot * wide + newest, with_newest)
        store(products, newest * wide + slot, with_newest)
        store(products, slot * wide + DEPTH, with_residual)

    # Where the residual has grown, a law has probably turned a corner: all but the newest step are forgotten.
    grew = load(history.size, 0) > load(history.size, 1)
    trusted = where(grew, 1.0, load(history.size, 2) + 1.0) * min(iteration, 1)
    store(history.size, 2, where(trusted > 0.0, trusted, 0.0))

    # Gauss-Jordan on the normal equations.
    for i in range(count):
        slot = (iteration - i) % DEPTH
        for j in range(count):
            store(equations, i * wide + j, load(products, slot * wide + (iteration - j) % DEPTH))
        store(equations, i * wide + count, load(products, slot * wide + DEPTH))
    for i in range(count):
        pivot, whole = load(equations, i * wide + i), load(products, (iteration - i) % DEPTH * (wide + 1))
        scale = where((pivot > DEPENDENT * whole) & (trusted > i), 1.0 / pivot, 0.0)
        for j in range(i, count + 1):
            store(equations, i * wide + j, load(equations, i * wide + j) * scale)
        for other in range(count):
            if other != i:
                multiple = load(equations, other * wide + i)
                for j in range(i, count + 1):
                    at = other * wide + j
                    store(equations, at, load(equations, at) - multiple * load(equations, i * wide + j))

    for age in range(count):
        coefficient, first = load(equations, age * wide + count), (iteration - age) % DEPTH * ports
        for port in range(ports):
            store(guess, port, load(guess, port) - coefficient * load(history.image_steps, first + port))
