"""Solving one block, by a shortcut where a wide one has any. A block of one lane has None, and compiles none of it.

Past a jump in a law there may be two solutions, and the one that counts is found from the step before. So where steps
cross a jump, their block is solved once more, with each lane starting from its neighbour's first answer.
"""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Complexes, Counts, LaneArray, PerUnit, Reals
from ..compilation.kernels import either_way, kernel
from ..linear.lanes import in_lane
from ..linear.solvers import Solver
from ..solver import prediction
from ..solver.block import Block, Workspace
from ..solver.continuation import Steps, solve_lanes
from ..solver.iteration import Guess, Respond, guess_from_cold, set_guess
from ..solver.prediction import Precedents
from ..solver.tangent import Tangent, follow_tangent, no_tangent
from .recording import SIDES, Customers, tally


class Shortcuts(NamedTuple):
    tangent: Tangent  # for scenarios that stand alone
    precedents: Precedents  # for steps in time, as are the rest
    sides: Reals  # of the jumps: for the step before the block, then for each lane's first answer
    last_volts: Complexes  # at the first port in that step, which shows that it is still the one to start from


def no_shortcuts_yet(block: Block) -> Shortcuts | None:
    if block.width == 1:
        return None
    precedents = Precedents.none(len(block.state.guess), block.width)
    return Shortcuts(no_tangent(block), precedents, np.zeros(block.width + 1), np.full(1, np.nan, complex))


@either_way
def solve_scenarios(
    solver: Solver, responses: Respond, shortcuts: Shortcuts | None, work: Workspace, last: Guess, trace: PerUnit
) -> Steps:
    """`last` is the solution to start from, or starts with NaN."""
    if shortcuts is not None and len(shortcuts.tangent.voltages):
        taken = follow_tangent(shortcuts.tangent, work.drive, work.rules, work.state)
        if taken:
            return Steps(taken, taken)
    _guess_from_last(solver, work, last)
    return solve_lanes(solver, responses, work.branches, work.drive, work.rows, work.rules, work.state, trace)


@either_way
def solve_steps(
    solver: Solver, responses: Respond, shortcuts: Shortcuts | None, work: Workspace, last: Guess, has_moved: bool,
    customers: Customers, watts: LaneArray, sums: LaneArray, trace: PerUnit,
) -> tuple[Steps, int]:  # fmt: skip
    """Solve and tally, and say how many lanes follow from one another. `has_moved` says that the matrix has changed."""
    is_predicted, total, following = False, 0, len(work.supply)
    if shortcuts is not None:
        is_cold, goes_on = math.isnan(last[0].real), last[0] == shortcuts.last_volts[0] and not has_moved
        is_predicted = prediction.predict(shortcuts.precedents, is_cold, goes_on, last, work.state)
    if not is_predicted:
        _guess_from_last(solver, work, last)
    for is_again in False, True:
        steps = solve_lanes(solver, responses, work.branches, work.drive, work.rows, work.rules, work.state, trace)
        total += steps.total
        tally(work.branches, work.rows.unknown, work.state, customers, watts, sums)
        if shortcuts is None:
            break
        if is_again:
            following = _count_following(shortcuts.sides, sums)
        elif not _guess_from_neighbours(shortcuts.sides, is_predicted, work, last, sums):
            break
    return Steps(total, steps.last), following


@either_way
def review(
    shortcuts: Shortcuts | None, work: Workspace, last: Guess, sums: LaneArray, solved: Counts, steps: Steps
) -> None:
    """After a block of steps, of which `solved` has those that were kept."""
    if shortcuts is not None:
        is_plain = _note_last(shortcuts.sides, sums, solved) and steps.total == steps.last
        shortcuts.last_volts[0] = last[0]
        prediction.review(shortcuts.precedents, steps.last, is_plain, shortcuts.sides[0], work.rows.unknown, work.state)


@either_way
def _guess_from_last(solver: Solver, work: Workspace, last: Guess) -> None:
    if math.isnan(last[0].real):
        guess_from_cold(solver, work.drive, work.rows, work.state, last)
    set_guess(last, work.state)


@kernel
def _guess_from_neighbours(sides: Reals, is_predicted: bool, work: Workspace, last: Guess, sums: LaneArray) -> bool:
    """Returns False if there is no need: no step has crossed a jump, and no prediction has failed to converge."""
    state, width, is_needed = work.state, len(sides) - 1, False
    if not is_predicted:
        sides[0] = sums[SIDES].re[0]
    for lane in range(width):
        converged, sides[lane + 1] = state.largest[1].re[lane] <= work.rules.tolerance, sums[SIDES].re[lane]
        is_needed |= sides[lane + 1] != sides[lane] if converged else is_predicted
    for port in range(len(last) if is_needed else 0):
        volts, guess = last[port], state.guess[port]
        for lane in range(width):
            guess.re[lane], guess.im[lane] = volts.real, volts.imag
            if state.largest[1].re[lane] <= work.rules.tolerance:
                volts = in_lane(state.voltage, work.rows.unknown[port], lane)
    return is_needed


@kernel
def _count_following(sides: Reals, sums: LaneArray) -> int:
    """A lane has had the right start if the one before it has stayed on its sides."""
    lane = 1
    while lane < len(sides) - 1 and sums[SIDES].re[lane - 1] == sides[lane]:
        lane += 1
    return lane


@kernel
def _note_last(sides: Reals, sums: LaneArray, solved: Counts) -> bool:
    """Note the sides of the last step that was kept, and say whether all were."""
    kept = 0
    while kept < len(solved) and solved[kept] >= 0:
        sides[0], kept = sums[SIDES].re[kept], kept + 1
    return kept == len(solved)
