"""A storage unit's dispatch and state of charge, a step at a time."""

from typing import NamedTuple

from ..network.devices import Storage
from .inverters import rating

SECONDS_A_DAY = 86400


class Battery(NamedTuple):
    unit: Storage
    charge: float  # per unit of the capacity
    state: str
    running: bool
    share: float = 1.0  # of the rated power, while it follows a shape

    @classmethod
    def at_start(cls, unit: Storage) -> "Battery":
        return cls(unit, unit.charge, unit.state, unit.running)

    def dispatched(self, level: float | None, seconds: float, step: float) -> "Battery":
        """The state for a step. `level` is the shape, load level or price that it answers to, if there is one."""
        unit, state, share = self.unit, self.state, 1.0
        has_energy, has_room = self.charge > unit.reserve, self.charge < 1
        if level is not None and unit.dispatch == "follow":
            state, share = "discharging" if level > 0 else "charging" if level < 0 else "idling", level
        elif level is not None and (unit.charge_trigger or unit.discharge_trigger):
            low, high = unit.charge_trigger, unit.discharge_trigger
            if (state == "charging" and low and (level > low or not has_room)) or (
                state == "discharging" and high and (level < high or not has_energy)
            ):
                state = "idling"
            if state == "idling":
                if high and level > high and has_energy:
                    state = "discharging"
                is_time = (
                    unit.charge_time > 0 and abs(seconds % SECONDS_A_DAY / 3600 - unit.charge_time / 3600) < step / 3600
                )
                if is_time or (state == "idling" and low and level < low and has_room):
                    state = "charging"
        if not (has_room if state == "charging" else has_energy):
            state = "idling"
        wanted = self._replace(state=state, share=share)
        threshold = rating(unit) * (unit.cut_out if self.running else unit.cut_in)
        efficiency = wanted._efficiency(threshold)
        running = abs(wanted.watts()) >= (threshold * efficiency if state == "discharging" else threshold / efficiency)
        return wanted._replace(running=running, state=state if running else "idling")

    def watts(self) -> float:
        """What it offers the network."""
        unit = self.unit
        if self.state == "idling":
            idling = unit.idling_loss * unit.rated_power
            return -idling / self._efficiency(idling)
        if unit.dispatch == "follow":
            return unit.rated_power * self.share
        return unit.rated_power * (unit.discharge_rate if self.state == "discharging" else -unit.charge_rate)

    def after(self, watts: float, seconds: float) -> "Battery":
        """The state once `watts` have passed its terminals, in either direction, for some time."""
        unit = self.unit
        if self.state == "idling":
            return self
        gained = (
            self._direct(abs(watts)) * (1 if self.state == "charging" else -1) - unit.idling_loss * unit.rated_power
        )
        gained = gained * unit.charge_efficiency if gained > 0 else gained / unit.discharge_efficiency
        charge = self.charge + gained * seconds / unit.capacity
        bounded = min(charge, 1.0) if gained > 0 else max(charge, unit.reserve)
        return self._replace(charge=bounded, state=self.state if bounded == charge else "idling")

    def _efficiency(self, direct: float) -> float:
        return float(self.unit.efficiency(abs(direct) / rating(self.unit))) if self.unit.efficiency else 1.0

    def _direct(self, alternating: float) -> float:
        """The DC power behind an AC one. The efficiency depends on the former, and only mildly."""
        direct = alternating
        for _ in range(50 if self.unit.efficiency else 0):
            efficiency = self._efficiency(direct)
            before, direct = direct, alternating * efficiency if self.state == "charging" else alternating / efficiency
            if abs(direct - before) <= 1e-12 * direct:
                break
        return direct
