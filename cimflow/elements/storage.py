"""A storage unit's power and state of charge. `controls/dispatch.py` decides when it charges and discharges."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from msgspec import Struct

from ..arrays import Counts, Reals, Records
from ..compilation.kernels import inlined, kernel
from ..compilation.records import Span, record_type, records
from ..network.devices import Storage
from .curves import CurveTable, exists, line_at, value_at
from .inverters import rating

STATES = ("idling", "charging", "discharging")
IDLING, CHARGING, DISCHARGING = range(3)
MOST_PIECES = 10  # of an efficiency curve, that the search for a DC power tries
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
    desired: int = IDLING  # the state that it was last asked for, whether or not it could take it
    worked: int = IDLING  # the state in which it spent the last step
    watts: float = 0.0  # that it offered when it was last dispatched
    is_idle: bool = False  # at that time
    is_held: bool = False  # by a controller at those two, whatever its state and rates now say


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
    if battery.is_held:
        return battery.watts
    if battery.state == IDLING:
        idling = unit.idling_loss * unit.rated_power
        return -idling / efficiency(unit, points, idling)
    if unit.follows:
        return unit.rated_power * battery.share
    return unit.rated_power * (battery.discharge_rate if battery.state == DISCHARGING else -battery.charge_rate)


@kernel
def offer(fleet: Fleet, batteries: Records, supplies: Records) -> None:
    """Set the supply of each unit's inverter, once they have been dispatched."""
    for at in range(len(batteries)):
        battery, supply = batteries[at], supplies[at]
        supply.watts, supply.running, supply.idle = battery.watts, battery.running, battery.is_idle


@kernel
def pass_time(unit: Design, points: Reals, battery: Battery, watts: float, seconds: float) -> None:
    """Let `watts` pass its terminals, in either direction, for some time."""
    battery.worked = battery.state
    if battery.state == IDLING:
        return
    direct = _direct(unit, points, battery.state, abs(watts))
    standby = unit.idling_loss * unit.rated_power
    gained = (direct if battery.state == CHARGING else -direct) - standby
    if abs(gained) < GRAZING * standby:  # told to charge, it still idles, and so stays on any limit that it is on
        battery.grazed |= battery.charge == unit.reserve
        return
    gained = gained * unit.charge_efficiency if gained > 0 else gained / unit.discharge_efficiency
    change, limit = gained * seconds / unit.capacity, 1.0 if gained > 0 else unit.reserve
    left = (limit - battery.charge - change) / change if change else 1.0  # in steps like this one
    battery.grazed |= abs(left) < GRAZING
    if left < GRAZING:
        battery.charge, battery.state = limit, IDLING
    else:
        battery.charge += change


@kernel
def direct_watts(unit: Design, points: Reals, states: Counts, alternating: Reals, direct: Reals) -> None:
    for at in range(len(states)):
        direct[at] = _direct(unit, points, states[at], alternating[at])


@inlined
def _direct(unit: Design, points: Reals, state: int, alternating: float) -> float:
    """The DC power behind an AC one. The efficiency is a line in the former, on each piece of its curve.

    Power that is taken in loses its share again wherever the loss leaves it on another piece, as in OpenDSS.
    """
    direct = alternating
    for _ in range(MOST_PIECES if exists(unit.efficiency) else 0):
        slope, intercept = line_at(points, unit.efficiency, direct / unit.rating)
        if state == DISCHARGING:
            root = math.sqrt(max(intercept * intercept + 4 * slope * alternating / unit.rating, 0.0))
            direct = 2 * alternating / (intercept + root)
        else:
            direct *= intercept / (1 - slope * direct / unit.rating)
        if line_at(points, unit.efficiency, direct / unit.rating)[0] == slope:
            break
    return direct
