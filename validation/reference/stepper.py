"""OpenDSS taken through snapshots and steps in any order, with its controls and its clock carried from one to the next.

`Set mode` resets both, so it is given once. In OpenDSS's `time` mode an option says which shapes are followed, if any,
and setting that resets nothing. Price shapes, shapes of actual values and dispatch by load level are not provided for.
"""

from dataclasses import dataclass

import numpy as np

from ..criteria import TIGHT_TOLERANCE
from .controls import ControlState, control_states
from .engine import Engine
from .snapshot import Nodes, solved_nodes


@dataclass(frozen=True)
class Standing:
    """What solves leave behind, by the key of each element."""

    hour: float
    taps: dict[str, tuple[float, ...]]  # per unit, for each winding
    steps: dict[str, tuple[bool, ...]]  # whether each step of a capacitor is closed
    charges: dict[str, float]  # per unit of the capacity


class Stepper:
    def __init__(self, engine: Engine) -> None:
        """`engine` has not read its script yet."""
        self._engine, self._dss = engine, engine.dss
        self._seconds = 0
        engine.read()
        engine.configure(TIGHT_TOLERANCE)
        self.command("set mode=time number=1")

    def command(self, text: str) -> None:
        self._dss.Text.Command(text)

    def solve(self) -> None:
        """A snapshot: no shape is followed, and no time passes."""
        self._dss.Solution.SolveSnap()
        self._engine.require_answer(np.array(self._dss.Circuit.YNodeVArray()))

    def step(self, seconds: int) -> None:
        """A step of the daily mode."""
        solution = self._dss.Solution
        self._seconds += seconds
        solution.Hour(self._seconds // 3600)
        solution.Seconds(self._seconds % 3600)
        solution.StepSize(seconds)
        self.command("set loadshapeclass=daily")
        self.solve()
        solution.Cleanup()  # storage gains or loses the step's energy
        self.command("set loadshapeclass=none")

    def nodes(self) -> Nodes:
        return solved_nodes(self._dss)

    def controls(self) -> dict[str, ControlState]:
        return control_states(self._dss)

    def standing(self) -> Standing:
        dss = self._dss
        taps = {f"transformer.{unit.Name()}": self._taps() for unit in dss.Transformers}
        steps = {f"capacitor.{bank.Name()}": tuple(map(bool, bank.States())) for bank in dss.Capacitors}
        charges = {f"storage.{unit.Name()}": unit.puSOC() for unit in dss.Storages}
        return Standing(dss.Solution.DblHour(), taps, steps, charges)

    def _taps(self) -> tuple[float, ...]:
        active, taps = self._dss.Transformers, []
        for winding in range(active.NumWindings()):
            active.Wdg(winding + 1)
            taps.append(active.Tap())
        return tuple(taps)
