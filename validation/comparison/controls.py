"""Taps and capacitor states of the two engines, side by side."""

import pandas as pd

from ..criteria import TAP_AGREEMENT_PU
from ..reference.controls import ControlState


def differing_controls(table: pd.DataFrame, reference: dict[str, ControlState]) -> dict[str, tuple[str, str]]:
    """cimflow's state and OpenDSS's, in words, for each control where they differ."""
    ours = {
        row.control: ControlState(row.element, int(row.position), float(row.tap) if row.winding else None)
        for row in table.itertuples()
    }
    return {
        control: (_described(ours.get(control)), _described(reference.get(control)))
        for control in reference | ours
        if not _same(ours.get(control), reference.get(control))
    }


def _same(ours: ControlState | None, theirs: ControlState | None) -> bool:
    if ours is None or theirs is None or (ours.element, ours.position) != (theirs.element, theirs.position):
        return False
    return abs((ours.tap or 0) - (theirs.tap or 0)) <= TAP_AGREEMENT_PU


def _described(state: ControlState | None) -> str:
    if state is None:
        return "absent"
    if state.tap is None:
        return f"{state.position} closed steps on {state.element}"
    return f"tap {state.position} ({state.tap:.9g} pu) on {state.element}"
