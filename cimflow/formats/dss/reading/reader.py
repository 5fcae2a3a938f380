"""Running through the statements of a script and the files that it redirects to."""

import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import TypeVar

from cimflow.errors import ScriptError, Unsupported
from cimflow.formats.dss.keywords import FORMAT_HEADING, FORMAT_VERSION
from cimflow.memory import collector_paused
from cimflow.network.network import Network

from .commands import Commands
from .files import decoded
from .inputs import Inputs
from .lexer import words
from .mistakes import (
    EXPANDED_CHARACTERS,
    LINES,
    MAX_FILES,
    MAX_LATE_FREQUENCIES,
    MAX_REDIRECT_DEPTH,
    MAX_REREAD_LINES,
    MAX_VARIABLE_LENGTH,
    LateFrequency,
    Mistake,
    NotModelled,
    Totals,
)
from .runs import pieces

Outcome = TypeVar("Outcome")

BLOCK_COMMENT = re.compile(r"\n[^\S\n]*+/(?=\*)(?s:.*?)(?:\*/.*|\Z)")
VARIABLE = re.compile(r"(?<![^\s=,|(\[{\"'])@[^\s=,|.^)\]}\"']+\^?")


def read_dss(path: str | os.PathLike[str]) -> Network:
    """The network that an OpenDSS script leaves behind. Nothing is solved, run or written on the way."""
    return with_settled_frequency(partial(_read, path if isinstance(path, Path) else Path(path)))


def with_settled_frequency(read: Callable[[dict[str, LateFrequency]], Outcome]) -> Outcome:
    """Read a script, and again each time that a base frequency turns out to come too late."""
    late_frequencies: dict[str, LateFrequency] = {}
    for _ in range(MAX_LATE_FREQUENCIES):
        try:
            return read(late_frequencies)
        except LateFrequency as late:
            late_frequencies[late.circuit_origin], place = late, late.place
    raise ScriptError(f'{place}: the base frequency keeps changing after "New Circuit". Set it once, before.')


def _read(path: Path, late_frequencies: dict[str, LateFrequency]) -> Network:
    reader = Reader(path)
    reader.commands.late_frequencies = late_frequencies
    with reader.placing_mistakes(), collector_paused():
        reader.read_master()
        network = reader.commands.network()
        reader.commands.circuit.release()
        return network


def _statements_of(text: str, name: str) -> str:
    """Without its block comments, whose lines are left blank."""
    written = text.startswith(FORMAT_HEADING) and re.match(rf"{FORMAT_HEADING} (\d{{1,9}})$", text, re.MULTILINE)
    if written and int(written[1]) > FORMAT_VERSION:
        raise Mistake(f'"{name}" has format {written[1]}, from a newer cimflow; this one reads up to {FORMAT_VERSION}.')
    if "*" in text and "/*" in text:
        return BLOCK_COMMENT.sub(lambda block: "\n" * block[0].count("\n"), f"\n{text}")[1:]
    return text


class Reader:
    def __init__(self, master: Path) -> None:
        self.master, self.home = master, master.parent
        self.commands = Commands(self.home, self.read)
        self.inputs = Inputs()
        self.open_files: list[Path] = []
        self.seen: set[Path] = set()
        self.files_read = self.lines_reread = 0

    @contextmanager
    def placing_mistakes(self) -> Iterator[None]:
        """Whatever goes wrong meanwhile comes out as an error with its file and line."""
        try:
            yield
        except Mistake as mistake:
            error = Unsupported if isinstance(mistake, NotModelled) else ScriptError
            raise error(f"{self.commands.circuit.place or self.master}: {mistake}") from None
        except MemoryError:
            place = self.commands.circuit.place or self.master
            raise ScriptError(f"{place}: there is not enough memory to read on.") from None
        except ArithmeticError:
            circuit = self.commands.circuit
            raise ScriptError(
                f"{circuit.place}: a value of {circuit.active.key if circuit.active else 'the circuit'} is zero or far "
                "out of range, and what follows from it cannot be worked out."
            ) from None

    def read_master(self) -> None:
        self._carry_out(self._text(self.master), self.master.name)

    def read_text(self, text: str, name: str) -> None:
        """Carry out statements that come from no file. The limits on a reading start afresh."""
        self.open_files, self.seen, self.inputs.totals = [Path(name)], set(), Totals()
        self.files_read = self.lines_reread = 0
        self.inputs.forget()
        self._carry_out(_statements_of(text.replace("\r\n", "\n"), name), name)

    def read(self, path: Path) -> None:
        """Carry out a file's statements. Its folder is the current one meanwhile, and stays so."""
        text = self._text(path)
        if not self.open_files:  # most small scripts redirect to nothing, and are spared this
            self._enter(self.master.resolve(), "")
        self._enter(path.resolve(), text)
        self.commands.circuit.folder = path.parent
        self._carry_out(text, os.path.relpath(path, self.home) if path.anchor == self.home.anchor else str(path))
        self.open_files.pop()

    def _text(self, path: Path) -> str:
        text = decoded(self.inputs.read(path), path.name)
        self.inputs.totals.add(LINES, text.count("\n") + 1)
        return _statements_of(text, path.name)

    def _carry_out(self, text: str, file: str) -> None:
        commands, has_variables, first = self.commands, "@" in text, 1
        for piece, run in pieces(text):
            if not (run and "@" not in piece and commands.execute_run(run, piece, file, first)):
                for number, line in enumerate(piece.split("\n"), first):
                    if line and line[0] != "!":
                        circuit = commands.circuit
                        circuit.place, circuit.statement, circuit.inputs = f"{file}:{number}", line, self.inputs
                        if statement := words(line.lower()):
                            commands.execute(list(map(self._expanded, statement)) if has_variables else statement)
            first += piece.count("\n") + 1

    def _enter(self, path: Path, text: str) -> None:
        if path in self.open_files:
            chain = [file.name for file in (*self.open_files[self.open_files.index(path) :], path)]
            raise Mistake(f"the redirects go round in a loop: {' -> '.join(chain)}.")
        self.files_read += 1
        self.lines_reread += text.count("\n") + 1 if path in self.seen else 0
        if len(self.open_files) >= MAX_REDIRECT_DEPTH:
            raise Mistake(f"redirects are nested past the limit of {MAX_REDIRECT_DEPTH}.")
        if self.files_read > MAX_FILES or self.lines_reread > MAX_REREAD_LINES:
            raise Mistake(
                f"the script redirects past the limit of {MAX_FILES} files or {MAX_REREAD_LINES} repeated lines."
            )
        self.open_files.append(path)
        self.seen.add(path)

    def _expanded(self, word: str) -> str:
        """A word with the variables in its value replaced."""
        if "@" not in word:
            return word
        variables, (name, equals, value) = self.commands.variables, word.partition("=")
        value = value if equals else name
        length = sum(len(variables.get(used.rstrip("^"), "")) for used in VARIABLE.findall(value))
        if length > MAX_VARIABLE_LENGTH:
            raise Mistake(f"its variables expand past the limit of {MAX_VARIABLE_LENGTH} characters.")
        self.inputs.totals.add(EXPANDED_CHARACTERS, length)
        value = VARIABLE.sub(lambda used: variables.get(used[0].rstrip("^"), used[0]), value)
        return f"{name}={value}" if equals else f"={value}" if "=" in value else value
