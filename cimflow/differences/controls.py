"""Regulators, capacitor controls and storage controllers beside inverter laws."""

from collections.abc import Iterator

import numpy as np

from ..arrays import Indices
from ..model.model import Model
from ..model.parts import spans_of
from ..model.sensors import Control, shortest_delay
from ..network.controls import Regulator, StorageControl
from ..network.remarks import Difference
from .course import Course, Finding, Watch, findings

UNSETTLED = Difference(
    "lets it decide on the solutions that inverters pass on the way to their curves, too",
    "it sees only the settled ones, so it may move at other times",
)


class Unsettled(Watch):
    """While time stands still, OpenDSS's inverters settle before any delay runs out, so few controls notice."""

    def __init__(self, model: Model) -> None:
        self.model, self.spans = model, spans_of(model.motions, model.parts)

    def see(self, course: Course) -> Iterator[Finding]:
        model, controls = self.model, self.model.sensors.controls
        for control in filter(_measures, controls):
            position = model.network._position(control.target)
            motion, stands = model.motions[position], course.stands[:, self.spans[position]]
            matters = (stands != motion.written).any(axis=1)
            matters |= _is_at_once(control)
            matters &= not course.is_static or _depends_on_order(control, len(controls))
            if not isinstance(control, Regulator) and control.quantity != "voltage":  # it keeps a wish while partly in
                keeps_wish = [0 < bank.last < len(bank.steps) for bank in motion.states]
                keeps_wish[0] |= not any(motion.states[0].steps) and (stands == 0).all()
                matters |= np.take(keeps_wish, stands[:, 0].astype(int))
            if matters.any():
                yield Finding(UNSETTLED, control, int(matters.argmax()))


class UnsettledFleets(Watch):
    """A fleet stops anywhere within its band, so the watts that it first sees decide where."""

    def __init__(self, model: Model, fleets: list[tuple[StorageControl, Indices]]) -> None:
        self.fleets, self.first = fleets, len(model.devices.of_kind.pv)

    def see(self, course: Course) -> Iterator[Finding]:
        works = [~course.supply["idle"][:, self.first + units].all(axis=1) for _, units in self.fleets]
        yield from findings(UNSETTLED, [control for control, _ in self.fleets], np.transpose(works))


def _measures(control: Control) -> bool:
    return isinstance(control, Regulator) or control.quantity not in ("time", "follow") or bool(control.override)


def _depends_on_order(control: Control, controls: int) -> bool:
    """An inverse delay is set by the first voltage that it sees, and may race with other delays."""
    races = isinstance(control, Regulator) and control.inverse_time and (control.on_reverse != "ignore" or controls > 1)
    return races or _is_at_once(control)


def _is_at_once(control: Control) -> bool:
    """With no delay, it acts among the inverters' moves."""
    reverses = isinstance(control, Regulator) and control.on_reverse != "ignore" and control.reverse_delay <= 0
    return reverses or shortest_delay(control) <= 0
