"""Weak rows, which have next to nothing on the diagonal. The partners of one are the columns of its large entries."""

import numpy as np

from ..arrays import Flags, Indices
from .graphs import components
from .patterns import Matrix
from .triangles import LEAST_PIVOT


def weak_rows_later(matrix: Matrix, sequence: Indices) -> Indices:
    """An order of elimination in which a weak row waits for all but the last of its partners.

    Those mostly give it a pivot. Where they do not, it is swapped with a row nearby, which adds little fill. In a loop
    of weak rows only their own small entries decide anything, and waiting would lose those in rounding.
    """
    starts, columns, turn = matrix.pattern.starts.astype(np.intp), matrix.pattern.columns, np.argsort(sequence)
    sizes, rows = np.abs(matrix.values[: len(columns)]), np.repeat(np.arange(len(turn)), np.diff(starts))
    is_large = sizes >= LEAST_PIVOT * np.maximum.reduceat(sizes, starts[:-1])[rows]
    is_weak = ~is_large[rows == columns]
    pairs = np.column_stack([rows, columns])[is_large & is_weak[rows]]
    waits = is_weak & ~_near_a_loop(len(turn), pairs)
    last_partner = np.maximum.reduceat(np.where(is_large, turn[columns], 0), starts[:-1])
    return np.argsort(np.where(waits, np.maximum(turn, last_partner - 0.5), turn), kind="stable")


def _near_a_loop(size: int, pairs: Indices) -> Flags:
    """Per row: whether what the pairs join it to is no tree. A row with one partner has earth for its other."""
    lone = np.flatnonzero(np.bincount(pairs[:, 0]) == 1)
    pairs = np.concatenate([pairs, np.column_stack([lone, np.full(len(lone), size)])])
    label = components(size + 1, pairs)
    members = np.bincount(label)
    return (np.bincount(label[pairs[:, 0]], minlength=len(members)) >= members)[label[:size]]
