"""The kernel that turns voltages into compensation currents. `elements/laws.py` describes the laws."""

import cmath
import math
from typing import NamedTuple

from ..arrays import Counts, LaneArray, Reals, Records, ShortIndices, Siemens
from ..compilation.kernels import inlined, kernel
from ..elements.laws import Law, Pieces
from ..linear.lanes import Lanes, any_lane, exp, imag, load, log, phasor, real, sqrt, store, where
from ..model.model import Model

THIRD_TURN = cmath.rect(1, math.tau / 3)
TINY = 1e-100  # keeps a branch at zero volts from dividing by zero
CUT_OFF_STEEPNESS = 1000.0  # per unit of voltage, as in OpenDSS
# Enough terms for double precision over the ranges in which they are used.
LOGARITHM_SERIES = tuple(2 / odd for odd in range(1, 22, 2))
EXPONENTIAL_SERIES = tuple(1 / math.factorial(order) for order in range(13))


class Injectors(NamedTuple):
    """The branches of devices. `elements.devices.Branches` and `model.ports.Ports` explain the fields."""

    start: ShortIndices  # the port at each end
    end: ShortIndices
    admittance: Siemens
    device: ShortIndices
    law: ShortIndices
    phase: Counts
    per_base_squared: Reals
    per_volt_squared: Reals
    laws: Records


def injectors_of(model: Model) -> Injectors:
    ports, branches = model.ports, model.devices.branches
    return Injectors(
        ports.start, ports.end, ports.admittance, branches.device, branches.law, branches.phase,
        branches.per_base_squared, branches.per_volt_squared, model.devices.laws,
    )  # fmt: skip


@inlined
def squared(value: Lanes) -> Lanes:
    return real(value) * real(value) + imag(value) * imag(value)


@inlined
def _polynomial(coefficients: tuple[float, ...], x: Lanes) -> Lanes:
    total = x * coefficients[-1] + coefficients[-2]
    for order in range(len(coefficients) - 3, -1, -1):
        total = total * x + coefficients[order]
    return total


@inlined
def _logarithm(x: Lanes) -> Lanes:
    """Near one, where voltages nearly always are, a series stays in the vector registers."""
    s = (x - 1.0) / (x + 1.0)
    near, is_far = s * _polynomial(LOGARITHM_SERIES, s * s), s * s > 0.03
    return where(is_far, log(x), near) if any_lane(is_far) else near


@inlined
def _exponential(x: Lanes) -> Lanes:
    near, is_far = _polynomial(EXPONENTIAL_SERIES, x), x * x > 0.1
    return where(is_far, exp(x), near) if any_lane(is_far) else near


@inlined
def _relaxed(law: Law, pieces: Pieces, u: Lanes, per_u: Lanes, within: Lanes) -> Lanes:
    low = where(u <= law.v_low, pieces.deep, pieces.sag_z + pieces.sag_i * per_u)
    return where((u > law.v_low) & (u > law.v_min), where(u > law.v_max, pieces.high, within + pieces.i * per_u), low)


@inlined
def _factors(law: Law, u_squared: Lanes) -> Lanes:
    """g(u) + j h(u)."""
    if law.is_exponential:
        logarithm = _logarithm(u_squared)
        g = _exponential(logarithm * (law.real.exponent / 2 - 1))
        h = _exponential(logarithm * (law.reactive.exponent / 2 - 1))
    else:
        per_u_squared = 1.0 / u_squared
        g, h = law.real.z + law.real.p * per_u_squared, law.reactive.z + law.reactive.p * per_u_squared
    # The rest needs a square root, and changes nothing for most loads at most voltages.
    least = max(law.v_low, law.v_min, 0.0)
    is_outside = any_lane(u_squared <= least * least) or any_lane(u_squared > law.v_max * law.v_max)
    if not (is_outside or law.real.i or law.reactive.i or law.cut_off):
        return phasor(g, h)
    u = sqrt(u_squared)
    per_u = 1.0 / u
    factors = phasor(_relaxed(law, law.real, u, per_u, g), _relaxed(law, law.reactive, u, per_u, h))
    if law.cut_off > 0:
        return where(u > law.v_low, factors / (1.0 + exp(CUT_OFF_STEEPNESS * (law.cut_off - u))), factors)
    return factors


@inlined
def _across(branches: Injectors, branch: int, voltage: LaneArray) -> Lanes:
    return load(voltage, branches.start[branch]) - load(voltage, branches.end[branch])


@kernel
def compensate(
    branches: Injectors,
    voltage: LaneArray,
    power: LaneArray,
    share: LaneArray,
    live: LaneArray,
    compensation: LaneArray,
    rows: ShortIndices,
    change: LaneArray,
) -> None:
    """Set each branch's compensation current, Y U - I(U), and add its change to the rows of the branch's ports."""
    is_live, of_power = load(live, 0) > 0.0, load(share, 0)
    for branch in range(len(branches.start)):
        seen = across = _across(branches, branch, voltage)
        phase = branches.phase[branch]
        if phase >= 0:
            behind = _across(branches, branch - phase + (phase + 1) % 3, voltage)
            ahead = _across(branches, branch - phase + (phase + 2) % 3, voltage)
            seen = (across + THIRD_TURN * behind + THIRD_TURN.conjugate() * ahead) / 3.0
        factors = _factors(
            branches.laws[branches.law[branch]], squared(seen) * branches.per_base_squared[branch] + TINY
        )
        demand = load(power, branches.device[branch]) * (of_power * branches.per_volt_squared[branch])
        current = phasor(real(demand) * real(factors), -imag(demand) * imag(factors)) * seen

        before = load(compensation, branch)
        after = where(is_live, branches.admittance[branch] * across - current, before)
        store(compensation, branch, after)
        start, end = rows[branches.start[branch]], rows[branches.end[branch]]
        store(change, start, load(change, start) + (after - before))
        store(change, end, load(change, end) - (after - before))
