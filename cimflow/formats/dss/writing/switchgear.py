"""The statements for protective devices, and for switches that have yet to move."""

import cmath
import math
from typing import Any

from cimflow.formats.dss.keywords import RELAY_TYPES
from cimflow.network.element import SQRT3
from cimflow.network.protection import Directional, Distance, Overcurrent, Protection, Threshold, VoltageBand
from cimflow.network.switches import open_phases, phases_of, switching_to_come

from .text import Script, name

NEVER = 1e30  # amperes
TYPE_WORDS = {meaning: word for word, meaning in RELAY_TYPES.items()}


def write_protection(script: Script) -> None:
    """Defining a device moves its switch, so each is given the state that its switch has."""
    network = script.network
    for device in network.options.protection:
        if all(key in network and key not in script.left_out for key in (device.watched, device.switched)):
            opened = open_phases(network[device.switched], device.switched_terminal)
            states = ["open" if is_open else "closed" for is_open in opened]
            script.add(
                f"new {name(device.key)}", monitoredobj=device.watched, monitoredterm=device.terminal,
                switchedobj=device.switched, switchedterm=device.switched_terminal, **_settings(device, script),
                state=states if device.kind == "fuse" else "open" if all(opened) else "closed",
            )  # fmt: skip


def write_late_switching(script: Script) -> None:
    for move in switching_to_come(script.network):
        before, after = ("open", "close") if move.closes else ("close", "open")
        script.add(
            f"new {name(f'swtcontrol.{move.name}')}", switchedobj=move.switched, switchedterm=move.terminal,
            delay=move.delay, state=before, normal=after,
        )  # fmt: skip


def _settings(device: Protection, script: Script) -> dict[str, Any]:
    """The curves hold amperes and volts, so every base is one."""
    curve, rule = script.trip_curve, device.rule
    one_volt = 1e-3 * (1 if phases_of(script.network[device.watched]) == 1 else SQRT3)
    match rule:
        case Overcurrent() if device.kind == "fuse":
            return {"fusecurve": curve(rule.phase), "ratedcurrent": 1 if rule.phase else NEVER, "delay": device.delay}
        case Overcurrent():
            phase, earth = curve(rule.phase), curve(rule.earth)
            shared = {"phaseinst": rule.phase_instant, "groundinst": rule.earth_instant}
            if device.kind == "relay":
                return shared | {"phasecurve": phase, "groundcurve": earth, "breakertime": device.delay}
            curves = {"phasefast": phase, "phasedelayed": phase, "groundfast": earth, "grounddelayed": earth}
            return shared | curves | {"phasetrip": 1 if phase else NEVER, "delay": device.delay}
        case VoltageBand():
            word, own = (
                "voltage",
                {"kvbase": one_volt, "overvoltcurve": curve(rule.over), "undervoltcurve": curve(rule.under)},
            )
        case Threshold():
            word, own = rule.quantity, _threshold(rule, one_volt)
        case Distance():
            word, own = "distance", _distance(rule)
        case Directional():
            word, own = "directional", _directional(rule, script)
    is_definite = isinstance(rule, Threshold | Distance)
    return {"type": TYPE_WORDS[word], **own, "delay" if is_definite else "breakertime": device.delay}


def _threshold(rule: Threshold, one_volt: float) -> dict[str, Any]:
    if rule.quantity == "reverse_power":
        return {"phaseinst": rule.level / 1e3}
    if rule.quantity == "negative_current":
        return {"46baseamps": rule.level, "46%pickup": 100}
    return {"kvbase": rule.level * one_volt, "47%pickup": 100}


def _distance(rule: Distance) -> dict[str, Any]:
    settings: dict[str, Any] = {"mphase": rule.phase_reach, "mground": rule.earth_reach, "distreverse": rule.looks_back}
    for label, ohms in (("z1", rule.z1), ("z0", rule.z0)):
        settings |= {f"{label}mag": abs(ohms), f"{label}ang": math.degrees(cmath.phase(ohms))}
    return settings


def _directional(rule: Directional, script: Script) -> dict[str, Any]:
    settings: dict[str, Any] = {"doc_tripsettingmag": rule.radius, "doc_p1blocking": rule.needs_reverse_power}
    for label, boundary in (("low", rule.near), ("high", rule.far)):
        if boundary:
            settings |= {f"doc_tripsetting{label}": boundary.amperes, f"doc_tiltangle{label}": boundary.tilt}
    for times, delay, curve in (
        (rule.outer, "delay", "phasecurve"),
        (rule.inner, "doc_delayinner", "doc_phasecurveinner"),
    ):
        is_definite = times is not None and times.x == (0,)
        settings |= {delay: times.y[0]} if times and is_definite else {delay: -1, curve: script.trip_curve(times)}
    return settings
