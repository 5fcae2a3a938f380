"""One outage after another, each from the taps and capacitors as written."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from itertools import product

import numpy as np
from opendssdirect.Transformers import ITransformers

from ...criteria import TIGHT_TOLERANCE
from ...errors import NoReference
from ..engine import Engine
from ..snapshot import Nodes, solved_nodes

Conductors = tuple[str, list[tuple[int, int]]]  # an element, and for each a terminal and a conductor counted from 1


class Outages:
    def __init__(self, engine: Engine, tolerance: float = TIGHT_TOLERANCE) -> None:
        """`engine` has not read its script yet."""
        self._engine, self._dss = engine, engine.dss
        engine.read()
        tapped = [(control.Transformer(), control.TapWinding()) for control in self._dss.RegControls]
        self._taps = {place: self._winding(*place).Tap() for place in tapped}
        engine.solve(tolerance)

    def nodes(self) -> Nodes:
        return solved_nodes(self._dss)

    @contextmanager
    def without(self, key: str) -> Iterator[np.ndarray]:
        """Solved with every conductor of an element open. Gives the nodes' phasors."""
        opened = self._open([key])
        try:
            volts = self._solve()
            if np.isnan(volts).any():  # OpenDSS cannot solve what is cut off and has no shunt, so that is taken apart
                lost, active = set(np.flatnonzero(np.isnan(volts)) + 1), self._dss.CktElement
                opened += self._open([active.Name() for _ in self._dss.Lines if lost.issuperset(active.NodeRef())])
                self._dss.Text.Command("init")
                volts = self._solve()
            self._engine.require_answer(volts)
            yield volts
        except NoReference:
            self._dss.Text.Command("init")  # the next outage must not start from where this one ended
            raise
        finally:
            self._move(opened, self._dss.CktElement.Close)

    def _winding(self, transformer: str, winding: int) -> ITransformers:
        self._dss.Transformers.Name(transformer)
        self._dss.Transformers.Wdg(winding)
        return self._dss.Transformers

    def _solve(self) -> np.ndarray:
        """To reset every control would also close the switches of fuses and relays."""
        dss = self._dss
        for place, tap in self._taps.items():
            self._winding(*place).Tap(tap)
        for kind in (dss.RegControls, dss.CapControls):
            for control in kind:
                control.Reset()
        dss.Solution.Solve()
        return np.array(dss.Circuit.YNodeVArray()).view(complex)

    def _open(self, keys: Iterable[str]) -> list[Conductors]:
        """Returns those that were closed until now."""
        active, closed = self._dss.CktElement, []
        for key in keys:
            self._dss.Circuit.SetActiveElement(key)
            every = product(range(1, active.NumTerminals() + 1), range(1, active.NumConductors() + 1))
            closed.append((key, [place for place in every if not active.IsOpen(*place)]))
        self._move(closed, active.Open)
        return closed

    def _move(self, conductors: Iterable[Conductors], move: Callable[[int, int], None]) -> None:
        for key, places in conductors:
            self._dss.Circuit.SetActiveElement(key)
            for place in places:
                move(*place)
