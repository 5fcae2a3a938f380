"""Storage controllers and laws that remember give one answer in a run, a time series and a simulation.

That the run's answer is OpenDSS's is shown by the bundled group "runs".
"""

import warnings
from pathlib import Path

import numpy as np
import pytest
from cimflow_validation import testcases

import cimflow

FOLDER = Path(testcases.__file__).parent / "runs"
CASES = ["fleet-peak-shaving", "fleet-shape", "fleet-follow", "inverter-over-average", "inverter-hysteresis"]
CASES += ["inverter-volt-var-and-dynamic-current"]


@pytest.fixture(autouse=True)
def _quiet():
    with warnings.catch_warnings(action="ignore", category=cimflow.NetworkWarning):
        yield


@pytest.fixture(params=CASES)
def script(request, tmp_path):
    text = (FOLDER / f"{request.param}.dss").read_text().partition("Solve")[0]
    (tmp_path / "case.dss").write_text(text.replace("village.txt", f'"{FOLDER / "village.txt"}"'))
    return tmp_path / "case.dss"


def test_a_series_and_a_simulation_follow_the_run(script):
    network, run = cimflow.read_dss(script), cimflow.run_dss(script)
    series, simulation = cimflow.time_series(network, "daily", 20), cimflow.Simulation(network)
    run.command("Set mode=daily number=1")
    for v_pu in series.v_pu:
        run.command("Solve")
        simulation = simulation.copy()
        assert v_pu == pytest.approx(run.result.v_pu, abs=1e-7)
        assert simulation.step(3600).v_pu == pytest.approx(v_pu, abs=1e-7)


def test_they_are_saved_and_read_again(script, tmp_path):
    network = cimflow.read_dss(script)
    cimflow.write_dss(network, tmp_path / "again.dss")
    cimflow.write_json(network, tmp_path / "again.json")
    expected = cimflow.time_series(network, "daily", 20).v_pu
    for again in (cimflow.read_dss(tmp_path / "again.dss"), cimflow.read_json(tmp_path / "again.json")):
        assert cimflow.time_series(again, "daily", 20).v_pu == pytest.approx(expected, abs=1e-7)


def test_a_fleet_holds_each_scenario_of_a_batch_to_its_target():
    network = cimflow.Network(
        [
            cimflow.Source("grid", "a", 11e3),
            cimflow.Line("feed", "a", "b", cimflow.LineCode((1e-3 * np.eye(3)).tolist()), 500),
            cimflow.Load("town", "b", 1e6, 11e3),
            cimflow.Storage("shed", "b", 5e5, 11e3, 4e9, dispatch="external"),
            cimflow.StorageControl("shave", "line.feed", ["storage.shed"], target=8e5, band=1e3),
        ]
    )
    powers = cimflow.solve(network).powers.query("element == 'line.feed' and terminal == 1")
    assert powers.p.sum() == pytest.approx(8e5, abs=500)
    light, usual, heavy = cimflow.solve_batch(network, load_scale=[[0.5], [1], [1.2]]).v_pu[:, -1]
    assert usual == pytest.approx(heavy, abs=1e-5)
    assert light > usual + 1e-3


def test_a_fleet_that_hunts_is_named_and_a_control_that_has_settled_is_not(tmp_path):
    """Each order overshoots by more than it corrects, since the controller takes one phase's watts three times."""
    (script := tmp_path / "hunt.dss").write_text("""New Circuit.c basekv=11
        New Line.feed bus1=sourcebus bus2=b
        New Load.town bus1=b.1 phases=1 kv=6.35 kw=300
        New Capacitor.town bus1=b kv=11 kvar=100
        New CapControl.town capacitor=town element=Line.feed delayoff=0
        New Storage.shed bus1=b.1 phases=1 kv=6.35 kwrated=300 kwhrated=900
        New StorageController.shave element=Line.feed monphase=1 kwtarget=600
        New XYCurve.flat npts=2 xarray=[0 2] yarray=[0 0]
        New InvControl.shed mode=voltvar vvc_curve1=flat""")
    with pytest.raises(cimflow.NotConverged, match=r"hunting: storagecontroller\.shave still act"):
        cimflow.solve(cimflow.read_dss(script))
