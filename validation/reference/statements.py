"""A script and the files that it redirects to, as one run of statements."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from ..errors import NoReference
from .files import locate, read_text
from .vocabulary import commands, options

QUOTED = r""""[^"]*"|'[^']*'|\([^)]*\)|\[[^\]]*\]|\{[^}]*\}"""
_WORD = r"(?:(?!//)[^\s,=!])+"
_PARAMETER = re.compile(rf"""[\s,]*(?:({_WORD})\s*=\s*)?({QUOTED}|["'(\[{{].*|{_WORD})""")


class Parameter(NamedTuple):
    name: str  # empty where the value stands alone
    written: str  # the value, quotes and all


class Statement(NamedTuple):
    command: str | None  # in full; None for a comment, an assignment or an unknown word
    text: str
    origin: str  # file:line
    folder: Path  # where relative paths start


def parameters(text: str) -> Iterator[Parameter]:
    """The parts of a line, up to its comment."""
    position = 0
    while match := _PARAMETER.match(text, position):
        yield Parameter(match[1] or "", match[2])
        position = match.end()


def arguments(statement: Statement) -> list[Parameter]:
    return list(parameters(statement.text))[1:]


class Walk:
    """Follows Redirect, Compile and cd. A file that cannot be followed is noted in `problems` and passed over."""

    def __init__(self, script: Path) -> None:
        self.problems: list[str] = []
        self._script = script.absolute()
        self._folder = self._script.parent
        self._variables: dict[str, str] = {}

    def __iter__(self) -> Iterator[Statement]:
        return self._walk((self._script,))

    def value(self, written: str) -> str:
        """A value without its quotes, or what the variable that it names stands for."""
        text = written[1:-1] if re.fullmatch(QUOTED, written) else written
        name, dot, suffix = text.partition(".")
        return self._variables.get(name.lower(), name) + dot + suffix

    def _walk(self, open_files: tuple[Path, ...]) -> Iterator[Statement]:
        path = open_files[-1]
        for number, text in _lines(path):
            first = next(parameters(text), None)
            command = commands().expand(self.value(first.written)) if first and not first.name else None
            statement = Statement(command, text, f"{path.name}:{number}", self._folder)
            if command in ("redirect", "compile"):
                yield from self._include(statement, open_files)
            else:
                self._remember(statement)
                yield statement

    def _include(self, statement: Statement, open_files: tuple[Path, ...]) -> Iterator[Statement]:
        for _, written in arguments(statement)[:1]:
            name = self.value(written)
            path = locate(name, self._folder) or locate(f"{name}.dss", self._folder)
            if path is None or not path.is_file():
                self.problems.append(f'{statement.origin}: there is no file "{name}"')
            elif any(map(path.samefile, open_files)):
                self.problems.append(f'{statement.origin}: "{name}" redirects to itself')
            else:
                self._folder = path.parent
                yield from self._walk((*open_files, path))
                self._folder = path.parent if statement.command == "compile" else statement.folder

    def _remember(self, statement: Statement) -> None:
        if statement.command not in ("var", "cd", "set"):
            return
        for name, written in arguments(statement):
            if statement.command == "var":
                self._variables[name.lower()] = self.value(written)
            elif statement.command == "cd" or options().expand(name) == "datapath":
                self._folder = locate(self.value(written), self._folder) or self._folder


def _lines(path: Path) -> Iterator[tuple[int, str]]:
    """Numbered lines outside block comments, which OpenDSS opens only in the first column and closes by the line."""
    try:
        lines = read_text(path).split("\n")
    except OSError as error:
        raise NoReference(f"{path.name}: {error.strerror}") from error
    in_comment = False
    for number, text in enumerate(lines, start=1):
        if in_comment or text.startswith("/*"):
            in_comment = "*/" not in text
        elif text.strip():
            yield number, text


def makes_circuit(script: Path) -> bool:
    """Whether the script, or a file that it redirects to, has a `New Circuit`."""
    walk = Walk(script)
    return any(
        statement.command == "new" and walk.value(written).lower().startswith("circuit.")
        for statement in walk
        if "circuit" in statement.text.lower()
        for _, written in arguments(statement)[:1]
    )
