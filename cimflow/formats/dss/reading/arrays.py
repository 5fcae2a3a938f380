"""Long arrays of numbers: written in the script, or held in text or binary files."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import msgspec
import numpy as np

from cimflow.network.curves import Reals

from .columns.grid import is_number
from .columns.reading import read_columns
from .columns.sheet import Reading, Request
from .inputs import Inputs
from .lexer import cells, name_and_value, words
from .mistakes import MAX_MAGNITUDE, Mistake, Remark
from .values import MIN_MAGNITUDE, flag, integer, number, plain_numbers, refuse_decimal_commas

BINARY_TYPES: dict[str, np.dtype] = {"sngfile": np.dtype("<f4"), "dblfile": np.dtype("<f8")}
TEXT_BYTES = bytes(range(32, 127)) + b"\t\r\n"
LONG = 1000  # characters of an array
PLAUSIBLE = 1e-15, 1e15  # magnitudes; the bytes of the other precision seldom stay within them


class DataFile(NamedTuple):
    name: str
    kind: str  # "file" for text, or one of BINARY_TYPES
    request: Request
    unknown_options: tuple[str, ...] = ()

    def read(self, path: Path, count: int, inputs: Inputs) -> Reading:
        """Up to `count` rows."""
        if self.kind in BINARY_TYPES:
            return _read_binary(path.name, inputs.read(path), self.kind, count, len(self.request.columns))
        return read_columns(inputs.sheet(path, count), self.request)


def read_array(text: str, count: int, locate: Callable[[str], Path]) -> Reals:
    """Up to `count` numbers from a file that `text` names, or exactly `count` from `text`, padded with zeros."""
    if "=" not in text:
        return padded(written_numbers(text).table[:, 0], count)
    file = named_file(text)
    return file.read(locate(file.name), count, Inputs()).table[:, 0]


def padded(values: Reals, count: int) -> Reals:
    if len(values) >= count:
        return values[:count]
    longer = np.zeros(count)
    longer[: len(values)] = values
    return longer


def written_numbers(text: str) -> Reading:
    refuse_decimal_commas(text)
    if len(text) > LONG and (column := _as_json(text)) is not None:
        return Reading(column.reshape(-1, 1), [])
    texts = cells(text)
    values = plain_numbers(texts) or [number(each) if each else 0.0 for each in texts]
    remarks = []
    if "" in texts:
        remarks.append(Remark(f"at entry {texts.index('') + 1}", "there is nothing between two commas, which is zero"))
    return Reading(np.array(values).reshape(-1, 1), remarks)


def _as_json(text: str) -> Reals | None:
    """Most long arrays hold numbers as JSON writes them, which its parser reads several times as fast."""
    listed = text if "," in text else text.strip().replace(" ", ",")
    try:
        values = np.array(msgspec.json.decode(f"[{listed}]", type=list[float]))
    except (msgspec.DecodeError, UnicodeError):
        return None
    sizes = np.abs(values[values != 0])
    return values if ((sizes > MIN_MAGNITUDE) & (sizes < MAX_MAGNITUDE)).all() else None


def named_file(text: str) -> DataFile:
    """From the likes of "file=name column=2 header=yes"."""
    (source, name), *options = list(map(name_and_value, words(text))) or [("", "")]
    for kind in BINARY_TYPES:
        if source and kind.startswith(source):
            return DataFile(name, kind, Request(range(1)))
    if source != "file":
        raise Mistake(f'an array comes from file=, sngfile= or dblfile=, not from "{source}=".')
    request, unknown = Request(range(1)), []
    for option, value in options:
        if "column".startswith(option[:6]):
            column = min(max(integer(value), 0), 2**31)
            request = request._replace(columns=range(column - 1, column), is_stated=True)
        elif "header".startswith(option[:6]):
            request = request._replace(has_header=flag(value))
        else:
            unknown.append(option)
    return DataFile(name, "file", request, tuple(unknown))


def _read_binary(name: str, data: bytes, kind: str, count: int, width: int) -> Reading:
    size = BINARY_TYPES[kind].itemsize
    values = np.frombuffer(data, BINARY_TYPES[kind], min(count, len(data) // (size * width)) * width)
    cause = _wrong_kind(data, kind, values, count * width)
    with np.errstate(invalid="ignore"):
        table = values.astype(float, copy=False).reshape(-1, width)
    if len(values) and not is_number(np.array([table.min(), table.max()])).all():
        at = is_number(table.ravel()).argmin() + 1
        raise Mistake(f'value {at} of "{name}" is not a finite number{cause and ": " + cause}.')
    if not cause and len(data) % size:
        cause = f"the size is no multiple of {size} bytes, so there may be more in it than numbers"
    return Reading(table, [Remark(f'in "{name}"', cause)] if cause else [])


def _wrong_kind(data: bytes, kind: str, values: np.ndarray, wanted: int) -> str:
    if len(data) >= 8 and b"\n" in data[:1000] and not data[:1000].translate(None, TEXT_BYTES):
        return f"there is text, which {kind} takes for binary numbers"
    other = "dblfile" if kind == "sngfile" else "sngfile"
    if len(data) == wanted * BINARY_TYPES[other].itemsize and _is_plausible(np.frombuffer(data, BINARY_TYPES[other])):
        is_halved = kind == "sngfile" and len(values) > 2 and values[1::2].any() and not values[::2].any()
        if kind == "dblfile" or is_halved or not _is_plausible(values):
            return f"the numbers seem to have the precision of a {other}, and not that of a {kind}"
    return ""


def _is_plausible(values: np.ndarray) -> bool:
    sizes = np.abs(values[:1000])
    with np.errstate(invalid="ignore"):
        return bool(((sizes == 0) | ((sizes > PLAUSIBLE[0]) & (sizes < PLAUSIBLE[1]))).all())
