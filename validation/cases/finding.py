"""Finding the cases to run: bundled ones, scripts, folders and manifests."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches
from functools import partial
from pathlib import Path

from ..errors import BadInput, NoReference
from ..reference.schedule import Schedule
from ..reference.statements import makes_circuit
from .published import PUBLISHED, STAND_INS, Published

REPORT_GROUP = "report"
SERIES_GROUP = "series"
DIFFERENCES_GROUP = "differences"
RUNS_GROUP = "runs"
STAND_IN_GROUP = "stand-ins"
STAND_IN_SEED = 1


@dataclass(frozen=True)
class Case:
    name: str
    group: str
    source: Path | Callable[[Path], Path]  # the script, or what writes it into a folder
    published: Published | None = None
    schedule: Schedule | None = None  # of a time series to compare as well as the snapshot
    formulations: bool = False  # whether to compare cimflow's other settings too
    as_written: bool = False  # whether both engines run the script's own commands, in place of all that
    series_alone: bool = False  # whether to leave the snapshot out
    studies: tuple[str, ...] = ()  # to compare as well
    is_strict: bool = False  # whether its series, runs and inverters are held to the limit of a plain snapshot

    def script(self, empty_folder: Path) -> Path:
        return self.source if isinstance(self.source, Path) else self.source(empty_folder)


def bundled(with_differences: bool = False) -> list[Case]:
    """The known differences do not agree, so they are only run by name."""
    from cimflow_validation import testcases

    cases = [
        replace(
            _case(script, script.stem, script.parent.name),
            schedule=_schedule(script),
            formulations=script.parent.name == REPORT_GROUP,
            as_written=script.parent.name == RUNS_GROUP,
            studies=_studies(script),
            is_strict=script.parent.name != DIFFERENCES_GROUP,
        )
        for script in circuits(Path(testcases.__file__).parent.glob("*/*"))
        if with_differences or script.parent.name != DIFFERENCES_GROUP
    ]
    stand_ins = [
        Case(f"synthetic_{nodes}", STAND_IN_GROUP, partial(_synthetic, nodes), published, formulations=True)
        for nodes, published in STAND_INS.items()
    ]
    return cases + stand_ins


def _schedule(script: Path) -> Schedule | None:
    """A bundled case can name its own time series, in a line "! series: MODE STEPS SECONDS"."""
    if own := re.search(rb"^! series: (\w+) (\d+) (\S+)$", script.read_bytes(), re.MULTILINE):
        return Schedule(own[1].decode(), int(own[2]), float(own[3]))
    return Schedule() if script.parent.name == SERIES_GROUP else None


def _studies(script: Path) -> tuple[str, ...]:
    """A bundled case can name studies, in a line "! studies: NAME NAME"."""
    own = re.search(rb"^! studies: (.*)$", script.read_bytes(), re.MULTILINE)
    return tuple(own[1].decode().split()) if own else ()


def named(targets: Sequence[str]) -> list[Case]:
    """The cases that the arguments mean. Each is a folder, a script, a bundled case or a bundled group."""
    names = Counter(Path(target).name for target in set(targets))
    cases = []
    for target in targets:
        path = Path(target)
        if path.is_dir():
            cases += _in_folder(path)
        elif path.is_file():
            cases.append(_case(path, path.name if names[path.name] == 1 else target, path.resolve().parent.name))
        else:
            cases += _bundled_as(target)
    return cases


def in_manifest(manifest: Path, groups: Sequence[str]) -> list[Case]:
    """The scripts of the given groups (or of all) in a CSV file with the columns `group` and `script`."""
    try:
        with manifest.open(encoding="utf-8-sig", newline="") as file:
            listed = [(row["group"], row["script"]) for row in csv.DictReader(file, restval="")]
    except OSError as error:
        raise BadInput(f"{manifest}: {error.strerror}") from error
    except (KeyError, UnicodeError, csv.Error) as error:
        raise BadInput(f'{manifest} is not a UTF-8 CSV file with the columns "group" and "script"') from error
    known = sorted({group for group, _ in listed})
    if not known:
        raise BadInput(f"{manifest} lists no script")
    for group in groups:
        if group not in known:
            raise BadInput(f'{manifest} has no group "{group}". It has: {", ".join(known)}.')
    return [_case(manifest.parent / name, name, group) for group, name in listed if group in (groups or known)]


def distinct(cases: Iterable[Case]) -> list[Case]:
    """Each script once, and under a name of its own within its group."""
    found: dict[tuple[str, str], Case] = {}
    for case in cases:
        name, copy = case.name, 1
        while (other := found.get((case.group, name))) and _identity(other) != _identity(case):
            copy += 1
            name = f"{case.name} ({copy})"
        found[case.group, name] = replace(case, name=name)
    return list(found.values())


def _identity(case: Case) -> Path | str:
    return case.source.resolve() if isinstance(case.source, Path) else case.name


def _case(script: Path, name: str, group: str) -> Case:
    return Case(name, group, script.absolute(), PUBLISHED.get(script.stem.lower()))


def _in_folder(folder: Path) -> list[Case]:
    paths = [script.relative_to(folder) for script in circuits(folder.rglob("*"))]
    if not paths:
        raise BadInput(f'{folder} has no .dss script with a "New Circuit"')
    return [
        _case(folder / path, path.as_posix(), path.parts[0] if len(path.parts) > 1 else folder.resolve().name)
        for path in paths
    ]


def circuits(paths: Iterable[Path]) -> list[Path]:
    return sorted(path for path in paths if path.suffix.lower() == ".dss" and path.is_file() and _is_case(path))


def _is_case(script: Path) -> bool:
    try:
        return makes_circuit(script)
    except NoReference:
        return True  # it cannot be read, and its row will say so


def _bundled_as(target: str) -> list[Case]:
    cases = bundled(with_differences=True)
    if matches := [case for case in cases if target in (case.name, case.group, f"{case.group}/{case.name}")]:
        return matches
    near = get_close_matches(target, {name for case in cases for name in (case.name, case.group)}, n=1)
    hint = f' Did you mean "{near[0]}"?' if near else ""
    raise BadInput(f'"{target}" is not a file, a folder, a bundled case or a bundled group.{hint}')


def _synthetic(nodes: int, folder: Path) -> Path:
    from cimflow_validation.testcases.synthetic import write_feeder

    return write_feeder(folder, nodes, STAND_IN_SEED)
