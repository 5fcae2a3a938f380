"""Steps that fall a hair from a listed hour of a steep shape."""

from collections.abc import Iterator

import numpy as np

from ..arrays import Flags, Reals, Seconds
from ..model.model import Model
from ..network.curves import SAME_POINT, Shape
from ..network.element import Element
from ..network.remarks import Difference
from ..network.sources import CurrentSource, Source
from .course import Course, Finding, Watch

POINT_OR_LINE = Difference(
    "takes the point or the line beside it, as its last look at the shape left off, within 0.036 s of {}",
    "the time alone decides",
)
NEAR = 3600 * SAME_POINT  # seconds
LEAST_GAP = 1e-5  # per unit of a shape's largest value, between the point and the line

Followers = dict[tuple[Shape, float, bool], Element]  # by a shape, its start and whether it is of temperatures


def followers_of_listed_hours(model: Model, mode: str) -> Followers:
    """The first of each shape."""
    found: Followers = {}
    for unit in (*model.devices.units, *model.network._of(Source, CurrentSource)[1]):
        schedule = unit.schedule  # type: ignore[attr-defined]
        if (shape := getattr(schedule, mode) or schedule.daily) and shape.times is not None and not shape.hold:
            found.setdefault((shape, schedule.duty_start * (mode == "duty" and shape is schedule.duty), False), unit)
    for unit in model.devices.of_kind.pv:
        if unit.temperature_factor and (shape := unit.temperature_schedule.shape(mode)) and shape.times is not None:
            found.setdefault((shape, 0.0, True), unit)
    return found


class NearPoints(Watch):
    def __init__(self, followers: Followers) -> None:
        self.followers = followers

    def see(self, course: Course) -> Iterator[Finding]:
        for (shape, start, is_temperature), unit in self.followers.items():
            times, values = np.asarray(shape.times, float), np.asarray(shape.values, float)
            if is_temperature or times[0] > 0:
                points = times if is_temperature else np.zeros(1)
                place = "a listed hour of its temperatures" if is_temperature else "its shape's unlisted start"
                for step in np.flatnonzero(_is_beside(points, times, values, course.seconds + start))[:1]:
                    yield Finding(POINT_OR_LINE, unit, step, place)


def _is_beside(points: Seconds, times: Seconds, values: Reals, seconds: Seconds) -> Flags:
    """Whether each time is so near one of some points that OpenDSS may take it, and yet has another value."""
    seconds = np.where(seconds > times[-1], seconds % times[-1], seconds)
    nearest = points[np.minimum(np.searchsorted(points, seconds - NEAR), len(points) - 1)]
    on_line, at_point = (np.interp(each, np.append(0, times), np.append(0, values)) for each in (seconds, nearest))
    return (np.abs(seconds - nearest) < NEAR) & (np.abs(on_line - at_point) > LEAST_GAP * np.abs(values).max())
