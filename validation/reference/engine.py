"""Loading a staged script into a fresh OpenDSS and solving it from cold."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from time import perf_counter

import numpy as np
import opendssdirect
from opendssdirect.OpenDSSDirect import OpenDSSDirect

from ..errors import NoReference
from .staging import Staged

DELIVERY, CONVERSION, CONTROL = "TPDClass", "TPCClass", "TControlClass"  # families of classes
MAX_ITERATIONS = 1000
MAX_CONTROL_ITERATIONS = 500
# Left to its defaults, OpenDSS's inverter loop stops while inverters are still visibly off their curves.
INVERTER_CONTROL_ITERATIONS = 5000
INVERTER_TOLERANCES = "VarChangeTolerance=1e-8 ActivePChangeTolerance=1e-8 VoltageChangeTolerance=1e-9"
_LASTING = re.compile(rb"\bea\w*\s*=|season", re.IGNORECASE)  # an earth model outlives Clear, even that of one line

_unused_contexts: list[OpenDSSDirect] = []
_shares_contexts = False


def share_contexts() -> None:
    """From now on a context serves again once it is cleared, since making one takes longer than a small case.

    Whoever asks for this must not believe a disagreement before a new process has shown it too.
    """
    global _shares_contexts
    _shares_contexts = True


def prepare_contexts(count: int) -> None:
    """Make contexts ahead of need. Each forked worker then inherits them untouched, and need not make its own."""
    maker = OpenDSSDirect(prefer_lists=False)
    maker.Basic.AllowChangeDir(False)  # or a new context takes the process back to the folder that it started in
    _unused_contexts.extend(maker.NewContext() for _ in range(count - len(_unused_contexts)))


class Engine:
    """One circuit in an OpenDSS of its own, since options such as the base frequency outlive `Clear`."""

    def __init__(self, staged: Staged) -> None:
        if not _unused_contexts:
            prepare_contexts(1)
        self.dss = _unused_contexts.pop()
        self.dss.Basic.AllowChangeDir(False)
        self.dss.Basic.AllowEditor(False)
        self.dss.Basic.AllowDOScmd(False)
        self.dss.Basic.DataPath(str(staged.script.parent))
        self._staged, self.has_lasting_options = staged, False

    def read(self) -> float:
        """Run the script; returns the seconds that OpenDSS took."""
        self.has_lasting_options |= bool(_LASTING.search(self._staged.script.read_bytes()))
        start = perf_counter()
        self.dss.Text.Command(f"redirect {self._staged.script.name}")
        return perf_counter() - start

    def solve(self, tolerance: float) -> float:
        """Solve a snapshot and fetch its voltages; returns the seconds that OpenDSS took."""
        self.configure(tolerance)
        start = perf_counter()
        self.dss.Solution.Solve()
        voltages = self.dss.Circuit.AllBusVolts()
        seconds = perf_counter() - start
        self.require_answer(voltages)
        return seconds

    def require_circuit(self) -> None:
        if not self.dss.Basic.NumCircuits():
            raise NoReference("the script leaves no circuit")

    def configure(self, tolerance: float) -> None:
        self.require_circuit()
        solution = self.dss.Solution
        solution.Convergence(tolerance)
        solution.MaxIterations(MAX_ITERATIONS)
        solution.MaxControlIterations(MAX_CONTROL_ITERATIONS)
        if self.has_inverter_control():
            solution.MaxControlIterations(INVERTER_CONTROL_ITERATIONS)
            self.dss.Text.Command(f"batchedit invcontrol..* {INVERTER_TOLERANCES}")
        self.dss.Text.Command("init")  # forget any solution that the script left behind

    def has_inverter_control(self) -> bool:
        self.dss.Circuit.SetActiveClass("InvControl")
        return bool(self.dss.ActiveClass.Count())

    def require_answer(self, voltages: np.ndarray) -> None:
        if not self.dss.Solution.Converged() or not np.isfinite(voltages).all():
            raise NoReference(f"OpenDSS did not converge in {self.dss.Solution.Iterations()} iterations")
        if not np.any(voltages):
            raise NoReference("OpenDSS reports convergence with every voltage zero")


@contextmanager
def fresh(staged: Staged) -> Iterator[Engine]:
    """An engine that has not read `staged` yet. OpenDSS's errors come out as `NoReference`, at the user's line."""
    engine = Engine(staged)
    try:
        yield engine
    except opendssdirect.DSSException as error:
        raise NoReference(_described(str(error.args[-1]), staged)) from error
    finally:
        engine.dss.Basic.ClearAll()
        if _shares_contexts and not engine.has_lasting_options:
            engine.dss.Text.Command("set DefaultBaseFrequency=60")
            _unused_contexts.append(engine.dss)


def each_activated(dss: OpenDSSDirect, *families: str) -> Iterator[str]:
    """The key of each element of some families, which is then the active one. To look each up by name is far slower."""
    for kind in dss.Basic.Classes():
        dss.Circuit.SetActiveClass(kind)
        if dss.ActiveClass.Count() and dss.ActiveClass.ActiveClassParent() in families:
            more = dss.ActiveClass.First()
            while more:
                yield f"{kind}.{dss.ActiveClass.Name()}".lower()
                more = dss.ActiveClass.Next()


def _described(message: str, staged: Staged) -> str:
    text = " ".join(message.partition("[file:")[0].split()).replace(f"{staged.script.parent}/", "")
    line = re.search(r", line: (\d+)\]", message)
    return f"{staged.origins[int(line[1]) - 1]}: OpenDSS: {text}" if line else f"OpenDSS: {text}"
