"""InvControl."""

from typing import Annotated, Any

from cimflow.formats.dss.keywords import DYNAMIC_MODES, INVERTER_MODES, VOLTAGE_REFERENCES, WATT_BASES
from cimflow.network.controls import DynamicCurrent, InverterControl, Probe
from cimflow.network.remarks import STUDIES, Caveat, Difference

from ..clock import duration
from ..draft import ControlDraft
from ..mistakes import Mistake, NotModelled
from ..values import Names, Numbers, choice, node_numbers, phase_or

MOVING_CONTROLS = ("invcontrol", "regcontrol", "capcontrol", "storagecontroller")
LONGEST_WINDOW = 7 * 86400


def _curve(attribute: str) -> Any:
    def effect(self: "InvControl", name: str) -> None:
        setattr(self, attribute, self.circuit.find("xycurve", name))

    return effect


def _window(text: str) -> int:
    if not 0 <= (seconds := duration(text)) <= LONGEST_WINDOW:
        raise Mistake(f"a window runs from 0 to {LONGEST_WINDOW} seconds.")
    return round(seconds)


class InvControl(ControlDraft):
    KIND = "invcontrol"
    ORDER = """derlist mode combimode vvc_curve1 hysteresis_offset voltage_curvex_ref avgwindowlen voltwatt_curve dbvmin
        dbvmax argralowv argrahiv dynreacavgwindowlen deltaq_factor voltagechangetolerance varchangetolerance
        voltwattyaxis rateofchangemode lpftau risefalllimit deltap_factor eventlog refreactivepower
        activepchangetolerance monvoltagecalc monbus monbusesvbase voltwattch_curve wattpf_curve wattvar_curve
        vv_refreactivepower pvsystemlist vsetpoint controlmodel basefreq enabled like"""
    # These steer OpenDSS's own loop toward the same answer, or belong to modes that are refused.
    NO_EFFECT = """deltaq_factor voltagechangetolerance varchangetolerance lpftau risefalllimit deltap_factor eventlog
        activepchangetolerance vsetpoint controlmodel"""
    REFUSED = "vv_refreactivepower"
    NOT_COPIED = "solved_at keys refreactivepower"

    hysteresis_offset: float = 0.0
    voltage_curvex_ref: Annotated[Any, choice(VOLTAGE_REFERENCES, 3)] = "rated"
    avgwindowlen: Annotated[int, _window] = 1
    dynreacavgwindowlen: Annotated[int, _window] = 1
    dbvmin: float = 0.95
    dbvmax: float = 1.05
    argralowv: float = 0.1
    argrahiv: float = 0.1
    voltwattyaxis: Annotated[Any, choice(WATT_BASES, 2)] = "rated_power"
    refreactivepower: Annotated[Any, choice({"varaval": "available", "varmax": "limit"}, 4)] = "available"
    rateofchangemode: Annotated[str, choice("inactive lpf risefall")] = "inactive"
    monvoltagecalc: Annotated[Any, phase_or("min", "max", "avg")] = "mean"
    monbus: Names = []  # noqa: RUF012 - replaced, never changed
    monbusesvbase: Numbers = ()
    mode = combination = ""
    solved_at = ""  # the place of the last skipped Solve in which it would have acted
    keys: tuple[str, ...] = ()
    volt_var = volt_watt = volt_watt_charging = watt_pf = watt_var = None

    set_vvc_curve1 = _curve("volt_var")
    set_voltwatt_curve = _curve("volt_watt")
    set_voltwattch_curve = _curve("volt_watt_charging")
    set_wattpf_curve = _curve("watt_pf")
    set_wattvar_curve = _curve("watt_var")

    def set_mode(
        self, mode: Annotated[str, choice("voltvar voltwatt dynamicreaccurr wattpf wattvar avr gfm", 5)]
    ) -> None:
        self.mode, self.combination = mode, ""

    def set_combimode(self, mode: Annotated[str, choice("vv_vw vv_drc", 4)]) -> None:
        self.combination = mode

    def set_derlist(self, keys: Names) -> None:
        self.keys = tuple(keys)

    def set_pvsystemlist(self, names: Names) -> None:
        self.keys = tuple(f"pvsystem.{name}" for name in names)

    def finish(self) -> None:
        """Without a list it takes the inverters that exist when it is made, or else all that come later."""
        if not self.keys:
            self.keys = tuple(
                f"{kind}.{name}" for kind in ("pvsystem", "storage") for name in self.circuit.drafts[kind]
            )
        if self.combination or self.mode not in ("voltwatt", "wattpf"):
            for key in self.keys:
                self.circuit.find_element(key).pfpriority = False

    def note_skipped_solve(self) -> None:
        if self.solved_at and (not self.enabled or self.circuit.control_mode == "off"):
            self.circuit.warn(
                f"this Solve is skipped. In OpenDSS the inverters keep what {self.key} gave them there, once that is "
                "off; here they are at their own set points.",
                self.solved_at,
            )

    def element(self) -> InverterControl | None:
        if not self.keys:
            self.finish()
        mode = self.combination or self.mode
        if not mode:
            self.warn("has no mode, so it does nothing, as in OpenDSS.")
            return None
        if mode not in INVERTER_MODES | DYNAMIC_MODES:
            raise NotModelled(f"cimflow does not model the mode {mode}.")
        if self.rateofchangemode != "inactive":
            raise NotModelled(f"cimflow does not model rateofchangemode={self.rateofchangemode}.")
        if self.hysteresis_offset and mode in ("vv_vw", "vv_drc"):
            self.circuit.snapshot_only.append(
                f"{self.origin}: cimflow does not model the hysteresis_offset of {self.key} over time in {mode}."
            )
        curves = {
            name: draft.curve() for name in (INVERTER_MODES | DYNAMIC_MODES)[mode] if (draft := getattr(self, name))
        }
        if not (curves or mode == "dynamicreaccurr") or (
            mode == "vv_vw" and (len(curves) < 2 or "volt_var" not in curves)
        ):
            raise Mistake(f"the mode {mode} needs its curve.")
        inverters = [self.circuit.find_element(key) for key in self.keys]
        if others := [draft.key for draft in inverters if draft.KIND not in ("pvsystem", "storage")]:
            raise Mistake(f"{others[0]} is neither a PV system nor storage.")
        if self.hysteresis_offset < 0 and mode == "voltvar" and self.enabled:
            self._note_company(len(inverters))
        return InverterControl(
            self.name,
            tuple(draft.key for draft in inverters if draft.built),
            var_base=self.refreactivepower,
            watt_base=self.voltwattyaxis,
            watch=self._probes() or "ground",
            # OpenDSS counts the buses that it monitors from zero, and an inverter's own phases from one.
            combine=self.monvoltagecalc + 1
            if self.monbus and isinstance(self.monvoltagecalc, int)
            else self.monvoltagecalc,
            reference=self.voltage_curvex_ref,
            window=self.avgwindowlen,
            hysteresis=min(self.hysteresis_offset, 0.0) if mode == "voltvar" else 0.0,
            dynamic_current=DynamicCurrent(
                self.dbvmin, self.dbvmax, self.argralowv, self.argrahiv, self.dynreacavgwindowlen
            )
            if mode in DYNAMIC_MODES
            else None,
            origin=self.origin,
            **curves,
        )

    def _note_company(self, inverters: int) -> None:
        """OpenDSS counts a turn of the voltage in rounds of its control loop, which other controls make longer."""
        drafts = self.circuit.drafts
        others = [
            each for kind in MOVING_CONTROLS for each in drafts[kind].values() if each.enabled and each is not self
        ]
        if inverters > 1 or others:
            difference = Difference(
                "lets go of the vars that hysteresis keeps as soon as another inverter or control moves",
                "they are kept for two steps after each turn of the voltage",
            )
            self.circuit.caveats.append(Caveat.of(self.key, self.origin, self.key, difference, STUDIES[1:]))

    def _probes(self) -> tuple[Probe, ...]:
        if len(self.monbusesvbase) < len(self.monbus) or min(self.monbusesvbase, default=1) <= 0:
            raise Mistake("monbusesvbase needs a voltage above zero for each monbus.")
        probes = []
        for text, base in zip(self.monbus, self.monbusesvbase, strict=False):
            bus, places = text.partition(".")[0], node_numbers(text)
            present = self.circuit.nodes_of(bus)
            if not places:
                raise Mistake(f'the monbus "{text}" needs a node.')
            places = places if len(places) == 2 else (places[0], 0)
            first, second = (present[place - 1] if 0 < place <= len(present) else 0 for place in places)
            if (first, second) != places:
                self.warn(f'watches {bus}.{first}.{second}: OpenDSS takes the nodes of "{text}" by their order of use.')
            probes.append(Probe(bus, (first, second), base))
        return tuple(probes)
