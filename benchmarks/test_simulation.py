"""Change something, solve with controls on, and read every magnitude, beside the same loop in OpenDSSDirect.py.

Each engine keeps its voltages, taps and capacitors from one solve to the next, and from round to round.
"""

from time import perf_counter

import numpy as np
import pytest
from cimflow_validation.comparison.controls import differing_controls
from cimflow_validation.comparison.voltages import allowance_pu, positions
from cimflow_validation.criteria import DEFAULT_TOLERANCE
from cimflow_validation.reference.controls import control_states
from cimflow_validation.reference.engine import fresh
from cimflow_validation.reference.snapshot import solved_nodes
from cimflow_validation.reference.staging import stage
from public import public_script

import cimflow

AGREEMENT_PU = 1e-7  # both engines stop at 1e-8 here
SOLVES = {"ieee13": 480, "ieee123": 192, "ieee8500": 96}  # in a round
SWITCHES = {"tie": "line.wg127_48332_sw", "lateral": "line.l5491_48332_sw"}  # one makes a loop, and one an island


@pytest.fixture
def engines(name, tmp_path):
    """A simulation and an OpenDSS that have both read the script."""
    script = public_script(name)
    with fresh(stage(script, tmp_path)) as engine:
        engine.read()
        engine.configure(DEFAULT_TOLERANCE)
        yield cimflow.Simulation(cimflow.read_dss(script), tolerance=DEFAULT_TOLERANCE), engine.dss


def race_loops(race, simulation, dss, ours, theirs, count):
    """`ours(row)` gives a result and `theirs(row)` magnitudes. Returns how many solves of a round move a control."""
    their_rows = []

    def opendss():
        start = perf_counter()
        rows = [theirs(row) for row in range(count)]
        seconds = perf_counter() - start
        their_rows[:] = rows
        return seconds

    opendss()  # the race gives cimflow an untimed round too, and the two must stay in step
    our_rows = race(lambda: [ours(row).v_pu for row in range(count)], opendss, peer_name="OpenDSSDirect.py", rounds=7)

    nodes, names = solved_nodes(dss), dss.Circuit.AllNodeNames()
    allowed = allowance_pu(nodes, AGREEMENT_PU)[positions(names, nodes.names)]
    assert sorted(simulation.nodes) == sorted(names)
    errors = np.abs(np.array(our_rows)[:, positions(names, simulation.nodes)] - their_rows)
    assert (errors / allowed).max() <= 1

    moves, before = 0, control_states(dss)
    for row in range(count):  # once more, untimed, to compare the controls after every solve
        result, _ = ours(row), theirs(row)
        states = control_states(dss)
        assert dss.Solution.Converged()
        assert differing_controls(result.controls, states) == {}
        moves, before = moves + (states != before), states
    return moves


def varying(nominal, count):
    """Volt-amperes, solves by loads: a swell that is 96 solves long, with each load's own noise on it."""
    swell = 0.85 + 0.1 * np.sin(2 * np.pi * np.arange(count) / 96)
    return nominal * swell[:, None] * np.random.default_rng(1).uniform(0.95, 1.05, (count, len(nominal)))


@pytest.mark.parametrize("name", SOLVES)
def test_set_every_load(race, name, engines, capsys):
    simulation, dss = engines
    table, count = simulation.network.loads, SOLVES[name]
    assert list(table.name) == list(dss.Loads.AllNames())
    powers = varying((table.p + 1j * table.q).to_numpy(), count)
    kilowatts, kilovars = (powers.real / 1e3).tolist(), (powers.imag / 1e3).tolist()
    loads = dss.Loads

    def opendss(row):
        loads.First()
        for kw, kvar in zip(kilowatts[row], kilovars[row], strict=True):
            loads.kW(kw)
            loads.kvar(kvar)
            loads.Next()
        dss.Solution.Solve()
        return dss.Circuit.AllBusMagPu()

    moves = race_loops(race, simulation, dss, lambda row: simulation.solve(load_power=powers[row]), opendss, count)
    assert 0 < moves < count
    with capsys.disabled():
        print(f"\n{name}: controls move in {moves} of {count} solves")


@pytest.mark.parametrize("name", ["ieee8500"])
@pytest.mark.parametrize("switch", SWITCHES)
def test_open_or_close(race, switch, engines):
    simulation, dss = engines
    key = SWITCHES[switch]
    dss.Text.Command(f"enable {key}")

    def ours(row):
        (simulation.open if row % 2 else simulation.close)(key)
        return simulation.solve()

    def opendss(row):
        dss.Circuit.SetActiveElement(key)
        (dss.CktElement.Open if row % 2 else dss.CktElement.Close)(1, 0)  # all conductors of the first terminal
        dss.Solution.Solve()
        return dss.Circuit.AllBusMagPu()

    race_loops(race, simulation, dss, ours, opendss, count=10)
    assert np.abs(ours(0).v_pu - ours(1).v_pu).max() > 1e3 * AGREEMENT_PU  # the switch matters
