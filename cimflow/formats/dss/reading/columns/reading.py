"""A file that OpenDSS reads gives OpenDSS's numbers, with a remark wherever they are in doubt.

One on which OpenDSS fails is read as its author plainly meant, or else refused.
"""

from collections.abc import Callable

from ..mistakes import Remark
from .doubts import dressed_number, gap, hour_column, other_cells, unread_numbers
from .grid import TEXT
from .intent import meant, traits
from .sheet import Excerpt, Reading, Request, Sheet


def read_columns(sheet: Sheet, request: Request) -> Reading:
    if request.columns == range(1) and (column := sheet.plain_column(request.has_header)) is not None:
        return Reading(column[:, None], [])
    first, end = int(request.has_header), len(sheet.opendss) - sheet.drops_last_line
    taken = Excerpt.of(sheet.opendss, request, slice(first, min(first + sheet.count, end)))
    if (taken.table == TEXT).any() or not sheet.suits_opendss(request):
        return _as_meant(sheet, taken)
    dropped = None
    if len(taken.table) < sheet.count and sheet.drops_last_line and sheet.line(end).strip():
        dropped = sheet.remark(end, "OpenDSS drops a last line of one character that has no line end", "End the line.")
    return taken.reading(_first(sheet, taken, hour_column, other_cells, dressed_number, unread_numbers, gap), dropped)


def _as_meant(sheet: Sheet, failed: Excerpt) -> Reading:
    """Another encoding or line end alone leaves no doubt, and draws no remark."""
    taken, how = meant(sheet, failed.request), None
    if found := traits(sheet, failed.request, taken):
        row = failed.rows.start + (failed.table == TEXT).any(axis=1).argmax() if len(failed.table) else 0
        how = sheet.remark(row, "OpenDSS would fail", f"The file is read as having {' and '.join(found)}.")
    return taken.reading(how, _first(sheet, taken, hour_column, unread_numbers, gap))


def _first(sheet: Sheet, taken: Excerpt, *doubts: Callable[[Sheet, Excerpt], Remark | None]) -> Remark | None:
    """One fault often shows in several ways, of which the earlier say more about its cause."""
    return next(filter(None, (doubt(sheet, taken) for doubt in doubts)), None)
