"""Where a command's table goes, and which files it may not write."""

import os
from argparse import ArgumentParser, Namespace
from pathlib import Path

from ..errors import Error

FORMATS = ("table", "csv", "json")


def add_format(command: ArgumentParser) -> None:
    command.add_argument("--format", choices=FORMATS, help="default: by the ending of --out, or else a table")


def add_table_output(command: ArgumentParser) -> None:
    """`--format` and `--out`, for a command that writes one table."""
    add_format(command)
    command.add_argument("--out", metavar="FILE", type=Path, help="write here, and not to standard output")


def protect_input(source: Path, output: Path | None) -> None:
    if output and output.suffix.lower() == ".dss":
        raise Error(f"{output} would replace a script; choose another file for the output.")
    if output and os.path.realpath(output) == os.path.realpath(source):
        raise Error(f"{output} would replace the input; choose another file for the output.")


def vet_table_output(arguments: Namespace) -> None:
    """Refuses, before any work is done, an `--out` that a table cannot go to. It takes `--plot` in, if there is one."""
    out, plot = arguments.out, getattr(arguments, "plot", None)
    protect_input(arguments.file, out)
    protect_input(arguments.file, plot)
    if out and plot and os.path.realpath(out) == os.path.realpath(plot):
        raise Error("--out and --plot name the same file.")
    if out and out.suffix.lower() == ".parquet":
        raise Error(f"{out}: only time-series writes Parquet; use .csv or .json.")
