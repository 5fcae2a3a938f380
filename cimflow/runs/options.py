"""The options of `Set` that matter only when a script is run."""

from typing import Annotated

from ..formats.dss.reading.circuit import Circuit
from ..formats.dss.reading.clock import MODES, duration
from ..formats.dss.reading.mistakes import Mistake, NotModelled
from ..formats.dss.reading.options import OptionsDraft
from ..formats.dss.reading.switching import reset_controls
from ..formats.dss.reading.values import within

MOST_STEPS = 10**8
NUMBERS = {"snapshot": 1, "daily": 24, "peakday": 24, "yearly": 8760, "time": 1}  # other modes leave it as it is
METERED_MODES = ("daily", "peakday", "yearly")
OTHER_MODES = {"pe": "peakday", "di": "direct", "f": "faultstudy", "fa": "faultstudy"}
OUT_OF_SCOPE = {"h": "harmonics", "dy": "dynamics", "m": "Monte Carlo", "l": "load duration", "a": "autoadd"}
USED = "number trapezoidal emergvminpu sampleenergymeters casename demandinterval overloadreport voltexceptionreport"
# To change one of these leaves the network as it is.
OF_THE_RUN = f"hour sec time stepsize h tolerance maxiterations miniterations showexport editor {USED}".split()


class RunOptions(OptionsDraft):
    NO_EFFECT = " ".join(set(OptionsDraft.NO_EFFECT.split()) - set(USED.split()))

    number: Annotated[int, within(0, MOST_STEPS)] = 100
    trapezoidal: bool = False
    emergvminpu: float = 0.9
    sampleenergymeters: bool = False
    mode = "snapshot"
    casename = ""
    starts_afresh = False  # a mode has been set since the last solve
    interval = 1.0  # the hours that a meter's sample stands for

    def __init__(self, circuit: Circuit) -> None:
        super().__init__(circuit)
        self.resets: set[str] = set()  # what the last statement asks to be reset

    def set_mode(self, mode: str) -> None:
        circuit = self.circuit
        known = OTHER_MODES.get(mode[:2]) or MODES.get(mode[:2])
        if known is None:
            if not (name := OUT_OF_SCOPE.get(mode[:2]) or OUT_OF_SCOPE.get(mode[:1])):
                raise Mistake("there is no such mode.")
            raise NotModelled(f"cimflow does not solve in the {name} mode.")
        if mode[:2] in MODES:
            super().set_mode(mode)
        else:
            circuit.clock.enter("snapshot")
            reset_controls(circuit, f"mode={mode}")
        self.mode, self.number, self.trapezoidal = known, NUMBERS.get(known, self.number), False
        self.sampleenergymeters = known in METERED_MODES
        self.interval = 1.0 if known in ("snapshot", "yearly", "time") else self.interval
        self.resets |= {"monitors", "meters", "controls"}
        self.starts_afresh = True

    def set_stepsize(self, seconds: Annotated[float, duration]) -> None:
        if seconds < 0:
            raise Mistake("a step cannot be negative.")
        self.circuit.clock.step, self.interval = seconds, seconds / 3600

    set_h = set_stepsize

    def set_year(self, year: int) -> None:
        super().set_year(year)
        self.resets.add("meters")

    def set_casename(self, name: str) -> None:
        self.casename = as_written(name, self.circuit.statement)

    def set_demandinterval(self, wanted: bool) -> None:
        if wanted:
            self.circuit.warn("cimflow does not make the files of demand intervals, so they are skipped.")

    set_overloadreport = set_voltexceptionreport = set_demandinterval

    @property
    def control_mode(self) -> str:
        circuit = self.circuit
        if self.mode in ("direct", "faultstudy"):
            return "off"
        return (self.mode == "duty" and circuit.duty_control_mode) or circuit.control_mode or "static"


def as_written(word: str, statement: str) -> str:
    """A word of a statement in its own letter case, which the names of files keep."""
    start = statement.lower().rfind(word)
    found = statement[start : start + len(word)]
    return found if start >= 0 and found.lower() == word else word
