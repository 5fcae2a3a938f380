"""A regulator's decisions."""

import math
from functools import lru_cache
from typing import TYPE_CHECKING

from ..elements.transformers import winding_ends, winding_volts
from ..errors import Error
from ..network.controls import Regulator
from ..network.transformers import Transformer
from .positions import tap_step
from .sensors import Sensor

if TYPE_CHECKING:
    from .loop import Controls

STATIC_SHARE = 0.7  # of the steps that are wanted, how many a static action makes, so as not to overshoot


@lru_cache(1024)
def _watched_winding(control: Regulator, unit: Transformer) -> tuple[list[tuple[int, int]], float]:
    """The conductors of each phase of the watched winding, and its rated voltage."""
    numbers = control.winding, control.tap_winding or control.winding
    if not all(0 < number <= len(unit.windings) for number in numbers):
        raise Error(control.located(f"needs a winding that {unit.key} does not have."))
    tapped = unit.windings[numbers[1] - 1]
    if tapped.tap_steps < 1 or tapped.max_tap <= tapped.min_tap:
        raise Error(control.located(f"needs {unit.key} to have a range of taps."))
    return list(winding_ends(unit)[control.winding - 1]), winding_volts(unit)[control.winding - 1]


class TapChanger:
    def __init__(self, control: Regulator, controls: "Controls", sensor: Sensor, slot: int) -> None:
        self.control, self.controls, self.sensor, self.slot = control, controls, sensor, slot
        unit = controls.system.network[control.transformer]
        self.ends, self.rated_volts = _watched_winding(control, unit)
        self.tapped = (control.tap_winding or control.winding) - 1
        self.winding = unit.windings[self.tapped]
        self.step = tap_step(self.winding)
        self.wanted = 0  # steps
        self.armed = False
        self.moves: list[float] = []  # the times at which it will try to move
        self.first_move = math.nan  # the one among them that coming back into band cancels
        self.reversed = False
        self.reversal = math.inf  # when it will change direction

    @property
    def tap(self) -> float:
        return self.controls.standing[self.slot][self.tapped]

    def sample(self, reading: list[complex]) -> float:
        """Plan from a reading, and return the time of the next action."""
        control = self.control
        if control.max_taps:
            watches_flow = control.on_reverse != "ignore" and not control.remote
            parks = watches_flow and self.reversed and control.reverse_to_neutral
            if watches_flow:
                self._watch_flow(reading)
            if not parks:
                self._regulate(reading)
            elif not self.armed:
                self.wanted = round((1 - self.tap) / self.step)
                if self.wanted:
                    self.moves.append(self.controls.now + control.tap_delay)
                    self.armed = True
        return min(self.reversal, *self.moves) if self.moves else self.reversal

    def _watch_flow(self, reading: list[complex]) -> None:
        pairs = zip(reading[self.sensor.terminal], reading[self.sensor.currents], strict=True)
        backward = sum(voltage * current.conjugate() for voltage, current in pairs).real
        backward *= self.controls.system.options.power_scale
        if (-backward if self.reversed else backward) <= self.control.reverse_threshold:
            self.reversal = math.inf
        elif self.reversal == math.inf:
            self.reversal = self.controls.now + self.control.reverse_delay

    def _regulate(self, reading: list[complex]) -> None:
        control, first = self.control, self.sensor.voltages.start
        target = control.reverse if self.reversed else control.forward
        faces_back = self.reversed and control.on_reverse == "reverse"
        across = [reading[first + start] - reading[first + end] for start, end in self.ends]
        if isinstance(control.phase, int):
            phase = control.phase - 1 if control.phase <= len(across) else 0
        else:
            phase = across.index((max if control.phase == "max" else min)(across, key=abs))
        seen = across[phase] / control.pt_ratio
        local = abs(seen)
        if control.remote:
            near, far, *_ = *reading[self.sensor.remote], 0
            seen = (near - far) / control.remote_pt_ratio
        elif self.sensor.currents.stop > self.sensor.currents.start:
            current = reading[self.sensor.currents.start + phase] / control.ct_rating
            if target.line_drop_magnitude:
                seen = local - abs(current) * target.line_drop_magnitude
            else:
                seen += target.line_drop * current
        volts = abs(seen) / self.tap if faces_back else abs(seen)

        over_limit = 0 < control.voltage_limit < local
        if not over_limit and abs(target.voltage - volts) <= target.band / 2:
            if self.armed and self.first_move in self.moves:
                self.moves.remove(self.first_move)
            self.wanted, self.armed, self.first_move = 0, False, math.nan
            return
        boost = control.voltage_limit - local if over_limit else target.voltage - volts
        self.wanted = round(boost * control.pt_ratio / self.rated_volts / self.step)
        if faces_back or self.tapped != control.winding - 1:
            self.wanted = -self.wanted
        has_room = self.tap < self.winding.max_tap if self.wanted > 0 else self.tap > self.winding.min_tap
        if self.wanted and has_room and not self.armed:
            delay = control.delay
            if control.inverse_time:
                delay /= min(10, 2 * abs(control.forward.voltage - volts) / control.forward.band) or 1e-12
            self.first_move, self.armed = self.controls.now + delay, True
            self.moves.append(self.first_move)

    def act(self, due: float) -> bool:
        acted = self.reversal <= due
        if acted:
            self.reversed, self.reversal = not self.reversed, math.inf
        while self.moves and min(self.moves) <= due:
            self.moves.remove(min(self.moves))
            self._move()
            acted = True
        return acted

    def _move(self) -> None:
        direction, steps = (self.wanted > 0) - (self.wanted < 0), 1
        if self.controls.is_static:
            steps = min(int(STATIC_SHARE * abs(self.wanted * self.step) / self.step) or 1, self.control.max_taps)
        if direction:
            taps = list(self.controls.standing[self.slot])
            tap = round(self.tap + direction * steps * self.step, 12)
            taps[self.tapped] = min(max(tap, self.winding.min_tap), self.winding.max_tap)
            self.controls.standing[self.slot] = tuple(taps)
        self.wanted = 0 if self.controls.is_static else self.wanted - direction
        if self.wanted:
            self.moves.append(self.controls.now + self.control.tap_delay)
        else:
            self.armed = False
