"""When storage charges and discharges."""

import math

from ..arrays import Reals, Records
from ..compilation.kernels import inlined, kernel
from ..elements.storage import CHARGING, DISCHARGING, IDLING, Battery, Design, Fleet, efficiency, offered_watts

SECONDS_A_DAY = 86400
NO_LEVEL = math.nan


@kernel
def dispatch(fleet: Fleet, batteries: Records, levels: Reals, seconds: float, step: float) -> None:
    """Set each unit's state for a step. Its level is the shape, load level or price that it answers to, if any."""
    for at in range(len(batteries)):
        unit, battery, level = fleet.designs[at], batteries[at], levels[at]
        battery.share = 1.0
        if not math.isnan(level) and unit.follows:
            battery.state, battery.share = DISCHARGING if level > 0 else CHARGING if level < 0 else IDLING, level
        elif not math.isnan(level) and (unit.charge_trigger or unit.discharge_trigger):
            battery.state = _triggered(unit, battery, level, seconds, step)
        if not (battery.charge < 1 if battery.state == CHARGING else battery.charge > unit.reserve):
            battery.state = IDLING

        threshold = unit.rating * (unit.cut_out if battery.running else unit.cut_in)
        share = efficiency(unit, fleet.points, threshold)
        least_watts = threshold * share if battery.state == DISCHARGING else threshold / share
        battery.running = abs(offered_watts(unit, fleet.points, battery)) >= least_watts
        if not battery.running:
            battery.state = IDLING


@inlined
def _triggered(unit: Design, battery: Battery, level: float, seconds: float, step: float) -> int:
    state, low, high = battery.state, unit.charge_trigger, unit.discharge_trigger
    has_energy, has_room = battery.charge > unit.reserve, battery.charge < 1
    stops_charging = state == CHARGING and low != 0 and (level > low or not has_room)
    stops_discharging = state == DISCHARGING and high != 0 and (level < high or not has_energy)
    if not (state == IDLING or stops_charging or stops_discharging):
        return state
    if unit.charge_time > 0 and abs(seconds % SECONDS_A_DAY / 3600 - unit.charge_time / 3600) < step / 3600:
        return CHARGING
    if high != 0 and level > high and has_energy:
        return DISCHARGING
    return CHARGING if low != 0 and level < low and has_room else IDLING
