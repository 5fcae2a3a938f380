"""The power-flow equations, linearised at a solved point.

They are Y U - I - B c(U, s) = 0, where c is the compensation current of each branch of a device and B puts it on the
branch's ends; and s - F(u) = 0 for each device whose power s responds to the voltages u. Neither is complex-linear, so
every change dx has its conjugate as an unknown of its own, and every equation has its conjugate too.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...arrays import Complexes, Indices, LaneArray, Reals, UnknownIndices, VoltAmperes, Volts
from ...compilation.kernels import kernel
from ...elements.smart import VoltageHolding
from ...errors import Error
from ...linear import lanes
from ...linear.lanes import in_lane, store
from ...linear.solvers import Singular
from ...linear.systems import Entries, factorised
from ...linear.triangles import Factors, substitute
from ...results.solution import Solution
from ...solver.block import WIDTH, Block
from ...solver.currents import compensate, injectors_of
from ..pieces import pieces

NUDGE = 1e-6  # of a rated voltage or power; the slopes of the laws then hold to about ten digits
LARGE_POWER = 1e9  # a current is linear in the power, so a large step leaves the least rounding
CAUSES_AT_A_TIME = 16 * WIDTH
TURNS = np.array([1, -1, 1j, -1j])
SIGNS = np.array([1, -1])  # at the start and at the end of a branch


class Slopes(NamedTuple):
    """Of y against x: dy = plain dx + conjugate conj(dx)."""

    plain: Complexes
    conjugate: Complexes

    @classmethod
    def along(cls, real: Complexes, imaginary: Complexes) -> "Slopes":
        return cls((real - 1j * imaginary) / 2, (real + 1j * imaginary) / 2)


class Term(NamedTuple):
    """Some equations' slopes against some unknowns. The arrays broadcast together."""

    rows: Indices
    columns: Indices
    plain: Complexes
    conjugate: Complexes


class Cause(NamedTuple):
    """The right-hand sides of two real quantities, which are solved for as the real and imaginary parts of one."""

    columns: Indices
    rows: Indices
    first: Complexes
    second: Complexes


class Jacobian:
    """Its unknowns are the model's, then earth, then the power that each responding device produces."""

    def __init__(self, solution: Solution, block: Block) -> None:
        self.solution, self.block, model = solution, block, solution.model
        ports, responding = model.ports, model.responders.devices
        self.earth, self.half = model.unknowns.size, model.unknowns.size + 1 + len(responding)
        self.ends: UnknownIndices = ports.unknowns[np.column_stack([ports.start, ports.end])]
        self.row_of_power = np.full(len(model.devices.units), self.earth)
        self.row_of_power[responding] = np.arange(self.earth + 1, self.half)
        self.across = solution.unknowns[self.ends] @ SIGNS
        at_none, per_watt, per_var = self._compensation(
            self.across[:, None], np.array([[0, LARGE_POWER, 1j * LARGE_POWER]])
        ).T[:3]
        self.per_watt, self.per_var = (per_watt - at_none) / LARGE_POWER, (per_var - at_none) / LARGE_POWER
        self.vars_per_watt = np.zeros(len(model.devices.units))

        matrix = Entries.of(model.layout.pattern, block.matrix.values)
        entries = [matrix, Entries(matrix.rows + self.half, matrix.columns + self.half, matrix.values.conj())]
        own = np.r_[self.earth : self.half, self.half + self.earth : 2 * self.half]
        entries.append(Entries(own, own, np.ones(1, complex)))
        for term in (*self._branch_terms(), *self._response_terms()):
            entries += self._with_conjugates(term)
        try:
            self.solver = factorised(2 * self.half, Entries.joined(entries))
        except Singular:
            raise Error("The voltages have no derivatives at this point: its equations are singular.") from None

    def _compensation(self, across: Volts, power: VoltAmperes) -> Complexes:
        """Branches by lanes, for a few columns of voltages across the branches, or of powers."""
        model, count = self.solution.model, len(self.ends)
        own, nowhere = np.arange(count, dtype=np.uint32), np.full(count, count, np.uint32)
        voltages, powers = lanes.zeros(count + 1, WIDTH), lanes.zeros(len(model.devices.units), WIDTH)
        lanes.assign(voltages, slice(count), across[:, np.arange(WIDTH) % across.shape[1]])
        lanes.assign(powers, slice(None), power[:, np.arange(WIDTH) % power.shape[1]])
        currents, ones = lanes.zeros(count, WIDTH), lanes.real_zeros(1, WIDTH)
        ones["re"] = 1
        apart = injectors_of(model)._replace(start=own, end=nowhere)
        compensate(apart, voltages, powers, ones, ones, currents, np.zeros(count + 1, np.uint32), lanes.zeros(1, WIDTH))
        return lanes.as_complex(currents)

    def _branch_terms(self) -> list[Term]:
        """A branch's current follows its own voltage, or all three in a device that sees the positive sequence."""
        branches, terms = self.solution.model.devices.branches, []
        for phase in np.unique(branches.phase):
            is_nudged = branches.phase == phase
            nudges = NUDGE * (branches.volts * is_nudged)[:, None] * TURNS
            currents = self._compensation(self.across[:, None] + nudges, self.solution.power[:, None])
            real, imaginary = (currents[:, [0, 2]] - currents[:, [1, 3]]).T / (2 * NUDGE * branches.volts)
            moved = np.flatnonzero(is_nudged if phase < 0 else branches.phase >= 0)
            nudged = moved - branches.phase[moved] + phase
            slopes = Slopes.along(real[moved], imaginary[moved])
            rows, columns = self.ends[moved, :, None], self.ends[nudged, None, :]
            terms.append(Term(rows, columns, *(-slope[:, None, None] * np.outer(SIGNS, SIGNS) for slope in slopes)))
        return terms

    def _response_terms(self) -> list[Term]:
        if not (responses := self.block.responses):
            return []
        model, responders = self.solution.model, self.solution.model.responders
        slopes = Slopes.along(self.per_watt[:, None] * SIGNS, self.per_var[:, None] * SIGNS)
        terms = [Term(self.ends, self.row_of_power[model.devices.branches.device, None], *slopes)]

        watched = self.solution.unknowns[responders.probe_ends] @ SIGNS
        along = _direction(watched) / (2 * responders.probe_bases)
        for member in responses.members:
            devices, probes = responders.devices[member.team.devices], member.team.probes
            voltages = member.shaped((np.abs(watched) / responders.probe_bases)[None])
            supply = responses.supply_of(member, self.block.state.power, self.block.supply)
            produced, rows = -self.solution.power[None, devices], self.row_of_power[devices]
            on_law = member.law.power(voltages, supply, produced)
            slope = member.law.slopes(voltages, on_law, supply, produced)[0]
            per_volt, probe_rows = -slope.reshape(-1, 1) * SIGNS, rows.repeat(slope.shape[1])[:, None]
            plain, conjugate = per_volt * along[probes, None].conj(), per_volt * along[probes, None]
            terms.append(Term(probe_rows, responders.probe_ends[probes], plain, conjugate))
            if isinstance(member.law, VoltageHolding):  # within its limits, its vars are whatever holds the voltage
                terms.append(Term(rows, rows, *Slopes.along(np.zeros(len(rows)), -1j * slope.any(axis=1))))

            # A law may tie vars to watts. The nudge is downwards, since an inverter is often just at its most.
            less, nudge = supply.copy(), NUDGE * supply["watts"]
            less["watts"] -= nudge
            change = (on_law - member.law.power(voltages, less, produced))[0]
            follows = np.abs(change.real) > np.abs(nudge[0]) / 2
            self.vars_per_watt[devices[follows]] = change.imag[follows] / change.real[follows]
        return terms

    def _with_conjugates(self, term: Term) -> list[Entries]:
        rows, columns, plain, conjugate = np.broadcast_arrays(*term)
        is_kept = (rows != self.earth) & (columns != self.earth)
        rows, columns, plain, conjugate = rows[is_kept], columns[is_kept], plain[is_kept], conjugate[is_kept]
        return [
            Entries(rows, columns, plain),
            Entries(rows, columns + self.half, conjugate),
            Entries(rows + self.half, columns, conjugate.conj()),
            Entries(rows + self.half, columns + self.half, plain.conj()),
        ]

    def of_powers(self, devices: Indices) -> Cause:
        """A watt and a var more: consumed by a load, and produced by anything else."""
        model = self.solution.model
        column = np.full(len(model.devices.units), -1)
        column[devices] = np.arange(len(devices))
        owner = model.devices.branches.device
        branches = np.flatnonzero((column[owner] >= 0) & (self.row_of_power[owner] == self.earth))
        sign = np.where(owner[branches] < model.devices.loads.stop, 1, -1)[:, None] * SIGNS
        responding = devices[self.row_of_power[devices] != self.earth]
        return Cause(
            np.append(column[owner[branches]].repeat(2), column[responding]),
            np.append(self.ends[branches], self.row_of_power[responding]),
            np.append(sign * self.per_watt[branches, None], 1 + 1j * self.vars_per_watt[responding]),
            np.append(sign * self.per_var[branches, None], np.full(len(responding), 1j)),
        )

    def effects(self, cause: Cause, count: int, advance: Callable[[int], None]) -> Reals:
        """The change in per-unit voltage: two tables, of nodes by causes."""
        model, solver = self.solution.model, self.solver
        kept = cause.rows != self.earth
        columns, rows, one, other = cause.columns[kept], cause.rows[kept], cause.first[kept], cause.second[kept]
        equations = solver.equation[np.append(rows, rows + self.half)]
        sides = Entries(equations, np.tile(columns, 2), np.append(one + 1j * other, one.conj() + 1j * other.conj()))
        watched = solver.unknown[model.unknowns.of_node[:-1, None] + np.arange(2) * self.half]
        along = _direction(self.solution.voltages[:-1]) / (2 * model.levels.bases)
        tables, block = np.empty((2, model.nodes.count, count)), lanes.zeros(2 * self.half + 1, WIDTH)
        for part in pieces(count, CAUSES_AT_A_TIME):
            _solve_for(solver.factors, sides, part.start, part.stop, block, watched, along, tables)
            advance(part.stop - part.start)
        return tables


@kernel
def _solve_for(
    factors: Factors, sides: Entries, start: int, stop: int, block: LaneArray, watched: Indices, along: Complexes,
    tables: Reals,
) -> None:  # fmt: skip
    """Some columns of the tables. `watched` has the rows of each node's dU and conj(dU), and d|U| is their blend."""
    for first in range(start, stop, WIDTH):
        for row in range(len(block)):
            store(block, row, 0.0)
        for at in range(len(sides.rows)):
            if first <= sides.columns[at] < first + WIDTH:
                block[sides.rows[at]].re[sides.columns[at] - first] += sides.values[at].real
                block[sides.rows[at]].im[sides.columns[at] - first] += sides.values[at].imag
        substitute(factors, block)
        for node in range(len(along)):
            for lane in range(min(WIDTH, stop - first)):
                change, mirrored = in_lane(block, watched[node, 0], lane), in_lane(block, watched[node, 1], lane)
                both = along[node].conjugate() * change + along[node] * mirrored
                tables[0, node, first + lane], tables[1, node, first + lane] = both.real, both.imag


def _direction(voltages: Volts) -> Complexes:
    return np.divide(voltages, np.abs(voltages), out=np.zeros_like(voltages), where=voltages != 0)
