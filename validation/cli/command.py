"""What `cimflow-validate` does with its arguments: find the cases, run them, save them, report."""

import os
import tempfile
from argparse import Namespace
from dataclasses import replace
from itertools import chain
from pathlib import Path

from .. import cases
from ..cases.fetching import fetched
from ..cases.public import REAL_GROUPS, public_cases
from ..comparison.records import Row
from ..errors import BadInput
from ..reference.schedule import Schedule
from ..report.baseline import regressions
from ..report.benchmarks import latest_races, save_races
from ..report.publish import publish, withdraw
from ..report.run import PUBLIC_FOLDER, Run
from ..running import provenance, store
from ..running.draws import Draws
from ..running.runner import Runner, warm_up
from . import terminal


def validate(options: Namespace) -> bool:
    """Whether every case passes and none is worse than in the baseline."""
    baseline = store.read(options.baseline, Row) if options.baseline else None  # before the run can replace it
    races = latest_races(options.speeds) if options.speeds else []
    if options.public:
        out, run = _compare_public(options)
    elif options.rebuild:
        run, out = Run.saved_in(options.rebuild), options.out or options.rebuild
        out.mkdir(parents=True, exist_ok=True)
        terminal.show_run(run)
    else:
        chosen = _chosen(options)
        out = _out_folder(options)
        run = _compare(chosen, options, out)
    if races:
        save_races(races, out)
    whole = Run.saved_in(out) if options.public else run
    publish(replace(whole, races=races or whole.races), out)

    worse = regressions(baseline or [], run.rows)
    if baseline is not None:
        terminal.show_regressions(worse, len({row.key for row in baseline} & {row.key for row in run.rows}))
    terminal.show_verdict(run)
    terminal.note(f"The report is {out / 'index.html'}")
    return (run.is_accounted_for if options.public else _passes(run, options.unreferenced)) and not worse


def _passes(run: Run, most_unreferenced: int) -> bool:
    unreferenced = sum(row.status == "no_reference" for row in run.rows)
    is_otherwise_sound = 0 < len(run.agreeing) == len(run.rows) - unreferenced and not run.failed_formulations
    return run.passed or (is_otherwise_sound and unreferenced <= most_unreferenced and not run.unfinished)


def _compare_public(options: Namespace) -> tuple[Path, Run]:
    """Its rows go into a folder of their own, beside those of any other run."""
    given = next(iter(options.targets), os.environ.get("CIMFLOW_FEEDERS"))
    folder = Path(given) if given else fetched(terminal.note)
    chosen, lacking = public_cases(folder)
    if lacking:
        terminal.note(f"{folder} lacks {len(lacking)} of the public files and folders, such as {lacking[0]}.")
    out = _out_folder(Namespace(out=options.out, targets=[folder]))
    (out / PUBLIC_FOLDER).mkdir(exist_ok=True)
    run = _compare(chosen, options, out / PUBLIC_FOLDER)
    store.begin(out / PUBLIC_FOLDER)  # of the details, the page has room for a few profiles only
    store.append(out / PUBLIC_FOLDER, [*run.rows, *run.profiles_of_largest(REAL_GROUPS)])
    return out, run


def _chosen(options: Namespace) -> list[cases.Case]:
    chosen = cases.named(options.targets)
    if options.manifest:
        chosen += cases.in_manifest(options.manifest, options.group)
    if not chosen and not options.random:
        chosen = cases.bundled()
    if options.time_series:
        given = {name: value for name in ("steps", "step_seconds") if (value := getattr(options, name))}
        chosen = [replace(case, schedule=Schedule(options.time_series, **given)) for case in chosen]
    if options.formulations:
        chosen = [replace(case, formulations=True) for case in chosen]
    if options.as_written:
        chosen = [replace(case, as_written=True, schedule=None, published=None) for case in chosen]
    return cases.distinct(chosen)


def _out_folder(options: Namespace) -> Path:
    if options.out is None:
        return Path(tempfile.mkdtemp(prefix="cimflow-validation-"))
    out: Path = options.out
    for folder in map(Path, options.targets):
        if folder.is_dir() and out.resolve().is_relative_to(folder.resolve()):
            raise BadInput(f"--out {out} is within {folder}, which must stay as it is. Choose a folder outside it.")
    out.mkdir(parents=True, exist_ok=True)
    return out


def _compare(chosen: list[cases.Case], options: Namespace, out: Path) -> Run:
    made = provenance.of_this_run(len(chosen) + options.random)
    made.random_seed = options.seed if options.random else None
    withdraw(out)
    store.begin(out)
    made.save(out)
    terminal.note(f"Rows go to {out / Row.FILE} as they finish.")
    warm_up(
        with_runs=options.through_time or any(case.as_written for case in chosen),
        with_series=options.through_time or any(case.schedule for case in chosen),
    )

    runner = Runner(options.time_limit, timed=not options.untimed)
    draws = Draws(Runner(options.time_limit, timed=False), out, options.shrink, options.through_time)
    outcomes = chain(map(runner.run, chosen), draws.outcomes(options.random, options.seed))
    explained = []
    try:
        for outcome in terminal.tracked(outcomes, made.cases):
            store.append(out, [outcome.row, *outcome.details])
            if options.explain and outcome.findings:
                explained.append(outcome)
    finally:
        runner.close()
        draws.runner.close()
        made.replaced_draws = draws.replaced
        made.save(out)

    run = Run.saved_in(out)
    terminal.show_run(run)
    for outcome in explained:
        terminal.show_findings(outcome)
    return run
