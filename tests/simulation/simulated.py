"""What the tests of `Simulation` share."""

from functools import cache
from pathlib import Path

import numpy as np
from cimflow_validation import testcases

import cimflow

BUNDLED = Path(testcases.__file__).parent
FEEDERS = ["sequences/two-branches", "sequences/regulators-in-series", "sequences/delays-and-neutral"]
TIGHT = {"tolerance": 1e-10}


@cache
def bundled(name="sequences/two-branches"):
    return cimflow.read_dss(BUNDLED / f"{name}.dss")


def simulate(network=None, **settings):
    return cimflow.Simulation(bundled() if network is None else network, **TIGHT, **settings)


def phasors(result):
    """In per unit, and in the order of the nodes' names."""
    table = result.voltages
    return (result.v_pu * np.exp(1j * np.radians(table.angle_deg.to_numpy())))[np.argsort(result.nodes)]


def assert_same(result, expected):
    assert sorted(result.nodes) == sorted(expected.nodes)
    np.testing.assert_allclose(phasors(result), phasors(expected), rtol=0, atol=1e-8)


def assert_solves(result, network, **settings):
    assert_same(result, cimflow.solve(network, **TIGHT, **settings))


def day(simulation, steps=12):
    return np.array([simulation.step(7200).v_pu for _ in range(steps)])
