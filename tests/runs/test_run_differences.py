"""The known differences that only a run can show are real, and are named in the row."""

import pytest
from cimflow_validation.cases import Case
from cimflow_validation.running.runner import Runner
from run_scripts import DAY, written

REGULATED = """New Transformer.t buses=[works out] kvs=[11 11] kvas=[5000 5000] xhl=1
New RegControl.r transformer=t winding=2 vreg=126 ptratio=52.9 delay=30
Set mode=daily stepsize=20s controlmode=time
Solve number=1
"""
METERED = (
    "New EnergyMeter.e Line.feed\nNew Capacitor.c bus1=works bus2=far cuf=900 {}\nNew Load.far bus1=far kv=11\n" + DAY
)
MONITORED = "New Monitor.m Load.mill mode={}\n" + DAY + "Disable Load.mill\nSolve number=1"


@pytest.mark.parametrize(
    ("key", "differing", "agreeing"),
    [
        ("regcontrol.r", REGULATED + "Disable RegControl.r\nSolve number=3", REGULATED + "Solve number=3"),
        ("capacitor.c", METERED.format(""), METERED.format("normamps=0.1 emergamps=0.2")),
        ("monitor.m", MONITORED.format(0), MONITORED.format("1 ppolar=no")),
    ],
    ids=["pending action", "rating by cuf", "disabled element"],
)
def test_it_is_named_where_it_shows_and_not_where_it_is_avoided(key, differing, agreeing, tmp_path):
    runner = Runner(timed=False)
    bad, good = (
        runner.attempt(Case("", "", written(tmp_path, text), as_written=True)).row for text in (differing, agreeing)
    )
    runner.close()
    assert (bad.status, good.status, good.known_difference) == ("fail", "pass", "")
    assert bad.message.startswith(f"known difference at {key}: OpenDSS ")
