"""The units of one storage controller. What they are told is kept apart from what they give."""

import numpy as np

from ..arrays import Flags, Indices, Reals, Records
from ..elements.devices import Devices
from ..elements.inverters import SUPPLY, consumption
from ..elements.storage import CHARGING, DISCHARGING, IDLING, Fleet, offer
from ..network.devices import Storage
from .dispatch import NO_LEVEL, dispatch

ALL = slice(None)


class Squad:
    """`members` are the places of its units among all the storage in service, and `batteries` a copy of theirs."""

    def __init__(self, devices: Devices, members: Indices) -> None:
        self.members, self.units = members, [devices.of_kind.storage[at] for at in members]
        self.fleet = Fleet(devices.fleet.designs[members], devices.fleet.points)
        self.limits = devices.limits[len(devices.of_kind.pv) + members]
        designs = self.fleet.designs
        self.rated, self.capacity, self.reserve = designs["rated_power"], designs["capacity"], designs["reserve"]
        self.cuts = designs["rating"] * np.maximum(designs["cut_in"], designs["cut_out"])
        standby = designs["idling_loss"] * self.rated
        self.idling_watts = standby / np.array(list(map(_efficiency, self.units, standby / designs["rating"])))
        self.produced = np.zeros(len(members))  # the watts that each is set to give

    def fetch(self, batteries: Records) -> None:
        self.batteries = batteries[self.members]

    def store(self, batteries: Records) -> None:
        batteries[self.members] = self.batteries

    def obey(self, some: slice = ALL) -> bool:
        """Have units take up their states and rates as far as they can, and hold that. Says if an output moved."""
        own, fleet = self.batteries[some], self.fleet._replace(designs=self.fleet.designs[some])
        before, supply, power = own["watts"].copy(), np.zeros(len(own), SUPPLY), np.zeros(len(own), complex)
        own["is_held"] = False
        dispatch(fleet, own, np.full(len(own), NO_LEVEL), 0.0, 0.0)
        offer(fleet, own, supply)
        own["is_held"], own["desired"] = True, own["state"]
        consumption(self.limits[some], supply, power)
        self.produced[some] = -power.real
        return bool((before != own["watts"]).any())

    def put_all(self, state: int) -> None:
        self.batteries["state"] = np.where(self.can(state), state, IDLING)

    def set_watts(self, at: int, watts: float) -> None:
        battery = self.batteries[at]
        battery["state"] = DISCHARGING if watts > 0 else CHARGING
        battery["discharge_rate" if watts > 0 else "charge_rate"] = abs(watts) / self.rated[at]

    def ordered_watts(self, at: int) -> float:
        battery = self.batteries[at]
        if battery["state"] == IDLING:
            return float(-self.idling_watts[at])
        rate = battery["discharge_rate"] if battery["state"] == DISCHARGING else -battery["charge_rate"]
        return float(rate * self.rated[at])

    def least_watts(self, at: int) -> float:
        """The higher of a unit's thresholds, on the AC side."""
        share = _efficiency(self.units[at], self.cuts[at] / self.limits["rating"][at])
        return float(self.cuts[at] * share if self.batteries["watts"][at] > 0 else self.cuts[at] / share)

    def can(self, state: int) -> Flags:
        return self.charges < 1 if state == CHARGING else self.charges > self.reserve

    @property
    def charges(self) -> Reals:
        return self.batteries["charge"]

    @property
    def is_idle(self) -> bool:
        return bool((self.batteries["state"] == IDLING).all())

    @property
    def has_energy(self) -> bool:
        return bool((self.charges - self.reserve) @ self.capacity > 0)

    @property
    def has_room(self) -> bool:
        return bool((1 - self.charges) @ self.capacity > 0)


def _efficiency(unit: Storage, share: float) -> float:
    return float(unit.efficiency(share)) if unit.efficiency else 1.0
