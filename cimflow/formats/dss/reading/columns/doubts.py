"""Signs that the numbers taken from a file are not those that its author meant. Each gives a remark, or None."""

import re

import numpy as np

from ..mistakes import Remark
from .grid import EMPTY, MISSING, TEXT, is_number
from .sheet import Excerpt, Sheet

DRESSED_NUMBER = re.compile(r"\([\d., ]+\)|[-+]?\d{1,3}([,. ])\d{3}(?:\1\d{3})*(?:[.,]\d+)?")


def hour_column(sheet: Sheet, taken: Excerpt) -> Remark | None:
    if taken.request.is_stated or taken.request.starts_with_x or len(taken.table) < 3:
        return None
    steps = np.diff(taken.table[:, 0])
    if steps[0] > 0 and taken.has_next_column().all() and np.isclose(steps, steps[0], rtol=0.05).mean() > 0.9:
        cause = "the first column counts up like hours, but is taken for the values"
        return sheet.remark(taken.rows.start, cause, "Give interval=0 before csvfile, or a column after file.")
    return None


def other_cells(sheet: Sheet, taken: Excerpt) -> Remark | None:
    """A spreadsheet would show other numbers in these places."""
    grid, separator = sheet.spreadsheet(taken.request)
    shown = Excerpt.of(grid, taken.request, taken.rows)
    is_read, is_shown = is_number(taken.table), is_number(shown.table)
    differs = (shown.table != taken.table) & (is_shown | (is_read & (shown.table == EMPTY)))
    if not differs.any() or not is_shown.all(axis=1).any():
        return None
    row, column = np.argwhere(differs)[0]
    cell = sheet.cell(shown, row, column)
    if "," in cell:
        cause, advice = "a number has a decimal comma, at which OpenDSS cuts it in two", "Write points."
    elif separator == ";":
        cause, advice = "OpenDSS does not take semicolons between columns", "Write commas and decimal points."
    elif not cell:
        cause, advice = "a cell between tabs is empty, so OpenDSS takes a later one", "Write a number in it."
    else:
        cause, advice = "OpenDSS ends a column at each space, as in a timestamp", "Put such cells in quotes."
    value = taken.table[row, column] if is_read[row, column] else 0
    return sheet.remark(taken.rows.start + row, cause, f'It reads {value:g} for "{cell}". {advice}')


def dressed_number(sheet: Sheet, taken: Excerpt) -> Remark | None:
    shown = Excerpt.of(sheet.spreadsheet(taken.request)[0], taken.request, taken.rows)
    for row, column in np.argwhere((shown.table == TEXT) & is_number(taken.table))[:1]:
        cell = sheet.cell(shown, row, column)
        if DRESSED_NUMBER.fullmatch(cell) and (" " not in cell or is_number(shown.table).any()):
            cause = "a number has brackets or a separator of thousands, which OpenDSS does not know"
            return sheet.remark(taken.rows.start + row, cause, f'It reads {taken.table[row, column]:g} for "{cell}".')
    return None


def unread_numbers(sheet: Sheet, taken: Excerpt) -> Remark | None:
    """Further columns are ordinary only if each row has them, and the rows are enough."""
    has_more, rows = taken.has_next_column(), len(taken.table)
    if taken.request.is_stated or not has_more.any():
        return None
    if rows < sheet.count and (rows == 1 or taken.grid.widths[taken.rows].sum() == sheet.count):
        return sheet.remark(taken.rows.start, "the values run along the row, but each line is one point")
    if not has_more[is_number(taken.table).all(axis=1)].all():
        cause = "there are more numbers than on other lines, and they are ignored"
        return sheet.remark(taken.rows.start + has_more.argmax(), cause, "Is there a comma or space within a number?")
    return None


def gap(sheet: Sheet, taken: Excerpt) -> Remark | None:
    gaps = np.argwhere(~is_number(taken.table))
    if not len(gaps):
        return None
    row, column = gaps[0]
    if not taken.grid.widths[taken.rows.start + row]:
        cause = "the row is empty"
    elif taken.table[row, column] == MISSING:
        cause = f"there is no column {taken.request.columns[column] + 1}"
    else:
        cause = f"the cell in column {taken.request.columns[column] + 1} is empty"
    others = f"So are {len(gaps) - 1} more." if len(gaps) > 1 else ""
    return sheet.remark(taken.rows.start + row, f"{cause}, and the value is taken as zero", others)
