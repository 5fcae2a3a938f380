"""Long arrays of numbers: written in the script, or held in text or binary files."""

import re
from collections.abc import Callable
from pathlib import Path

import numpy as np

from cimflow.network.curves import Reals

from .files import read_bytes, read_text
from .lexer import items, name_and_value, words
from .mistakes import Mistake
from .values import flag, integer, number, numbers

BINARY_TYPES = {"sngfile": "<f4", "dblfile": "<f8"}


def read_array(text: str, count: int, locate: Callable[[str], Path]) -> Reals:
    """Up to `count` numbers from a file that `text` names, or exactly `count` from `text`, padded with zeros."""
    if "=" not in text:
        values = _floats(text.replace(",", " ").split()) if "." in text else None
        values = np.array(numbers(text)) if values is None else values
        return np.pad(values[:count], (0, max(0, count - len(values))))
    (source, name), *options = map(name_and_value, words(text))
    for kind in BINARY_TYPES:
        if source and kind.startswith(source):
            return read_binary(locate(name), kind, count, 1)[:, 0]
    if source != "file":
        raise Mistake(f'an array comes from file=, sngfile= or dblfile=, not from "{source}=".')
    column, header = 1, False
    for option, value in options:
        if "column".startswith(option):
            column = max(1, integer(value))
        elif "header".startswith(option):
            header = flag(value)
    return read_columns(locate(name), count, range(column - 1, column), header)[:, 0]


def read_binary(path: Path, kind: str, count: int, width: int) -> Reals:
    data, dtype = read_bytes(path), np.dtype(BINARY_TYPES[kind])
    values = np.frombuffer(data, dtype, min(count, len(data) // (dtype.itemsize * width)) * width)
    if not np.isfinite(values).all():
        raise Mistake(f'"{path.name}" holds a value that is not a finite number.')
    return values.astype(float).reshape(-1, width)


def read_columns(path: Path, count: int, columns: range, header: bool = False) -> Reals:
    """Some columns of the first `count` lines. A missing entry is zero, as in OpenDSS."""
    text = read_text(path)
    lines = text.removesuffix("\n").split("\n")[header : header + count] if text else []
    if columns.stop == 1:
        if (values := _floats(lines)) is not None:
            return values.reshape(-1, 1)
        if "." not in text and any(re.fullmatch(r"\s*-?\d+,\d+\s*", line) for line in lines[:20]):
            raise Mistake(f'"{path.name}" looks like numbers with decimal commas; write points.')
    table = np.zeros((len(lines), len(columns)))
    for row, line in enumerate(lines):
        try:
            entries = [number(entry) for entry in items(line.partition("!")[0])[columns.start : columns.stop]]
        except Mistake as mistake:
            hint = " Separate columns by commas and write decimal points." if ";" in line else ""
            raise Mistake(f'line {row + header + 1} of "{path.name}": {mistake}{hint}') from None
        table[row, : len(entries)] = entries
    return table


def _floats(texts: list[str]) -> Reals | None:
    """The numbers, if every text is a plain finite one."""
    try:
        values = np.fromiter(map(float, texts), float, len(texts))
    except ValueError:
        return None
    return values if np.isfinite(values).all() else None
