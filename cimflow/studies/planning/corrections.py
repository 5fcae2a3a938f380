"""Outages that cut nothing off, a lane each, by a low-rank correction to the factors of the whole network.

Without an element whose primitive is E, on the unknowns k, the solution for the currents I is

    U = Z (I + i),   with   i = E (1 - Z[k, k] E)^-1 (Z I)[k]   flowing into k.

That is two substitutions in the place of one, and no new factors.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ...arrays import Flags, Indices, LaneArray, Siemens, UnknownIndices
from ...compilation.kernels import kernel
from ...linear import lanes
from ...linear.inverse import SelectedInverse
from ...linear.lanes import in_lane
from ...linear.plan import on_diagonal
from ...linear.solvers import Compiled
from ...model.model import Model
from ...model.ports import flags_of
from ...simulation.loop import Loop
from ...simulation.recording import SOLVED, Book, no_progress
from ...simulation.scenarios import NO_COLUMNS, Demand, snapshots
from ...simulation.state import first_state
from ...solver.block import WIDTH
from ..pieces import pieces
from .checks import Meters, Reading, measure

MOST_MAGNIFICATION = 1e7  # of rounding errors; a switch in a loop has more, and gets new factors


class Corrected(Compiled):
    """The factors of a matrix that lacks one element in each lane."""

    members: UnknownIndices  # lanes x conductors
    gains: Siemens  # lanes x conductors x conductors

    def substitute(self, block: LaneArray) -> None:
        uncorrected = block.view(float).copy().view(block.dtype)
        super().substitute(uncorrected)
        _add_currents(self.gains, self.unknown[self.members], self.equation[self.members], uncorrected, block)
        super().substitute(block)


@kernel
def _add_currents(gains: Siemens, rows: Indices, equations: Indices, voltage: LaneArray, currents: LaneArray) -> None:
    for lane in range(len(gains)):
        for i in range(gains.shape[1]):
            current = 0j
            for j in range(gains.shape[1]):
                current += gains[lane, i, j] * in_lane(voltage, rows[lane, j], lane)
            currents[equations[lane, i]].re[lane] += current.real
            currents[equations[lane, i]].im[lane] += current.imag


def can_be_corrected(model: Model) -> bool:
    """Taps that move would part the lanes, and responding devices have substitutions of their own."""
    return model.settings.linear_solver == "compiled" and not model.motions and not model.responders.teams


def solve_corrected(model: Model, meters: Meters, positions: Sequence[int]) -> Iterator[Reading]:
    """The outages that converge, among those for which a correction is accurate."""
    stamps, earth = model.stamps, model.unknowns.size
    orders = np.diff(stamps.starts)[positions]
    is_needed = model.is_needed | flags_of(earth + 1, *(stamps.unknowns[stamps.rows(at)] for at in positions))
    model = replace(model, is_needed=is_needed, plan=on_diagonal(model.layout.pattern, is_needed), factors=None)
    loop = Loop(model, WIDTH)
    block, solver = loop.block, Corrected(model.plan, is_needed)
    block.solver, block.matrix.stale[:] = solver, True
    block.factorise()
    inverse, entries = SelectedInverse(solver.factors), stamps.series + stamps.shunt
    scenario = snapshots(model, first_state(model), Demand.constant(model.devices), NO_COLUMNS, None)
    values, check_of = lanes.real_zeros(meters.size, WIDTH), meters.checks_of_elements()

    for order in np.unique(orders):
        own = np.array(positions)[orders == order]
        members = stamps.unknowns[stamps.starts[own, None] + np.arange(order)]
        primitives = entries[stamps.entry_starts[own, None] + np.arange(order**2)].reshape(-1, order, order)
        gains, is_accurate = _gains(primitives, members, inverse, earth)
        own, members, gains = own[is_accurate], members[is_accurate], gains[is_accurate]
        for part in pieces(len(own), WIDTH):
            solver.members, solver.gains, book = members[part], gains[part], Book(no_progress(WIDTH))
            loop.run(scenario, first_state(model, WIDTH), book, False)
            measure(meters, stamps, entries, block.state.voltage, solver.unknown, values)
            for lane, position in enumerate(own[part].tolist()):
                if book.progress["outcome"][lane] == SOLVED:
                    values["re"][check_of.get(position, []), lane] = 0  # the element itself carries nothing
                    yield Reading(position, values["re"][:, lane], block, lane)


def _gains(primitives: Siemens, members: UnknownIndices, inverse: SelectedInverse, earth: int) -> tuple[Siemens, Flags]:
    is_variable = (members != earth)[:, :, None] & (members != earth)[:, None, :]
    rows, columns = np.broadcast_arrays(members[:, :, None], members[:, None, :])
    impedances = np.zeros_like(primitives)
    impedances[is_variable] = inverse.at(rows[is_variable], columns[is_variable])
    remainder = np.eye(members.shape[1]) - impedances @ primitives
    is_regular = np.linalg.det(remainder) != 0
    remainder[is_regular] = np.linalg.inv(remainder[is_regular])
    magnification = (np.abs(remainder) @ np.abs(impedances) @ np.abs(primitives)).max(axis=(1, 2))
    return primitives @ remainder * is_variable, is_regular & (magnification < MOST_MAGNIFICATION)
