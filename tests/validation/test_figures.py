"""Each figure that follows from the voltages and currents is compared, and fails when it alone is wrong."""

from pathlib import Path

import pytest
from cimflow_validation import cases
from cimflow_validation.mutation.trials import Trial, trials_of

import cimflow
from cimflow.studies.summaries import TimeSeries

STREET, SERVICE, STORAGE = "four-wire-street", "centre-tapped-service", "storage-efficiencies"


@pytest.fixture(scope="module")
def trials(tmp_path_factory: pytest.TempPathFactory) -> dict[str, Trial]:
    found = trials_of(cases.named([STREET, SERVICE, STORAGE]), tmp_path_factory.mktemp("staged"))
    return {Path(trial.name).name: trial for trial in found}


def spoil(monkeypatch: pytest.MonkeyPatch, owner: type, name: str, column: str) -> None:
    """Make one column of a table, which is a cached property or a method, a thousandth larger."""
    original = getattr(owner, name)

    def spoilt(self, **keywords):
        table = getattr(original, "func", original)(self, **keywords).copy()
        table[column] = table[column] * 1.001
        return table

    monkeypatch.setattr(owner, name, property(spoilt) if hasattr(original, "func") else spoilt)


@pytest.mark.parametrize(
    ("case", "table", "column", "words"),
    [
        (STREET, "line_to_neutral", "v_re", "phasor in line_to_neutral"),
        (STREET, "neutral_to_earth", "v_pu", "base in neutral_to_earth"),
        (STREET, "line_to_line", "angle_deg", "angle_deg in line_to_line"),
        (SERVICE, "line_to_line", "v_pu", "nominal voltage in line_to_line"),
        (STREET, "unbalance", "zero_pct", "zero_pct"),
        (STREET, "loading", "loading_pct", "loading_pct"),
        (STREET, "profile", "distance", "distance of end"),
        (STREET, "currents", "i_abs", "i_abs"),
        (STREET, "violations", "value", "the value at"),
        (STREET, "violations", "unsupplied_kw", "unsupplied_kw at"),
        (SERVICE, "affected", "load_kw", "load_kw at"),
    ],
)
def test_a_wrong_table_of_a_snapshot_fails(trials, monkeypatch, case, table, column, words):
    spoil(monkeypatch, cimflow.Result, table, column)
    assert words in trials[case].complaint()


@pytest.mark.parametrize(
    ("case", "table", "column"),
    [
        *((STREET, "totals", name) for name in ("source_kwh", "load_kwh", "losses_kwh", "unsupplied_kwh")),
        *((STREET, "totals", name) for name in ("customer_hours_affected", "node_hours_outside_limits")),
        *((STREET, "summary", name) for name in ("min_pu", "hours_under")),
        (STREET, "element_summary", "hours_overloaded"),
        (STORAGE, "totals", "generation_kwh"),
        (STORAGE, "state_of_charge", "storage.shed"),
    ],
)
def test_a_wrong_total_of_a_series_fails(trials, monkeypatch, case, table, column):
    spoil(monkeypatch, TimeSeries, table, column)
    assert column in trials[f"{case}, series"].complaint()
