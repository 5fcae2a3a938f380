"""Steps that are taken one at a time are those of a time series."""

import numpy as np
import pytest
from simulated import FEEDERS, TIGHT, assert_solves, bundled, day, simulate

import cimflow


def assert_steps_are_the_series(network, mode, steps, seconds):
    series, simulation = cimflow.time_series(network, mode, steps, seconds, progress=False, **TIGHT), simulate(network)
    stepped = np.array([simulation.step(seconds, mode).v_pu for _ in range(steps)])
    assert simulation.nodes == list(series.nodes)
    assert simulation.hour == pytest.approx(series.hours[-1])
    np.testing.assert_allclose(stepped, series.v_pu, rtol=0, atol=1e-8)


@pytest.mark.parametrize("name", FEEDERS)
@pytest.mark.parametrize(("mode", "steps", "seconds"), [("daily", 96, 900), ("yearly", 30, 3600), ("duty", 60, 7.5)])
def test_steps_give_the_voltages_of_a_time_series(name, mode, steps, seconds):
    assert_steps_are_the_series(bundled(name), mode, steps, seconds)


def test_steps_take_the_control_mode_of_a_duty_run():
    network = bundled().with_options(control_mode="static", duty_control_mode="time")
    assert_steps_are_the_series(network, "duty", 60, 7.5)


def test_steps_follow_inverter_laws():
    curve = cimflow.Curve([0.95, 1.05], [1, -1])
    network = bundled().add(cimflow.InverterControl("law", ["pvsystem.field"], volt_var=curve))
    assert_steps_are_the_series(network, "daily", 12, 7200)


def test_the_day_of_these_tests_moves_everything():
    simulation, seen = simulate(), set()
    for _ in range(24):
        simulation.step(3600)
        now = simulation.network
        tap, bank = now["transformer.regulator"].windings[1].tap, now["capacitor.town"]
        seen.add((tap, bank.closed, now["storage.town"].charge, now["pvsystem.field"].running))
    assert all(len(set(values)) > 1 for values in zip(*seen, strict=True))


@pytest.mark.parametrize("name", FEEDERS)
def test_a_rebuild_between_steps_changes_nothing(name):
    plain, rebuilt = simulate(bundled(name)), simulate(bundled(name))
    for step, seconds in enumerate([20] * 8 + [7200] * 12):
        rebuilt.set_options(name=f"step{step}")
        np.testing.assert_allclose(rebuilt.step(seconds).v_pu, plain.step(seconds).v_pu, rtol=0, atol=1e-8)


@pytest.mark.parametrize("name", FEEDERS)
def test_the_first_solve_is_a_snapshot(name):
    assert_solves(simulate(bundled(name)).solve(), bundled(name))


def test_time_stands_still_in_a_solve():
    simulation = simulate()
    day(simulation, 9)
    charge = simulation.network["storage.town"].charge
    simulation.solve()
    assert (simulation.hour, simulation.network["storage.town"].charge) == (18, charge)


def test_a_result_outlasts_later_solves_and_edits():
    simulation = simulate()
    first = simulation.solve()
    simulation.close("line.tie")
    day(simulation)
    expected = cimflow.solve(bundled(), **TIGHT)
    assert first.v_pu == pytest.approx(expected.v_pu, abs=1e-8)
    assert first.controls.equals(expected.controls)
    assert first.total_losses == pytest.approx(expected.total_losses, rel=1e-6)
