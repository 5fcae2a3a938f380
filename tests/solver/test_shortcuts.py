"""What wide blocks do to save work changes no answer: the tangent, predictions, and short rows for passive nodes."""

import numpy as np
import pytest

import cimflow
from cimflow.linear import lanes
from cimflow.model.building import build_model
from cimflow.settings import Settings
from cimflow.simulation.loop import Loop
from cimflow.solver.block import WIDTH, Block

VOLTS, BUSES = 400.0, 30
PHASE_VOLTS = VOLTS / 3**0.5
CABLE = cimflow.LineCode((0.1e-3 + 0.05e-3j) + (0.2e-3 + 0.1e-3j) * np.eye(3))


def street(shapes=(), **law):
    """A cable with a house at every other bus, and a dead end at each."""
    elements = [cimflow.Source("grid", "0", VOLTS, impedance=0.01 + 0.02j)]
    for bus in range(1, BUSES):
        elements.append(cimflow.Line(f"main{bus}", str(bus - 1), str(bus), CABLE, 10.0 + bus))
        elements.append(cimflow.Line(f"spur{bus}", str(bus), f"end{bus}", CABLE, 5.0))
        if bus % 2:
            schedule = cimflow.Schedule(shapes[bus // 2 % len(shapes)] if shapes else None)
            power, nodes = (3e3 + 80 * bus) * (1 + 0.3j), (bus // 2 % 3 + 1, 0)
            elements.append(cimflow.Load(f"h{bus}", str(bus), power, PHASE_VOLTS, nodes, schedule=schedule, **law))
    return cimflow.Network(elements, voltage_bases=[VOLTS])


def smooth_shapes(count, steps):
    hours = np.arange(steps)
    return [cimflow.Shape(0.7 + 0.3 * np.sin(hours / (3.8 + at) + at), interval=3600.0) for at in range(count)]


def one_by_one(network, scales):
    powers = np.array([load.power for load in network if isinstance(load, cimflow.Load)])
    simulation = cimflow.Simulation(network)
    return np.array([simulation.solve(load_power=powers * row).v_pu for row in scales])


@pytest.fixture
def iterations(monkeypatch):
    """Of each scenario or step, as they are solved."""
    counts, run = [], Loop.run

    def counting(self, scenarios, state, book, *rest):
        run(self, scenarios, state, book, *rest)
        counts.extend(book.progress["iterations"].tolist())

    monkeypatch.setattr(Loop, "run", counting)
    return counts


@pytest.mark.parametrize("model", ["power", "current", "impedance"])
def test_a_batch_near_the_snapshot_takes_few_steps_to_the_same_answers(model, iterations):
    network, scales = street(model=model, v_min=0.5), np.random.default_rng(0).uniform(0.9, 1.1, (20, BUSES // 2))
    batch = cimflow.solve_batch(network, scales, threads=1)
    assert max(iterations) <= 4
    assert batch.v_pu == pytest.approx(one_by_one(network, scales), abs=1e-8)
    assert batch.v_pu.min() < 0.96


def test_scenarios_far_from_the_snapshot_are_left_to_the_usual_iteration():
    network, scales = street(v_low=0.1, v_min=0.2), np.array([[1.0], [0.0], [-2.0], [4.0], [4.5]])
    batch = cimflow.solve_batch(network, scales, threads=1)
    assert batch.v_pu == pytest.approx(one_by_one(network, scales), abs=1e-7)
    assert batch.v_pu.min() < 0.75


def test_steps_that_follow_few_shapes_take_fewer_iterations_as_they_go(iterations):
    shapes = smooth_shapes(2, 200)
    network = street(shapes, v_min=0.5)
    series = cimflow.time_series(network, "daily", 200, threads=1, progress=False)
    assert np.mean(iterations[100:]) < iterations[0] - 2
    scales = np.column_stack([shapes[at % 2].values for at in range(BUSES // 2)])
    assert series.v_pu == pytest.approx(one_by_one(network, scales), abs=1e-8)


def test_a_shape_for_every_load_costs_no_more_iterations_than_a_plain_start(iterations):
    scales = np.random.default_rng(1).uniform(0, 1.5, (400, BUSES // 2))
    network = street(v_min=0.5)
    series = cimflow.time_series(network, load_scale=scales, threads=1, progress=False)
    assert np.mean(iterations) < iterations[0] + 0.5
    assert series.v_pu == pytest.approx(one_by_one(network, scales), abs=1e-8)


def test_past_a_jump_each_step_ends_on_the_solution_that_the_one_before_leads_to():
    """A load that draws more just under its limit than just over it has two solutions there, and so hysteresis."""
    scales = np.random.default_rng(3).choice([0.8, 0.95, 1.15], (200, 1), p=[0.15, 0.7, 0.15])
    law = {"model": "exponential", "exponents": (-4.0, -4.0), "v_min": 0.5, "v_max": 0.95}
    load = cimflow.Load("unit", "b", 80e3, VOLTS, **law)
    network = cimflow.Network([cimflow.Source("grid", "b", VOLTS, impedance=0.09), load], voltage_bases=[VOLTS])
    series = cimflow.time_series(network, load_scale=scales, threads=1, progress=False)
    assert series.v_pu == pytest.approx(one_by_one(network, scales), abs=1e-7)
    assert np.ptp(series.v_pu[scales[:, 0] == 0.95]) > 1e-3


def test_short_rows_fill_in_the_same_voltages():
    model = build_model(street(), Settings())
    plain, short = (Block(model, width, model.parts.written).solver for width in (1, WIDTH))
    ports, random = model.ports.unknowns[:-1], np.random.default_rng(2)
    currents = random.normal(size=len(ports)) + 1j * random.normal(size=len(ports))
    block = lanes.zeros(len(short.equation), WIDTH)
    lanes.assign(block, short.equation[ports], currents[:, None])
    short.substitute(block)
    short.complete(block)
    assert lanes.as_complex(block)[short.unknown, 0] == pytest.approx(plain.solved(ports, currents), abs=1e-12)
    lengths = [np.diff(each.factors.filling.starts[: each.first_active + 1]).sum() for each in (plain, short)]
    assert lengths[1] < 0.6 * lengths[0]


def test_elements_that_share_a_code_or_a_shape_still_do_in_their_network():
    network = street([cimflow.Shape([1.0, 0.5], name="Homes")])
    assert network["line.main1"].code is network["line.spur9"].code
    assert network["load.h1"].schedule.daily is network["load.h3"].schedule.daily


def test_short_rows_keep_the_charging_of_an_unloaded_switch(tmp_path):
    (tmp_path / "tie.dss").write_text(
        "New Circuit.feeder bus1=head basekv=12.47\n"
        "New Load.town bus1=head kv=12.47 kw=900 kvar=300\n"
        "New Line.tie bus1=head bus2=end switch=yes\n"
    )
    series = cimflow.time_series(cimflow.read_dss(tmp_path / "tie.dss"), steps=1, nodes=["end"], elements=["line.tie"])
    farads, volts = 1.1e-12, series.v_pu * series.base_volts
    assert series.q.item() == pytest.approx(-120 * np.pi * farads * (volts**2).sum(), rel=5e-3)
