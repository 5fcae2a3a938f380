"""The kernel that turns voltages into compensation currents. `elements/laws.py` describes the laws.

It takes a run of branches with one law through three short loops, unless the law is plain enough for one. A processor
overlaps the passes of such a loop, where it would wait at each step of a long one.
"""

import cmath
import math
from typing import NamedTuple

from ..arrays import LaneArray, Records, Siemens
from ..compilation.kernels import inlined, kernel
from ..elements.laws import Law, Pieces
from ..linear.lanes import (
    AHEAD,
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
    prefetch,
    real,
    room,
    sqrt,
    squared,
    store,
    where,
)
from .injectors import Injector, Injectors

THIRD_TURN = cmath.rect(1, math.tau / 3)
TINY = 1e-100  # keeps a branch at zero volts from dividing by zero
CUT_OFF_STEEPNESS = 1000.0  # per unit of voltage, as in OpenDSS
# An exponential law is a ratio of polynomials, to double precision, for these squares of voltages and exponents.
NEAR_ONE, MOST_EXPONENT = (0.75, 1.33), 8.0


class Sink(NamedTuple):
    """What `compensate` takes and adds to."""

    power: LaneArray
    share: Lanes
    is_live: Lanes
    change: LaneArray


@kernel
def compensate(
    branches: Injectors, voltage: LaneArray, power: LaneArray, share: LaneArray, live: LaneArray,
    compensation: LaneArray | None, change: LaneArray, mirrored: Siemens | None,
) -> None:  # fmt: skip
    """Set each branch's compensation current, Y U - I(U), and add its change to the rows of the branch's ports.

    With no `compensation` to keep, the whole current is added. With `mirrored`, Y U has a term in the conjugate of U.
    """
    seen, u_squared, factors = room(voltage), room(live), room(voltage)
    each, sink, first = branches.each, Sink(power, load(share, 0), load(live, 0) > 0.0, change), 0
    while first < len(each):
        first = _take_plain_run(each, branches.laws[each[first].law], mirrored, first, voltage, compensation, sink)
        if first == len(each):
            break
        count, lowest = _look(each, first, voltage, seen, u_squared, sink)
        _follow(branches.laws[each[first].law], count, lowest, u_squared, factors)
        for at in range(count):
            branch = each[first + at]
            current = _current(branch, first + at, mirrored, load(seen, at), load(factors, at), sink)
            if branch.phase >= 0:
                current += branch.admittance * (_across(branch, voltage) - load(seen, at))
            _inject(branch, first + at, current, compensation, sink)
        first += count


@inlined
def _take_plain_run(
    each: Records, law: Law, mirrored: Siemens | None, first: int, voltage: LaneArray, compensation: LaneArray | None,
    sink: Sink,
) -> int:  # fmt: skip
    """Constant powers and impedances whose voltages do not sag need only one loop. Returns the first other branch."""
    if law.is_exponential or law.real.i or law.reactive.i or law.cut_off:
        return first
    least, most = max(law.v_low, law.v_min, 0.0) ** 2, law.v_max * law.v_max
    z, p = complex(law.real.z, law.reactive.z), complex(law.real.p, law.reactive.p)
    high, number, last = complex(law.real.high, law.reactive.high), each[first].law, len(each) - 1
    for at in range(first, last + 1):
        branch, coming = each[at], each[min(at + AHEAD, last)]
        prefetch(voltage, coming.start)
        prefetch(sink.change, coming.start_row)
        across = _across(branch, voltage)
        size = squared(across) * branch.per_base_squared + TINY
        if branch.law != number or branch.phase >= 0 or any_lane(size <= least):
            return at
        factor = where(size > most, high, z + p * (1.0 / size))
        _inject(branch, at, _current(branch, at, mirrored, across, factor, sink), compensation, sink)
    return last + 1


@inlined
def _current(branch: Injector, at: int, mirrored: Siemens | None, seen: Lanes, factor: Lanes, sink: Sink) -> Lanes:
    demand, linear = load(sink.power, branch.device) * (sink.share * branch.per_volt_squared), branch.admittance
    current = phasor(linear.real - real(demand) * real(factor), linear.imag + imag(demand) * imag(factor)) * seen
    if mirrored is not None:
        current = current + mirrored[at] * real(seen) + complex(mirrored[at].imag, -mirrored[at].real) * imag(seen)
    return current


@inlined
def _inject(branch: Injector, at: int, current: Lanes, compensation: LaneArray | None, sink: Sink) -> None:
    if compensation is not None:
        before = load(compensation, at)
        current = where(sink.is_live, current - before, 0.0)
        store(compensation, at, before + current)
    start, end = branch.start_row, branch.end_row
    store(sink.change, start, load(sink.change, start) + current)
    if end != len(sink.change) - 1:
        store(sink.change, end, load(sink.change, end) - current)


@inlined
def _across(branch: Injector, voltage: LaneArray) -> Lanes:
    return load(voltage, branch.start) - load(voltage, branch.end)


@inlined
def _look(
    each: Records, first: int, voltage: LaneArray, seen: LaneArray, u_squared: LaneArray, sink: Sink
) -> tuple[int, Lanes]:
    """Note the voltages that a run of branches see. Returns its length, and the least of their squares per unit."""
    count, lowest, number = 0, math.inf, each[first].law
    for at in range(first, min(first + ROOM, len(each))):
        branch = each[at]
        if branch.law != number:
            break
        across, phase = _across(branch, voltage), branch.phase
        prefetch(sink.change, branch.start_row)
        prefetch(sink.power, branch.device)
        if phase >= 0:
            behind = _across(each[at - phase + (phase + 1) % 3], voltage)
            ahead = _across(each[at - phase + (phase + 2) % 3], voltage)
            across = (across + THIRD_TURN * behind + THIRD_TURN.conjugate() * ahead) / 3.0
        size = squared(across) * branch.per_base_squared + TINY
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
        _raise(law, count, lowest, most, u_squared, factors)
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
def _raise(law: Law, count: int, lowest: Lanes, most: float, u_squared: LaneArray, factors: LaneArray) -> None:
    """The factors of an exponential law."""
    a, b = law.real.exponent / 2 - 1, law.reactive.exponent / 2 - 1
    is_steep, high = max(abs(a), abs(b)) > MOST_EXPONENT / 2, complex(law.real.high, law.reactive.high)
    may_be_far = is_steep or any_lane(NEAR_ONE[0] > lowest) or most > NEAR_ONE[1]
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
