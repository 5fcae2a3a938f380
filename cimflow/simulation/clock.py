"""The times of steps, and shapes sampled at them."""

from numbers import Real
from typing import NamedTuple

import numpy as np

from ..arrays import Indices, Reals, Seconds
from ..compilation.kernels import kernel
from ..errors import Error
from ..network.curves import Schedule, Shape, even_points
from ..network.devices import Generator, Storage
from ..network.network import Options

HOUR = 3600.0
MODES = ("daily", "yearly", "duty")


def require_mode(mode: str) -> None:
    if mode not in MODES:
        raise Error(f"mode must be one of {', '.join(MODES)}, not {mode!r}.")


def require_step(name: str, seconds: float) -> None:
    if not (isinstance(seconds, Real) and 0 < seconds < 1e10):
        raise Error(f"{name} must be a positive number, not {seconds!r}.")


def require_hour(name: str, hour: float) -> None:
    if not (isinstance(hour, Real) and 0 <= hour < 1e7):
        raise Error(f"{name} must be a number from zero up, not {hour!r}.")


class Moment(NamedTuple):
    """As in OpenDSS, steps are summed within the hour. Their rounding decides the ties of shapes and delays."""

    hour: float = 0.0  # whole
    second: float = 0.0

    @classmethod
    def at(cls, hour: float) -> "Moment":
        return cls(*divmod(round(HOUR * hour, 6), HOUR))

    @property
    def seconds(self) -> float:
        return HOUR * self.hour + self.second

    def after(self, step_seconds: float) -> "Moment":
        hours, second = divmod(self.second + step_seconds, HOUR)
        return Moment(self.hour + hours, second)


def times_after(now: Moment, step_seconds: float, count: int) -> tuple[Seconds, Moment]:
    """The ends of the next steps, and the last of them. A run gives the same times in any pieces."""
    times = np.empty(count)
    return times, Moment(*_sum_steps(now.hour, now.second, float(step_seconds), times))


@kernel
def _sum_steps(hour: float, second: float, step: float, times: Seconds) -> tuple[float, float]:
    for at in range(len(times)):
        second += step
        if second >= HOUR:
            hour, second = hour + second // HOUR, second % HOUR
        times[at] = HOUR * hour + second
    return hour, second


class Clock:
    """Shapes sampled at some times, each of them once."""

    def __init__(self, options: Options, mode: str, seconds: Seconds) -> None:
        self.options, self.mode, self.seconds = options, mode, seconds
        self._samples: dict[tuple[Shape, float], tuple[Reals, Reals]] = {}
        self._points: dict[tuple[float, float, bool, int], Indices] = {}

    def _sampled(self, shape: Shape, start: float) -> tuple[Reals, Reals]:
        if (shape, start) not in self._samples:
            self._samples[shape, start] = self.sample(shape, start)
        return self._samples[shape, start]

    def sample(self, shape: Shape, start: float = 0.0) -> tuple[Reals, Reals]:
        """As `Shape.at` does, and not kept. Most shapes of a network have the same spacing, and so the same points."""
        if shape.times is not None:
            return shape.at(self.seconds + start)

        def taken(values: Reals) -> Reals:
            spacing = shape.interval, shape.hold, len(values)
            if (start, *spacing) not in self._points:
                self._points[start, *spacing] = even_points(self.seconds + start, *spacing)
            return np.asarray(values, float)[self._points[start, *spacing]]

        real = taken(shape.values)
        if shape.reactive is not None:
            return real, taken(shape.reactive)
        return real, np.zeros_like(real) if shape.actual else real

    def follow(self, schedule: Schedule, otherwise: float = 1.0, shifted: tuple[str, ...] = ()) -> tuple[Reals, Reals]:
        """`shifted` has the modes in which the element's own start applies to a shape of that mode."""
        if (shape := schedule.shape(self.mode)) is None:
            return (np.full(len(self.seconds), float(otherwise)),) * 2
        return self._sampled(
            shape, schedule.duty_start if self.mode in shifted and getattr(schedule, self.mode) else 0.0
        )

    def level(self, unit: Generator | Storage) -> Reals | None:
        """The load level, price or shape that a unit is dispatched by."""
        if unit.dispatch in ("load_level", "price"):
            return self.prices() if unit.dispatch == "price" else self.load_levels()
        return self.follow(unit.schedule)[0] if unit.dispatch in ("triggers", "follow") else None

    def load_levels(self) -> Reals:
        multiplier = 1.0 if self.mode == "yearly" else self.options.load_multiplier
        return multiplier * self.options.load_level * self.follow(self.options.load_level_schedule)[0]

    def prices(self) -> Reals:
        return self.follow(Schedule(self.options.price_shape if self.mode != "duty" else None), self.options.price)[0]
