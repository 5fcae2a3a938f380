"""One case from start to finish. Each engine works in a process of its own, and one of them at a time."""

import gc
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TypeVar

import cimflow
from cimflow.memory import collector_paused

from ..cases import Case
from ..comparison.as_written import judge_run
from ..comparison.formulations import compare_formulations
from ..comparison.known import note_trips, noting_differences, put_known_first
from ..comparison.outcome import Outcome, status_of
from ..comparison.records import Formulation, Row
from ..comparison.series import judge_series
from ..comparison.snapshot import check_alone, judge_snapshot, trace_convergence
from ..comparison.studies.judging import judge_study
from ..comparison.timing import time_engines
from ..errors import NoReference
from ..reference import vocabulary
from ..reference.as_written import run_as_written
from ..reference.engine import prepare_contexts, share_contexts
from ..reference.roots import has_two_solutions
from ..reference.schedule import Schedule
from ..reference.series import Series, solve_series
from ..reference.snapshot import Snapshot, solve_snapshot
from ..reference.staging import Staged, stage
from .worker import OutOfTime, Worker, WorkerFailed

Answer = TypeVar("Answer")

LONGEST_MESSAGE = 1000
_WARM_UP = "new circuit.warm\nnew line.l bus1=sourcebus bus2=b\nnew load.l bus1=b kv=115\n"
_WARM_UP_RUNS = """new energymeter.m line.l
solve mode=daily
new pvsystem.p bus1=b kv=115
new xycurve.c npts=2 xarray=[0 2] yarray=[0 0]
new invcontrol.i mode=voltvar vvc_curve1=c
solve"""


def warm_up(with_runs: bool = False, with_series: bool = False) -> None:
    """Load cimflow's kernels and OpenDSS here, once, for every worker to inherit."""
    vocabulary.commands()
    vocabulary.options()
    prepare_contexts(2)
    with TemporaryDirectory() as folder, warnings.catch_warnings(), suppress(Exception):  # the cases will show it
        warnings.simplefilter("ignore")
        script = Path(folder, "warm.dss")
        script.write_text(_WARM_UP)
        result = cimflow.solve(cimflow.read_dss(script))
        _ = result.voltages, result.currents, result.powers, result.losses, result.controls
        if with_series:
            _ = cimflow.time_series(result.network, elements=["*"], progress=False).totals
        if with_runs:
            cimflow.run_dss(script).command(_WARM_UP_RUNS)
    gc.freeze()  # or each worker's collector would touch, and so copy, all that it inherits


class Runner:
    def __init__(self, time_limit_s: float = 600.0, timed: bool = True) -> None:
        """The limit is for each piece of work. With `timed`, times and convergence curves are measured."""
        self.time_limit_s, self.timed = time_limit_s, timed
        self._theirs, self._ours = Worker(share_contexts), Worker(share_contexts)
        self._ran_out_of_time = False

    def close(self) -> None:
        self._theirs.stop()
        self._ours.stop()

    def run(self, case: Case) -> Outcome:
        """Never raises for the case's sake: whatever happens is in the row."""
        is_first, self._ran_out_of_time = not (self._theirs.jobs_done or self._ours.jobs_done), False
        outcome = self.attempt(case)
        return outcome if outcome.row.status == "pass" or is_first or self._ran_out_of_time else self.afresh(case)

    def afresh(self, case: Case) -> Outcome:
        """In new processes, so that nothing left by an earlier case is to blame."""
        self.close()
        return self.attempt(case)

    def attempt(self, case: Case) -> Outcome:
        """In the processes that are there."""
        with TemporaryDirectory(prefix="cimflow-") as scratch:
            script = case.script(_made(scratch, "source"))
            compared = (
                self._both_run if case.as_written else self._series_alone if case.series_alone else self._compared
            )
            outcome = compared(
                Outcome(_first_row(case), is_strict=case.is_strict), case, script, _made(scratch, "staged")
            )
        put_known_first(outcome)
        outcome.row.known_difference = _tidied(outcome.row.known_difference, script)
        for record in (outcome.row, *outcome.details):
            if isinstance(record, Row | Formulation):
                record.message = _tidied(record.message, script)
        return outcome

    def has_two_solutions(self, case: Case) -> bool:
        """In OpenDSS alone, as a snapshot."""
        with TemporaryDirectory(prefix="cimflow-") as scratch, suppress(NoReference):
            return self._opendss(has_two_solutions, case.script(_made(scratch, "source")), _made(scratch, "staged"))
        return False

    def _compared(self, outcome: Outcome, case: Case, script: Path, scratch: Path) -> Outcome:
        try:
            staged, reference = self._opendss(_staged_and_solved, script, scratch)
        except NoReference as error:
            outcome.ends_as("no_reference", str(error))
            return self._cimflow(outcome, check_alone, script)
        outcome.row.nodes, outcome.row.opendss_iterations = len(reference.nodes.names), reference.iterations
        outcome = self._cimflow(outcome, judge_snapshot, script, reference)
        note_trips(outcome, reference.trips)
        if outcome.row.iterations is None:
            return outcome
        if self.timed:
            outcome = self._cimflow(outcome, time_engines, script, staged)
            outcome = self._cimflow(outcome, trace_convergence, script)
        if case.formulations:
            voltages = replace(reference, elements=[], rated_amperes={})  # the rest would be sent for nothing
            outcome = self._cimflow(outcome, compare_formulations, script, voltages, self.timed)
        for study in case.studies if outcome.row.status == "pass" else ():
            outcome = self._cimflow(outcome, judge_study, script, staged, reference, study)
        if case.schedule:
            try:
                series = self._opendss(solve_series, staged, case.schedule)
                outcome = self._cimflow(outcome, judge_series, script, case.schedule, series)
            except NoReference as error:
                outcome.ends_as("no_reference", f"time series: {error}")
        return outcome

    def _series_alone(self, outcome: Outcome, case: Case, script: Path, scratch: Path) -> Outcome:
        try:
            series = self._opendss(_staged_and_stepped, script, scratch, case.schedule)
        except NoReference as error:
            outcome.ends_as("no_reference", str(error))
            return outcome
        outcome.row.nodes = len(series.nodes.names)
        return self._cimflow(outcome, judge_series, script, case.schedule, series)

    def _both_run(self, outcome: Outcome, case: Case, script: Path, scratch: Path) -> Outcome:
        try:
            reference = self._opendss(run_as_written, script, scratch)
        except NoReference as error:
            outcome.ends_as("no_reference", str(error))
            return outcome
        outcome.row.nodes, outcome.row.series = len(reference.nodes.names), "as written"
        return self._cimflow(outcome, judge_run, script, reference)

    def _opendss(self, job: Callable[..., Answer], *arguments: object) -> Answer:
        try:
            return self._theirs.run(job, *arguments, seconds=self.time_limit_s)
        except WorkerFailed as error:
            self._ran_out_of_time |= isinstance(error, OutOfTime)
            raise NoReference(f"OpenDSS: {error}") from error

    def _cimflow(self, outcome: Outcome, job: Callable[..., None], *arguments: object) -> Outcome:
        try:
            return self._ours.run(amended, outcome, job, *arguments, seconds=self.time_limit_s)
        except (WorkerFailed, NoReference) as error:
            self._ran_out_of_time |= isinstance(error, OutOfTime)
            outcome.ends_as("error", f"cimflow's worker, in {job.__name__}: {error}")
            return outcome


def _staged_and_solved(script: Path, scratch: Path) -> tuple[Staged, Snapshot]:
    with collector_paused():
        staged = stage(script, scratch)
        return staged, solve_snapshot(staged)


def _staged_and_stepped(script: Path, scratch: Path, schedule: Schedule) -> Series:
    return solve_series(stage(script, scratch), schedule)


def amended(outcome: Outcome, job: Callable[..., None], *arguments: object) -> Outcome:
    try:
        with noting_differences(outcome):
            job(outcome, *arguments)
    except cimflow.Error as error:
        outcome.ends_as(status_of(error), f"cimflow: {error}")
    if outcome.is_strict and outcome.known and outcome.row.status == "pass":
        outcome.ends_as("fail", "a case that is bundled to agree draws the warning of a known difference")
    return outcome


def _first_row(case: Case) -> Row:
    row = Row(case.name, case.group, status="pass")  # until something goes wrong
    if published := case.published:
        row.published_network, row.published_error_pu, row.published_iterations = published[:3]
        row.published_total_s, row.published_opendss_s = published.total_s, published.opendss_s
    if schedule := case.schedule:
        row.series = f"{schedule.mode}, {schedule.steps} steps of {schedule.step_seconds:g} s"
    return row


def _made(parent: str, name: str) -> Path:
    folder = Path(parent, name)
    folder.mkdir()
    return folder


def _tidied(message: str, script: Path) -> str:
    """One line, without the folders of this machine: a report is for publishing."""
    for folder in script.parents[:-1]:
        message = message.replace(f"{folder}/", "")
    return " ".join(message.split())[:LONGEST_MESSAGE]
