"""Adding primitive admittances into the system matrix."""

import numpy as np
from scipy import sparse

from .compilation import kernel
from .lanes import Array


def pattern(size: int, groups: list[Array]) -> sparse.csr_array:
    """An entry, zero so far, on the diagonal and for every two unknowns that an element touches.

    Each group has a row of unknowns per element, where `size` stands for earth.
    """
    groups = [*groups, np.arange(size)[:, None]]
    members = np.concatenate([group[group < size] for group in groups]).astype(np.int32)
    counts = np.concatenate([[0], *((group < size).sum(axis=1) for group in groups)])
    touches = sparse.csr_array(
        (np.ones(len(members), bool), members, np.cumsum(counts, dtype=np.int32)), (len(counts) - 1, size)
    )
    linked = touches.T.tocsr() @ touches
    linked.sort_indices()
    return with_values(linked, np.zeros(linked.nnz, complex))


def with_values(matrix: sparse.csr_array, values: Array) -> sparse.csr_array:
    return sparse.csr_array((values, matrix.indices, matrix.indptr), matrix.shape)


def stamp(matrix: sparse.csr_array, unknowns: Array, blocks: Array) -> None:
    _stamp(
        matrix.indptr,
        matrix.indices,
        matrix.data,
        np.ascontiguousarray(unknowns, np.intp),
        np.ascontiguousarray(blocks),
    )


@kernel
def _stamp(starts: Array, columns: Array, values: Array, unknowns: Array, blocks: Array) -> None:
    earth = len(starts) - 1
    for element in range(len(unknowns)):
        for i, row in enumerate(unknowns[element]):
            for j, column in enumerate(unknowns[element]):
                if row < earth and column < earth:
                    low, high = starts[row], starts[row + 1] - 1
                    while low < high:
                        middle = (low + high) // 2
                        low, high = (middle + 1, high) if columns[middle] < column else (low, middle)
                    values[low] += blocks[element, i, j]
