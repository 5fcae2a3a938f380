"""The linearised equations, and what some causes do to the voltages.

They are Y U - I - B c(U, s) = 0, where c is the compensation current of each branch of a device and B puts it on the
branch's ends; and s - F(u) = 0 for each device whose power s responds to the voltages u. Neither is complex-linear.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ....arrays import Complexes, Flags, Indices, LaneArray, Reals, UnknownIndices, Volts
from ....compilation.kernels import inlined, kernel
from ....errors import Error
from ....linear.lanes import imag, load, real, store
from ....linear.pairs import PairFactors, Terms, factors_on, substitute_pairs
from ....linear.patterns import Pattern
from ....linear.solvers import Singular
from ....linear.systems import Entries, factorised
from ....linear.triangles import Factors, substitute
from ....model.parts import primitives_at
from ....results.solution import Solution
from ....solver.block import WIDTH
from ...pieces import pieces
from .slopes import COMPLEX_LANES, REAL_LANES, branch_slopes, joined, response_slopes

CAUSES_AT_A_TIME = 32 * WIDTH
SIGNS = np.array([1, -1])  # at the start and at the end of a branch
NO_COLUMN = -(2**60)  # which stays negative whatever is added


class Work(NamedTuple):
    """What the solves for many right-hand sides need."""

    sides: Entries
    solved: Volts  # per unknown
    of_node: UnknownIndices
    bases: Reals
    block: LaneArray
    is_reached: Flags  # per row of the block
    table: LaneArray  # node by node, and for each the changes in its magnitude


class Jacobian:
    """Its unknowns are the model's, then earth, then the power that each responding device produces.

    Without such devices it has the pattern of the network's matrix, whose plan then serves. With them, or where those
    pivots fail, each unknown's conjugate is made an unknown too, and the whole is factorised as a complex matrix.
    """

    def __init__(self, solution: Solution) -> None:
        self.solution, self.branches, model = solution, branch_slopes(solution), solution.model
        values, pattern, responding = model.fixed, model.layout.pattern, model.responders.devices
        if model.motions:
            values = values.copy()
            np.add.at(values, model.parts.slots, primitives_at(model.parts, solution.stands))
        self.earth, self.size = model.unknowns.size, model.unknowns.size + 1 + len(responding)
        self.factors: PairFactors | Factors
        if not len(responding) and (factors := factors_on(model.plan, pattern, values, self.branches.terms)):
            self.factors = factors
            return
        self.row_of_power, terms = np.full(len(solution.power), self.earth), [self.branches.terms]
        self.row_of_power[responding] = np.arange(self.earth + 1, self.size)
        if len(responding):
            of_responses, self.vars_per_watt, self.is_holding = response_slopes(
                solution, self.branches, self.row_of_power
            )
            terms += of_responses
        self.factors = self._with_conjugates(pattern, values, joined(terms))

    def _with_conjugates(self, pattern: Pattern, values: Complexes, terms: Terms) -> Factors:
        signs, own = np.outer(SIGNS, SIGNS), np.arange(self.earth, self.size)
        rows, columns = terms.rows[:, :, None], terms.columns[:, None, :]
        signs = signs * ((rows != self.earth) & (columns != self.earth)) / 2
        straight, turned = terms.along_real[:, None, None] * signs, 1j * terms.along_imaginary[:, None, None] * signs
        upper = Entries.joined(
            [Entries(rows, columns, straight - turned), Entries(rows, columns + self.size, straight + turned)]
        )
        upper = Entries._make(each[upper.values != 0] for each in upper)
        upper = Entries.joined([upper, Entries.of(pattern, values), Entries(own, own, np.ones(1, complex))])
        lower = Entries(upper.rows + self.size, (upper.columns + self.size) % (2 * self.size), upper.values.conj())
        try:
            return factorised(2 * self.size, Entries.joined([upper, lower])).factors
        except Singular:
            raise Error("The voltages have no derivatives at this point: its equations are singular.") from None

    def of_powers(self, positions: Sequence[int]) -> Entries:
        """Right-hand sides, with a column for a watt more of each device, and then one for a var more of each.

        That is power consumed by a load, and produced by anything else.
        """
        model, branches, count = self.solution.model, self.branches, len(positions)
        column_at = np.full(len(model.network._every), NO_COLUMN)
        column_at[positions] = np.arange(count)
        column, owner = column_at[model.devices.positions], model.devices.branches.device
        of_laws = []
        if len(responding := model.responders.devices):
            rows, own, column[responding] = self.row_of_power[responding], column[responding], NO_COLUMN
            of_laws = [
                Entries(rows, own, 1 + 1j * self.vars_per_watt),
                Entries(rows, own + count, 1j * ~self.is_holding),
            ]
        sides = Entries._make(np.empty(4 * len(owner), kind) for kind in (np.intp, np.intp, complex))
        _of_branches(*branches[:3], owner, column, count, model.devices.loads.stop, sides)
        return Entries.joined([sides, *of_laws]) if of_laws else sides

    def effects(self, sides: Entries, count: int, advance: Callable[[int], None]) -> Reals:
        """The change in per-unit voltage: a row for each node, with a value for each column of the right-hand sides."""
        model, rows, blocks = self.solution.model, len(self.factors.plan.equation), -(-count // WIDTH)
        if is_doubled := isinstance(self.factors, Factors):
            sides = Entries.joined([sides, Entries(sides.rows + self.size, sides.columns, sides.values.conj())])
        table = np.empty((model.nodes.count, blocks * WIDTH))
        work = Work(
            sides, self.solution.unknowns, model.unknowns.of_node, model.levels.bases, np.zeros(rows, COMPLEX_LANES),
            np.zeros(rows, bool), table.ravel().view(REAL_LANES),
        )  # fmt: skip
        solve_for: Callable[..., None] = _solve_doubled if is_doubled else _solve_in_pairs
        for part in pieces(count, CAUSES_AT_A_TIME):
            solve_for(self.factors, work, part.start, part.stop)
            advance(part.stop - part.start)
        return table[:, :count]


@kernel
def _of_branches(
    ends: Indices, per_watt: Complexes, per_var: Complexes, owner: Indices, column: Indices, count: int, loads: int,
    sides: Entries,
) -> None:  # fmt: skip
    for at in range(len(sides.rows)):
        branch, end, is_var = at // 4, at % 2, at // 2 % 2
        current = per_var[branch] if is_var else per_watt[branch]
        sides.rows[at], sides.columns[at] = ends[branch, end], column[owner[branch]] + count * is_var
        sides.values[at] = current if (owner[branch] < loads) == (end == 0) else -current


@inlined
def _inject(work: Work, equation: Indices, first: int) -> None:
    """Some columns of the right-hand sides. What is meant for earth goes into a row that nothing reads."""
    sides, block = work.sides, work.block
    for row in range(len(block)):
        store(block, row, 0.0)
    for at in range(len(sides.rows)):
        if first <= sides.columns[at] < first + WIDTH:
            row, lane = equation[sides.rows[at]], sides.columns[at] - first
            block[row].re[lane] += sides.values[at].real
            block[row].im[lane] += sides.values[at].imag
            work.is_reached[row] = True


@inlined
def _collect(work: Work, unknown: Indices, first: int) -> None:
    """A magnitude changes by the part of dU that lies along U. A node at zero volts gets zero."""
    blocks = len(work.table) // len(work.bases)
    for node in range(len(work.bases)):
        voltage, change = work.solved[work.of_node[node]], load(work.block, unknown[work.of_node[node]])
        size = work.bases[node] * math.sqrt(voltage.real * voltage.real + voltage.imag * voltage.imag)
        along = voltage.real * real(change) + voltage.imag * imag(change)
        store(work.table, node * blocks + first // WIDTH, along * (1 / size if size else 0.0))


@kernel
def _solve_in_pairs(factors: PairFactors, work: Work, start: int, stop: int) -> None:
    for first in range(start, stop, WIDTH):
        _inject(work, factors.plan.equation, first)
        substitute_pairs(factors, work.block, work.is_reached)
        _collect(work, factors.plan.unknown, first)


@kernel
def _solve_doubled(factors: Factors, work: Work, start: int, stop: int) -> None:
    for first in range(start, stop, WIDTH):
        _inject(work, factors.plan.equation, first)
        substitute(factors, work.block)
        _collect(work, factors.plan.unknown, first)
