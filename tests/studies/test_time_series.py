"""What a time series keeps, sums up and writes."""

import numpy as np
import pandas as pd
import pytest
from study_networks import DEMAND, SUN, bundled, of_kind, scaled, street, v_pu

import cimflow
from cimflow.studies.summaries import TimeSeries

STREET = street()
TIGHT = {"tolerance": 1e-10}


def at_hour(network, hour):
    return scaled(scaled(network, "load", DEMAND.values[hour - 1]), "pvsystem", SUN.values[hour - 1])


@pytest.mark.parametrize("hours", [1, 5])
@pytest.mark.filterwarnings("ignore:Steps of")
def test_first_step_is_one_step_after_hour_zero(hours):
    series = cimflow.time_series(STREET, steps=3, step_seconds=3600 * hours, **TIGHT)
    assert series.hours.tolist() == [hours, 2 * hours, 3 * hours]
    expected = [v_pu(at_hour(STREET, step * hours), **TIGHT) for step in (1, 2, 3)]
    np.testing.assert_allclose(series.v_pu, expected, atol=1e-8, rtol=0)


def test_year_repeats_its_day_on_any_number_of_threads():
    year = cimflow.time_series(STREET, "yearly", threads=1, **TIGHT).v_pu
    np.testing.assert_allclose(year, np.tile(year[:24], (365, 1)), atol=1e-8, rtol=0)
    np.testing.assert_array_equal(cimflow.time_series(STREET, "yearly", threads=3, **TIGHT).v_pu, year)


@pytest.mark.parametrize(
    ("nodes", "kept"),
    [(["B7.2", "b0", "b0.1"], ["b7.2", "b0.1", "b0.2", "b0.3"]), ("b12.4", ["b12.4"]), ([], [])],
)
def test_chosen_nodes_are_kept_and_summaries_cover_all(nodes, kept):
    whole, part = cimflow.time_series(STREET), cimflow.time_series(STREET, nodes=nodes)
    assert part.nodes == kept
    np.testing.assert_array_equal(part.v_pu, whole.v_pu[:, [whole.nodes.index(node) for node in kept]])
    assert part.summary.equals(whole.summary)
    assert part.totals == whole.totals


@pytest.mark.parametrize("nodes", [None, ["town.2"], []])
@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_streamed_file_holds_the_result(suffix, nodes, tmp_path):
    if suffix == "parquet":
        pytest.importorskip("pyarrow")
    network, path = bundled("series/shape-inline"), tmp_path / f"run.{suffix}"
    kept = cimflow.time_series(network, steps=5000, nodes=nodes)
    streamed = cimflow.time_series(network, steps=5000, nodes=nodes, out=path)
    table = getattr(pd, f"read_{suffix}")(path)
    assert list(table) == ["hour", *kept.nodes]
    np.testing.assert_allclose(table, np.column_stack([kept.hours, kept.v_pu]), rtol=1e-9 * (suffix == "csv"))
    assert streamed.v_pu.size == 0
    assert streamed.totals == kept.totals
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("earlier", [None, "an earlier run"])
@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_interrupt_leaves_no_half_written_file(suffix, earlier, tmp_path, monkeypatch):
    if suffix == "parquet":
        pytest.importorskip("pyarrow")
    path, enter = tmp_path / f"run.{suffix}", TimeSeries._enter
    if earlier:
        path.write_text(earlier)

    def interrupted(series, rows, ledger):
        if rows.start:
            raise KeyboardInterrupt
        enter(series, rows, ledger)

    monkeypatch.setattr(TimeSeries, "_enter", interrupted)
    with pytest.raises(KeyboardInterrupt):
        cimflow.time_series(STREET, steps=20_000, nodes="b1", out=path, threads=2)
    assert [file.read_text() for file in tmp_path.iterdir()] == ([earlier] if earlier else [])


def test_summary_and_customer_hours_follow_from_the_voltages():
    network = street(neutral=False).edit("load.d12", customers=7)
    low, high = 1.018, 1.04
    series = cimflow.time_series(network, steps=48, step_seconds=1800, limits=(low, high))
    rows, summary = series.v_pu, series.summary
    np.testing.assert_array_equal(summary[["min_pu", "max_pu"]].T, [rows.min(axis=0), rows.max(axis=0)])
    np.testing.assert_array_equal(summary["hours_under"], (rows < low).sum(axis=0) / 2)
    np.testing.assert_array_equal(summary["hours_over"], (rows > high).sum(axis=0) / 2)
    assert summary[["hours_under", "hours_over"]].any().all()
    assert series.totals["node_hours_outside_limits"] == ((rows < low) | (rows > high)).sum() / 2
    loads = of_kind(network, "load")
    seen = rows[:, [series.nodes.index(f"{each.bus}.{each.nodes[0]}") for each in loads]]
    affected = ((seen < low) | (seen > high)) @ [each.customers for each in loads]
    np.testing.assert_array_equal(series.flows["customers_affected"], affected)
    assert series.totals["customer_hours_affected"] == affected.sum() / 2 > 0


@pytest.mark.filterwarnings("ignore:Steps of")
def test_energy_and_extremes_are_those_of_snapshots():
    series = cimflow.time_series(STREET, steps=12, step_seconds=7200, **TIGHT)
    results = [cimflow.solve(at_hour(STREET, hour), **TIGHT) for hour in range(2, 25, 2)]
    load = 12 * 0.5 * 2 * DEMAND.values[1::2].sum()
    generation = sum(unit.rated_power for unit in of_kind(STREET, "pvsystem")) / 1e3 * 2 * SUN.values[1::2].sum()
    losses = 2 * sum(result.total_losses.real for result in results) / 1e3
    expected = {"load": load, "generation": generation, "losses": losses, "source": load + losses - generation}
    assert {name: series.totals[f"{name}_kwh"] for name in expected} == pytest.approx(expected, rel=1e-6)
    highest = np.max([result.line_to_neutral["v_pu"] for result in results], axis=0)
    np.testing.assert_allclose(series.summary.query("node < 4")["max_pu"], highest, atol=1e-8, rtol=0)


def test_taps_explain_the_voltages_and_their_moves_are_counted():
    series = cimflow.time_series(bundled("series/regulator-static"), steps=72)
    ratio = series.v_pu[:, series.nodes.index("boosted.1")] / series.v_pu[:, series.nodes.index("head.1")]
    taps = np.rint((ratio - 1) / 0.00625)
    np.testing.assert_array_equal(series.positions["regcontrol.regulator"], taps)
    assert series.totals["tap_operations"] == np.abs(np.diff(taps)).sum() > 20
    assert series.totals["capacitor_operations"] == 0


def test_capacitor_operations_are_counted():
    series = cimflow.time_series(bundled("series/capacitor-static"), steps=72)
    closed = series.positions["capcontrol.bank"]
    assert set(closed) == {0, 1}
    assert series.totals["capacitor_operations"] == np.count_nonzero(np.diff(closed, prepend=0)) > 2
    assert series.totals["tap_operations"] == 0


def test_controls_that_only_settle_in_the_first_step_make_no_operations():
    network = bundled("series/controls-together-static")
    for unit in [unit for unit in network if hasattr(unit, "schedule")]:
        network = network.edit(unit.key, schedule=cimflow.Schedule())
    series = cimflow.time_series(network, steps=6)
    assert series.positions.iloc[0].abs().sum() > 2
    assert series.totals["tap_operations"] == series.totals["capacitor_operations"] == 0


def test_storage_runs_down_to_its_reserve():
    """175 kW out and 5 kW of idling loss, at 90 %, take a tenth of 2,000 kWh in each hour."""
    series = cimflow.time_series(bundled("series/storage-runs-down"), **TIGHT)
    expected = np.maximum(1 - 0.1 * np.arange(1, 25), 0.25)
    np.testing.assert_allclose(series.state_of_charge["storage.battery"], expected, atol=1e-7)
    np.testing.assert_allclose(series.flows["generation"], [175e3] * 8 + [-5e3] * 16, rtol=0.02)


@pytest.mark.parametrize("name", ["shape-inline", "regulator-static", "storage-runs-down"])
def test_step_that_diverges_is_flagged_and_left_out_of_summaries(name):
    surge = cimflow.Schedule(cimflow.Shape(1.0 + 500 * (np.arange(24) == 9)))
    series = cimflow.time_series(bundled(f"series/{name}").edit("load.town", schedule=surge), relaxation=False)
    assert np.flatnonzero(~series.converged).tolist() == [9]
    np.testing.assert_array_equal(np.isnan(series.v_pu).T, [~series.converged] * len(series.nodes))
    np.testing.assert_array_equal(series.summary["min_pu"], np.nanmin(series.v_pu, axis=0))
    assert series.totals["steps_not_converged"] == 1
    assert np.isfinite(list(series.totals.values())).all()


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        ({"mode": "weekly"}, "mode"),
        ({"steps": 0}, "steps"),
        ({"steps": 2.5}, "steps"),
        ({"step_seconds": -1}, "step_seconds"),
        ({"nodes": ["nowhere"]}, "nowhere"),
        ({"nodes": ["b1.9"]}, "b1"),
        ({"nodes": 671}, "671"),
        ({"limits": (1.1, 0.9)}, "limits"),
        ({"out": "run.xlsx"}, "must end in"),
        ({"out": "missing/run.csv"}, "Cannot write"),
    ],
)
def test_bad_arguments_are_refused(arguments, reason, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(cimflow.Error, match=reason):
        cimflow.time_series(STREET, **arguments)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("pu", np.linspace(1.01, 1.1, 10).tolist())
def test_a_source_that_is_set_on_the_limit_is_never_outside_it(pu):
    network = cimflow.Network([cimflow.Source("grid", "a", 11e3, pu=pu, impedance=1j)], voltage_bases=[11e3])
    assert cimflow.time_series(network, steps=2, limits=(0.9, pu)).totals["node_hours_outside_limits"] == 0
