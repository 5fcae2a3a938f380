"""Whether OpenDSS's own snapshot hangs on where its iteration starts."""

from pathlib import Path

import numpy as np

from ..criteria import TIGHT_TOLERANCE
from .engine import fresh
from .staging import stage

OFFSETS = np.array([3e-2, 3e-3, 3e-4, 3e-5, 0])  # of the source's voltage; small steps do not overshoot a jump
LEAST_GAP = 1e-5  # per unit of the highest voltage, between two solutions


def has_two_solutions(script: Path, scratch: Path) -> bool:
    """With its controls held, it is eased back to the same network from a lower and from a higher source voltage."""
    with fresh(stage(script, scratch)) as engine:
        engine.read()
        engine.solve(TIGHT_TOLERANCE)
        dss, solutions = engine.dss, [np.array(engine.dss.Circuit.AllBusVMag())]
        dss.Text.Command("set controlmode=off")
        dss.Vsources.First()
        level = dss.Vsources.PU()
        for side in (-1, 1):
            for offset in OFFSETS:
                dss.Vsources.First()
                dss.Vsources.PU(level * (1 + side * offset))
                dss.Solution.Solve()
            if dss.Solution.Converged():
                solutions.append(np.array(dss.Circuit.AllBusVMag()))
    return bool(np.ptp(solutions, axis=0).max() > LEAST_GAP * solutions[0].max())
