"""The comparisons of the bundled cases, each with OpenDSS's answer at hand so that it can be repeated cheaply."""

from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from tempfile import mkdtemp
from typing import NamedTuple

import cimflow

from ..cases import Case
from ..cases.finding import DIFFERENCES_GROUP
from ..comparison.as_written import judge_run
from ..comparison.formulations import compare_formulations
from ..comparison.known import noting_differences
from ..comparison.outcome import Outcome
from ..comparison.records import Formulation, Row
from ..comparison.series import judge_series
from ..comparison.snapshot import judge_snapshot
from ..comparison.studies.judging import judge_study
from ..reference.as_written import run_as_written
from ..reference.schedule import Schedule
from ..reference.series import solve_series
from ..reference.snapshot import solve_snapshot
from ..reference.staging import stage
from ..running.runner import amended


class Trial(NamedTuple):
    name: str
    judge: Callable[..., None]
    arguments: tuple[object, ...]

    def complaint(self) -> str:
        """Empty if the case passes."""
        outcome = amended(Outcome(Row(self.name, "", "pass"), is_strict=True), self.judge, *self.arguments)
        records: list[Row | Formulation] = [
            outcome.row,
            *(each for each in outcome.details if isinstance(each, Formulation)),
        ]
        return next(
            (f"{each.status}: {each.message}" for each in records if each.status not in ("pass", "measured")), ""
        )


def _judge_warning(outcome: Outcome, script: Path, schedule: Schedule | None) -> None:
    """A known difference has no answer to agree with, but must draw its warning."""
    said = Outcome(outcome.row)
    with noting_differences(said):
        network = cimflow.read_dss(script)
        if schedule:
            cimflow.time_series(network, schedule.mode, schedule.steps, schedule.step_seconds, progress=False)
        else:
            cimflow.solve(network)
    if not said.known:
        outcome.ends_as("fail", "it draws no warning")


def trials_of(cases: Iterable[Case], scratch: Path) -> Iterator[Trial]:
    """Those that `cimflow-validate` makes. The large stand-ins, which are generated, are left out."""
    for case in cases:
        if not isinstance(script := case.source, Path):
            continue
        name, folder = f"{case.group}/{case.name}", Path(mkdtemp(dir=scratch))
        if case.group == DIFFERENCES_GROUP:
            yield Trial(name, _judge_warning, (script, case.schedule))
            continue
        if case.as_written:
            yield Trial(name, judge_run, (script, run_as_written(script, folder)))
            continue
        staged = stage(script, folder)
        snapshot = solve_snapshot(staged)
        yield Trial(name, judge_snapshot, (script, snapshot))
        if case.formulations:
            yield Trial(f"{name}, formulations", compare_formulations, (script, snapshot, False))
        if case.schedule:
            yield Trial(f"{name}, series", judge_series, (script, case.schedule, solve_series(staged, case.schedule)))
        for study in case.studies:
            yield Trial(f"{name}, {study}", judge_study, (script, staged, snapshot, study))
