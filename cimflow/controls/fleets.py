"""A storage controller's decisions. It acts at once on what it samples, and the network is then solved again."""

import numpy as np
from msgspec import Struct

from ..arrays import Reals
from ..compilation.records import record_type
from ..elements.storage import CHARGING, DISCHARGING, IDLING
from ..network.controls import StorageControl
from .squads import Squad

DAY = 86400.0
LEAST_CHANGE = 1e-4  # per unit of the watts that a unit is asked for
ROUNDING = 1e-12


class Mind(Struct):
    """What a controller keeps between samples. All are zero at first."""

    state: float  # that it has last put the whole fleet in
    target: float  # that "follow" has taken
    is_inhibited: float
    release_at: float  # seconds
    has_run_out: float
    last_rate: float  # of a schedule
    level: float  # of its shape, as are the rates that it has last set from it
    shape_charge_rate: float
    shape_discharge_rate: float
    has_lagged: float  # and has been warned of
    hunts: float  # it has asked for a new solution within the last rounds that are allowed


MIND = record_type(Mind)
MIND_SIZE = len(Mind.__struct_fields__)


class Dispatcher:
    """Its orders reach the units' outputs once it, or another controller, asks for a new solution."""

    def __init__(self, control: StorageControl, squad: Squad, memory: Reals) -> None:
        self.control, self.squad, self.mind = control, squad, memory.view(MIND).view(np.recarray)[0]
        weights = dict(zip(control.units, control.weights or [1.0] * len(control.units), strict=True))
        self.shares = np.array([weights[unit.key] for unit in squad.units]) / sum(weights.values())
        self._may_charge = self._asks = False

    def sample(self, watts: float, now: float, step: float) -> bool:
        """Give orders from the watts at its terminal, and say whether it asks for a new solution."""
        control, clock, self._may_charge, self._asks = self.control, now % DAY, False, False
        is_time = control.discharge_time > 0 and abs(clock - control.discharge_time) < step / 2
        if control.discharging == "shape":
            self._follow_shape()
        elif control.discharging == "schedule":
            self._follow_schedule(clock - control.discharge_time, is_time)
        elif control.discharging == "time":
            self._asks = self._discharge_on_time(is_time)
        else:
            if control.discharging == "follow" and self._discharge_on_time(is_time):
                self.mind.target = max(control.least_target, watts)
                self._put_all(IDLING)
                self._desire(IDLING)
            self._shave(watts)
        if self._may_charge and control.charging == "valley_filling":
            self._fill(watts)
        elif self._may_charge and control.charging == "time" and abs(clock - control.charge_time) < step / 2:
            self._charge_on_time(now)
        return self._asks

    def release(self, now: float) -> bool:
        """End the rest after a timed charge, if that is due."""
        mind = self.mind
        if not 0 < mind.release_at <= now:
            return False
        mind.release_at, mind.is_inhibited = 0, mind.is_inhibited and self.control.discharging == "follow"
        return True

    # By the clock

    def _discharge_on_time(self, is_time: bool) -> bool:
        """Whether the fleet starts."""
        self._may_charge = self.control.discharge_time > 0 and not is_time
        if is_time:
            self._desire(DISCHARGING)
        if starts := is_time and self.mind.state != DISCHARGING and self.squad.has_energy:
            self._discharge_at(self.control.discharge_rate)
            self.mind.is_inhibited = False
        return starts

    def _charge_on_time(self, now: float) -> None:
        if self.control.charge_time <= 0:
            return
        self._desire(CHARGING)
        if self.mind.state != CHARGING and self.squad.has_room:
            self._put_all(CHARGING)
            self.mind.is_inhibited, self.mind.has_run_out, self._asks = True, False, True
            self.mind.release_at = now + self.control.inhibit_time

    def _follow_schedule(self, elapsed: float, is_time: bool) -> None:
        control, mind, rate = self.control, self.mind, 0.0
        left = control.ramp_up + control.plateau + control.ramp_down - elapsed
        rising, was_discharging = control.discharge_rate * _ramp(elapsed, control.ramp_up), mind.state == DISCHARGING
        if not was_discharging:
            self._may_charge = control.discharge_time > 0 and not is_time
            if is_time:
                self._discharge_at(rate := rising)
                mind.is_inhibited = False
        elif elapsed < control.ramp_up:
            if (rate := rising) != mind.last_rate:
                self._discharge_at(rate)
        elif left < 0:
            self._put_all(IDLING)
            self._may_charge = True
        elif (rate := control.discharge_rate * _ramp(left, control.ramp_down)) != mind.last_rate:
            self.squad.batteries["discharge_rate"] = rate
        if mind.state == DISCHARGING:
            self._desire(DISCHARGING)
        self._asks, mind.last_rate = rate != mind.last_rate if was_discharging else is_time, rate

    def _follow_shape(self) -> None:
        """As in OpenDSS, the fleet starts only when the shape asks for another rate than the last."""
        control, mind = self.control, self.mind
        self._may_charge = mind.level < 0
        if mind.level == 0:
            self._asks = mind.state != IDLING
            return self._put_all(IDLING)
        self._desire(CHARGING if mind.level < 0 else DISCHARGING)
        if mind.level < 0 and -mind.level != (mind.shape_charge_rate or control.charge_rate):
            mind.shape_charge_rate = self.squad.batteries["charge_rate"] = -mind.level
            self._put_all(CHARGING)
            self._asks = True
        elif mind.level > 0 and mind.level != (mind.shape_discharge_rate or control.discharge_rate):
            mind.shape_discharge_rate, self._asks = mind.level, True
            self._discharge_at(mind.level)
        return None

    # By the watts

    def _shave(self, watts: float) -> None:
        control, mind, squad = self.control, self.mind, self.squad
        target = mind.target or control.target
        half_band = control.band / 2 * (target / control.target if mind.target and control.band_follows else 1.0)
        lacking = watts + target if control.discharging == "support" else watts - target
        self._notice_idleness()
        if mind.is_inhibited:
            return
        excess = lacking + (squad.produced.sum() if mind.state == CHARGING else 0.0)
        if mind.state != DISCHARGING and (excess < half_band or mind.has_run_out):
            self._may_charge, mind.has_run_out = True, mind.has_run_out and (squad.charges < control.recovery).any()
        elif not squad.has_energy:
            self._stop_charging()
            self._may_charge = mind.has_run_out = True
        elif abs(excess) > half_band:
            self._share_out(DISCHARGING, lacking)

    def _fill(self, watts: float) -> None:
        control, mind, lacking = self.control, self.mind, watts - self.control.low_target
        self._notice_idleness()
        excess = lacking + (self.squad.produced.sum() if mind.state == DISCHARGING else 0.0)
        if not self.squad.has_room:
            self._stop_charging()
        elif (mind.state == CHARGING or excess <= 0) and abs(excess) > control.low_band / 2:
            self._share_out(CHARGING, lacking)

    def _share_out(self, state: int, lacking: float) -> None:
        """Ask each unit for its share of some more watts. One that would have to go against the state idles."""
        squad, sign = self.squad, 1 if state == DISCHARGING else -1
        if self.mind.state != state:
            self._put_all(state)
        sizes = np.minimum(sign * (squad.produced + self.control.gain * self.shares * lacking), squad.rated)
        for at, (battery, size) in enumerate(zip(squad.batteries, sizes.tolist(), strict=True)):
            is_slight = size < squad.least_watts(at)
            if size <= 0:
                battery["state"] = IDLING
                if abs(squad.produced[at]) > squad.idling_watts[at] + ROUNDING * squad.rated[at]:
                    self._enforce(at)
            elif abs(squad.ordered_watts(at) - sign * size) <= LEAST_CHANGE * size:
                continue
            elif is_slight and not battery["running"]:
                battery["state"] = IDLING
                squad.obey(slice(at, at + 1))
            elif squad.can(DISCHARGING if is_slight else state)[at]:  # for a slight charge, OpenDSS looks for energy
                squad.set_watts(at, sign * size)
                self._enforce(at)

    def _enforce(self, at: int) -> None:
        self.squad.obey(slice(at, at + 1))
        self._asks = True

    # The fleet

    def _notice_idleness(self) -> None:
        if self.squad.is_idle:
            self.mind.state = IDLING

    def _stop_charging(self) -> None:
        if self.mind.state == CHARGING:
            self._put_all(IDLING)
            self._asks = True

    def _discharge_at(self, rate: float) -> None:
        self.squad.batteries["discharge_rate"] = rate
        self._put_all(DISCHARGING)

    def _put_all(self, state: int) -> None:
        self.squad.put_all(state)
        self.mind.state = state

    def _desire(self, state: int) -> None:
        self.squad.batteries["desired"] = state


def _ramp(elapsed: float, length: float) -> float:
    return min(max(elapsed / length, 0.0), 1.0) if length > 0 else float(elapsed >= 0)
