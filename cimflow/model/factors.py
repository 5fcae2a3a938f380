"""Factorising a model's matrices, and what they say of its voltages with no load and of its rounding."""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Complexes, Reals, ShortIndices, Siemens, UnknownIndices, Volts
from ..compilation.kernels import kernel
from ..linear.patterns import Matrix
from ..linear.solvers import Compiled, Singular
from ..linear.triangles import Factors, sweep_all
from .assembly import Layout
from .ports import Ports, Sources

HALF_EPSILON = 2.0**-53
GOLDEN_ANGLE = 2.399963229728653  # radians: its multiples stand in for the random phases of rounding errors
GROSS_RATIO = 20.0  # of a voltage to a rating, or the reverse: more than any wrong connection explains


class Soundness(NamedTuple):
    rounding: float  # per unit: the most that rounding in the matrix moves the voltage across a device
    noisiest: int  # that branch
    suspects: int  # branches with a gross voltage across them with no load, or an end at zero volts


def no_load_voltages(solver: Compiled, no_load: Matrix, loaded: Siemens, sources: Sources) -> Volts:
    """Per unknown: with no load, or failing that with loads as admittances. Raises `Singular` if neither serves."""
    try:
        solver.factorise(no_load)
    except Singular:
        no_load.stale[:] = True
        solver.factorise(no_load._replace(values=loaded))
    return solver.solved(sources.unknowns, sources.own_currents())


def assess(factors: Factors, values: Siemens, layout: Layout, no_load: Volts, ports: Ports, rated: Reals) -> Soundness:
    shifts = np.zeros(len(no_load), complex)
    return Soundness(
        *_assess(factors, values, layout.diagonal, no_load, ports.unknowns, ports.start, ports.end, rated, shifts)
    )


@kernel
def _assess(
    factors: Factors, values: Siemens, diagonal: ShortIndices, no_load: Volts, ports: UnknownIndices,
    starts: ShortIndices, ends: ShortIndices, rated: Reals, shifts: Complexes,
) -> tuple[float, int, int]:  # fmt: skip
    """A rounding error on the diagonal draws a stray current, and all of those together shift the voltages."""
    plan, turn, phase = factors.plan, complex(math.cos(GOLDEN_ANGLE), math.sin(GOLDEN_ANGLE)), complex(HALF_EPSILON)
    for row in range(len(diagonal)):
        phase *= turn
        shifts[plan.equation[row]] = phase * values[diagonal[row]] * no_load[row]
    sweep_all(factors, shifts)
    worst, noisiest, suspects = 0.0, 0, 0
    for branch in range(len(rated)):
        start, end = ports[starts[branch]], ports[ends[branch]]
        volts = abs(no_load[start] - no_load[end])
        shift = abs(shifts[plan.unknown[start]] - shifts[plan.unknown[end]]) / max(volts, rated[branch])
        if shift > worst:
            worst, noisiest = shift, branch
        is_gross = not rated[branch] / GROSS_RATIO < volts < rated[branch] * GROSS_RATIO
        suspects += is_gross or no_load[start] == 0
    return worst, noisiest, suspects
