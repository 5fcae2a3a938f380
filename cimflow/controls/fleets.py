"""A storage controller's decisions. It acts at once on what it samples, and the network is then solved again."""

import numpy as np
from msgspec import Struct

from ..arrays import Indices, Reals, Records
from ..compilation.records import record_type
from ..elements.storage import CHARGING, DISCHARGING, IDLING
from ..network.controls import StorageControl
from ..network.devices import Storage

DAY = 86400.0
LEAST_CHANGE = 1e-4  # per unit of the watts that a unit is asked for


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
    was_unannounced: float  # some change of state has been


MIND = record_type(Mind)
MIND_SIZE = len(Mind.__struct_fields__)


class Dispatcher:
    """`batteries` are those of the whole network, and `members` the places of its own units among them."""

    def __init__(
        self, control: StorageControl, units: list[Storage], members: Indices, batteries: Records, memory: Reals
    ) -> None:
        self.control, self.members, self.batteries = control, members, batteries
        self.mind = memory.view(MIND).view(np.recarray)[0]
        weights = dict(zip(control.units, control.weights or [1.0] * len(control.units), strict=True))
        self.shares = np.array([weights[unit.key] for unit in units]) / sum(weights.values())
        self.rated, self.capacity, self.reserve = np.array([(u.rated_power, u.capacity, u.reserve) for u in units]).T
        self.cut = np.array([max(u.cut_in, u.cut_out) * (u.rating or u.rated_power) for u in units])
        self._may_charge = False
        self.is_unannounced = False  # the last sample has changed a state and no rate, which OpenDSS does not solve for

    def sample(self, watts: float, produced: Reals, now: float, step: float) -> None:
        """From the watts at its terminal, and those that each unit is set to produce."""
        control, self._may_charge, self.is_unannounced = self.control, False, False
        was_idle = (self.batteries["state"][self.members] == IDLING).all()
        clock = now % DAY or (DAY if now else 0.0)
        is_time = control.discharge_time > 0 and abs(clock - control.discharge_time) < step / 2
        if control.discharging == "shape":
            self._follow_shape()
        elif control.discharging == "schedule":
            self._follow_schedule(clock - control.discharge_time, is_time)
        elif control.discharging == "time":
            self._discharge_on_time(is_time)
        else:
            if control.discharging == "follow" and self._discharge_on_time(is_time):
                self.mind.target = max(control.least_target, watts)
                self._put_all(IDLING)
                self.is_unannounced = not was_idle
            self._shave(watts, produced)
        if self._may_charge and control.charging == "valley_filling":
            self._fill(watts, produced)
        elif self._may_charge and control.charging == "time" and control.charge_time > 0:
            self._charge_on_time(abs(clock - control.charge_time) < step / 2, now)

    def release(self, now: float, is_static: bool) -> bool:
        """End the rest after a timed charge, if that is due. In static mode it is, once all else has settled."""
        if not self.mind.release_at or not (is_static or now >= self.mind.release_at):
            return False
        self.mind.release_at, self.mind.is_inhibited = (
            0,
            self.mind.is_inhibited and self.control.discharging == "follow",
        )
        return True

    # By the clock

    def _discharge_on_time(self, is_time: bool) -> bool:
        self._may_charge = self.control.discharge_time > 0 and not is_time
        starts = is_time and self.mind.state != DISCHARGING and self._has_energy
        if starts:
            self._discharge_at(self.control.discharge_rate)
            self.mind.is_inhibited = False
        return starts

    def _charge_on_time(self, is_time: bool, now: float) -> None:
        if is_time and self.mind.state != CHARGING and self._has_room:
            self._put_all(CHARGING)
            self.mind.is_inhibited, self.mind.has_run_out, self.is_unannounced = True, False, False
            self.mind.release_at = now + self.control.inhibit_time

    def _follow_schedule(self, elapsed: float, is_time: bool) -> None:
        control, mind, rate = self.control, self.mind, 0.0
        left = control.ramp_up + control.plateau + control.ramp_down - elapsed
        rising = control.discharge_rate * _ramp(elapsed, control.ramp_up)
        if mind.state != DISCHARGING:
            self._may_charge = control.discharge_time > 0 and not is_time
            if is_time:
                self._discharge_at(rate := rising)
        elif elapsed < control.ramp_up:
            if (rate := rising) != mind.last_rate:
                self._discharge_at(rate)
        elif left < 0:
            self._put_all(IDLING)
            self._may_charge = True
        else:
            rate = self.batteries["discharge_rate"][self.members] = control.discharge_rate * _ramp(
                left, control.ramp_down
            )
        mind.last_rate = rate

    def _follow_shape(self) -> None:
        """As in OpenDSS, the fleet starts only when the shape asks for another rate than the last."""
        control, mind = self.control, self.mind
        self._may_charge = mind.level < 0
        if mind.level == 0:
            self._put_all(IDLING)
        elif mind.level < 0 and -mind.level != (mind.shape_charge_rate or control.charge_rate):
            mind.shape_charge_rate = self.batteries["charge_rate"][self.members] = -mind.level
            self._put_all(CHARGING)
        elif mind.level > 0 and mind.level != (mind.shape_discharge_rate or control.discharge_rate):
            mind.shape_discharge_rate = mind.level
            self._discharge_at(mind.level)

    # By the watts

    def _shave(self, watts: float, produced: Reals) -> None:
        control, mind = self.control, self.mind
        target = mind.target or control.target
        half_band = control.band / 2 * (target / control.target if mind.target and control.band_follows else 1.0)
        lacking = watts + target if control.discharging == "support" else watts - target
        self._notice_idleness()
        if mind.is_inhibited:
            return
        excess = lacking + (produced.sum() if mind.state == CHARGING else 0.0)
        if mind.state != DISCHARGING and (excess < half_band or mind.has_run_out):
            self._may_charge, mind.has_run_out = True, mind.has_run_out and (self._charges < control.recovery).any()
        elif not self._has_energy:
            if mind.state == CHARGING:
                self._put_all(IDLING)
            self._may_charge = mind.has_run_out = True
        elif abs(excess) > half_band:
            self._share_out(DISCHARGING, produced + control.gain * self.shares * lacking)

    def _fill(self, watts: float, produced: Reals) -> None:
        control, mind, lacking = self.control, self.mind, watts - self.control.low_target
        self._notice_idleness()
        excess = lacking + (produced.sum() if mind.state == DISCHARGING else 0.0)
        if not self._has_room:
            if mind.state == CHARGING:
                self._put_all(IDLING)
        elif (mind.state == CHARGING or excess <= 0) and abs(excess) > control.low_band / 2:
            self._share_out(CHARGING, -(produced + control.gain * self.shares * lacking))

    def _share_out(self, state: int, asked: Reals) -> None:
        """Ask each unit for some watts in the direction of a state. One that is asked for none idles."""
        before = self.batteries[self.members]
        if self.mind.state != state:
            self._put_all(state)
        field = "discharge_rate" if state == DISCHARGING else "charge_rate"
        rates = np.minimum(asked / self.rated, 1.0)
        for battery, rate, can, least in zip(
            map(self.batteries.__getitem__, self.members), rates, self._can(state), self.cut / self.rated, strict=True
        ):
            if rate <= 0 or (rate < least and not battery["running"]):
                battery["state"] = IDLING
            elif can and (battery["state"] != state or abs(battery[field] - rate) > LEAST_CHANGE * rate):
                battery["state"], battery[field] = state, rate
        after = self.batteries[self.members]
        has_changed = after["state"] != before["state"]
        is_new = ~np.isclose(after[field], before[field], LEAST_CHANGE, 0) | (has_changed & (after["state"] == IDLING))
        self.is_unannounced = not is_new.any() and (self.is_unannounced or has_changed.any())

    # The fleet

    def _notice_idleness(self) -> None:
        if (self.batteries["state"][self.members] == IDLING).all():
            self.mind.state = IDLING

    def _discharge_at(self, rate: float) -> None:
        self.batteries["discharge_rate"][self.members] = rate
        self._put_all(DISCHARGING)

    def _put_all(self, state: int) -> None:
        self.batteries["state"][self.members], self.mind.state = np.where(self._can(state), state, IDLING), state

    def _can(self, state: int) -> np.ndarray:
        return self._charges < 1 if state == CHARGING else self._charges > self.reserve

    @property
    def _charges(self) -> Reals:
        return self.batteries["charge"][self.members]

    @property
    def _has_energy(self) -> bool:
        return bool((self._charges - self.reserve) @ self.capacity > 0)

    @property
    def _has_room(self) -> bool:
        return bool((1 - self._charges) @ self.capacity > 0)


def _ramp(elapsed: float, length: float) -> float:
    return min(max(elapsed / length, 0.0), 1.0) if length > 0 else float(elapsed >= 0)
