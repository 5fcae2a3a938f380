"""The fixed-point iteration, on a block of scenarios at once.

Each step solves for the change in voltage from the change in compensation current,

    U[k] = U[k-1] + Yvv^-1 (I(x[k]) - I(x[k-1])),

so that rounding noise shrinks with the step. The first starts from nothing, and takes the sources' currents too. In the
plain iteration x[k] is U[k-1]; Anderson acceleration makes a better guess.
"""

from collections.abc import Callable
from typing import NamedTuple

from ..arrays import Amperes, Complexes, Indices, LaneArray, PerUnit, Reals, ShortIndices
from ..compilation.kernels import either_way, in_kernels, inlined, kernel
from ..linear.lanes import any_lane, in_lane, load, store, where
from ..linear.solvers import Solver, substitute
from . import anderson
from .anderson import History
from .currents import compensate
from .injectors import Injectors

Respond = Callable[[], None] | None
Guess = Complexes  # a value for each thing that is tracked


class Rows(NamedTuple):
    """What is tracked: the ports, then earth, then the power of each device that responds to voltage."""

    ports: int  # with earth
    unknown: ShortIndices  # the row that gives its value
    weight: Reals  # from a change in it to per unit of voltage
    no_load: Guess
    first_active: int


class Drive(NamedTuple):
    """The conductors of the sources."""

    rows: Indices
    source: Indices
    currents: Amperes  # at one per unit


class Rules(NamedTuple):
    tolerance: float
    most_steps: int
    depth: int  # of Anderson's history; zero for the plain iteration


class Iterate(NamedTuple):
    power: LaneArray  # per device
    share: LaneArray  # of that power, then one in the lanes where it is being raised; see continuation.py
    level: LaneArray  # per source
    compensation: LaneArray  # per branch
    guess: LaneArray  # per thing that is tracked
    last_answer: LaneArray  # the same, from the last stage that converged while the power is raised
    voltage: LaneArray  # per row
    change: LaneArray  # per row: in current, which substitution turns into voltage
    live: LaneArray  # one in the lanes that have not yet stopped
    largest: LaneArray  # the largest per-unit change: in this step, and in the last one of each lane
    history: History


def respond(responses: Respond) -> None:
    if responses:
        responses()


in_kernels(respond)(lambda responses: None)


@either_way
def iterate(
    solver: Solver, responses: Respond, branches: Injectors, rows: Rows, rules: Rules, state: Iterate, trace: PerUnit
) -> int:
    """Iterate until every lane has stopped, and return the number of steps. `trace` gets the first lane's changes."""
    for step in range(rules.most_steps):
        respond(responses)
        compensate(branches, state.guess, state.power, state.share, state.live, state.compensation, state.change, None)
        substitute(solver, state.change)
        _advance(rows.first_active, state.change, state.voltage)
        anderson.record(state.history, step, state.voltage, rows.unknown, rows.weight, state.guess, state.largest)
        if not _goes_on(state.largest, rules.tolerance, state.live, trace[step:]) or step + 1 == rules.most_steps:
            break
        anderson.extrapolate(state.history, step, rules.depth, state.guess)
    return step + 1


@either_way
def guess_from_cold(solver: Solver, drive: Drive, rows: Rows, state: Iterate, guess: Guess) -> None:
    """The first lane's solution with no compensation current: the method's iterate 0."""
    begin(drive, rows.first_active, state)
    substitute(solver, state.change)
    _advance(rows.first_active, state.change, state.voltage)
    guess_from_lane(rows.unknown, state.voltage, 0, guess)
    for at in range(rows.ports, len(guess)):
        guess[at] = rows.no_load[at]


@kernel
def guess_from_lane(rows: ShortIndices, voltage: LaneArray, lane: int, guess: Guess) -> None:
    for at in range(len(guess)):
        guess[at] = in_lane(voltage, rows[at], lane)


@kernel
def set_guess(guess: Guess, state: Iterate) -> None:
    """Give every lane one first guess."""
    for at in range(len(guess)):
        store(state.guess, at, guess[at])


@kernel
def begin(drive: Drive, first_active: int, state: Iterate) -> None:
    """Start from nothing, with the sources' currents waiting to be solved for."""
    for row in range(first_active, len(state.change)):
        store(state.voltage, row, 0.0)
    for branch in range(len(state.compensation)):
        store(state.compensation, branch, 0.0)
    add_sources(drive, state)
    store(state.live, 0, 1.0)


@inlined
def add_sources(drive: Drive, state: Iterate) -> None:
    for at in range(len(drive.rows)):
        driven = drive.currents[at] * load(state.level, drive.source[at])
        store(state.change, drive.rows[at], load(state.change, drive.rows[at]) + driven)


@kernel
def _advance(first_active: int, change: LaneArray, voltage: LaneArray) -> None:
    earth = len(change) - 1
    for row in range(first_active, earth):
        store(voltage, row, load(voltage, row) + load(change, row))
        store(change, row, 0.0)
    store(change, earth, 0.0)


@kernel
def _goes_on(largest: LaneArray, tolerance: float, live: LaneArray, trace: PerUnit) -> bool:
    store(largest, 1, where(load(live, 0) > 0.0, load(largest, 0), load(largest, 1)))
    if len(trace):
        trace[0] = largest[1].re[0]
    is_live = load(largest, 1) > tolerance
    store(live, 0, where(is_live, 1.0, 0.0))
    return any_lane(is_live)
