"""Every line's and transformer's power and loading, at every step of the series that are raced, beside OpenDSS's."""

import numpy as np
import pytest
from cimflow_validation.comparison.series import flow_complaints
from cimflow_validation.comparison.voltages import positions
from cimflow_validation.reference.series import solve_series
from test_series import RUNS, Contest


@pytest.mark.parametrize("name", RUNS)
def test_flows_agree(name, tmp_path_factory):
    contest = Contest(RUNS[name], tmp_path_factory)
    series, reference = contest.ours(nodes=[], elements=["*"]), solve_series(contest.staged, contest.schedule)
    assert list(flow_complaints(series, reference)) == []
    loading = series.loading_pct[:, positions(reference.flows.keys, series.elements)]
    print(f"{name}: loading within {np.nanmax(np.abs(loading - reference.flows.loading_pct)):.1e} points of percent")
