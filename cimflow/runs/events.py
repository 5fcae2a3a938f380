"""The event log: what each control that asks for it has done, from one solve or step to the next."""

import numpy as np

from ..formats.dss.reading.circuit import Circuit
from ..model.parts import Stands, steps_of
from ..network.controls import Regulator
from ..network.element import Element
from .samples import Samples


def events(samples: Samples, before: Stands, circuit: Circuit) -> list[str]:
    """OpenDSS's lines. Where it has one for each round of control action, these sum up a step."""
    model, found = samples.model, []
    stands = np.vstack([before, samples.stands])
    for control in model.sensors.controls:
        if not circuit.drafts[control.kind][control.name].eventlog:
            continue
        position = model.network._position(control.target)
        own, motion = stands[:, samples.part_stands[position]], model.motions[position]
        for row in np.flatnonzero((own[1:] != own[:-1]).any(axis=1)).tolist():
            old, new = (motion.at(each) for each in own[row : row + 2].tolist())
            found.append((row, _tapping(control, old, new) if isinstance(control, Regulator) else _switching(old, new)))
    lines = []
    for row, event in sorted(found, key=lambda each: each[0]):
        hour, second = divmod(samples.seconds[row], 3600)
        lines += [f"Hour={hour:.0f}, Sec={second:.5g}, ControlIter={samples.rounds[row]}, {event}"] if event else []
    return lines


def _tapping(control: Regulator, old: Element, new: Element) -> str:
    before, after = (unit.windings[control.tapped - 1] for unit in (old, new))  # type: ignore[attr-defined]
    steps, name = round((after.tap - before.tap) / after.tap_step), new.key.partition(".")[2]
    return f"Element=Regulator.{name}, Action= CHANGED {steps} TAPS TO {after.tap:.6g}." if steps else ""


def _switching(old: Element, new: Element) -> str:
    before, after = (sum(steps_of(bank)) for bank in (old, new))  # type: ignore[arg-type]
    action = "OPENED" if not after else "STEP DOWN" if after < before else "STEP UP" if 0 < before < after else "CLOSED"
    return f"Element=Capacitor.{new.key.partition('.')[2]}, Action=**{action}**"
