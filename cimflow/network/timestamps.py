"""What the time index of a pandas Series says of a shape's points."""

import sys
import warnings

import numpy as np

from ..arrays import Seconds
from ..errors import Error, NetworkWarning

SAME_SECOND = 1e-6


def index_seconds(series: object) -> Seconds | None:
    """After hour 0, which for dates is the first day's midnight. None for what has no time index."""
    pandas = sys.modules.get("pandas")  # nobody has a Series without having loaded it
    if not (pandas and isinstance(series, pandas.Series) and len(series) > 1):
        return None
    index = series.index.to_timestamp() if isinstance(series.index, pandas.PeriodIndex) else series.index
    if not isinstance(index, pandas.DatetimeIndex | pandas.TimedeltaIndex):
        return None
    if index.hasnans:
        raise Error("A shape's time index has a missing time.")
    elapsed = index - index[0].normalize() if isinstance(index, pandas.DatetimeIndex) else index
    seconds = np.asarray(elapsed.total_seconds(), float)
    if (is_early := np.append(seconds[0] < 0, np.diff(seconds) <= 0)).any():
        raise Error(f"A shape's time index must rise from zero or later, and does not at {index[is_early.argmax()]}.")
    return seconds


def are_same(seconds: Seconds, others: object) -> bool:
    listed = np.asarray(others, float)
    return listed.shape == seconds.shape and bool(np.abs(seconds - listed).max() < SAME_SECOND)


def spacing(seconds: Seconds, interval: float | None, times: object) -> tuple[float | None, Seconds | None]:
    """The interval of even points, or else their times. An `interval` or `times` that is given must agree."""
    gap = float(seconds[1] - seconds[0])
    is_even = np.ptp(np.diff(seconds)) < SAME_SECOND
    if interval is not None and not (is_even and abs(interval - gap) < SAME_SECOND):
        found = f"{gap:g} seconds apart" if is_even else "uneven"
        raise Error(f"A shape has interval={interval:g}, but the times of its index are {found}. Leave one out.")
    if times is not None and not are_same(seconds, times):
        raise Error("A shape has times that are not those of its index. Leave one out.")
    if times is not None or not is_even:
        return None, seconds
    if seconds[0] > gap + SAME_SECOND:
        warnings.warn(
            f"A shape's index starts at hour {seconds[0] / 3600:g}, but its first point is taken at hour "
            f"{gap / 3600:g}, one interval after hour 0. To keep the times of day, start the index at midnight.",
            NetworkWarning,
            stacklevel=3,
        )
    return gap, None
