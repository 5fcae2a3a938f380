"""Cutting a failing script down to the part that fails."""

import re
from collections.abc import Callable
from typing import TypeVar

T = TypeVar("T")

_CONTINUATION = re.compile(r"\s*(~|m(ore)?\s)", re.IGNORECASE)
_VALUE = r"""(?:\[[^]]*\]|\([^)]*\)|\{[^}]*\}|"[^"]*"|'[^']*'|[^\s,=]+)"""
_NAMED_PROPERTY = re.compile(rf"[\s,]+(?!object\b)[%\w-]+\s*=\s*{_VALUE}", re.IGNORECASE)
# Without these a script is judged in other units or at another frequency, and its failure is another one.
_FRAME = re.compile(r"\s*(! series:|clear|calcv|set\s+(voltagebases|defaultbasefreq))", re.IGNORECASE)


def shrink(lines: list[str], still_fails: Callable[[list[str]], bool]) -> list[str]:
    """A script that still fails, and from which no one command, line or named property can be taken.

    `still_fails` must be false for a script that has become invalid. It is asked about each script once at most.
    """
    verdicts: dict[tuple[str, ...], bool] = {}

    def fails(candidate: list[str]) -> bool:
        key = tuple(candidate)
        if key not in verdicts:
            verdicts[key] = _frame(candidate) == frame and still_fails(candidate)
        return verdicts[key]

    frame = _frame(lines)
    while True:
        commands = _fewest(_commands(lines), lambda kept: fails(_joined(kept)))
        smaller = _without_properties(_fewest(_joined(commands), fails), fails)
        if smaller == lines:
            return smaller
        lines = smaller


def _fewest(parts: list[T], fails: Callable[[list[T]], bool]) -> list[T]:
    """Drop ever shorter runs of parts, last first, since later commands depend on earlier ones."""
    run = max(len(parts) // 2, 1)
    while run:
        for start in reversed(range(0, len(parts), run)):
            rest = parts[:start] + parts[start + run :]
            if fails(rest):
                parts = rest
        run //= 2
    return parts


def _without_properties(lines: list[str], fails: Callable[[list[str]], bool]) -> list[str]:
    for index, line in enumerate(lines):
        for match in reversed(list(_NAMED_PROPERTY.finditer(line))):
            shorter = lines[index][: match.start()] + lines[index][match.end() :]
            candidate = [*lines[:index], shorter, *lines[index + 1 :]]
            if fails(candidate):
                lines = candidate
    return lines


def _commands(lines: list[str]) -> list[list[str]]:
    """Each line together with those that continue it."""
    commands: list[list[str]] = []
    for line in lines:
        if commands and _CONTINUATION.match(line):
            commands[-1].append(line)
        else:
            commands.append([line])
    return commands


def _joined(commands: list[list[str]]) -> list[str]:
    return [line for command in commands for line in command]


def _frame(lines: list[str]) -> list[str]:
    return [line for line in lines if _FRAME.match(line)]
