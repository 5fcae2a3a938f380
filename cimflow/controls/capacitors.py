"""A capacitor control's decisions."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from msgspec import Struct

from ..compilation.kernels import inlined, kernel
from ..model.parts import Bank, Stands
from ..model.sensors import Reading, Sensor
from ..network.controls import CapacitorControl
from ..network.delivery import Capacitor
from .measures import MEAN, choice_of, combined, terminal_power

DAY = 86400.0
FIRST_REST = 300.0  # seconds for which OpenDSS takes a bank to have been off at hour 0, until its control is reset
ON, STAY, OFF = 1, 0, -1
QUANTITIES = ("current", "voltage", "vars", "time", "power_factor", "follow")
CURRENT, VOLTAGE, VARS, TIME, POWER_FACTOR, FOLLOW = range(len(QUANTITIES))


class Switcher(NamedTuple):
    """A `CapacitorControl` and its bank, as kernels read them."""

    sensor: Sensor
    stand: int  # the place of its bank among the stands
    first_state: int  # of its bank, in the table of `BankState`
    quantity: int
    pt_phase: int
    ct_phase: int
    phases: int  # of the bank, as are the next two
    steps: int
    vars: float
    overrides: bool
    override_low: float
    override_high: float
    on: float
    off: float
    pt_ratio: float
    ct_ratio: float
    on_delay: float
    off_delay: float
    dead_time: float
    least_vars: float


class BankState(NamedTuple):
    after_on: int  # the number of the state that a switching leads to
    after_off: int
    last_closed: int  # the step, counted from 1
    is_opened: bool


class SwitcherState(Struct):
    closed: bool = True  # OpenDSS starts with the bank's switch closed, even if none of its steps is
    wish: int = STAY
    due: float = math.inf
    opened_at: float = -FIRST_REST
    hunts: bool = False


def switcher_of(control: CapacitorControl, bank: Capacitor, sensor: Sensor, stand: int, first_state: int) -> Switcher:
    pt_phase = 1 if isinstance(control.pt_phase, int) else choice_of(control.pt_phase)  # the sensor has chosen
    return Switcher(
        sensor, stand, first_state, QUANTITIES.index(control.quantity), pt_phase, choice_of(control.ct_phase),
        bank.phases, len(bank.steps), sum(bank.steps), bool(control.override), *(control.override or (0.0, math.inf)),
        *(getattr(control, name) for name in Switcher._fields[Switcher._fields.index("on") :]),
    )  # fmt: skip


def bank_states(states: Sequence[Bank]) -> list[BankState]:
    number = {state: at for at, state in enumerate(states)}
    return [
        BankState(number[each.switched(True)], number[each.switched(False)], each.last, each.is_opened)
        for each in states
    ]


@kernel
def sample(
    control: Switcher, state: SwitcherState, bank: BankState, reading: Reading, signal: bool, power_scale: float,
    now: float,
) -> float:  # fmt: skip
    """Plan from a reading, and return the time of the next action."""
    state.closed = not bank.is_opened and (state.closed or bank.last_closed > 0)
    wish = _overridden(control, state, reading) if control.overrides else STAY
    if wish == STAY:
        wants_more, wants_less = _wants(control, state, reading, signal, power_scale, now)
        has_more = not state.closed or bank.last_closed < control.steps
        wish = OFF if state.closed and wants_less else ON if wants_more and has_more else STAY
        # A bank that is partly in keeps an earlier wish, unless it goes by voltage. One that follows always does.
        keeps_wish = control.quantity == FOLLOW or (state.closed and has_more and control.quantity != VOLTAGE)
        if wish == STAY and keeps_wish and state.wish != STAY:
            return state.due
    state.wish = wish
    if wish == STAY:
        state.due = math.inf
    elif state.due == math.inf:
        recovery = max(0.0, control.dead_time - (now - state.opened_at))
        state.due = now + (control.on_delay + recovery if wish == ON else control.off_delay)
    return state.due


@inlined
def _overridden(control: Switcher, state: SwitcherState, reading: Reading) -> int:
    sensor = control.sensor
    at = sensor.remote if sensor.remote.stop > sensor.remote.start else sensor.watched
    volts = combined(reading, at.start, at.stop, control.pt_phase) / control.pt_ratio
    if state.closed:
        return OFF if volts > control.override_high else STAY
    return ON if volts < control.override_low else STAY


@inlined
def _wants(
    control: Switcher, state: SwitcherState, reading: Reading, signal: bool, power_scale: float, now: float
) -> tuple[bool, bool]:
    """Whether what it measures calls for a step more, and for a step less."""
    sensor, on, off = control.sensor, control.on, control.off
    if control.quantity == VOLTAGE:
        volts = combined(reading, sensor.watched.start, sensor.watched.stop, control.pt_phase) / control.pt_ratio
        return volts < on, volts > off
    if control.quantity == CURRENT:
        start, stop = sensor.currents.start, sensor.currents.stop
        stop = stop if control.ct_phase > MEAN else min(stop, start + control.phases)
        amperes = combined(reading, start, stop, control.ct_phase) / control.ct_ratio
        return amperes > on, amperes < off
    if control.quantity == TIME:
        clock = now % DAY or (DAY if now else 0.0)
        if off > on:
            return on <= clock < off, not on <= clock < off
        return on <= clock < DAY, off <= clock < on
    if control.quantity == FOLLOW:
        return signal and not state.closed, not signal
    power = power_scale * terminal_power(sensor, reading)
    if control.quantity == VARS:
        return power.imag > on, power.imag < off
    factor = abs(power.real) / abs(power) if power != 0 else 1.0
    factor = 2 - factor if power.imag < 0 else factor
    worth = control.vars * (0.5 / control.steps if state.closed else control.least_vars)
    return factor < on and power.imag > worth, factor > off


@kernel
def act(control: Switcher, state: SwitcherState, bank: BankState, stands: Stands, due: float, now: float) -> bool:
    """Do what is due by a time, and say whether there was anything."""
    if state.due > due:
        return False
    state.due = math.inf
    if state.wish == ON:
        stands[control.stand], state.closed = bank.after_on, True
    elif state.wish == OFF and state.closed:
        stands[control.stand], state.closed = bank.after_off, bank.last_closed > 1
        if control.steps == 1:
            state.opened_at = now
    return True
