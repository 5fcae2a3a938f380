"""Changing a network: many elements at once, taps, and elements out of service."""

import pickle
from importlib.resources import files

import numpy as np
import pytest

import cimflow

CASES = files("cimflow_validation.testcases")
IEEE13 = cimflow.read_dss(CASES / "report/ieee13_pmd.dss")
TOWN = cimflow.read_dss(CASES / "series/controls-together-static.dss")


def test_many_edits_in_one_call_equal_the_same_edits_one_by_one():
    changes = {load.key: {"power": load.power / 2, "v_min": 0.8} for load in IEEE13 if load.kind == "load"}
    one_by_one = IEEE13
    for key, fields in changes.items():
        one_by_one = one_by_one.edit(key, **fields)
    assert IEEE13.edit_many(changes).elements == one_by_one.elements != IEEE13.elements


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"load.675_a": 5}, "map keys to fields"),
        ({"load.675_a": {"powr": 5}}, 'Did you mean "power"'),
        ({"load.675_a": {"voltage": -5}}, "must be positive"),
        ({"load.675_a": {"name": "675_b"}}, "more than one load.675_b"),
        ({"load.nobody": {"power": 5}}, "no .load.nobody"),
    ],
)
def test_a_wrong_change_is_named(changes, cause):
    with pytest.raises(cimflow.Error, match=cause):
        IEEE13.edit_many(changes)


@pytest.mark.parametrize("fields", [{"ct_rating": 0}, {"phase": -1}])
def test_a_regulator_needs_a_rating_and_a_phase_from_one_up(fields):
    regulator = next(element for element in TOWN if isinstance(element, cimflow.Regulator))
    with pytest.raises(cimflow.Error, match="must be positive"):
        TOWN.edit(regulator.key, **fields)


def test_a_renamed_element_is_found_by_its_new_key_alone():
    renamed = IEEE13.edit("load.675_a", name="Shop")
    assert ("load.shop" in renamed, "load.675_a" in renamed, "load.shop" in IEEE13) == (True, False, False)


def test_a_tap_is_set_on_the_regulated_winding_by_either_key():
    regulator = next(element for element in TOWN if element.kind == "regcontrol")
    for key in (regulator.key, regulator.transformer):
        taps = [winding.tap for winding in TOWN.set_tap(key, 1.025)[regulator.transformer].windings]
        assert taps == [1.025 if number == regulator.winding else 1.0 for number in (1, 2)]
    assert TOWN.set_tap(regulator.transformer, 0.95, winding=1)[regulator.transformer].windings[0].tap == 0.95
    with pytest.raises(cimflow.Error, match=r"from 0\.9 to 1\.1 per unit"):
        TOWN.set_tap(regulator.key, 5)
    with pytest.raises(cimflow.Error, match="no winding 3"):
        TOWN.set_tap(regulator.key, 1.0, winding=3)


def test_an_element_out_of_service_is_as_good_as_removed_until_it_is_closed():
    out, removed = IEEE13.edit("load.675_a", in_service=False), IEEE13.remove("load.675_a")
    assert [element.key for element in out.out_of_service] == ["load.675_a"]
    assert (list(out), len(out)) == (list(removed), len(removed))
    assert out.loads.equals(removed.loads)
    for table in ("voltages", "currents", "losses"):
        assert getattr(cimflow.solve(out), table).equals(getattr(cimflow.solve(removed), table))
    scale = np.linspace(0.5, 1.5, len(removed.loads))[None]
    assert (cimflow.solve_batch(out, scale).v_pu == cimflow.solve_batch(removed, scale).v_pu).all()
    assert pickle.loads(pickle.dumps(out)).close("load.675_a").loads.equals(IEEE13.loads)


def test_a_control_is_idle_while_its_capacitor_is_out_of_service():
    control = next(element for element in TOWN if element.kind == "capcontrol")
    out = TOWN.edit(control.capacitor, in_service=False)
    assert {element.key for element in out.out_of_service} == {control.key, control.capacitor}
    assert control.key not in list(cimflow.solve(out).controls.control)
