"""Whole processes: starting up on a small feeder, and growing to a million nodes."""

import subprocess
import sys
from time import perf_counter

import pytest
from cimflow_validation import cases
from cimflow_validation.testcases.synthetic import write_feeder

OPENDSS = """
import sys
from opendssdirect import dss
dss(f'redirect "{sys.argv[1]}"')
dss("solve tolerance=1e-8 maxiterations=200")
for name, v_pu in zip(dss.Circuit.AllNodeNames(), dss.Circuit.AllBusMagPu()):
    print(name, v_pu)
"""
GROWTH = """
import resource, sys, time
import cimflow
cimflow.solve(cimflow.read_dss(sys.argv[2])).voltages
start = time.perf_counter()
v_pu = cimflow.solve(cimflow.read_dss(sys.argv[1])).voltages.v_pu
seconds = time.perf_counter() - start
print(seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, len(v_pu), v_pu.min(), v_pu.max())
"""


def run(*arguments):
    return subprocess.run([sys.executable, *map(str, arguments)], capture_output=True, text=True, check=True).stdout


@pytest.fixture
def ieee13(tmp_path):
    return cases.named(["ieee13_pmd"])[0].script(tmp_path)


def test_command(race, ieee13):
    theirs = {}

    def opendss():
        start = perf_counter()
        printed = run("-c", OPENDSS, ieee13)
        theirs.update(map(str.split, printed.splitlines()))
        return perf_counter() - start

    printed = race(
        lambda: run("-m", "cimflow", "solve", ieee13), opendss, peer_name="OpenDSSDirect.py script", rounds=9
    )
    ours = {f"{row[0]}.{row[1]}": float(row[4]) for row in map(str.split, printed.splitlines()[1:])}
    assert ours == pytest.approx({name: float(v_pu) for name, v_pu in theirs.items()}, abs=1e-6)


def test_million_nodes(race, benchmark, ieee13, tmp_path_factory, capsys):
    """The stage "file to voltages" leaves out the start of the process, as the peer does."""
    large, small = (write_feeder(tmp_path_factory.mktemp("feeder"), nodes, seed=1) for nodes in (1_000_000, 100_000))

    def measure(script):
        return list(map(float, run("-c", GROWTH, script, ieee13).split()))

    _, kibibytes, nodes, lowest, highest = race(
        lambda: measure(large),
        lambda: measure(small)[0],
        peer_name="itself at a tenth of the size",
        rounds=3,
        parts=lambda figures: {"file to voltages": figures[0]},
    )
    benchmark.extra_info["peak_gib"] = kibibytes / 2**20
    with capsys.disabled():
        print(f"\n{nodes:,.0f} nodes in {kibibytes / 2**20:.2f} GiB")
    assert nodes > 990_000
    assert 0.9 < lowest < highest < 1.06
