"""Runs against closed forms, and against the library's other ways to the same answer."""

import warnings

import numpy as np
import pytest
from run_scripts import DAY, NEXT_LINE, SHIFT, run, written

import cimflow
from cimflow.cli import main
from cimflow.runs.instruments import Instruments

WATCHED = "New Monitor.mill Load.mill mode=65 ppolar=no\nNew EnergyMeter.head Line.feed\n"


def test_a_monitor_and_a_meter_follow_the_shape(tmp_path):
    done = run(tmp_path, WATCHED + DAY)
    monitor, meter = done.monitors["mill"], done.meters.loc["head"]
    assert list(monitor.columns) == ["hour", "seconds", "P1 (kW)", "Q1 (kvar)"]
    assert list(monitor.hour) == [6, 12, 18, 24]
    assert list(monitor["P1 (kW)"]) == pytest.approx(1200 * np.array(SHIFT))
    assert meter["Zone kWh"] == pytest.approx(6 * 1200 * sum(SHIFT))
    assert meter["kWh"] == pytest.approx(meter["Zone kWh"] + meter["Zone Losses kWh"])
    assert meter["Zone Max kW"] == pytest.approx(1200)


def test_a_solve_in_pieces_equals_one_solve(tmp_path):
    whole = run(tmp_path, WATCHED + "Solve mode=daily stepsize=10m number=700")
    pieces = run(tmp_path, WATCHED + "Set mode=daily stepsize=10m")
    for number in (1, 8, 600, 91):
        pieces.command(f"Solve number={number}")
    assert pieces.monitors["mill"].to_numpy() == pytest.approx(whole.monitors["mill"].to_numpy(), abs=1e-4)
    assert pieces.meters.to_numpy() == pytest.approx(whole.meters.to_numpy(), abs=1e-2)


@pytest.mark.parametrize(
    "change",
    ["Edit Load.mill kw=500", "Line.feed.r1=2", "New Load.shed bus1=works kv=11 kw=90", "Set loadmult=0.5"],
)
def test_further_statements_give_what_reading_them_gives(change, tmp_path):
    done = run(tmp_path, "Solve")
    before = done.result
    done.command(f"{change}\nSolve")
    expected = cimflow.solve(cimflow.read_dss(written(tmp_path, change)))
    assert done.result.v_pu == pytest.approx(expected.v_pu, abs=1e-8)
    assert abs(before.v_pu - expected.v_pu).max() > 1e-4


def test_an_edited_shape_is_followed(tmp_path):
    done = run(tmp_path, WATCHED + DAY + "Edit LoadShape.shift mult=[1 1 0.5 0.5]\n" + DAY)
    assert list(done.monitors["mill"]["P1 (kW)"]) == pytest.approx([1200, 1200, 600, 600])


def test_the_settings_win_over_the_script(tmp_path):
    loose = run(tmp_path, "Solve tolerance=0.1 maxiterations=1").result
    assert loose.v_pu == pytest.approx(run(tmp_path, "Solve").result.v_pu, abs=1e-12)
    with pytest.raises(cimflow.NotConverged, match=rf"^master.dss:{NEXT_LINE}: "):
        run(tmp_path, "Solve maxiterations=100", max_iterations=1)


@pytest.mark.parametrize("mode", ["harmonics", "dynamics"])
def test_a_mode_out_of_scope_is_refused_and_earlier_files_stay(mode, tmp_path):
    with pytest.raises(cimflow.Unsupported, match=rf"^master.dss:{NEXT_LINE + 2}: .*{mode}"):
        run(tmp_path, f"Solve\nExport voltages\nSolve mode={mode}", tmp_path / "out")
    assert [path.name for path in (tmp_path / "out").iterdir()] == ["Lane_EXP_VOLTAGES.csv"]


def test_a_run_goes_on_after_an_error(tmp_path):
    done = run(tmp_path, WATCHED + DAY)
    with pytest.raises(cimflow.ScriptError, match=r'^<command>:2: "sovle" is not a command'):
        done.command("Solve number=1\nsovle")
    done.command("Solve")
    assert list(done.monitors["mill"].hour) == [6, 12, 18, 24, 30, 36]


def test_an_interrupted_solve_keeps_its_steps_and_goes_on(tmp_path, monkeypatch):
    done, sample = run(tmp_path, WATCHED + "Set mode=daily stepsize=1h"), Instruments.sample

    def interrupted(*arguments):
        sample(*arguments)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Instruments, "sample", interrupted)
        done.command("Solve number=5000")
    done.command("Solve number=3")
    hours = list(done.monitors["mill"].hour)
    assert 3 < len(hours) < 5000
    assert hours == list(range(1, len(hours) + 1))


def test_steps_that_do_not_converge_are_marked(tmp_path):
    with pytest.warns(cimflow.NetworkWarning, match="2 of 4 steps did not converge, the first at hour 12"):
        done = run(tmp_path, WATCHED + "Load.mill.kw=40000\n" + DAY, relaxation=False)
    assert list(done.monitors["mill"]["P1 (kW)"].isna()) == [False, True, True, False]
    assert done.meters.loc["head", "Zone kWh"] == pytest.approx(6 * 40000 * 0.6)


@pytest.mark.parametrize("more", [DAY, "Set mode=direct", "New Storage.s bus1=works kv=11\nSolve mode=yearly"])
def test_reading_points_to_run_where_the_script_would_end_elsewhere(more, tmp_path):
    with pytest.warns(cimflow.ScriptWarning, match="cimflow run"):
        cimflow.read_dss(written(tmp_path, more))


@pytest.mark.parametrize("more", ["Solve", DAY + "Solve mode=snapshot", "Load.mill.daily=none yearly=none\n" + DAY])
def test_reading_is_quiet_where_it_would_not(more, tmp_path):
    with warnings.catch_warnings(action="error"):
        solved = cimflow.solve(cimflow.read_dss(written(tmp_path, more)))
        assert run(tmp_path, more).result.v_pu == pytest.approx(solved.v_pu, abs=1e-8)


def test_the_command_prints_a_table_and_says_what_became_of_the_reports(tmp_path, capsys):
    script = str(written(tmp_path, WATCHED + DAY + "Export meters"))
    assert main(["run", script, "--table", "meters", "--format", "csv"]) == 0
    printed = capsys.readouterr()
    assert printed.out.startswith("meter,kWh,kvarh,")
    assert "--out" in printed.err
    assert main(["run", script, "--out", str(tmp_path / "out")]) == 0
    assert "works" in capsys.readouterr().out
    assert (tmp_path / "out" / "Lane_EXP_METERS.csv").exists()
