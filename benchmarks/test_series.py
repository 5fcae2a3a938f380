"""Time series on one thread, beside OpenDSS with its meters and monitors off.

Both engines have read the script already. cimflow is timed with every node's voltage and its summaries; OpenDSS solves
all the steps in one call and hands back nothing.
"""

from time import perf_counter

import numpy as np
import pytest
from cimflow_validation.comparison.voltages import positions
from cimflow_validation.criteria import DEFAULT_TOLERANCE, SERIES_AGREEMENT_PU
from cimflow_validation.reference.engine import fresh
from cimflow_validation.reference.schedule import Schedule
from cimflow_validation.reference.series import solve_series
from cimflow_validation.reference.staging import stage
from public import public_script

import cimflow

minutes = np.arange(1, 1441) / 1440
SMOOTH_DAY = 0.68 - 0.22 * np.cos(2 * np.pi * (minutes - 0.12)) - 0.1 * np.cos(4 * np.pi * (minutes - 0.08))
DAILY_LOADS = f"""
New Loadshape.smooth npts=1440 minterval=1 mult=[{" ".join(f"{value:.6f}" for value in SMOOTH_DAY)}]
BatchEdit Load..* daily=smooth
"""
RUNS = {
    "european_lv": (Schedule("yearly", 1440, 60.0), ""),
    "ckt5": (Schedule("yearly", 2000, 3600.0), ""),
    "ieee8500": (Schedule("daily", 1440, 60.0), DAILY_LOADS),
}


@pytest.mark.parametrize("name", RUNS)
def test_time_series(race, name, tmp_path_factory):
    schedule, more = RUNS[name]
    script = tmp_path_factory.mktemp("source") / "run.dss"
    script.write_text(f'Redirect "{public_script(name)}"\n{more}')
    staged, network = stage(script, tmp_path_factory.mktemp("staged")), cimflow.read_dss(script)

    def opendss():
        with fresh(staged) as engine:
            engine.read()
            engine.configure(DEFAULT_TOLERANCE)
            engine.dss.Text.Commands(["batchedit monitor..* enabled=no", "batchedit energymeter..* enabled=no"])
            engine.dss.Text.Command(
                f"set mode={schedule.mode} number={schedule.steps} stepsize={schedule.step_seconds}"
            )
            engine.dss.Text.Command("set sampleenergymeters=no")
            start = perf_counter()
            engine.dss.Solution.Solve()
            return perf_counter() - start

    series = race(
        lambda: cimflow.time_series(network, schedule.mode, schedule.steps, schedule.step_seconds, threads=1),
        opendss,
        rounds=3,
    )
    reference = solve_series(staged, schedule)
    volts = (series.v_pu * series.base_volts)[:, positions(reference.nodes.names, series.nodes)]
    errors = np.abs(volts - reference.magnitudes) / reference.nodes.base_volts
    assert (errors <= SERIES_AGREEMENT_PU).all()
    assert {name: list(moves) for name, moves in series.positions.items()} == {
        name: list(moves) for name, moves in reference.positions.items()
    }
