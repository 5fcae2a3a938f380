"""`cimflow-validate` as a user meets it."""

import csv
import os
import signal
import sys
import time
from pathlib import Path
from typing import Any

import pytest
from cimflow_validation import cases
from cimflow_validation.cases.published import PUBLISHED
from cimflow_validation.cli import main
from cimflow_validation.running import draws, runner, store

import cimflow

GOOD = """\
New Circuit.c basekv=11 bus1=a
New Line.l bus1=a bus2=b x1=0.4 length=3
New Load.d bus1=b kv=11 kw=900
Set voltagebases=[11]
CalcVoltageBases
"""
COLUMNS = """case group status message nodes yvv_size floating_nodes floating_error_pu max_error_pu max_error_tight_pu
worst_node iterations opendss_iterations read_s build_s solve_s post_s total_s opendss_read_s opendss_solve_s
opendss_total_s published_error_pu published_iterations published_total_s published_opendss_s"""

patches_workers = pytest.mark.skipif(sys.platform != "linux", reason="only a forked worker inherits a patch")


def folder_of(root: Path, scripts: dict[str, str]) -> Path:
    for name, text in scripts.items():
        (root / "in" / name).parent.mkdir(parents=True, exist_ok=True)
        (root / "in" / name).write_text(text)
    return root / "in"


def validate(root: Path, *arguments: object) -> tuple[int, dict[str, dict[str, str]]]:
    status = main([*map(str, arguments), "--out", str(root / "out")])
    with (root / "out" / "validation.csv").open(newline="") as file:
        return status, {row["case"]: row for row in csv.DictReader(file)}


def misread(monkeypatch: pytest.MonkeyPatch, root: Path, right: str, wrong: str) -> None:
    """Make cimflow read every script with a fault in it."""
    read_dss = cimflow.read_dss

    def faulty(script: Path) -> Any:
        (root / script.name).write_text(script.read_text().replace(right, wrong))
        return read_dss(root / script.name)

    monkeypatch.setattr(cimflow, "read_dss", faulty)


def test_a_bundled_case_gets_every_column_and_a_report(tmp_path: Path) -> None:
    status, rows = validate(tmp_path, "ieee13_pmd")
    row = rows["ieee13_pmd"]
    assert (status, row["status"], row["group"], row["nodes"]) == (0, "pass", "report", "41")
    assert list(row)[:25] == COLUMNS.split()
    assert {column for column in COLUMNS.split() if not row[column]} == {"message", "floating_error_pu"}
    assert float(row["max_error_tight_pu"]) < float(row["published_error_pu"]) == 3.7651e-6
    written = {path.name for path in (tmp_path / "out").iterdir()}
    assert written >= {"index.html", "report.md", "table.tex", "errors.png", "convergence.png", "formulations.csv"}


def test_every_published_row_has_a_bundled_case() -> None:
    assert len({case.published for case in cases.bundled() if case.published}) == len(PUBLISHED) + 2 == 26


def test_every_circuit_in_a_folder_gets_a_row_and_the_folder_stays_as_it_was(tmp_path: Path) -> None:
    folder = folder_of(
        tmp_path,
        {
            "a/good.dss": GOOD + "Solve\nExport voltages\nSave circuit\n",
            "run.DSS": "Compile A\\Good.dss\n",
            "part.dss": "New Line.x bus1=a bus2=b\n! New Circuit.no\n",
            "broken.dss": GOOD + "Redirect absent.dss\n",
            "zero.dss": GOOD.replace("New Line", "Set DefaultBaseFrequency=50\nNew Line"),
            "exotic.dss": GOOD + "New IndMach012.m bus1=b kv=11 kw=50 kva=60\n",
        },
    )
    before = {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}
    status, rows = validate(tmp_path, folder, "--untimed")
    assert status == 1
    assert {name: row["status"] for name, row in rows.items()} == {
        **{"a/good.dss": "pass", "run.DSS": "pass", "exotic.dss": "unsupported"},
        **{"broken.dss": "no_reference", "zero.dss": "no_reference"},
    }
    assert "exotic.dss:6" in rows["exotic.dss"]["message"]
    assert str(tmp_path) not in (tmp_path / "out" / "validation.csv").read_text()
    assert {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")} == before


def test_one_group_of_a_manifest(tmp_path: Path) -> None:
    folder = folder_of(tmp_path, {"a.dss": GOOD, "list.csv": "group,script\nx,a.dss\nx,gone.dss\ny,b.dss\n"})
    status, rows = validate(tmp_path, "--manifest", folder / "list.csv", "--group", "x", "--untimed")
    assert (status, {name: row["status"] for name, row in rows.items()}) == (
        1,
        {"a.dss": "pass", "gone.dss": "no_reference"},
    )


def test_scripts_of_one_name_keep_their_own_rows(tmp_path: Path) -> None:
    folder = folder_of(tmp_path, {"x/f/m.dss": GOOD, "y/f/m.dss": GOOD})
    found = cases.distinct(cases.named([str(folder / name) for name in ("x", "y", "x")]))
    assert [case.name for case in found] == ["f/m.dss", "f/m.dss (2)"]


@patches_workers
def test_a_crash_or_a_hang_costs_only_its_own_case(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    read_dss, stage = cimflow.read_dss, runner.stage

    def unreliable(script: Path) -> Any:
        if script.stem == "crash":
            os.kill(os.getpid(), signal.SIGKILL)
        if script.stem == "hang":
            time.sleep(60)
        return {}["bug"] if script.stem == "bug" else read_dss(script)

    monkeypatch.setattr(cimflow, "read_dss", unreliable)
    monkeypatch.setattr(runner, "stage", lambda script, to: os._exit(3) if script.stem == "peer" else stage(script, to))
    folder = folder_of(tmp_path, dict.fromkeys(["bug.dss", "crash.dss", "peer.dss", "sound.dss"], GOOD))
    status, rows = validate(tmp_path, folder, "--untimed")
    assert (status, [row["status"] for row in rows.values()]) == (1, ["error", "error", "no_reference", "pass"])
    assert "KeyError" in rows["bug.dss"]["message"]

    hung = runner.Runner(time_limit_s=3).run(cases.Case("", "", folder_of(tmp_path, {"hang.dss": GOOD}) / "hang.dss"))
    assert hung.row.status == "error"
    assert "time limit" in hung.row.message


def test_an_interrupted_run_keeps_its_rows_and_does_not_pass(
    tmp_path: Path, monkeypatch: pytest.MonkeyPatch, capsys: pytest.CaptureFixture[str]
) -> None:
    append = store.append

    def interrupted(*arguments: Any) -> None:
        append(*arguments)
        raise KeyboardInterrupt

    monkeypatch.setattr(store, "append", interrupted)
    status, rows = validate(tmp_path, folder_of(tmp_path, {"a.dss": GOOD, "b.dss": GOOD}), "--untimed")
    assert (status, list(rows)) == (130, ["a.dss"])
    assert main(["--rebuild", str(tmp_path / "out")]) == 1
    assert "stopped with 1 more" in capsys.readouterr().out


@patches_workers
def test_explain_and_baseline_show_a_new_fault(
    tmp_path: Path, monkeypatch: pytest.MonkeyPatch, capsys: pytest.CaptureFixture[str]
) -> None:
    folder = folder_of(tmp_path, {"a.dss": GOOD})
    assert validate(tmp_path, folder, "--untimed")[0] == 0
    misread(monkeypatch, tmp_path, "x1=0.4", "x1=0.40004")
    status, _ = validate(tmp_path, folder, "--untimed", "--explain", "--baseline", tmp_path / "out" / "validation.csv")
    shown = capsys.readouterr().out
    assert status == 1
    assert shown.split("likeliest cause first:")[1].split()[0] == "line.l"
    assert "a.dss: status pass -> fail" in shown


def test_random_networks_agree(tmp_path: Path) -> None:
    status, rows = validate(tmp_path, "--random", 60, "--seed", 1, "--shrink", 0)
    assert [row["message"] for row in rows.values() if row["status"] != "pass"] == []
    assert (status, len(rows)) == (0, 60)


def test_random_cases_through_time_agree_but_for_a_few_known_differences(tmp_path: Path) -> None:
    _, rows = validate(tmp_path, "--random", 100, "--through-time", "--seed", 1, "--shrink", 0)
    differing = [row for row in rows.values() if row["status"] != "pass"]
    assert [row["message"] for row in differing if row["status"] != "fail" or not row["known_difference"]] == []
    assert len(differing) <= 3
    assert {row["series"].partition(",")[0] for row in rows.values()} == {"as written", "daily", "yearly", "duty"}


@pytest.mark.parametrize(("broken", "status"), [(1, 0), (2, 1)])
def test_only_so_many_cases_may_have_no_reference(broken: int, status: int, tmp_path: Path) -> None:
    folder = folder_of(tmp_path, {f"{at}.dss": "New Circuit.c\nNew Nothing.x\n" for at in range(broken)})
    assert validate(tmp_path, "test_switch", folder, "--untimed", "--unreferenced", 1)[0] == status


def test_a_loaded_node_that_only_rounding_holds_has_no_reference(tmp_path: Path) -> None:
    unearthed = "New Transformer.t buses=[b c] conns=[delta delta] kvs=[11 0.4] ppm=1e-5\n"
    scripts = {
        "bare.dss": GOOD + unearthed,
        "loaded.dss": GOOD + unearthed + "New Load.c bus1=c conn=delta kv=0.4 kw=0\n",
    }
    rows = validate(tmp_path, folder_of(tmp_path, scripts), "--untimed")[1]
    assert rows["bare.dss"]["status"] != "no_reference" == rows["loaded.dss"]["status"]
    assert rows["loaded.dss"]["message"].startswith("rounding alone allows")


@pytest.mark.parametrize("element", ["fuse.bypass", "generator.weir"])
def test_a_known_difference_is_named_in_the_row_and_explained_first(
    tmp_path: Path, capsys: pytest.CaptureFixture[str], element: str
) -> None:
    case = {"fuse.bypass": "fuse-would-blow", "generator.weir": "generator-switch-inverted"}[element]
    row = validate(tmp_path, case, "--untimed", "--explain")[1][case]
    assert row["known_difference"].startswith(f"{element}: OpenDSS ")
    assert row["message"].startswith(f"known difference at {element}")
    assert capsys.readouterr().out.split("likeliest cause first:")[1].split()[0] == element


@patches_workers
def test_a_trip_is_named_though_cimflow_gives_no_warning(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    misread(monkeypatch, tmp_path, "ratedcurrent=20", "ratedcurrent=2000")
    row = validate(tmp_path, "fuse-would-blow", "--untimed")[1]["fuse-would-blow"]
    assert row["message"].startswith("protection trip at fuse.bypass: OpenDSS has it trip and open line.bypass")


@patches_workers
def test_a_failing_draw_is_shrunk_and_an_unsolvable_one_replaced(
    tmp_path: Path, monkeypatch: pytest.MonkeyPatch, capsys: pytest.CaptureFixture[str]
) -> None:
    padded = [*GOOD.splitlines(), "New Capacitor.padding bus1=b kv=11 kvar=50"]
    monkeypatch.setattr(draws, "draw", lambda seed: ["nonsense"] if seed == 5 else padded)
    misread(monkeypatch, tmp_path, "kw=900", "kw=901")
    status, rows = validate(tmp_path, "--random", 1, "--seed", 5)
    [name] = rows
    saved = (tmp_path / "out" / "failures" / f"{name}.dss").read_text()
    assert (status, rows[name]["status"]) == (1, "fail")
    assert "kw=900" in saved
    assert "padding" not in saved
    assert "replaced: 1." in capsys.readouterr().out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("ieee13_pdm", 'Did you mean "ieee13_pmd"'),
        ("in --out in/report", "must stay as it is"),
        ("in/notes", "has no .dss script"),
        ("--manifest in/list.csv --group z", 'no group "z". It has: x'),
        ("--manifest in/a.dss", 'the columns "group" and "script"'),
        ("in --baseline in/list.csv", "no format_version"),
        ("--rebuild in", "validation.csv: No such file"),
        ("in --out taken", "File exists"),
    ],
)
def test_bad_input_is_status_2_with_a_reason(
    tmp_path: Path, monkeypatch: pytest.MonkeyPatch, capsys: pytest.CaptureFixture[str], arguments: str, message: str
) -> None:
    folder_of(tmp_path, {"a.dss": GOOD, "notes/a.txt": GOOD, "list.csv": "group,script\nx,a.dss\n"})
    (tmp_path / "taken").touch()
    monkeypatch.chdir(tmp_path)
    assert main(arguments.split()) == 2
    assert message in capsys.readouterr().err
