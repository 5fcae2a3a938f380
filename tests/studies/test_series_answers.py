"""Loading over time, any step as a result, and pictures. The harness holds each step's flows to OpenDSS's."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from study_networks import BUNDLED, IEEE13, bundled, scaled, street

import cimflow

FEEDER = cimflow.read_dss(IEEE13)
TIMES = pd.date_range("2024-07-01 00:30", periods=1200, freq="30min", tz="America/New_York")
SCALE = pd.Series(0.6 + 0.45 * np.sin(np.arange(1200) / 7.3) * np.sin(np.arange(1200) / 500), TIMES)
KEY = "transformer.633_634"


@pytest.fixture(scope="module", autouse=True)
def small_pieces():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("cimflow.studies.stepping.PIECE_VALUES", 2**15)  # 64 steps
        yield


@pytest.fixture(scope="module")
def series(small_pieces):
    return cimflow.time_series(FEEDER, load_scale=SCALE, elements=["*"])


def test_elements_are_chosen_by_keys_and_patterns(series):
    part = cimflow.time_series(FEEDER, load_scale=SCALE, elements=["Line.671_680", "transformer.6*", KEY])
    assert part.elements == ["line.671_680", KEY]
    for name in ("p", "q", "loading_pct"):
        assert part.to_frame(name).equals(series.to_frame(name)[part.elements])
    assert part.element_summary.equals(series.element_summary)
    assert cimflow.time_series(FEEDER, load_scale=SCALE, elements=[]).element_summary.equals(series.element_summary)


@pytest.mark.parametrize("pattern", ["load.671_abc", "line.x*", "line.671_68"])
def test_pattern_that_finds_nothing_is_refused(pattern):
    with pytest.raises(cimflow.Error, match="is no line or transformer in service"):
        cimflow.time_series(FEEDER, elements=[pattern])


def test_summary_says_how_to_ask_for_it():
    plain = cimflow.time_series(FEEDER, steps=2)
    assert (plain.elements, plain.p.shape) == ([], (2, 0))
    with pytest.raises(cimflow.Error, match=r"elements=\[\]"):
        _ = plain.element_summary


def test_summary_follows_from_the_steps(series):
    summary, loading = series.element_summary.set_index("element"), series.to_frame("loading_pct")
    assert summary["peak_loading_pct"].tolist() == loading.max().tolist()
    assert summary["peak_time"].tolist() == loading.idxmax().tolist()
    assert summary["peak_hour"].tolist() == series.hours[summary["peak_row"]].tolist()
    assert summary["hours_overloaded"].tolist() == ((loading > 100).sum() / 2).tolist()
    assert 0 < summary["hours_overloaded"][KEY] < 100
    assert summary["losses_kwh"].sum() == pytest.approx(series.totals["losses_kwh"], rel=1e-5)


def test_worst_step_as_a_result(series):
    worst = series.element_summary.set_index("element").loc[KEY]
    expected = cimflow.solve(scaled(FEEDER, "load", SCALE[worst.peak_time]))
    for row in (worst.peak_row, worst.peak_time, str(worst.peak_time), worst.peak_row - len(TIMES)):
        np.testing.assert_allclose(series.result(row).powers[["p", "q"]], expected.powers[["p", "q"]], atol=1)
    source, step = expected.powers.query("element == 'vsource.source'"), series.flows.loc[worst.peak_time]
    assert [step.source, step.source_vars] == pytest.approx([-source.p.sum(), -source.q.sum()], rel=1e-6)
    assert [step.min_pu, step.max_pu] == pytest.approx([expected.v_pu.min(), expected.v_pu.max()], abs=1e-7)


@pytest.mark.parametrize("row", [1200, 1.5, "2024-07-02", "2030-01-01 00:00", "soon", None])
def test_what_is_not_one_row_is_refused(series, row):
    with pytest.raises(cimflow.Error, match="is not one row"):
        series.result(row)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", sorted(path.stem for path in (BUNDLED / "series").glob("*.dss")))
def test_any_step_has_the_state_that_the_series_had(name):
    series = cimflow.time_series(bundled(f"series/{name}"), steps=150, step_seconds=1000, tolerance=1e-10)
    for row in (0, 41, 64, 149):
        result = series.result(row)
        np.testing.assert_allclose(result.v_pu, series.v_pu[row], atol=1e-8, rtol=0)
        ended = result.controls.set_index("control")["position"]
        assert ended[series.positions.columns].tolist() == series.positions.iloc[row].tolist()


def test_step_that_diverged_raises_and_an_input_that_changed_is_noticed():
    scale = np.array([1.0, 500, 0.5])
    series = cimflow.time_series(FEEDER, load_scale=scale, elements=[KEY], relaxation=False)
    assert np.isnan(series.loading_pct[:, 0]).tolist() == [False, True, False]
    assert series.element_summary["peak_row"].isin([0, 2]).all()
    with pytest.raises(cimflow.NotConverged):
        series.result(1)
    scale[2] = 0.7
    with pytest.raises(cimflow.Error, match="been changed"):
        series.result(2)


def test_series_survives_pickling(series):
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(series)).result(700).v_pu, series.result(700).v_pu)


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_times_and_flows_are_streamed(series, suffix, tmp_path, monkeypatch):
    if suffix == "parquet":
        pytest.importorskip("pyarrow")
    monkeypatch.setattr("cimflow.studies.streams.ROW_GROUP_BYTES", 1)
    path = tmp_path / f"run.{suffix}"
    streamed = cimflow.time_series(FEEDER, load_scale=SCALE, nodes=["611"], elements=[KEY], out=path)
    table = getattr(pd, f"read_{suffix}")(path)
    assert list(table) == ["time", "hour", "611.3", f"{KEY}.p", f"{KEY}.q", f"{KEY}.loading_pct"]
    assert (pd.to_datetime(table["time"]) == TIMES).all()
    for name in ("p", "q", "loading_pct"):
        np.testing.assert_allclose(table[f"{KEY}.{name}"], series.to_frame(name)[KEY], rtol=1e-9)
    assert (streamed.elements, streamed.p.size) == ([], 0)
    assert streamed.element_summary.equals(series.element_summary)


def curves(figure):
    return {line.get_label(): line for line in figure.axes[0].lines}


def test_pictures_over_time(series, tmp_path):
    envelope = curves(series.plot_voltages(tmp_path / "envelope.svg"))
    np.testing.assert_allclose(envelope["lowest"].get_ydata(), series.v_pu.min(axis=1))
    np.testing.assert_allclose(envelope["highest"].get_ydata(), series.v_pu.max(axis=1))
    assert "Time (America/New_York)" in (tmp_path / "envelope.svg").read_text()
    power = curves(series.plot_power())
    np.testing.assert_allclose(power["real (MW)"].get_ydata(), series.flows["source"] / 1e6)
    np.testing.assert_allclose(power["reactive (Mvar)"].get_ydata(), series.flows["source_vars"] / 1e6)


def test_duration_curve_crosses_the_rating_at_the_hours_overloaded(series):
    summaries_only = cimflow.time_series(FEEDER, load_scale=SCALE, elements=[])
    summary = series.element_summary.set_index("element")
    for figure in (series.plot_loading(elements=[KEY]), summaries_only.plot_loading()):
        hours, loading = curves(figure)[KEY].get_data()
        assert hours[loading > 100].max() == summary["hours_overloaded"][KEY]
        assert (loading[0], hours[-1]) == (summary["peak_loading_pct"][KEY], 600)


@pytest.mark.parametrize("method", ["random", "sobol"])
def test_probability_of_overload_is_that_of_the_load_which_fills_the_line(method):
    network, spread = street(houses=1).remove("pvsystem.p1").edit("line.l1", rating=2.5), stats.norm(1, 0.15)
    full = optimize.brentq(lambda x: cimflow.solve(scaled(network, "load", x)).loading["loading_pct"][0] - 100, 1, 2)
    found = cimflow.monte_carlo(network, {"load.d1": spread}, 4096, 1, method=method, elements=["line.*"])
    row = found.element_summary.iloc[0]
    assert row.p_overload == (found.draws()["load.d1"] > full).mean()
    assert abs(row.p_overload - spread.sf(full)) < 4 * row.p_overload_se < 0.03
