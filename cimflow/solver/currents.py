"""The kernel that turns voltages into compensation currents. `elements/laws.py` describes the laws.

It takes a run of branches with one law through three short loops. A processor overlaps the passes of such a loop, where
it would wait at each step of a long one.
"""

import cmath
import math
from typing import NamedTuple

from ..arrays import Counts, LaneArray, Reals, Records, ShortIndices, Siemens
from ..compilation.kernels import inlined, kernel
from ..elements.laws import Law, Pieces
from ..linear.lanes import (
    ROOM,
    Lanes,
    any_lane,
    exp,
    greater,
    imag,
    lesser,
    load,
    log,
    phasor,
    real,
    room,
    sqrt,
    store,
    where,
)
from ..model.model import Model

THIRD_TURN = cmath.rect(1, math.tau / 3)
TINY = 1e-100  # keeps a branch at zero volts from dividing by zero
CUT_OFF_STEEPNESS = 1000.0  # per unit of voltage, as in OpenDSS
# An exponential law is a ratio of polynomials, to double precision, for these squares of voltages and exponents.
NEAR_ONE, MOST_EXPONENT = (0.75, 1.33), 8.0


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


@kernel
def compensate(
    branches: Injectors, voltage: LaneArray, power: LaneArray, share: LaneArray, live: LaneArray,
    compensation: LaneArray, rows: ShortIndices, change: LaneArray,
) -> None:  # fmt: skip
    """Set each branch's compensation current, Y U - I(U), and add its change to the rows of the branch's ports."""
    seen, u_squared, factors = room(voltage), room(live), room(voltage)
    is_live, of_power, earth, first = load(live, 0) > 0.0, load(share, 0), len(change) - 1, 0
    while first < len(branches.start):
        count, lowest = _look(branches, first, voltage, seen, u_squared)
        _follow(branches.laws[branches.law[first]], count, lowest, u_squared, factors)
        for at in range(count):
            branch = first + at
            demand = load(power, branches.device[branch]) * (of_power * branches.per_volt_squared[branch])
            g, h = real(load(factors, at)), imag(load(factors, at))
            after = (branches.admittance[branch] - phasor(real(demand) * g, -imag(demand) * h)) * load(seen, at)
            if branches.phase[branch] >= 0:
                after += branches.admittance[branch] * (_across(branches, branch, voltage) - load(seen, at))

            before = load(compensation, branch)
            step = where(is_live, after - before, 0.0)
            store(compensation, branch, before + step)
            start, end = rows[branches.start[branch]], rows[branches.end[branch]]
            store(change, start, load(change, start) + step)
            if end != earth:
                store(change, end, load(change, end) - step)
        first += count


@inlined
def _across(branches: Injectors, branch: int, voltage: LaneArray) -> Lanes:
    return load(voltage, branches.start[branch]) - load(voltage, branches.end[branch])


@inlined
def _look(
    branches: Injectors, first: int, voltage: LaneArray, seen: LaneArray, u_squared: LaneArray
) -> tuple[int, Lanes]:
    """Note the voltages that a run of branches see. Returns its length, and the least of their squares per unit."""
    count, lowest = 0, math.inf
    for branch in range(first, min(first + ROOM, len(branches.start))):
        if branches.law[branch] != branches.law[first]:
            break
        across, phase = _across(branches, branch, voltage), branches.phase[branch]
        if phase >= 0:
            behind = _across(branches, branch - phase + (phase + 1) % 3, voltage)
            ahead = _across(branches, branch - phase + (phase + 2) % 3, voltage)
            across = (across + THIRD_TURN * behind + THIRD_TURN.conjugate() * ahead) / 3.0
        size = squared(across) * branches.per_base_squared[branch] + TINY
        store(seen, count, across)
        store(u_squared, count, size)
        count, lowest = count + 1, lesser(lowest, size)
    return count, lowest


@inlined
def _follow(law: Law, count: int, lowest: Lanes, u_squared: LaneArray, factors: LaneArray) -> None:
    """Set g(u) + j h(u)."""
    least, most = max(law.v_low, law.v_min, 0.0) ** 2, law.v_max * law.v_max
    high = complex(law.real.high, law.reactive.high)
    if law.is_exponential:
        _raise(law, count, least, most, u_squared, factors)
    else:
        z, p = complex(law.real.z, law.reactive.z), complex(law.real.p, law.reactive.p)
        for at in range(count):
            store(factors, at, where(load(u_squared, at) > most, high, z + p * (1.0 / load(u_squared, at))))
    # The rest needs a square root, and changes nothing for most loads at most voltages.
    is_plain = not (law.real.i or law.reactive.i or law.cut_off)
    for at in range(0 if is_plain and not any_lane(lowest <= least) else count):
        size, within = load(u_squared, at), load(factors, at)
        u = sqrt(size)
        per_u = 1.0 / u
        g, h = _sagging(law, law.real, u, per_u), _sagging(law, law.reactive, u, per_u)
        within = where(size > most, within, within + complex(law.real.i, law.reactive.i) * per_u)
        within = where((u > law.v_low) & (u > law.v_min), within, phasor(g, h))
        if law.cut_off > 0:
            within = where(u > law.v_low, within / (1.0 + exp(CUT_OFF_STEEPNESS * (law.cut_off - u))), within)
        store(factors, at, within)


@inlined
def _sagging(law: Law, pieces: Pieces, u: Lanes, per_u: Lanes) -> Lanes:
    return where(u <= law.v_low, pieces.deep, pieces.sag_z + pieces.sag_i * per_u)


@inlined
def _raise(law: Law, count: int, least: float, most: float, u_squared: LaneArray, factors: LaneArray) -> None:
    """The factors of an exponential law, for the squares of voltages above `least`."""
    a, b = law.real.exponent / 2 - 1, law.reactive.exponent / 2 - 1
    is_steep, high = max(abs(a), abs(b)) > MOST_EXPONENT / 2, complex(law.real.high, law.reactive.high)
    may_be_far = is_steep or least < NEAR_ONE[0] or most > NEAR_ONE[1]
    for at in range(count):
        size = load(u_squared, at)
        s = (size - 1.0) / (size + 1.0)
        (g, under_g), (h, under_h) = _power_of_ratio(a, s), _power_of_ratio(b, s)
        store(factors, at, where(size > most, high, phasor(g * under_h, h * under_g) * (1.0 / (under_g * under_h))))
    for at in range(count if may_be_far else 0):
        size = load(u_squared, at)
        distance = greater(NEAR_ONE[0] - size, size - NEAR_ONE[1])
        is_far = (distance > (-math.inf if is_steep else 0.0)) & (size <= most)
        if any_lane(is_far):
            store(factors, at, where(is_far, phasor(exp(a * log(size)), exp(b * log(size))), load(factors, at)))


@inlined
def _power_of_ratio(a: float, s: Lanes) -> tuple[Lanes, Lanes]:
    """The numerator and denominator of Padé's approximant of sixth order to ((1 + s) / (1 - s)) ** a."""
    t, aa = s * s, a * a
    even = (aa - 1) * (aa - 9) * (aa - 25) * t + ((210 * aa - 3360) * aa + 4725)
    even = (even * t + (4725 * aa - 14175)) * t + 10395.0
    odd = ((a * ((21 * aa - 525) * aa + 2079) * t + a * (1260 * aa - 10710)) * t + a * 10395) * s
    return even + odd, even - odd
