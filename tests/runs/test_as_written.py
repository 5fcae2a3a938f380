"""The harness's comparison of runs can fail, and its staging keeps OpenDSS to its own folder."""

import numpy as np
import pytest
from cimflow_validation.comparison.as_written import judge_run
from cimflow_validation.comparison.outcome import Outcome
from cimflow_validation.comparison.records import Row
from cimflow_validation.errors import NoReference
from cimflow_validation.reference.as_written import Prepared, run_as_written
from run_scripts import DAY, written

STUDY = "New Monitor.m Line.feed\nNew EnergyMeter.e Line.feed\n" + DAY + "Export voltages\nExport losses"


def verdict(script, reference):
    outcome = Outcome(Row("case", "group", status="pass"))
    judge_run(outcome, script, reference)
    return outcome.row


@pytest.fixture
def both(tmp_path):
    (tmp_path / "staged").mkdir()
    script = written(tmp_path / "in", STUDY)
    return script, run_as_written(script, tmp_path / "staged")


def test_the_same_script_passes(both):
    assert verdict(*both).status == "pass"
    assert set(both[1].files) == {"Lane_EXP_VOLTAGES.csv", "Lane_EXP_LOSSES.csv"}


@pytest.mark.parametrize(("channel", "error"), [("V1", 0.02), ("VAngle2", 1e-3), ("I3", 2e-3)])
def test_a_small_fault_in_one_sample_fails(channel, error, both):
    names, rows, _ = both[1].monitors["m"]
    rows[1, names.index(channel)] += error
    assert f"monitor.m has {channel} = " in verdict(*both).message


def test_a_fault_in_a_register_fails(both):
    names, rows, _ = both[1].meters["e"]
    rows[0, names.index("Line Losses")] *= 1.01
    assert "energymeter.e has Line Losses" in verdict(*both).message


def test_another_network_fails_on_its_files_too(both, tmp_path):
    message = verdict(written(tmp_path / "other", "Load.mill.kw=1201\n" + STUDY), both[1]).message
    assert "Lane_EXP_LOSSES.csv has Total(W)" in message
    assert np.isfinite(both[1].nodes.volts).all()


def test_staging_leaves_out_what_starts_programs_or_writes_elsewhere(tmp_path):
    """The statements are only prepared here; OpenDSS is not given them."""
    left_out = ["DOScmd echo", "Connect", "Disconnect", "GISCoords 1", "FileEdit x", "Show voltages", "Plot profile"]
    left_out += ["Save circuit", "Dump", "Export cim100", "Set editor=x datapath=.. showexport=yes demandinterval=yes"]
    script = written(tmp_path / "in", "\n".join(["Solve", *left_out, "Export powers kva ../up.csv"]))
    lines = [text for text, _ in Prepared(script, tmp_path).lines]
    assert lines[-2:] == ["solve", f'export powers kva "{tmp_path / "up.csv"}"']


@pytest.mark.parametrize("statement", ["Set casename=../up", "New Monitor.a/../../b Line.feed", "New Circuit.c/d"])
def test_staging_refuses_a_name_that_opendss_would_make_a_path_of(statement, tmp_path):
    with pytest.raises(NoReference, match="would make a path"):
        Prepared(written(tmp_path / "in", statement), tmp_path)
