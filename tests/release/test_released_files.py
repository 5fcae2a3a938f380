"""Files that the release wrote still open. All that is in `e3c991f/` came from that commit, and is never made again."""

import json
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from released_interface import FEEDER, RELEASE, run

import cimflow

VALIDATION = RELEASE / "validation"


@pytest.mark.filterwarnings("error")
def test_its_script_gives_its_voltages():
    saved = pd.read_csv(RELEASE / "written-voltages.csv")
    voltages = cimflow.solve(cimflow.read_dss(RELEASE / "written.dss"), tolerance=1e-10).voltages
    assert list(zip(voltages.bus, voltages.node, strict=True)) == list(zip(saved.bus, saved.node, strict=True))
    np.testing.assert_allclose(voltages.v_pu, saved.v_pu, rtol=0, atol=1e-8)
    np.testing.assert_allclose(voltages[["v_re", "v_im"]], saved[["v_re", "v_im"]], rtol=1e-8, atol=1e-6)


def test_its_validation_folder_is_reported_on(tmp_path):
    status, printed = run("cimflow-validate", "--rebuild", VALIDATION, "--out", tmp_path)
    assert status == 0 and "2 of 2 cases agree" in printed
    made = {path.name for path in tmp_path.iterdir()}
    assert made >= {"index.html", "report.md", "table.tex", "convergence.png", "series.png", "profile-1.png"}
    report = (tmp_path / "report.md").read_text()
    assert "decomposed" in report  # from formulations.csv
    assert json.loads((VALIDATION / "run.json").read_text())["date"] in report


def test_a_run_keeps_its_files_and_columns_and_takes_it_as_a_baseline(tmp_path):

    out, baseline = tmp_path / "out", VALIDATION / "validation.csv"
    flags = "--formulations", "--time-series", "daily", "--steps", 3
    _, printed = run("cimflow-validate", FEEDER, *flags, "--baseline", baseline, "--out", out)
    assert "of the 1 cases that the baseline also has" in printed
    for name in ("validation.csv", "formulations.csv", "steps.csv", "convergence.csv"):
        old, new = (list(pd.read_csv(folder / name).columns) for folder in (VALIDATION, out))
        assert [column for column in new if column in old] == old
    old, new = (json.loads((folder / "run.json").read_text()) for folder in (VALIDATION, out))
    assert old.keys() <= new.keys()


def test_its_benchmark_run_is_judged_by_the_trend(tmp_path):
    [saved] = (RELEASE / "benchmarks").glob("*.json")
    later = json.loads(saved.read_text()) | {"datetime": "9999-01-01T00:00:00+00:00"}
    shutil.copy(saved, tmp_path)
    (tmp_path / "later.json").write_text(json.dumps(later))
    command = [sys.executable, "-m", "cimflow_validation.trend", tmp_path]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0
    assert done.stdout.startswith("ok") and "file_to_voltages[ieee13_pmd] / OpenDSS" in done.stdout
    assert (tmp_path / "trend.png").exists()
