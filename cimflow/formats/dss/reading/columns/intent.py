"""What the author plainly meant by a file on which OpenDSS fails."""

import re
from contextlib import suppress
from itertools import islice

import numpy as np

from ..mistakes import Mistake
from .grid import COMMA_NUMBER, TEXT, Grid, is_number
from .sheet import MOST_HEADING_LINES, Excerpt, Request, Sheet

NO_VALUE = r"#(?:div/0|value|ref|name|num|null)[!?]?|#?n/?a|nan|null|none|inf(?:inity)?|missing"
HEADING_CELL = re.compile(rf"\s*(?!(?:{NO_VALUE})\s*$)[^-+.\d\s]", re.IGNORECASE)
SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs"}


def meant(sheet: Sheet, request: Request) -> Excerpt:
    """As a spreadsheet shows it, or else with spaces between the columns."""
    grid, separator = sheet.spreadsheet(request)
    try:
        return _numbers_in(grid, sheet, request)
    except Mistake:
        if separator != ";":
            with suppress(Mistake):
                return _numbers_in(sheet.opendss, sheet, request)
        raise


def traits(sheet: Sheet, request: Request, taken: Excerpt) -> list[str]:
    """The ways in which it was read otherwise than OpenDSS would try to."""
    first, columns = taken.rows.start, taken.request.columns
    cells = [cell for line in islice(sheet.lines(), first, first + MOST_HEADING_LINES) for cell in taken.grid.cut(line)]
    is_cut_otherwise = not np.array_equal(taken.table, sheet.opendss.take(taken.rows, columns))
    separator = SEPARATORS[sheet.spreadsheet(request)[1]]
    found = {
        f"a header down to line {first}": first > request.has_header,
        f"its numbers in column {columns.start + 1}, after times or names": columns != request.columns,
        f"only {separator} between columns": is_cut_otherwise and taken.grid.widths[taken.rows].max() > 1,
        "decimal commas": any(COMMA_NUMBER.fullmatch(cell.strip()) for cell in cells),
    }
    return [trait for trait, holds in found.items() if holds]


def _numbers_in(grid: Grid, sheet: Sheet, request: Request) -> Excerpt:
    filled = np.flatnonzero(grid.widths)
    if not len(filled):
        return Excerpt.of(grid, request, slice(0, 0))
    request = request._replace(columns=_past_labels(grid, request, filled))
    first = _first_row(grid, sheet, request)
    taken = Excerpt.of(grid, request, slice(first, min(first + sheet.count, filled[-1] + 1)))
    for row, column in np.argwhere(taken.table == TEXT)[:1]:
        text = sheet.cell(taken, row, column)
        raise Mistake(f'line {first + row + 1} of "{sheet.name}": "{text[:80]}" is not a number.{_hint(text)}')
    if len(taken.table) and not (has_numbers := is_number(taken.table).any(axis=0)).all():
        absent = request.columns[has_numbers.argmin()] + 1
        raise Mistake(f'line {first + 1} of "{sheet.name}" and the lines after it have no column {absent}.')
    return taken


def _past_labels(grid: Grid, request: Request, filled_rows: np.ndarray) -> range:
    """Times or names in front are passed over, if just the columns that are wanted remain."""
    last_rows = filled_rows[-MOST_HEADING_LINES:]
    typical = last_rows[len(last_rows) // 2]
    numeric = is_number(grid.row(typical))
    has_labels = not request.is_stated and not is_number(grid.take(slice(typical, None), [0])).any()
    if has_labels and numeric.sum() == len(request.columns):
        return range(numeric.argmax(), numeric.argmax() + len(request.columns))
    return request.columns


def _first_row(grid: Grid, sheet: Sheet, request: Request) -> int:
    """The row after any headings, which are words and not marks for a missing number."""
    first, columns = int(request.has_header), request.columns
    for row, line in islice(enumerate(sheet.lines()), first, MOST_HEADING_LINES):
        wanted = grid.take(slice(row, row + 1), columns)
        if is_number(wanted).any() and not (wanted == TEXT).any():
            is_under_headings = first > request.has_header and not grid.widths[first:row].any()
            return row if is_under_headings else first
        texts = grid.cut(line)
        is_dated = 0 < columns.start < len(texts) and texts[0].strip()[:1].isdigit()
        if not is_dated and any(map(HEADING_CELL.match, texts[columns.start : columns.stop] or texts)):
            first = row + 1
    return int(request.has_header)


def _hint(text: str) -> str:
    if re.match(r"\d+[-/:]\d|\d+\.\d+\.\d", text):
        return " It is a date or time; name the column of the numbers, as in mult=(file=name column=2)."
    if re.fullmatch(r"[-+]?\d[\d.,'\s]*", text):
        return " Write decimal points throughout, and no separator of thousands."
    return ""
