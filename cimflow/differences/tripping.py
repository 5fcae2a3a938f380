"""How long a fuse, recloser or relay would take to trip, from what it measures.

Voltages and currents have a row per phase and a column per solution. A time is infinite where it does not pick up.
"""

import math

import numpy as np

from ..arrays import Amperes, Flags, Reals, Volts
from ..network.curves import Curve
from ..network.protection import Boundary, Directional, Distance, Overcurrent, Rule, Threshold, VoltageBand

INSTANT = 0.01  # seconds
LEAST_LOOP_CURRENT = math.sqrt(0.1)  # amperes, below which a distance relay measures nothing
LEAST_REACTANCE = -1e-8  # ohms, so that it sees a bolted fault at its own terminals
POSITIVE_SEQUENCE = np.exp(2j * np.pi / 3 * np.arange(3)) / 3


def seconds_to_trip(rule: Rule, volts: Volts, amperes: Amperes, power_scale: int = 1) -> Reals:
    match rule:
        case Overcurrent():
            phases = _overcurrent(rule.phase, rule.phase_instant, np.abs(amperes)).min(axis=0)
            return np.minimum(phases, _overcurrent(rule.earth, rule.earth_instant, np.abs(amperes.sum(axis=0))))
        case VoltageBand():
            return _voltage_band(rule, np.abs(volts))
        case Threshold("reverse_power"):
            picks_up = -power_scale * (volts * amperes.conj()).real.sum(axis=0) > max(rule.level, 0.0)
        case Threshold():
            phasors = (amperes if rule.quantity == "negative_current" else volts)[:3]
            picks_up = np.abs(POSITIVE_SEQUENCE[: len(phasors)].conj() @ phasors) >= rule.level
        case Distance():
            picks_up = _within_reach(rule, volts, -amperes if rule.looks_back else amperes)
        case Directional():
            return _directional(rule, volts, amperes)
    return np.where(picks_up, 0.0, np.inf)


def _on_curve(curve: Curve | None, amperes: Reals) -> Reals:
    """Straight lines on logarithmic axes, and flat beyond the last point."""
    if curve is None:
        return np.full(amperes.shape, np.inf)
    x, y, at = (np.log(np.maximum(values, 1e-300)) for values in (curve.x, curve.y, amperes))
    return np.where(amperes >= curve.x[0], np.exp(np.interp(at, x, y)), np.inf)


def _overcurrent(curve: Curve | None, instant: float, amperes: Reals) -> Reals:
    if curve is not None and max(curve.y) <= 0:  # to OpenDSS, no time means no trip
        curve = None
    return np.where(amperes >= (instant if instant > 0 else np.inf), INSTANT, _on_curve(curve, amperes))


def _voltage_band(rule: VoltageBand, volts: Reals) -> Reals:
    """These curves are steps: the time is that of the last point that the voltage has passed."""
    seconds = np.full(volts.shape[1], np.inf)
    if rule.over:
        seconds = np.append(np.inf, rule.over.y)[np.searchsorted(rule.over.x, volts.max(axis=0))]
    if rule.under:
        passed = np.searchsorted(rule.under.x, volts.min(axis=0), side="right")
        seconds = np.minimum(seconds, np.append(rule.under.y, np.inf)[passed])
    return seconds


def _within_reach(rule: Distance, volts: Volts, amperes: Amperes) -> Flags:
    """Whether the impedance of a loop, to earth or between phases, lies in the rectangle under the reach."""
    residual = (rule.z0 - rule.z1) / (3 * rule.z1) * amperes.sum(axis=0)
    first, second = np.triu_indices(len(volts), 1)
    across = np.vstack([volts, volts[first] - volts[second]])
    through = np.vstack([amperes + residual, amperes[first] - amperes[second]])
    reach = rule.z1 * np.repeat([rule.earth_reach, rule.phase_reach], [len(volts), len(first)])[:, None]
    measures = np.abs(through) > LEAST_LOOP_CURRENT
    ohms = across / np.where(measures, through, 1)
    inside = (ohms.real >= 0) & (ohms.real <= reach.real) & (ohms.imag >= LEAST_REACTANCE) & (ohms.imag <= reach.imag)
    return (measures & inside).any(axis=0)


def _directional(rule: Directional, volts: Volts, amperes: Amperes) -> Reals:
    size, turned = np.abs(amperes), amperes * np.exp(-1j * np.angle(volts))
    is_inner = np.full(size.shape, bool(rule.far or rule.radius)) & (size <= (rule.radius or np.inf))
    if rule.far:
        is_inner &= ~_beyond(rule.far, turned)
    seconds = np.where(is_inner, _on_curve(rule.inner, size), _on_curve(rule.outer, size))
    seconds = np.where(_beyond(rule.near, turned), seconds, np.inf).min(axis=0)
    if not rule.needs_reverse_power:
        return seconds
    if len(volts) >= 3:
        volts, amperes = (POSITIVE_SEQUENCE[None] @ phasors[:3] for phasors in (volts, amperes))
    return np.where((volts * amperes.conj()).real.sum(axis=0) < 0, seconds, np.inf)


def _beyond(boundary: Boundary, amperes: Amperes) -> Flags:
    """Left of an upright line, and below any other."""
    if boundary.tilt in (90, 270):
        return amperes.real <= -boundary.amperes
    return amperes.imag < math.tan(math.radians(boundary.tilt)) * (amperes.real + boundary.amperes)
