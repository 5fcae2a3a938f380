"""Each row of a batch is what a single solve of that scenario gives."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from study_networks import bundled, of_kind, scaled, street, v_pu

import cimflow

IEEE13 = bundled("report/ieee13_pmd")
TIGHT = {"tolerance": 1e-10}


def assert_rows_are_solves(batch, networks, **options):
    assert batch.converged.all()
    np.testing.assert_allclose(batch.v_pu, [v_pu(each, **TIGHT | options) for each in networks], atol=1e-8, rtol=0)


@pytest.mark.parametrize(
    "name", ["report/ieee13_pmd", "series/load-models", "series/controls-together-static", "series/volt-var-and-watt"]
)
@settings(derandomize=True, database=None, deadline=None, max_examples=8)
@given(data=st.data())
def test_each_row_is_a_solve_of_the_scaled_network(name, data):
    network = bundled(name)
    shapes = st.tuples(st.integers(1, 5), st.just(len(network.loads)))
    scale = data.draw(arrays(float, shapes, elements=st.integers(-50, 150).map(lambda percent: percent / 100)))
    batch = cimflow.solve_batch(network, scale, **TIGHT)
    assert_rows_are_solves(batch, [scaled(network, "load", row) for row in scale])


def test_controls_settle_in_each_scenario_across_blocks():
    network, scale = bundled("series/controls-together-static"), np.random.default_rng(1).uniform(0.1, 1.5, 70)
    batch = cimflow.solve_batch(network, scale, **TIGHT)
    assert_rows_are_solves(batch, [scaled(network, "load", row) for row in scale])
    assert np.abs(batch.v_pu - cimflow.solve_batch(network, scale, controls=False).v_pu).max() > 0.01


@pytest.mark.parametrize(
    "options",
    [
        {"acceleration": "none"},
        {"relaxation": False},
        {"transformers": "decomposed"},
        {"switches": "ideal"},
        {"neutrals": "kron"},
        {"linear_solver": "superlu"},
    ],
    ids=str,
)
def test_settings_apply(options):
    for network in (IEEE13, street()):
        batch = cimflow.solve_batch(network, [0.5, 1.2], **TIGHT, **options)
        assert_rows_are_solves(batch, [scaled(network, "load", scale) for scale in (0.5, 1.2)], **options)


def test_nodes_are_named_in_the_order_of_a_solve():
    table = cimflow.solve(IEEE13).voltages
    assert cimflow.solve_batch(IEEE13, [1]).nodes == (table["bus"] + "." + table["node"].astype(str)).tolist()


def test_result_does_not_depend_on_threads():
    scale = np.random.default_rng(2).uniform(0, 1.5, (10_001, 15))
    first = cimflow.solve_batch(IEEE13, scale, threads=1).v_pu
    for threads in (2, 5):
        np.testing.assert_array_equal(cimflow.solve_batch(IEEE13, scale, threads=threads).v_pu, first)


@pytest.mark.parametrize("spoiler", [100.0, 1e300, np.inf, np.nan])
@pytest.mark.parametrize("name", ["report/ieee13_pmd", "series/regulator-static", "series/volt-var"])
def test_diverging_scenario_is_flagged_and_spoils_no_other(name, spoiler):
    network, scale, bad = bundled(name), np.linspace(0.5, 1.2, 70), [0, 31, 69]
    expected = cimflow.solve_batch(network, scale, relaxation=False, **TIGHT).v_pu
    scale[bad], expected[bad] = spoiler, np.nan
    batch = cimflow.solve_batch(network, scale, relaxation=False, **TIGHT)
    assert np.flatnonzero(~batch.converged).tolist() == bad
    np.testing.assert_allclose(batch.v_pu, expected, atol=1e-9, rtol=0)


def test_powers_and_scales_of_loads_generators_and_pv_together():
    network = street(4).add(*(cimflow.Generator(f"g{at}", "b3", 2e3 + 500j, 230, (at, 4)) for at in (1, 2)))
    random = np.random.default_rng(3)
    load, generator, sun = (random.uniform(0, 3, (3, count)) for count in (4, 2, 4))
    networks = [
        scaled(scaled(scaled(network, "load", load[row]), "generator", generator[row]), "pvsystem", sun[row])
        for row in range(3)
    ]
    watts = {
        kind: [[unit.power for unit in of_kind(each, kind)] for each in networks] for kind in ("load", "generator")
    }
    for arguments in (
        {"load_scale": load, "generator_scale": generator},
        {"load_power": watts["load"], "generator_scale": generator},
        {"load_scale": load, "generator_power": watts["generator"]},
        {"load_power": watts["load"], "generator_power": watts["generator"]},
    ):
        assert_rows_are_solves(cimflow.solve_batch(network, pv_scale=sun, **arguments, **TIGHT), networks)


def test_batch_of_no_scenarios_is_empty():
    assert cimflow.solve_batch(IEEE13, np.ones((0, 15))).v_pu.shape == (0, len(v_pu(IEEE13)))


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        ({}, "at least one"),
        ({"load_scale": 1.0}, "shape"),
        ({"load_scale": np.ones((3, 14))}, "15 columns"),
        ({"load_scale": np.ones((3, 15, 1))}, "shape"),
        ({"load_scale": [[1, 2], [1]]}, "array of real numbers"),
        ({"load_scale": [1j]}, "array of real numbers"),
        ({"load_power": "much"}, "array of numbers"),
        ({"load_scale": [1], "load_power": [1]}, "not both"),
        ({"load_scale": [1], "pv_scale": [1, 1]}, "one row per scenario"),
        ({"load_scale": [1], "threads": 0}, "threads"),
        ({"load_scale": [1], "tolerence": 1e-6}, "tolerance"),
    ],
)
def test_bad_arguments_are_refused(arguments, reason):
    with pytest.raises(cimflow.Error, match=reason):
        cimflow.solve_batch(IEEE13, **arguments)
