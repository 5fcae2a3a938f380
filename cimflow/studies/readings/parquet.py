"""Readings in a Parquet file."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ...arrays import Reals
from ...errors import Error
from ..pieces import pieces
from .stamps import HOURS_LABELS
from .table import Table

if TYPE_CHECKING:
    import pandas as pd

# A file is stored column by column, so a few rows of every column cost as much to read as all the rows of their group.
WINDOW_VALUES = 2**25  # that are held at a time
READ_VALUES = 2**22  # that are read at a time


def arrow() -> Any:
    try:
        import pyarrow.parquet
    except ImportError:
        raise Error('Parquet needs cimflow\'s extra "parquet", which installs pyarrow.') from None
    return pyarrow


class Parquet(Table):
    def __init__(self, path: Path) -> None:
        self.name, self._path, types = str(path), path.absolute(), arrow().types
        with self._opened() as file:
            schema, metadata = file.schema_arrow, file.metadata
            sizes = [metadata.row_group(at).num_rows for at in range(metadata.num_row_groups)]
        if len(set(schema.names)) < len(schema.names):
            raise Error(f"{path} has two columns of one name.")
        self._ends = np.cumsum([0, *sizes])
        times = [each.name for each in schema if types.is_temporal(each.type)]
        times += [each.name for each in schema if each.name.lower() in HOURS_LABELS]
        times += [each.name for each in schema if types.is_string(each.type) or types.is_large_string(each.type)][:1]
        self._time = times[0] if times else None
        left_out = {self._time, "__index_level_0__"}
        self.labels: list[str] = [
            each for each in schema.names if each not in left_out and each.lower() not in HOURS_LABELS
        ]
        self.is_complex = np.zeros(len(self.labels), bool)

    @contextmanager
    def _opened(self) -> Iterator[Any]:
        pa = arrow()
        try:
            with pa.parquet.ParquetFile(self._path, pre_buffer=False) as file:
                yield file
        except (OSError, pa.ArrowException) as error:
            raise Error(f"{self.name} cannot be read as a Parquet file of numbers: {error}") from None

    @cached_property
    def rows(self) -> int:
        return int(self._ends[-1])

    def stamps(self) -> "pd.Index | None":
        import pandas as pd

        if self._time is None:
            return None
        with self._opened() as file:
            return pd.Index(file.read([self._time]).column(0).to_pandas())

    def blocks(self, start: int, stop: int, size: int) -> Iterator[Reals]:
        height = size * max(1, WINDOW_VALUES // (size * len(self.labels)))
        for first in range(start, stop, height):
            window = self._window(first, min(first + height, stop))
            yield from (window[:, rows].T.copy() for rows in pieces(window.shape[1], size))
            del window

    def _window(self, start: int, stop: int) -> Reals:
        """Columns by rows."""
        window = np.empty((len(self.labels), stop - start))
        with self._opened() as file:
            for group in np.flatnonzero((self._ends[:-1] < stop) & (self._ends[1:] > start)).tolist():
                top, bottom = self._ends[group : group + 2].tolist()
                first, last = max(start, top), min(stop, bottom)
                for columns in pieces(len(self.labels), max(1, READ_VALUES // (bottom - top))):
                    part = file.read_row_group(group, self.labels[columns], use_threads=False)
                    for at, column in enumerate(part.slice(first - top, last - first).columns, columns.start):
                        window[at, first - start : last - start] = column.cast("float64", safe=False).to_numpy()
        return window
