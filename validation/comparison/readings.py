"""Tables of readings from the two engines, side by side: monitors' channels, meters' registers and exports."""

import re
from collections.abc import Sequence

import numpy as np

from ..criteria import READING_MULTIPLE

# These count or time an engine's own iterations.
UNCOMPARED = """TotalIterations ControlIteration MaxIterations MaxControlIterations SolutionCount SolveSnap_uSecs
    TimeStep_uSecs""".split()
ANGLE = re.compile(r"Ang|ang$|^Deg$")  # of the magnitude in the column before
# Columns of one unit are judged by the largest among them, and by the size given here at least.
VOLTS = re.compile(r"^\|?V(\||\d|N|$)|^Magnitude")
UNITS = (
    (VOLTS, 1.0),
    (re.compile(r"^(?!I2[RX])\|?I(\||\d|N|resid|$)"), 1.0),
    (re.compile(r"^(watts|vars)$|\((W|var)\)$"), 1e3),
    (re.compile(r"kW|kvar|kVA|MW|Mvar|Loss|Load |^[PQ]_[NE]"), 1.0),
)
NO_PEAK = 1e49  # a peak that has had no sample is beyond this


def reading_complaints(
    what: str, names: Sequence[str], ours: np.ndarray, theirs: np.ndarray, rounding: np.ndarray, agreement_pu: float,
    by_row: bool = False, floor: np.ndarray | float = 0.0, weakest: np.ndarray | None = None,
) -> list[str]:  # fmt: skip
    """`rounding` is what OpenDSS's way of keeping each number loses. With `by_row`, each row has a size of its own.

    An angle is judged by the magnitude before it, or by the one in `weakest`.
    """
    if ours.shape != theirs.shape:
        return [f"{what} has {len(ours)} rows of {ours.shape[1]}, and OpenDSS's {len(theirs)} of {theirs.shape[1]}"]
    if not ours.size:
        return []
    sizes = np.where(np.abs(theirs) < NO_PEAK, np.abs(theirs), 0)
    is_angle = np.array([bool(ANGLE.search(name)) for name in names])
    allowed = READING_MULTIPLE * agreement_pu * np.maximum(sizes, 1)
    for unit, least in UNITS:
        if (own := np.array([bool(unit.search(name)) for name in names]) & ~is_angle).any():
            largest = np.maximum(sizes[:, own].max(axis=1 if by_row else None, keepdims=True), least)
            allowed[:, own] = (1 if unit is VOLTS else READING_MULTIPLE) * agreement_pu * largest
    allowed += floor
    errors = np.abs(ours - theirs)
    for column in np.flatnonzero(is_angle):
        errors[:, column] = np.abs((errors[:, column] + 180) % 360 - 180)
        share = allowed[:, column - 1] / np.maximum((sizes if weakest is None else weakest)[:, column - 1], 1e-300)
        allowed[:, column] = np.where(share < 1, np.degrees(np.arcsin(np.minimum(share, 1))), 180)
    is_over = ~(errors <= allowed + rounding) & ~np.isin(names, UNCOMPARED)
    if not is_over.any():
        return []
    row, column = np.argwhere(is_over)[0]
    columns = ", ".join(list(dict.fromkeys(np.array(names)[is_over.any(axis=0)]))[:6])
    return [
        f"{what} has {names[column]} = {ours[row, column]:.8g} in row {row + 1}, and OpenDSS {theirs[row, column]:.8g} "
        f"({is_over.sum()} numbers are over, in {columns})"
    ]
