"""Taking the steps of a time series, and any one of them again."""

import warnings
from collections.abc import Generator, Iterable, Iterator, Sequence
from functools import partial
from itertools import repeat
from typing import TYPE_CHECKING, NamedTuple

from ..arrays import Reals
from ..controls.memory import rest_fleets, shelves
from ..errors import NetworkWarning
from ..model.model import Model
from ..results.result import Result
from ..simulation.clock import Moment, times_after
from ..simulation.loop import Loop
from ..simulation.scenarios import Scenarios
from ..simulation.single import Single
from ..simulation.state import State, first_state, hunting_complaint, rest_banks
from ..simulation.timeline import Timeline, running_after
from ..solver.block import WIDTH
from .ledger import Ledger, Wanted, take_steps
from .pieces import chunk_size, pieces
from .readings.readings import Readings
from .workers import Job, Workers

if TYPE_CHECKING:
    import pandas as pd

PIECE_VALUES = 2**22  # steps times nodes; each piece costs a summary of every node
PIECE_STEPS = 4096  # at most, so that a small network leaves work for many threads
SPAN_VALUES = 2**20  # of shapes and readings that are taken at a time
MARKS = 32  # states that are kept along the way, to take a step again from


class Calendar(NamedTuple):
    mode: str
    steps: int
    step_seconds: float
    start_hour: float
    times: "pd.Index | None"  # of the readings


class Piece(NamedTuple):
    rows: slice
    steps: Scenarios
    into: Sequence[Reals] = ()  # tables that their voltages and loadings go straight into


class Stepper:
    def __init__(self, model: Model, calendar: Calendar, readings: Readings | None) -> None:
        self.model, self.calendar, self.readings = model, calendar, readings
        self.timeline = Timeline(model, calendar.mode, readings.given if readings else None)
        remembers = model.sensors.controls or model.devices.of_kind.storage or shelves(model)
        self.is_sequential = bool(remembers or model.devices.laws["has_jump"].any())
        self._marks = {0: first_state(model)}  # by the step that comes next, in rising order
        rest_banks(model, self._marks[0])
        rest_fleets(model, self._marks[0].batteries)

    def pieces(self, start: int = 0, stop: int | None = None, direct: Sequence[Reals] = ()) -> Iterator[Piece]:
        """From a step that has a mark. `direct` has tables for all steps, as `take_steps` lists them."""
        step_seconds, stop = self.calendar.step_seconds, self.calendar.steps if stop is None else stop
        size, running = min(chunk_size(self.model, PIECE_VALUES), PIECE_STEPS), self._marks[start].pv_running
        height = size * max(1, SPAN_VALUES // (size * (self.timeline.width + 1)))
        _, now = times_after(Moment.at(self.calendar.start_hour), step_seconds, start)
        given = self.readings.spans(start, stop, height) if self.readings else repeat(None)
        for first, values in zip(range(start, stop, height), given, strict=False):
            seconds, now = times_after(now, step_seconds, min(height, stop - first))
            span = self.timeline.scenarios(seconds, step_seconds, running, given=values)
            running = running_after(span, len(running))
            for within in pieces(len(seconds), size):
                rows = slice(first + within.start, first + within.stop)
                yield Piece(rows, span.part(within), [table[rows] for table in direct])

    def ledgers(self, work: Iterable[Piece], wanted: Wanted, workers: Workers) -> Generator[Ledger, None, None]:
        state = self._marks[0].copy()
        if self.is_sequential:
            return self._in_sequence(self._marking(work, state), state, wanted)
        return workers.map(Job(self.model, partial(_on_their_own, wanted)), self._marking(work, state))

    def _marking(self, work: Iterable[Piece], state: State) -> Iterator[Piece]:
        """Steps in sequence have moved `state` on by the time that the next piece is asked for."""
        last, apart = 0, self.calendar.steps / MARKS
        for piece in work:
            yield piece
            if piece.rows.stop >= last + apart and piece.rows.stop < self.calendar.steps:
                last, running = piece.rows.stop, running_after(piece.steps, len(state.pv_running))
                self._marks[last] = state.copy()._replace(pv_running=running)

    def _in_sequence(self, work: Iterable[Piece], state: State, wanted: Wanted) -> Generator[Ledger, None, None]:
        loop, complaint = Loop(self.model, WIDTH), ""
        for _, steps, into in work:
            ledger = take_steps(loop, steps, state, wanted, into)
            if not complaint and ledger.hunts.any():
                hour = steps.table.seconds[ledger.hunts][0] / 3600
                complaint = f"At hour {hour:g}: {hunting_complaint(self.model, state)}"
            yield ledger
        if complaint:
            warnings.warn(f"{complaint} Such steps count as not converged.", NetworkWarning, stacklevel=3)

    def result(self, row: int, wanted: Wanted) -> Result:
        """The steps since the last mark are taken again, to bring controls and storage to where they were."""
        start = max(marked for marked in self._marks if marked <= row)
        state, loop = self._marks[start].copy(), Loop(self.model, WIDTH)
        for rows, steps, _ in self.pieces(start, row + 1):
            before = min(rows.stop, row) - rows.start
            if before and self.is_sequential:
                take_steps(loop, steps.part(slice(before)), state, wanted)
        return Single(self.model, state.stands[0]).solve(steps.part(slice(before, before + 1)), state, 0.0)


def _on_their_own(wanted: Wanted, loop: Loop, piece: Piece) -> Ledger:
    return take_steps(loop, piece.steps, first_state(loop.model), wanted, piece.into)
