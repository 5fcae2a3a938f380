"""The planning studies on one thread, beside OpenDSS doing them the long way. Each answer is compared too."""

from itertools import product
from time import perf_counter

import numpy as np
import pytest
from cimflow_validation import criteria
from cimflow_validation.comparison import planning
from cimflow_validation.reference.engine import fresh
from cimflow_validation.reference.planning import differences
from cimflow_validation.reference.planning.faults import Faults
from cimflow_validation.reference.planning.held import Held
from cimflow_validation.reference.planning.hosting import Hosting
from cimflow_validation.reference.planning.limits import Band
from cimflow_validation.reference.planning.outages import Outages
from cimflow_validation.reference.staging import stage
from public import public_script

import cimflow

FAULT_OHMS = 1e-3
SENSITIVE = ["ieee123", "neutral_to_earth", "four_wire_village"]
FAULTED_BUSES, BISECTED_BUSES, CONFIRMED_BUSES = 40, 10, 60  # samples, for what OpenDSS would take an hour over


def four_wire_village(path, streets=5, poles=20):
    """Streets of three phases and a neutral that is earthed at each pole, with a house on every phase of each."""
    wires, aerial = (1, 2, 3, 4), cimflow.LineCode((np.eye(4) * (0.32 + 0.26j) + (0.05 + 0.48j)) / 1e3)
    elements = [cimflow.Source("source", "head", voltage=400, pu=1.04, impedance=0.003 + 0.01j)]
    for street, pole in product(range(streets), range(poles)):
        bus, before = f"s{street}p{pole}", (f"s{street}p{pole - 1}", wires) if pole else ("head", (1, 2, 3, 0))
        elements.append(cimflow.Line(bus, before[0], bus, aerial, 25, before[1], wires))
        elements.append(cimflow.Reactor(bus, bus, impedance=30, nodes=(4,)))
        elements += [
            cimflow.Load(f"{bus}_{n}", bus, n * (400 + 100j), 230, (n, 4), v_min=0.8, v_max=1.2) for n in wires[:3]
        ]
    cimflow.write_dss(cimflow.Network(elements, voltage_bases=(400,)), path)
    return path


def prepared(name, folder):
    script = four_wire_village(folder / "village.dss") if name == "four_wire_village" else public_script(name)
    (folder / "staged").mkdir()
    return cimflow.read_dss(script), stage(script, folder / "staged")


def sample(table, count):
    return table.sample(min(count, len(table)), random_state=1)


@pytest.mark.parametrize("name", ["ieee13", "ieee123", "ieee8500", "ckt24"])
def test_fault_levels(race, name, tmp_path):
    network, staged = prepared(name, tmp_path)
    with fresh(staged) as engine:
        faults = Faults(engine)
        table = race(lambda: cimflow.short_circuit(network, FAULT_OHMS), faults.study, rounds=5)
        reference = faults.impedances()
        assert planning.impedance_error(network, table, reference) < criteria.FAULT_AGREEMENT
        faulted = sample(table, FAULTED_BUSES)
        assert planning.fault_current_error(faulted, FAULT_OHMS, faults, reference) < criteria.FAULT_AGREEMENT


def tables(found):
    """Each is made on its first use."""
    return found, found.dv_dp, found.dv_dq


def differenced(staged, keys, with_first_solve):
    """OpenDSS's seconds, without its reading of the script."""
    with fresh(staged) as engine:
        held, start = Held(engine), perf_counter()
        for key in keys:
            differences.per_power(held, key)
        return perf_counter() - start + with_first_solve * held.first_solve_seconds


@pytest.mark.parametrize("name", SENSITIVE)
def test_sensitivities(race, name, tmp_path):
    """Both engines start from a network that they have solved. Nothing is kept from the round before."""
    network, staged = prepared(name, tmp_path)
    keys, solved = [element.key for element in network if element.kind == "load"], []
    found, *_ = race(
        lambda: tables(cimflow.sensitivities(solved[-1], keys)),
        lambda: differenced(staged, keys, with_first_solve=False),
        before=lambda: solved.append(cimflow.solve(network)),
    )
    with fresh(staged) as engine:
        assert planning.sensitivity_error(found, Held(engine)) < criteria.SENSITIVITY_AGREEMENT


@pytest.mark.parametrize("name", SENSITIVE)
def test_solve_and_sensitivities(race, name, tmp_path):
    """Both engines start from a network that they have read."""
    network, staged = prepared(name, tmp_path)
    keys = [element.key for element in network if element.kind == "load"]
    found, *_ = race(
        lambda: tables(cimflow.sensitivities(network, keys)), lambda: differenced(staged, keys, with_first_solve=True)
    )
    with fresh(staged) as engine:
        assert planning.sensitivity_error(found, Held(engine)) < criteria.SENSITIVITY_AGREEMENT


def test_hosting_capacity(race, tmp_path):
    """OpenDSS's time is that of a sample, scaled up to every bus."""
    network, staged = prepared("ieee8500", tmp_path)
    buses = cimflow.solve(network).voltages.bus.drop_duplicates()

    def opendss():
        with fresh(staged) as engine:
            hosting, start = Hosting(Held(engine, criteria.DEFAULT_TOLERANCE), Band()), perf_counter()
            for bus in sample(buses, BISECTED_BUSES):
                hosting.connect(bus)
                hosting.bisect()
            return (perf_counter() - start) * len(buses) / BISECTED_BUSES

    table = race(lambda: cimflow.hosting_capacity(network, threads=1), opendss, rounds=1)
    with fresh(staged) as engine:
        assert planning.capacity_complaints(sample(table, CONFIRMED_BUSES), Hosting(Held(engine), Band())) == []


@pytest.mark.parametrize("name", ["ieee123", "meshed_lv"])
def test_outages(race, name, tmp_path):
    network, staged = prepared(name, tmp_path)
    keys = [element.key for element in network if element.kind in ("line", "transformer")]

    def opendss():
        with fresh(staged) as engine:
            outages, start = Outages(engine, criteria.DEFAULT_TOLERANCE), perf_counter()
            for key in keys:
                with outages.without(key):
                    engine.dss.PDElements.AllCurrents()
            return perf_counter() - start

    assert race(lambda: cimflow.contingencies(network, threads=1), opendss, rounds=3).converged.all()
    with fresh(staged) as engine:
        assert planning.outage_complaints(network, keys, Outages(engine)) == []
