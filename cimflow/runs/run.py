"""Running a script as it is written, and going on with it."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Unpack

from ..errors import Error, ScriptError
from ..formats.dss.reading.mistakes import LateFrequency
from ..formats.dss.reading.reader import Reader, with_settled_frequency
from ..memory import collector_paused
from ..results.result import Result
from ..settings import SettingKeywords, Settings
from .commands import RunCommands
from .reports.folder import Folder

if TYPE_CHECKING:
    import pandas as pd

PROMPT = "<command>"  # stands for the file in the place of a statement that comes from none


def run_dss(
    path: str | os.PathLike[str], out: str | os.PathLike[str] | None = None, **settings: Unpack[SettingKeywords]
) -> "Run":
    """Carry out an OpenDSS script with its Solve commands, monitors, meters and reports.

    `out` is the folder for what Export, Show and Plot make; with None, no file is written. The settings are those of
    `solve`, and they take the place of any tolerance or iteration cap in the script.
    """
    return with_settled_frequency(partial(Run, Path(path), None if out is None else Path(out), Settings.of(settings)))


class Run:
    """A script that has been run, as `run_dss` gives it."""

    def __init__(self, path: Path, out: Path | None, settings: Settings, late: dict[str, LateFrequency]) -> None:
        self._reader = reader = Reader(path)
        reader.inputs.finder.found.add(path)
        self._folder = Folder(out, reader.inputs.finder.found)
        reader.commands = self._commands = RunCommands(reader.home, reader.read, settings, self._folder)
        self._commands.late_frequencies = late
        with reader.placing_mistakes(), collector_paused():
            reader.read_master()

    def command(self, statements: str) -> None:
        """Carry out further statements, one on each line. After an error, those before it still hold."""
        if not isinstance(statements, str):
            raise Error(f"Statements are text, not {statements!r:.60}.")
        with self._going_on():
            self._reader.read_text(statements, PROMPT)

    @property
    def result(self) -> Result:
        """That of the last solve. A circuit that has not been solved is solved now, in the mode that it has set."""
        if self._commands.study.result is None:
            with self._going_on():
                self._commands.circuit.place = self._reader.master.name
                self._commands.study.solve()
        course = self._commands.study.standing.course
        if course is None or course.result is None:
            raise Error("The script solves nothing: its number of steps is zero.")
        if course.failure:
            raise course.failure
        return course.result

    @property
    def monitors(self) -> dict[str, "pd.DataFrame"]:
        """By name, a row per sample: hour, seconds, then OpenDSS's channels under its names and in its units."""
        study = self._commands.study
        with self._going_on():
            return {name: each.frame() for name, each in study.instruments.recordings(study.latest).items()}

    @property
    def meters(self) -> "pd.DataFrame":
        """A row per energy meter, with OpenDSS's registers under its names."""
        with self._going_on():
            return self._commands.study.instruments.meter_frame(self._commands.study.latest)

    @property
    def _failed_steps(self) -> int:
        return self._commands.earlier_failures + self._commands.study.failed_steps

    def _notes(self) -> Iterator[str]:
        """What the command says about a run that has ended."""
        if self._commands.study.result is None:
            yield "The script leaves its circuit unsolved, so it is solved once."
        if self._folder.unwritten:
            yield f"{self._folder.unwritten} report(s) were not written. Give --out a folder for them."
        if self._folder.written:
            yield f"{len(self._folder.written)} file(s) are in {self._folder.path}."

    def __repr__(self) -> str:
        return f"<Run of {self._reader.master.name}: hour {self._commands.circuit.clock.seconds / 3600:g}>"

    @contextmanager
    def _going_on(self) -> Iterator[None]:
        try:
            with self._reader.placing_mistakes():
                yield
        except LateFrequency as late:
            raise ScriptError(f'{late.place}: set the base frequency before "New Circuit".') from None
