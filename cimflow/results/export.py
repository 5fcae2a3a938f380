"""Writing a table as aligned text, CSV or JSON."""

import csv
import json
import math
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import TextIO

import numpy as np

from ..output import as_text_cell, replacing
from .tables import Columns

Lists = dict[str, list[object]]

MOST_ROWS = 60  # that a terminal is given whole
FIRST_ROWS, LAST_ROWS = 12, 3  # of a longer table


def is_read_by_eye(form: str | None) -> bool:
    """Whether standard output is a terminal, and no format was asked for."""
    return form is None and sys.stdout.isatty()


def write_facts(facts: Mapping[str, str]) -> None:
    width = max(map(len, facts))
    print(*(f"{label:{width}}  {_printable(fact)}" for label, fact in facts.items()), sep="\n")


def write(columns: Columns, form: str | None, path: Path | None) -> None:
    """To standard output if there is no path. Without a format, the path's ending chooses it."""
    ending = path.suffix.lower().lstrip(".") if path else ""
    writer = WRITERS[form or (ending if ending in WRITERS else "table")]
    if path is None and is_read_by_eye(form):
        writer = _short_table
    lists = {name: np.asarray(values).tolist() for name, values in columns.items()}
    if path is None:
        writer(lists, sys.stdout)
        sys.stdout.flush()
        return
    with replacing(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        writer(lists, file)


def _table(columns: Lists, file: TextIO) -> None:
    aligned = []
    for name, values in columns.items():
        cells = [name, *(f"{value:.7g}" if isinstance(value, float) else _printable(str(value)) for value in values)]
        width, is_text = max(map(len, cells)), bool(values) and isinstance(values[0], str)
        aligned.append([cell.ljust(width) if is_text else cell.rjust(width) for cell in cells])
    file.writelines("  ".join(row).rstrip() + "\n" for row in zip(*aligned, strict=True))


def _short_table(columns: Lists, file: TextIO) -> None:
    rows = len(next(iter(columns.values())))
    if rows <= MOST_ROWS:
        _table(columns, file)
        return
    _table({name: [*values[:FIRST_ROWS], "...", *values[-LAST_ROWS:]] for name, values in columns.items()}, file)
    print(f"{FIRST_ROWS + LAST_ROWS} of {rows:,} rows; for all, use --format table, --out or a pipe.", file=file)


def _printable(text: str) -> str:
    return text if text.isprintable() else text.encode("unicode_escape").decode()


def _csv(columns: Lists, file: TextIO) -> None:
    rows = [list(columns), *zip(*columns.values(), strict=True)]
    csv.writer(file, lineterminator="\n").writerows(
        [as_text_cell(c) if isinstance(c, str) else c for c in row] for row in rows
    )


def _json(columns: Lists, file: TextIO) -> None:
    """A list with an object per row. JSON has no NaN, so that becomes null."""

    def cell(value: object) -> object:
        return None if isinstance(value, float) and not math.isfinite(value) else value

    rows = (dict(zip(columns, map(cell, row), strict=True)) for row in zip(*columns.values(), strict=True))
    file.write("[\n" + ",\n".join(map(json.dumps, rows)) + "\n]\n")


WRITERS = {"table": _table, "csv": _csv, "json": _json}
