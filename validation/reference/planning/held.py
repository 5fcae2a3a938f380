"""A circuit that has settled, and whose taps and capacitors then stay where they are."""

import numpy as np

from ...criteria import TIGHT_TOLERANCE
from ..engine import Engine
from ..snapshot import solved_nodes


class Held:
    def __init__(self, engine: Engine, tolerance: float = TIGHT_TOLERANCE, edit: str = "") -> None:
        """`engine` has not read its script yet."""
        self.engine, self.dss = engine, engine.dss
        engine.read()
        self.dss.Text.Command(edit)
        self.first_solve_seconds = engine.solve(tolerance)
        for kind in ("regcontrol", "capcontrol"):  # inverters go on following their laws
            self.dss.Text.Command(f"batchedit {kind}..* enabled=no")
        self.solve()
        self.nodes = solved_nodes(self.dss)

    def solve(self) -> np.ndarray:
        """The phasors, in the order of `nodes`."""
        self.dss.Solution.Solve()
        volts = np.array(self.dss.Circuit.YNodeVArray())
        self.engine.require_answer(volts)
        return volts.view(complex)
