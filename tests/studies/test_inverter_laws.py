"""Inverters end on their curves, in every kind of study."""

import numpy as np
import pytest
from study_networks import DEMAND, SUN, of_kind, scaled, street, v_pu, with_law

import cimflow

TIGHT = {"tolerance": 1e-10}
VOLT_VAR = cimflow.Curve((0, 0.9, 1.1, 2), (0.4, 0.4, -0.4, -0.4))
VOLT_WATT = cimflow.Curve((0, 1.02, 1.1, 2), (1, 1, 0, 0))


def on(curve, x):
    return np.interp(x, curve.x, curve.y)


def across(result, ends):
    """The volts between each bus's two nodes."""
    phasors = {(row.bus, row.node): complex(row.v_re, row.v_im) for row in result.voltages.itertuples()}
    return np.array([abs(phasors[bus, first] - phasors.get((bus, second), 0)) for bus, (first, second) in ends])


def produced(result):
    units = of_kind(result.network, "pvsystem")
    powers = result.powers.groupby("element")[["p", "q"]].sum().loc[[unit.key for unit in units]]
    return -powers["p"].to_numpy(), -powers["q"].to_numpy()


def assert_on_curves(network, laws, slack):
    """Each inverter is on its curves at a voltage within `slack` per unit of its own."""
    result = cimflow.solve(with_law(network, watch="neutral", var_base="rating", **laws))
    units = of_kind(network, "pvsystem")
    volts = across(result, [(unit.bus, unit.nodes) for unit in units]) / 230
    rating, peak = np.array([(unit.rating, unit.rated_power) for unit in units]).T
    watts, vars_ = produced(result)
    for volts_, sign in ((volts - slack, 1), (volts + slack, -1)):
        q = rating * on(laws["volt_var"], volts_) if "volt_var" in laws else 0
        assert (sign * (vars_ - q) < 1e-6 * rating).all()
        p = peak * on(laws["volt_watt"], volts_) if "volt_watt" in laws else peak
        assert (sign * (watts - np.minimum(p, np.sqrt(np.maximum(rating**2 - vars_**2, 0)))) < 1e-4 * rating).all()
    assert np.hypot(watts - peak, vars_).max() > 0.1 * rating.max()


@pytest.mark.parametrize("names", [["volt_var"], ["volt_watt"], ["volt_var", "volt_watt"]], ids="+".join)
@pytest.mark.parametrize("width", [0.06, 0.001])
@pytest.mark.parametrize(
    "network",
    [street(10, 300.0, 8e3), street(300, 20.0, 5e3, neutral=False), street(300, 15.0, 4e3)],
    ids=["10 far apart", "300 on three wires", "300 on four wires"],
)
def test_each_inverter_ends_on_its_curve_on_a_weak_feeder(network, width, names):
    curves = {
        "volt_var": cimflow.Curve((0, 0.97 - width, 0.97, 1.03, 1.03 + width, 2), (0.9, 0.9, 0, 0, -0.9, -0.9)),
        "volt_watt": cimflow.Curve((0, 1.05, 1.05 + width, 2), (1, 1, 0, 0)),
    }
    assert_on_curves(network, {name: curves[name] for name in names}, slack=1e-7)


@pytest.mark.parametrize(
    ("watch", "ends", "base"),
    [
        ("ground", lambda unit: (unit.bus, (unit.nodes[0], 0)), 230),
        ("neutral", lambda unit: (unit.bus, unit.nodes), 230),
        ((cimflow.Probe("b12", (2, 4), 230),), lambda unit: ("b12", (2, 4)), 230),
        ((cimflow.Probe("b5", (1, 3), 400),), lambda unit: ("b5", (1, 3)), 400),
    ],
    ids=["ground", "neutral", "another bus", "two phases of another bus"],
)
def test_law_follows_the_voltage_that_it_watches(watch, ends, base):
    result = cimflow.solve(with_law(street(), volt_var=VOLT_VAR, watch=watch), **TIGHT)
    volts = across(result, map(ends, of_kind(result.network, "pvsystem"))) / base
    np.testing.assert_allclose(produced(result)[1], 6800 * on(VOLT_VAR, volts), atol=1e-3)


@pytest.mark.parametrize(("combine", "reduce"), [("mean", np.mean), ("max", max), ("min", min), (2, lambda v: v[1])])
@pytest.mark.parametrize(("connection", "nodes"), [("wye", (1, 2, 3, 4)), ("delta", (1, 2, 3))])
def test_three_phase_inverter_watches_phase_to_phase_voltages(connection, nodes, combine, reduce):
    network = street().add(
        cimflow.PVSystem("barn", "b12", 5e3, 400, nodes, connection, rating=1e4, v_min=0.7, v_max=1.5),
        cimflow.InverterControl("law", ["pvsystem.barn"], volt_var=VOLT_VAR, watch="phase", combine=combine),
    )
    result = cimflow.solve(network, **TIGHT)
    volts = across(result, [("b12", pair) for pair in ((1, 2), (2, 3), (3, 1))]) / 400
    assert produced(result)[1][-1] == pytest.approx(1e4 * on(VOLT_VAR, reduce(volts)), abs=1e-3)


def test_function_gives_what_the_same_curve_gives():
    by_function = with_law(street(), function=lambda volts: 1 + 1j * on(VOLT_VAR, volts[..., 0]))
    by_curve = with_law(street(), volt_var=VOLT_VAR)
    np.testing.assert_allclose(v_pu(by_function, **TIGHT), v_pu(by_curve, **TIGHT), atol=1e-8, rtol=0)


def test_function_sees_several_voltages_at_once():
    def law(volts):
        return 0.2 - 0.1 * np.tanh(20 * (volts[..., 0] - 1)) + 2j * (volts[..., 1] - volts[..., 0])

    ends = [("b12", (1, 4)), ("b3", (2, 4))]
    result = cimflow.solve(with_law(street(), function=law, watch=[cimflow.Probe(*end, 230) for end in ends]), **TIGHT)
    watts, vars_ = produced(result)
    np.testing.assert_allclose(watts + 1j * vars_, 6800 * law(across(result, ends) / 230), atol=1e-3)


@pytest.mark.parametrize(
    "law",
    [
        {"volt_var": VOLT_VAR},
        {"volt_watt": VOLT_WATT},
        {"volt_var": VOLT_VAR, "volt_watt": VOLT_WATT},
        {"watt_pf": cimflow.Curve((0, 0.5, 1), (-1, -1, -0.9))},
        {"watt_var": cimflow.standard_curve("ieee1547_b", "watt_var")},
        {"function": lambda volts: 1 - 3j * (volts[..., 0] - 1)},
    ],
    ids="+".join,
)
def test_law_gives_the_same_in_snapshot_batch_and_time_series(law):
    network = with_law(street(), watch="neutral", **law)
    series = cimflow.time_series(network, **TIGHT).v_pu
    batch = cimflow.solve_batch(network, DEMAND.values, pv_scale=SUN.values, **TIGHT).v_pu
    assert np.abs(series - batch).max() < 1e-8
    for step in (2, 8, 11):
        snapshot = scaled(scaled(network, "load", DEMAND.values[step]), "pvsystem", SUN.values[step])
        assert np.abs(series[step] - v_pu(snapshot, **TIGHT)).max() < 1e-8
    assert np.abs(series - cimflow.time_series(street()).v_pu).max() > 1e-3


@pytest.mark.parametrize(
    ("standard", "law", "x", "y"),
    [
        ("ieee1547_a", "volt_var", [0.8, 0.95, 1, 1.1, 1.3], [0.25, 0.125, 0, -0.25, -0.25]),
        ("ieee1547_b", "volt_var", [0.8, 0.92, 0.98, 1.02, 1.05, 1.2], [0.44, 0.44, 0, 0, -0.22, -0.44]),
        ("ieee1547_b", "volt_watt", [1, 1.06, 1.08, 1.1, 1.2], [1, 1, 0.5, 0, 0]),
        ("ieee1547_b", "watt_var", [0, 0.5, 0.75, 1], [0, 0, -0.22, -0.44]),
        ("as4777_australia_a", "volt_var", np.array([207, 220, 240, 258, 270]) / 230, [0.44, 0, 0, -0.6, -0.6]),
        ("as4777_australia_a", "volt_watt", np.array([230, 253, 260, 270]) / 230, [1, 1, 0.2, 0.2]),
    ],
)
def test_standard_curves(standard, law, x, y):
    np.testing.assert_allclose(cimflow.standard_curve(standard, law)(np.array(x)), y, atol=1e-12)


def test_what_does_not_exist_is_refused_by_name():
    with pytest.raises(cimflow.Error, match="ieee1547_b"):
        cimflow.standard_curve("ieee1547")
    with pytest.raises(cimflow.Error, match="watt_var"):
        cimflow.standard_curve("as4777_australia_a", "watt_var")
    with pytest.raises(cimflow.Error, match="Probe"):
        cimflow.solve(with_law(street(), volt_var=VOLT_VAR, watch="phase"))
    with pytest.raises(cimflow.Error, match="nowhere"):
        cimflow.solve(with_law(street(), volt_var=VOLT_VAR, watch=[cimflow.Probe("nowhere", (1, 0), 230)]))
