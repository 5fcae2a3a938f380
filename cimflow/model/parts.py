"""The elements that controls move or measure the current of, with their primitives in any position.

A vector of *stands* says where they all are: a tap per winding of a transformer, and for anything else the number of
one of its states. These elements are left out of the model's matrix, and each block of scenarios adds them to its own.
"""

from collections.abc import Iterable, Mapping, Set
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from ..arrays import Flags, Reals, Records, ShortIndices, Siemens, UnknownIndices
from ..compilation.kernels import inlined, kernel
from ..compilation.records import Span, records
from ..elements.families import Formulation, is_decomposed, primitives_of
from ..elements.primitives import open_conductors
from ..elements.transformers import tap_terms
from ..errors import Error
from ..linear.patterns import Matrix
from ..network.delivery import Capacitor
from ..network.element import Element
from ..network.network import Network
from ..network.transformers import Transformer
from .stamps import Stamps

Stands = Reals
Steps = tuple[bool, ...]  # which of a capacitor's are closed
MOST_STATES = 2000  # that a control can bring one capacitor into


class Bank(NamedTuple):
    """A state of a capacitor that a control moves."""

    steps: Steps
    last: int  # the step that the control has counted up or down to, from 1; zero for none
    is_opened: bool  # at its switch, and not by the control

    @classmethod
    def of(cls, bank: Capacitor) -> "Bank":
        steps = steps_of(bank)
        last = len(steps) - steps[::-1].index(True) if True in steps else 0
        return cls(steps, last, any(conductor < bank.phases for conductor in bank.opened))

    def switched(self, on: bool) -> "Bank":
        """A control closes the switch and the step after its last, or opens that last one."""
        at = self.last - (not on)
        if self.is_opened and not on:
            return self
        if not 0 <= at < len(self.steps):
            return self._replace(is_opened=False)
        return Bank((*self.steps[:at], on, *self.steps[at + 1 :]), at + on, False)

    def applied_to(self, bank: Capacitor) -> Capacitor:
        opened = bank.opened if self.is_opened else tuple(each for each in bank.opened if each >= bank.phases)
        return replace(bank, closed=self.steps, opened=opened)


class Motion(NamedTuple):
    """How one element moves."""

    element: Element
    terms: Siemens  # see `tap_terms` for a transformer; for anything else, the primitive in each state
    written: tuple[float, ...]
    states: tuple[Bank, ...] = ()  # of a capacitor

    @property
    def has_taps(self) -> bool:
        return self.terms.ndim == 4

    def at(self, stands: Iterable[float]) -> Element:
        """The element as it is at some stands."""
        element, stands = self.element, tuple(stands)
        if stands == self.written:
            return element
        if isinstance(element, Transformer):
            windings = (replace(winding, tap=tap) for winding, tap in zip(element.windings, stands, strict=True))
            return replace(element, windings=tuple(windings))
        return self.states[int(stands[0])].applied_to(element)  # type: ignore[arg-type]


class Part(NamedTuple):
    stands: Span
    rows: Span  # in `Parts.unknowns`
    entries: Span  # in `Parts.slots`, and in a block's primitives
    first_term: int
    has_taps: bool
    is_opened: bool


class Parts(NamedTuple):
    members: Records  # of `Part`
    unknowns: UnknownIndices
    is_open: Flags  # per row
    slots: ShortIndices  # in the matrix
    terms: Siemens
    written: Stands


NO_PARTS = Parts(
    records(Part, []),
    np.zeros(0, np.intp),
    np.zeros(0, bool),
    np.zeros(0, np.uint32),
    np.zeros(0, complex),
    np.zeros(0),
)


def steps_of(bank: Capacitor) -> Steps:
    return bank.closed or (True,) * len(bank.steps)


def find_motions(
    network: Network, form: Formulation, moved: Set[int], measured: Set[int], known: Mapping[int, Motion]
) -> dict[int, Motion]:
    """By position. What is `known` of an element that has not changed serves again."""
    motions = {}
    for position in sorted(moved | measured):
        element = network._every[position]
        is_known = position in known and known[position].element is element
        motions[position] = known[position] if is_known else _motion(element, position in moved, form)
    return motions


def _motion(element: Element, is_moved: bool, form: Formulation) -> Motion:
    if is_moved and isinstance(element, Transformer):
        terms = tap_terms(element, is_decomposed(element, form))
        return Motion(element, terms, tuple(winding.tap for winding in element.windings))
    if not (is_moved and isinstance(element, Capacitor)):
        return Motion(element, primitives_of([element], form).total(), (0.0,))
    states = [Bank.of(element)]
    for state in states:
        states += sorted({state.switched(True), state.switched(False)} - set(states))
        if len(states) > MOST_STATES:
            raise Error(element.located(f"has more states than the limit of {MOST_STATES} for a controlled capacitor."))
    blocks = [primitives_of([state.applied_to(element)], form).total() for state in states]
    return Motion(element, np.concatenate(blocks), (0.0,), tuple(states))


def arrange_parts(motions: Mapping[int, Motion], stamps: Stamps, slots: ShortIndices) -> Parts:
    if not motions:
        return NO_PARTS
    members, is_open, part, term = [], [], Part(Span(), Span(), Span(), 0, False, False), 0
    for motion in motions.values():
        order, opened = motion.terms.shape[-1], motion.element.opened if motion.has_taps else ()  # type: ignore[attr-defined]
        counts = len(motion.written), order, order * order
        spans = (Span(before.stop, before.stop + count) for before, count in zip(part[:3], counts, strict=True))
        part, term = Part(*spans, term, motion.has_taps, bool(opened)), term + motion.terms.size  # type: ignore[call-arg,arg-type]
        members.append(part)
        is_open += [row in opened for row in range(order)]
    return Parts(
        records(Part, members),
        np.concatenate([stamps.unknowns[stamps.rows(position)] for position in motions]),
        np.array(is_open),
        np.concatenate([slots[stamps.entries(position)] for position in motions]),
        np.concatenate([motion.terms.ravel() for motion in motions.values()]),
        np.array([stand for motion in motions.values() for stand in motion.written]),
    )


def spans_of(motions: Mapping[int, Motion], parts: Parts, field: str = "stands") -> dict[int, slice]:
    """By position: where each part's stands, rows or entries lie."""
    return {position: slice(*span) for position, span in zip(motions, parts.members[field].tolist(), strict=True)}


class Placing(NamedTuple):
    """Where a block's parts are, and their primitives there."""

    stands: Stands  # NaN for what has not been placed
    primitives: Siemens


def unplaced(parts: Parts) -> Placing:
    stands = np.empty(len(parts.written))
    stands.fill(np.nan)
    return Placing(stands, np.zeros(len(parts.slots), complex))


def primitives_at(parts: Parts, stands: Stands) -> Siemens:
    primitives = np.zeros(len(parts.slots), complex)
    _work_out_all(parts, stands, primitives)
    return primitives


@kernel
def _work_out_all(parts: Parts, stands: Stands, primitives: Siemens) -> None:
    for part in parts.members:
        _work_out(parts, part, stands, primitives[part.entries.start : part.entries.stop])


@kernel
def place(parts: Parts, stands: Stands, fixed: Siemens, placing: Placing, matrix: Matrix) -> bool:
    """Bring a matrix to some stands, and say whether anything moved. `fixed` has its values without the parts."""
    moved = False
    for part in parts.members:
        if differ(stands, placing.stands, part.stands.start, part.stands.stop):
            moved = True
            _work_out(parts, part, stands, placing.primitives[part.entries.start : part.entries.stop])
            for row in range(part.rows.start, part.rows.stop):
                matrix.stale[parts.unknowns[row]] = True
    if moved:  # the entries are summed afresh, so that no rounding gathers over a long run
        for slot in parts.slots:
            matrix.values[slot] = fixed[slot]
        for entry in range(len(parts.slots)):
            matrix.values[parts.slots[entry]] += placing.primitives[entry]
        for at in range(len(stands)):
            placing.stands[at] = stands[at]
    return moved


@inlined
def differ(some: Stands, others: Stands, start: int, stop: int) -> bool:
    for at in range(start, stop):  # noqa: SIM110 - kernels have no generators
        if some[at] != others[at]:
            return True
    return False


@inlined
def _work_out(parts: Parts, part: Part, stands: Stands, primitive: Siemens) -> None:
    first, size, term = part.stands.start, len(primitive), part.first_term
    if not part.has_taps:
        for entry in range(size):
            primitive[entry] = parts.terms[term + int(stands[first]) * size + entry]
        return
    for entry in range(size):
        primitive[entry] = 0
    for i in range(first - 1, part.stands.stop):
        for j in range(first - 1, part.stands.stop):
            weight = 1 / ((stands[i] if i >= first else 1.0) * (stands[j] if j >= first else 1.0))
            for entry in range(size):
                primitive[entry] += weight * parts.terms[term + entry]
            term += size
    if part.is_opened:
        open_conductors(primitive, parts.is_open[part.rows.start : part.rows.stop])
