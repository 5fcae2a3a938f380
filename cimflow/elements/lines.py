"""Lines and cables as pi sections."""

import math

import numpy as np

from ..network.delivery import Line
from .primitives import Primitives, between_ends, distinct, inverses, through


def wiring(line: Line) -> int:
    return len(line.nodes1)


def primitives(lines: list[Line], hertz: float) -> Primitives:
    """Lines of one number of wires. Each code is inverted once, and each end has half of the capacitance."""
    wires = wiring(lines[0])
    codes, code_of = distinct([line.code for line in lines])
    length = np.array([line.length for line in lines])[:, None, None]
    per_metre = inverses(
        np.array([code.impedance for code in codes], complex), lambda at: lines[(code_of == at).argmax()]
    )
    capacitance = np.array([code.capacitance or np.zeros((wires, wires)) for code in codes])

    shunt = np.zeros((len(lines), 2 * wires, 2 * wires), complex)
    shunt.imag[:, :wires, :wires] = shunt.imag[:, wires:, wires:] = math.pi * hertz * capacitance[code_of] * length
    leaks = np.tile(capacitance.diagonal(axis1=1, axis2=2) != 0, 2)[code_of]
    return Primitives(between_ends(per_metre[code_of] / length), shunt, through(wires), leaks)
