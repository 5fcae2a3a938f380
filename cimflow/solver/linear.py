"""The linear solvers, behind one interface."""

from abc import ABC, abstractmethod
from copy import copy
from importlib import import_module
from threading import Lock
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ..errors import Error
from . import lanes, triangles
from .lanes import Array
from .ordering import elimination_order
from .triangles import Factors, Triangle


class Singular(Exception):
    """The matrix has no inverse."""


class Factorisation(ABC):
    """A factorised Yvv.

    It works on blocks whose rows are in an order of its own, with one more row at the end for earth. `equation[k]` is
    the row that takes the current into unknown k, and `unknown[k]` is the row that gives its voltage.
    """

    equation: Array
    unknown: Array
    first_active: int = 0

    def __init__(self, matrix: sparse.csr_array, ports: Array) -> None:
        self.matrix, self.ports = matrix, ports
        self.equation = self.unknown = np.arange(matrix.shape[0] + 1)

    @abstractmethod
    def substitute(self, block: Array) -> None:
        """Turn currents into voltages, in place. Only ports may have currents, and only active rows get voltages."""

    def sweep(self, currents: Array) -> tuple[Array, Array]:
        """The voltages that any currents give, by row, and what `complete` needs to know of those currents."""
        voltages = self._by_row(currents)
        self.substitute(lanes.one_lane(voltages))
        return voltages, voltages

    def complete(self, swept: Array, block: Array) -> None:  # noqa: B027 - without passive rows there is nothing to do
        """Fill in the voltages of the passive rows."""

    def updated(self, matrix: sparse.csr_array, changed: Array | None = None) -> "Factorisation":
        """The factorisation of a matrix with the same pattern, which differs in some rows or in all."""
        return type(self)(matrix, self.ports)

    def _by_row(self, currents: Array) -> Array:
        by_row = np.zeros(len(self.equation), complex)
        by_row[self.equation[:-1]] = currents[:-1]
        return by_row


def _superlu(matrix: sparse.csr_array, ordering: str = "MMD_AT_PLUS_A") -> Any:
    """The factors of the transpose, whose columns are the matrix's rows as they are stored."""
    try:
        # Feeders are nearly trees: a symmetric ordering leaves little fill, and there are no supernodes to look for.
        return splu(matrix.T, ordering, 1e-4, relax=1, panel_size=1, options={"SymmetricMode": True})
    except RuntimeError:
        raise Singular from None


def as_triangle(matrix: Any) -> Triangle:
    return Triangle(matrix.indptr.view(np.uint32), matrix.indices.view(np.uint32), matrix.data)


def _as_matrix(rows: Triangle) -> sparse.csr_array:
    return sparse.csr_array(
        (rows.values, rows.columns.view(np.int32), rows.starts.view(np.int32)), (len(rows.starts) - 1,) * 2
    )


def _inverse(order: Array) -> Array:
    place = np.empty_like(order)
    place[order] = np.arange(len(order))
    return place


class Compiled(Factorisation):
    """SuperLU's factors and cimflow's substitution."""

    def __init__(self, matrix: sparse.csr_array, ports: Array) -> None:
        super().__init__(matrix, ports)
        size, sequence = matrix.shape[0], elimination_order(matrix, ports)
        turn = _inverse(sequence)
        found = _superlu(_as_matrix(self._renumbered(as_triangle(matrix), sequence, turn)), "NATURAL")
        lower, upper, row_of, column_of = (
            as_triangle(found.U),
            as_triangle(found.L),
            found.perm_c[turn],
            found.perm_r[turn],
        )
        del found
        active = np.zeros(size, bool)
        active[row_of[ports]] = active[column_of[ports]] = True
        triangles.mark_reach(lower, upper, active)
        order = np.concatenate([np.flatnonzero(~active), np.flatnonzero(active)])
        place = _inverse(order)
        lower, upper = (self._renumbered(triangle, order, place) for triangle in (lower, upper))
        diagonal = lower.starts[1:] - 1
        lower.values[diagonal] = 1 / lower.values[diagonal]

        self.first_active = size - int(active.sum())
        passive_entries = np.add.reduceat(
            lower.columns < self.first_active, lower.starts[:-1].astype(np.intp), dtype=np.uint32
        )
        self.factors = Factors(lower, upper, lower.starts[:-1] + passive_entries, self.first_active)
        self.equation, self.unknown = np.append(place[row_of], size), np.append(place[column_of], size)
        self.order = _inverse(self.equation[:-1])

    @staticmethod
    def _renumbered(old: Triangle, order: Array, place: Array) -> Triangle:
        new = Triangle(
            np.empty_like(old.starts), np.empty(old.starts[-1], np.uint32), np.empty(old.starts[-1], complex)
        )
        triangles.renumber(old, order, place, new)
        return new

    def substitute(self, block: Array) -> None:
        triangles.forward(self.factors.lower, self.factors.active_starts, self.first_active, block)
        triangles.backward(self.factors.upper, self.first_active, block)

    def sweep(self, currents: Array) -> tuple[Array, Array]:
        swept = self._by_row(currents)
        triangles.forward(self.factors.lower, self.factors.lower.starts, 0, lanes.one_lane(swept))
        voltages = swept.copy()
        triangles.backward(self.factors.upper, 0, lanes.one_lane(voltages))
        return voltages, swept

    def complete(self, swept: Array, block: Array) -> None:
        triangles.complete(self.factors.upper, self.first_active, swept, block)

    def updated(self, matrix: sparse.csr_array, changed: Array | None = None) -> Factorisation:
        size, lower, upper = matrix.shape[0], self.factors.lower, self.factors.upper
        other = copy(self)
        other.matrix = matrix
        other.factors = self.factors._replace(
            lower=lower._replace(values=lower.values.copy()), upper=upper._replace(values=upper.values.copy())
        )
        rows = np.full(size, changed is None)
        if changed is not None:
            rows[self.equation[changed]] = True
        scratch = triangles.Scratch(np.empty(size, complex), np.full(size, -1, np.int32), np.empty(size, np.int32))
        if triangles.refactorise(as_triangle(matrix), self.order, self.unknown, rows, other.factors, scratch):
            return other
        return super().updated(matrix)


class SuperLU(Factorisation):
    def __init__(self, matrix: sparse.csr_array, ports: Array) -> None:
        super().__init__(matrix, ports)
        self.found, self.lock = _superlu(matrix), Lock()

    def substitute(self, block: Array) -> None:
        rows = slice(self.matrix.shape[0])
        with self.lock:
            lanes.assign(block, rows, self.found.solve(lanes.as_complex(block[rows]), "T"))


class KLU(Factorisation):
    def __init__(self, matrix: sparse.csr_array, ports: Array) -> None:
        super().__init__(matrix, ports)
        try:
            kvxopt, self.klu = import_module("kvxopt"), import_module("kvxopt.klu")
        except ImportError:
            raise Error('linear_solver="klu" needs cimflow\'s extra "klu", which installs kvxopt.') from None
        entries = matrix.tocoo()
        values, rows, columns = map(kvxopt.matrix, (entries.data, entries.row.astype(int), entries.col.astype(int)))
        self.library, self.lock = kvxopt, Lock()
        self.own = kvxopt.spmatrix(values, rows, columns, matrix.shape, "z")
        self.symbolic = self.klu.symbolic(self.own)
        try:
            self.numeric = self.klu.numeric(self.own, self.symbolic)
        except ArithmeticError:
            raise Singular from None

    def substitute(self, block: Array) -> None:
        rows = slice(self.matrix.shape[0])
        columns = self.library.matrix(lanes.as_complex(block[rows]))
        with self.lock:
            self.klu.solve(self.own, self.symbolic, self.numeric, columns)
        lanes.assign(block, rows, np.array(columns))


SOLVERS: dict[str, type[Factorisation]] = {"compiled": Compiled, "superlu": SuperLU, "klu": KLU}
