"""Lines and cables as pi sections."""

import math

import numpy as np

from ..arrays import Flags, Indices, Reals
from ..compilation.allocation import zeros
from ..compilation.kernels import allocating
from ..network.delivery import Line
from .primitives import Blocks, Primitives, distinct, inverses, put_between_ends, through


def wiring(line: Line) -> int:
    return len(line.nodes1)


def primitives(lines: list[Line], hertz: float) -> Primitives:
    """Lines of one number of wires. Each code is inverted once, and each end has half of the capacitance."""
    wires = wiring(lines[0])
    codes, code_of = distinct([line.code for line in lines])
    per_metre = inverses([code.impedance for code in codes], lambda at: lines[(code_of == at).argmax()])
    capacitance = np.array([code.capacitance or ((0.0,) * wires,) * wires for code in codes], float)
    lengths = np.array([line.length for line in lines], float)
    series, shunt, leaks = _pi_sections(per_metre, capacitance, code_of, lengths, math.tau * hertz)
    return Primitives(series, shunt, through(wires), leaks)


@allocating
def _pi_sections(
    admittance: Blocks, capacitance: Reals, code_of: Indices, lengths: Reals, omega: float
) -> tuple[Blocks, Blocks, Flags]:
    count, wires = len(lengths), admittance.shape[1]
    series = zeros((count, 2 * wires, 2 * wires), np.complex128)
    shunt, leaks = zeros((count, 2 * wires, 2 * wires), np.complex128), zeros((count, 2 * wires), np.bool_)
    for line in range(count):
        code, length = code_of[line], lengths[line]
        for i in range(wires):
            leaks[line, i] = leaks[line, wires + i] = capacitance[code, i, i] != 0
            for j in range(wires):
                put_between_ends(series[line], i, j, admittance[code, i, j] * (1 / length))
                shunt[line, i, j] = shunt[line, wires + i, wires + j] = 0.5j * omega * capacitance[code, i, j] * length
    return series, shunt, leaks
