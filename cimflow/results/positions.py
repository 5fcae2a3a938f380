"""Where the controls have left their taps and capacitors, as users count them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Counts, PerUnit
from ..model.model import Model
from ..model.parts import Stands, spans_of, steps_of
from ..model.sensors import Control
from ..network.controls import Regulator


class ControlPositions(NamedTuple):
    """A row per row of stands, and a column per control."""

    taps: PerUnit  # NaN for a capacitor
    numbers: Counts  # of the tap, from the middle of its range; or of the steps that are closed


def positions_of(controls: Sequence[Control], model: Model, stands: Stands) -> ControlPositions:
    """A control that does not act in the model has left its element as it is written."""
    taps, numbers = np.full((len(stands), len(controls)), np.nan), np.zeros((len(stands), len(controls)), int)
    spans = spans_of(model.motions, model.parts)
    for at, control in enumerate(controls):
        position = model.network._position(control.target)
        element, span = model.network[control.target], spans.get(position)
        if isinstance(control, Regulator):
            winding = element.windings[control.tapped - 1]
            taps[:, at] = stands[:, span.start + control.tapped - 1] if span else winding.tap
            numbers[:, at] = np.rint((taps[:, at] - (winding.max_tap + winding.min_tap) / 2) / winding.tap_step)
        elif span:
            counts = [0 if state.is_opened else sum(state.steps) for state in model.motions[position].states]
            numbers[:, at] = np.take(counts, stands[:, span.start].astype(int))
        else:
            numbers[:, at] = sum(steps_of(element))
    return ControlPositions(taps, numbers)
