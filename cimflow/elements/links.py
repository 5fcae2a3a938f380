"""Elements of next to no impedance, whose admittance would swamp the others at their nodes in rounding.

Such a link has its currents as unknowns of its own, and the equations U1 - U2 - Z I = 0.
"""

import math

import numpy as np

from ..arrays import Complexes, Indices, Siemens
from ..network.delivery import Fault, Line, Reactor
from ..network.element import Element
from .banks import phase_matrix
from .primitives import OPEN_CONDUCTANCE, Primitives

Linkable = Line | Reactor | Fault
SURE_OHMS = 5e-8  # under this an element is always a link, for it would swamp any feeder at the usual tolerance


def least_ohms(element: Element) -> float:
    """The lowest impedance of a wire between two nodes; infinite for what cannot be a link."""
    if isinstance(element, Line):
        return abs(element.length) * min(abs(row[wire]) for wire, row in enumerate(element.code.impedance))
    if isinstance(element, Reactor | Fault) and element.connection == "wye" and any(element.terminals[1][1]):
        return float(np.abs(_impedance(element).diagonal()).min())
    return math.inf


def is_link(element: Element, link_ohms: float) -> bool:
    """An impedance of zero is a mistake in the data, and is refused as such."""
    return 0 < least_ohms(element) < link_ohms


def large_entries(series: Siemens, link_ohms: float) -> Indices:
    """A quick sieve: the flat indices of some entries of primitives, among which every link has one."""
    return (np.abs(series.ravel().view(float)) > 0.25 / link_ohms).nonzero()[0] // 2


def link(element: Linkable, hertz: float) -> Primitives:
    impedance = _impedance(element)
    wires = len(impedance)
    closed = [wire for wire in range(wires) if wire not in element.opened and wires + wire not in element.opened]
    series, shunt = np.zeros((2, 3 * wires, 3 * wires), complex)
    series[2 * wires :, 2 * wires :] = -impedance
    for wire in range(wires):
        own = 2 * wires + wire
        if wire in closed:
            series[wire, own] = series[own, wire] = 1
            series[wires + wire, own] = series[own, wires + wire] = -1
        else:  # it carries nothing
            series[own] = series[:, own] = 0
            series[own, own] = 1
    if isinstance(element, Line) and element.code.capacitance:
        half = 1j * math.pi * hertz * element.length * np.array(element.code.capacitance)
        shunt[:wires, :wires] = shunt[wires : 2 * wires, wires : 2 * wires] = half
    if element.opened:
        shunt[element.opened, :] = shunt[:, element.opened] = 0
        series[range(2 * wires), range(2 * wires)] += OPEN_CONDUCTANCE
    paths = tuple((wire, wires + wire) for wire in closed)
    return Primitives(series[None], shunt[None], paths, (shunt.diagonal() != 0)[None, : 2 * wires])


def _impedance(element: Linkable) -> Complexes:
    if isinstance(element, Line):
        return element.length * np.array(element.code.impedance, complex)
    if isinstance(element, Reactor):
        return phase_matrix(element.impedance, element.phases)
    is_plain = not isinstance(element.conductance, tuple) and element.conductance
    return phase_matrix(1 / element.conductance if is_plain else math.inf, element.phases)  # type: ignore[operator]
