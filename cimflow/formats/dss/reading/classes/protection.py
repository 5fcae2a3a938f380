"""Fuse, Recloser, Relay and their curves.

A device's stated position is passed on to the element that it switches, and its settings are kept for a warning.
"""

import cmath
import math
from typing import Annotated, Any, Self

from cimflow.formats.dss.keywords import RELAY_TYPES
from cimflow.network.curves import Curve
from cimflow.network.element import SQRT3
from cimflow.network.protection import (
    Boundary,
    Directional,
    Distance,
    Overcurrent,
    Protection,
    Rule,
    Threshold,
    VoltageBand,
)

from ..circuit import Circuit
from ..draft import Draft
from ..lexer import items
from ..mistakes import Mistake
from ..values import Numbers, choice
from .bystanders import TAIL
from .switches import Closed, Switcher, is_closed

SWITCHED = "monitoredobj monitoredterm switchedobj switchedterm"
FUSE_PHASES = 6  # the most that OpenDSS's fuses have


def _inverse_time(a: float, b: float, power: float) -> dict[float, float]:
    """The form of IEEE C37.112, at the multiples for which OpenDSS lists it."""
    return {multiple: a / (multiple**power - 1) + b for multiple in (1.1, 1.3, 1.5, *range(2, 11), 20, 50, 100)}


# Seconds by multiple of the setting.
USUAL_CURVES: dict[str, dict[float, float]] = {
    "a": {1: 0.15, 2.5: 0.07, 4.5: 0.05, 8: 0.045, 14: 0.045},
    "d": {1: 6, 2.5: 0.7, 4.5: 0.2, 8: 0.06, 14: 0.02},
    "tlink": {2: 300, 2.1: 100, 3: 10.1, 4: 4, 6: 1.4, 22: 0.1, 50: 0.02},
    "klink": {2: 300, 2.2: 20, 3: 4, 4: 1.3, 6: 0.41, 30: 0.02},
    "uv1547": {0.5: 0.166, 0.9: 2},
    "ov1547": {1.1: 2, 1.2: 0.166},
    "mod_inv": _inverse_time(0.0515, 0.114, 0.02),
    "very_inv": _inverse_time(19.61, 0.491, 2),
    "ext_inv": _inverse_time(28.2, 0.1217, 2),
    "definite": {1: 300, 1.001: 1, 100: 1},
}


class TCCCurve(Draft):
    KIND = "tcc_curve"
    ORDER = "npts c_array t_array like"
    BUILT_IN = " ".join(USUAL_CURVES)

    npts: int = 0
    c_array: Numbers = ()
    t_array: Numbers = ()

    @classmethod
    def built_in(cls, circuit: Circuit, name: str) -> Self:
        draft, points = cls(circuit, name), USUAL_CURVES[name]
        draft.npts, draft.c_array, draft.t_array = len(points), tuple(points), tuple(points.values())
        return draft

    def curve(self, setting: float, time_dial: float = 1.0) -> Curve | None:
        points = sorted(zip(self.c_array[: self.npts], self.t_array, strict=False))
        if not points or setting <= 0:
            return None
        return Curve(tuple(setting * multiple for multiple, _ in points), tuple(time_dial * time for _, time in points))


class Protector(Switcher):
    monitored: Any = None
    monitoredterm = 1
    delay: float = 0.0

    def set_monitoredobj(self, key: str) -> None:
        self.monitored = self.switched = self.circuit.find_element(key)

    def set_monitoredterm(self, terminal: int) -> None:
        self.monitoredterm = self.switchedterm = terminal

    def rule(self) -> Rule | None:
        raise NotImplementedError

    def protection(self) -> Protection | None:
        if not (self.monitored and self.monitored.built and self.switched.built and (rule := self.rule())):
            return None
        kind: Any = self.KIND
        return Protection(
            kind, self.name, self.monitored.key, self.monitoredterm, self.switched.key, self.switchedterm, rule,
            self._added_delay(), self.origin,
        )  # fmt: skip

    def _added_delay(self) -> float:
        return self.delay

    def _curve(self, name: str, setting: float, time_dial: float = 1.0) -> Curve | None:
        """Many devices share a curve and a setting."""
        key, shared = (TCCCurve, name, setting, time_dial), self.circuit.shared
        if key not in shared:
            found = self.circuit.drafts[TCCCurve.KIND].get(name)
            if found is None and name not in ("", "none"):
                self.warn(f'has the curve "{name}", which is not defined, so nothing tells when it would trip by that.')
            shared[key] = found and found.curve(setting, time_dial)
        return shared[key]


class Fuse(Protector):
    KIND = "fuse"
    ORDER = f"{SWITCHED} fusecurve ratedcurrent delay action normal state {TAIL}"
    NO_EFFECT = "basefreq"
    NOT_COPIED = "delay normal_given"

    fusecurve: str = "tlink"
    ratedcurrent: float = 1.0
    states = normal = (True,) * FUSE_PHASES
    normal_given = False

    def set_action(self, closed: Closed) -> None:
        self._take((closed,) * FUSE_PHASES)

    def set_state(self, text: str) -> None:
        self._take(_overlaid(text, self.states))

    def set_normal(self, text: str) -> None:
        self.normal, self.normal_given = _overlaid(text, self.normal), True

    def _take(self, states: tuple[bool, ...]) -> None:
        self.states = states
        if not self.normal_given:
            self.normal, self.normal_given = states, True

    def finish(self) -> None:
        if self.switched is None:
            raise Mistake(f"{self.key} needs an element to protect.")
        if self.switched.opened or self.switched.KIND == "generator" or not all(self.states):
            for conductor, closed in enumerate(self.states[: self.switched.phases], 1):
                self.operate(closed, conductor)

    def normal_states(self) -> tuple[bool, ...]:
        return self.normal[: self.switched.phases]

    def reset(self) -> None:
        self.states = self.normal

    def rule(self) -> Rule:
        return Overcurrent(self._curve(self.fusecurve, self.ratedcurrent))


def _overlaid(text: str, states: tuple[bool, ...]) -> tuple[bool, ...]:
    given = tuple(map(is_closed, items(text)))
    return (given + states[len(given) :])[:FUSE_PHASES]


class Breaker(Protector):
    """What reclosers and relays share: they open all phases together."""

    phasetrip: float = 1.0
    groundtrip: float = 1.0
    phaseinst: float = 0.0
    groundinst: float = 0.0
    normal: Annotated[bool | None, is_closed] = None
    state = True

    def set_state(self, closed: Closed) -> None:
        self.state = closed
        if self.normal is None:
            self.normal = closed

    set_action = set_state

    def finish(self) -> None:
        self.operate(self.state)

    def normal_states(self) -> tuple[bool, ...]:
        return (self.normal is not False,) * self.switched.phases

    def reset(self) -> None:
        self.state = self.normal is not False

    def _overcurrent(self, phase: Curve | None, earth: Curve | None) -> Overcurrent:
        """An instantaneous setting counts only beside a curve."""
        return Overcurrent(phase, earth, self.phaseinst if phase else 0.0, self.groundinst if earth else 0.0)


class Recloser(Breaker):
    KIND = "recloser"
    ORDER = f"""{SWITCHED} numfast phasefast phasedelayed groundfast grounddelayed phasetrip groundtrip phaseinst
        groundinst reset shots recloseintervals delay action tdphfast tdgrfast tdphdelayed tdgrdelayed normal state
        {TAIL}"""
    NO_EFFECT = "reset shots recloseintervals basefreq"
    NOT_COPIED = "delay tdphfast tdgrfast tdphdelayed tdgrdelayed"

    numfast: int = 1
    phasefast: str = "a"
    phasedelayed: str = "d"
    groundfast: str = ""
    grounddelayed: str = ""
    tdphfast: float = 1.0
    tdgrfast: float = 1.0
    tdphdelayed: float = 1.0
    tdgrdelayed: float = 1.0

    def rule(self) -> Rule:
        """That of its first shot."""
        if self.numfast > 0:
            phase = self._curve(self.phasefast, self.phasetrip, self.tdphfast)
            return self._overcurrent(phase, self._curve(self.groundfast, self.groundtrip, self.tdgrfast))
        phase = self._curve(self.phasedelayed, self.phasetrip, self.tdphdelayed)
        return self._overcurrent(phase, self._curve(self.grounddelayed, self.groundtrip, self.tdgrdelayed))


class Relay(Breaker):
    KIND = "relay"
    ORDER = f"""{SWITCHED} type phasecurve groundcurve phasetrip groundtrip tdphase tdground phaseinst groundinst reset
        shots recloseintervals delay overvoltcurve undervoltcurve kvbase 47%pickup 46baseamps 46%pickup 46isqt variable
        overtrip undertrip breakertime action z1mag z1ang z0mag z0ang mphase mground eventlog debugtrace distreverse
        normal state doc_tiltanglelow doc_tiltanglehigh doc_tripsettinglow doc_tripsettinghigh doc_tripsettingmag
        doc_delayinner doc_phasecurveinner doc_phasetripinner doc_tdphaseinner doc_p1blocking {TAIL}"""
    NO_EFFECT = "reset shots recloseintervals 46isqt variable overtrip undertrip eventlog debugtrace basefreq"

    phasecurve: str = ""
    groundcurve: str = ""
    tdphase: float = 1.0
    tdground: float = 1.0
    breakertime: float = 0.0
    overvoltcurve: str = ""
    undervoltcurve: str = ""
    kvbase: float = 0.0
    z1mag: float = 0.7
    z1ang: float = 64.0
    z0mag: float = 2.1
    z0ang: float = 68.0
    mphase: float = 0.7
    mground: float = 0.7
    distreverse: bool = False
    doc_tiltanglelow: float = 90.0
    doc_tiltanglehigh: float = 90.0
    doc_tripsettinglow: float = 0.0
    doc_tripsettinghigh: float = -1.0
    doc_tripsettingmag: float = -1.0
    doc_delayinner: float = -1.0
    doc_phasecurveinner: str = ""
    doc_phasetripinner: float = 1.0
    doc_tdphaseinner: float = 1.0
    doc_p1blocking: bool = True
    watches: Any = "current"
    voltage_percent, current_percent, base_amperes = 2.0, 20.0, 100.0  # for the negative sequence

    def set_type(self, watches: Annotated[str, choice(RELAY_TYPES, 2)]) -> None:
        self.watches, self.delay = watches, 0.0 if watches in ("current", "voltage", "directional") else 0.1

    def set_47pct_pickup(self, percent: float) -> None:
        self.voltage_percent = percent

    def set_46pct_pickup(self, percent: float) -> None:
        self.current_percent = percent

    def set_46baseamps(self, amperes: float) -> None:
        self.base_amperes = amperes

    def _added_delay(self) -> float:
        return self.breakertime + (0.0 if self.watches in ("current", "voltage", "directional") else self.delay)

    def _timed(self, delay: float, name: str, setting: float, time_dial: float) -> Curve | None:
        """A delay takes the place of the curve."""
        return Curve((setting,), (delay,)) if delay > 0 and setting > 0 else self._curve(name, setting, time_dial)

    def rule(self) -> Rule | None:
        volts = 1e3 * self.kvbase / (1 if self.monitored.phases == 1 else SQRT3)
        match self.watches:
            case "current":
                phase = self._timed(self.delay, self.phasecurve, self.phasetrip, self.tdphase)
                earth = self._timed(self.delay, self.groundcurve, self.groundtrip, self.tdground)
                return self._overcurrent(phase, earth)
            case "voltage":
                volts = volts or 1e-9  # without a base, OpenDSS finds any voltage too high
                return VoltageBand(self._curve(self.overvoltcurve, volts), self._curve(self.undervoltcurve, volts))
            case "reverse_power":
                return Threshold(self.watches, 1e3 * self.phaseinst)
            case "negative_current":
                return Threshold(self.watches, self.base_amperes * self.current_percent / 100)
            case "negative_voltage":
                return Threshold(self.watches, volts * self.voltage_percent / 100)
            case "distance":
                z1, z0 = (
                    cmath.rect(self.z1mag, math.radians(self.z1ang)),
                    cmath.rect(self.z0mag, math.radians(self.z0ang)),
                )
                return Distance(z1, z0, self.mphase, self.mground, self.distreverse) if z1 else None
            case "directional":
                return self._directional()
            case "variable" if self.circuit.control_mode != "off":
                self.warn("watches a state variable, so cimflow cannot tell whether it would trip in OpenDSS.")
        return None  # "transient" needs a change within a cycle, which no power flow has

    def _directional(self) -> Directional:
        def timed(delay: float, name: str, setting: float, time_dial: float) -> Curve | None:
            curve = None if delay > 0 else self._curve(name, setting, time_dial)
            return curve or (Curve((0.0,), (delay,)) if delay >= 0 else None)

        return Directional(
            Boundary(self.doc_tripsettinglow, self.doc_tiltanglelow),
            Boundary(self.doc_tripsettinghigh, self.doc_tiltanglehigh) if self.doc_tripsettinghigh > 0 else None,
            max(self.doc_tripsettingmag, 0.0),
            timed(self.delay, self.phasecurve, self.phasetrip, self.tdphase),
            timed(self.doc_delayinner, self.doc_phasecurveinner, self.doc_phasetripinner, self.doc_tdphaseinner),
            self.doc_p1blocking,
        )
