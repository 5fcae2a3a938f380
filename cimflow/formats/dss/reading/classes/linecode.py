"""LineCode, and the per-length constants that it shares with Line."""

import math
from typing import NamedTuple, TypeVar

import numpy as np
from msgspec import Struct
from msgspec.structs import astuple, replace

from cimflow.elements.conductors import kron_reduced
from cimflow.network.element import RealMatrix

from ..draft import RELIABILITY, Draft
from ..mistakes import Mistake
from ..values import METRES, Phases, Positive, Rows, length_unit, symmetric

NANO = 1e-9
Number = TypeVar("Number", float, complex)


class Sequence(NamedTuple):
    """Ohms and farads per unit of length."""

    r1: float = 0.058
    x1: float = 0.1206
    r0: float = 0.1784
    x0: float = 0.4047
    c1: float = 3.4 * NANO
    c0: float = 1.6 * NANO

    def positive_only(self) -> "Sequence":
        return Sequence(self.r1, self.x1, self.r1, self.x1, self.c1, self.c1)


class Matrices(Struct, frozen=True, eq=False):
    """Ohms and siemens per unit of length at the base frequency. Many lines share one."""

    resistance: RealMatrix
    reactance: RealMatrix
    susceptance: RealMatrix


def balanced(positive: Number, zero: Number, order: int) -> tuple[tuple[Number, ...], ...]:
    """The phase matrix of a transposed set of conductors."""
    own, mutual = (2 * positive + zero) / 3, (zero - positive) / 3
    return tuple([(mutual,) * row + (own,) + (mutual,) * (order - 1 - row) for row in range(order)])


class PerLength(Draft):
    """Constants given by sequence values or by matrices."""

    phases = 3
    sequence = Sequence()
    by_sequence = True
    asymmetric = False
    given: Matrices | None = None  # None until something replaces the default constants
    normamps: float = 400.0
    emergamps: float = 600.0
    # The earth return that the constants include, which only matters away from the base frequency.
    rg: float = 0.01805
    xg: float = 0.155081
    rho: Positive = 100.0

    @property
    def matrices(self) -> Matrices:
        return self.given or self.from_sequence(Sequence())

    def sequence_given(self, **values: float) -> None:
        self.sequence, self.by_sequence = self.sequence._replace(**values), True

    def matrix_given(self, **matrix: RealMatrix) -> None:
        self.given, self.by_sequence = replace(self.matrices, **matrix), False

    def from_sequence(self, values: Sequence) -> Matrices:
        key = values, self.phases, self.basefreq
        if key not in self.circuit.shared:
            self.circuit.count_matrices(self.phases)
            omega = math.tau * self.basefreq
            self.circuit.shared[key] = Matrices(
                balanced(values.r1, values.r0, self.phases),
                balanced(values.x1, values.x0, self.phases),
                balanced(omega * values.c1, omega * values.c0, self.phases),
            )
        return self.circuit.shared[key]

    def set_r1(self, ohms: float) -> None:
        self.sequence_given(r1=ohms)

    def set_x1(self, ohms: float) -> None:
        self.sequence_given(x1=ohms)

    def set_r0(self, ohms: float) -> None:
        self.sequence_given(r0=ohms)

    def set_x0(self, ohms: float) -> None:
        self.sequence_given(x0=ohms)

    def set_c1(self, nanofarads: float) -> None:
        self.sequence_given(c1=nanofarads * NANO)

    def set_c0(self, nanofarads: float) -> None:
        self.sequence_given(c0=nanofarads * NANO)

    def set_b1(self, microsiemens: float) -> None:
        self.sequence_given(c1=microsiemens * 1e-6 / (math.tau * self.basefreq))

    def set_b0(self, microsiemens: float) -> None:
        self.sequence_given(c0=microsiemens * 1e-6 / (math.tau * self.basefreq))

    def set_rmatrix(self, rows: Rows) -> None:
        self.matrix_given(resistance=self._square(rows))

    def set_xmatrix(self, rows: Rows) -> None:
        self.matrix_given(reactance=self._square(rows))

    def set_cmatrix(self, rows: Rows) -> None:
        self.matrix_given(susceptance=self._square(rows, math.tau * self.basefreq * NANO))

    def _square(self, rows: RealMatrix, scale: float = 1.0) -> RealMatrix:
        if len(self.matrices.resistance) != self.phases:
            self.given = self.from_sequence(self.sequence)
        self.circuit.count_matrices(self.phases)
        matrix = symmetric(rows, self.phases, scale)
        for i, row in enumerate(rows[: self.phases]):
            for j in range(i + 1, len(row)):
                if not math.isclose(scale * row[j], matrix[i][j], rel_tol=1e-3):
                    self.asymmetric = True
                    self.warn("has a matrix that is not symmetric, of which OpenDSS uses the lower triangle.")
                    return matrix
        return matrix


def read_unit(draft: Draft, text: str) -> float | None:
    """Metres in a unit of length, or None."""
    try:
        return length_unit(text)
    except Mistake:
        draft.warn(f'has the unit "{text}", which OpenDSS takes as none. It knows {", ".join(METRES)}.')
        return None


class LineCode(PerLength):
    KIND = "linecode"
    ORDER = f"""nphases r1 x1 r0 x0 c1 c0 units rmatrix xmatrix cmatrix basefreq normamps emergamps {RELIABILITY} kron
        rg xg rho neutral b1 b0 seasons ratings linetype like"""
    NO_EFFECT = f"{RELIABILITY} seasons ratings linetype"
    NOT_COPIED = "unit by_sequence"

    basefreq: Positive
    neutral: int = 3
    unit: float | None = None

    def set_nphases(self, phases: Phases) -> None:
        if phases != self.phases:
            self.phases = self.neutral = phases
            self.given = self.from_sequence(self.sequence)
        self.by_sequence = True

    def set_c0(self, nanofarads: float) -> None:
        self.sequence = self.sequence._replace(c0=nanofarads * NANO)  # alone of its kind, it leaves matrices in force

    def set_units(self, text: str) -> None:
        self.unit = METRES.get(text) or read_unit(self, text)

    def set_kron(self, wanted: bool) -> None:
        if wanted and not self.by_sequence and self.neutral:
            if self.phases < 2 or not 0 < self.neutral <= self.phases:
                raise Mistake(f"there is no conductor {self.neutral} that can be reduced away.")
            order = [wire for wire in range(self.phases) if wire != self.neutral - 1] + [self.neutral - 1]
            resistance, reactance, susceptance = (np.array(m)[np.ix_(order, order)] for m in astuple(self.matrices))
            self.phases, self.neutral = self.phases - 1, 0
            reduced = kron_reduced(resistance + 1j * reactance, self.phases)
            self.given = Matrices(*map(as_tuples, (reduced.real, reduced.imag, susceptance[:-1, :-1])))

    def set_like(self, name: str) -> None:
        super().set_like(name)
        other = self.circuit.find(self.KIND, name)
        if other.unit != self.unit or other.by_sequence != self.by_sequence:
            self.warn(
                f'does not take its units from "{name}", nor its matrices unless one is given again, as in OpenDSS.'
            )

    def finish(self) -> None:
        if self.by_sequence:
            self.given = self.from_sequence(self.sequence)


def as_tuples(matrix: np.ndarray) -> tuple[tuple, ...]:
    return tuple(map(tuple, matrix.tolist()))
