"""A thousand scenarios of a radial network, beside power-grid-model's fastest method."""

import math
from time import perf_counter

import numpy as np
import power_grid_model as pgm
import pytest

import cimflow

BUSES, SCENARIOS, TOLERANCE, VOLTS, HERTZ = 1001, 1000, 1e-8, 10e3, 50.0
POSITIVE, ZERO = 0.2 + 0.1j, 0.6 + 0.4j  # ohms per kilometre
SOURCE_VA, SOURCE_R_OVER_X = 200e6, 0.1

random = np.random.default_rng(1)
PARENTS = np.array(
    [0 if bus % 100 == 1 else random.integers(max(bus - 3, bus - (bus - 1) % 100), bus) for bus in range(1, BUSES)]
)
KILOMETRES = random.uniform(0.05, 0.25, BUSES - 1)
POWERS = random.uniform(3e3, 12e3, (BUSES - 1, 3)) * (1 + 0.33j)
SCALE = random.uniform(0.5, 1.5, (SCENARIOS, POWERS.size))


def our_network():
    code = cimflow.LineCode(((ZERO - POSITIVE) / 3 + POSITIVE * np.eye(3)) / 1e3)
    source = VOLTS**2 / SOURCE_VA * complex(SOURCE_R_OVER_X, 1) / math.hypot(SOURCE_R_OVER_X, 1)
    elements = [cimflow.Source("source", "0", VOLTS, impedance=source)]
    for bus, (parent, length, powers) in enumerate(zip(PARENTS, KILOMETRES, POWERS, strict=True), 1):
        elements.append(cimflow.Line(str(bus), str(parent), str(bus), code, 1e3 * length))
        for phase, power in enumerate(powers, 1):
            elements.append(
                cimflow.Load(f"{bus}_{phase}", str(bus), power, VOLTS / 3**0.5, (phase, 0), v_min=0.6, v_max=1.4)
            )
    return cimflow.Network(elements, frequency=HERTZ, voltage_bases=[VOLTS])


def table(dataset, component, shape, **columns):
    rows = pgm.initialize_array(dataset, component, shape)
    for name, values in columns.items():
        rows[name] = values
    return rows


def their_model():
    """Its asymmetric load is three single-phase loads in one record."""
    ids, far = np.arange(3 * BUSES), np.arange(1, BUSES)
    impedances = {"r1": POSITIVE.real, "x1": POSITIVE.imag, "r0": ZERO.real, "x0": ZERO.imag}
    line = {name: ohms * KILOMETRES for name, ohms in impedances.items()} | {"c1": 0, "c0": 0, "tan1": 0, "tan0": 0}
    line |= {"id": ids[BUSES : 2 * BUSES - 1], "from_node": PARENTS, "to_node": far, "from_status": 1, "to_status": 1}
    load = {"id": ids[2 * BUSES : -1], "node": far, "status": 1, "type": pgm.LoadGenType.const_power}
    source = {
        "id": ids[-1],
        "node": 0,
        "status": 1,
        "u_ref": 1,
        "sk": SOURCE_VA,
        "rx_ratio": SOURCE_R_OVER_X,
        "z01_ratio": 1,
    }
    data = {
        "node": table("input", "node", BUSES, id=ids[:BUSES], u_rated=VOLTS),
        "line": table("input", "line", BUSES - 1, **line),
        "asym_load": table("input", "asym_load", BUSES - 1, **load, p_specified=POWERS.real, q_specified=POWERS.imag),
        "source": table("input", "source", 1, **source),
    }
    powers = POWERS * SCALE.reshape(SCENARIOS, -1, 3)
    return data, {"asym_load": {"p_specified": powers.real.copy(), "q_specified": powers.imag.copy()}}


@pytest.mark.parametrize("threads", [1, 2])
def test_batch(race, threads):
    network, (data, update) = our_network(), their_model()
    answers = {}

    def peer(method):
        start = perf_counter()
        answers["u_pu"] = pgm.PowerGridModel(data, HERTZ).calculate_power_flow(
            symmetric=False,
            error_tolerance=TOLERANCE,
            max_iterations=100,
            calculation_method=method,
            update_data=update,
            threading=threads if threads > 1 else -1,
            output_component_types={"node": ["u_pu"]},
        )["node"]["u_pu"]
        return perf_counter() - start

    fastest = min((pgm.CalculationMethod.iterative_current, pgm.CalculationMethod.newton_raphson), key=peer)
    batch = race(
        lambda: cimflow.solve_batch(network, SCALE, tolerance=TOLERANCE, threads=threads),
        lambda: peer(fastest),
        peer_name="power-grid-model",
        rounds=15,
    )
    assert batch.v_pu.min() < 0.97
    assert np.abs(batch.v_pu - answers["u_pu"].reshape(SCENARIOS, -1)).max() < 1e-7
