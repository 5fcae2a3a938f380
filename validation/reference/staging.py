"""A clean copy of a script for OpenDSS: one file that builds the final state, and neither solves nor reports."""

import re
import shutil
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from ..errors import NoReference
from .files import locate, read_text
from .statements import QUOTED, Statement, Walk, arguments
from .vocabulary import options

# Every other command that OpenDSS knows solves, reports, writes a file or starts a program.
_BUILDING_COMMANDS = {
    *("new", "edit", "more", "m", "~", "batchedit", "select", "var", "clear", "clearall", "reset", "next"),
    *("enable", "disable", "open", "close", "remove", "reduce", "reconductor", "makeposseq"),
    *("calcvoltagebases", "setkvbase", "setloadandgenkv", "allocateloads", "makebuslist", "reprocessbuses", "setbusxy"),
}
DROPPED_OPTIONS = {
    *("number", "tolerance", "maxiterations", "miniterations", "maxcontroliter"),  # the harness sets these
    *("datapath", "casename", "editor", "recorder", "log", "querylog", "tracecontrol", "showexport"),
    *("demandinterval", "diverbose", "overloadreport", "voltexceptionreport", "activeactor", "cpu", "parallel"),
}
_TIME_MODE = re.compile(r" mode=(da|du|y|t|pe)")
_SNAPSHOT = "set mode=snapshot"
_UNDONE_BY_A_MODE = re.compile(
    r"^(open|close|next)\b| (hour|sec|time)=|\b(swtcontrol|fuse|relay|recloser)\.", re.IGNORECASE
)
_DATA_FILE = re.compile(rf"""\b(file|(?:csv|pqcsv|sng|dbl)\w*)\s*=\s*({QUOTED}|[^\s,!"')\]}}]+)""", re.IGNORECASE)
_USER_MODEL = re.compile(r"""^[^!]*\b(userm|shaftm|dynadl)\w*\s*=\s*["'(]?(?!none\b)[^\s"')]""", re.IGNORECASE)


@dataclass(frozen=True)
class Staged:
    script: Path
    origins: list[str]  # the user's file:line for each line of `script`
    sets_control_mode: bool = False  # after any "Set mode=duty", which brings its own


def stage(script: Path, folder: Path) -> Staged:
    """Copy `script` and its data into the empty `folder`, where OpenDSS may write what it likes."""
    walk = Walk(script)
    copies = Copies(walk, folder)
    texts = ((rewritten(statement, copies) or "", statement.origin) for statement in walk)
    kept = [(line, origin) for text, origin in texts for line in text.split("\n") if line]
    if walk.problems:
        raise NoReference(walk.problems[0])
    _end_in_snapshot_mode(kept)
    staged = folder / "staged.dss"
    staged.write_text("".join(f"{text}\n" for text, _ in kept), encoding="utf-8")
    settings = " ".join(text for text, _ in kept if text.startswith("set "))
    return Staged(staged, [origin for _, origin in kept], settings.rfind(" controlmode=") > settings.rfind(" mode=du"))


def _end_in_snapshot_mode(kept: list[tuple[str, str]]) -> None:
    """Leaving a time mode resets the switches and the clock, so it comes before whatever sets those afterward."""
    modes = [at for at, (text, _) in enumerate(kept) if text.startswith("set ") and " mode=" in text]
    if modes and _TIME_MODE.search(kept[modes[-1]][0]):
        later = (at for at in range(modes[-1] + 1, len(kept)) if _UNDONE_BY_A_MODE.search(kept[at][0].lstrip()))
        kept.insert(next(later, len(kept)), (_SNAPSHOT, kept[modes[-1]][1]))


class Copies:
    """The data files that a script names, each copied once under a plain name."""

    def __init__(self, walk: Walk, folder: Path) -> None:
        self._walk, self._folder = walk, folder
        self._names: dict[Path, str] = {}

    def name(self, written: str, start: Path, *, binary: bool = False) -> str | None:
        source = locate(self._walk.value(written), start)
        if source is None or not source.is_file():
            return None
        if source not in self._names:
            self._names[source] = name = f"data{len(self._names)}"
            if binary:
                shutil.copyfile(source, self._folder / name)
            else:
                (self._folder / name).write_text(read_text(source), encoding="utf-8")
        return self._names[source]


def rewritten(statement: Statement, copies: Copies) -> str | None:
    command = statement.command
    if command in ("set", "solve"):
        return _settings(statement)
    if command == "finishtimestep":
        return "next time"
    if command in ("buscoords", "latlongcoords"):  # a missing map does not spoil a power flow
        names = [copies.name(written, statement.folder) for _, written in arguments(statement)[:1]]
        return f"{command} {names[0]}" if any(names) else None
    if command is not None and command not in _BUILDING_COMMANDS:
        return None
    if _USER_MODEL.match(statement.text):
        raise NoReference(f"{statement.origin}: the harness does not let OpenDSS load a compiled user model")

    def copied(match: re.Match[str]) -> str:
        name = copies.name(match[2], statement.folder, binary=match[1].lower().startswith(("sng", "dbl")))
        return f"{match[1]}={name}" if name else match[0]

    return _DATA_FILE.sub(copied, statement.text)


def _settings(statement: Statement) -> str | None:
    """The options of a Set or Solve line as a Set line each."""
    kept = []
    for option, written in named_options(statement):
        if option == "mode":  # it resets the controls and the clock, whichever it is
            mode = " mode=" + written.lower().strip("\"'()[]{} ")
            kept.append(f"set{mode}" if _TIME_MODE.match(mode) else _SNAPSHOT)
        elif option not in DROPPED_OPTIONS:
            kept.append(f"set {option}={written}")
    return "\n".join(kept)


def named_options(statement: Statement) -> Iterator[tuple[str, str]]:
    """Each option in full, with its value. A value with no name is for the option after the last."""
    known, option = options(), ""
    following = dict(zip(["", *known.in_order], known.in_order, strict=False))
    for name, written in arguments(statement):
        option = (known.expand(name) or name) if name else following.get(option, "")
        yield option, written
