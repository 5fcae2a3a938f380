"""The options of the `Set` command."""

from typing import Annotated, Any

from cimflow.network.curves import Schedule
from cimflow.network.network import Options

from .arrays import read_array
from .circuit import Circuit
from .draft import Draft
from .mistakes import Mistake, NotModelled
from .values import EarthModel, Positive, choice, numbers

MARKERS = """markswitches switchmarkercode daisysize marktransformers transmarkercode transmarkersize loadshapeclass
    earthmodel querylog markcapacitors markregulators markpvsystems markstorage capmarkercode regmarkercode
    pvmarkercode storemarkercode capmarkersize regmarkersize pvmarkersize storemarkersize neglectloady markfuses
    fusemarkercode fusemarkersize markreclosers reclosermarkercode reclosermarkersize registryupdate markrelays
    relaymarkercode relaymarkersize"""
USUAL_BASES = (0.208, 0.48, 12.47, 24.9, 34.5, 115.0, 230.0)
# OpenDSS's default of ten is too few for many feeders that do settle, so a script's limit can only raise ours.
LEAST_CONTROL_ITERATIONS = Options().max_control_iterations


class OptionsDraft(Draft):
    KIND = "set"
    ORDER = f"""type element hour sec year frequency stepsize mode random number time class object circuit editor
        tolerance maxiterations h loadmodel loadmult normvminpu normvmaxpu emergvminpu emergvmaxpu %mean %stddev
        ldcurve %growth genkw genpf capkvar addtype allowduplicates zonelock ueweight lossweight ueregs lossregs
        voltagebases algorithm trapezoidal autobuslist controlmode tracecontrol genmult defaultdaily defaultyearly
        allocationfactors cktmodel pricesignal pricecurve terminal basefrequency harmonics maxcontroliter bus datapath
        keeplist reduceoption demandinterval %normal diverbose casename markercode nodewidth log recorder
        overloadreport voltexceptionreport cfactors showexport numallociterations defaultbasefrequency {MARKERS}
        processtime totaltime steptime sampleenergymeters miniterations dssvisualizationtool keepload zmag
        seasonrating seasonsignal linetypes eventlogdefault longlinecorrection showreports numcpus numcores numactors
        activeactor cpu actorprogress parallel concatenatereports numanodes"""
    NO_EFFECT = f"""hour sec stepsize random number time circuit editor tolerance maxiterations h emergvminpu
        emergvmaxpu %mean %stddev ldcurve genkw genpf capkvar addtype zonelock ueweight lossweight ueregs lossregs
        algorithm trapezoidal autobuslist tracecontrol terminal harmonics bus keeplist reduceoption demandinterval
        diverbose casename markercode nodewidth log recorder overloadreport voltexceptionreport showexport
        numallociterations {MARKERS.replace("earthmodel", "")} processtime totaltime steptime sampleenergymeters
        miniterations dssvisualizationtool keepload zmag seasonrating seasonsignal linetypes eventlogdefault
        showreports numcpus numcores numactors activeactor cpu actorprogress parallel concatenatereports numanodes"""

    mode = "snapshot"  # it only tells whether a skipped Solve would have moved storage
    loadmult: float = 1.0
    genmult: float = 1.0
    normvminpu: float = 0.95
    normvmaxpu: float = 1.05
    allowduplicates: bool = False
    controlmode: Any = None
    controlmode_origin = ""
    maxcontroliter: int = 0
    pricesignal: float = 25.0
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
        self.mode = mode
        if mode.startswith(("h", "dy", "f")):
            self.circuit.warn(f"mode={mode} is out of scope, so the network is solved as an ordinary power flow.")

    def set_class(self, kind: str) -> None:
        self.default_class = kind

    def set_object(self, key: str) -> None:
        self.circuit.active = self.circuit.find(*(key if "." in key else f"{self.default_class}.{key}").split(".", 1))

    set_type, set_element = set_class, set_object

    def set_controlmode(self, mode: Annotated[str, choice("off static event time multirate")]) -> None:
        self.controlmode, self.controlmode_origin = mode, self.circuit.place

    def set_year(self, year: int) -> None:
        self.circuit.year = year

    def set_pct_growth(self, percent: float) -> None:
        self.circuit.growth_rate = 1 + percent / 100

    def set_frequency(self, hertz: Positive) -> None:
        self.circuit.frequency = hertz

    def set_basefrequency(self, hertz: Positive) -> None:
        self.circuit.frequency = self.circuit.base_frequency = hertz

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
        if self.controlmode in ("event", "multirate"):
            self.circuit.place = self.controlmode_origin
            raise NotModelled(f"cimflow does not model controlmode={self.controlmode}; use static, time or off.")
        circuit = self.circuit
        daily, yearly = (shape or circuit.find("loadshape", "default") for shape in (self.daily, self.yearly))
        return Options(
            name=circuit.name,
            frequency=circuit.frequency,
            voltage_bases=tuple(1e3 * float(base) for base in self.bases_in_use),
            voltage_limits=(self.normvminpu, self.normvmaxpu),
            positive_sequence=circuit.positive_sequence,
            load_multiplier=self.loadmult,
            generation_multiplier=self.genmult,
            control_mode=self.controlmode,
            max_control_iterations=min(max(self.maxcontroliter, LEAST_CONTROL_ITERATIONS), 10_000),
            load_level=circuit.growth_rate ** (circuit.year - 1) if circuit.year else 1.0,
            load_level_schedule=Schedule(daily.shape(), yearly.shape()),
            price=self.pricesignal,
            price_shape=self.prices and self.prices.shape(),
            snapshot_only=tuple(circuit.snapshot_only),
            **more,
        )
