"""One snapshot, stage by stage and whole, beside OpenDSS at the same tolerance."""

from collections.abc import Callable
from pathlib import Path
from time import perf_counter
from typing import Any, NamedTuple

import pytest
from cimflow_validation import cases
from cimflow_validation.comparison.timing import time_opendss
from cimflow_validation.comparison.voltages import VoltageErrors
from cimflow_validation.criteria import DEFAULT_TOLERANCE
from cimflow_validation.reference.engine import fresh
from cimflow_validation.reference.snapshot import Nodes, solved_nodes
from cimflow_validation.reference.staging import Staged, stage
from public import SCRIPTS, public_script

import cimflow

Race = Callable[..., Any]
AGREEMENT_PU = 1e-7  # both engines stop at 1e-8 here


class Feeder(NamedTuple):
    script: Path
    staged: Staged
    reference: Nodes

    def opendss_seconds(self) -> tuple[float, float]:
        return time_opendss(self.staged)

    def check(self, voltages: Any) -> None:
        assert VoltageErrors(voltages, self.reference).complaints(AGREEMENT_PU) == []


@pytest.fixture(
    scope="module", params=["ieee13_pmd", "ieee123_pmd", "synthetic_13000", "synthetic_47000", "ieee8500", "ckt24"]
)
def feeder(request: pytest.FixtureRequest, tmp_path_factory: pytest.TempPathFactory) -> Feeder:
    if request.param in SCRIPTS:
        script = public_script(request.param)
    else:
        script = cases.named([request.param])[0].script(tmp_path_factory.mktemp("source"))
    staged = stage(script, tmp_path_factory.mktemp("staged"))
    with fresh(staged) as engine:
        engine.read()
        engine.solve(DEFAULT_TOLERANCE)
        return Feeder(script, staged, solved_nodes(engine.dss))


@pytest.fixture
def rounds(feeder: Feeder) -> int:
    return 7 if len(feeder.reference.names) > 5_000 else 31


def test_read(race: Race, feeder: Feeder, rounds: int) -> None:
    network = race(lambda: cimflow.read_dss(feeder.script), lambda: feeder.opendss_seconds()[0], rounds=rounds)
    feeder.check(cimflow.solve(network).voltages)


def test_build_and_solve(race: Race, feeder: Feeder, rounds: int) -> None:
    network = cimflow.read_dss(feeder.script)
    result = race(
        lambda: cimflow.solve(network),
        lambda: feeder.opendss_seconds()[1],
        rounds=rounds,
        parts=lambda result: {"build": result.timings.build, "solve": result.timings.solve},
    )
    feeder.check(result.voltages)


def test_post(race: Race, feeder: Feeder, rounds: int) -> None:
    """From a solution to named voltages, in volts and per unit."""
    network = cimflow.read_dss(feeder.script)
    solved = []
    with fresh(feeder.staged) as engine:
        engine.read()
        engine.solve(DEFAULT_TOLERANCE)
        circuit = engine.dss.Circuit

        def opendss() -> float:
            start = perf_counter()
            _ = circuit.AllNodeNames(), circuit.AllBusVolts(), circuit.AllBusMagPu()
            return perf_counter() - start

        def solve() -> None:
            solved[:] = [cimflow.solve(network)]

        voltages = race(lambda: solved[0].voltages, opendss, rounds=rounds, before=solve)
    feeder.check(voltages)


def test_file_to_voltages(race: Race, feeder: Feeder, rounds: int) -> None:
    voltages = race(
        lambda: cimflow.solve(cimflow.read_dss(feeder.script)).voltages,
        lambda: sum(feeder.opendss_seconds()),
        rounds=rounds,
    )
    feeder.check(voltages)
