"""Solving a network with one element out at a time, on factors that are kept.

An outage changes values alone. The element's primitive becomes zero, what the sources still reach is found again, and
only the rows of the factors that depend on the change are worked out anew.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from ...arrays import Flags, Siemens, UnknownIndices
from ...errors import Error
from ...linear import lanes
from ...linear.patterns import take_values
from ...linear.plan import on_diagonal
from ...model.assembly import find_layout, fixed_values, tie_down
from ...model.islands import Islands, survey
from ...model.model import Model
from ...model.parts import arrange_parts, spans_of
from ...model.revising import holds_block
from ...simulation.loop import Loop
from ...simulation.recording import SOLVED, Book, no_progress
from ...simulation.scenarios import NO_COLUMNS, Demand, snapshots
from ...simulation.state import first_state
from ...solver.block import WIDTH
from .checks import Meters, Reading, measure
from .corrections import can_be_corrected, solve_corrected

STAMPED = ("joined", "leaks", "series", "shunt")
POOL = 12  # elements that are tried out together, to learn at one go that none of them cuts anything off


def solve_outages(model: Model, meters: Meters, positions: Sequence[int]) -> Iterator[Reading]:
    """Those that converge, in any order. Each starts from cold with the taps as written, as `solve` does."""
    outages, waiting = Outages(model, meters), dict.fromkeys(positions)
    in_loops = outages.find_those_in_loops(list(waiting))
    if len(in_loops) >= WIDTH and can_be_corrected(model):
        for reading in solve_corrected(model, meters, sorted(in_loops)):
            del waiting[reading.position]
            yield reading
    for position in waiting:
        if found := outages.solve(position, position in in_loops):
            yield found


class Outages:
    """One thread's means of solving them with new factors."""

    def __init__(self, model: Model, meters: Meters) -> None:
        self.model, self.meters, stamps, parts = model, meters, model.stamps, model.parts
        self._is_part, self._is_bank = _parts_of(model), np.zeros(len(stamps.starts) - 1, bool)
        self._is_bank[[position for position, motion in model.motions.items() if motion.states]] = True
        motions = zip(model.motions.items(), parts.members["first_term"].tolist(), strict=True)
        self._terms_of = {position: slice(first, first + motion.terms.size) for (position, motion), first in motions}
        self._part_entries = np.zeros(len(parts.slots), np.intp)
        for position, span in spans_of(model.motions, parts, "entries").items():
            self._part_entries[span] = np.r_[stamps.entries(position)]

        # The loop works on these copies, which are changed in place.
        self._stamps = stamps._replace(**{name: getattr(stamps, name).copy() for name in STAMPED})
        self._fixed, self._terms, self._entries = model.fixed.copy(), parts.terms.copy(), stamps.series + stamps.shunt
        self._loop, self._state, self._book = self._new_loop(), first_state(model), Book(no_progress(1))
        self._scenario = snapshots(model, self._state, Demand.constant(model.devices), NO_COLUMNS, None)
        self._counters, self._values = self._book.progress.view(int), lanes.real_zeros(meters.size, 1)

    def _new_loop(self) -> Loop:
        return Loop(replace(self.model, fixed=self._fixed, parts=self.model.parts._replace(terms=self._terms)), 1)

    @contextmanager
    def _without(self, positions: Sequence[int]) -> Iterator[None]:
        """The stamps, with some elements out."""
        whole, own = self.model.stamps, self._stamps
        places = [(whole.rows(position), whole.entries(position)) for position in positions]
        for rows, entries in places:
            own.series[entries] = own.shunt[entries] = 0
            own.joined[rows], own.leaks[rows] = np.arange(rows.stop - rows.start), False
        yield
        for rows, entries in places:
            own.series[entries], own.shunt[entries] = whole.series[entries], whole.shunt[entries]
            own.joined[rows], own.leaks[rows] = whole.joined[rows], whole.leaks[rows]

    def _survey(self) -> Islands:
        return survey(self._stamps, self.model.unknowns, self.model.nodes.bus, self.model.sources, self._is_bank)

    def find_those_in_loops(self, positions: Sequence[int]) -> set[int]:
        """Some whose loss leaves every node fed and earthed. Neighbours may be in parallel, so pools are spread out."""
        usual, stamps, found = self.model.islands, self.model.stamps, set()
        fed = [at for at in positions if not self._is_part[at] and usual.is_reached[stamps.unknowns[stamps.starts[at]]]]
        count = -(-len(fed) // POOL)
        for pool in (fed[first::count] for first in range(count)):
            with self._without(pool):
                islands = self._survey()
            if np.array_equal(islands.label, usual.label) and len(islands.anchors) == len(usual.anchors):
                found.update(pool)
        return found

    def solve(self, position: int, is_in_loop: bool = False) -> Reading | None:
        """None, where there is no solution."""
        model, entries = self.model, self.model.stamps.entries(position)
        if is_in_loop:
            fixed = model.fixed.copy()
            np.subtract.at(fixed, model.layout.slots[entries], self._entries[entries])
        else:
            with self._without([position]):
                islands = self._survey()
                fixed = fixed_values(self._stamps, model.layout, islands.is_reached, self._is_part)
            if not all(holds_block(model.layout, anchor) for anchor in islands.anchors):
                return Outages(_with_room_for(islands.anchors, model), self.meters).solve(position)
            tie_down(fixed, model.layout, islands.anchors)

        terms = self._terms_of.get(position, slice(0))
        self._terms[terms] = 0
        converged = self._converges_with(fixed)
        self._terms[terms] = model.parts.terms[terms]
        if not converged:
            return None
        block, own = self._loop.block, self._entries[entries].copy()
        self._entries[self._part_entries], self._entries[entries] = block.placing.primitives, 0
        measure(self.meters, model.stamps, self._entries, block.state.voltage, block.solver.unknown, self._values)
        self._entries[entries] = own
        return Reading(position, self._values.view(float), block, 0)

    def _converges_with(self, fixed: Siemens) -> bool:
        block = self._loop.block
        take_values(block.matrix, self._fixed, fixed)
        self._fixed[:], block.placing.stands[:], self._counters[:] = fixed, np.nan, 0
        try:
            self._loop.run(self._scenario, self._state.copy(), self._book, False)
        except Error:  # the matrix is singular
            self._fixed[:], self._terms[:] = self.model.fixed, self.model.parts.terms
            self._loop = self._new_loop()
            return False
        return bool(self._counters[0] == SOLVED)


def _parts_of(model: Model) -> Flags:
    return np.isin(np.arange(len(model.stamps.starts) - 1), list(model.motions))


def _with_room_for(anchors: list[UnknownIndices], model: Model) -> Model:
    """A section that an outage leaves unearthed may need entries that the pattern lacks."""
    stamps, islands = model.stamps, model.islands
    layout = find_layout(stamps, model.unknowns.size, islands.anchors + anchors)
    fixed = tie_down(fixed_values(stamps, layout, islands.is_reached, _parts_of(model)), layout, islands.anchors)
    plan, parts = on_diagonal(layout.pattern, model.is_needed), arrange_parts(model.motions, stamps, layout.slots)
    return replace(model, layout=layout, plan=plan, fixed=fixed, parts=parts, factors=None)
