"""A storage unit's power and state of charge. `controls/dispatch.py` decides when it charges and discharges."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from msgspec import Struct

from ..arrays import Reals, Records
from ..compilation.kernels import inlined, kernel
from ..compilation.records import Span, record_type, records
from ..network.devices import Storage
from .curves import CurveTable, exists, value_at
from .inverters import rating

STATES = ("idling", "charging", "discharging")
IDLING, CHARGING, DISCHARGING = range(3)
GRAZING = 1e-6  # of a step's energy; the watts that it comes from are only as good as the tolerance


class Design(NamedTuple):
    """The fields of `Storage` that kernels need."""

    rating: float
    rated_power: float
    capacity: float
    reserve: float
    charge_rate: float
    discharge_rate: float
    idling_loss: float
    charge_efficiency: float
    discharge_efficiency: float
    cut_in: float
    cut_out: float
    charge_trigger: float
    discharge_trigger: float
    charge_time: float
    follows: bool  # its shape gives its power
    efficiency: Span


class Fleet(NamedTuple):
    """The storage units of a network."""

    designs: Records
    points: Reals  # of their curves


NO_FLEET = Fleet(records(Design, []), np.zeros((0, 2)))


class Battery(Struct):
    """What changes with time."""

    charge: float  # per unit of the capacity
    state: int
    running: bool
    charge_rate: float  # a control may have changed these two
    discharge_rate: float
    share: float = 1.0  # of the rated power, while it follows a shape
    grazed: bool = False  # a step has ended on a limit of its charge, to within rounding


BATTERY = record_type(Battery)


def fleet_of(units: Sequence[Storage]) -> Fleet:
    if not units:
        return NO_FLEET
    curves, designs = CurveTable(), []
    for unit in units:
        copied = (getattr(unit, name) for name in Design._fields[1:-2])
        designs.append((rating(unit), *copied, unit.dispatch == "follow", curves.span(unit.efficiency)))
    return Fleet(records(Design, designs), curves.points())


def batteries_of(units: Sequence[Storage]) -> Records:
    return records(
        Battery, [Battery(u.charge, STATES.index(u.state), u.running, u.charge_rate, u.discharge_rate) for u in units]
    )


@inlined
def efficiency(unit: Design, points: Reals, direct: float) -> float:
    return value_at(points, unit.efficiency, abs(direct) / unit.rating)


@inlined
def offered_watts(unit: Design, points: Reals, battery: Battery) -> float:
    if battery.state == IDLING:
        idling = unit.idling_loss * unit.rated_power
        return -idling / efficiency(unit, points, idling)
    if unit.follows:
        return unit.rated_power * battery.share
    return unit.rated_power * (battery.discharge_rate if battery.state == DISCHARGING else -battery.charge_rate)


@kernel
def offer(fleet: Fleet, batteries: Records, supplies: Records) -> None:
    """Set the supply of each unit's inverter."""
    for at in range(len(batteries)):
        battery, supply = batteries[at], supplies[at]
        supply.watts = offered_watts(fleet.designs[at], fleet.points, battery)
        supply.running, supply.idle = battery.running, battery.state == IDLING


@kernel
def pass_time(unit: Design, points: Reals, battery: Battery, watts: float, seconds: float) -> None:
    """Let `watts` pass its terminals, in either direction, for some time."""
    if battery.state == IDLING:
        return
    direct = _direct(unit, points, battery.state, abs(watts))
    gained = (direct if battery.state == CHARGING else -direct) - unit.idling_loss * unit.rated_power
    gained = gained * unit.charge_efficiency if gained > 0 else gained / unit.discharge_efficiency
    change, limit = gained * seconds / unit.capacity, 1.0 if gained > 0 else unit.reserve
    left = (limit - battery.charge - change) / change if change else 1.0  # in steps like this one
    battery.grazed |= abs(left) < GRAZING
    if left < GRAZING:
        battery.charge, battery.state = limit, IDLING
    else:
        battery.charge += change


@inlined
def _direct(unit: Design, points: Reals, state: int, alternating: float) -> float:
    """The DC power behind an AC one. The efficiency depends on the former, and only mildly."""
    direct = alternating
    for _ in range(50 if exists(unit.efficiency) else 0):
        share = efficiency(unit, points, direct)
        before, direct = direct, alternating * share if state == CHARGING else alternating / share
        if abs(direct - before) <= 1e-12 * direct:
            break
    return direct
