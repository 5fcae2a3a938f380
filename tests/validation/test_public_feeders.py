"""Fetching and comparing the public scripts. Every repository here is made by the test, in a folder of its own."""

import subprocess
from pathlib import Path

import pytest
from cimflow_validation.cases import fetching
from cimflow_validation.cases.public import REPOSITORIES, Repository, public_cases
from cimflow_validation.cli import command, main
from cimflow_validation.errors import BadInput

FEEDER = "new circuit.c basekv=11\r\nnew line.l bus1=sourcebus bus2=b\r\nnew load.a bus1=b kv=11 kw=500\r\n"
THIRTEEN = "opendss/IEEETestCases/13Bus"


def git(folder: Path, *arguments: str) -> str:
    settings = "-c user.name=test -c user.email=test@example.invalid -c core.autocrlf=false -c commit.gpgsign=false"
    line = ["git", *settings.split(), *arguments]
    return subprocess.run(line, cwd=folder, check=True, capture_output=True, text=True).stdout.strip()


def write(path: Path, text: str) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(text.encode())


@pytest.fixture(autouse=True)
def cache(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> Path:
    monkeypatch.setattr(fetching, "user_cache_path", lambda name: tmp_path / "cache")
    monkeypatch.setenv("GIT_ALLOW_PROTOCOL", "file")
    monkeypatch.delenv("CIMFLOW_FEEDERS", raising=False)
    return tmp_path / "cache" / "feeders"


@pytest.fixture
def repository(tmp_path: Path) -> Repository:
    """The commit that is named is not the last."""
    origin = tmp_path / "origin"
    write(origin / "cases/13 Bus/Master.dss", FEEDER)
    write(origin / "cases/other/Master.dss", FEEDER)
    write(origin / "LICENSE", "Free to use.")
    git(origin, "init")
    git(origin, "config", "uploadpack.allowFilter", "true")
    git(origin, "config", "uploadpack.allowAnySHA1InWant", "true")
    git(origin, "add", ".")
    git(origin, "commit", "-m", "first")
    commit = git(origin, "rev-parse", "HEAD")
    write(origin / "cases/13 Bus/Master.dss", "changed")
    git(origin, "commit", "-am", "second")
    return Repository(
        origin.as_uri(), commit, "Its makers", {"cases/13 Bus": THIRTEEN, "LICENSE": "opendss/License.txt"}
    )


def test_the_parts_are_taken_as_they_were_at_the_commit_and_credited(repository: Repository, cache: Path) -> None:
    folder = fetching.fetched(print, [repository])
    files = {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()}
    assert files.keys() == {f"{THIRTEEN}/Master.dss", "opendss/License.txt", "CREDITS.txt"}
    assert files[f"{THIRTEEN}/Master.dss"] == FEEDER.encode()
    assert all(each in files["CREDITS.txt"].decode() for each in repository[:3])
    assert list(cache.iterdir()) == [folder]


def test_what_is_cached_is_not_fetched_again(repository: Repository, tmp_path: Path) -> None:
    folder = fetching.fetched(print, [repository])
    (tmp_path / "origin").rename(tmp_path / "gone")
    assert fetching.fetched(pytest.fail, [repository]) == folder


@pytest.mark.parametrize(
    ("fault", "complaint"),
    [("url", "give a folder"), ("commit", "Could not fetch"), ("parts", "has no absent at"), ("git", "needs git")],
)
def test_a_failed_fetch_says_why_and_leaves_nothing(
    fault: str, complaint: str, repository: Repository, cache: Path, tmp_path: Path, monkeypatch: pytest.MonkeyPatch
) -> None:
    wrong = {"url": (tmp_path / "nowhere").as_uri(), "commit": "1" * 40, "parts": {"absent": "absent"}}
    if fault == "git":
        monkeypatch.setenv("PATH", str(cache))
    with pytest.raises(BadInput, match=complaint):
        fetching.fetched(
            print, [repository, repository._replace(**{fault: wrong[fault]}) if fault in wrong else repository]
        )
    assert list(cache.iterdir()) == []


def test_the_command_fetches_compares_and_credits(
    repository: Repository, tmp_path: Path, monkeypatch: pytest.MonkeyPatch
) -> None:
    monkeypatch.setattr(command, "fetched", lambda note: fetching.fetched(note, [repository]))
    assert main(["--public", "--untimed", "--out", str(tmp_path / "out")]) == 0
    report = (tmp_path / "out/report.md").read_text()
    assert "1 of 1 public scripts agree" in report
    assert "| 13Bus/Master.dss | IEEE | pass | 6 |" in report
    assert all(each.url in report for each in REPOSITORIES)


def test_a_folder_serves_in_its_place_and_joins_the_other_run_on_one_page(
    tmp_path: Path, capsys: pytest.CaptureFixture[str]
) -> None:
    feeders, out = tmp_path / "feeders", tmp_path / "out"
    write(feeders / THIRTEEN / "Master.dss", FEEDER)
    write(feeders / THIRTEEN / "Unsolved.dss", f"{FEEDER}new load.b bus1=b yearly=absent")
    write(own := tmp_path / "own.dss", FEEDER)
    assert main([str(own), "--untimed", "--out", str(out)]) == 0
    assert main(["--public", str(feeders), "--untimed", "--out", str(out)]) == 0
    assert "of the public files and folders, such as" in capsys.readouterr().err
    report = (out / "report.md").read_text()
    assert "**1 of 1 public scripts agree with OpenDSS.** OpenDSS gives no reference for 1 more." in report
    assert "**1 of 1 other cases agree" in report
    assert main(["--public", str(feeders), "--out", str(feeders / "out")]) == 2


def test_a_folder_without_the_scripts_is_refused(tmp_path: Path) -> None:
    write(tmp_path / "elsewhere/Master.dss", FEEDER)
    with pytest.raises(BadInput, match="none of the public scripts"):
        public_cases(tmp_path)
