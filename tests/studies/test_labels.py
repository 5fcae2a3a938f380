"""Columns that are labelled with the names of elements are matched by name."""

import numpy as np
import pandas as pd
import pytest
from study_networks import of_kind, scaled, street, v_pu

import cimflow

NETWORK = street(houses=11)
NAMES = [load.name for load in of_kind(NETWORK, "load")]
SCALES = pd.DataFrame(np.random.default_rng(3).uniform(0, 4, (2, len(NAMES))), columns=NAMES)


@pytest.fixture(scope="module")
def expected():
    return np.array([v_pu(scaled(NETWORK, "load", row)) for row in SCALES.to_numpy()])


@pytest.mark.parametrize("spelled", [str, str.upper, "load.{}".format])
def test_sorted_columns_give_the_same_voltages(spelled, expected):
    frame = SCALES.sort_index(axis=1).rename(columns=spelled)
    assert cimflow.solve_batch(NETWORK, frame).v_pu == pytest.approx(expected, abs=1e-7)
    assert cimflow.solve_batch(NETWORK, frame.to_numpy()).v_pu != pytest.approx(expected, abs=1e-4)


def test_powers_and_sunshine_are_matched_too(expected):
    powers = (SCALES * NETWORK["load.d1"].power).iloc[:, ::-1]
    assert cimflow.solve_batch(NETWORK, load_power=powers).v_pu == pytest.approx(expected, abs=1e-7)
    sun = (SCALES / 4).rename(columns=lambda name: name.replace("d", "p"))
    found = cimflow.solve_batch(NETWORK, pv_scale=sun.iloc[:, ::-1]).v_pu[0]
    assert found == pytest.approx(v_pu(scaled(NETWORK, "pvsystem", sun.iloc[0])), abs=1e-7)


def test_a_series_of_names_is_one_scenario(expected):
    row = SCALES.iloc[0].sort_index()
    assert cimflow.solve_batch(NETWORK, row).v_pu == pytest.approx(expected[:1], abs=1e-7)
    for given in (row, row.to_dict()):
        assert cimflow.Simulation(NETWORK).solve(load_scale=given).v_pu == pytest.approx(expected[0], abs=1e-7)


def test_labels_that_are_not_names_leave_the_order_alone(expected):
    assert cimflow.solve_batch(NETWORK, pd.DataFrame(SCALES.to_numpy())).v_pu == pytest.approx(expected, abs=1e-7)
    by_hour = pd.Series([0.5, 2.0], pd.date_range("2025-01-01", periods=2, freq="h"))
    assert cimflow.solve_batch(NETWORK, by_hour).v_pu == pytest.approx(cimflow.solve_batch(NETWORK, [0.5, 2.0]).v_pu)


@pytest.mark.parametrize(
    ("frame", "reason"),
    [
        (SCALES.rename(columns={"d7": "d7x"}), 'd7x, which is no load.*Did you mean "d7"'),
        (SCALES.add_prefix("meter_"), "meter_d1"),
        (SCALES.drop(columns="d4"), "nothing for load.d4"),
        (SCALES[["d2"]], "nothing for load.d1"),
        (SCALES.rename(columns={"d2": "load.d3"}), "more than one label for load.d3"),
    ],
)
def test_unknown_missing_and_repeated_names_are_refused(frame, reason):
    with pytest.raises(cimflow.Error, match=reason):
        cimflow.solve_batch(NETWORK, frame)
    with pytest.raises(cimflow.Error, match=reason):
        cimflow.Simulation(NETWORK).solve(load_scale=frame.iloc[0])
