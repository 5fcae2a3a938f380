"""The fixed-point iteration, on a block of scenarios at once.

Each step solves for the change in voltage from the change in compensation current,

    U[k] = U[k-1] + Yvv^-1 (I(x[k]) - I(x[k-1])),

so that rounding noise shrinks with the step. In the plain iteration x[k] is U[k-1]; Anderson acceleration makes
a better guess.
"""

from typing import Any, NamedTuple

from numba import types
from numba.extending import overload

from . import anderson, triangles
from .anderson import History
from .compilation import kernel
from .currents import Branches, compensate
from .lanes import Array, any_lane, load, store, where


class Ports(NamedTuple):
    """The unknowns that the iteration tracks, then earth, then the power of each device that responds to voltage."""

    equation: Array  # the row that takes its current
    unknown: Array  # the row that gives its voltage
    weight: Array  # from a change in it to per unit of voltage
    first_active: int


class State(NamedTuple):
    power: Array  # per device
    compensation: Array  # per branch
    guess: Array  # per port
    voltage: Array  # per row
    change: Array  # per row: in current, which substitution turns into voltage
    live: Array  # one in the lanes that have not yet stopped
    largest: Array  # per iteration: the largest per-unit change, which a stopped lane keeps repeating
    history: History


def substitute(solver: Any, block: Array) -> None:
    solver.substitute(block)


@overload(substitute)
def _substitute_compiled(solver: Any, block: Any) -> Any:
    def sweeps(solver: Any, block: Any) -> None:
        triangles.forward(solver.lower, solver.active_starts, solver.first_active, block)
        triangles.backward(solver.upper, solver.first_active, block)

    return sweeps


def respond(responses: Any) -> None:
    if responses is not None:
        responses()


@overload(respond)
def _respond_compiled(responses: Any) -> Any:
    def nothing(responses: Any) -> None:
        pass

    return nothing if responses == types.none else None


def iterate(
    solver: Any, responses: Any, branches: Branches, ports: Ports, state: State, tolerance: float, depth: int
) -> int:
    """Iterate until every lane has stopped, and return the number of steps.

    This one function runs compiled as a whole, or as Python around its kernels where a solver or a law is in Python.
    """
    for iteration in range(len(state.largest)):
        respond(responses)
        compensate(branches, state.guess, state.power, state.live, state.compensation, ports.equation, state.change)
        substitute(solver, state.change)
        _advance(ports.first_active, state.change, state.voltage)
        anderson.record(
            state.history, iteration, state.voltage, ports.unknown, ports.weight, state.guess, state.largest
        )
        if not _goes_on(state.largest, iteration, tolerance, state.live):
            break
        anderson.extrapolate(state.history, iteration, depth, state.guess)
    return iteration + 1


iterate_compiled = kernel(iterate)


@kernel
def begin(ports: Ports, start: Array, guess: Array, state: State) -> None:
    """Set every lane to the solution with no compensation current, and to one first guess."""
    for row in range(ports.first_active, len(start)):
        store(state.voltage, row, start[row])
    for branch in range(len(state.compensation)):
        store(state.compensation, branch, 0.0)
    for port in range(len(guess)):
        store(state.guess, port, guess[port])
    store(state.live, 0, 1.0)


@kernel
def _advance(first_active: int, change: Array, voltage: Array) -> None:
    earth = len(change) - 1
    for row in range(first_active, earth):
        store(voltage, row, load(voltage, row) + load(change, row))
        store(change, row, 0.0)
    store(change, earth, 0.0)


@kernel
def _goes_on(largest: Array, iteration: int, tolerance: float, live: Array) -> bool:
    was_live = load(live, 0) > 0.0
    store(largest, iteration, where(was_live, load(largest, iteration), load(largest, max(iteration - 1, 0))))
    is_live = load(largest, iteration) > tolerance
    store(live, 0, where(is_live, 1.0, 0.0))
    return any_lane(is_live)
