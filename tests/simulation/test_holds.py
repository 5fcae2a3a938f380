"""Scales and powers hold until they are given again, edited or released."""

import numpy as np
import pandas as pd
import pytest
from simulated import TIGHT, assert_same, assert_solves, bundled, day, simulate

import cimflow

NAMES = ["town", "floor", "pumps", "village", "farm"]
WATTS = np.array([9e5 + 2e5j, 4e5, 1e5 + 1e5j, 7e5 + 1e5j, 5e4])
ROWS = {
    "load_scale": np.linspace(0.4, 1.2, 5),
    "load_power": WATTS,
    "generator_scale": np.array([2.5]),
    "generator_power": np.array([6e5 - 1e5j]),
    "pv_scale": np.array([0.4]),
}
FIXED = {"controls": False}


def with_powers(network, powers):
    return network.edit_many({f"load.{name}": {"power": power} for name, power in powers.items()})


@pytest.mark.parametrize("name", ROWS)
def test_a_row_gives_the_batch_s_answer_and_holds_until_released(name):
    simulation, row = simulate(**FIXED), ROWS[name]
    expected = cimflow.solve_batch(bundled(), **{name: row[None]}, **TIGHT, **FIXED).v_pu[0]
    for result in simulation.solve(**{name: row}), simulation.solve(), simulation.solve(**{name: row}):
        assert result.v_pu == pytest.approx(expected, abs=1e-8)
    assert_solves(result, simulation.network, **FIXED)
    simulation.release()
    assert_solves(simulation.solve(), bundled(), **FIXED)


def test_each_kind_holds_by_itself():
    simulation = simulate(**FIXED)
    simulation.solve(load_scale=0.3)
    simulation.solve(pv_scale=0.2)
    simulation.solve(generator_scale=2)
    expected = simulate(**FIXED).solve(load_power=WATTS, pv_scale=0.2, generator_scale=2)
    assert_same(simulation.solve(load_power=WATTS), expected)


def test_what_holds_wins_over_shapes_until_released():
    network = bundled().remove("storage.town")
    simulation, free = simulate(network, **FIXED), simulate(network, **FIXED)
    held = simulation.solve(load_power=WATTS, pv_scale=0.5)
    np.testing.assert_allclose(day(simulation), np.tile(held.v_pu, (12, 1)), rtol=0, atol=1e-8)
    simulation.release()
    np.testing.assert_allclose(day(simulation), day(free), rtol=0, atol=1e-8)


def test_editing_a_power_frees_that_element_alone():
    simulation = simulate(**FIXED)
    simulation.solve(load_power=WATTS)
    simulation.edit("load.town", power=2e6)
    simulation.edit("load.floor", customers=3)
    expected = with_powers(bundled(), dict(zip(NAMES, WATTS, strict=True)) | {"town": 2e6})
    assert_solves(simulation.solve(), expected, **FIXED)


def test_holds_follow_their_elements_through_a_rebuild():
    simulation, shed = simulate(**FIXED), cimflow.Load("shed", "mill", 4e5, 12470)
    simulation.solve(load_power=WATTS)
    simulation.remove("load.floor")
    simulation.add(shed)
    expected = with_powers(bundled(), dict(zip(NAMES, WATTS, strict=True))).remove("load.floor").add(shed)
    assert_solves(simulation.solve(), expected, **FIXED)


def test_the_caller_s_array_is_not_kept():
    simulation, watts = simulate(), WATTS.copy()
    first = simulation.solve(load_power=watts)
    watts[:] = 0
    assert_same(simulation.solve(), first)


@pytest.mark.parametrize(
    "labelled",
    [
        dict(zip(NAMES[::-1], WATTS[::-1], strict=True)),
        pd.Series(WATTS, [f"Load.{name.upper()}" for name in NAMES]).sort_index(),
        pd.DataFrame([WATTS], columns=NAMES).sort_index(axis=1),
        pd.Series(WATTS),
    ],
    ids=["dict of names", "series of keys", "frame", "positions"],
)
def test_labels_say_which_value_is_whose(labelled):
    expected = with_powers(bundled(), dict(zip(NAMES, WATTS, strict=True)))
    assert_solves(simulate().solve(load_power=labelled), expected)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"load_scale": dict.fromkeys(NAMES[1:], 1)}, "nothing for load.town"),
        ({"load_scale": dict.fromkeys([*NAMES, "twon"], 1)}, "twon, which is no load"),
        ({"load_scale": dict.fromkeys([*NAMES, "load.town"], 1)}, "more than one label for load.town"),
        ({"load_scale": [1, 2]}, "one row of 5 values"),
        ({"load_scale": [1, np.nan, 1, 1, 1]}, "finite number for load.floor"),
        ({"load_scale": 1j}, "real numbers"),
        ({"load_scale": 1, "load_power": WATTS}, "not both"),
    ],
)
def test_a_wrong_row_is_refused(arguments, message):
    with pytest.raises(cimflow.Error, match=message):
        simulate().solve(**arguments)
