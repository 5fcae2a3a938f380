"""Copies and pickles carry on as the original would, and share nothing that changes."""

import copy
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from simulated import FEEDERS, bundled, day, simulate

import cimflow

COPIERS = {
    "copy": cimflow.Simulation.copy,
    "deepcopy": copy.deepcopy,
    "pickle": lambda simulation: pickle.loads(pickle.dumps(simulation)),
}


def under_way(name):
    """With a clock, moved controls, a hold, and an edit that no solve has seen."""
    simulation = simulate(bundled(name))
    day(simulation, 4)
    simulation.step(10, generator_scale=0.5)
    simulation.edit(f"load.{bundled(name).loads.name[0]}", power=2.5e6 + 1e6j)
    return simulation


def carry_on(simulation, scale=1.0):
    first = [simulation.step(20).v_pu for _ in range(6)]
    simulation.close("line.tie")
    return np.array([*first, *day(simulation), simulation.solve(load_scale=scale).v_pu])


@pytest.mark.parametrize("name", FEEDERS)
@pytest.mark.parametrize("copier", COPIERS)
def test_a_copy_and_its_original_carry_on_alike(name, copier):
    original, expected = under_way(name), carry_on(under_way(name))
    for simulation in COPIERS[copier](original), original:
        np.testing.assert_allclose(carry_on(simulation), expected, rtol=0, atol=1e-8)


def test_copies_run_at_once_on_threads():
    def run(simulation, scale):
        simulation.edit("line.second", length=6e3 * scale)
        return carry_on(simulation, scale)

    original, scales = under_way(FEEDERS[1]), np.linspace(0.5, 1.2, 8)
    expected = [run(original.copy(), scale) for scale in scales]
    with ThreadPoolExecutor(4) as pool:
        np.testing.assert_array_equal(list(pool.map(run, [original.copy() for _ in scales], scales)), expected)
