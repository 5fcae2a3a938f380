import numpy as np
import pytest
from cimflow_validation.comparison.planning import sensitivity_error
from cimflow_validation.criteria import SENSITIVITY_AGREEMENT
from cimflow_validation.reference.planning.held import Held
from planning_cases import FOUR_WIRE, IEEE13, IEEE123, SOURCE_OHMS, VOLTS, keys_of, one_wire, opendss, read

import cimflow
from cimflow.studies.planning.derivatives import jacobian

LAWS = """load-model-3-motor load-model-4-exponential load-model-5-constant-current load-model-8-zip load-connections
    load-outside-voltage-band generator-constant-power generator-current-limited pv-balanced""".split()
RESPONDING = [
    "inverters/pv-volt-var",
    "inverters/pv-volt-var-and-watt",
    "inverters/pv-volt-var-highest-phase",
    "inverters/storage-volt-var",
    "models/generator-constant-voltage",
    "models/generator-at-var-limit",
]


def central_difference(moved, step):
    above, below = (cimflow.solve(moved(change), tolerance=1e-12).v_pu for change in (step, -step))
    return (above - below) / (2 * step)


def assert_near(found, expected):
    np.testing.assert_allclose(found, expected, rtol=0, atol=SENSITIVITY_AGREEMENT * np.abs(expected).max())


@pytest.mark.parametrize("case", [IEEE13, FOUR_WIRE, "models/regulator-cascade", *(f"models/{law}" for law in LAWS)])
def test_sensitivities_are_the_central_differences_of_opendss(case, tmp_path):
    network = read(case)
    found = cimflow.sensitivities(network, keys_of(network, "load", "generator", "transformer"))
    with opendss(case, tmp_path) as engine:
        assert sensitivity_error(found, Held(engine)) < SENSITIVITY_AGREEMENT


def test_with_no_load_they_are_the_impedance_over_the_voltage_squared():
    units = cimflow.Load("a", "end", 0j, VOLTS, (1, 0)), cimflow.Generator("a", "end", 0j, VOLTS, (1, 0))
    found, expected = cimflow.sensitivities(one_wire(*units), ["Load.A", "generator.a"]), (SOURCE_OHMS + 1) / VOLTS**2
    np.testing.assert_allclose(
        found.dv_dp.loc["end.1", ["load.a", "generator.a"]], [-expected.real, expected.real], 1e-6
    )
    np.testing.assert_allclose(
        found.dv_dq.loc["end.1", ["load.a", "generator.a"]], [-expected.imag, expected.imag], 1e-6
    )


@pytest.mark.parametrize("case", RESPONDING)
def test_laws_that_respond_to_voltage_are_included(case):
    network = read(case)
    key = keys_of(network, "load")[-1]
    found, power = cimflow.sensitivities(network, key, tolerance=1e-11), network[key].power
    for slopes, unit in ((found.dv_dp, 1), (found.dv_dq, 1j)):
        assert_near(slopes[key], central_difference(lambda w, u=unit: network.edit(key, power=power + u * w), 100.0))


def test_an_inverter_under_a_law_follows_it_as_its_own_watts_change():
    network = read("inverters/pv-volt-var").edit("pvsystem.barn", irradiance=0.9)
    unit = network["pvsystem.barn"]
    expected = central_difference(
        lambda w: network.edit(unit.key, irradiance=unit.irradiance + w / unit.rated_power), 50
    )
    assert_near(cimflow.sensitivities(network, [unit.key]).dv_dp[unit.key], expected)


def test_a_generator_that_holds_its_voltage_takes_back_a_var_unless_it_is_at_its_limit():
    holding, limited = (
        cimflow.sensitivities(read(f"models/generator-{case}"), "generator.hydro").dv_dq.to_numpy()
        for case in ("constant-voltage", "at-var-limit")
    )
    assert not holding.any()
    assert (limited > 0).all()


def test_a_regulator_stands_for_the_tap_that_it_moves():
    network = read("models/regulator-taps-other-winding")
    regulator = network[keys_of(network, "regcontrol")[0]]
    simulation = cimflow.Simulation(network)
    simulation.solve()
    held = simulation.network.with_options(control_mode="off")
    tap = held[regulator.target].windings[regulator.tapped - 1].tap
    expected = central_difference(lambda change: held.set_tap(regulator.key, tap + change), 1e-4)
    for _, slopes in cimflow.sensitivities(network, [regulator.key, regulator.target]).dv_dtap.items():
        assert_near(slopes, expected)


@pytest.mark.parametrize(
    "settings", [{"transformers": "decomposed"}, {"switches": "ideal"}, {"linear_solver": "superlu"}]
)
def test_other_formulations_give_the_same_slopes(settings):
    network = read(IEEE123)
    keys = keys_of(network, "load", "transformer")
    usual, other = cimflow.sensitivities(network, keys), cimflow.sensitivities(network, keys, **settings)
    for name in ("dv_dp", "dv_dq", "dv_dtap"):
        assert_near(getattr(other, name).to_numpy(), getattr(usual, name).to_numpy())


@pytest.mark.parametrize("case", [IEEE123, FOUR_WIRE, "models/pv-balanced", "models/regulator-cascade"])
def test_the_network_s_own_pivots_give_what_new_ones_do(case, monkeypatch):
    network = read(case)
    keys, result = keys_of(network, "load", "pvsystem", "transformer"), cimflow.solve(network)
    assert isinstance(jacobian.Jacobian(result._solution).factors, jacobian.PairFactors)
    usual = cimflow.sensitivities(result, keys)
    monkeypatch.setattr(jacobian, "factors_on", lambda *arguments: None)
    other = cimflow.sensitivities(result, keys)
    for name in ("dv_dp", "dv_dq", "dv_dtap"):
        expected = getattr(other, name).to_numpy()
        np.testing.assert_allclose(getattr(usual, name), expected, atol=1e-6 * np.abs(expected).max(initial=0))


@pytest.mark.parametrize("case", ["models/regulator-cascade", "inverters/pv-volt-var-and-watt"])
def test_a_result_gives_the_slopes_at_its_own_point(case):
    """The simulation has moved on by the time that they are asked for."""
    simulation = cimflow.Simulation(read(case), tolerance=1e-11)
    key = keys_of(simulation.network, "load")[-1]
    result, there = simulation.solve(0.5, pv_scale=0.9), simulation.network
    simulation.solve(1.2, pv_scale=0.1)
    controls = {each: {"in_service": False} for each in keys_of(there, "regcontrol")}
    held, power = there.edit_many(controls), there[key].power
    expected = central_difference(lambda watts: held.edit(key, power=power + watts), 100.0)
    assert_near(cimflow.sensitivities(result, key).dv_dp[key], expected)


def test_a_result_takes_no_settings():
    with pytest.raises(cimflow.Error, match="tolerance cannot be set"):
        cimflow.sensitivities(cimflow.solve(one_wire()), [], tolerance=1e-6)


def test_no_keys_give_empty_tables():
    found = cimflow.sensitivities(one_wire(), [])
    assert found.dv_dp.shape == found.dv_dtap.shape == (2, 0)


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        (["load.b"], 'no "load.b"'),
        (["line.wire"], "neither a power nor a tap"),
        (["load.a"], "out of service"),
        (3, "names"),
    ],
)
def test_bad_keys_are_refused(keys, complaint):
    with pytest.raises(cimflow.Error, match=complaint):
        cimflow.sensitivities(one_wire(cimflow.Load("a", "end", 1, VOLTS, (1, 0), in_service=False)), keys)
