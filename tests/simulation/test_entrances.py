"""The compiled loop is entered with no check of its arguments' types, so every caller must give the same ones.

An array of another type or layout would be read as the wrong memory.
"""

import pickle
import warnings

import numba
import numpy as np
import pytest
from simulated import BUNDLED, FEEDERS, bundled

import cimflow
from cimflow.simulation.loop import COMPILED

QUIET = {"progress": False}
CASES = [
    *FEEDERS,
    "report/ieee13_pmd",
    "series/capacitor-clock",
    "beyond/seventeen-wires",
    "beyond/unearthed-delta",
]


@pytest.fixture(autouse=True)
def checked_entrances(monkeypatch):
    find, widths = COMPILED.find, set()

    def checking(width, arguments):
        entrance = find(width, arguments)
        (signature,) = (each.signature for each in COMPILED.kernel.overloads.values() if each.entry_point is entrance)
        for given, compiled in zip(map(numba.typeof, arguments), signature.args, strict=True):
            assert given == compiled
        widths.add(width)
        return entrance

    monkeypatch.setattr(COMPILED, "find", checking)
    with warnings.catch_warnings(action="ignore", category=cimflow.NetworkWarning):
        yield
    assert len(widths) == 2  # of a snapshot and of a block


def use_in_every_way(network, **settings):
    loads = len(network.loads)
    cimflow.solve(network, **settings)
    simulation = cimflow.Simulation(network, **settings)
    for _ in range(3):
        simulation.step(3600)
    simulation.solve(load_scale=1, generator_scale=0.5, pv_scale=np.float32(0.5))
    simulation.step(1, "duty", load_power=np.ones(2 * loads, np.complex64)[::2])
    simulation.edit("vsource.source", pu=1)
    simulation.step(60, "yearly")
    pickle.loads(pickle.dumps(simulation)).solve()

    read_only = np.full((9, loads), 0.9)
    read_only.flags.writeable = False
    for scale in read_only, np.asfortranarray(read_only, np.float32), np.broadcast_to(1, (3, loads)), [0.5]:
        cimflow.solve_batch(network, scale, **settings)
    cimflow.solve_batch(network, load_power=np.ones((loads, 9), int).T, pv_scale=np.ones(18)[::2], **settings)
    cimflow.time_series(network, "daily", 9, 3600, **QUIET, **settings)
    cimflow.time_series(network, "duty", 1, nodes=[], **QUIET, **settings)


@pytest.mark.parametrize("name", CASES)
def test_any_network(name):
    use_in_every_way(bundled(name))


@pytest.mark.parametrize(
    "settings",
    [
        {"transformers": "decomposed", "switches": "ideal"},
        {"neutrals": "kron", "acceleration": "none", "controls": False, "relaxation": False},
        {"tolerance": np.float32(1e-6), "max_iterations": np.int16(50)},
        {"tolerance": 1},
    ],
    ids=str,
)
def test_any_settings(settings):
    use_in_every_way(bundled(FEEDERS[2]), **settings)


def test_a_network_of_next_to_nothing():
    elements = [cimflow.Source("source", "a", 400), cimflow.Load("a", "a", 1000, 400)]
    use_in_every_way(cimflow.Network(elements, max_control_iterations=np.int8(9), snapshot_time=5, frequency=50))


def test_planning_studies_and_runs():
    network = bundled()
    cimflow.hosting_capacity(network, ["village"])
    cimflow.contingencies(network, ["line.valley", "line.south"])
    cimflow.sensitivities(network, ["load.town"])
    cimflow.time_series(network, **QUIET)
    run = cimflow.run_dss(BUNDLED / f"{FEEDERS[0]}.dss")
    run.command("New Monitor.m element=line.north\nNew EnergyMeter.m element=line.north\nSolve\nSolve mode=daily")
