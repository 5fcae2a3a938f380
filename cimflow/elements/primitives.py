"""Primitive admittances: the linear part of every element, from the voltages of its conductors to their currents."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from ..errors import Error
from ..network.element import Element

Blocks = NDArray[Any]  # complex, elements x conductors x conductors
Pairs = Sequence[tuple[int, int]]
T = TypeVar("T")

OPEN_CONDUCTANCE = 1e-12  # siemens that OpenDSS leaves from each conductor of an opened element to earth


class Primitives(NamedTuple):
    """Elements of one family and one wiring. Unknowns of their own follow their conductors in each block."""

    series: Blocks  # what stays in the no-load solution, from which the buses take their voltage bases
    shunt: Blocks | None
    paths: Pairs  # the conductors that are joined by metal
    leaks: NDArray[np.bool_]  # elements x conductors: those with a shunt of their own to earth

    @classmethod
    def of(
        cls, series: Blocks, shunt: Blocks | None, paths: Pairs, conductors: int, leaks: Any = False
    ) -> "Primitives":
        return cls(series, shunt, paths, np.broadcast_to(leaks, (len(series), conductors)))

    @property
    def conductors(self) -> int:
        return self.leaks.shape[1]

    def total(self) -> Blocks:
        return self.series if self.shunt is None else self.series + self.shunt


def between_ends(admittance: Blocks) -> Blocks:
    """The primitives of admittances that lie between two terminals."""
    width = admittance.shape[-1]
    blocks = np.empty((len(admittance), 2 * width, 2 * width), complex)
    blocks[:, :width, :width] = blocks[:, width:, width:] = admittance
    blocks[:, :width, width:] = blocks[:, width:, :width] = -admittance
    return blocks


def through(width: int) -> Pairs:
    return [(wire, width + wire) for wire in range(width)]


def incidence(pairs: Pairs, conductors: int) -> NDArray[np.float64]:
    """The matrix from the voltages of conductors to the voltages across pairs of them."""
    matrix = np.zeros((len(pairs), conductors))
    for row, (start, end) in enumerate(pairs):
        matrix[row, start] += 1
        matrix[row, end] -= 1
    return matrix


def inverses(matrices: Blocks, owner: Callable[[int], Element]) -> Blocks:
    try:
        inverse = np.linalg.inv(matrices)
        broken = ~np.isfinite(inverse).all(axis=(1, 2))
    except np.linalg.LinAlgError:
        broken = np.linalg.slogdet(matrices).sign == 0
    if broken.any():
        raise Error(owner(int(broken.argmax())).located("has an impedance that is zero, or a matrix with no inverse."))
    return inverse


def distinct(keys: Iterable[T]) -> tuple[list[T], NDArray[np.intp]]:
    """The different keys, and which of them each one is."""
    listed = list(keys)
    numbers = {key: number for number, key in enumerate(dict.fromkeys(listed))}
    return list(numbers), np.fromiter(map(numbers.__getitem__, listed), np.intp, len(listed))


def grouped(keys: Iterable[Hashable]) -> Iterable[list[int]]:
    """The indices that share each key."""
    groups = defaultdict(list)
    for index, key in enumerate(keys):
        groups[key].append(index)
    return groups.values()


def with_open_conductors(whole: Primitives, opened: Sequence[int]) -> Primitives:
    """One element behind open switches: no current enters by those conductors, so they are eliminated."""

    def eliminated(blocks: Blocks) -> Blocks:
        block = blocks[0].copy()
        for conductor in opened:
            block -= np.outer(block[:, conductor], block[conductor]) / (block[conductor, conductor] or OPEN_CONDUCTANCE)
            block[conductor] = block[:, conductor] = 0
        block[np.diag_indices(whole.conductors)] += OPEN_CONDUCTANCE
        return block[None]

    leaks = whole.leaks.copy()
    leaks[:, opened] = False
    series = eliminated(whole.total())
    return Primitives(series, None, [path for path in whole.paths if set(path).isdisjoint(opened)], leaks)
