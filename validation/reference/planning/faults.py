"""OpenDSS's fault study, and single faults solved with the loads as admittances."""

from collections import defaultdict
from collections.abc import Sequence
from time import perf_counter
from typing import NamedTuple

import numpy as np

from ...criteria import TIGHT_TOLERANCE
from ..engine import Engine

FAULT = "fault.trial"


class Impedances(NamedTuple):
    """Of one bus, in ohms."""

    nodes: list[int]
    matrix: np.ndarray
    z1: complex
    z0: complex


class Faults:
    """With the taps as written."""

    def __init__(self, engine: Engine) -> None:
        """`engine` has not read its script yet."""
        self._dss = engine.dss
        engine.read()
        self._dss.Text.Command("set controlmode=off")
        engine.solve(TIGHT_TOLERANCE)

    def study(self) -> float:
        """Returns the seconds that OpenDSS took."""
        start = perf_counter()
        self._dss.Text.Command("solve mode=faultstudy controlmode=off")
        return perf_counter() - start

    def impedances(self) -> dict[str, Impedances]:
        """By bus, after `study`."""
        found, bus = {}, self._dss.Bus
        numbers = defaultdict(list)  # in the order of the matrices, which is not that of `Bus.Nodes`
        for name, _, number in (node.rpartition(".") for node in self._dss.Circuit.AllNodeNames()):
            numbers[name].append(int(number))
        for name, nodes in numbers.items():
            self._dss.Circuit.SetActiveBus(name)
            matrix = np.array(bus.ZscMatrix()).view(complex).reshape(len(nodes), len(nodes))
            found[name.lower()] = Impedances(nodes, matrix, complex(*bus.Zsc1()), complex(*bus.Zsc0()))
        return found

    def current(self, bus: str, nodes: Sequence[int], others: Sequence[int], ohms: float) -> float:
        """The most amperes in any phase of a fault from each of some nodes to each of the others."""
        command = self._dss.Text.Command
        verb = "edit" if self._dss.Circuit.SetActiveElement(FAULT) >= 0 else "new"
        ends = (".".join(map(str, [bus, *each])) for each in (nodes, others))
        command("{} {} phases={} bus1={} bus2={} r={!r} enabled=yes".format(verb, FAULT, len(nodes), *ends, ohms))
        command("solve mode=direct controlmode=off loadmodel=admittance")
        self._dss.Circuit.SetActiveElement(FAULT)
        return float(np.abs(np.array(self._dss.CktElement.Currents()).view(complex)).max())
