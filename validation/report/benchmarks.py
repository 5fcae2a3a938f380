"""Saved benchmark runs, and the extract of them that a report keeps."""

from pathlib import Path
from statistics import median
from typing import Annotated

import msgspec

from ..errors import BadInput
from ..output import write_whole
from ..running.versioned import read_versioned

FORMAT_VERSION = 1  # of what benchmarks/conftest.py adds to pytest-benchmark's files
EXTRACT, EXTRACT_VERSION = "speeds.json", 1

_Positive = Annotated[float, msgspec.Meta(gt=0)]
_Ratios = Annotated[list[_Positive], msgspec.Meta(min_length=1)]


class _Race(msgspec.Struct):
    format_version: int | None = None
    peer: str = ""
    peer_median_s: _Positive | None = None
    ratios: dict[str, _Ratios] = {}  # cimflow's time over the peer's, round by round


class _Benchmark(msgspec.Struct):
    extra_info: _Race
    name: str = ""


class _Commit(msgspec.Struct):
    id: str = ""
    dirty: bool = False


class _Processor(msgspec.Struct):
    brand_raw: str = "unknown processor"


class _Machine(msgspec.Struct):
    cpu: _Processor = msgspec.field(default_factory=_Processor)


class SavedRun(msgspec.Struct):
    datetime: str
    commit_info: _Commit
    benchmarks: list[_Benchmark]
    machine_info: _Machine = msgspec.field(default_factory=_Machine)

    @property
    def commit(self) -> str:
        return self.commit_info.id[:7] + "+" * self.commit_info.dirty


class Race(msgspec.Struct):
    """One benchmark as a whole, in the last run that had it."""

    name: str
    peer: str
    speed: _Positive  # the median over the rounds of the peer's time over cimflow's
    peer_s: _Positive
    rounds: int
    date: str
    commit: str
    processor: str


class _Extract(msgspec.Struct):
    format_version: int
    races: list[Race]


def saved_runs(folder: Path) -> list[SavedRun]:
    """Oldest first."""
    runs = sorted(map(_read, folder.rglob("*.json")), key=lambda run: run.datetime)
    if not any(benchmark.extra_info.ratios for run in runs for benchmark in run.benchmarks):
        raise BadInput(f"{folder} holds no saved benchmark run. Make one with `nox -s bench`.")
    return runs


def latest_races(folder: Path) -> list[Race]:
    races = {}
    for run in saved_runs(folder):
        for benchmark in run.benchmarks:
            name, race = benchmark.name.removeprefix("test_"), benchmark.extra_info
            if (ratios := race.ratios.get(name)) and race.peer_median_s:
                made = run.datetime[:10], run.commit, run.machine_info.cpu.brand_raw
                races[name] = Race(name, race.peer, 1 / median(ratios), race.peer_median_s, len(ratios), *made)
    return list(races.values())


def save_races(races: list[Race], folder: Path) -> None:
    write_whole(folder / EXTRACT, msgspec.json.format(msgspec.json.encode(_Extract(EXTRACT_VERSION, races))) + b"\n")


def races_in(folder: Path) -> list[Race]:
    extract = read_versioned(folder / EXTRACT, _Extract, EXTRACT_VERSION)
    return extract.races if extract else []


def _read(path: Path) -> SavedRun:
    try:
        run = msgspec.json.decode(path.read_bytes(), type=SavedRun)
    except msgspec.DecodeError as error:
        raise BadInput(f"{path} is not a saved benchmark run: {error}") from error
    if other := {benchmark.extra_info.format_version for benchmark in run.benchmarks} - {None, FORMAT_VERSION}:
        raise BadInput(f"{path} has format version {other.pop()}, and only {FORMAT_VERSION} can be read")
    return run
