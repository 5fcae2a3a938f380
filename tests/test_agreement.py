"""Every bundled case gives OpenDSS's answer."""

import pandas as pd
import pytest
from cimflow_validation.cli import main


def validated(group, folder):
    status = main([group, "--untimed", "--out", str(folder)])
    rows = pd.read_csv(folder / "validation.csv")
    assert rows[rows.status != "pass"][["case", "message"]].to_numpy().tolist() == []
    assert status == 0
    return rows


@pytest.mark.parametrize(
    "group",
    [
        "beyond",
        "models",
        "language",
        "inverters",
        "series",
        "sequences",
        "habits",
        "runs",
        "figures",
        "studies",
        "edges",
    ],
)
def test_a_group_agrees(group, tmp_path):
    assert len(validated(group, tmp_path)) >= 3


def test_the_reports_cases_beat_its_errors_in_few_iterations(tmp_path):
    rows = validated("report", tmp_path)
    assert len(rows) == 24
    assert (rows.max_error_tight_pu < rows.published_error_pu).all()
    assert rows.iterations.max() <= 8
