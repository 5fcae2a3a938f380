"""500 volt-var inverters, beside OpenDSS's control loop at the same accuracy."""

import numpy as np
from cimflow_validation.comparison.voltages import VoltageErrors
from cimflow_validation.criteria import DEFAULT_TOLERANCE, INVERTER_AGREEMENT_PU
from cimflow_validation.reference.engine import fresh
from cimflow_validation.reference.snapshot import solved_nodes
from cimflow_validation.reference.staging import stage
from cimflow_validation.testcases.synthetic import write_feeder

import cimflow

INVERTERS, WATTS, RATING = 500, 12e3, 14e3
CURVE = cimflow.standard_curve("ieee1547_b")


def test_volt_var(race, tmp_path_factory):
    feeder = cimflow.read_dss(write_feeder(tmp_path_factory.mktemp("source"), 4000, seed=1))
    homes = sorted({load.bus for load in feeder if load.kind == "load" and load.voltage < 250})
    homes = [homes[at] for at in np.random.default_rng(1).choice(len(homes), INVERTERS, replace=False)]
    systems = [cimflow.PVSystem(bus, bus, WATTS, 208.0, (1, 2, 0), rating=RATING, v_max=1.2) for bus in homes]
    script = tmp_path_factory.mktemp("written") / "solar.dss"
    control = cimflow.InverterControl("all", [system.key for system in systems], volt_var=CURVE)
    cimflow.write_dss(feeder.add(*systems, control), script)
    network, staged, references = cimflow.read_dss(script), stage(script, tmp_path_factory.mktemp("staged")), []

    def opendss():
        with fresh(staged) as engine:
            engine.read()
            seconds = engine.solve(DEFAULT_TOLERANCE)
            references.append(solved_nodes(engine.dss))
            return seconds

    result = race(
        lambda: cimflow.solve(network), opendss, rounds=15, parts=lambda result: {"solve": result.timings.solve}
    )
    assert len(result.voltages) >= 3000
    assert VoltageErrors(result.voltages, references[-1]).complaints(INVERTER_AGREEMENT_PU) == []
    voltages = result.voltages.assign(volts=np.hypot(result.voltages.v_re, result.voltages.v_im))
    seen = voltages.groupby("bus").volts.mean()[homes].to_numpy() / (208 / 3**0.5)
    produced = -result.powers.groupby("element").q.sum()[[system.key for system in systems]].to_numpy()
    assert (CURVE(seen) != 0).sum() > INVERTERS / 2
    assert np.abs(produced / RATING - CURVE(seen)).max() < 1e-6
