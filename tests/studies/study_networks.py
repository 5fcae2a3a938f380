"""Networks that the tests of the studies share."""

from pathlib import Path

import numpy as np
from cimflow_validation import testcases
from msgspec.structs import replace

import cimflow

BUNDLED = Path(testcases.__file__).parent
IEEE13 = BUNDLED / "report" / "ieee13_pmd.dss"
SUN = cimflow.Shape(np.clip(np.sin(np.pi * (np.arange(1, 25) - 6) / 12), 0, 1))
DEMAND = cimflow.Shape(0.7 + 0.3 * np.cos(np.pi * (np.arange(1, 25) - 19) / 12))


def bundled(name):
    return cimflow.read_dss(BUNDLED / f"{name}.dss")


def street(houses=12, metres=60.0, watts=4e3, neutral=True):
    """Low-voltage branches of up to 50 houses, each with a load and a PV system on phases of their own."""
    wires = (1, 2, 3, 4)[: 3 + neutral]
    code = cimflow.LineCode(((0.3 + 0.25j) * np.eye(len(wires)) + 0.05 + 0.3j) / 1e3)
    star, random = 4 * neutral, np.random.default_rng(0)
    elements = [cimflow.Source("grid", "b0", 400, pu=1.02, impedance=0.003 + 0.012j)]
    for at in range(1, houses + 1):
        parent, bus = 0 if at % 50 == 1 else at - 1, f"b{at}"
        start = wires if parent else (1, 2, 3, 0)[: len(wires)]
        peak, phase = watts * random.uniform(0.5, 1.5), int(random.integers(1, 4))
        load = cimflow.Load(f"d{at}", bus, 500 + 100j, 230, (1 + at % 3, star), v_min=0.7, v_max=1.4)
        panels = cimflow.PVSystem(f"p{at}", bus, peak, 230, (phase, star), v_min=0.7, v_max=1.5, rating=1.7 * watts)
        elements += [
            cimflow.Line(f"l{at}", f"b{parent}", bus, code, metres, start, wires),
            replace(load, schedule=cimflow.Schedule(DEMAND)),
            replace(panels, schedule=cimflow.Schedule(SUN)),
        ]
    return cimflow.Network(elements, frequency=50, voltage_bases=[400])


def of_kind(network, kind):
    return [element for element in network if element.kind == kind]


def with_law(network, **fields):
    return network.add(cimflow.InverterControl("law", [unit.key for unit in of_kind(network, "pvsystem")], **fields))


def scaled(network, kind, scales):
    """The network with the power, or for PV the irradiance, of each element of a kind multiplied."""
    units, field = of_kind(network, kind), "irradiance" if kind == "pvsystem" else "power"
    for unit, scale in zip(units, np.broadcast_to(scales, len(units)).tolist(), strict=True):
        network = network.edit(unit.key, **{field: getattr(unit, field) * scale})
    return network


def v_pu(network, **settings):
    return cimflow.solve(network, **settings).voltages["v_pu"].to_numpy()
