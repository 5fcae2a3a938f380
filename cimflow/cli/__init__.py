"""The `cimflow` command.

A command is a module with `add(commands)`, which declares its flags, and `run(arguments)`, which returns the exit
status. It imports what is heavy inside `run`, so that `--help` answers at once.
"""

import argparse
import codecs
import io
import os
import sys
import warnings
from collections.abc import Sequence
from typing import TextIO

from ..errors import Error
from ..results.failure import NotConverged
from . import check, planning, run, series, solve

COMMANDS = [
    solve,
    run,
    check,
    series,
    planning,
]
INTERRUPTED = 130


class _Version(argparse.Action):
    """Looks the version up only when it is asked for, which spares every other command the time."""

    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> None:
        from importlib.metadata import version

        print(f"cimflow {version('cimflow')}")
        parser.exit()


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "cimflow",
        description="Power flow for OpenDSS scripts.",
        epilog="Exit status: 0 for success, 1 for no convergence or an error in the data, 2 for bad input or usage.",
    )
    parser.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for command in COMMANDS:
        command.add(commands)
    return parser


def _allow_any_name(stream: TextIO) -> None:
    """An ASCII locale gives way to UTF-8, and any other escapes the letters that it lacks."""
    if isinstance(stream, io.TextIOWrapper):
        is_ascii = codecs.lookup(stream.encoding).name == "ascii"
        stream.reconfigure(encoding="utf-8" if is_ascii else None, errors="backslashreplace")


def main(argv: Sequence[str] | None = None) -> int:
    _allow_any_name(sys.stdout)
    _allow_any_name(sys.stderr)
    arguments = _parser().parse_args(argv)
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: print(f"cimflow: warning: {message}", file=sys.stderr)
        try:
            return arguments.run(arguments)
        except Error as error:
            print(f"cimflow: {error}", file=sys.stderr)
            return 1 if isinstance(error, NotConverged) else 2
        except KeyboardInterrupt:
            print("cimflow: interrupted.", file=sys.stderr)
            return INTERRUPTED
        except BrokenPipeError:  # the reader has seen enough
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 0
