"""Readings in a CSV file, as programs and spreadsheets write it. It is never in memory as a whole."""

import csv
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...arrays import Complexes, Reals
from ...errors import Error
from ...formats.dss.reading.files import BYTE_ORDER_MARKS
from .columns import is_unit
from .numbers import FORMS, decimal_mark, number, plain
from .stamps import HOURS_LABELS, looks_like_time
from .table import Table

if TYPE_CHECKING:
    import pandas as pd

SEPARATORS = "\t;|,"  # the comma comes last, since it may be a decimal one
MOST_HEADING_LINES = 30
SAMPLED_CELLS = 2**20  # in which the decimal mark is looked for
FILLING = f'{SEPARATORS} "\n\x1a'  # a line of nothing else is empty
NO_UNITS = ("", "-")  # in a row of units
TO_POINTS = str.maketrans(",.", ".?")


class Line(NamedTuple):
    number: int
    text: str


class Text(Table):
    def __init__(self, path: Path) -> None:
        self.name, self._path, self._first = str(path), path.absolute(), 0
        head = list(islice(self._lines(), MOST_HEADING_LINES))
        if len(head) < 2:
            raise Error(f"{path} has no readings; it needs a header, and then a row per step.")
        unquoted = "".join(head[-1].text.split('"')[::2])
        self._separator = next((sign for sign in SEPARATORS if sign in unquoted), ",")
        rows = list(map(self._cut, head))
        body = next((at for at in range(1, len(rows)) if _is_data(rows[at])), 1)
        self._first, labels, cells = head[body].number, _header(rows[:body]), rows[body]
        self._width = len(labels)
        cells += [""] * (self._width - len(cells))

        hours = [at for at, label in enumerate(labels) if label.lower() in HOURS_LABELS]
        times = [at for at in range(self._width) if looks_like_time(cells[at])]
        self._times, self._has_hours = times or hours[:1], not times
        is_counter = labels[0] == "" and cells[0].strip() in ("0", "1")  # pandas and R number their rows
        left_out = {*hours, *times, *([0] if is_counter else [])}
        self._values = [at for at, label in enumerate(labels) if at not in left_out and (label or cells[at].strip())]
        self.labels: list[str] = [labels[at] for at in self._values]
        self.is_complex = np.array([cells[at].rstrip(") ").endswith("j") for at in self._values], bool)

    def _lines(self) -> Iterator[Line]:
        """Those from the first row of readings on, once that is known, but for empty ones and comments."""
        try:
            with self._path.open("rb") as raw:
                start = raw.read(4)
            encoding = next((name for mark, name in BYTE_ORDER_MARKS if start.startswith(mark)), "utf-8-sig")
            with self._path.open(encoding=encoding, errors="surrogateescape") as file:
                for at, text in enumerate(file, 1):
                    if "\0" in text:
                        raise UnicodeError
                    if at >= self._first and text.strip(FILLING) and not text.startswith(("#", "```")):
                        yield Line(at, text if text.isascii() else _in_unicode(text))
        except OSError as error:
            raise Error(f"Cannot read {self.name}: {error.strerror or error}.") from None
        except UnicodeError:
            raise Error(f"{self.name} is not a text file; save it as CSV in UTF-8, or as Parquet.") from None

    def _cut(self, line: Line) -> list[str]:
        if '"' not in line.text:
            return line.text.rstrip("\n").split(self._separator)
        try:
            return next(csv.reader([line.text], delimiter=self._separator, skipinitialspace=True))
        except csv.Error as error:
            raise Error(f"{self.name}:{line.number}: {error}.") from None

    @cached_property
    def _survey(self) -> tuple[list[int], list[str]]:
        """The line and the time of each row."""
        numbers, stamps, last = [], [], max(self._times, default=0)
        for line in self._lines():
            if '"' not in line.text and line.text.count(self._separator) + 1 == self._width:
                cells = line.text.split(self._separator, last + 1)
            elif (
                len(cells := self._cut(line)) <= max([last, *self._values[-1:]])
                or "".join(cells[self._width :]).strip()
            ):
                raise Error(f"{self.name}:{line.number}: the row has {len(cells)} cells, and the header {self._width}.")
            numbers.append(line.number)
            stamps.append(" ".join(plain(cells[at]) for at in self._times))
        return numbers, stamps

    @cached_property
    def _mark(self) -> str | None:
        """None where no cell shows it. Between commas, a point is a decimal point."""
        rows = map(self._cut, islice(self._lines(), 1 + SAMPLED_CELLS // self._width))
        cells = [row[at] for row in rows for at in self._values]
        has_commas = self._separator == ";" or any("," in cell for cell in cells)
        return decimal_mark(cells) or (None if has_commas else ".")

    @property
    def rows(self) -> int:
        return len(self._survey[0])

    def place(self, row: int) -> str:
        return f"{self.name}:{self._survey[0][row]}"

    def stamps(self) -> "pd.Index | None":
        import pandas as pd

        if not self._times:
            return None
        if self._has_hours:
            return pd.Index(pd.to_numeric([text.replace(",", ".") for text in self._survey[1]], errors="coerce"))
        return pd.Index(self._survey[1])

    def blocks(self, start: int, stop: int, size: int) -> Iterator[Reals | Complexes]:
        lines = islice(self._lines(), start, stop)
        while block := list(islice(lines, size)):
            yield self._numbers(block)

    def _numbers(self, lines: list[Line]) -> Reals | Complexes:
        kind = complex if self.is_complex.any() else float
        if self._mark == "." or (self._mark and self._separator != ","):
            texts = [line.text if self._mark == "." else line.text.translate(TO_POINTS) for line in lines]
            with suppress(ValueError):
                return np.loadtxt(texts, kind, None, self._separator, usecols=self._values, ndmin=2, quotechar='"')
        values = np.array([list(self._cell_by_cell(line)) for line in lines], complex)
        return values if kind is complex else values.real

    def _cell_by_cell(self, line: Line) -> Iterator[complex]:
        cells = self._cut(line)
        for at, label, is_complex in zip(self._values, self.labels, self.is_complex, strict=True):
            try:
                if (value := number(cells[at], self._mark)).imag and not is_complex:
                    raise ValueError("has a complex number, where its first row has none")
            except ValueError as error:
                raise Error(f'{self.name}:{line.number}: the column "{label}" {error}.') from None
            yield value


def _in_unicode(text: str) -> str:
    """A line that is not UTF-8 is taken to be from Windows."""
    try:
        text.encode()
    except UnicodeError:
        return text.encode("utf-8", "surrogateescape").decode("cp1252", "replace")
    return text


def _is_data(cells: list[str]) -> bool:
    first = plain(cells[0])
    is_number = any(map(str.isdigit, first)) and any(form.fullmatch(first.strip("()j")) for form in FORMS.values())
    return is_number or looks_like_time(first) or first.endswith("j)")


def _header(above: list[list[str]]) -> list[str]:
    """The last row above the readings, or the last two if one is a row of units."""
    last = [cell.strip() for cell in above[-1]]
    if (
        len(above) > 1
        and len(above[-2]) == len(last) > 1
        and all(is_unit(cell) or cell in NO_UNITS for cell in last[1:])
    ):
        return [
            f"{name} {unit}".strip() if is_unit(unit) else name.strip()
            for name, unit in zip(above[-2], last, strict=True)
        ]
    return last
