"""Each data check has a case that trips it."""

import pytest

import cimflow

CLEAN = """\
New Circuit.c basekv=11 bus1=a
New Line.main bus1=a bus2=b length=1 units=km
New Load.town bus1=b kv=11 kw=100
Set voltagebases=[11 0.4]
"""
TWO_WIRES = "New Line.x bus1=b.1.2 bus2=c.1.2 phases=2 xmatrix=[1|0 1] cmatrix=[0|0 0] "
DERATING = "New XYCurve.heat npts=2 xarray=[25 75] yarray=[1 0.8]\n"
DOUBTS = {
    "island": "New Line.x bus1=p bus2=q",
    "unfed_phase": "New Load.x bus1=c.2 phases=1 kv=6.35 kw=1\nNew Line.spur bus1=b.1 bus2=c.1 phases=1",
    "no_earth": "New Transformer.x buses=[b c] conns=[delta delta] kvs=[11 0.4]\nNew Load.y bus1=c conn=delta kv=0.4",
    "mixed_neutrals": "New Load.x bus1=c.1 phases=1 kv=6.35\nNew Line.y bus1=b.1.2.3.0 bus2=c.1.2.3.4 phases=4",
    "rated_voltage": "New Load.x bus1=b.1 phases=1 kv=11",
    "asymmetric": TWO_WIRES + "rmatrix=[1 0.3|0.1 1]",
    "not_passive": TWO_WIRES + "rmatrix=[1|2 1]",
    "duplicate": "New Line.x bus1=a bus2=b length=1 units=km",
    "length": "New Line.x bus1=b bus2=c length=300 units=km",
    "voltage_base": "New Transformer.x buses=[b c] kvs=[11 0.69]",
    "irradiance": "New PVSystem.x bus1=b kv=11 irradiance=850",
    "temperature": "New PVSystem.x bus1=b kv=11 temperature=298\n" + DERATING + "PVSystem.x.p-tcurve=heat",
}


def remarks(folder, text):
    (folder / "feeder.dss").write_text(f"{CLEAN}{text}\nCalcVoltageBases\n")
    return cimflow.check(cimflow.read_dss(folder / "feeder.dss"))


def test_a_clean_network_draws_no_remark(tmp_path):
    assert remarks(tmp_path, "").empty


@pytest.mark.filterwarnings("ignore::cimflow.ScriptWarning")
@pytest.mark.parametrize("name", DOUBTS)
def test_a_doubt_is_traced_to_its_line(name, tmp_path):
    found = remarks(tmp_path, DOUBTS[name])
    (row,) = found[found.check == name].itertuples()
    assert row.element.endswith(".x")
    assert row.file.endswith("feeder.dss")
    assert row.line == 5
    assert row.severity in ("error", "warning")


@pytest.mark.parametrize(("peak", "checks"), [(1.1, []), (900, ["irradiance"])])
def test_irradiance_is_judged_with_its_shape(peak, checks, tmp_path):
    text = f"New LoadShape.sun npts=2 mult=[0 {peak}]\nNew PVSystem.x bus1=b kv=11 temperature=60 daily=sun"
    assert remarks(tmp_path, text).check.tolist() == checks


def test_an_unsolvable_network_is_a_remark_and_not_an_exception():
    twins = [cimflow.IdealTransformer(name, "a", "b", 2.0) for name in ("one", "other")]
    assert "unsolvable" in set(cimflow.check(cimflow.Network([cimflow.Source("s", "a", 400.0), *twins])).check)
