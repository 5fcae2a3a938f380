"""Quantities that vary with time, and curves of one quantity against another."""

from typing import Any

import numpy as np
from msgspec import Struct
from msgspec.structs import force_setattr

from ..arrays import Indices, Reals
from ..errors import Error
from .timestamps import are_same, index_seconds, spacing

USUAL_INTERVAL = 3600.0  # told from an interval of an hour that is given by being this very object
HOURS_PER_SECOND = 1 / 3600  # OpenDSS multiplies an interval by this; a division would round some ties the other way
SAME_POINT = 1e-5  # OpenDSS takes an hour this close to a listed one as that hour


class Curve(Struct, frozen=True):
    """Straight lines through points of rising x. The first and last lines run on beyond the ends."""

    x: tuple[float, ...]
    """The points' abscissas, which rise. Their unit is that of the field which holds the curve."""
    y: tuple[float, ...]
    """The value at each `x`."""

    def line_at(self, x: Any) -> tuple[Reals, Reals]:
        """The slope and intercept of the line that holds at each x."""
        xs, ys = np.array(self.x), np.array(self.y)
        if len(xs) == 1:
            return np.zeros(np.shape(x)), np.full(np.shape(x), ys[0])
        runs = np.diff(xs)
        slopes = np.divide(np.diff(ys), runs, out=np.zeros(len(runs)), where=runs != 0)
        piece = np.searchsorted(xs[1:-1], x, side="right")
        return slopes[piece], (ys[:-1] - slopes * xs[:-1])[piece]

    def __call__(self, x: Any) -> Reals:
        """The value at each x."""
        slope, intercept = self.line_at(x)
        return slope * x + intercept


class Shape(Struct, frozen=True, eq=False):
    """A series that repeats: a multiplier, a temperature or a price.

    Points are `interval` seconds apart, the first one interval after hour 0, unless `times` lists their seconds.
    A pandas Series with a time index gives the interval, or if it is uneven the times after its first midnight.
    """

    values: Any
    """A list or an array: multipliers, degrees Celsius or prices, or with `actual` watts or volts."""
    interval: float = USUAL_INTERVAL
    """Seconds between points."""
    times: Any = None
    """The seconds after hour 0 of each point, in place of `interval`."""
    reactive: Any = None
    """A separate series for reactive power: multipliers, or with `actual` vars."""
    actual: bool = False
    """The values are watts and vars (or a source's volts), not multipliers."""
    hold: bool = False
    """A value holds until the next point, where otherwise the nearest or a blend is taken."""
    name: str = ""
    """What tables and files call it."""

    def __post_init__(self) -> None:
        indexed = {
            name: at for name in ("values", "reactive") if (at := index_seconds(getattr(self, name))) is not None
        }
        if not indexed:
            return
        seconds, *others = indexed.values()
        if others and not are_same(seconds, others[0]):
            raise Error("A shape's values and its reactive series have different time indexes.")
        interval, times = spacing(seconds, None if self.interval is USUAL_INTERVAL else self.interval, self.times)
        force_setattr(self, "interval", interval or USUAL_INTERVAL)
        force_setattr(self, "times", times)
        for name in indexed:
            force_setattr(self, name, np.array(getattr(self, name)))

    def at(self, seconds: Reals) -> tuple[Reals, Reals]:
        """The values for real and for reactive power."""
        real = self._sample(np.asarray(self.values, float), seconds)
        if self.reactive is not None:
            return real, self._sample(np.asarray(self.reactive, float), seconds)
        return real, np.zeros_like(real) if self.actual else real

    def _sample(self, values: Reals, seconds: Reals) -> Reals:
        if self.times is None or len(values) == 1:
            return values[even_points(seconds, self.interval, self.hold, len(values))]
        hours, listed = _hours(seconds), np.asarray(self.times, float) / 3600
        hours = np.where(hours > listed[-1], hours % listed[-1], hours)
        after = np.minimum(np.searchsorted(listed, hours - SAME_POINT, side="right"), len(listed) - 1)
        if self.hold:
            between = np.append(0.0, values)[after]
        else:
            between = np.interp(hours, np.append(0.0, listed), np.append(0.0, values))
        # Of two points at one hour, as in a step, the first holds at that hour.
        return np.where(np.abs(listed[after] - hours) < SAME_POINT, values[after], between)


def _hours(seconds: Reals) -> Reals:
    """Formed as OpenDSS does, so that ties round alike."""
    whole = np.floor(seconds / 3600)
    return whole + (seconds - 3600 * whole) / 3600


def even_points(seconds: Reals, interval: float, hold: bool, count: int) -> Indices:
    """Which of a shape's evenly spaced points holds at each time."""
    point = (np.floor if hold else np.rint)(_hours(seconds) / (interval * HOURS_PER_SECOND))
    return (np.minimum(point, 2**62).astype(np.int64) - 1) % count


class Schedule(Struct, frozen=True):
    """The shape that an element follows in each kind of time series."""

    daily: Shape | None = None
    """The shape for a daily series, and for another kind that has none."""
    yearly: Shape | None = None
    """The shape for a yearly series."""
    duty: Shape | None = None
    """The shape for a duty cycle."""
    duty_start: float = 0.0
    """Seconds into the shape at which a duty run begins."""

    def shape(self, mode: str) -> Shape | None:
        """The daily shape stands in for one that is missing."""
        return getattr(self, mode) or self.daily


UNSCHEDULED = Schedule()
