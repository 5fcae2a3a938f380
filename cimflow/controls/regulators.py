"""A regulator's decisions."""

import math
from typing import Annotated, NamedTuple

from msgspec import Struct

from ..compilation.kernels import inlined, kernel
from ..compilation.records import Span
from ..elements.transformers import winding_volts
from ..model.parts import Stands
from ..model.sensors import Reading, Sensor
from ..network.controls import Regulator
from ..network.transformers import Transformer
from .measures import HIGHEST, MEAN, choice_of, terminal_power

STATIC_TENTHS = 7  # of the steps that are wanted, how many a static action makes, so as not to overshoot
SPLITTER = 2.0**27 + 1  # parts a double into two halves whose products are exact, after Dekker
MOST_MOVES = 8  # that can be pending
NEVER = math.inf


class Aim(NamedTuple):
    """A `Setpoint`."""

    voltage: float
    band: float
    line_drop: complex
    line_drop_magnitude: float


class Tapper(NamedTuple):
    """A `Regulator` and its transformer, as kernels read them."""

    sensor: Sensor
    stand: int  # the place of its tap among the stands
    forward: Aim
    reverse: Aim
    phase: int
    rated_volts: float  # of the watched winding
    min_tap: float
    max_tap: float
    step: float
    taps_other_winding: bool
    watches_flow: bool
    turns_round: bool  # under reverse flow, it regulates the other side
    pt_ratio: float
    ct_rating: float
    remote_pt_ratio: float
    voltage_limit: float
    delay: float
    tap_delay: float
    inverse_time: bool
    max_taps: int
    reverse_threshold: float
    reverse_delay: float
    reverse_to_neutral: bool


class TapperState(Struct):
    wanted: int = 0  # steps
    armed: bool = False
    moves: Annotated[list[float], MOST_MOVES] = (NEVER,) * MOST_MOVES  # type: ignore[assignment]  # when it will try
    first_move: float = math.nan  # the one among them that coming back into band cancels
    reversed: bool = False
    reversal: float = NEVER  # when it will change direction
    hunts: bool = False


def tapper_of(control: Regulator, unit: Transformer, sensor: Sensor, first_stand: int) -> Tapper:
    tapped, copied = unit.windings[control.tapped - 1], Tapper._fields[Tapper._fields.index("pt_ratio") :]
    forward, reverse = (
        Aim._make(getattr(aim, name) for name in Aim._fields) for aim in (control.forward, control.reverse)
    )
    return Tapper(
        sensor, first_stand + control.tapped - 1, forward, reverse, choice_of(control.phase),
        winding_volts(unit)[control.winding - 1], tapped.min_tap, tapped.max_tap, tapped.tap_step,
        control.tapped != control.winding, control.on_reverse != "ignore" and not control.remote,
        control.on_reverse == "reverse", *(getattr(control, name) for name in copied),
    )  # fmt: skip


@kernel
def sample(control: Tapper, state: TapperState, tap: float, reading: Reading, power_scale: float, now: float) -> float:
    """Plan from a reading, and return the time of the next action."""
    if control.max_taps:
        parks = control.watches_flow and state.reversed and control.reverse_to_neutral
        if control.watches_flow:
            backward = power_scale * terminal_power(control.sensor, reading).real
            if (-backward if state.reversed else backward) <= control.reverse_threshold:
                state.reversal = NEVER
            elif state.reversal == NEVER:
                state.reversal = now + control.reverse_delay
        if not parks:
            _regulate(control, state, tap, reading, now)
        elif not state.armed:
            state.wanted = round((1 - tap) / control.step)
            if state.wanted:
                _plan_move(state, now + control.tap_delay)
                state.armed = True
    return min(state.reversal, state.moves[_soonest(state)])


@inlined
def _regulate(control: Tapper, state: TapperState, tap: float, reading: Reading, now: float) -> None:
    sensor, aim = control.sensor, control.reverse if state.reversed else control.forward
    faces_back = state.reversed and control.turns_round
    phase = _watched_phase(control.phase, sensor.watched, reading)
    seen = reading[sensor.watched.start + phase] / control.pt_ratio
    local = abs(seen)
    if sensor.remote.stop > sensor.remote.start:
        seen = reading[sensor.remote.start] / control.remote_pt_ratio
    elif sensor.currents.stop > sensor.currents.start:
        current = reading[sensor.currents.start + phase] / control.ct_rating
        by_magnitude = aim.line_drop_magnitude != 0
        seen = (
            complex(local - abs(current) * aim.line_drop_magnitude) if by_magnitude else seen + aim.line_drop * current
        )
    volts = abs(seen) / tap if faces_back else abs(seen)

    over_limit = 0 < control.voltage_limit < local
    if not over_limit and abs(aim.voltage - volts) <= aim.band / 2:
        if state.armed:
            _cancel_move(state, state.first_move)
        state.wanted, state.armed, state.first_move = 0, False, math.nan
        return
    boost = control.voltage_limit - local if over_limit else aim.voltage - volts
    steps = round(boost * control.pt_ratio / control.rated_volts / control.step)
    state.wanted = -steps if faces_back or control.taps_other_winding else steps
    has_room = tap < control.max_tap if state.wanted > 0 else tap > control.min_tap
    if state.wanted and has_room and not state.armed:
        haste = (
            min(10.0, 2 * abs(control.forward.voltage - volts) / control.forward.band) if control.inverse_time else 1.0
        )
        state.first_move, state.armed = now + control.delay / (haste or 1e-12), True
        _plan_move(state, state.first_move)


@inlined
def _watched_phase(choice: int, watched: Span, reading: Reading) -> int:
    """Counted from 0."""
    if choice > MEAN:
        return choice - 1 if choice <= watched.stop - watched.start else 0
    best, sign = watched.start, 1.0 if choice == HIGHEST else -1.0
    for at in range(watched.start + 1, watched.stop):
        best = at if sign * abs(reading[at]) > sign * abs(reading[best]) else best
    return best - watched.start


@kernel
def act(control: Tapper, state: TapperState, stands: Stands, due: float, now: float, is_static: bool) -> bool:
    """Do what is due by a time, and say whether there was anything."""
    acted = state.reversal <= due
    if acted:
        state.reversed, state.reversal = not state.reversed, NEVER
    while state.moves[_soonest(state)] <= due:
        state.moves[_soonest(state)], acted = NEVER, True
        direction, steps = int(state.wanted > 0) - int(state.wanted < 0), 1
        if is_static:
            steps = min(max(_static_steps(abs(state.wanted), control.step), 1), control.max_taps)
        if direction:
            tap = round(stands[control.stand] + direction * steps * control.step, 12)
            stands[control.stand] = min(max(tap, control.min_tap), control.max_tap)
        state.wanted = 0 if is_static else state.wanted - direction
        if state.wanted:
            _plan_move(state, now + control.tap_delay)
        else:
            state.armed = False
    return acted


@inlined
def _static_steps(wanted: int, step: float) -> int:
    """Where the share is a whole number, OpenDSS makes one fewer if `wanted * step` has been rounded down."""
    high = step * SPLITTER - (step * SPLITTER - step)
    is_rounded_down = (wanted * high - wanted * step) + wanted * (step - high) > 0
    return (STATIC_TENTHS * wanted - int(is_rounded_down)) // 10


@inlined
def _soonest(state: TapperState) -> int:
    best = 0
    for at in range(1, MOST_MOVES):
        best = at if state.moves[at] < state.moves[best] else best
    return best


@inlined
def _plan_move(state: TapperState, time: float) -> None:
    """It takes a free place, or else that of the move that is furthest off."""
    last = 0
    for at in range(1, MOST_MOVES):
        last = at if state.moves[at] > state.moves[last] else last
    state.moves[last] = time


@inlined
def _cancel_move(state: TapperState, time: float) -> None:
    for at in range(MOST_MOVES):
        if state.moves[at] == time:
            state.moves[at] = NEVER
            return
