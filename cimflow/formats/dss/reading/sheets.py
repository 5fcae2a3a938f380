"""Columns of numbers in a text file.

A file that OpenDSS reads gives OpenDSS's numbers, with a remark wherever they are not what a spreadsheet would show.
One on which OpenDSS fails is read as its author plainly meant, or else refused.
"""

import codecs
import re
from collections.abc import Iterator
from functools import cached_property
from io import BytesIO
from itertools import islice
from typing import NamedTuple

import numpy as np

from cimflow.network.curves import Reals

from . import grid
from .files import decoded
from .grid import EMPTY, MISSING, TEXT, Grid, is_number
from .mistakes import Mistake, Remark

MOST_HEADING_LINES = 20
LINE = re.compile(r".*\n|.+")
# A sign that OpenDSS and a spreadsheet may cut a line differently.
UNPLAIN = re.compile(r"""[;\t"(\N{MINUS SIGN}]| (?<=[^\s,] ) *+[^\s,]""")
POINT_NUMBER = re.compile(r"""(?<![^;\t\n"]) *+[-+]?\d*\.\d+ *(?![^;\t\n"])""")
LONE_COMMA_NUMBER = re.compile(r"\s*[-+]?\d+(,\d+(?:e[-+]?\d+)?)?\s*", re.IGNORECASE)
HEADING_CELL = re.compile(
    r"\s*(?!(?:#(?:div/0|value|ref|name|num|null)[!?]?|#?n/?a|nan|null|none|inf(?:inity)?|missing)\s*$)[^-+.\d\s]",
    re.IGNORECASE,
)
DRESSED_NUMBER = re.compile(r"\([\d., ]+\)|[-+]?\d{1,3}(?:([,. ])\d{3})(?:\1\d{3})*(?:[.,]\d+)?")
SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs"}


class Request(NamedTuple):
    columns: range  # counted from 0
    has_header: bool = False
    is_stated: bool = False  # the script names the column, where otherwise it takes the first
    starts_with_x: bool = False  # the first of the columns is for hours, years or the like


class Reading(NamedTuple):
    table: Reals
    remarks: list[Remark]


class Sheet:
    """The first `count` rows of a file."""

    def __init__(self, name: str, data: bytes, count: int) -> None:
        self.name, self.data, self.count = name, data, count
        self._spreadsheets: dict[str, Grid] = {}

    def read(self, request: Request) -> Reading:
        if (column := self._plain_column(request)) is not None:
            return Reading(column[:, None], [])
        first = int(request.has_header)
        rows = slice(first, min(first + self.count, len(self._opendss) - self._drops_last_line))
        table = self._opendss.take(rows, request.columns)
        if (table == TEXT).any() or not self._suits_opendss(request):
            return self._as_meant(request, table)
        remark = self._misreading(request, rows, table) or self._gap(request.columns, first, table)
        remarks = [remark] if remark else []
        if len(table) < self.count and self._drops_last_line and self._line(len(self._opendss) - 1).strip():
            cause = "OpenDSS drops a last line of one character that has no line end"
            remarks.append(self._remark(len(self._opendss) - 1, cause, "End the line."))
        return Reading(np.where(is_number(table), table, 0.0), remarks)

    def _plain_column(self, request: Request) -> Reals | None:
        """The usual file has a number to a line, and nothing else."""
        data = self.data
        if request.columns != range(1) or b"_" in data or data[-2:-1] == b"\n" or len(data) == 1:
            return None
        first = int(request.has_header)
        if first and b"\r" in data[: data.find(b"\n")].rstrip(b"\r"):
            return None
        try:
            column = np.fromiter(map(float, islice(BytesIO(data), first, first + self.count)), float)
        except ValueError:
            return None
        return column if len(column) and is_number(column).all() else None

    # The text

    @cached_property
    def _text(self) -> str:
        return decoded(self.data, self.name)

    def _lines(self) -> Iterator[str]:
        return (line[0].rstrip("\n") for line in islice(LINE.finditer(self._text), self.count + MOST_HEADING_LINES + 2))

    def _line(self, row: int) -> str:
        return next(islice(self._lines(), row, None))

    @cached_property
    def _opendss(self) -> Grid:
        return grid.as_opendss(self._lines())

    @cached_property
    def _drops_last_line(self) -> bool:
        """OpenDSS reads on only while two bytes or more remain."""
        is_whole = len(self._opendss) < self.count + MOST_HEADING_LINES + 2
        return is_whole and (self.data[-2:-1] == b"\n" or len(self.data) == 1) and self.data[-1:] != b"\x1a"

    def _suits_opendss(self, request: Request) -> bool:
        """It knows no encoding but ASCII, and takes a stray carriage return as part of a number."""
        if self.data.startswith(codecs.BOM_UTF8) and not request.has_header and 0 in request.columns:
            return False
        if self._line_ends == "doubled":
            return request.columns.stop < self._opendss.widths.max(initial=0)
        return self._line_ends == "usual"

    @cached_property
    def _line_ends(self) -> str:
        if b"\0" in self.data or (b"\r" in self.data and b"\n" not in self.data):
            return "foreign"
        return "doubled" if b"\r\r\n" in self.data else "usual"

    @cached_property
    def _separator(self) -> str | None:
        """None for a file that a spreadsheet cuts as OpenDSS does."""
        if not UNPLAIN.search(self._text):
            return None
        last = [line for line in islice(self._lines(), MOST_HEADING_LINES + 2) if line.strip()][-1:]
        return next((sign for sign in ";\t" if sign in "".join(last)), ",")

    @cached_property
    def _is_one_column_of_commas(self) -> bool:
        matches = [LONE_COMMA_NUMBER.fullmatch(line) for line in self._lines() if line.strip()]
        if matches and not matches[0] and "," not in self._line(0):
            del matches[0]  # a header
        return all(matches) and any(match and match[1] for match in matches)

    def _spreadsheet(self, request: Request) -> tuple[Grid, str]:
        """With its separator."""
        is_lone = request.columns == range(1) and not request.is_stated and self._is_one_column_of_commas
        separator = ";" if is_lone else self._separator
        if separator is None:
            return self._opendss, ","
        if separator not in self._spreadsheets:
            decimal_commas = not POINT_NUMBER.search(self._text)
            self._spreadsheets[separator] = grid.as_spreadsheet(self._lines(), separator, decimal_commas)
        return self._spreadsheets[separator], separator

    def _remark(self, row: int, cause: str, advice: str = "") -> Remark:
        return Remark(f'at line {row + 1} of "{self.name}"', cause, advice)

    # Files that OpenDSS reads

    def _misreading(self, request: Request, rows: slice, table: Reals) -> Remark | None:
        if not len(table):
            return None
        return (
            self._hour_column(self._opendss, request, rows, table)
            or self._other_cells(request, rows, table)
            or self._dressed_number(request, rows, table)
            or self._unread_numbers(self._opendss, request, rows, table)
        )

    def _hour_column(self, sheet: Grid, request: Request, rows: slice, table: Reals) -> Remark | None:
        if request.is_stated or request.starts_with_x or len(table) < 3:
            return None
        steps = np.diff(table[:, 0])
        has_more = is_number(sheet.take(rows, [request.columns.stop])).all()
        if has_more and steps[0] > 0 and np.isclose(steps, steps[0], rtol=0.05).mean() > 0.9:
            cause = "the first column counts up like hours, and OpenDSS takes it for the values"
            return self._remark(rows.start, cause, "Give interval=0 before csvfile, or a column after file.")
        return None

    def _other_cells(self, request: Request, rows: slice, table: Reals) -> Remark | None:
        sheet, separator = self._spreadsheet(request)
        shown = sheet.take(rows, request.columns)
        differs = (shown != table) & (is_number(shown) | (is_number(table) & (shown == EMPTY)))
        if not differs.any() or not is_number(shown).all(axis=1).any():
            return None
        row, column = np.argwhere(differs)[0]
        cell = sheet.cut(self._line(rows.start + row))[request.columns[column]].strip()
        if "," in cell:
            cause, advice = "a number has a decimal comma, at which OpenDSS cuts it in two", "Write points."
        elif separator == ";":
            cause, advice = "OpenDSS does not take semicolons between columns", "Write commas and decimal points."
        elif not cell:
            cause, advice = "a cell between tabs is empty, so OpenDSS takes a later one", "Write a number in it."
        else:
            cause, advice = "OpenDSS ends a column at each space, as in a timestamp", "Put such cells in quotes."
        value = table[row, column] if is_number(table[row, column]) else 0
        return self._remark(rows.start + row, cause, f'It reads {value:g} for "{cell}". {advice}')

    def _dressed_number(self, request: Request, rows: slice, table: Reals) -> Remark | None:
        sheet, _ = self._spreadsheet(request)
        shown = sheet.take(rows, request.columns)
        for row, column in np.argwhere((shown == TEXT) & is_number(table))[:1]:
            cell = sheet.cut(self._line(rows.start + row))[request.columns[column]].strip()
            if DRESSED_NUMBER.fullmatch(cell) and (" " not in cell or is_number(shown).any()):
                cause = "a number has brackets or a separator of thousands, which OpenDSS does not know"
                return self._remark(rows.start + row, cause, f'It reads {table[row, column]:g} for "{cell}".')
        return None

    def _unread_numbers(self, sheet: Grid, request: Request, rows: slice, table: Reals) -> Remark | None:
        """Further columns are ordinary only if each row has them."""
        has_more = is_number(sheet.take(rows, [request.columns.stop])[:, 0])
        if request.is_stated or not has_more.any():
            return None
        is_wrapped = len(table) < self.count and (len(table) == 1 or sheet.widths[rows].sum() == self.count)
        if is_wrapped:
            return self._remark(rows.start, "the values run along the row, and OpenDSS reads one point from each line")
        if not has_more[is_number(table).all(axis=1)].all():
            cause = "there are more numbers than on other lines, and OpenDSS ignores them"
            return self._remark(rows.start + has_more.argmax(), cause, "Is there a comma or space within a number?")
        return None

    def _gap(self, columns: range, first: int, table: Reals) -> Remark | None:
        gaps = np.argwhere(~is_number(table))
        if not len(gaps):
            return None
        row, column = gaps[0]
        if not self._opendss.widths[first + row]:
            cause = "the row is empty"
        elif table[row, column] == MISSING:
            cause = f"there is no column {columns[column] + 1}"
        else:
            cause = f"the cell in column {columns[column] + 1} is empty"
        others = f"So are {len(gaps) - 1} more." if len(gaps) > 1 else ""
        return self._remark(first + row, f"{cause}, and the value is taken as zero", others)

    # Files on which OpenDSS fails

    def _as_meant(self, request: Request, failed: Reals) -> Reading:
        sheet, separator = self._spreadsheet(request)
        try:
            return self._meant_by(sheet, separator, request, failed)
        except Mistake as mistake:
            if separator == ";":
                raise
            try:
                return self._meant_by(self._opendss, ",", request, failed)
            except Mistake:
                raise mistake from None

    def _meant_by(self, sheet: Grid, separator: str, request: Request, failed: Reals) -> Reading:
        filled = np.flatnonzero(sheet.widths)
        columns = self._past_labels(sheet, request)
        first = self._first_row(sheet, columns, request.has_header)
        rows = slice(first, min(first + self.count, filled[-1] + 1 if len(filled) else 0))
        table = sheet.take(rows, columns)
        if len(texts := np.argwhere(table == TEXT)):
            raise self._no_number(sheet, first + texts[0, 0], columns[texts[0, 1]])
        if len(table) and not is_number(table).any(axis=0).all():
            empty = columns[is_number(table).any(axis=0).argmin()]
            raise Mistake(f'line {first + 1} of "{self.name}" and the lines after it have no column {empty + 1}.')

        lines = islice(self._lines(), first, first + MOST_HEADING_LINES)
        has_commas = any(grid.COMMA_NUMBER.fullmatch(cell.strip()) for line in lines for cell in sheet.cut(line))
        is_cut_otherwise = not np.array_equal(table, self._opendss.take(rows, columns))
        traits = {
            f"a header down to line {first}": first > request.has_header,
            f"its numbers in column {columns.start + 1}, after times or names": columns != request.columns,
            f"only {SEPARATORS[separator]} between columns": is_cut_otherwise and sheet.widths[rows].max() > 1,
            "decimal commas": has_commas,
        }
        found = " and ".join(trait for trait, holds in traits.items() if holds)
        row = request.has_header + (failed == TEXT).any(axis=1).argmax() if len(failed) else 0
        shifted = request._replace(columns=columns)
        remarks = [
            self._remark(row, "OpenDSS would fail", f"The file is read as having {found}.") if found else None,
            self._hour_column(sheet, shifted, rows, table)
            or self._unread_numbers(sheet, shifted, rows, table)
            or self._gap(columns, first, table),
        ]
        return Reading(np.where(is_number(table), table, 0.0), list(filter(None, remarks)))

    def _past_labels(self, sheet: Grid, request: Request) -> range:
        """Times or names in front are passed over, if just the columns that are wanted remain."""
        filled = np.flatnonzero(sheet.widths)[-MOST_HEADING_LINES:]
        if request.is_stated or not len(filled):
            return request.columns
        numeric = is_number(sheet.row(filled[len(filled) // 2]))
        start = int(numeric.argmax())
        has_labels = not is_number(sheet.take(slice(filled[len(filled) // 2], None), [0])).any()
        if has_labels and start and numeric.sum() == len(request.columns):
            return range(start, start + len(request.columns))
        return request.columns

    def _first_row(self, sheet: Grid, columns: range, has_header: bool) -> int:
        """The row after any headings, which are words and not marks for a missing number."""
        first = int(has_header)
        for row, line in islice(enumerate(self._lines()), first, MOST_HEADING_LINES):
            wanted = sheet.take(slice(row, row + 1), columns)
            if is_number(wanted).any() and not (wanted == TEXT).any():
                return first if first == has_header or sheet.widths[first:row].any() else row
            texts = sheet.cut(line)
            words = texts[columns.start : columns.stop] or texts
            is_dated = columns.start > 0 and line.lstrip('" ')[:1].isdigit() and len(texts) > columns.start
            if any(map(HEADING_CELL.match, words)) and not is_dated:
                first = row + 1
        return int(has_header)

    def _no_number(self, sheet: Grid, row: int, column: int) -> Mistake:
        text = sheet.cut(self._line(row))[column].strip()
        hint = ""
        if re.match(r"\d+[-/:]\d|\d+\.\d+\.\d", text):
            hint = " It is a date or time; name the column of the numbers, as in mult=(file=name column=2)."
        elif re.fullmatch(r"[-+]?\d[\d.,' ]*", text):
            hint = " Write decimal points throughout, and no separator of thousands."
        return Mistake(f'line {row + 1} of "{self.name}": "{text[:80]}" is not a number.{hint}')
