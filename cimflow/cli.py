"""The `cimflow` command."""

import argparse
import codecs
import io
import os
import sys
import warnings
from collections.abc import Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any, TextIO, get_args

import cimflow

from .errors import Error
from .results.failure import NotConverged
from .settings import Settings

TABLES = """voltages currents powers losses controls line_to_neutral line_to_line neutral_to_earth unbalance profile
    loading violations affected""".split()
FORMATS = ("table", "csv", "json")
HELP = {
    "tolerance": "the largest per-unit change of a phasor at which to stop",
    "max_iterations": "how many iterations to allow",
    "acceleration": "Anderson's, or the plain iteration",
    "controls": "let regulators and capacitor controls act, if the script does",
    "relaxation": "follow OpenDSS outside vminpu and vmaxpu",
    "transformers": "one matrix each, or ideal transformers and impedances",
    "switches": "ideal ones merge their nodes",
    "neutrals": "kron takes them as perfectly earthed",
    "linear_solver": "what does the substitutions",
}
INTERRUPTED = 130


def _boolean(text: str) -> bool:
    if text.lower() not in ("true", "false", "yes", "no", "on", "off"):
        raise argparse.ArgumentTypeError(f"{text!r} is neither true nor false")
    return text.lower() in ("true", "yes", "on")


def _add_settings(command: argparse.ArgumentParser) -> None:
    group = command.add_argument_group("settings")
    for field in fields(Settings):
        flag, text = field.name.replace("_", "-"), f"{HELP[field.name]} (default: {field.default})"
        if field.type is bool:
            group.add_argument(f"--{flag}", type=_boolean, nargs="?", const=True, metavar="true|false", help=text)
            group.add_argument(
                f"--no-{flag}", dest=field.name, action="store_const", const=False, help=f"the same as --{flag} false"
            )
        else:
            group.add_argument(f"--{flag}", type=type(field.default), choices=get_args(field.type) or None, help=text)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "cimflow",
        description="Power flow for OpenDSS scripts.",
        epilog="Exit status: 0 for success, 1 for no convergence or an error in the data, 2 for bad input or usage.",
    )
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    solve = commands.add_parser("solve", help="solve a snapshot and write one of its tables")
    check = commands.add_parser("check", help="list doubts about a script's data")
    series = commands.add_parser("time-series", help="follow a script's shapes through a day, a year or a duty cycle")
    for command, run in ((solve, _solve), (check, _check), (series, _time_series)):
        command.add_argument("file", metavar="FILE", type=Path, help="an OpenDSS script")
        command.add_argument("--format", choices=FORMATS, help="default: by the ending of --out, or else a table")
        command.set_defaults(run=run, plot=None)
    for command in (solve, check):
        command.add_argument("--out", metavar="FILE", type=Path, help="write here, and not to standard output")
    solve.add_argument(
        "--table", choices=TABLES, default="voltages", metavar="NAME", help=f"one of {', '.join(TABLES)}"
    )
    solve.add_argument(
        "--plot", metavar="FILE", type=Path, help="draw the voltage profile, and a map if there are coordinates"
    )
    solve.add_argument("--colour", "--color", choices=("voltage", "loading"), default="voltage", help="of the map")
    series.add_argument("--mode", choices=("daily", "yearly", "duty"), default="daily")
    series.add_argument("--steps", type=int, metavar="N", help="default: 24, 8760 or 100, by the mode")
    series.add_argument("--step-seconds", type=float, metavar="S", help="default: 3600, or 1 in a duty run")
    series.add_argument(
        "--out", metavar="FILE", type=Path, help="stream per-unit voltages to this .csv or .parquet file"
    )
    series.add_argument("--nodes", nargs="+", metavar="NODE", help="the nodes or buses for --out (default: all)")
    series.add_argument(
        "--table", choices=("totals", "summary", "flows", "positions"), default="totals", help="for standard output"
    )
    series.add_argument("--threads", type=int, metavar="N", help="default: one per core")
    for command in (solve, series):
        _add_settings(command)
    return parser


def _settings(arguments: argparse.Namespace) -> dict[str, Any]:
    return {field.name: getattr(arguments, field.name) for field in fields(Settings)}


def _solve(arguments: argparse.Namespace) -> int:
    from .results import export
    from .results.result import COLUMNS

    result = cimflow.solve(cimflow.read_dss(arguments.file), **_settings(arguments))
    print(f"Converged in {result.iterations} iterations.", file=sys.stderr)
    if arguments.plot:
        from .results.pictures import has_map, picture

        picture(result._solution, ["profile", *[arguments.colour] * has_map(result._solution)], arguments.plot)
    export.write(COLUMNS[arguments.table](result._solution), arguments.format, arguments.out)
    return 0


def _check(arguments: argparse.Namespace) -> int:
    from .results import checks, export

    remarks = checks.remarks(cimflow.read_dss(arguments.file))
    export.write(remarks, arguments.format, arguments.out)
    counts = {severity: list(remarks["severity"]).count(severity) for severity in checks.SEVERITIES}
    print(", ".join(f"{severity}: {count}" for severity, count in counts.items()), file=sys.stderr)
    return 1 if counts["error"] else 0


def _time_series(arguments: argparse.Namespace) -> int:
    import numpy as np

    from .results import export

    series = cimflow.time_series(
        cimflow.read_dss(arguments.file),
        arguments.mode,
        arguments.steps,
        arguments.step_seconds,
        nodes=arguments.nodes if arguments.out else [],
        out=arguments.out,
        threads=arguments.threads,
        **_settings(arguments),
    )
    if arguments.table == "totals":
        names, values = (np.array(column, object) for column in zip(*series.totals.items(), strict=True))
        export.write({"total": names, "value": values}, arguments.format, None)
    else:
        export.write(dict(getattr(series, arguments.table)), arguments.format, None)
    if not series.converged.all():
        print(f"cimflow: {(~series.converged).sum()} steps did not converge.", file=sys.stderr)
    return 0 if series.converged.all() else 1


def _vet_outputs(arguments: argparse.Namespace) -> None:
    out, plot = arguments.out, arguments.plot
    for path in filter(None, (out, plot)):
        if os.path.realpath(path) == os.path.realpath(arguments.file) or path.suffix.lower() == ".dss":
            raise Error(f"{path} would replace a script; choose another file for the output.")
    if out and plot and os.path.realpath(out) == os.path.realpath(plot):
        raise Error("--out and --plot name the same file.")
    if arguments.run is _time_series:
        if arguments.nodes and not out:
            raise Error("--nodes needs --out, the file for those nodes' voltages.")
    elif out and out.suffix.lower() == ".parquet":
        raise Error(f"{out}: only time-series writes Parquet; use .csv or .json.")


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
            _vet_outputs(arguments)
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
