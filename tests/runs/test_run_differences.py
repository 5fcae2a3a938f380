"""The known differences that only a run can show are real, and are named in the row."""

import warnings

import pytest
from cimflow_validation.cases import Case
from cimflow_validation.running.runner import Runner
from run_scripts import DAY, run, written

import cimflow

REGULATED = """New Transformer.t buses=[works out] kvs=[11 11] kvas=[5000 5000] xhl=1
New RegControl.r transformer=t winding=2 vreg=126 ptratio=52.9 delay=30
Set mode=daily stepsize=20s controlmode=time
Solve number=1
"""
METERED = (
    "New EnergyMeter.e Line.feed\nNew Capacitor.c bus1=works bus2=far cuf=900 {}\nNew Load.far bus1=far kv=11\n" + DAY
)
HOLDING = """New Generator.g bus1=works kv=11 kw=900 model=3 maxkvar=400 minkvar=-400 vpu=1.05
Solve
Edit Load.mill kw=1000
Solve
{}
Solve number=1
"""
CURTAILED = """New PVSystem.p bus1=works kv=11 pmpp=900 kva=900
New XYCurve.c npts=2 xarray=[0.9 1.1] yarray=[1 0]
New InvControl.i mode=voltwatt voltwatt_curve=c
Solve
{}
Solve
"""
FULL = """New PVSystem.p bus1=works kv=11 pmpp=1000 kva={} wattpriority=yes
New XYCurve.c npts=2 xarray=[0.9 1.1] yarray=[0.5 0.5]
New InvControl.i mode=voltvar vvc_curve1=c refreactivepower=varmax
New Monitor.m PVSystem.p mode=3
Solve mode=daily number=1
"""
MONITORED = "New Monitor.m Load.mill mode={}\n" + DAY + "Disable Load.mill\nSolve number=1"


@pytest.mark.parametrize(
    ("key", "differing", "agreeing"),
    [
        ("regcontrol.r", REGULATED + "Disable RegControl.r\nSolve number=3", REGULATED + "Solve number=3"),
        ("capacitor.c", METERED.format(""), METERED.format("normamps=0.1 emergamps=0.2")),
        ("monitor.m", MONITORED.format(0), MONITORED.format("1 ppolar=no")),
        ("generator.g", HOLDING.format("Set mode=daily"), HOLDING.format("")),
        ("pvsystem.p", CURTAILED.format("Set controlmode=off"), CURTAILED.format("")),
    ],
    ids=["pending action", "rating by cuf", "disabled element", "new mode", "law switched off"],
)
def test_it_is_named_where_it_shows_and_not_where_it_is_avoided(key, differing, agreeing, tmp_path):
    runner = Runner(timed=False)
    bad, good = (
        runner.attempt(Case("", "", written(tmp_path, text), as_written=True)).row for text in (differing, agreeing)
    )
    runner.close()
    assert (bad.status, good.status, good.known_difference) == ("fail", "pass", "")
    assert bad.message.startswith(f"known difference at {key}: OpenDSS ")


@pytest.mark.parametrize(("watching", "count"), [("terminal=2", 1), ("terminal=2 monphase=2", 0), ("terminal=1", 0)])
def test_a_fleet_that_counts_an_earthed_conductor_is_named(watching, count, tmp_path):
    """OpenDSS's answer hangs on what is in its memory, so there is none to compare with."""
    text = f"""New Line.four phases=4 bus1=works.1.2.3.4 bus2=far.1.2.3.0
        New Storage.s bus1=far kv=11
        New StorageController.c element=Line.four {watching}
        Solve"""
    with warnings.catch_warnings(record=True, action="always") as caught:
        run(tmp_path, text)
    assert sum("watts of the earthed conductor" in str(each.message) for each in caught) == count


@pytest.mark.parametrize(("kva", "count"), [(1000, 1), (1010, 0)])
def test_a_flag_that_rounding_decides_is_named(kva, count, tmp_path):
    with warnings.catch_warnings(record=True, action="always") as caught:
        run(tmp_path, FULL.format(kva))
    assert sum("as 0.6 or as 0" in str(each.message) for each in caught) == count


@pytest.mark.parametrize("between", ["", "Set mode=snapshot"])
def test_of_two_solutions_a_run_keeps_to_the_last_until_a_new_mode_starts_it_cold(between, tmp_path):
    """The load's law jumps at 0.95 pu, and the first solve leaves it under that."""
    (script := tmp_path / "jump.dss").write_text(f"""New Circuit.c basekv=11 pu=0.9625 r1=0.5 x1=2 r0=0.5 x0=2
        New Load.l bus1=sourcebus kv=11 kw=1000 kvar=480 model=4 cvrwatts=1.7 cvrvars=3.7
        Set voltagebases=[11]
        CalcVoltageBases
        Solve loadmult=1.2
        {between}
        Solve loadmult=1""")
    runner = Runner(timed=False)
    row = runner.attempt(Case("", "", script, as_written=True)).row
    runner.close()
    assert row.status == "pass"
    assert (cimflow.run_dss(script).result.v_pu.min() > 0.95) == bool(between)


@pytest.mark.parametrize(("steps", "count"), [(6, 1), (5, 0)])
def test_an_order_to_charge_that_lags_on_the_reserve_is_named(steps, count, tmp_path):
    """The unit gains exactly what it loses, and the sign of OpenDSS's rounding decides whether the order stands."""
    text = f"""New Storage.s bus1=works kv=11 kwrated=280
        New Line.spur bus1=sourcebus bus2=far
        New StorageController.c element=Line.spur modedischarge=support modecharge=peakshavelow
        Solve mode=daily number={steps}"""
    with warnings.catch_warnings(record=True, action="always") as caught:
        run(tmp_path, text)
    assert sum("lands exactly on its reserve" in str(each.message) for each in caught) == count
