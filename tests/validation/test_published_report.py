"""The report is made from saved rows alone, and a user's text stays text in it."""

import csv
from pathlib import Path

import pytest
from cimflow_validation.cli import main
from cimflow_validation.comparison.records import Formulation, ProfilePoint, Record, Residual, Row, Step
from cimflow_validation.errors import BadInput
from cimflow_validation.report.baseline import regressions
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
        assert "4.00 times" in text  # the geometric mean of 2 and 8
        assert "no such class" in text
    page = (tmp_path / "index.html").read_text()
    assert page.count("src=") == page.count('src="data:image/png;base64,') == 4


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
    assert "<script>" not in page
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
