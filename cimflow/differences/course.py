"""What a study went through, as far as the watches need it."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Amperes, Flags, Indices, Records, Seconds, UnknownIndices, VoltAmperes, Volts
from ..linear.solvers import Solver
from ..model.parts import Stands
from ..network.element import Element
from ..network.protection import Protection
from ..network.remarks import Difference


class Course(NamedTuple):
    """A snapshot, or some steps of a time series. Arrays have a row per step, of NaN where it did not converge."""

    seconds: Seconds
    is_series: bool
    is_static: bool
    stands: Stands
    supply: Records  # per inverter
    volts: Callable[[UnknownIndices], Volts]  # of those that a watch has asked for
    power: Callable[[Indices], VoltAmperes]  # that some loads or generators consume at their rated voltage
    grazed: Flags  # per storage unit: it has landed exactly on a limit of its charge
    solver: Solver | None = None
    currents: Callable[[], Amperes] | None = None  # of a snapshot, by conductor


class Finding(NamedTuple):
    difference: Difference
    about: Element | Protection
    step: int | None = None  # at which it first shows
    detail: str = ""  # for the {} in the difference


class Watch:
    """Looks for some differences. One is only made for a network that could have them."""

    unknowns: UnknownIndices = np.zeros(0, np.intp)  # whose voltages it needs

    def see(self, course: Course) -> Iterator[Finding]:
        """The courses of a time series come in their order."""
        raise NotImplementedError


def findings(difference: Difference, elements: Sequence[Element], holds: Flags) -> Iterator[Finding]:
    """The first step for each element, from a flag per step and element."""
    for at in np.flatnonzero(holds.any(axis=0)).tolist():
        yield Finding(difference, elements[at], int(holds[:, at].argmax()))
