"""Bus coordinates."""

from collections.abc import Iterator, Mapping
from functools import cached_property

Point = tuple[float, float]


class Coordinates(Mapping[str, Point]):
    """Lines of "bus, x, y". Only maps need them, so they are parsed on first use."""

    def __init__(self) -> None:
        self._texts: list[tuple[str, bool]] = []

    def add(self, text: str, latitude_first: bool = False) -> None:
        self._texts.append((text, latitude_first))

    @cached_property
    def _points(self) -> dict[str, Point]:
        points = {}
        for text, latitude_first in self._texts:
            for line in text.lower().replace(",", " ").replace('"', "").split("\n"):
                try:
                    bus, x, y = line.partition("!")[0].partition("//")[0].split()[:3]
                    points[bus] = (float(y), float(x)) if latitude_first else (float(x), float(y))
                except ValueError:
                    continue  # a heading or a comment
        return points

    def __getitem__(self, bus: str) -> Point:
        return self._points[bus]

    def __iter__(self) -> Iterator[str]:
        return iter(self._points)

    def __len__(self) -> int:
        return len(self._points)
