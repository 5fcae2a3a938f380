"""How the voltages of the passive rows follow from those of later rows.

The rows of U say so, but at more length than is needed. The wires of one bus refer to each other there, and need not.
With that taken out, a bus on a run of one cable without charging follows each wire's two ends alone, and a dead end
has the very voltage of another row, so that it need not be filled in at all.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Complexes, Indices, ShortIndices
from ..compilation.allocation import zeros
from ..compilation.kernels import allocating, inlined

NOISE = 2e-15  # beside the largest entry of its row: what rounding leaves where terms cancel


class Filling(NamedTuple):
    """A row's voltage is minus the sum of its entries' products. A row with none is left alone."""

    starts: ShortIndices
    columns: ShortIndices
    values: Complexes


def shortened(filling: Filling, rows: int) -> tuple[Filling, Indices]:
    """The same for the first rows in fewer entries, and for each row and earth, the one that then has its voltage."""
    stand_in = np.arange(len(filling.starts))
    return Filling(*_shortened(filling, rows, stand_in)), stand_in


@allocating
def _shortened(long: Filling, rows: int, stand_in: Indices) -> tuple[ShortIndices, ShortIndices, Complexes]:
    """Rows are worked out from the last to the first, and so fill their arrays from the end."""
    size, first = len(long.starts), np.intp(long.starts[rows])
    short = Filling(zeros(rows + 1, np.uint32), zeros(first, np.uint32), zeros(first, np.complex128))
    spread, in_row = zeros(size, np.complex128), zeros(size, np.intp)
    short.starts[rows] = first
    for row in range(rows - 1, -1, -1):
        start, stop, largest = np.intp(long.starts[row]), np.intp(long.starts[row + 1]), 0.0
        for entry in range(start, stop):
            spread[long.columns[entry]], in_row[long.columns[entry]] = long.values[entry], row + 1
        for entry in range(start, stop):
            column = np.intp(long.columns[entry])
            if column < rows and _refers_only_to(short, column, in_row, row + 1):
                for other in range(short.starts[column], short.starts[column + 1]):
                    spread[short.columns[other]] -= spread[column] * short.values[other]
                spread[column] = 0
            largest = max(largest, _squared(spread[column]))
        for entry in range(stop - 1, start - 1, -1):
            if _squared(spread[long.columns[entry]]) > NOISE**2 * largest:
                first -= 1
                short.columns[first], short.values[first] = long.columns[entry], spread[long.columns[entry]]
        short.starts[row] = first
    _drop_copies(short, stand_in)
    return short.starts, short.columns, short.values


@inlined
def _drop_copies(filling: Filling, stand_in: Indices) -> None:
    """A row that is zero is a copy of earth."""
    first = stop = np.intp(filling.starts[-1])
    for row in range(len(filling.starts) - 2, -1, -1):
        start = np.intp(filling.starts[row])
        if start == stop:
            stand_in[row] = len(stand_in) - 1
        elif start + 1 == stop and _squared(filling.values[start] + 1) < NOISE**2:
            stand_in[row] = stand_in[filling.columns[start]]
        else:
            for entry in range(stop - 1, start - 1, -1):
                first -= 1
                filling.columns[first], filling.values[first] = stand_in[filling.columns[entry]], filling.values[entry]
        filling.starts[row], stop = first, start


@inlined
def _refers_only_to(filling: Filling, row: int | np.intp, marks: ShortIndices, mark: int) -> bool:
    for entry in range(filling.starts[row], filling.starts[row + 1]):  # noqa: SIM110 - kernels have no generators
        if marks[filling.columns[entry]] != mark:
            return False
    return True


@inlined
def _squared(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag
