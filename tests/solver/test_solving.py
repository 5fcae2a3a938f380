"""`solve` on networks whose answer is known without another engine."""

import pickle
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cimflow
from cimflow import IdealTransformer, Line, LineCode, Load, Network, Reactor, Source

ONE_PHASE = {"nodes": (1, 0), "v_min": 0.0, "v_low": 0.0, "v_max": 9.0}


def two_buses(watts, ohms=0.2, **load):
    return Network(
        [
            Source("grid", "a", 230.0, nodes=(1,), impedance=1e-9j),
            Line("wire", "a", "b", LineCode(((ohms,),)), 1.0, (1,), (1,)),
            Load("house", "b", watts, 230.0, **ONE_PHASE | load),
        ]
    )


def volts(result, bus):
    rows = result.voltages[result.voltages.bus == bus]
    return (rows.v_re + 1j * rows.v_im).to_numpy()


@settings(derandomize=True, deadline=None, max_examples=30, database=None)
@given(st.floats(1, 40e3), st.floats(0.01, 0.25), st.sampled_from(["anderson", "none"]))
def test_constant_power_solves_the_quadratic(watts, ohms, acceleration):
    result = cimflow.solve(two_buses(watts, ohms), tolerance=1e-11, acceleration=acceleration)
    assert volts(result, "b") == pytest.approx([115 + np.sqrt(115**2 - watts * ohms)], abs=1e-6)


@pytest.mark.parametrize("exponents", [(0.6, 3.2), (1.0, 1.0), (2.0, 0.0)])
def test_an_exponential_load_takes_what_its_law_says(exponents):
    result = cimflow.solve(two_buses(30e3 + 9e3j, model="exponential", exponents=exponents), tolerance=1e-12)
    u = abs(volts(result, "b")[0]) / 230
    taken = result.powers.groupby("element")[["p", "q"]].sum().loc["load.house"]
    assert list(taken) == pytest.approx([30e3 * u ** exponents[0], 9e3 * u ** exponents[1]], rel=1e-9)


def test_without_relaxation_a_law_holds_below_its_band():
    network = two_buses(40e3, v_min=0.95, v_low=0.5)
    exact = 115 + np.sqrt(115**2 - 40e3 * 0.2)
    assert volts(cimflow.solve(network, relaxation=False), "b") == pytest.approx([exact], abs=1e-5)
    assert volts(cimflow.solve(network), "b")[0].real > exact + 5


def test_acceleration_saves_iterations():
    network = two_buses(55e3)
    assert cimflow.solve(network).iterations < cimflow.solve(network, acceleration="none").iterations / 2


def test_a_load_past_the_nose_names_its_node_and_keeps_the_last_iterate():
    with pytest.raises(cimflow.NotConverged, match=r"b\.1") as raised:
        cimflow.solve(two_buses(100e3), max_iterations=30)
    error = pickle.loads(pickle.dumps(raised.value))
    assert error.worst_node == "b.1"
    assert list(error.voltages.bus) == ["a", "b"]


def test_an_island_is_at_zero_volts_with_a_warning():
    with pytest.warns(cimflow.NetworkWarning, match=r"\bb\b"):
        result = cimflow.solve(two_buses(1e3).open("line.wire"))
    assert volts(result, "b") == pytest.approx([0], abs=1e-9)
    assert volts(result, "a") == pytest.approx([230])


def test_an_ideal_transformer_scales_voltage_and_keeps_power():
    network = two_buses(1e3).add(IdealTransformer("step", "b", "c", 2.0), Reactor("heater", "c", 10 + 0j, nodes=(1,)))
    result = cimflow.solve(network, tolerance=1e-12)
    assert volts(result, "c") == pytest.approx(volts(result, "b") / 2)
    through = result.powers[result.powers.element == "idealtransformer.step"].groupby("terminal").p.sum()
    watts = abs(volts(result, "c")[0]) ** 2 / 10
    assert list(through) == pytest.approx([watts, -watts])


def test_a_singular_network_names_its_buses():
    twins = [IdealTransformer(name, "b", "twin", 2.0) for name in ("one", "other")]
    with pytest.raises(cimflow.Error, match=r"cannot be solved.*twin"):
        cimflow.solve(two_buses(1e3).add(*twins))


@pytest.mark.parametrize(
    "setting", [{"tolerance": -1}, {"acceleration": "fast"}, {"tolerence": 1e-8}, {"max_iterations": 0}]
)
def test_a_bad_setting_is_named(setting):
    with pytest.raises(cimflow.Error, match=next(iter(setting))):
        cimflow.solve(two_buses(1e3), **setting)


def test_solving_loads_neither_opendss_nor_a_heavy_library():
    program = (
        "import sys, cimflow; cimflow.solve(cimflow.Network([cimflow.Source('s', 'a', 400.0)]));"
        "print(*{'opendssdirect', 'dss', 'pandas', 'matplotlib', 'scipy.stats'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == ""


@pytest.mark.parametrize("exponents", [(0.8, 3.0), (-5.5, 9.5), (0.3, 14.0)])
def test_an_exponential_load_takes_its_power_of_the_voltage_near_one_and_far_from_it(exponents):
    network = two_buses(300 + 100j, 0.01, model="exponential", exponents=exponents)
    for pu in np.linspace(0.6, 1.3, 15).tolist():
        result = cimflow.solve(network.edit("vsource.grid", pu=pu), tolerance=1e-10)
        u, taken = abs(volts(result, "b").item()) / 230, result.powers.query("element == 'load.house'")
        assert (taken.p.sum(), taken.q.sum()) == pytest.approx(
            np.array([300, 100]) * u ** np.array(exponents), rel=1e-11
        )


def test_capacitor_control_on_a_conductor_that_its_line_lacks_is_refused():
    bank = cimflow.Capacitor("bank", "b", (200.0,), voltage=230.0, nodes=(1,))
    control = cimflow.CapacitorControl("bank", "capacitor.bank", "line.wire", "current", 15.0, 5.0, ct_phase=2)
    with pytest.raises(cimflow.Error, match=r"conductor 2 of line\.wire, which has 1"):
        cimflow.solve(Network([*two_buses(1e3), bank, control]))
