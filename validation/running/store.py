"""Records on disk: versioned CSV files that grow as cases finish."""

import csv
import io
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TypeVar

import msgspec

from ..comparison.records import KINDS, Record, Row
from ..errors import BadInput
from ..output import encoded, write_whole

FORMAT_VERSION = 1
_VERSION_COLUMN = "format_version"
# A spreadsheet would run text that starts with one of these. An apostrophe before it keeps it text.
_GUARDED = ("=", "+", "-", "@", "\t", "\r", "\n", "'")

Kind = TypeVar("Kind", bound=Record)


def begin(folder: Path) -> None:
    """Forget the records of an earlier run."""
    for kind in KINDS:
        (folder / kind.FILE).unlink(missing_ok=True)
    write_whole(folder / Row.FILE, _header(Row))


def append(folder: Path, records: Sequence[Record]) -> None:
    """Add one case's records, each file's share in a single write."""
    for kind in KINDS:
        rows = [[*msgspec.structs.astuple(record), FORMAT_VERSION] for record in records if isinstance(record, kind)]
        if rows:
            with (folder / kind.FILE).open("ab", buffering=0) as file:
                file.write(encoded(("" if file.tell() else _header(kind)) + _csv(rows)))


def read(path: Path, kind: type[Kind]) -> list[Kind]:
    try:
        with path.open(encoding="utf-8-sig", newline="") as file:
            reader = csv.DictReader(file, restkey="", restval="")
            if _VERSION_COLUMN not in (reader.fieldnames or ()):
                raise BadInput(f"{path} has no {_VERSION_COLUMN} column, so cimflow-validate did not write it")
            return [_record(cells, kind, f"{path}:{reader.line_num}") for cells in reader]
    except OSError as error:
        raise BadInput(f"{path}: {error.strerror}") from error
    except (UnicodeError, csv.Error) as error:
        raise BadInput(f"{path} is not a UTF-8 CSV file") from error


def _record(cells: dict[str, str], kind: type[Kind], place: str) -> Kind:
    if cells[_VERSION_COLUMN] != str(FORMAT_VERSION) or "" in cells:
        raise BadInput(f"{place}: this is not a whole row of format version {FORMAT_VERSION}, the one that is read")
    values = {name: cell.removeprefix("'") for name, cell in cells.items() if cell}
    try:
        return msgspec.convert({"group": ""} | values, kind, strict=False)
    except msgspec.ValidationError as error:
        raise BadInput(f"{place}: {error}") from error


def _header(kind: type[Record]) -> str:
    return _csv([[*kind.__struct_fields__, _VERSION_COLUMN]])


def _csv(rows: Iterable[Sequence[object]]) -> str:
    text = io.StringIO()
    csv.writer(text).writerows([_cell(value) for value in row] for row in rows)
    return text.getvalue()


def _cell(value: object) -> object:
    if isinstance(value, float):
        return f"{value:.6g}"
    return f"'{value}" if isinstance(value, str) and value.startswith(_GUARDED) else value
