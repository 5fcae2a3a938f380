"""The released commands keep their flags, their columns and their exit statuses."""

import json
import re
import subprocess
import sys

import pytest
import released_interface as now
from released_interface import FEEDER, RELEASE, run

import cimflow

THEN = json.loads((RELEASE / "interface.json").read_text())
CIRCUIT = "New Circuit.c basekv=11 bus1=a\nNew Line.l bus1=a bus2=b\nNew Load.l bus1=b kv=11 kw=500\n"
SCRIPTS = {
    "sound.dss": CIRCUIT,
    "misspelt.dss": CIRCUIT + "New Load.m bus1=b kvv=11\n",
    "island.dss": CIRCUIT + "New Load.m bus1=nowhere kv=11 kw=5\n",
    "unmodelled.dss": CIRCUIT + "New GICLine.g bus1=a bus2=b\n",
}


@pytest.fixture
def scripts(tmp_path, monkeypatch):
    for name, text in SCRIPTS.items():
        (tmp_path / name).write_text(text)
    monkeypatch.chdir(tmp_path)


def test_every_flag_keeps_its_choices():
    flags = now.flags()
    lost = [
        (command, flag)
        for command, old in THEN["flags"].items()
        for flag, choices in old.items()
        if flag not in flags[command] or set(choices) - set(flags[command][flag])
    ]
    assert lost == []


def test_the_help_states_the_released_tolerance_and_iteration_cap():
    text = " ".join(run("cimflow solve --help")[1].split())
    defaults = dict(re.findall(r"(--tolerance|--max-iterations) [A-Z_]+ [^(\[\]]*\(default: ([^)]*)\)", text))
    assert {flag: float(value) for flag, value in defaults.items()} == {"--tolerance": 1e-8, "--max-iterations": 200}


def test_every_printed_table_keeps_its_columns():
    old, new = THEN["printed_columns"], now.printed_columns()
    assert {command: new[command][: len(columns)] for command, columns in old.items()} == old


@pytest.mark.parametrize(
    ("command", "status"),
    [
        ("cimflow solve sound.dss", 0),
        ("cimflow solve sound.dss --controls false --no-relaxation --format json --out v.json", 0),
        ("cimflow solve sound.dss --max-iterations 1 --tolerance 1e-14", 1),
        ("cimflow solve misspelt.dss", 2),
        ("cimflow solve unmodelled.dss", 2),
        ("cimflow solve absent.dss", 2),
        ("cimflow solve sound.dss --table absent", 2),
        ("cimflow check sound.dss", 0),
        ("cimflow check island.dss", 1),
        ("cimflow check misspelt.dss", 2),
        ("cimflow time-series sound.dss --mode duty --steps 2 --step-seconds 5 --threads 1", 0),
        ("cimflow time-series sound.dss --nodes a b.1 --out v.csv", 0),
        ("cimflow time-series sound.dss --max-iterations 1 --tolerance 1e-14", 1),
        ("cimflow time-series sound.dss --nodes a", 2),
        ("cimflow", 2),
        ("cimflow-validate sound.dss --untimed --out report", 0),
        ("cimflow-validate misspelt.dss --untimed --explain --out report", 1),
        ("cimflow-validate absent.dss --out report", 2),
        ("cimflow-validate --steps 2", 2),
    ],
)
def test_the_exit_status(command, status, scripts):
    assert run(command)[0] == status


def test_an_interrupted_solve_exits_with_130(scripts, monkeypatch):
    def interrupt(*arguments, **keywords):
        raise KeyboardInterrupt

    monkeypatch.setattr(cimflow, "solve", interrupt)
    assert run("cimflow solve sound.dss")[0] == 130


def test_a_streamed_series_has_the_hour_and_then_the_nodes(tmp_path):
    run("cimflow time-series", FEEDER, "--steps", 2, "--nodes", "mill", "farm.2", "--out", tmp_path / "v.csv")
    assert (tmp_path / "v.csv").read_text().splitlines()[0] == "hour,mill.1,mill.2,mill.3,farm.2"


def test_the_package_runs_as_the_command():
    done = subprocess.run([sys.executable, "-m", "cimflow", "solve", "--help"], capture_output=True, text=True)
    assert done.returncode == 0 and "--table" in done.stdout
