"""Tables, limits and pictures of a four-wire feeder built in Python."""

import numpy as np
import pytest
from cimflow_validation import cases

import cimflow
from cimflow import Line, LineCode, Load, Network, Source

CABLE = LineCode(tuple(map(tuple, np.eye(4) * (3e-4 + 1e-4j))))
WIRES = (1, 2, 3, 4)


@pytest.fixture(scope="module")
def network():
    return Network(
        [
            Source("grid", "a", 400.0),
            Line("street", "a", "b", CABLE, 300.0, (1, 2, 3, 0), WIRES, rating=80.0),
            Line("lane", "b", "c", CABLE, 50.0, WIRES, WIRES),
            Load("flats", "c", 20e3, 230.0, (1, 4), customers=6, v_min=0.5),
            Load("house", "b", 1e3, 230.0, (2, 4), v_max=1.5),
        ],
        voltage_bases=(400.0,),
        coordinates={"a": (0.0, 0.0), "b": (3.0, 0.0), "c": (3.0, 0.5)},
    )


@pytest.fixture(scope="module")
def result(network):
    return cimflow.solve(network, tolerance=1e-12)


def phasors(table, bus):
    rows = table[table.bus == bus]
    return (rows.v_re + 1j * rows.v_im).to_numpy()


def test_derived_voltages_are_differences_of_the_nodes(result):
    a, b, c, neutral = phasors(result.voltages, "c")
    assert phasors(result.line_to_neutral, "c") == pytest.approx(np.array([a, b, c]) - neutral)
    assert phasors(result.line_to_line, "c") == pytest.approx([a - b, b - c, c - a])
    assert phasors(result.neutral_to_earth, "c") == pytest.approx([neutral])
    turn = np.exp(2j * np.pi / 3)
    negative = abs(a + turn**2 * b + turn * c) / abs(a + turn * b + turn**2 * c)
    assert result.unbalance.set_index("bus").negative_pct["c"] == pytest.approx(100 * negative)


def test_a_lines_loss_is_in_its_resistance(result):
    amperes = result.currents.query("element == 'line.lane' and terminal == 1").i_abs
    assert result.losses.set_index("element").p["line.lane"] == pytest.approx((amperes**2).sum() * 3e-4 * 50)


def test_the_source_gives_the_load_and_the_losses(result):
    watts = result.powers.groupby("element").p.sum()
    assert -watts["vsource.grid"] == pytest.approx(21e3 + result.total_losses.real, rel=1e-7)


def test_currents_meet_at_every_node_of_a_feeder(tmp_path):
    currents = cimflow.solve(
        cimflow.read_dss(cases.named(["ieee34_pmd"])[0].script(tmp_path)), tolerance=1e-11
    ).currents
    assert currents[currents.node > 0].groupby(["bus", "node"])[["i_re", "i_im"]].sum().abs().max().max() < 1e-4


def test_the_admittance_matrix_is_named_by_node(result):
    matrix, nodes = result.admittance
    assert matrix[nodes.index("b.3"), nodes.index("c.3")] == pytest.approx(-1 / (50 * (3e-4 + 1e-4j)))


def test_customers_are_judged_against_their_neutral(result):
    low = result.violations().query("kind == 'undervoltage'")
    assert list(zip(low.bus, low.node, strict=True)) == [("c", 1), ("b", 1)]
    assert low.value.iloc[0] == pytest.approx(abs(phasors(result.line_to_neutral, "c")[0]) / (400 / np.sqrt(3)))
    assert list(low.customers) == [6, 0]


@pytest.mark.parametrize("limits", [{}, {"loading": 20}, {"neutral": 0.001}])
def test_violations_come_worst_first(result, limits):
    found = result.violations(**limits)
    room = found.limit.where(~found.kind.isin(["undervoltage", "overvoltage"]), 0.05)
    assert found.kind.nunique() > 1
    assert (abs(found.value - found.limit) / room).is_monotonic_decreasing


def test_a_limit_of_zero_still_orders_its_violations(result):
    assert list(result.violations(loading=0).element[:2]) == ["line.street", "line.lane"]


def test_a_notebook_shows_a_summary(result):
    shown = result._repr_html_()
    assert f"{21 + result.total_losses.real / 1e3:.1f} kW" in shown
    assert f"{result.line_to_neutral.v_pu.min():.4f} pu at c.1" in shown
    assert "2; worst at c.1" in shown


def test_limits_are_the_users_to_set(result):
    assert result.violations(v_min=0.5, v_max=1.5, unbalance=50, neutral=1, loading=1000).empty
    assert set(result.violations(neutral=0.01, unbalance=0.5).kind) >= {"neutral_voltage", "unbalance"}
    with pytest.raises(cimflow.Error, match="vmin"):
        result.violations(vmin=0.9)


def test_an_overload_affects_everyone_beyond_it_once(result):
    assert list(result.violations().query("kind == 'line_overload'").element) == ["line.street"]
    affected = result.affected().set_index("kind")
    assert affected.customers["line_overload"] == affected.customers["any"] == 7
    assert affected.load_kw["any"] == pytest.approx(21)


def test_the_profile_is_by_distance_and_is_saved(result, tmp_path):
    assert result.profile.groupby("bus").distance.max().to_dict() == {"a": 0, "b": 300, "c": 350}
    result.plot_profile(tmp_path / "profile.png")
    result.plot_map(tmp_path / "map.png", colour="loading")
    assert [path.read_bytes()[:4] for path in tmp_path.iterdir()] == [b"\x89PNG"] * 2


def test_a_map_needs_coordinates(network):
    with pytest.raises(cimflow.Error, match="coordinates"):
        cimflow.solve(network.with_options(coordinates={})).plot_map()


def test_a_changed_network_leaves_the_first_as_it_was(network):
    lighter = network.edit("load.flats", power=2e3).remove("load.house")
    assert cimflow.solve(lighter).violations().empty
    assert network["load.flats"].power == 20e3
    assert (len(network.loads), len(lighter.loads)) == (2, 1)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda network: network.edit("load.flat", power=1), 'Did you mean "load.flats"'),
        (lambda network: network.edit("load.flats", powr=1), 'Did you mean "power"'),
        (lambda network: network.edit("load.flats", power=float("nan")), "power"),
        (lambda network: network.add(network["load.flats"]), "load.flats"),
        (lambda network: network.edit("line.lane", nodes2=(1, 2)), "line.lane"),
    ],
)
def test_a_bad_change_is_refused(network, change, message):
    with pytest.raises(cimflow.Error, match=message):
        change(network)
