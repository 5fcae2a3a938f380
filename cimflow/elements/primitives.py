"""Primitive admittances: the linear part of every element, from the voltages of its conductors to their currents."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from functools import cache
from itertools import count
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Flags, Indices, Reals, Siemens
from ..compilation.allocation import zeros
from ..compilation.kernels import allocating, inlined, kernel
from ..errors import Error
from ..network.element import Element

Blocks = Siemens  # elements x conductors x conductors
Pairs = tuple[tuple[int, int], ...]
T = TypeVar("T")

OPEN_CONDUCTANCE = 1e-12  # siemens that OpenDSS leaves from each conductor of an opened element to earth


class Primitives(NamedTuple):
    """Elements of one family and one wiring. Unknowns of their own follow their conductors in each block."""

    series: Blocks  # what stays in the no-load solution, from which the buses take their voltage bases
    shunt: Blocks | None
    paths: Pairs  # the conductors that are joined by metal
    leaks: Flags  # elements x conductors: those with a shunt of their own to earth

    @classmethod
    def of(cls, series: Blocks, shunt: Blocks | None, paths: Pairs, conductors: int) -> "Primitives":
        """Elements with no leaks."""
        return cls(series, shunt, paths, np.zeros((len(series), conductors), bool))

    @property
    def conductors(self) -> int:
        return self.leaks.shape[1]

    @property
    def order(self) -> int:
        """The rows of each block."""
        return self.series.shape[1]

    def total(self) -> Blocks:
        return self.series if self.shunt is None else self.series + self.shunt


@inlined
def put_between_ends(block: Siemens, i: int, j: int, admittance: complex) -> None:
    width = len(block) // 2
    block[i, j] = block[width + i, width + j] = admittance
    block[i, width + j] = block[width + i, j] = -admittance


@allocating
def between_ends(admittance: Blocks) -> Blocks:
    """The primitives of admittances that lie between two terminals."""
    elements, width, _ = admittance.shape
    blocks = zeros((elements, 2 * width, 2 * width), np.complex128)
    for at in range(elements):
        for i in range(width):
            for j in range(width):
                put_between_ends(blocks[at], i, j, admittance[at, i, j])
    return blocks


@cache
def through(width: int) -> Pairs:
    return tuple(zip(range(width), range(width, 2 * width), strict=True))


def incidence(pairs: Pairs, conductors: int) -> Reals:
    """The matrix from the voltages of conductors to the voltages across pairs of them."""
    matrix = np.zeros((len(pairs), conductors))
    for row, (start, end) in enumerate(pairs):
        matrix[row, start] += 1
        matrix[row, end] -= 1
    return matrix


def inverses(matrices: ArrayLike, owner: Callable[[int], Element]) -> Blocks:
    inverse = np.array(matrices, complex, order="C")
    if (broken := _invert_all(inverse, np.empty(inverse.shape[1], np.intp))) >= 0:
        raise Error(owner(broken).located("has an impedance that is zero, or a matrix with no inverse."))
    return inverse


@kernel
def _invert_all(matrices: Blocks, swapped: Indices) -> int:
    """Returns the first that has no inverse, or -1."""
    for at in range(len(matrices)):
        if not _invert(matrices[at], swapped):
            return at
    return -1


@inlined
def _invert(matrix: Siemens, swapped: Indices) -> bool:
    """Gauss-Jordan in place, with partial pivoting."""
    order = len(swapped)
    for k in range(order):
        swapped[k], largest = k, 0.0
        for i in range(k, order):
            size = abs(matrix[i, k].real) + abs(matrix[i, k].imag)
            swapped[k], largest = (i, size) if size > largest else (swapped[k], largest)
        if not 1e-300 < largest < np.inf:
            return False
        for j in range(order):
            matrix[k, j], matrix[swapped[k], j] = matrix[swapped[k], j], matrix[k, j]
        reciprocal, matrix[k, k] = 1 / matrix[k, k], 1
        for j in range(order):
            matrix[k, j] *= reciprocal
        for i in range(order):
            if i != k:
                multiple, matrix[i, k] = matrix[i, k], 0
                for j in range(order):
                    matrix[i, j] -= multiple * matrix[k, j]
    for k in range(order - 1, -1, -1):
        for i in range(order):
            matrix[i, k], matrix[i, swapped[k]] = matrix[i, swapped[k]], matrix[i, k]
    return True


def distinct(keys: Iterable[T]) -> tuple[list[T], Indices]:
    """The different keys, and which of them each one is."""
    numbers: dict[T, int] = defaultdict(count().__next__)
    number_of = np.fromiter(map(numbers.__getitem__, keys), np.intp)
    return list(numbers), number_of


def one_of_each(members: Iterable[T], number_of: Indices) -> list[T]:
    """An example for each key that `distinct` has numbered."""
    return list(dict(zip(number_of.tolist(), members, strict=True)).values())


def grouped(keys: Iterable[Hashable]) -> Iterable[list[int]]:
    """The indices that share each key."""
    groups = defaultdict(list)
    for index, key in enumerate(keys):
        groups[key].append(index)
    return groups.values()


def with_open_conductors(whole: Primitives, opened: Sequence[int]) -> Primitives:
    """One element behind open switches."""
    is_open = np.zeros(whole.conductors, bool)
    is_open[list(opened)] = True
    series = whole.total().copy()
    _open(series.ravel(), is_open)
    paths = tuple(path for path in whole.paths if set(path).isdisjoint(opened))
    return Primitives(series, None, paths, whole.leaks & ~is_open)


@inlined
def open_conductors(block: Siemens, is_open: Flags) -> None:
    """No current enters by those conductors, so they are eliminated. The block's rows follow one another."""
    order = len(is_open)
    for k in range(order):
        if is_open[k]:
            own = block[k * order + k]
            reciprocal = 1 / (own if own != 0 else complex(OPEN_CONDUCTANCE))
            for i in range(order):
                for j in range(order):
                    if i != k and j != k:
                        block[i * order + j] -= block[i * order + k] * reciprocal * block[k * order + j]
            for i in range(order):
                block[i * order + k] = block[k * order + i] = 0
    for k in range(order):
        block[k * order + k] += OPEN_CONDUCTANCE


@kernel
def _open(block: Siemens, is_open: Flags) -> None:
    open_conductors(block, is_open)
