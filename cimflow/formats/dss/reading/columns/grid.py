"""Lines of text as a grid of numbers, cut into cells as OpenDSS cuts them or as a spreadsheet would."""

import csv
import math
import re
from array import array
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from cimflow.network.curves import Reals

from ..lexer import cells
from ..mistakes import MAX_MAGNITUDE, Mistake
from ..values import number

# What a cell holds when it is no number. Each is larger than any number, and is nothing that a file would hold.
EMPTY, MISSING, TEXT = math.pi * 1e200, math.e * 1e200, math.inf
COMMA_NUMBER = re.compile(r"[-+]?\d+,\d+(?:[eE][-+]?\d+)?")

Cutter = Callable[[str], list[str]]


class Grid:
    """Every cell is read once, however many columns are then asked for."""

    def __init__(self, lines: Iterable[str], cut: Cutter, read_other: Callable[[str], float]) -> None:
        self.cut = cut
        values, widths = array("d"), array("q")
        for line in lines:
            texts = cut(line)
            widths.append(len(texts))
            try:
                values.fromlist(list(map(float, texts if "_" not in line else [""])))
            except ValueError:
                values.fromlist([_value(text, read_other) for text in texts])
        values.append(MISSING)
        self._values, self.widths = np.frombuffer(values), np.frombuffer(widths, np.int64)
        self._values[np.isnan(self._values)] = TEXT
        self._starts = np.cumsum(self.widths) - self.widths

    def __len__(self) -> int:
        return len(self.widths)

    def take(self, rows: slice, columns: Sequence[int]) -> Reals:
        wanted = np.array(columns, np.int64)
        exists = (wanted >= 0) & (wanted < self.widths[rows, None])
        table = self._values[np.where(exists, self._starts[rows, None] + wanted, -1)]
        return np.where(is_number(table) | (table == EMPTY) | (table == MISSING), table, TEXT)

    def row(self, row: int) -> Reals:
        return self.take(slice(row, row + 1), range(self.widths[row]))[0]


def is_number(table: Reals) -> np.ndarray:
    return np.abs(table) < MAX_MAGNITUDE


def as_opendss(lines: Iterable[str]) -> Grid:
    """A comma or any space ends a cell. A quoted cell is arithmetic, which gives the last of several numbers."""

    def cut(line: str) -> list[str]:
        try:
            return cells(line)
        except Mistake:
            return [line]

    return Grid(lines, cut, lambda text: number(text.replace(",", " ")) if " " in text or "," in text else TEXT)


def as_spreadsheet(lines: Iterable[str], separator: str, decimal_commas: bool) -> Grid:
    def cut(line: str) -> list[str]:
        try:
            return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
        except csv.Error:
            return [line]

    def read_other(text: str) -> float:
        text = text.strip().replace("\N{MINUS SIGN}", "-")
        try:
            return float(text.replace(",", ".") if decimal_commas and COMMA_NUMBER.fullmatch(text) else text)
        except ValueError:
            return TEXT

    return Grid(lines, cut, read_other)


def _value(text: str, read_other: Callable[[str], float]) -> float:
    if text.strip() in ("", "."):
        return EMPTY
    try:
        return TEXT if "_" in text else float(text)
    except ValueError:
        try:
            return read_other(text)
        except Mistake:
            return TEXT
