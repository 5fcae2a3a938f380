"""Factorising a matrix that is given entry by entry, for a right-hand side in any row."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..arrays import Complexes, Indices
from ..compilation.kernels import kernel
from .patterns import Matrix, Pattern, pattern_of, slot_of
from .plan import on_diagonal
from .solvers import Compiled


class Entries(NamedTuple):
    """The three broadcast together, and entries in one place add up."""

    rows: Indices
    columns: Indices
    values: Complexes

    @classmethod
    def of(cls, pattern: Pattern, values: Complexes) -> "Entries":
        rows = np.repeat(np.arange(len(pattern.starts) - 1), np.diff(pattern.starts))
        return cls(rows, pattern.columns.astype(np.intp), values[: len(rows)])

    @classmethod
    def joined(cls, some: Iterable["Entries"]) -> "Entries":
        """As three flat arrays."""
        flat = ([array.ravel() for array in np.broadcast_arrays(*each)] for each in some)
        return cls._make(map(np.concatenate, zip(*flat, strict=True)))


def factorised(size: int, entries: Entries) -> Compiled:
    """From flat entries. Those in the row or column `size`, which is earth, are left out. This may raise `Singular`."""
    pairs = np.column_stack([entries.rows, entries.columns]).ravel()
    pattern = pattern_of(size, np.arange(0, len(pairs) + 1, 2), pairs)
    values, everywhere = np.zeros(len(pattern.columns) + 1, complex), np.ones(size + 1, bool)
    _add(pattern, entries, values)
    solver = Compiled(on_diagonal(pattern, everywhere), everywhere)
    solver.factorise(Matrix(pattern, values, everywhere.copy()))
    return solver


@kernel
def _add(pattern: Pattern, entries: Entries, values: Complexes) -> None:
    for at in range(len(entries.values)):
        values[slot_of(pattern, entries.rows[at], entries.columns[at])] += entries.values[at]
