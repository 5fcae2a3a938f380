"""Solving scenarios that lie around one solution, with the devices' tangents at that solution in the matrix.

The method works whatever linear part of a device is in the matrix, as long as the compensation current makes up the
rest. The nominal admittance leaves a rest that shrinks by about the voltage drop in each step. The tangent leaves one
that shrinks by the *change* in that drop, so it takes fewer steps and no acceleration. It has a term in the
conjugate of the voltage, so its factors are of pairs.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Complexes, Reals, Siemens, Volts
from ..compilation.kernels import kernel
from ..linear import lanes
from ..linear.lanes import all_lanes, greater, load, sqrt, store
from ..linear.pairs import Terms, factors_on
from ..linear.solvers import Compiled
from ..linear.supernodes import Supernodes, packed, solve_anew
from .block import Block
from .currents import compensate
from .injectors import Injectors, injectors_of
from .iteration import Drive, Iterate, Rules, add_sources

NEAR_ENOUGH = 1e-3  # per unit, for the solution that is touched: the first step of each block makes up for the rest
NUDGE = 1e-6  # of the voltages
SLOWEST = 0.25  # of one step's change to the last one's, beyond which the block is left to the usual iteration


class Tangent(NamedTuple):
    """What is per row is in the order of the factors."""

    factors: Supernodes
    branches: Injectors  # with the tangents for their linear parts, and rows for their ports
    mirrored: Siemens  # per branch: the part of its tangent that is in the conjugate
    weights: Reals  # per row: the square of a change in per unit, for one in volts; zero but at ports
    voltages: Volts  # per row, at the solution
    first_active: int


def can_have_tangent(block: Block) -> bool:
    """The matrix must stay as it is, and the solution must not depend on the way to it."""
    model = block.model
    is_smooth = model.is_accelerated and not model.devices.laws["has_jump"].any()
    return is_smooth and type(block.solver) is Compiled and not model.motions and not block.responses


def no_tangent(block: Block) -> Tangent:
    nothing, pairs = np.zeros(0, complex), lanes.zeros(0, 2)
    rows = np.zeros(0, np.uint32)
    factors = Supernodes(rows, rows, rows, pairs, pairs, pairs)
    return Tangent(factors, block.workspace.branches, nothing, np.zeros(0), nothing, 0)


def tangent_at(block: Block) -> Tangent:
    """At the solution in the first lane. It is empty where the pivots do not serve it."""
    assert isinstance(block.solver, Compiled)
    model, state, rows, plan = block.model, block.state, block.workspace.rows, block.solver.factors.plan
    ports = model.ports
    voltages = state.voltage["re"][:, 0] + 1j * state.voltage["im"][:, 0]
    start, end = rows.unknown[ports.start], rows.unknown[ports.end]
    across = voltages[start] - voltages[end]
    direct, mirrored = _slopes(block, voltages, across)

    ends = ports.unknowns[np.column_stack([ports.start, ports.end])]
    terms = Terms(ends, ends, -(direct + mirrored), -1j * (direct - mirrored))
    factors = factors_on(plan, model.layout.pattern, block.matrix.values, terms)
    if factors is None:
        return no_tangent(block)
    branches, weights = injectors_of(model, plan.equation[ports.unknowns]), np.zeros(len(voltages))
    branches.each["start"], branches.each["end"], weights[rows.unknown] = start, end, rows.weight**2
    branches.each["admittance"] -= direct
    return Tangent(packed(factors), branches, -mirrored, weights, voltages, plan.first_active)


def _slopes(block: Block, voltages: Volts, across: Volts) -> tuple[Complexes, Complexes]:
    """Of each compensation current, against the voltage across its branch and against the conjugate of that.

    A current turns with its voltage, so only its growth has to be measured. One that sees three phases has none here.
    """
    work, state = block.workspace, block.state
    lanes.assign(state.guess, slice(None), voltages[work.rows.unknown, None] * (1 + NUDGE * np.arange(block.width)))
    state.live["re"], state.share["re"] = 1, 1
    compensate(work.branches, state.guess, state.power, state.share, state.live, state.compensation, state.change, None)
    state.change.view(float)[:] = 0
    current, grown = lanes.as_complex(state.compensation).T[:2]
    growth, has_slope = (grown - current) / NUDGE, (work.branches.each["phase"] < 0) & (across != 0)
    halved = np.divide(0.5, across, out=np.zeros_like(across), where=has_slope)
    return (growth + current) * halved, (growth - current) * halved.conj()


@kernel
def follow_tangent(tangent: Tangent, drive: Drive, rules: Rules, state: Iterate) -> int:
    """Iterate from the tangent's solution. Returns the number of steps, or zero unless every lane converged quickly.

    Each step solves for the whole voltage, which saves keeping the currents. Where rounding is large, that fails.
    """
    for row in range(tangent.first_active, len(state.change)):
        store(state.voltage, row, tangent.voltages[row])
    store(state.share, 0, 1.0)
    for step in range(rules.most_steps):
        add_sources(drive, state)
        compensate(
            tangent.branches, state.voltage, state.power, state.share, state.live, None, state.change, tangent.mirrored
        )
        before = load(state.largest, 1)
        largest = sqrt(solve_anew(tangent.factors, state.change, state.voltage, tangent.weights))
        store(state.largest, 1, largest)
        if all_lanes(largest <= rules.tolerance):
            return step + 1
        if step and not all_lanes(largest <= greater(SLOWEST * before, rules.tolerance)):
            break
    return 0
