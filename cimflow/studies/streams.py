"""Writing a time series to a file as it is solved: a row per step, with its time, voltages, powers and loading."""

import csv
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import NodeIndices, Positions, Reals
from ..errors import Error
from ..model.model import Model
from ..output import as_text_cell, replacing
from .ledger import Ledger
from .readings.parquet import arrow

if TYPE_CHECKING:
    import pandas as pd

Writer = Callable[[slice, Reals], None]  # some steps, and their numbers
READINGS = ("p", "q", "loading_pct")  # of each element
ROW_GROUP_BYTES = 2**26


@contextmanager
def stream(
    path: str | os.PathLike[str], model: Model, nodes: NodeIndices | slice, elements: Positions, hours: Reals,
    times: "pd.Index | None",
) -> Iterator[Callable[[slice, Ledger], None]]:  # fmt: skip
    """The file appears only once every row is in it."""
    suffix = Path(path).suffix.lower()
    if suffix not in FORMATS:
        raise Error(f"{path} must end in {' or '.join(FORMATS)}.")
    keys = [model.network._every[at].key for at in elements.tolist()]
    names = ["hour", *np.array(model.nodes.names, object)[nodes], *(f"{key}.{x}" for x in READINGS for key in keys)]

    def numbers(rows: slice, ledger: Ledger) -> Reals:
        readings = (getattr(ledger.loadings, name) for name in READINGS if keys)
        return np.column_stack([hours[rows], ledger.v_pu, *readings])

    with replacing(path) as scratch, FORMATS[suffix](scratch, names, times) as write:
        yield lambda rows, ledger: write(rows, numbers(rows, ledger))


@contextmanager
def _csv(path: Path, columns: list[str], times: "pd.Index | None") -> Iterator[Writer]:
    form = ",".join(["%.10g"] * len(columns)) + "\n"

    def write(rows: slice, numbers: Reals) -> None:
        starts = [""] * len(numbers) if times is None else [f"{time}," for time in times[rows]]
        file.writelines(start + form % tuple(row.tolist()) for start, row in zip(starts, numbers, strict=True))

    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, lineterminator="\n").writerow(map(as_text_cell, ["time"] * (times is not None) + columns))
        yield write


@contextmanager
def _parquet(path: Path, columns: list[str], times: "pd.Index | None") -> Iterator[Writer]:
    pa, waiting = arrow(), list[Reals]()
    stamps = [] if times is None else [pa.array(times)]
    schema = pa.schema([*(("time", each.type) for each in stamps), *((name, pa.float64()) for name in columns)])

    def flush() -> None:
        if waiting:
            numbers = np.vstack(waiting).T.copy()
            own = [each[: numbers.shape[1]] for each in stamps]
            stamps[:] = [each[numbers.shape[1] :] for each in stamps]
            file.write_table(pa.table([*own, *numbers], schema=schema))
            waiting.clear()

    def write(_: slice, numbers: Reals) -> None:
        waiting.append(numbers)
        if len(waiting) * numbers.nbytes >= ROW_GROUP_BYTES:
            flush()

    with pa.parquet.ParquetWriter(path, schema, use_dictionary=False) as file:
        yield write
        flush()


FORMATS = {".csv": _csv, ".parquet": _parquet}
