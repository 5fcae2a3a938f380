"""A table as a CSV file in OpenDSS's manner, and as aligned text."""

import re
from itertools import starmap, zip_longest

from ...output import as_text_cell
from .tables import Row, Table

SEPARATOR = ", "
UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f]")


def as_csv(table: Table) -> tuple[str, str]:
    """The first line, and the others."""
    is_numbers = bool(table.rows) and not any(isinstance(cell, str) for cell in table.rows[0])
    numbers = SEPARATOR.join(["{:.9g}"] * len(table.header)) + "\n"
    lines = starmap(numbers.format, table.rows) if is_numbers else map(_line, table.rows)
    return f"{table.heading or SEPARATOR.join(table.header)}\n", "".join(lines)


def _line(row: Row) -> str:
    return (
        SEPARATOR.join([_name(cell, at) if isinstance(cell, str) else f"{cell:.9g}" for at, cell in enumerate(row)])
        + "\n"
    )


def _name(text: str, column: int) -> str:
    """After the separator's space a quote no longer guards a comma, so there the comma gives way."""
    text = as_text_cell(UNPRINTABLE.sub("?", text))
    if column:
        return re.sub('[,;"]', "_", text)
    return '"' + text.replace('"', '""') + '"'


def as_text(table: Table) -> tuple[str, str]:
    """The first line, and the others."""
    columns = []
    for name, *values in zip_longest(table.header, *table.rows, fillvalue=""):
        cells = [str(name), *(UNPRINTABLE.sub("?", x) if isinstance(x, str) else f"{x:.6g}" for x in values)]
        width, is_text = max(map(len, cells)), bool(values) and isinstance(values[0], str)
        columns.append([cell.ljust(width) if is_text else cell.rjust(width) for cell in cells])
    heading, *lines = ("  ".join(row).rstrip() + "\n" for row in zip(*columns, strict=True))
    return heading, "".join(lines)
