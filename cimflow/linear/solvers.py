"""The linear solvers, behind one interface.

Kernels are given the `Factors` of the compiled solver, and Python any `Solver`. The last three functions serve both.
"""

from abc import ABC, abstractmethod
from importlib import import_module
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Complexes, Flags, Indices, LaneArray
from ..compilation.kernels import Entrances, in_kernels
from ..errors import Error
from . import lanes, triangles
from .filling import Filling, shortened
from .ordering import elimination_order
from .patterns import Matrix
from .plan import Plan, in_sequence, with_pivots
from .triangles import LEAST_PIVOT, Factors
from .weak import weak_rows_later

if TYPE_CHECKING:
    from scipy import sparse
    from scipy.sparse import linalg

SUBSTITUTE = Entrances(triangles.substitute)  # laws in Python call it many times in each step


class Singular(Exception):
    """The matrix has no inverse."""


class Solver(ABC):
    """The factors of a matrix whose values change.

    It works on blocks whose rows are in an order of its own, with one more row at the end for earth. `equation[k]` is
    the row that takes the current into unknown k, and `unknown[k]` is the row that gives its voltage.
    """

    equation: Indices
    unknown: Indices
    first_active = 0

    def __init__(self, plan: Plan, is_port: Flags) -> None:
        self.equation = self.unknown = np.arange(len(plan.unknown))

    @abstractmethod
    def factorise(self, matrix: Matrix) -> None:
        """Follow the matrix, in a new order of rows if need be, or raise `Singular`."""

    def refresh(self, matrix: Matrix) -> bool:
        """Follow the matrix where that takes no call of `factorise`, and say whether it did."""
        return not matrix.stale[:-1].any()

    @abstractmethod
    def substitute(self, block: LaneArray) -> None:
        """Turn currents into voltages, in place. Only ports may have currents, and only active rows get voltages."""

    def complete(self, block: LaneArray) -> None:  # noqa: B027 - without passive rows there is nothing to do
        """Fill in the voltages of the passive rows."""

    def solved(self, ports: Indices, currents: Complexes) -> Complexes:
        """The voltage of each unknown and of earth, for currents into some ports."""
        by_row = np.zeros(len(self.equation), complex)
        np.add.at(by_row, self.equation[ports], currents)
        by_row[-1], block = 0, lanes.one_lane(by_row)
        self.substitute(block)
        self.complete(block)
        return by_row[self.unknown]


def superlu(matrix: "sparse.csr_array", ordering: str = "MMD_AT_PLUS_A") -> "linalg.SuperLU":
    """The factors of the transpose, whose columns are the matrix's rows as they are stored."""
    from scipy.sparse.linalg import splu

    if not np.isfinite(matrix.data).all():
        raise Singular
    try:
        # Feeders are nearly trees: a symmetric ordering leaves little fill, and there are no supernodes to look for.
        return splu(matrix.T, ordering, 10 * LEAST_PIVOT, relax=1, panel_size=1, options={"SymmetricMode": True})
    except RuntimeError:
        raise Singular from None


class Compiled(Solver):
    """cimflow's own. Where the diagonal does not serve even with its weak rows put off, SuperLU picks the pivots."""

    def __init__(self, plan: Plan, is_port: Flags, order: Indices | None = None) -> None:
        """The `order` of elimination is worked out again if it is needed and not given."""
        self.is_port, self._order = is_port, order
        self._follow(plan)

    def _follow(self, plan: Plan) -> None:
        size, entries = len(plan.origin), len(plan.lower.columns)
        lower, upper, reciprocals = np.empty(entries, complex), np.empty(entries, complex), np.empty(size, complex)
        self._filling = Filling(*plan.upper, upper)
        self.factors = Factors(plan, lower, upper, reciprocals, np.zeros(size, complex), self._filling)
        self.equation, self.unknown, self.first_active = plan.equation, plan.unknown, plan.first_active

    def factorise(self, matrix: Matrix) -> None:
        if self.refresh(matrix):
            return
        order = elimination_order(matrix.pattern, self.is_port) if self._order is None else self._order
        sequence = weak_rows_later(matrix, order)
        self._follow(in_sequence(matrix.pattern, sequence, self.is_port))
        matrix.stale[:] = True
        if self.refresh(matrix):
            return
        found = superlu(matrix.pattern.with_values(matrix.values)[sequence][:, sequence], "NATURAL")
        rows, columns = sequence[np.argsort(found.perm_c)], sequence[np.argsort(found.perm_r)]
        self._follow(with_pivots(matrix.pattern, rows, columns, self.is_port))
        matrix.stale[:] = True
        if not triangles.refactorise(self.factors, matrix, 0.0):
            raise Singular

    def refresh(self, matrix: Matrix) -> bool:
        factors = self.factors
        if factors.filling is not self._filling and matrix.stale[factors.plan.origin[: self.first_active]].any():
            self.factors, self.unknown = factors._replace(filling=self._filling), factors.plan.unknown
        return triangles.refactorise(self.factors, matrix, LEAST_PIVOT)

    def shorten(self) -> None:
        """Prepare to complete many blocks. It changes `unknown`, and kernels may then only refresh active rows."""
        if self.factors.filling is self._filling:
            filling, stand_in = shortened(self._filling, self.first_active)
            self.factors, self.unknown = self.factors._replace(filling=filling), stand_in[self.unknown]

    def substitute(self, block: LaneArray) -> None:
        SUBSTITUTE.find((block.dtype, block.strides), (self.factors, block))(self.factors, block)

    def complete(self, block: LaneArray) -> None:
        triangles.complete(self.factors, block)

    def solved(self, ports: Indices, currents: Complexes) -> Complexes:
        voltages = np.empty(len(self.equation), complex)
        triangles.solve_once(self.factors, ports, currents, np.zeros(len(voltages), complex), voltages)
        return voltages

    def take_over(self, factors: Factors) -> None:
        """Start from a copy of factors for the same plan."""
        self.factors.lower[:], self.factors.upper[:] = factors.lower, factors.upper
        self.factors.reciprocals[:] = factors.reciprocals


class SuperLU(Solver):
    def factorise(self, matrix: Matrix) -> None:
        self.found = superlu(matrix.pattern.with_values(matrix.values))
        matrix.stale[:] = False

    def substitute(self, block: LaneArray) -> None:
        rows = slice(len(self.unknown) - 1)
        lanes.assign(block, rows, self.found.solve(lanes.as_complex(block[rows]), "T"))


class KLU(Solver):
    def factorise(self, matrix: Matrix) -> None:
        try:
            self.library, self.klu = import_module("kvxopt"), import_module("kvxopt.klu")
        except ImportError:
            raise Error('linear_solver="klu" needs cimflow\'s extra "klu", which installs kvxopt.') from None
        entries = matrix.pattern.with_values(matrix.values).tocoo()
        if not np.isfinite(entries.data).all():
            raise Singular
        triples = map(self.library.matrix, (entries.data, entries.row.astype(int), entries.col.astype(int)))
        self.own = self.library.spmatrix(*triples, entries.shape, "z")
        self.symbolic = self.klu.symbolic(self.own)
        try:
            self.numeric = self.klu.numeric(self.own, self.symbolic)
        except ArithmeticError:
            raise Singular from None
        matrix.stale[:] = False

    def substitute(self, block: LaneArray) -> None:
        rows = slice(len(self.unknown) - 1)
        columns = self.library.matrix(lanes.as_complex(block[rows]))
        self.klu.solve(self.own, self.symbolic, self.numeric, columns)
        lanes.assign(block, rows, np.array(columns))


SOLVERS: dict[str, type[Solver]] = {"compiled": Compiled, "superlu": SuperLU, "klu": KLU}


def refresh(solver: Solver, matrix: Matrix) -> bool:
    return solver.refresh(matrix)


def substitute(solver: Solver, block: LaneArray) -> None:
    solver.substitute(block)


def complete(solver: Solver, block: LaneArray) -> None:
    solver.complete(block)


in_kernels(refresh)(lambda factors, matrix: triangles.refactorise(factors, matrix, LEAST_PIVOT))
in_kernels(substitute)(lambda factors, block: triangles.substitute(factors, block))
in_kernels(complete)(lambda factors, block: triangles.complete(factors, block))
