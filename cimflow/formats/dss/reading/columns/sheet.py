"""A text file of numbers, and the ways in which it can be cut into cells."""

import codecs
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cached_property
from io import BytesIO
from itertools import islice
from typing import NamedTuple

import msgspec
import numpy as np

from cimflow.network.curves import Reals

from ..files import decoded
from ..mistakes import Remark
from .grid import Grid, as_opendss, as_spreadsheet, is_number

MOST_HEADING_LINES = 20
LINE = re.compile(r".*\n|.+")
# A sign that OpenDSS and a spreadsheet may read a line differently.
UNPLAIN = re.compile(r"""[;\t"(\N{MINUS SIGN}]| (?<=[^\s,] ) *+[^\s,]""")
POINT_NUMBER = re.compile(r"""(?<![^;\t\n"]) *+[-+]?\d*+\.\d++ *+(?![^;\t\n"])""")
LONE_COMMA_NUMBER = re.compile(r"\s*[-+]?\d+(,\d+(?:e[-+]?\d+)?)?\s*", re.IGNORECASE)


class Request(NamedTuple):
    columns: range  # counted from 0
    has_header: bool = False
    is_stated: bool = False  # the script names the column, where otherwise it takes the first
    starts_with_x: bool = False  # the first of the columns is for hours, years or the like


class Reading(NamedTuple):
    table: Reals
    remarks: list[Remark]


class Excerpt(NamedTuple):
    """The cells that a request comes to in a grid."""

    grid: Grid
    request: Request
    rows: slice
    table: Reals

    @classmethod
    def of(cls, grid: Grid, request: Request, rows: slice) -> "Excerpt":
        return cls(grid, request, rows, grid.take(rows, request.columns))

    def has_next_column(self) -> np.ndarray:
        """For each row, whether a number follows those that are taken."""
        return is_number(self.grid.take(self.rows, [self.request.columns.stop])[:, 0])

    def reading(self, *remarks: Remark | None) -> Reading:
        return Reading(np.where(is_number(self.table), self.table, 0.0), list(filter(None, remarks)))


class Sheet:
    """The start of a file: `count` rows, and any headings above them."""

    def __init__(self, name: str, data: bytes, count: int) -> None:
        self.name, self.data, self.count = name, data, count
        self._most_lines = count + MOST_HEADING_LINES + 2
        self._plain_columns: dict[bool, Reals | None] = {}
        self._spreadsheets: dict[str, Grid] = {}

    def plain_column(self, has_header: bool) -> Reals | None:
        """The usual file has a number to a line and nothing else, and needs no grid."""
        if has_header not in self._plain_columns:
            self._plain_columns[has_header] = self._plain_column(int(has_header))
        return self._plain_columns[has_header]

    def _plain_column(self, first: int) -> Reals | None:
        if b"_" in self.data or self._ends_in_lone_byte or self._line_ends == "foreign":
            return None
        try:
            column = np.fromiter(self._numbers(first), float)
        except ValueError:
            return None
        return column if is_number(column).all() else None

    def _numbers(self, first: int) -> Iterable[float]:
        """Most files hold numbers as JSON writes them, which its parser reads three times as fast."""
        body = (self.data.partition(b"\n")[2] if first else self.data).removesuffix(b"\n")
        if body.strip() and b"," not in body and body.count(b"\n") < self.count:
            with suppress(msgspec.DecodeError):
                return msgspec.json.decode(b"[%b]" % body.replace(b"\n", b","), type=list[float])
        return map(float, islice(BytesIO(self.data), first, first + self.count))

    def lines(self) -> Iterator[str]:
        return (line[0].rstrip("\n") for line in islice(LINE.finditer(self._text), self._most_lines))

    def line(self, row: int) -> str:
        return next(islice(self.lines(), row, None))

    def cell(self, excerpt: Excerpt, row: int, column: int) -> str:
        """The text at a place in an excerpt's table."""
        return excerpt.grid.cut(self.line(excerpt.rows.start + row))[excerpt.request.columns[column]].strip()

    def remark(self, row: int, cause: str, detail: str = "") -> Remark:
        return Remark(f'at line {row + 1} of "{self.name}"', cause, detail)

    @cached_property
    def _text(self) -> str:
        return decoded(self.data, self.name)

    # As OpenDSS sees it

    @cached_property
    def opendss(self) -> Grid:
        return as_opendss(self.lines())

    @property
    def drops_last_line(self) -> bool:
        """OpenDSS reads on only while two bytes or more remain."""
        return self._ends_in_lone_byte and len(self.opendss) < self._most_lines

    @property
    def _ends_in_lone_byte(self) -> bool:
        return (self.data[-2:-1] == b"\n" or len(self.data) == 1) and self.data[-1:] != b"\x1a"

    def suits_opendss(self, request: Request) -> bool:
        """It knows no encoding but ASCII, and takes a stray carriage return as part of a number."""
        if self.data.startswith(codecs.BOM_UTF8) and not request.has_header and 0 in request.columns:
            return False
        if self._line_ends == "doubled":
            return request.columns.stop < self.opendss.widths.max(initial=0)
        return self._line_ends == "usual"

    @cached_property
    def _line_ends(self) -> str:
        if b"\0" in self.data or (b"\r" in self.data and b"\n" not in self.data):
            return "foreign"
        return "doubled" if self.data.endswith(b"\r\r\n", 0, self.data.find(b"\n") + 1) else "usual"

    # As its author sees it

    def spreadsheet(self, request: Request) -> tuple[Grid, str]:
        """With the sign between its columns."""
        is_lone = request.columns == range(1) and not request.is_stated and self._is_one_column_of_commas
        separator = ";" if is_lone else self._separator
        if separator is None:
            return self.opendss, ","
        if separator not in self._spreadsheets:
            decimal_commas = not POINT_NUMBER.search(self._text)
            self._spreadsheets[separator] = as_spreadsheet(self.lines(), separator, decimal_commas)
        return self._spreadsheets[separator], separator

    @cached_property
    def _separator(self) -> str | None:
        """None for a file that a spreadsheet cuts as OpenDSS does."""
        if not UNPLAIN.search(self._text):
            return None
        past_headings = "".join(list(filter(str.strip, islice(self.lines(), MOST_HEADING_LINES + 2)))[-1:])
        return next((sign for sign in ";\t" if sign in past_headings), ",")

    @cached_property
    def _is_one_column_of_commas(self) -> bool:
        has_commas = False
        for row, line in enumerate(filter(str.strip, self.lines())):
            if match := LONE_COMMA_NUMBER.fullmatch(line):
                has_commas |= bool(match[1])
            elif row or "," in line:  # it is not the header
                return False
        return has_commas
