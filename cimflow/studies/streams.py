"""Writing a time series to a file as it is solved: a row per step, with its hour and a column per node."""

import csv
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from ..arrays import Reals
from ..errors import Error
from ..output import as_text_cell, replacing

Writer = Callable[[Reals], None]
ROW_GROUP_BYTES = 2**26


@contextmanager
def stream(path: str | os.PathLike[str], nodes: list[str]) -> Iterator[Writer]:
    """The file appears only once every row is in it."""
    suffix = Path(path).suffix.lower()
    if suffix not in FORMATS:
        raise Error(f"{path} must end in {' or '.join(FORMATS)}.")
    with replacing(path) as scratch, FORMATS[suffix](scratch, ["hour", *nodes]) as write:
        yield write


@contextmanager
def _csv(path: Path, columns: list[str]) -> Iterator[Writer]:
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, lineterminator="\n").writerow(map(as_text_cell, columns))
        yield lambda rows: np.savetxt(file, rows, "%.10g", ",")


@contextmanager
def _parquet(path: Path, columns: list[str]) -> Iterator[Writer]:
    try:
        import pyarrow as pa
        from pyarrow import parquet
    except ImportError:
        raise Error('Parquet needs cimflow\'s extra "parquet", which installs pyarrow.') from None
    schema = pa.schema([(name, pa.float64()) for name in columns])
    waiting: list[Reals] = []

    def flush() -> None:
        if waiting:
            file.write_table(pa.table(list(np.vstack(waiting).T.copy()), schema=schema))
            waiting.clear()

    def write(rows: Reals) -> None:
        waiting.append(rows)
        if len(waiting) * rows.nbytes >= ROW_GROUP_BYTES:
            flush()

    with parquet.ParquetWriter(path, schema, use_dictionary=False) as file:
        yield write
        flush()


FORMATS = {".csv": _csv, ".parquet": _parquet}
