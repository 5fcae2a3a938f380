"""Generators that are dispatched by a load level or a price."""

from collections.abc import Iterator

import numpy as np

from ..elements.devices import FIXED_VARS, STANDBY
from ..model.model import Model
from ..network.remarks import Difference
from .course import Course, Finding, Watch, findings

KEEPS_VARS = Difference("has a generator of model 4 or 5 go on giving vars while dispatch has it off", "it gives none")
STALE_ADMITTANCE = Difference(
    "can leave a stale admittance in its matrix for a dispatched generator of model 3, worth 1% of its power",
    "it gives the power that it should",
)


class Dispatched(Watch):
    def __init__(self, model: Model) -> None:
        devices = model.devices
        units = {
            at: unit
            for at, unit in enumerate(devices.of_kind.generators, devices.generators.start)
            if unit.dispatch != "always"
        }
        self.holding = [unit for unit in units.values() if unit.model == "voltage"]
        self.fixed = {at: unit for at, unit in units.items() if unit.model in FIXED_VARS and unit.power.imag}

    def see(self, course: Course) -> Iterator[Finding]:
        yield from (Finding(STALE_ADMITTANCE, unit) for unit in self.holding)
        standby = [-STANDBY * unit.power.real for unit in self.fixed.values()]
        if not self.fixed:
            return
        is_off = course.power(np.array(list(self.fixed), np.intp)) == standby
        yield from findings(KEEPS_VARS, list(self.fixed.values()), is_off)
