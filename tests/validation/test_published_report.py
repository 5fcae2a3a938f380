"""The report is made from saved rows alone, and a user's text stays text in it."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
from cimflow_validation.cli import main
from cimflow_validation.comparison.records import Formulation, ProfilePoint, Record, Residual, Row, Step
from cimflow_validation.errors import BadInput
from cimflow_validation.report import overview_plots, tables
from cimflow_validation.report.baseline import regressions
from cimflow_validation.report.run import Run
from cimflow_validation.running import store
from msgspec.structs import replace

AWKWARD = r"=1+1 <b>x</b> $\frac$ & 5%_|"


def timed(case: str, total_s: float, error: float) -> Row:
    row = Row(case, "g", "pass", nodes=10, max_error_pu=error, max_error_tight_pu=error, iterations=5)
    stages = dict.fromkeys(("read_s", "build_s", "solve_s", "post_s"), total_s / 4)
    return replace(row, **stages, total_s=total_s, opendss_read_s=0.5, opendss_solve_s=0.5, opendss_total_s=1.0)


def saved(folder: Path, *records: Record) -> Path:
    store.begin(folder)
    store.append(folder, records)
    return folder / Row.FILE


def test_the_verdict_comes_from_the_csv_alone(tmp_path: Path) -> None:
    saved(tmp_path, timed("a", 0.5, 1e-12), timed("b", 0.125, 3e-10), Row("c", "g", "unsupported", "no such class"))
    assert main(["--rebuild", str(tmp_path)]) == 1
    for name in ("index.html", "report.md"):
        text = (tmp_path / name).read_text()
        assert "2 of 3 cases agree" in text
        assert "3.0e-10 pu, in b" in text
        assert "geometric mean of 2; slower in 0" in text
        assert "no such class" in text
    assert "| Snapshot, from file to voltages | OpenDSS | 4.0 |" in text  # of 2 and 8
    page = (tmp_path / "index.html").read_text()
    assert page.count("src=") == page.count('src="data:image/png;base64,') == 4


def report_on(folder: Path, *flags: str) -> str:
    main(["--rebuild", str(folder), *flags])
    return (folder / "report.md").read_text()


def test_agreement_is_out_of_what_opendss_solves_and_a_known_difference_is_named_apart(tmp_path: Path) -> None:
    tripped = replace(timed("tripped", 1, 1.0), status="fail", message="a fuse blows", known_difference="fuse.f")
    saved(tmp_path, timed("a", 1, 2e-12), tripped, Row("unsolved", "g", "no_reference", "all zeros"))
    report = report_on(tmp_path)
    assert "**1 of 2 cases agree with OpenDSS.** The others: 1 with a known difference." in report
    assert "known differences apart, is 2.0e-12 pu" in report
    assert "| Other cases | 1 of 2 | 0 | 1 | 0 | 1 | 10 | 2.0e-12 | - |" in report
    assert "| tripped | g | fail | a fuse blows |" in report
    assert "| unsolved | g | no reference | all zeros |" in report


def test_an_unexplained_failure_is_not_hidden(tmp_path: Path) -> None:
    saved(tmp_path, timed("a", 1, 2e-12), replace(timed("wrong", 1, 0.5), status="fail"))
    assert "the worst error is 5.0e-01 pu, in wrong" in report_on(tmp_path)
    assert not Run.saved_in(tmp_path).is_accounted_for


def test_only_like_is_set_beside_like() -> None:
    figures = {"published_error_pu": 1e-4, "published_iterations": "7", "floating_error_pu": 3e-6}
    own = replace(timed("ieee13_pmd", 1, 1e-9), published_network="IEEE 13", **figures)
    stand_in = replace(own, case="synthetic_13000", group="stand-ins", published_network="Santa Fe udt4776")
    table = tables.published([stand_in, own])
    columns = dict(zip(table.whole_headings, zip(*table.rows, strict=True), strict=True))
    assert columns["Error at 1e-8 (pu): published"] == ("1.0e-04", "-")
    assert columns["Iterations: published"] == ("7", "-")
    assert columns["Time (ms): build"] == ("250", "250")

    [axes] = overview_plots.errors([own, stand_in]).axes
    drawn = {line.get_label(): line.get_xdata() for line in axes.lines}
    np.testing.assert_array_equal(drawn["published, at 1e-8"], [1e-4, np.nan])
    np.testing.assert_array_equal(drawn["cimflow at 1e-10, on floating nodes"], [3e-6, 3e-6])
    assert tuple(label.get_text() for label in axes.get_yticklabels()) == columns["Case"]


def save_benchmarks(folder: Path, day: int, ratios: dict[str, float]) -> None:
    races = [
        {"name": f"test_{name}", "extra_info": {"peer": "OpenDSS", "peer_median_s": 2.0, "ratios": {name: [ratio]}}}
        for name, ratio in ratios.items()
    ]
    folder.mkdir(exist_ok=True)
    run = {"datetime": f"2025-01-{day}", "commit_info": {"id": "abc"}, "benchmarks": races}
    (folder / f"{99 - day}.json").write_text(json.dumps(run))


def test_the_latest_of_each_benchmark_is_shown_by_kind_and_size_and_kept(tmp_path: Path) -> None:
    saved(tmp_path, timed("a", 4, 0))
    save_benchmarks(runs := tmp_path / "runs", 10, {"time_series[ckt5]": 1.0, "time_series[ieee8500]": 0.05})
    save_benchmarks(runs, 11, {"time_series[ckt5]": 0.1, "a_new_race[ieee13]": 2.0, "read[ieee13]": 9.0})
    report = report_on(tmp_path, "--speeds", str(runs))
    assert "| Snapshot, from file to voltages | OpenDSS | 0.25 | - |" in report
    assert "| Time series | OpenDSS | - | 10 to 20 |" in report
    assert "| A new race | OpenDSS | 0.50 | - |" in report
    assert "| EPRI ckt5 | OpenDSS | 3,437 | 200 | 2,000 | 10 |" in report
    assert report_on(tmp_path) == report

    extract = tmp_path / "speeds.json"
    extract.write_text(extract.read_text().replace('"format_version": 1', '"format_version": 2'))
    assert main(["--rebuild", str(tmp_path)]) == 2


def test_a_formulation_that_should_agree_and_does_not_fails_the_run(tmp_path: Path) -> None:
    row, measured = timed("a", 1, 0), Formulation("a", "g", "neutrals=kron", "measured", max_error_tight_pu=0.1)
    saved(tmp_path, replace(row, max_error_tight_pu=None, total_s=None), measured)
    assert main(["--rebuild", str(tmp_path)]) == 0
    store.append(tmp_path, [Formulation("a", "g", "linear_solver=klu", "fail")])
    assert main(["--rebuild", str(tmp_path)]) == 1


def test_an_awkward_name_stays_text_everywhere(tmp_path: Path, capsys: pytest.CaptureFixture[str]) -> None:
    row = replace(timed(AWKWARD, 1, 1e-3), status="fail", message="[bold]<script>\x1b[2J", series="daily")
    path = saved(
        tmp_path,
        row,
        Residual(*row.key, "anderson", 1, 1e-9),
        Step(*row.key, 1.0, 1e-9, 0, 0, 0),
        ProfilePoint(*row.key, "b.1", 10.0, 1.0, 1e-9, False),
    )
    main(["--rebuild", str(tmp_path)])
    assert list(csv.reader(path.read_text().splitlines()))[1][0] == f"'{AWKWARD}"
    assert store.read(path, Row) == [row]
    page = (tmp_path / "index.html").read_text()
    assert "&lt;b&gt;x&lt;/b&gt;" in page
    assert "<b>" not in page
    assert page.count("<script") == 1  # the page's own
    assert r"| =1+1 \<b\>x\</b\> \$\\frac\$ \& 5%\_\| |" in (tmp_path / "report.md").read_text()
    assert r"\textless{}/b\textgreater{} \$\textbackslash{}frac\$ \& 5\%\_" in (tmp_path / "table.tex").read_text()
    assert "[bold]<script>?[2J" in capsys.readouterr().out


@pytest.mark.parametrize(("right", "wrong"), [(",1\n", ",2\n"), (",1\n", ""), (",pass,", ",fine,"), (",10,", ",ten,")])
def test_a_row_of_another_version_or_a_damaged_one_is_refused(tmp_path: Path, right: str, wrong: str) -> None:
    path = saved(tmp_path, timed("a", 1, 0))
    path.write_text(path.read_text().replace(right, wrong))
    with pytest.raises(BadInput, match=r"validation\.csv:2"):
        store.read(path, Row)


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"status": "diverged"}, ["status pass -> diverged"]),
        ({"max_error_tight_pu": 5e-9}, ["max_error_tight_pu 1.0e-12 -> 5.0e-09"]),
        ({"iterations": 6}, ["iterations 5 -> 6"]),
        ({"max_error_tight_pu": 2e-11, "iterations": 4, "total_s": 9}, []),
        ({"case": "new", "status": "fail"}, []),
    ],
)
def test_a_baseline_lists_what_became_worse(change: dict, said: list[str]) -> None:
    old = timed("a", 1, 1e-12)
    assert [how for _, how in regressions([old], [replace(old, **change)])] == said
