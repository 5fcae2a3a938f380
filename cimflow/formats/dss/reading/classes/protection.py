"""Switch controls, protective devices, meters, and data that a power flow never uses.

Nothing here trips or measures. A device's stated position is passed on to the element that it switches.
"""

from typing import Annotated, Any

from ..draft import Draft, ElementDraft
from ..lexer import items
from ..mistakes import Mistake, NotModelled
from ..values import choice

is_closed = choice({"close": True, "open": False, "trip": False})
Closed = Annotated[bool, is_closed]
SWITCHED = "monitoredobj monitoredterm switchedobj switchedterm"
TAIL = "basefreq enabled like"


def _all_but(order: str, used: str = "") -> str:
    return " ".join(set(order.split()) - {*used.split(), "enabled", "like"})


class Bystander(ElementDraft):
    def act(self, control_mode: str | None) -> None:
        """What it would do during the solve."""


class Switcher(Bystander):
    switched: Any = None
    switchedterm: int = 1

    def set_switchedobj(self, key: str) -> None:
        self.switched = self.circuit.find_element(key)

    def set_monitoredobj(self, key: str) -> None:
        self.set_switchedobj(key)

    def set_monitoredterm(self, terminal: int) -> None:
        self.switchedterm = terminal

    def operate(self, closed: bool, conductor: int = 0) -> None:
        if self.switched:
            self.switched.switch(self.switchedterm, conductor, closed)


class SwtControl(Switcher):
    KIND = "swtcontrol"
    ORDER = f"switchedobj switchedterm action lock delay normal state reset {TAIL}"
    NO_EFFECT = "basefreq"

    lock: bool = False
    delay: float = 120.0
    present = wanted = True
    normal: bool | None = None

    def set_action(self, closed: Closed) -> None:
        if not self.lock:
            self.wanted = closed
        if self.normal is None:
            self.normal = self.wanted

    def set_normal(self, closed: Closed) -> None:
        self.normal = None
        self.set_action(closed)

    def set_state(self, closed: Closed) -> None:
        self.set_action(closed)
        self.present = self.wanted
        self.operate(self.present)

    def set_reset(self, wanted: bool) -> None:
        if wanted:
            self.lock = False
            self.set_state(self.normal is not False)

    def act(self, control_mode: str | None) -> None:
        if self.wanted != self.present and not self.lock and control_mode != "off":
            if control_mode != "time" or self.delay <= 0:
                self.operate(self.wanted)
            else:
                self.circuit.snapshot_only.append(
                    f"{self.origin}: cimflow does not operate {self.key} after its delay."
                )


class Recloser(Switcher):
    KIND = "recloser"
    ORDER = f"""{SWITCHED} numfast phasefast phasedelayed groundfast grounddelayed phasetrip groundtrip phaseinst
        groundinst reset shots recloseintervals delay action tdphfast tdgrfast tdphdelayed tdgrdelayed normal state
        {TAIL}"""
    NO_EFFECT = _all_but(ORDER, f"{SWITCHED} action state")

    state: Closed = True

    def set_action(self, closed: Closed) -> None:
        self.state = closed

    def finish(self) -> None:
        self.operate(self.state)


class Relay(Recloser):
    KIND = "relay"
    ORDER = f"""{SWITCHED} type phasecurve groundcurve phasetrip groundtrip tdphase tdground phaseinst groundinst reset
        shots recloseintervals delay overvoltcurve undervoltcurve kvbase 47%pickup 46baseamps 46%pickup 46isqt variable
        overtrip undertrip breakertime action z1mag z1ang z0mag z0ang mphase mground eventlog debugtrace distreverse
        normal state doc_tiltanglelow doc_tiltanglehigh doc_tripsettinglow doc_tripsettinghigh doc_tripsettingmag
        doc_delayinner doc_phasecurveinner doc_phasetripinner doc_tdphaseinner doc_p1blocking {TAIL}"""
    NO_EFFECT = _all_but(ORDER, f"{SWITCHED} action state")


class Fuse(Switcher):
    KIND = "fuse"
    ORDER = f"{SWITCHED} fusecurve ratedcurrent delay action normal state {TAIL}"
    NO_EFFECT = _all_but(ORDER, f"{SWITCHED} action state")

    states: tuple[bool, ...] = (True,) * 6  # OpenDSS's fuses have up to six phases

    def set_action(self, closed: Closed) -> None:
        self.states = (closed,) * len(self.states)

    def set_state(self, text: str) -> None:
        given = tuple(map(is_closed, items(text)))
        self.states = (given + self.states[len(given) :])[: len(self.states)]

    def finish(self) -> None:
        if self.switched is None:
            raise Mistake(f"{self.key} needs an element to protect.")
        if self.switched.opened or not all(self.states):
            for conductor, closed in enumerate(self.states[: self.switched.phases], 1):
                self.operate(closed, conductor)


class EnergyMeter(Bystander):
    KIND = "energymeter"
    ORDER = f"""element terminal action option kvanormal kvaemerg peakcurrent zonelist localonly mask losses linelosses
        xfmrlosses seqlosses 3phaselosses vbaselosses phasevoltagereport int_rate int_duration saifi saifikw saidi
        caidi custinterrupts {TAIL}"""
    NO_EFFECT = _all_but(ORDER, "action")

    def set_action(self, action: str) -> None:
        if action.startswith(("a", "r")):
            raise NotModelled("cimflow neither allocates loads from a meter nor reduces its zone.")


class Monitor(Bystander):
    KIND = "monitor"
    ORDER = f"element terminal mode action residual vipolar ppolar {TAIL}"
    NO_EFFECT = _all_but(ORDER)


class Sensor(Bystander):
    KIND = "sensor"
    ORDER = f"element terminal kvbase clear kvs currents kws kvars conn deltadirection %error weight {TAIL}"
    NO_EFFECT = _all_but(ORDER)


class Spectrum(Draft):
    KIND = "spectrum"
    ORDER = NO_EFFECT = "numharm harmonic %mag angle csvfile like"
    BUILT_IN = "default defaultload defaultgen defaultvsource linear pwm6 dc6"


class TCCCurve(Draft):
    KIND = "tcc_curve"
    ORDER = NO_EFFECT = "npts c_array t_array like"
    BUILT_IN = "a d tlink klink uv1547 ov1547 mod_inv very_inv ext_inv definite"


class DynamicExp(Draft):
    KIND = "dynamicexp"
    ORDER = "nvariables varnames var varidx expression domain like"
    NO_EFFECT = "nvariables var varidx expression domain like"

    varnames: str = ""
