"""A capacitor control's decisions."""

import math
from typing import TYPE_CHECKING

import numpy as np

from ..network.controls import CapacitorControl, Phase
from .sensors import Sensor

if TYPE_CHECKING:
    from .loop import Controls

DAY = 86400.0
FIRST_REST = 300.0  # seconds for which OpenDSS takes a bank to have been off when a run starts
ON, STAY, OFF = 1, 0, -1


def _combined(values: list[complex], phase: Phase) -> float:
    if isinstance(phase, int):
        return abs(values[phase - 1]) if phase <= len(values) else 0.0
    sizes = list(map(abs, values))
    return max(sizes) if phase == "max" else min(sizes) if phase == "min" else sum(sizes) / len(sizes)


class CapacitorSwitch:
    def __init__(self, control: CapacitorControl, controls: "Controls", sensor: Sensor, slot: int) -> None:
        self.control, self.controls, self.sensor, self.slot = control, controls, sensor, slot
        self.bank = controls.system.network[control.capacitor]
        self.watched_phases = getattr(controls.system.network[control.watched], "phases", None)
        self.closed = True  # OpenDSS starts with the bank's switch closed, even if none of its steps is
        self.wish = STAY
        self.due = math.inf
        self.opened_at = -FIRST_REST

    @property
    def steps_in(self) -> int:
        """The number of the last step that is closed."""
        steps = self.controls.standing[self.slot]
        return len(steps) - steps[::-1].index(True) if True in steps else 0

    def sample(self, reading: list[complex]) -> float:
        """Plan from a reading, and return the time of the next action."""
        control, now = self.control, self.controls.now
        wish = self._overridden(reading) if control.override else STAY
        if wish == STAY:
            wants_more, wants_less = self._wants(reading)
            has_more = not self.closed or not self.controls.standing[self.slot][-1]
            wish = OFF if self.closed and wants_less else ON if wants_more and has_more else STAY
            # A bank that is partly in keeps an earlier wish, unless it goes by voltage. One that follows always does.
            if wish == STAY and (
                control.quantity == "follow" or (self.closed and has_more and control.quantity != "voltage")
            ):
                return self.due
        self.wish = wish
        if wish == STAY:
            self.due = math.inf
        elif self.due == math.inf:
            recovery = max(0.0, control.dead_time - (now - self.opened_at))
            self.due = now + (control.on_delay + recovery if wish == ON else control.off_delay)
        return self.due

    def _volts(self, voltages: list[complex]) -> float:
        phase = self.control.pt_phase
        if isinstance(phase, int) and self.bank.connection != "wye":
            padded = [*voltages, 0, 0, 0]
            return (
                abs(padded[min(phase, len(padded)) - 1] - padded[phase if phase < self.bank.phases else 0])
                / self.control.pt_ratio
            )
        return (
            _combined(voltages if isinstance(phase, int) else voltages[: self.watched_phases], phase)
            / self.control.pt_ratio
        )

    def _overridden(self, reading: list[complex]) -> int:
        low, high = self.control.override or (0, math.inf)
        volts = self._volts(reading[self.sensor.remote] or reading[self.sensor.terminal])
        return OFF if self.closed and volts > high else ON if not self.closed and volts < low else STAY

    def _wants(self, reading: list[complex]) -> tuple[bool, bool]:
        """Whether what it measures calls for a step more, and for a step less."""
        control, on, off = self.control, self.control.on, self.control.off
        voltages, currents = reading[self.sensor.terminal], reading[self.sensor.currents]
        match control.quantity:
            case "voltage":
                volts = self._volts(voltages)
                return volts < on, volts > off
            case "current":
                if isinstance(control.ct_phase, int):
                    amperes = _combined(currents, control.ct_phase) / control.ct_ratio
                else:
                    amperes = _combined(currents[: self.bank.phases], control.ct_phase) / control.ct_ratio
                return amperes > on, amperes < off
            case "time":
                clock = self.controls.now % DAY or (DAY if self.controls.now else 0.0)
                if off > on:
                    return on <= clock < off, not on <= clock < off
                return on <= clock < DAY, off <= clock < on
            case "follow":
                wanted = bool(control.signal and control.signal.at(np.array([self.controls.now]))[0][0])
                return wanted and not self.closed, not wanted
        power = sum(voltage * current.conjugate() for voltage, current in zip(voltages, currents, strict=True))
        power *= self.controls.system.options.power_scale
        if control.quantity == "vars":
            return power.imag > on, power.imag < off
        factor = abs(power.real) / abs(power) if power else 1.0
        factor = 2 - factor if power.imag < 0 else factor
        worth = sum(self.bank.steps) * (0.5 / len(self.bank.steps) if self.closed else control.least_vars)
        return factor < on and power.imag > worth, factor > off

    def act(self, due: float) -> bool:
        if self.due > due:
            return False
        self.due, steps, last = math.inf, list(self.controls.standing[self.slot]), self.steps_in
        if self.wish == ON:
            steps[last : last + 1] = [True] * (last < len(steps))
            self.closed = True
        elif self.wish == OFF and self.closed:
            steps[max(last - 1, 0)] = False
            self.closed = last > 1
            if len(steps) == 1:
                self.opened_at = self.controls.now
        self.controls.standing[self.slot] = tuple(steps)
        return True
