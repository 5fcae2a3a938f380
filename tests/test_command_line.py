"""The `cimflow` command: what it prints and writes, and its exit status."""

import csv
import io
import json
import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest

import cimflow
from cimflow import cli
from cimflow.cli.outputs import FORMATS
from cimflow.cli.solve import TABLES
from cimflow.results import export

FEEDER = """\
New Circuit.feeder bus1=head basekv=12.47 r1=0.3 x1=1.1 r0=0.6 x0=2.4
New Loadshape.day npts=4 interval=1 mult=[0.4 0.7 1 0.6]
New Transformer.boost buses=[head boosted] kvs=[12.47 12.47] kvas=[5000 5000] xhl=0.1
New RegControl.boost transformer=boost winding=2 vreg=123 ptratio=60
New Line.trunk bus1=boosted bus2=town r1=0.31 x1=0.42 r0=0.68 x0=1.3 length=14 units=km normamps=100
New Load.town bus1=town kv=12.47 kw=2900 kvar=900 daily=day
New Load.farm bus1=town.2.4 phases=1 kv=7.2 kw=50 kvar=10
New Reactor.rod bus1=town.4 phases=1 r=2 x=0
Set VoltageBases=[12.47]
CalcVoltageBases
"""
MAP = "SetBusXY head 0 0\nSetBusXY boosted 1 0\nSetBusXY town 9 4\n"
METERS = "time,town\n2024-07-01 18:00,1000\n2024-07-01 18:30,1500\n2024-07-01 19:00,500\n"


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Runs the command in a folder that holds only feeder.dss."""
    monkeypatch.chdir(tmp_path)

    def run(command, script=FEEDER):
        Path("feeder.dss").write_text(script, encoding="utf-8")
        try:
            status = cli.main(command.split())
        except SystemExit as stop:
            status = stop.code
        return Outcome(status, *capsys.readouterr())

    return run


def files():
    return sorted(path.name for path in Path().iterdir())


def from_csv(text):
    return pd.read_csv(io.StringIO(text), dtype=str)


def solved(**settings):
    return cimflow.solve(cimflow.read_dss("feeder.dss"), **settings)


def assert_same(shown, expected, rtol=0.0):
    assert list(shown.columns) == list(expected.columns)
    assert len(shown) == len(expected) > 0
    for name, column in expected.items():
        if column.dtype.kind in "fiu":
            np.testing.assert_allclose(shown[name].to_numpy(float), column, rtol=rtol)
        else:
            assert list(map(str, shown[name].fillna(""))) == list(map(str, column))


class TestSolve:
    def test_default_is_an_aligned_table_of_voltages(self, run):
        status, out, err = run("solve feeder.dss")
        assert (status, err) == (0, f"Converged in {solved().iterations} iterations.\n")
        assert_same(pd.read_csv(io.StringIO(out), sep=r"\s+"), solved().voltages, rtol=5e-7)
        assert len(set(map(len, out.splitlines()))) == 1

    @pytest.mark.parametrize("table", TABLES)
    def test_each_format_shows_the_library_s_table(self, table, run):
        shown = {form: run(f"solve feeder.dss --table {table} --format {form}") for form in FORMATS}
        expected = getattr(solved(), table)
        expected = expected() if callable(expected) else expected
        assert {each.status for each in shown.values()} == {0}
        assert_same(from_csv(shown["csv"].out), expected)
        assert_same(pd.DataFrame(json.loads(shown["json"].out, parse_constant=pytest.fail)), expected)
        heading, *rows = shown["table"].out.splitlines()
        assert (heading.split(), len(rows)) == (list(expected.columns), len(expected))

    def test_table_without_rows(self, run):
        script = FEEDER.replace("New RegControl", "!")
        assert json.loads(run("solve feeder.dss --table controls --format json", script).out) == []
        for form in ("table", "csv"):
            assert len(run(f"solve feeder.dss --table controls --format {form}", script).out.splitlines()) == 1

    @pytest.mark.parametrize(
        ("flags", "settings"),
        [
            ("--tolerance 1e-3", {"tolerance": 1e-3}),
            ("--acceleration none", {"acceleration": "none"}),
            ("--no-controls", {"controls": False}),
            ("--controls false", {"controls": False}),
            ("--no-relaxation", {"relaxation": False}),
            ("--transformers decomposed", {"transformers": "decomposed"}),
            ("--switches ideal", {"switches": "ideal"}),
            ("--neutrals kron", {"neutrals": "kron"}),
            ("--linear-solver superlu --max-iterations 150", {"linear_solver": "superlu", "max_iterations": 150}),
        ],
    )
    def test_setting_reaches_the_solver(self, flags, settings, run, monkeypatch):
        solve, given = cimflow.solve, []
        monkeypatch.setattr(cimflow, "solve", lambda network, **each: given.append(each) or solve(network, **each))
        out = run(f"solve feeder.dss --format csv {flags}").out
        assert {name: value for name, value in given[0].items() if value is not None} == settings
        assert_same(from_csv(out), solved(**settings).voltages)

    def test_no_convergence_names_a_node_and_writes_nothing(self, run):
        status, out, err = run("solve feeder.dss --max-iterations 1 --out v.csv")
        assert (status, out, files()) == (1, "", ["feeder.dss"])
        assert "town." in err

    def test_warning_goes_to_standard_error(self, run):
        status, out, err = run("solve feeder.dss --format json", FEEDER + "Edit Load.twon kw=1")
        assert (status, len(json.loads(out))) == (0, 10)
        assert err.startswith('cimflow: warning: feeder.dss:11: load "twon" is not defined.')

    @pytest.mark.parametrize("name", ["=1+1", "+a", "-a", "@sum(a1)"])
    def test_name_like_a_formula_stays_text_in_csv(self, name, run):
        script = f'{FEEDER}New Line.spur bus1=town bus2="{name}"\nCalcVoltageBases'
        rows = list(csv.reader(io.StringIO(run("solve feeder.dss --format csv", script).out)))
        assert rows[-1][0] == f"'{name}"
        assert min(float(row[2]) for row in rows[1:]) < 0  # while negative numbers stay numbers
        assert json.loads(run("solve feeder.dss --format json", script).out)[-1]["bus"] == name
        run("time-series feeder.dss --steps 1 --out v.csv", script)
        assert pd.read_csv("v.csv").columns[-1] == f"'{name}.3"


class TestLimits:
    @pytest.mark.parametrize("table", ["violations", "affected"])
    @pytest.mark.parametrize(
        "limit", [("v_min", 1.01), ("v_max", 0.99), ("unbalance", 0), ("neutral", 0), ("loading", 5)]
    )
    def test_flag_reaches_the_table(self, table, limit, run):
        out = run(f"solve feeder.dss --table {table} --format csv --{limit[0].replace('_', '-')} {limit[1]}").out
        assert_same(from_csv(out), getattr(solved(), table)(**dict([limit])))
        assert out != run(f"solve feeder.dss --table {table} --format csv").out


class TestTerminal:
    LONG = FEEDER + "".join(f"New Line.spur{n} bus1=town bus2=spur{n}\n" for n in range(30)) + "CalcVoltageBases"

    @pytest.fixture
    def at_terminal(self, run, monkeypatch):
        def at_terminal(*arguments):
            with monkeypatch.context() as patch:
                patch.setattr(sys.stdout, "isatty", lambda: True)
                return run(*arguments).out

        return at_terminal

    def test_summary_leads(self, run, at_terminal):
        summary, table = at_terminal("solve feeder.dss").split("\n\n")
        facts, result = dict(re.split(r"  +", line) for line in summary.splitlines()), solved()
        assert table == run("solve feeder.dss").out
        assert facts["voltage"].startswith(f"{result.profile.v_pu.min():.4f} pu at town.2 to ")
        head = -result.powers.query("element == 'vsource.source'").p.sum()
        assert facts["head power"].startswith(f"{head / 1e3:,.1f} kW")
        assert facts["losses"].startswith(f"{result.total_losses.real / 1e3:,.1f} kW")
        assert f"line.trunk: {result.loading.loading_pct.max():.1f} %" in facts["line overload"]

    def test_long_table_is_shortened_only_there(self, run, at_terminal):
        whole = run("solve feeder.dss", self.LONG).out
        *rows, note = at_terminal("solve feeder.dss", self.LONG).split("\n\n")[1].splitlines()
        assert (len(whole.splitlines()), len(rows), note[:14]) == (101, 17, "15 of 100 rows")
        assert rows[-1].split() == whole.splitlines()[-1].split()
        assert at_terminal("solve feeder.dss --format table", self.LONG) == whole
        assert at_terminal("solve feeder.dss --out v.txt", self.LONG).startswith("buses")
        assert Path("v.txt").read_text() == whole


def test_version_is_the_package_s(run):
    project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
    assert run("--version") == (0, f"cimflow {project['version']}\n", "")


@pytest.mark.parametrize("command", ["solve", "run", "check", "time-series", "short-circuit"])
def test_saved_network_takes_the_place_of_a_script(command, run):
    expected = run(f"{command} feeder.dss")
    cimflow.write_json(cimflow.read_dss("feeder.dss"), "feeder.JSON")
    assert run(f"{command} feeder.JSON", script="")[:2] == expected[:2]
    assert run(f"{command} feeder.JSON --out feeder.JSON").status == 2


class TestOut:
    @pytest.mark.parametrize(
        ("flags", "form"), [("v.csv", "csv"), ("v.JSON", "json"), ("v.txt", "table"), ("v.csv --format json", "json")]
    )
    def test_file_holds_what_would_be_printed(self, flags, form, run):
        name = flags.split()[0]
        Path(name).write_text("old")
        assert run(f"solve feeder.dss --out {flags}")[:2] == (0, "")
        assert Path(name).read_text() == run(f"solve feeder.dss --format {form}").out
        assert files() == ["feeder.dss", name]

    @pytest.mark.parametrize(("trouble", "status"), [(OSError(28, "No space left"), 2), (KeyboardInterrupt(), 130)])
    def test_old_file_survives_a_write_that_stops_half_way(self, trouble, status, run, monkeypatch):
        def half(columns, file):
            file.write("bus,node\n")
            file.flush()
            raise trouble

        monkeypatch.setitem(export.WRITERS, "csv", half)
        Path("v.csv").write_text("old")
        assert run("solve feeder.dss --out v.csv").status == status
        assert (files(), Path("v.csv").read_text()) == (["feeder.dss", "v.csv"], "old")


class TestPlot:
    @pytest.mark.parametrize(("name", "start"), [("p.png", b"\x89PNG"), ("p.pdf", b"%PDF")])
    def test_format_follows_the_ending(self, name, start, run):
        assert run(f"solve feeder.dss --plot {name}").status == 0
        assert Path(name).read_bytes().startswith(start)

    def test_map_is_added_where_there_are_coordinates(self, run):
        pictures = []
        for flags, script in (("", FEEDER), ("", FEEDER + MAP), ("--colour loading", FEEDER + MAP)):
            assert run(f"solve feeder.dss --plot p.svg {flags}", script).status == 0
            pictures.append(Path("p.svg").read_text().lower())
        assert ['id="axes_2"' in picture for picture in pictures] == [False, True, True]
        assert ["loading" in picture for picture in pictures] == [False, False, True]


class TestCheck:
    def test_clean_script(self, run):
        status, out, err = run("check feeder.dss --format json")
        assert (status, json.loads(out)) == (0, [])
        assert "error: 0" in err

    def test_error_in_the_data(self, run):
        status, out, _ = run("check feeder.dss --out remarks.csv", FEEDER + "New Load.lost bus1=nowhere")
        assert (status, out) == (1, "")
        assert_same(from_csv(Path("remarks.csv").read_text()), cimflow.check(cimflow.read_dss("feeder.dss")))


class TestTimeSeries:
    @pytest.mark.parametrize(("name", "load"), [("v.csv", pd.read_csv), ("v.parquet", pd.read_parquet)])
    def test_file_holds_the_library_s_voltages(self, name, load, run):
        if name.endswith("parquet"):
            pytest.importorskip("pyarrow")
        assert run(f"time-series feeder.dss --mode daily --steps 3 --step-seconds 7200 --out {name}").status == 0
        table, series = load(name), cimflow.time_series(cimflow.read_dss("feeder.dss"), "daily", 3, 7200)
        assert list(table.columns) == ["hour", *series.nodes]
        assert table["hour"].tolist() == [2, 4, 6]
        np.testing.assert_allclose(table.iloc[:, 1:], series.v_pu, rtol=1e-9)
        assert np.ptp(table["town.1"]) > 1e-3

    def test_chosen_nodes(self, run):
        run("time-series feeder.dss --out v.csv --nodes town.2 HEAD")
        table = pd.read_csv("v.csv")
        assert (list(table.columns), len(table)) == (["hour", "town.2", "head.1", "head.2", "head.3"], 24)

    def test_totals_are_printed(self, run):
        shown = json.loads(run("time-series feeder.dss --steps 4 --format json").out)
        totals = cimflow.time_series(cimflow.read_dss("feeder.dss"), steps=4).totals
        assert {row["total"]: row["value"] for row in shown} == totals

    @pytest.mark.parametrize("table", ["summary", "flows", "positions"])
    def test_other_tables(self, table, run):
        out = run(f"time-series feeder.dss --steps 4 --format csv --table {table}").out
        assert_same(from_csv(out), getattr(cimflow.time_series(cimflow.read_dss("feeder.dss"), steps=4), table))

    def test_readings_give_each_element_s_peak_and_its_time(self, run):
        Path("meters.csv").write_text(METERS)
        given = "feeder.dss --readings meters.csv --power-unit kWh --time-zone Europe/Paris"
        out = run(f"time-series {given} --table element_summary --elements line.* --format json").out
        series = cimflow.time_series(
            cimflow.read_dss("feeder.dss"),
            load_power={"town": [2e6, 3e6, 1e6]},
            elements=[],
            step_seconds=1800,
            start_hour=17.5,
        )
        (row,) = json.loads(out)
        assert (row["element"], row["peak_time"], row["hours_overloaded"]) == (
            "line.trunk",
            "2024-07-01 18:30:00+02:00",
            1,
        )
        assert row["peak_loading_pct"] == pytest.approx(series.element_summary["peak_loading_pct"].iloc[-1])
        assert from_csv(run(f"time-series {given} --table flows --format csv").out)["time"][1] == row["peak_time"]

    @pytest.mark.parametrize("step", ["1", "-2", "2024-07-01T18:30", "peak-loading", "peak-power", "min-voltage"])
    def test_table_of_one_step(self, step, run):
        Path("meters.csv").write_text(METERS)
        _, out, err = run(
            f"time-series feeder.dss --load-power meters.csv --power-unit kWh --at={step} --table loading --format csv"
        )
        series = cimflow.time_series(cimflow.read_dss("feeder.dss"), load_power="meters.csv", power_unit="kWh")
        assert "Row 1, hour 18.5, 2024-07-01 18:30:00." in err
        assert_same(from_csv(out), series.result(1).loading)

    def test_start_hour_flows_and_picture(self, run):
        assert (
            run(
                "time-series feeder.dss --start-hour 5 --steps 2 --nodes --elements line.trunk --out f.csv --plot p.svg"
            ).status
            == 0
        )
        table = pd.read_csv("f.csv")
        series = cimflow.time_series(cimflow.read_dss("feeder.dss"), steps=2, start_hour=5, elements=["line.trunk"])
        np.testing.assert_allclose(table, np.column_stack([[6, 7], series.p, series.q, series.loading_pct]), rtol=1e-9)
        assert all(word in Path("p.svg").read_text() for word in ("Voltage envelope", "Head power", "line.trunk"))

    def test_steps_that_do_not_converge(self, run):
        status, _, err = run("time-series feeder.dss --steps 4 --max-iterations 1 --no-controls --out v.csv")
        assert status == 1
        assert "4 steps did not converge" in err
        assert pd.read_csv("v.csv")["town.1"].isna().all()


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("", "COMMAND"),
        ("solve", "FILE"),
        ("solve absent.dss", 'cannot read "absent.dss"'),
        ("solve .", "is a folder"),
        ("solve feeder.dss --format xml", "invalid choice"),
        ("solve feeder.dss --controls perhaps", "neither true nor false"),
        ("solve feeder.dss --tolerance nan", "tolerance must be a positive number"),
        ("solve feeder.dss --max-iterations 0", "max_iterations must be"),
        ("solve feeder.dss --out absent/v.csv", "Cannot write absent/v.csv"),
        ("solve feeder.dss --out .", "Cannot write ."),
        (f"solve feeder.dss --out {'v' * 300}.csv", "Cannot write"),
        ("solve feeder.dss --out feeder.dss", "would replace a script"),
        ("solve feeder.dss --out other.DSS", "would replace a script"),
        ("solve feeder.dss --out v.parquet", "only time-series writes Parquet"),
        ("solve feeder.dss --v-min 1.2", "a lower and a higher"),
        ("solve feeder.dss --loading nan", "from zero up"),
        ("solve feeder.dss --plot p.html", "needs bus coordinates"),
        ("solve absent.json", "absent.json: It cannot be read"),
        ("solve feeder.dss --plot p.doc", "must end in .png"),
        ("solve feeder.dss --plot p.png --out p.png", "the same file"),
        ("time-series feeder.dss --steps 0", "steps must be"),
        ("time-series feeder.dss --step-seconds 0", "step_seconds must be"),
        ("time-series feeder.dss --threads 0", "threads must be"),
        ("time-series feeder.dss --out v.xlsx", "must end in .csv or .parquet"),
        ("time-series feeder.dss --out v.csv --nodes twon", 'Did you mean "town"?'),
        ("time-series feeder.dss --nodes town", "--nodes needs --out"),
        ("time-series feeder.dss --elements line.trunk", "--elements needs"),
        ("time-series feeder.dss --elements line.trank --plot p.png", 'Did you mean "line.trunk"?'),
        ("time-series feeder.dss --table loading", "needs --at"),
        ("time-series feeder.dss --table flows --at 3", "of the whole series"),
        ("time-series feeder.dss --at 24", "from 0 to 23"),
        ("time-series feeder.dss --plot p.doc --out v.csv", "must end in .png"),
        ("time-series feeder.dss --readings v.csv --out v.csv", "would replace the input"),
    ],
    ids=lambda text: text[:50],
)
def test_bad_usage(command, cause, run):
    status, out, err = run(command)
    assert (status, out, files()) == (2, "", ["feeder.dss"])
    assert cause in err
    assert Path("feeder.dss").read_text() == FEEDER


@pytest.mark.parametrize("command", ["solve", "check", "time-series"])
@pytest.mark.parametrize("statement", ["New Load.shop kw=lots", "New UPFC.one"])
def test_bad_script_gets_one_line(command, statement, run):
    status, out, err = run(f"{command} feeder.dss", FEEDER + statement)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert err.startswith("cimflow: feeder.dss:11: ")


def test_accented_names_under_an_ascii_locale(tmp_path):
    (tmp_path / "feeder.dss").write_text(FEEDER.replace("town", "café") + "Edit Load.thé kw=1", encoding="utf-8")
    locale = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0", "PYTHONIOENCODING": ""}
    command = [sys.executable, "-m", "cimflow", "solve", "feeder.dss"]
    done = subprocess.run(command, cwd=tmp_path, env=os.environ | locale, capture_output=True, encoding="utf-8")
    assert done.returncode == 0
    assert "café" in done.stdout
    assert '"thé"' in done.stderr


def test_letter_that_the_terminal_lacks_is_escaped(run, monkeypatch):
    terminal = io.TextIOWrapper(io.BytesIO(), "cp1252")
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", terminal)
        assert run("solve feeder.dss", FEEDER.replace("town", "łódź")).status == 0
    assert "\\u0142ód\\u017a" in terminal.buffer.getvalue().decode("cp1252")
