"""The options of the `Set` command."""

from typing import Annotated, Any

from cimflow.network.curves import Schedule
from cimflow.network.network import Options
from cimflow.network.remarks import Caveat, Difference

from .arrays import read_array
from .circuit import Circuit
from .clock import MODES, duration
from .draft import Draft
from .mistakes import USE_RUN, LateFrequency, Mistake, NotModelled
from .switching import reset_controls
from .values import EarthModel, Numbers, Positive, choice, numbers

MARKERS = """markswitches switchmarkercode daisysize marktransformers transmarkercode transmarkersize"""
MORE_MARKERS = """querylog markcapacitors markregulators markpvsystems markstorage capmarkercode regmarkercode
    pvmarkercode storemarkercode capmarkersize regmarkersize pvmarkersize storemarkersize neglectloady markfuses
    fusemarkercode fusemarkersize markreclosers reclosermarkercode reclosermarkersize registryupdate markrelays
    relaymarkercode relaymarkersize"""
TIMED_CONTROLS = ("regcontrol", "capcontrol")
USUAL_BASES = (0.208, 0.48, 12.47, 24.9, 34.5, 115.0, 230.0)
# OpenDSS's default of ten is too few for many feeders that do settle, so a script's limit can only raise ours.
LEAST_CONTROL_ITERATIONS = Options().max_control_iterations
DROPS_CONTROL_MODE = Difference("drops it for controlmode=time on the Set mode= that starts a duty series", "it holds")


class OptionsDraft(Draft):
    KIND = "set"
    ORDER = f"""type element hour sec year frequency stepsize mode random number time class object circuit editor
        tolerance maxiterations h loadmodel loadmult normvminpu normvmaxpu emergvminpu emergvmaxpu %mean %stddev
        ldcurve %growth genkw genpf capkvar addtype allowduplicates zonelock ueweight lossweight ueregs lossregs
        voltagebases algorithm trapezoidal autobuslist controlmode tracecontrol genmult defaultdaily defaultyearly
        allocationfactors cktmodel pricesignal pricecurve terminal basefrequency harmonics maxcontroliter bus datapath
        keeplist reduceoption demandinterval %normal diverbose casename markercode nodewidth log recorder
        overloadreport voltexceptionreport cfactors showexport numallociterations defaultbasefrequency {MARKERS}
        loadshapeclass earthmodel {MORE_MARKERS}
        processtime totaltime steptime sampleenergymeters miniterations dssvisualizationtool keepload zmag
        seasonrating seasonsignal linetypes eventlogdefault longlinecorrection showreports numcpus numcores numactors
        activeactor cpu actorprogress parallel concatenatereports numanodes"""
    NO_EFFECT = f"""random number circuit editor tolerance maxiterations emergvminpu
        emergvmaxpu %mean %stddev ldcurve genkw genpf capkvar addtype zonelock ueweight lossweight ueregs lossregs
        algorithm trapezoidal autobuslist tracecontrol terminal harmonics bus keeplist reduceoption demandinterval
        diverbose casename markercode nodewidth log recorder overloadreport voltexceptionreport showexport
        numallociterations {MARKERS} {MORE_MARKERS} processtime totaltime steptime sampleenergymeters
        miniterations dssvisualizationtool keepload zmag seasonrating seasonsignal linetypes eventlogdefault
        showreports numcpus numcores numactors activeactor cpu actorprogress parallel concatenatereports numanodes"""

    loadmult: float = 1.0
    genmult: float = 1.0
    normvminpu: float = 0.95
    normvmaxpu: float = 1.05
    allowduplicates: bool = False
    controlmode_origin = ""
    controlmode_awaits_duty = False  # it was given before any "Set mode=duty"
    maxcontroliter: int = 0
    bases: tuple[float, ...] = USUAL_BASES
    bases_in_use: tuple[float, ...] = ()
    default_class = ""
    daily: Any = None
    yearly: Any = None
    prices: Any = None

    def __init__(self, circuit: Circuit) -> None:
        super().__init__(circuit, "")

    @property
    def key(self) -> str:
        return "Set"

    def _no_such(self, name: str) -> str:
        return f'there is no option "{name}".'

    def set_mode(self, mode: str) -> None:
        circuit, known = self.circuit, MODES.get(mode[:2])
        if mode.startswith("di"):
            circuit.warn(f"mode={mode} takes loads as admittances, and here they keep their own laws. {USE_RUN}")
        elif known is None:
            circuit.warn(f"mode={mode} is out of scope, so the network is solved as an ordinary power flow.")
        circuit.clock.enter(known or "snapshot")
        if known == "duty":
            if self._duty_overrules():
                circuit.warn(
                    f"mode=duty brings controlmode=time, as in OpenDSS, and so undoes {self.controlmode_origin} in a "
                    "duty series. Set controlmode after the mode."
                )
            circuit.duty_control_mode, self.controlmode_awaits_duty = "time", False
        reset_controls(circuit, f"mode={mode}")

    def _duty_overrules(self) -> bool:
        """Whether the control mode that goes with a duty run would change what the script asks of some control."""
        circuit = self.circuit
        kinds = {"static": TIMED_CONTROLS, "off": (*TIMED_CONTROLS, "invcontrol")}.get(circuit.control_mode, ())
        return any(draft.enabled for kind in kinds for draft in circuit.drafts[kind].values())

    def set_hour(self, hour: int) -> None:
        self.circuit.clock.set(hour, self.circuit.clock.second)

    def set_sec(self, second: float) -> None:
        self.circuit.clock.set(self.circuit.clock.hour, second)

    def set_time(self, time: Numbers) -> None:
        hour, second, *_ = *time, 0.0, 0.0
        self.circuit.clock.set(round(hour), second)

    def set_stepsize(self, seconds: Annotated[float, duration]) -> None:
        self.circuit.clock.step = seconds

    set_h = set_stepsize

    def set_loadshapeclass(self, kind: str) -> None:
        self.circuit.clock.shape_class = {"da": "daily", "ye": "yearly", "du": "duty"}.get(kind[:2], "")

    def set_class(self, kind: str) -> None:
        self.default_class = kind

    def set_object(self, key: str) -> None:
        self.circuit.active = self.circuit.find(*(key if "." in key else f"{self.default_class}.{key}").split(".", 1))

    set_type, set_element = set_class, set_object

    def set_controlmode(self, mode: Annotated[str, choice("off static event time multirate")]) -> None:
        circuit = self.circuit
        circuit.control_mode, circuit.duty_control_mode = mode, None
        self.controlmode_origin, self.controlmode_awaits_duty = circuit.place, circuit.clock.mode != "duty"

    def set_year(self, year: int) -> None:
        self.circuit.year = year
        self.circuit.clock.rewind()

    def set_pct_growth(self, percent: float) -> None:
        self.circuit.growth_rate = 1 + percent / 100

    def set_frequency(self, hertz: Positive) -> None:
        self.circuit.frequency = hertz

    def set_basefrequency(self, hertz: Positive) -> None:
        circuit = self.circuit
        if circuit.name and hertz != circuit.base_frequency:
            source = circuit.drafts["vsource"]["source"]
            if source.frequency != hertz:
                raise LateFrequency(source.origin, circuit.place, hertz)
            circuit.warn(
                f"the base frequency comes after New Circuit, so what is defined up to here has its reactances at "
                f"{circuit.base_frequency:g} Hz, as on OpenDSS's first run of the script. Move this line up."
            )
        circuit.frequency = circuit.base_frequency = hertz

    set_defaultbasefrequency = set_basefrequency

    def set_loadmodel(self, model: Annotated[str, choice("powerflow admittance")]) -> None:
        self.circuit.all_admittances = model == "admittance"

    def set_longlinecorrection(self, wanted: bool) -> None:
        if wanted:
            raise NotModelled("cimflow does not model the long-line correction.")

    def set_voltagebases(self, text: str) -> None:
        bases = tuple(read_array(text, 1000, self.circuit.locate)) if "=" in text else numbers(text)
        self.bases = bases[: bases.index(0)] if 0 in bases else bases
        if not self.bases or min(self.bases) < 0:
            raise Mistake("voltage bases must be above zero. Is there a decimal comma?")

    def set_earthmodel(self, model: EarthModel) -> None:
        self.circuit.earth_model = model

    def set_cktmodel(self, model: Annotated[str, choice("multiphase positive")]) -> None:
        self.circuit.positive_sequence = model == "positive"

    def set_defaultdaily(self, name: str) -> None:
        self.daily = self.circuit.find("loadshape", name)

    def set_defaultyearly(self, name: str) -> None:
        self.yearly = self.circuit.find("loadshape", name)

    def set_pricesignal(self, price: float) -> None:
        self.circuit.price = price

    def set_pricecurve(self, name: str) -> None:
        self.prices = self.circuit.find("priceshape", name)

    def set_allocationfactors(self, factor: Positive) -> None:
        for load in self.circuit.drafts["load"].values():
            load.set_allocationfactor(factor)

    def set_cfactors(self, factor: Positive) -> None:
        for load in self.circuit.drafts["load"].values():
            load.set_cfactor(factor)

    def set_pct_normal(self, percent: float) -> None:
        for line in self.circuit.drafts["line"].values():
            line.normamps = line.emergamps * percent / 100

    def set_datapath(self, name: str) -> None:
        try:
            self.circuit.folder = self.circuit.locate(name)
        except Mistake:
            self.circuit.warn(f'the folder "{name}" is not there, so files are still looked for beside the script.')

    def options(self, **more: Any) -> Options:
        circuit = self.circuit
        if circuit.control_mode in ("event", "multirate"):
            circuit.place = self.controlmode_origin
            raise NotModelled(f"cimflow does not model controlmode={circuit.control_mode}; use static, time or off.")
        if self.controlmode_awaits_duty and self._duty_overrules():
            subject = f"controlmode={circuit.control_mode}"
            circuit.caveats.append(Caveat.of("", self.controlmode_origin, subject, DROPS_CONTROL_MODE, ("duty",)))
        daily, yearly = (shape or circuit.find("loadshape", "default") for shape in (self.daily, self.yearly))
        return Options(
            name=circuit.name,
            frequency=circuit.frequency,
            voltage_bases=tuple(1e3 * float(base) for base in self.bases_in_use),
            voltage_limits=(self.normvminpu, self.normvmaxpu),
            positive_sequence=circuit.positive_sequence,
            load_multiplier=self.loadmult,
            generation_multiplier=self.genmult,
            control_mode=circuit.control_mode,
            max_control_iterations=min(max(self.maxcontroliter, LEAST_CONTROL_ITERATIONS), 10_000),
            load_level=circuit.growth_rate ** (circuit.year - 1) if circuit.year else 1.0,
            load_level_schedule=Schedule(daily.shape(), yearly.shape()),
            price=circuit.price,
            price_shape=self.prices and self.prices.shape(),
            snapshot_only=tuple(circuit.snapshot_only),
            duty_control_mode=circuit.duty_control_mode if circuit.control_mode in ("static", "off") else None,
            snapshot_time=circuit.clock.seconds,
            snapshot_step=circuit.clock.step if circuit.drafts["storage"] else Options().snapshot_step,
            caveats=tuple(circuit.caveats),
            **more,
        )
