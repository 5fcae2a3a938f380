"""Storage whose efficiency curve misleads OpenDSS's search for its DC power."""

from collections.abc import Iterator

import numpy as np

from ..elements.inverters import rating
from ..model.model import Model
from ..network.devices import Storage
from ..network.remarks import Difference
from .course import Course, Finding, Watch, findings

FAR_ROOT = Difference(
    "drains it at many times its power, or hangs, while it discharges on a falling piece of its efficiency curve",
    "it loses what that efficiency says",
)
NO_PIECE = Difference(
    "moves no energy through its inverter, because its efficiency curve has a single point",
    "that efficiency holds at any power",
)


def has_odd_efficiency(unit: Storage) -> bool:
    return unit.efficiency is not None and (len(unit.efficiency.y) == 1 or min(np.diff(unit.efficiency.y)) < 0)


class Efficiencies(Watch):
    def __init__(self, model: Model) -> None:
        kinds = model.devices.of_kind
        self.units = {at: unit for at, unit in enumerate(kinds.storage, len(kinds.pv)) if has_odd_efficiency(unit)}

    def see(self, course: Course) -> Iterator[Finding]:
        for at, unit in self.units.items():
            curve, supply = unit.efficiency, course.supply[:, at : at + 1]
            assert curve
            if len(curve.y) == 1:
                yield from findings(NO_PIECE, [unit], ~supply["idle"])
            share = np.minimum(supply["watts"] / rating(unit), 1)
            falls = (curve.line_at(share)[0] < 0) | (curve.line_at(share / curve(share))[0] < 0)
            yield from findings(FAR_ROOT, [unit], falls & (share > 0))
