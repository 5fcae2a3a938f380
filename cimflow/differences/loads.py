"""Loads whose vars are fixed, at a voltage so low that they are mere admittances."""

from collections.abc import Iterator

import numpy as np

from ..elements.devices import FIXED_VARS
from ..model.model import Model
from ..network.curves import UNSCHEDULED
from ..network.remarks import Difference
from .course import Course, Finding, Watch, findings

FOLLOWS_SHAPE = Difference("has the fixed vars of model 6 or 7 follow the shape under vlowpu", "they follow no shape")


def shaped_fixed_vars(model: Model) -> list[int]:
    loads = enumerate(model.devices.of_kind.loads)
    return [at for at, unit in loads if unit.model in FIXED_VARS and unit.power.imag and unit.schedule != UNSCHEDULED]


class FixedVars(Watch):
    def __init__(self, model: Model, loads: list[int]) -> None:
        devices, ports = model.devices, model.ports
        chosen = np.flatnonzero(np.isin(devices.branches.device, loads))
        self.units = [devices.of_kind.loads[at] for at in devices.branches.device[chosen]]
        self.ends = ports.unknowns[np.column_stack([ports.start[chosen], ports.end[chosen]])]
        self.unknowns = self.ends.ravel()
        self.low_volts = devices.branches.volts[chosen] * [unit.v_low for unit in self.units]

    def see(self, course: Course) -> Iterator[Finding]:
        volts = np.abs(course.volts(self.ends[:, 0]) - course.volts(self.ends[:, 1]))
        return findings(FOLLOWS_SHAPE, self.units, (volts <= self.low_volts) & (volts > 1e-3 * self.low_volts))
