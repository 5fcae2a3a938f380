"""Where OpenDSS's regulators and capacitor controls stand."""

import re
from typing import NamedTuple

from opendssdirect.OpenDSSDirect import OpenDSSDirect


class ControlState(NamedTuple):
    element: str
    position: int  # the tap's number, or the number of closed steps
    tap: float | None  # per unit; a capacitor has none


def control_states(dss: OpenDSSDirect) -> dict[str, ControlState]:
    states = {}
    for regulator in dss.RegControls:
        name, position, winding = regulator.Name(), regulator.TapNumber(), regulator.TapWinding()
        transformer = _regulated(dss, regulator.Transformer())
        dss.Text.Command(f"? {transformer}.taps")
        taps = re.findall(r"[^\s,\[\]]+", dss.Text.Result())
        states[f"regcontrol.{name.lower()}"] = ControlState(transformer, position, float(taps[winding - 1]))
    for control in dss.CapControls:
        name, capacitor = control.Name(), control.Capacitor()
        dss.Capacitors.Name(capacitor)
        closed = 0 if dss.CktElement.IsOpen(1, 0) else int(sum(dss.Capacitors.States()))
        states[f"capcontrol.{name.lower()}"] = ControlState(f"capacitor.{capacitor.lower()}", closed, None)
    return states


def _regulated(dss: OpenDSSDirect, name: str) -> str:
    """A regulator names its transformer without saying which of the two classes it is."""
    kind = "transformer" if dss.Circuit.SetActiveElement(f"transformer.{name}") >= 0 else "autotrans"
    return f"{kind}.{name.lower()}"
