"""Source voltages, taps and switch states that differ among the scenarios of a batch."""

import numpy as np
import pandas as pd
import pytest
from cimflow_validation.criteria import TIGHT_TOLERANCE
from cimflow_validation.reference.engine import fresh
from cimflow_validation.reference.snapshot import solved_nodes
from cimflow_validation.reference.staging import stage

import cimflow

SCRIPT = """\
New Circuit.c basekv=33 bus1=grid pu=1.02 mvasc3=400 mvasc1=300
New Transformer.main buses=[grid a] conns=[delta wye] kvs=[33 11] kvas=[4000 4000] xhl=7
New Line.first bus1=a bus2=b r1=0.3 x1=0.4 r0=0.6 x0=1.2 length=3 normamps=150
New Line.second bus1=b bus2=c r1=0.3 x1=0.35 r0=0.6 x0=1.2 length=2
New Line.tie bus1=a bus2=c r1=0.5 x1=0.4 r0=0.9 x0=1.2 length=4
New Capacitor.bank bus1=c kv=11 kvar=600
New Load.big bus1=c kv=11 kw=3000 pf=0.9 vminpu=0.7
New Load.small bus1=b.1 phases=1 kv=6.35 kw=200 pf=0.95
Set voltagebases=[33 11]
CalcVoltageBases
"""
RANDOM = np.random.default_rng(4)
CASES = pd.DataFrame(
    {
        "pu": RANDOM.uniform(0.97, 1.05, 12),
        "scale": RANDOM.uniform(0.3, 1.2, 12),
        "transformer.main": RANDOM.choice([0.975, 1.0], 12),
        "line.second": [True, False, True] * 4,
        "line.tie": [False, True, True] * 4,
        "capacitor.bank": [True] * 9 + [False] * 3,
    },
    [f"case {letter}" for letter in "abcdefghijkl"],
)
SWITCHES = ["line.second", "line.tie", "capacitor.bank"]


def written(folder, more=""):
    (folder / "feeder.dss").write_text(SCRIPT + more)
    return folder / "feeder.dss"


def in_opendss(case, folder, is_tie_disabled):
    statements = [f"Edit Vsource.source pu={case.pu}", f"Set loadmult={case.scale}"]
    statements += [f"Edit Transformer.main wdg=2 tap={case['transformer.main']}"]
    statements += [f"Open {key} 1" for key in SWITCHES if not case[key]]
    statements += ["Open Line.tie 2"] if is_tie_disabled and not case["line.tie"] else []
    folder.mkdir()
    (folder / "staged").mkdir()
    with fresh(stage(written(folder, "\n".join(statements)), folder / "staged")) as engine:
        engine.read()
        engine.solve(TIGHT_TOLERANCE)
        nodes = solved_nodes(engine.dss)
        engine.dss.Circuit.SetActiveElement("line.first")
        power = 1e3 * np.array(engine.dss.CktElement.Powers()).view(complex)[:3].sum()
        return pd.Series(np.abs(nodes.volts) / nodes.base_volts, nodes.names), power


def batch_of(network, **more):
    return cimflow.solve_batch(
        network, CASES.scale, source_pu=CASES.pu, taps=CASES[["transformer.main"]], closed=CASES[SWITCHES],
        elements=["line.first"], tolerance=TIGHT_TOLERANCE, **more,
    )  # fmt: skip


@pytest.mark.parametrize("more", ["", "Open Line.tie 1", "Disable Line.tie"])
def test_each_scenario_is_opendss_s(more, tmp_path):
    batch = batch_of(cimflow.read_dss(written(tmp_path, more)), threads=2)
    for row, (label, case) in enumerate(CASES.iterrows()):
        voltages, power = in_opendss(case, tmp_path / str(row), more.startswith("Disable"))
        np.testing.assert_allclose(batch.to_frame().loc[label], voltages[batch.nodes], atol=1e-8, rtol=0)
        assert batch.p[row, 0] + 1j * batch.q[row, 0] == pytest.approx(power, rel=1e-6)


def test_any_scenario_as_a_result_and_the_summary(tmp_path):
    batch = batch_of(cimflow.read_dss(written(tmp_path)))
    results = [batch.result(label) for label in CASES.index]
    np.testing.assert_allclose([result.v_pu for result in results], batch.v_pu, atol=1e-8, rtol=0)
    loading = pd.DataFrame([result.loading.set_index("element")["loading_pct"] for result in results])
    lost = pd.DataFrame([result.losses.set_index("element")["p"] for result in results])
    summary = batch.element_summary.set_index("element")
    loading, lost = loading[summary.index], lost[summary.index]
    np.testing.assert_allclose(summary["peak_loading_pct"], loading.max(), rtol=1e-7)
    np.testing.assert_allclose(summary["mean_losses"], lost.mean(), rtol=1e-6)
    assert summary["peak_row"].tolist() == loading.to_numpy().argmax(axis=0).tolist()
    assert summary["rows_overloaded"].tolist() == (loading > 100).sum().tolist()
    assert summary["rows_overloaded"].any()


def test_bus_that_is_dead_as_written_has_its_true_base(tmp_path):
    network = cimflow.read_dss(written(tmp_path)).with_options(voltage_bases=(), bus_bases={})
    with pytest.warns(cimflow.NetworkWarning, match="No source reaches"):
        batch = cimflow.solve_batch(network.open("line.tie").open("line.first"), closed={"line.tie": [False, True]})
    fed = cimflow.solve(network.open("line.first")).voltages
    assert batch.to_frame()["c.1"].tolist() == pytest.approx([0, fed.query("bus == 'c'").v_pu.iloc[0]], abs=1e-4)
    np.testing.assert_allclose(batch.v_pu[1] * batch.base_volts, np.hypot(fed.v_re, fed.v_im), rtol=1e-7)


@pytest.mark.parametrize("controls", [True, False])
def test_regulator_starts_from_the_tap_that_is_given(controls, tmp_path):
    network = cimflow.read_dss(written(tmp_path, "New RegControl.r transformer=main winding=2 vreg=122 ptratio=52.9"))
    batch = cimflow.solve_batch(network, taps={"regcontrol.r": [0.95, 1.1]}, controls=controls)
    expected = [cimflow.solve(network.set_tap("regcontrol.r", tap), controls=controls).v_pu for tap in (0.95, 1.1)]
    np.testing.assert_allclose(batch.v_pu, expected, atol=1e-7, rtol=0)
    assert np.ptp(batch.v_pu, axis=0).max() > 1e-3


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        ({"taps": {"transformer.main": [1.0, 5]}}, "runs from 0.9 to 1.1"),
        ({"taps": {"line.tie": [1.0]}}, "has no tap"),
        ({"taps": [1.0]}, "a DataFrame or a dict"),
        ({"closed": {"line.tye": [True]}}, 'Did you mean "line.tie"'),
        ({"closed": {"load.big": [True]}}, "no switch"),
        ({"closed": {"line.tie": [0.5]}}, "True or False"),
        ({"closed": {"line.tie": ["open"]}}, "a value per scenario"),
        ({"closed": {"line.tie": [True]}, "source_pu": [1, 1]}, "one row per scenario"),
        ({"source_pu": [[1, 1]]}, "source_pu has the shape"),
    ],
)
def test_bad_arguments_are_refused(arguments, reason, tmp_path):
    with pytest.raises(cimflow.Error, match=reason):
        cimflow.solve_batch(cimflow.read_dss(written(tmp_path)), **arguments)
