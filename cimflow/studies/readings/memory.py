"""Readings in an array, a DataFrame, a Series or a dict of columns."""

import sys
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ...arrays import Complexes, Reals
from ...errors import Error
from .stamps import HOURS_LABELS, looks_like_time
from .table import Table

if TYPE_CHECKING:
    import pandas as pd


def in_memory(name: str, values: Any) -> Table:
    if isinstance(values, Mapping):
        import pandas as pd

        try:
            values = pd.DataFrame(dict(values))
        except ValueError:
            raise Error(f"{name} must give each element a list of numbers, all of one length.") from None
    pandas = sys.modules.get("pandas")  # nobody has a DataFrame without having loaded it
    if pandas and isinstance(values, pandas.Series):
        frame = values.to_frame(0 if values.name is None else values.name)
        is_one_step = values.index.dtype.kind == "O" and not holds_times(values.index)  # its labels are names
        return Frame(name, frame.T.reset_index(drop=True) if is_one_step else frame)
    return Frame(name, values) if pandas and isinstance(values, pandas.DataFrame) else Array(name, values)


class Array(Table):
    def __init__(self, name: str, values: Any) -> None:
        try:
            array = np.asarray(values)
            array = np.array(array.tolist()) if array.dtype.kind == "O" else array
            array = array if array.dtype.kind in "biufc" else array.astype(float)
        except (TypeError, ValueError):
            raise Error(f"{name} must be a table of numbers, or the path of a .csv or .parquet file.") from None
        if array.ndim not in (1, 2):
            raise Error(f"{name} has the shape {array.shape}; it needs a row per step.")
        self._values = array[:, None] if array.ndim == 1 else array
        self.name, self.labels, self.is_complex = name, None, np.full(self._values.shape[1], array.dtype.kind == "c")

    @property
    def rows(self) -> int:
        return len(self._values)

    def stamps(self) -> None:
        return None

    def blocks(self, start: int, stop: int, size: int) -> Iterator[Reals | Complexes]:
        return (self._values[first : min(first + size, stop)] for first in range(start, stop, size))


class Frame(Table):
    """Its times are its index, or else a column."""

    def __init__(self, name: str, frame: "pd.DataFrame") -> None:
        import pandas as pd

        if frame.index.nlevels > 1 or frame.columns.nlevels > 1:
            raise Error(f"{name} has several levels of labels; it needs a row per step and a column per element.")
        self.name, self._stamps = name, frame.index if holds_times(frame.index) else None
        frame = frame.infer_objects() if any(kind.kind == "O" for kind in frame.dtypes) else frame
        kinds = np.array([kind.kind for kind in frame.dtypes], "U1")
        is_value = np.array([str(label).strip().lower() not in HOURS_LABELS for label in frame.columns], bool)
        for at in [*np.flatnonzero(np.isin(kinds, list("OMm"))).tolist(), *np.flatnonzero(~is_value).tolist()]:
            if holds_times(column := pd.Index(frame.iloc[:, at])):
                self._stamps, is_value[at] = column if self._stamps is None else self._stamps, False
        if self._stamps is None and frame.index.dtype.kind == "O":
            self._stamps = frame.index  # to be refused, since times in a form that is not known must not be passed over
        self._frame = frame.copy(deep=False) if is_value.all() else frame.iloc[:, is_value]
        labels, self.is_complex = list(self._frame.columns), kinds[is_value] == "c"
        self.labels = None if labels == list(range(len(labels))) else list(map(str, labels))

    @property
    def rows(self) -> int:
        return len(self._frame)

    def stamps(self) -> "pd.Index | None":
        return self._stamps

    def blocks(self, start: int, stop: int, size: int) -> Iterator[Reals | Complexes]:
        kind = complex if self.is_complex.any() else float
        for first in range(start, stop, size):
            block = self._frame.iloc[first : min(first + size, stop)]
            try:
                yield block.to_numpy(kind)
            except (TypeError, ValueError):
                yield np.array([[_number_or_nan(cell, kind) for cell in row] for row in block.to_numpy(object)])


def _number_or_nan(cell: Any, kind: type) -> complex:
    try:
        return kind(cell)
    except (TypeError, ValueError):
        return np.nan


def holds_times(labels: "pd.Index") -> bool:
    if labels.dtype.kind in "iuf":
        return str(labels.name).strip().lower() in HOURS_LABELS
    return labels.dtype.kind in "Mm" or (len(labels) > 0 and looks_like_time(str(labels[0])))
