"""When storage charges and discharges."""

import math

import numpy as np

from ..arrays import Reals, Records
from ..compilation.kernels import inlined, kernel
from ..elements.devices import Devices, snapshot_level
from ..elements.storage import CHARGING, DISCHARGING, IDLING, Battery, Design, Fleet, efficiency, offered_watts
from ..network.network import Options

SECONDS_A_DAY = 86400
NO_LEVEL = math.nan


@kernel
def dispatch(fleet: Fleet, batteries: Records, levels: Reals, seconds: float, step: float) -> None:
    """Set each unit's state for a step. Its level is the shape, load level or price that it answers to, if any."""
    for at in range(len(batteries)):
        unit, battery, level = fleet.designs[at], batteries[at], levels[at]
        if battery.is_held:
            continue
        battery.share = 1.0
        if not math.isnan(level) and unit.follows:
            battery.state, battery.share = DISCHARGING if level > 0 else CHARGING if level < 0 else IDLING, level
        elif not math.isnan(level) and (unit.charge_trigger or unit.discharge_trigger):
            battery.state = _triggered(unit, battery, level, seconds, step)
        can_run = battery.charge < 1 if battery.state == CHARGING else battery.charge > unit.reserve
        battery.desired = battery.state if can_run or not unit.follows else IDLING
        if not can_run:
            battery.state = IDLING

        threshold = unit.rating * (unit.cut_out if battery.running else unit.cut_in)
        share = efficiency(unit, fleet.points, threshold)
        least_watts = threshold * share if battery.state == DISCHARGING else threshold / share
        battery.running = abs(offered_watts(unit, fleet.points, battery)) >= least_watts
        if not battery.running:
            battery.state = IDLING
        battery.watts, battery.is_idle = offered_watts(unit, fleet.points, battery), battery.state == IDLING


def dispatch_snapshot(devices: Devices, options: Options, batteries: Records, seconds: float) -> None:
    """While time stands still, only a load level or a price is answered to."""
    levels = (snapshot_level(unit, options) for unit in devices.of_kind.storage)
    answered = np.array([NO_LEVEL if level is None else level for level in levels])
    dispatch(devices.fleet, batteries, answered, float(seconds), float(options.snapshot_step))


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
