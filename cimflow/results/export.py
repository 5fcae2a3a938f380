"""Writing a table as aligned text, CSV or JSON."""

import csv
import json
import math
import sys
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from ..output import as_text_cell, replacing
from .tables import Columns


def write(columns: Columns, form: str | None, path: Path | None) -> None:
    """To standard output if there is no path. Without a format, the path's ending chooses it."""
    ending = path.suffix.lower().lstrip(".") if path else ""
    writer = WRITERS[form or (ending if ending in WRITERS else "table")]
    lists = {
        name: np.asarray(values, object if isinstance(values, list) else None).tolist()
        for name, values in columns.items()
    }
    if path is None:
        writer(lists, sys.stdout)
        sys.stdout.flush()
        return
    with replacing(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        writer(lists, file)


def _table(columns: Columns, file: TextIO) -> None:
    aligned = []
    for name, values in columns.items():
        cells = [name, *(f"{value:.7g}" if isinstance(value, float) else _printable(str(value)) for value in values)]
        width, is_text = max(map(len, cells)), bool(values) and isinstance(values[0], str)
        aligned.append([cell.ljust(width) if is_text else cell.rjust(width) for cell in cells])
    file.writelines("  ".join(row).rstrip() + "\n" for row in zip(*aligned, strict=True))


def _printable(text: str) -> str:
    return text if text.isprintable() else text.encode("unicode_escape").decode()


def _csv(columns: Columns, file: TextIO) -> None:
    rows = [list(columns), *zip(*columns.values(), strict=True)]
    csv.writer(file, lineterminator="\n").writerows(
        [as_text_cell(c) if isinstance(c, str) else c for c in row] for row in rows
    )


def _json(columns: Columns, file: TextIO) -> None:
    """A list with an object per row. JSON has no NaN, so that becomes null."""

    def cell(value: Any) -> Any:
        return None if isinstance(value, float) and not math.isfinite(value) else value

    rows = (dict(zip(columns, map(cell, row), strict=True)) for row in zip(*columns.values(), strict=True))
    file.write("[\n" + ",\n".join(map(json.dumps, rows)) + "\n]\n")


WRITERS = {"table": _table, "csv": _csv, "json": _json}
