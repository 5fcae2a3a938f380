"""Bus coordinates."""

import csv
import math
import re
from collections.abc import Iterator, Mapping
from functools import cached_property

from .mistakes import Mistake

Point = tuple[float, float]
COMMAS_WITHIN = re.compile(r"\s*[^\s,]+( +[-+]?\d+,\d+){2}\s*")
COMMENT = re.compile("(?:!|//).*")


class Coordinates(Mapping[str, Point]):
    """Lines of "bus, x, y". Only maps need them, so they are parsed on first use."""

    def __init__(self) -> None:
        self._texts: dict[str, bool] = {}  # each once, however often it is read, and if latitude comes first

    def add(self, text: str, latitude_first: bool = False) -> None:
        if "\n" in text and not any(_located(line[0]) for line in re.finditer(".+", text)):
            raise Mistake("no line has a bus and two numbers.")
        self._texts.pop(text, None)
        self._texts[text] = latitude_first

    @cached_property
    def _points(self) -> dict[str, Point]:
        points = {}
        for text, latitude_first in self._texts.items():
            for bus, x, y in filter(None, map(_located, text.lower().split("\n"))):
                points[bus] = (y, x) if latitude_first else (x, y)
        return points

    def __getitem__(self, bus: str) -> Point:
        return self._points[bus]

    def __iter__(self) -> Iterator[str]:
        return iter(self._points)

    def __len__(self) -> int:
        return len(self._points)


def _located(line: str) -> tuple[str, float, float] | None:
    """None for a heading, a comment, or a bus that lacks a number."""
    try:
        bus, *numbers = _cells(COMMENT.sub("", line))
        x, y = (float(text.replace(",", ".").replace("\N{MINUS SIGN}", "-")) for text in numbers[:2])
    except (ValueError, csv.Error):
        return None
    return (bus, x, y) if bus and math.isfinite(x + y) else None


def _cells(line: str) -> list[str]:
    """Where semicolons or tabs part three cells or more, a comma is a decimal one."""
    separator = next((sign for sign in ";\t," if line.strip().count(sign) >= 2), "")
    if COMMAS_WITHIN.fullmatch(line):
        return line.split()
    if not separator or (separator == "\t" and re.search(r",\s|\s,", line)):
        separator, line = " ", line.replace(",", " ").replace("\t", " ")
    cells = [
        cell.strip().strip("'")
        for cell in next(csv.reader([line.strip()], delimiter=separator, skipinitialspace=True), [])
    ]
    return list(filter(None, cells)) if separator == "\t" else cells
