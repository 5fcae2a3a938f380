"""Selected inversion: the entries of Z = Y^-1 that lie on the pattern of the factors, in one backward pass.

With Y = L U and ones on the diagonal of U, the equations U Z = L^-1 and Z L = U^-1 give, for each j after i,

    Z[i, j] = -sum of U[i, k] Z[k, j]
    Z[j, i] = -sum of Z[j, k] L[k, i] / L[i, i]
    Z[i, i] = 1 / L[i, i] - sum of U[i, k] Z[k, i]

over the k in row i of U. Those k and j are coupled to one another, so no entry off the pattern is needed (Takahashi,
Fagan and Chen, 1973).
"""

import numpy as np

from ..arrays import Complexes, Indices
from ..compilation.allocation import zeros
from ..compilation.kernels import allocating, inlined, kernel
from .patterns import Pattern, slot_of
from .triangles import Factors


class SelectedInverse:
    def __init__(self, factors: Factors) -> None:
        self.plan, self.values = factors.plan, _invert(factors)

    def at(self, rows: Indices, columns: Indices) -> Complexes:
        """The two broadcast together. The matrix's own pattern must have each of those entries."""
        rows, columns = np.broadcast_arrays(self.plan.unknown[rows], self.plan.equation[columns])
        found = np.empty(rows.size, complex)
        _gather(self.plan.upper, self.values, rows.flatten(), columns.flatten(), found)
        return found.reshape(rows.shape)


@inlined
def _place(upper: Pattern, row: int, column: int) -> int:
    """The values are those above the diagonal by the slots of U, then their mirror images, then the diagonal."""
    if row == column:
        return 2 * len(upper.columns) + row
    return slot_of(upper, row, column) if row < column else len(upper.columns) + slot_of(upper, column, row)


@allocating
def _invert(factors: Factors) -> Complexes:
    upper, size, count = factors.plan.upper, len(factors.reciprocals), len(factors.upper)
    inverse, down = zeros(2 * count + size, np.complex128), zeros(count, np.complex128)
    above, below, diagonal, across = inverse[:count], inverse[count : 2 * count], inverse[2 * count :], factors.upper
    for i in range(size - 1, -1, -1):
        start, stop = np.intp(upper.starts[i]), np.intp(upper.starts[i + 1])
        for ik in range(start, stop):  # column i of L over its pivot, by the slots of row i of U
            row: int = upper.columns[ik]
            down[ik] = factors.lower[slot_of(factors.plan.lower, row, i)] * factors.reciprocals[i]
        diagonal[i] = factors.reciprocals[i]
        for ik in range(start, stop):
            k = upper.columns[ik]
            above[ik] -= across[ik] * diagonal[k]
            below[ik] -= diagonal[k] * down[ik]
            kj = np.intp(upper.starts[k])
            for ij in range(ik + 1, stop):
                while upper.columns[kj] != upper.columns[ij]:
                    kj += 1
                above[ij] -= across[ik] * above[kj]
                above[ik] -= across[ij] * below[kj]
                below[ij] -= below[kj] * down[ik]
                below[ik] -= above[kj] * down[ij]
            diagonal[i] -= across[ik] * below[ik]
    return inverse


@kernel
def _gather(upper: Pattern, inverse: Complexes, rows: Indices, columns: Indices, found: Complexes) -> None:
    for at in range(len(found)):
        found[at] = inverse[_place(upper, rows[at], columns[at])]
