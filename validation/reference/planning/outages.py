"""One outage after another, each from the taps and capacitors as written."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

import numpy as np

from ...criteria import TIGHT_TOLERANCE
from ...errors import NoReference
from ..engine import Engine
from ..snapshot import Nodes, solved_nodes


class Outages:
    def __init__(self, engine: Engine, tolerance: float = TIGHT_TOLERANCE) -> None:
        """`engine` has not read its script yet."""
        self._engine, self._dss = engine, engine.dss
        engine.read()
        self._taps = {control.Name(): control.TapNumber() for control in self._dss.RegControls}
        engine.solve(tolerance)

    def nodes(self) -> Nodes:
        return solved_nodes(self._dss)

    @contextmanager
    def without(self, key: str) -> Iterator[np.ndarray]:
        """Solved with every conductor of an element open. Gives the nodes' phasors."""
        opened, active = {key}, self._dss.CktElement
        self._switch(opened, active.Open)
        try:
            volts = self._solve()
            if np.isnan(volts).any():  # OpenDSS cannot solve what is cut off and has no shunt, so that is taken apart
                lost = set(np.flatnonzero(np.isnan(volts)) + 1)
                opened |= {active.Name() for _ in self._dss.Lines if lost.issuperset(active.NodeRef())}
                self._switch(opened, active.Open)
                self._dss.Text.Command("init")
                volts = self._solve()
            self._engine.require_answer(volts)
            yield volts
        except NoReference:
            self._dss.Text.Command("init")  # the next outage must not start from where this one ended
            raise
        finally:
            self._switch(opened, active.Close)

    def _solve(self) -> np.ndarray:
        dss = self._dss
        for name, tap in self._taps.items():
            dss.RegControls.Name(name)
            dss.RegControls.TapNumber(tap)
        dss.Text.Command("reset controls")
        dss.Solution.Solve()
        return np.array(dss.Circuit.YNodeVArray()).view(complex)

    def _switch(self, keys: Iterable[str], move: Callable[[int, int], None]) -> None:
        active = self._dss.CktElement
        for key in keys:
            self._dss.Circuit.SetActiveElement(key)
            for terminal in range(active.NumTerminals()):
                for conductor in range(active.NumConductors()):
                    move(terminal + 1, conductor + 1)
