"""One scenario at a time, each giving a full result."""

from time import perf_counter

import numpy as np

from ..model.model import Model
from ..model.parts import Stands
from ..results.failure import NotConverged
from ..results.result import Result, Timings
from ..results.solution import Solution
from .loop import Loop
from .recording import HUNTING, SOLVED, Book, no_progress
from .scenarios import Scenarios
from .state import State, hunting_complaint
from .voltmeters import node_voltmeter

TRACED_ITERATIONS = 4096


class Single:
    """A loop that is one scenario wide."""

    def __init__(self, model: Model, stands: Stands | None = None) -> None:
        self.loop = Loop(model, 1, stands)
        iterate = self.loop.block.state
        self._voltage, self._power = iterate.voltage.view(complex), iterate.power.view(complex)
        self._levels = iterate.level.view(float)
        self._open_book()

    def adopt(self, revised: Model, stands: Stands) -> None:
        self.loop.adopt(revised, stands)
        self._open_book()

    def _open_book(self) -> None:
        model = self.loop.model
        voltmeter = node_voltmeter(model, np.empty((1, model.nodes.count)))
        self._book = Book(no_progress(1), voltmeter, trace=np.empty(TRACED_ITERATIONS))
        self._counters, self._v_pu = self._book.progress.view(int), voltmeter.table[0]

    def solve(self, scenario: Scenarios, state: State, build_seconds: float) -> Result:
        """This moves `state` on, also where it raises `NotConverged`."""
        started, block = perf_counter(), self.loop.block
        self._counters.fill(0)
        self.loop.run(scenario, state, self._book, True)
        solved = perf_counter()

        outcome, _, iterations, last_iterations = self._counters.tolist()
        solution = Solution(
            block.model, block.placing.stands.copy(), self._voltage.copy(), block.solver.unknown, self._v_pu.copy(),
            self._power.copy(), self._levels.copy(), block.supply.copy(),
        )  # fmt: skip
        trace = self._book.trace[:iterations].copy()
        result = Result(solution, iterations, trace, Timings(build_seconds, solved - started, perf_counter() - solved))
        if outcome == SOLVED:
            return result
        node = block.worst_node()
        if outcome == HUNTING:
            raise NotConverged(hunting_complaint(block.model, state), node, result)
        raise NotConverged(
            f"No convergence after {last_iterations} iterations: node {node} still moves by "
            f"{block.state.largest['re'][1, 0]:.2g} pu. The load may be more than the network can carry.",
            node,
            result,
        )
