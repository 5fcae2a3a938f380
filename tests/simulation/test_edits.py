"""An edited simulation gives the answer of the edited network, and builds again only where the structure changes."""

import numpy as np
import pytest
from simulated import assert_same, assert_solves, bundled, day, simulate

import cimflow


def edit(key, **fields):
    return lambda subject: subject.edit(key, **fields)


def halve_loads(subject):
    return (subject.with_options if isinstance(subject, cimflow.Network) else subject.set_options)(load_multiplier=0.5)


# Each is done alike to a network and to a simulation.
IN_PLACE = {
    "load power": edit("load.town", power=2e6 + 9e5j),
    "load law": edit("load.town", model="impedance"),
    "generator power": edit("generator.hydro", power=9e5),
    "irradiance": edit("pvsystem.field", irradiance=0.3),
    "power factor": edit("pvsystem.field", power_factor=0.9),
    "storage": edit("storage.town", dispatch="external", state="charging", charge_rate=0.5),
    "source voltage": edit("vsource.source", pu=1.03),
    "source angle": edit("vsource.source", angle=0.5),
    "source impedance": edit("vsource.source", impedance=1 + 3j),
    "tap": lambda subject: subject.set_tap("transformer.mill", 1.025),
    "regulator's tap": lambda subject: subject.set_tap("regcontrol.regulator", 0.95),
    "capacitor step": edit("capacitor.mill", closed=(True, True, False)),
    "switch": lambda subject: subject.open("line.sectionaliser"),
    "one conductor": edit("capacitor.mill", opened=(1,)),
    "tie": lambda subject: subject.close("line.tie"),
    "length": edit("line.south", length=6e3),
    "watched line": edit("line.north", length=7e3),
    "many": lambda subject: subject.edit_many({"load.farm": {"power": 3e5}, "line.lane": {"length": 4e3}}),
}
REBUILDING = {
    "bus": edit("load.town", bus="edge"),
    "nodes": edit("load.floor", nodes=(1, 0)),
    "service": edit("load.pumps", in_service=False),
    "add": lambda subject: subject.add(
        cimflow.Line("spur", "mill", "shed", bundled()["line.south"].code, 900),
        cimflow.Load("shed", "shed", 4e5, 12470),
    ),
    "remove": lambda subject: subject.remove("load.farm", "line.lane"),
    "options": halve_loads,
}
CHANGES = IN_PLACE | REBUILDING

pytestmark = pytest.mark.filterwarnings("ignore:No source reaches")


@pytest.mark.parametrize("name", CHANGES)
@pytest.mark.parametrize("controls", [False, True])
def test_a_change_gives_the_answer_of_the_changed_network(name, controls, builds):
    simulation = simulate(controls=controls)
    simulation.solve()
    before = simulation.network
    expected = CHANGES[name](before)
    CHANGES[name](simulation)
    result = simulation.solve()
    assert_solves(result, expected, controls=controls)
    assert_solves(result, simulation.network, controls=False)
    assert len(builds) == 1 + (name in REBUILDING)
    if not controls:
        with pytest.raises(AssertionError):
            assert_solves(result, before, controls=False)


@pytest.mark.parametrize(
    "settings",
    [{}, {"transformers": "decomposed"}, {"switches": "ideal"}, {"neutrals": "kron"}, {"linear_solver": "superlu"}],
    ids=str,
)
def test_changes_add_up_in_any_formulation(settings):
    simulation = simulate(**settings)
    for change in CHANGES.values():
        expected = change(simulation.network)
        change(simulation)
        assert_solves(simulation.solve(), expected, **settings)


@pytest.mark.parametrize(
    ("key", "fields"),
    [
        ("regcontrol.regulator", {"forward": cimflow.Setpoint(116, 2, line_drop=3 + 5j)}),
        ("capcontrol.town", {"on": 9e6, "off": 8e6}),
    ],
)
def test_a_set_point_changes_in_place(key, fields, builds):
    simulation = simulate()
    first = simulation.solve()
    expected = simulation.network.edit(key, **fields)
    simulation.edit(key, **fields)
    result = simulation.solve()
    assert_solves(result, expected)
    assert not result.controls.equals(first.controls)
    assert len(builds) == 1


def test_a_new_shape_is_followed_from_the_next_step(builds):
    schedule, simulation = cimflow.Schedule(cimflow.Shape([0.2, 1.5, 0.9])), simulate(controls=False)
    expected = simulate(bundled().edit("load.farm", schedule=schedule), controls=False)
    day(simulation, 3), day(expected, 3)
    simulation.edit("load.farm", schedule=schedule)
    np.testing.assert_allclose(day(simulation), day(expected), rtol=0, atol=1e-7)
    assert len(builds) == 2


def test_taps_stay_where_the_last_solve_left_them():
    simulation = simulate()
    first = simulation.solve(load_scale=0.7)
    simulation.solve(load_scale=1.6)
    again = simulation.solve(load_scale=0.7)
    assert again.controls.position[0] > first.controls.position[0]  # it comes down into its band, and not up


def test_a_disabled_tie_takes_over_a_section(builds):
    simulation = simulate()
    far = [simulation.nodes.index(node) for node in ("village.1", "farm.2")]
    with pytest.warns(cimflow.NetworkWarning, match="No source reaches .*village"):
        simulation.open("line.sectionaliser")
    cut_off = simulation.solve()
    assert not cut_off.v_pu[far].any()
    assert "line.tie" not in set(cut_off.currents.element)

    simulation.close("line.tie")
    restored = simulation.solve()
    assert (restored.v_pu[far] > 0.9).all()
    assert restored.powers.query("element == 'line.tie' and terminal == 1").p.sum() > 7e5
    assert not simulation.network.out_of_service

    simulation.edit("line.tie", in_service=False)
    assert not simulation.solve().v_pu[far].any()
    assert len(builds) == 1


def test_a_disabled_line_to_a_new_bus_brings_its_nodes():
    spur = cimflow.Line("spur", "mill", "shed", bundled()["line.south"].code, 900, in_service=False)
    simulation = simulate(bundled().add(spur))
    nodes = list(simulation.nodes)
    simulation.close("line.spur")
    assert simulation.nodes == simulation.solve().nodes == [*nodes, "shed.1", "shed.2", "shed.3"]


WRONG = {
    "key": edit("load.nowhere", power=1),
    "field": edit("load.town", kw=1),
    "value": edit("load.town", power=float("nan")),
    "no impedance": edit("line.south", length=0),
    "half of many": lambda subject: subject.edit_many({"load.town": {"power": 1}, "load.farm": {"voltage": "high"}}),
    "tap": lambda subject: subject.set_tap("transformer.mill", 2),
    "no switch": lambda subject: subject.open("load.town"),
    "name twice": lambda subject: subject.add(bundled()["load.town"]),
    "still watched": lambda subject: subject.remove("line.north"),
    "watched and disabled": edit("line.north", in_service=False),
    "no source": lambda subject: subject.remove("vsource.source"),
    "option": lambda subject: subject.set_options(loadmult=2),
    "row": lambda subject: subject.solve(load_scale=0.5, generator_scale=[1, 2]),
    "seconds": lambda subject: subject.step(-1),
    "mode": lambda subject: subject.step(60, "weekly"),
}


@pytest.mark.parametrize("name", WRONG)
def test_a_wrong_call_changes_nothing(name):
    simulation = simulate()
    day(simulation, 5)
    simulation.edit("load.village", power=7e5)
    untouched = simulation.copy()
    with pytest.raises(cimflow.Error):
        WRONG[name](simulation)
    assert_same(simulation.step(3600), untouched.step(3600))
    assert list(simulation.network) == list(untouched.network)


@pytest.mark.parametrize("seconds", [0, 3600], ids=["solve", "step"])
def test_no_convergence_moves_only_the_clock(seconds):
    simulation = simulate(relaxation=False, max_iterations=40)
    day(simulation, 5)
    untouched = simulation.copy()
    with pytest.raises(cimflow.NotConverged):
        simulation.step(seconds, load_scale=200) if seconds else simulation.solve(load_scale=200)
    assert simulation.hour == untouched.hour + seconds / 3600
    assert list(simulation.network) == list(untouched.network)
    assert_same(simulation.solve(), untouched.solve())


def test_an_edit_that_does_not_converge_can_be_undone():
    simulation = simulate(relaxation=False, max_iterations=40)
    first = simulation.solve()
    simulation.edit("load.town", power=5e8)
    with pytest.raises(cimflow.NotConverged):
        simulation.solve()
    simulation.edit("load.town", power=bundled()["load.town"].power)
    assert_same(simulation.solve(), first)


def test_hunting_controls_leave_their_taps_where_they_were():
    simulation = simulate()
    first = simulation.solve()
    simulation.edit("capcontrol.town", on=-9e6, off=9e6)
    with pytest.raises(cimflow.NotConverged, match="hunting"):
        simulation.solve()
    simulation.edit("capcontrol.town", on=5.5e5, off=-1.5e5)
    assert_same(simulation.solve(), first)
