"""Curves as kernels read them: the points of all in one table, and a span of it for each."""

import numpy as np

from ..arrays import Reals
from ..compilation.kernels import inlined
from ..compilation.records import Span
from ..network.curves import Curve


class CurveTable:
    def __init__(self) -> None:
        self._points: list[tuple[float, float]] = []
        self._spans: dict[Curve | None, Span] = {None: Span()}

    def span(self, curve: Curve | None) -> Span:
        """It is empty for no curve."""
        if curve and curve not in self._spans:
            self._spans[curve] = Span(len(self._points), len(self._points) + len(curve.x))
            self._points += zip(curve.x, curve.y, strict=True)
        return self._spans[curve]

    def points(self) -> Reals:
        """A row of x and y for each."""
        return np.array(self._points, float).reshape(-1, 2)


@inlined
def exists(curve: Span) -> bool:
    return curve.stop > curve.start


@inlined
def line_at(points: Reals, curve: Span, x: float) -> tuple[float, float]:
    """The slope and intercept of the line that holds at x. No curve is a constant one."""
    if curve.stop - curve.start < 2:
        return 0.0, points[curve.start, 1] if exists(curve) else 1.0
    left = curve.start
    while left + 2 < curve.stop and points[left + 1, 0] <= x:
        left += 1
    run = points[left + 1, 0] - points[left, 0]
    slope = (points[left + 1, 1] - points[left, 1]) / run if run else 0.0
    return slope, points[left, 1] - slope * points[left, 0]


@inlined
def value_at(points: Reals, curve: Span, x: float) -> float:
    slope, intercept = line_at(points, curve, x)
    return slope * x + intercept
