"""Ending on the stable solution.

Near the most that a network can carry there is a second, unstable solution, and acceleration may end on either. At an
unstable one, some device's voltage has moved from its no-load value by about as much as is left of it. A lane that
ends anywhere near that, converged or not, is solved again from no load, with its power raised in stages. That follows
the branch on which a real network would get there.
"""

from typing import NamedTuple

from ..arrays import LaneArray, PerUnit
from ..compilation.kernels import either_way, inlined, kernel
from ..linear.lanes import Lanes, any_lane, load, squared, store, where
from ..linear.solvers import Solver
from .injectors import Injectors
from .iteration import Drive, Iterate, Respond, Rows, Rules, begin, iterate

STRAINED = 0.7  # a move of this share of the voltage that is left; two buses are at their limit at one
LEAST_PU = 0.05  # a branch under this voltage, or under that at which its law is an impedance, is left alone
SHARES = (0.3, 0.6, 0.8, 0.92, 0.98, 1.0)  # of the power, stage by stage
ROUGHLY = 2e-3  # the tolerance of the stages on the way


class Steps(NamedTuple):
    total: int
    last: int  # in the last stage


@either_way
def solve_lanes(
    solver: Solver, responses: Respond, branches: Injectors, drive: Drive, rows: Rows, rules: Rules, state: Iterate,
    trace: PerUnit,
) -> Steps:  # fmt: skip
    """From the guess that the lanes have."""
    _give_all_power(state.share)
    total = last = 0
    for stage in range(len(SHARES) + 1):
        tolerance = max(ROUGHLY, rules.tolerance) if 0 < stage < len(SHARES) else rules.tolerance
        begin(drive, rows.first_active, state)
        last = iterate(
            solver, responses, branches, rows, Rules(tolerance, rules.most_steps, rules.depth), state, trace[total:]
        )
        total += last
        if stage == len(SHARES) or not (stage or (rules.depth and _mark_strained(branches, rows, state))):
            break
        _raise_power(stage, rows, tolerance, state)
    return Steps(total, last)


@kernel
def _give_all_power(share: LaneArray) -> None:
    store(share, 0, 1.0)


@kernel
def _mark_strained(branches: Injectors, rows: Rows, state: Iterate) -> bool:
    store(state.share, 1, _strain(branches, rows, state.voltage))
    return any_lane(load(state.share, 1) > 0.0)


@kernel
def _raise_power(stage: int, rows: Rows, tolerance: float, state: Iterate) -> None:
    """Set up the next stage. It starts from the last one that converged."""
    is_strained, converged = load(state.share, 1) > 0.0, load(state.largest, 1) <= tolerance
    for at in range(len(rows.no_load)):
        answer = load(state.voltage, rows.unknown[at])
        reached = where(converged, answer, load(state.last_answer, at)) if stage else rows.no_load[at]
        store(state.last_answer, at, reached)
        store(state.guess, at, where(is_strained, reached, answer))
    store(state.share, 0, where(is_strained, SHARES[stage], 1.0))


@inlined
def _strain(branches: Injectors, rows: Rows, voltage: LaneArray) -> Lanes:
    """One in the lanes in which any branch is strained."""
    strained = 0.0
    for at in range(len(branches.each)):
        branch = branches.each[at]
        start, end = branch.start, branch.end
        across = load(voltage, rows.unknown[start]) - load(voltage, rows.unknown[end])
        size = squared(across)
        is_far = squared(across - (rows.no_load[start] - rows.no_load[end])) > STRAINED**2 * size
        if any_lane(is_far):
            law = branches.laws[branch.law]
            is_live = size * branch.per_base_squared > max(law.v_low, LEAST_PU) ** 2
            strained = where(is_far & is_live, 1.0, strained) if law.real.z != 1 else strained
    return strained
