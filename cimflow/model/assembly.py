"""Adding primitive admittances into the system matrix."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Flags, ShortIndices, Siemens, UnknownIndices
from ..compilation.allocation import zeros
from ..compilation.kernels import allocating
from ..linear.patterns import Matrix, Pattern, add_block, pattern_of, slot_of
from .stamps import Stamps

# Siemens from every node to earth in the no-load solution alone, so that no section floats without its shunts.
NO_LOAD_TIE = 4.2e-8j


class Layout(NamedTuple):
    """The pattern of Yvv. It holds every element's whole block, so that opening or closing one changes values alone."""

    pattern: Pattern
    slots: ShortIndices  # per entry of the stamps
    diagonal: ShortIndices  # the slot of each row's diagonal

    def matrix(self, values: Siemens) -> Matrix:
        """One that has not been factorised."""
        stale = np.empty(len(self.pattern.starts), bool)
        stale.fill(True)
        return Matrix(self.pattern, values, stale)


def find_layout(stamps: Stamps, size: int, anchors: Sequence[UnknownIndices]) -> Layout:
    starts, members = stamps.starts, stamps.unknowns
    if anchors:
        starts = np.append(starts, starts[-1] + np.cumsum([len(anchor) for anchor in anchors]))
        members = np.concatenate([members, *anchors])
    pattern = pattern_of(size, starts, members)
    return Layout(pattern, *_slots(stamps, pattern))


def fixed_values(stamps: Stamps, layout: Layout, is_reached: Flags, left_out: Flags) -> Siemens:
    """Yvv without some elements. A row that no source reaches says that its voltage is zero."""
    return _assembled(stamps, layout, is_reached, left_out, True, 0j, 0)


def no_load_values(stamps: Stamps, layout: Layout, is_reached: Flags, node_unknowns: int) -> Siemens:
    """The matrix without shunts and loads."""
    return _assembled(
        stamps, layout, is_reached, np.zeros(len(stamps.starts) - 1, bool), False, NO_LOAD_TIE, node_unknowns
    )


def whole_values(stamps: Stamps, layout: Layout) -> Siemens:
    """The plain sum of the primitives."""
    everywhere, nothing = np.ones(len(layout.pattern.starts), bool), np.zeros(len(stamps.starts) - 1, bool)
    return _assembled(stamps, layout, everywhere, nothing, True, 0j, 0)


def tie_down(values: Siemens, layout: Layout, anchors: Sequence[UnknownIndices]) -> Siemens:
    """Hold the sum of each anchor's voltages at zero.

    In a floating section that tie has no return path, so it carries no current and changes no voltage between
    conductors.
    """
    for anchor in anchors:
        siemens = np.abs(values[layout.diagonal[anchor]]).max()
        block = np.full((len(anchor),) * 2, complex((siemens if siemens > abs(NO_LOAD_TIE) else 1.0) / len(anchor)))
        add_block(layout.pattern, values, anchor, block)
    return values


@allocating
def _slots(stamps: Stamps, pattern: Pattern) -> tuple[ShortIndices, ShortIndices]:
    slots, diagonal, entry = zeros(len(stamps.series), np.uint32), zeros(len(pattern.starts) - 1, np.uint32), 0
    for element in range(len(stamps.starts) - 1):
        own = stamps.unknowns[stamps.starts[element] : stamps.starts[element + 1]]
        for row in own:
            for column in own:
                slots[entry] = slot_of(pattern, row, column)
                entry += 1
    for row in range(len(diagonal)):
        diagonal[row] = slot_of(pattern, row, row)
    return slots, diagonal


@allocating
def _assembled(
    stamps: Stamps, layout: Layout, is_reached: Flags, left_out: Flags, with_shunts: bool, tie: complex, tied: int
) -> Siemens:
    values = zeros(len(layout.pattern.columns) + 1, np.complex128)
    for element in range(len(left_out)):
        order = 0 if left_out[element] else stamps.starts[element + 1] - stamps.starts[element]
        for row in range(order):
            if is_reached[stamps.unknowns[stamps.starts[element] + row]]:
                first = stamps.entry_starts[element] + row * order
                for entry in range(first, first + order):
                    values[layout.slots[entry]] += stamps.series[entry] + (stamps.shunt[entry] if with_shunts else 0j)
    for row in range(len(layout.diagonal)):
        values[layout.diagonal[row]] += 1 if not is_reached[row] else tie if row < tied else 0j
    return values
