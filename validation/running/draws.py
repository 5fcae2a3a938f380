"""Comparing random networks, and saving those that fail as small scripts."""

import random
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from ..cases import Case
from ..comparison.outcome import Outcome
from ..generation.files import written
from ..generation.networks import draw
from ..generation.shrink import shrink
from ..generation.time.drawing import draw_through_time
from ..reference.schedule import Schedule
from .runner import Runner

GROUP = "random"
FAILURES_FOLDER = "failures"
MOST_REPLACED_IN_A_ROW = 50  # beyond this the fault is not the draw's, and the row is kept to show it


def seeds(first: int) -> Iterator[int]:
    """Each seed follows from the one before, so a case's own seed repeats it and nearby seeds share no networks."""
    seed = first
    while True:
        yield seed
        seed = random.Random(f"after {seed}").getrandbits(40)


@dataclass
class Draws:
    runner: Runner
    out: Path
    shrinks_left: int
    through_time: bool = False
    replaced: int = 0  # draws that OpenDSS could not solve

    def outcomes(self, count: int, first_seed: int) -> Iterator[Outcome]:
        stream = seeds(first_seed)
        for _ in range(count):
            yield self._next(stream)

    def _next(self, stream: Iterator[int]) -> Outcome:
        for tries, seed in enumerate(stream):
            lines, schedule = draw_through_time(seed) if self.through_time else (draw(seed), None)
            case = partial(self._case, f"seed_{seed}", schedule)
            outcome = self.runner.attempt(case(lines))
            if outcome.row.status not in ("pass", "no_reference") and not outcome.known:
                outcome = self.runner.afresh(case(lines))
            elif outcome.row.status == "fail" and not self.through_time and self.runner.has_two_solutions(case(lines)):
                outcome.row.status = "no_reference"  # cimflow has warned, and OpenDSS has no one answer
            if outcome.row.status != "no_reference" or tries == MOST_REPLACED_IN_A_ROW:
                break
            self.replaced += 1
        if outcome.row.status != "pass":
            self._save(outcome, lines, case)
        outcome.details.clear()  # the steps of thousands of series are of no use to a report
        return outcome

    def _save(self, outcome: Outcome, lines: list[str], case: Callable[[list[str]], Case]) -> None:
        name, status = outcome.row.case, outcome.row.status
        if self.shrinks_left > 0 and not outcome.known:
            self.shrinks_left -= 1
            symptom = _symptom(outcome)
            lines = shrink(lines, lambda fewer: _symptom(self.runner.attempt(case(fewer))) == symptom)
            outcome.findings = self.runner.attempt(case(lines)).findings  # with the line numbers of the saved script
        folder = self.out / FAILURES_FOLDER
        folder.mkdir(exist_ok=True)
        outcome.ends_as(status, f"saved as {FAILURES_FOLDER}/{written(name, lines, folder).name}")

    def _case(self, name: str, schedule: Schedule | None, lines: list[str]) -> Case:
        source, as_written = partial(written, name, lines), self.through_time and not schedule
        return Case(name, GROUP, source, schedule=schedule, as_written=as_written, series_alone=bool(schedule))


def _symptom(outcome: Outcome) -> tuple[object, ...]:
    """What a shrunk script must keep, lest it slip into some other fault."""
    row = outcome.row
    culprits = [(finding.cause, finding.element.partition(".")[0]) for finding in outcome.findings[:1]]
    voltages_differ = (row.max_error_tight_pu or 0) > (row.agreement_pu or 0)
    return row.status, voltages_differ, bool(outcome.known), *culprits
