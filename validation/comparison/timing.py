"""Timing both engines from file to voltages, turn and turn about, so that both meet the same machine."""

import gc
from collections.abc import Callable, Sequence
from pathlib import Path
from statistics import median
from time import perf_counter
from typing import NamedTuple

import cimflow
from cimflow.results.result import Result

from ..criteria import DEFAULT_TOLERANCE
from ..reference.engine import fresh
from ..reference.staging import Staged
from .outcome import Outcome

# Runs go on while there are fewer than one of these counts, and fewer than its seconds are spent.
BUDGETS = {3: float("inf"), 25: 0.03}
PUBLISHED_BUDGETS = BUDGETS | {5: 1.0}  # for a case that stands in the main table
BRIEF_BUDGETS = {1: float("inf"), 5: 0.2}


class Stages(NamedTuple):
    """cimflow's seconds. `post` is all that follows the solve, the table of voltages included."""

    read: float
    build: float
    solve: float
    post: float


def medians(run: Callable[[], Sequence[float]], budgets: dict[int, float]) -> list[float]:
    """The median of each figure that `run` returns."""
    runs: list[Sequence[float]] = []
    start = perf_counter()
    while any(len(runs) < count and perf_counter() - start < seconds for count, seconds in budgets.items()):
        runs.append(run())
    return [float(median(figures)) for figures in zip(*runs, strict=True)]


def time_engines(outcome: Outcome, script: Path, staged: Staged) -> None:
    def both() -> tuple[float, ...]:
        gc.collect()  # the garbage of the last run is not this one's work
        stages = time_cimflow(script)[0]
        return *stages, *time_opendss(staged)

    gc.collect()
    gc.freeze()  # so that each run's collection is of that run alone
    row, figures = outcome.row, medians(both, PUBLISHED_BUDGETS if outcome.row.published_network else BUDGETS)
    row.read_s, row.build_s, row.solve_s, row.post_s, row.opendss_read_s, row.opendss_solve_s = figures
    row.total_s, row.opendss_total_s = sum(figures[:4]), sum(figures[4:])


def time_cimflow(script: Path) -> tuple[Stages, Result]:
    start = perf_counter()
    network = cimflow.read_dss(script)
    read = perf_counter()
    result = cimflow.solve(network, tolerance=DEFAULT_TOLERANCE)
    _ = result.voltages
    rest = perf_counter() - read
    build, solve = result.timings.build, result.timings.solve
    return Stages(read - start, build, solve, rest - build - solve), result


def time_opendss(staged: Staged) -> tuple[float, float]:
    """The seconds to read the script, and to solve it and fetch the voltages."""
    with fresh(staged) as engine:
        return engine.read(), engine.solve(DEFAULT_TOLERANCE)
