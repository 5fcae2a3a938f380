"""The harness must fail what is wrong, and name it. A fault is planted by giving cimflow a changed script."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import pytest
from cimflow_validation.comparison.flows import Flows
from cimflow_validation.comparison.outcome import Outcome
from cimflow_validation.comparison.records import Row, Step
from cimflow_validation.comparison.series import judge_series
from cimflow_validation.comparison.snapshot import judge_snapshot
from cimflow_validation.reference.schedule import Schedule
from cimflow_validation.reference.series import solve_series
from cimflow_validation.reference.snapshot import Snapshot, solve_snapshot
from cimflow_validation.reference.staging import Staged, stage

import cimflow
from cimflow.results import diagnostics

SCRIPT = """\
New Circuit.c basekv=33 bus1=grid pu=1.02 mvasc3=400 mvasc1=300
New Transformer.main buses=[grid a] conns=[delta wye] kvs=[33 11] kvas=[8000 8000] xhl=7
New RegControl.r transformer=main winding=2 vreg=124 band=2 ptratio=52.9
New Line.first bus1=a bus2=b r1=0.3 x1=0.4 r0=0.6 x0=1.2 length=3
New Line.second bus1=b bus2=c r1=0.3 x1=0.35 r0=0.6 x0=1.2 length=2
New Line.spur bus1=c.2 bus2=d.2 phases=1 length=1
New Reactor.series bus1=c bus2=e r=0.1 x=0.9
New Capacitor.fixed bus1=c kv=11 kvar=600
New Capacitor.switched bus1=b kv=11 kvar=300
New CapControl.cc capacitor=switched element=line.first type=current ctratio=1 onsetting=20 offsetting=10
New Loadshape.day npts=4 interval=1 mult=[0.3 1 1.8 0.5]
New Load.big bus1=e kv=11 kw=3000 pf=0.9 vminpu=0.7 daily=day
New Load.small bus1=b.1 phases=1 kv=6.35 kw=200 pf=0.95
New Generator.g bus1=c kv=11 kw=500 pf=1
New PVSystem.pv bus1=b kv=11 pmpp=400 kva=450
New Isource.i bus1=b amps=5
Set voltagebases=[33 11]
CalcVoltageBases
"""

FAULTS = {
    "vsource.source": ("pu=1.02", "pu=1.020102"),
    "transformer.main": ("xhl=7", "xhl=7.0007"),
    "regcontrol.r": ("vreg=124", "vreg=121"),
    "line.second": ("x1=0.35", "x1=0.350035"),
    "line.spur": ("bus1=c.2 bus2=d.2", "bus1=c.3 bus2=d.2"),
    "reactor.series": ("x=0.9", "x=0.90009"),
    "capacitor.fixed": ("kvar=600", "kvar=600.06"),
    "capcontrol.cc": ("onsetting=20 offsetting=10", "onsetting=2000 offsetting=1000"),
    "load.small": ("kw=200", "kw=200.02"),
    "generator.g": ("kw=500", "kw=500.05"),
    "pvsystem.pv": ("pmpp=400", "pmpp=400.04"),
    "isource.i": ("amps=5", "amps=5.0005"),
}


@pytest.fixture(scope="module")
def staged(tmp_path_factory: pytest.TempPathFactory) -> Staged:
    script = tmp_path_factory.mktemp("true") / "feeder.dss"
    script.write_text(SCRIPT)
    return stage(script, tmp_path_factory.mktemp("staged"))


@pytest.fixture(scope="module")
def reference(staged: Staged) -> Snapshot:
    return solve_snapshot(staged)


@pytest.fixture
def judged(tmp_path: Path) -> Callable[..., Outcome]:
    def run(judge: Callable[..., None], *arguments: Any, change: tuple[str, str] = ("", "")) -> Outcome:
        assert change[0] in SCRIPT
        script = tmp_path / "feeder.dss"
        script.write_text(SCRIPT.replace(*change))
        outcome = Outcome(Row("feeder", "planted", "pass"))
        judge(outcome, script, *arguments)
        return outcome

    return run


def test_the_script_without_a_fault_passes(judged: Callable[..., Outcome], reference: Snapshot) -> None:
    outcome = judged(judge_snapshot, reference)
    assert (outcome.row.status, outcome.row.message, outcome.findings) == ("pass", "", [])
    assert (outcome.row.controls, outcome.row.controls_differing) == (2, 0)


@pytest.mark.parametrize("element", FAULTS)
def test_a_faulty_element_fails_and_comes_first(
    judged: Callable[..., Outcome], reference: Snapshot, element: str
) -> None:
    outcome = judged(judge_snapshot, reference, change=FAULTS[element])
    first = outcome.findings[0]
    line = SCRIPT[: SCRIPT.index(FAULTS[element][0])].count("\n") + 1
    assert (outcome.row.status, first.element) == ("fail", element)
    assert first.ours != first.theirs
    assert first.origin.endswith(f"feeder.dss:{line}")


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        (("New Line.spur", "! New Line.spur"), "cimflow lacks node d.2"),
        (("Set volt", "New Line.extra bus1=c.1 bus2=d.1 phases=1\nSet volt"), "OpenDSS lacks node d.1"),
    ],
)
def test_a_node_that_one_engine_lacks_fails(
    judged: Callable[..., Outcome], reference: Snapshot, change: tuple[str, str], complaint: str
) -> None:
    row = judged(judge_snapshot, reference, change=change).row
    assert row.status == "fail"
    assert complaint in row.message


@pytest.mark.parametrize(
    ("table", "column", "factor", "quantity"),
    [
        ("currents", "i_re", 1.00001, "current"),
        ("currents", "i_im", float("nan"), "current"),
        ("powers", "q", 1.0001, "power"),
        ("losses", "p", 1.001, "loss"),
    ],
)
def test_wrong_flows_are_caught_though_the_voltages_are_right(
    staged: Staged, reference: Snapshot, table: str, column: str, factor: float, quantity: str
) -> None:
    result = cimflow.solve(cimflow.read_dss(staged.script), tolerance=1e-10)
    tables = {name: getattr(result, name).copy() for name in ("currents", "powers", "losses")}
    tables[table][column] *= factor
    [complaint] = Flows(type("Spoilt", (), tables), reference, 1e-8).complaints()
    assert complaint.startswith(f"the {quantity} of ")


def test_a_kirchhoff_mismatch_fails(
    judged: Callable[..., Outcome], reference: Snapshot, monkeypatch: pytest.MonkeyPatch
) -> None:
    monkeypatch.setattr(diagnostics, "kirchhoff_mismatch", lambda _: 1e-6)
    row = judged(judge_snapshot, reference).row
    assert row.status == "fail"
    assert "Kirchhoff" in row.message


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        (("", ""), ""),
        (("1.8 0.5]", "1.801 0.5]"), "at step 3, node e."),
        (("1.8 0.5]", "1.8 1.8]"), "at step 4, regcontrol.r stands at"),
        (("length=2", "length=2 normamps=400.1"), "at step 3, the loading of line.second"),
        (("bus1=b bus2=c", "bus1=c bus2=b"), "at step 2, the power of line.second"),
    ],
)
def test_a_time_series_is_judged_at_every_step(
    judged: Callable[..., Outcome], staged: Staged, change: tuple[str, str], complaint: str
) -> None:
    schedule = Schedule("daily", steps=4)
    outcome = judged(judge_series, schedule, solve_series(staged, schedule), change=change)
    assert outcome.row.status == ("fail" if complaint else "pass")
    assert outcome.row.message.startswith(complaint)
    steps = [step for step in outcome.details if isinstance(step, Step)]
    assert [step.hour for step in steps] == [1, 2, 3, 4]
    assert sum(step.opendss_moves for step in steps) > 0
