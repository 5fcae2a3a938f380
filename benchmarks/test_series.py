"""Time series on one thread, beside OpenDSS with its meters and monitors off.

Both engines have read the script already. cimflow is timed from the build on, with its summaries. OpenDSS solves all
the steps in one call and hands back nothing, except in the race for loading.
"""

from time import perf_counter
from typing import NamedTuple

import numpy as np
import pytest
from cimflow_validation.comparison.series import flow_complaints
from cimflow_validation.comparison.voltages import positions
from cimflow_validation.criteria import DEFAULT_TOLERANCE, SERIES_AGREEMENT_PU
from cimflow_validation.reference.engine import fresh
from cimflow_validation.reference.schedule import Schedule
from cimflow_validation.reference.series import solve_series
from cimflow_validation.reference.staging import stage
from public import public_script

import cimflow

minutes, hours = np.arange(1, 1441) / 1440, np.arange(1, 8761)
SMOOTH_DAY = 0.68 - 0.22 * np.cos(2 * np.pi * (minutes - 0.12)) - 0.1 * np.cos(4 * np.pi * (minutes - 0.08))
RESTLESS_YEAR = 0.65 + 0.25 * np.sin(hours / 3.82) + 0.05 * np.sin(1.7 * hours)


def every_load(mode, values, seconds):
    listed = " ".join(f"{value:.6f}" for value in values)
    return f"New Loadshape.all npts={len(values)} sinterval={seconds} mult=[{listed}]\nBatchEdit Load..* {mode}=all\n"


class Run(NamedTuple):
    feeder: str
    schedule: Schedule
    more: str = ""
    rounds: int = 7


RUNS = {
    "european_lv": Run("european_lv", Schedule("yearly", 1440, 60.0), rounds=31),
    "ckt5": Run("ckt5", Schedule("yearly", 2000, 3600.0), rounds=15),
    "ieee8500": Run("ieee8500", Schedule("daily", 1440, 60.0), every_load("daily", SMOOTH_DAY, 60)),
    "ieee13": Run("ieee13", Schedule("yearly", 8760, 3600.0), every_load("yearly", RESTLESS_YEAR, 3600)),
    "ieee123": Run("ieee123", Schedule("yearly", 8760, 3600.0), every_load("yearly", RESTLESS_YEAR, 3600)),
}


class Contest:
    def __init__(self, run, folders):
        script = folders.mktemp("source") / "run.dss"
        script.write_text(f'Redirect "{public_script(run.feeder)}"\n{run.more}')
        self.schedule, self.network = run.schedule, cimflow.read_dss(script)
        self.staged = stage(script, folders.mktemp("staged"))

    def ours(self, **wanted):
        schedule = self.schedule
        wanted = {"threads": 1, "progress": False} | wanted
        return cimflow.time_series(self.network, schedule.mode, schedule.steps, schedule.step_seconds, **wanted)

    def theirs(self, solve=lambda dss: dss.Solution.Solve()):
        schedule = self.schedule
        with fresh(self.staged) as engine:
            engine.read()
            engine.configure(DEFAULT_TOLERANCE)
            engine.dss.Text.Commands(["batchedit monitor..* enabled=no", "batchedit energymeter..* enabled=no"])
            engine.dss.Text.Command(
                f"set mode={schedule.mode} number={schedule.steps} stepsize={schedule.step_seconds}"
            )
            engine.dss.Text.Command("set sampleenergymeters=no")
            start = perf_counter()
            solve(engine.dss)
            return perf_counter() - start

    def check(self, series):
        reference = solve_series(self.staged, self.schedule)
        volts = (series.v_pu * series.base_volts)[:, positions(reference.nodes.names, series.nodes)]
        errors = np.abs(volts - reference.magnitudes) / reference.nodes.base_volts
        assert (errors <= SERIES_AGREEMENT_PU).all()
        assert {name: list(moves) for name, moves in series.positions.items()} == {
            name: list(moves) for name, moves in reference.positions.items()
        }


@pytest.mark.parametrize("name", RUNS)
def test_time_series(race, name, tmp_path_factory):
    """With every node's voltage at every step."""
    contest = Contest(RUNS[name], tmp_path_factory)
    contest.check(race(contest.ours, contest.theirs, rounds=RUNS[name].rounds))


@pytest.mark.parametrize("name", ["european_lv", "ckt5"])
def test_loading(race, name, tmp_path_factory):
    """Both engines return the loading of every line and transformer at every step, and no voltages."""
    contest = Contest(RUNS[name], tmp_path_factory)

    def step_by_step(dss):
        dss.Solution.Number(1)
        return [dss.Solution.Solve() or dss.PDElements.AllPctNorm() for _ in range(contest.schedule.steps)]

    series = race(lambda: contest.ours(nodes=[], elements=["*"]), lambda: contest.theirs(step_by_step), rounds=3)
    assert list(flow_complaints(series, solve_series(contest.staged, contest.schedule))) == []


def test_month_of_summaries(race, tmp_path_factory):
    """The shapes repeat daily, so the month's summaries follow from one day's voltages, which OpenDSS confirms."""
    month = Contest(Run("european_lv", Schedule("yearly", 30 * 1440, 60.0)), tmp_path_factory)
    series = race(lambda: month.ours(nodes=[]), month.theirs, rounds=5)
    day = Contest(RUNS["european_lv"], tmp_path_factory)
    day.check(one := day.ours())
    assert np.abs(series.summary.min_pu - one.v_pu.min(axis=0)).max() < SERIES_AGREEMENT_PU
    assert np.abs(series.summary.max_pu - one.v_pu.max(axis=0)).max() < SERIES_AGREEMENT_PU
    assert series.totals["source_kwh"] == pytest.approx(30 * one.totals["source_kwh"], rel=1e-6)


def test_second_thread(race, tmp_path_factory):
    """A month without controls, beside cimflow itself on one thread."""
    month, alone = Contest(Run("european_lv", Schedule("yearly", 30 * 1440, 60.0)), tmp_path_factory), []

    def one_thread():
        start = perf_counter()
        alone[:] = [month.ours(nodes=[])]
        return perf_counter() - start

    series = race(lambda: month.ours(nodes=[], threads=2), one_thread, peer_name="one thread", rounds=5)
    assert series.summary.equals(alone[0].summary)
