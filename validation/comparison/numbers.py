"""Figures of any kind beside what they should be."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike

ROUNDING = 1e-9  # of a figure that follows from others by arithmetic alone


def differences(
    what: str, ours: ArrayLike, theirs: ArrayLike, allowed: ArrayLike = 0.0, labels: Sequence[object] | None = None
) -> Iterator[str]:
    """A complaint about the worst, if any is off. `labels` are of the last axis, and a NaN must be one in both."""
    mine, right = np.atleast_1d(ours), np.atleast_1d(theirs)
    if mine.shape != right.shape:
        yield f"{what} has the shape {mine.shape} against {right.shape}"
        return
    with np.errstate(invalid="ignore"):
        excess = np.abs(mine - right) - np.asarray(allowed) - ROUNDING * np.abs(right)
    is_same = (mine == right) | (np.isnan(mine) & np.isnan(right)) | (np.asarray(allowed) == np.inf)
    excess = np.where(is_same, 0, np.nan_to_num(excess, nan=np.inf))
    if (excess > 0).any():
        worst = np.unravel_index(excess.argmax(), excess.shape)
        rows = worst[:-1] if labels is not None else worst if mine.size > 1 else ()
        place = "".join(f" in row {row + 1}" for row in rows) + (
            "" if labels is None else f" at {labels[int(worst[-1])]}"
        )
        yield f"{what}{place} is {mine[worst]:.9g} against {right[worst]:.9g}"


def outside(what: str, ours: ArrayLike, least: np.ndarray, most: np.ndarray) -> Iterator[str]:
    """For a count, which a value within its allowance of a limit leaves in doubt."""
    return differences(what, ours, (least + most) / 2, (most - least) / 2 + ROUNDING)
