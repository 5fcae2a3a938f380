"""A simulation gives OpenDSS's answer after every solve of a random sequence, and the comparison can tell."""

import numpy as np
import pytest
from cimflow_validation import cases
from cimflow_validation.generation.actions import draw_actions
from cimflow_validation.reference.engine import fresh
from cimflow_validation.reference.schedule import Schedule
from cimflow_validation.reference.series import solve_series
from cimflow_validation.reference.staging import stage
from cimflow_validation.reference.stepper import Stepper
from cimflow_validation.running.sequences import GROUP, SOLVES, compare_sequence, compare_sequences

import cimflow

SCRIPTS = {case.name: case.source for case in cases.named([GROUP])}
SEEDS = range(3)


@pytest.mark.parametrize("name", SCRIPTS)
@pytest.mark.parametrize("seed", SEEDS)
def test_every_solve_of_a_sequence_agrees(name, seed):
    verdict = compare_sequence(SCRIPTS[name], seed)
    assert (verdict.status, verdict.solves) == ("pass", SOLVES), str(verdict)


@pytest.mark.parametrize("method", ["edit", "edit_many", "open", "close", "set_tap", "release"])
def test_a_method_that_does_nothing_is_caught(method, monkeypatch):
    monkeypatch.setattr(cimflow.Simulation, method, lambda *arguments, **keywords: None)
    assert any(verdict.status == "fail" for verdict in compare_sequences(SEEDS))


def test_a_copy_that_forgets_the_clock_is_caught(monkeypatch):
    monkeypatch.setattr(cimflow.Simulation, "copy", lambda self: cimflow.Simulation(self.network, tolerance=1e-10))
    assert any(verdict.status == "fail" for verdict in compare_sequences(SEEDS))


def test_a_seed_gives_the_same_actions_and_another_gives_others():
    network = cimflow.read_dss(SCRIPTS["two-branches"])
    first, again, other = (list(draw_actions(network, seed, SOLVES)) for seed in (1, 1, 2))
    assert first == again != other
    assert sum(action.method in ("solve", "step") for action in first) == SOLVES


@pytest.mark.parametrize("name", SCRIPTS)
@pytest.mark.parametrize("seconds", [20, 3600])
def test_opendss_steps_as_in_its_own_daily_mode(name, seconds, tmp_path):
    staged, schedule = stage(SCRIPTS[name], tmp_path), Schedule("daily", 30, seconds)
    daily = solve_series(staged, schedule)
    with fresh(staged) as engine:
        stepper = Stepper(engine)
        for step in range(schedule.steps):
            stepper.step(seconds)
            nodes, controls = stepper.nodes(), stepper.controls()
            assert (np.abs(np.abs(nodes.volts) - daily.magnitudes[step]) / nodes.base_volts).max() < 1e-8
            assert {key: state.position for key, state in controls.items()} == {
                key: positions[step] for key, positions in daily.positions.items()
            }
