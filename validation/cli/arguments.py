"""The arguments and exit statuses of `cimflow-validate`."""

import argparse
import sys
from collections.abc import Callable, Sequence
from pathlib import Path

from ..errors import BadInput

PASSED, NOT_PASSED, BAD_INPUT, INTERRUPTED = 0, 1, 2, 130
LARGEST_NUMBER = 1_000_000


def main(arguments: Sequence[str] | None = None) -> int:
    parser = _parser()
    options = parser.parse_intermixed_args(arguments)
    _check(parser, options)
    try:
        from .command import validate

        return PASSED if validate(options) else NOT_PASSED
    except (BadInput, OSError) as error:
        print(f"{parser.prog}: {error}", file=sys.stderr)
        return BAD_INPUT
    except KeyboardInterrupt:
        print(f"{parser.prog}: interrupted. Finished rows are saved; --rebuild reports on them.", file=sys.stderr)
        return INTERRUPTED


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="cimflow-validate",
        description="Compare cimflow with OpenDSS. With no argument, on the bundled cases.",
        epilog="Exit status: 0 if every case passes, 1 if one does not, 2 for bad input.",
    )
    add = parser.add_argument
    add("targets", nargs="*", metavar="CASE | FILE | FOLDER", help="a bundled case or group, a script, or a folder")
    add("--out", type=Path, metavar="DIR", help="where the rows and the report go (default: a new temporary folder)")
    add("--explain", action="store_true", help="list the elements that differ in each case that fails")
    add("--baseline", type=Path, metavar="OLD.csv", help="list the cases that are worse than in this validation.csv")
    add("--rebuild", type=Path, metavar="DIR", help="make the report from the rows saved in DIR, solving nothing")
    add("--untimed", action="store_true", help="skip the repeated runs that measure time")
    add("--formulations", action="store_true", help="compare cimflow's other formulations and linear solvers too")
    add("--as-written", action="store_true", help="run each script's own Solve commands, monitors, meters and exports")
    add("--unreferenced", type=int, default=0, metavar="N", help="exit with 0 even if up to N cases have no reference")
    add("--time-limit", type=_positive(float), default=600, metavar="S", help="for each job of a case (default: 600)")

    add = parser.add_argument_group("the other parts of a report").add_argument
    add("--public", action="store_true", help="compare the public feeders: fetched, or in FOLDER or $CIMFLOW_FEEDERS")
    add("--speeds", type=Path, metavar="DIR", help="show the latest of the benchmarks that are saved in DIR")

    add = parser.add_argument_group("listed scripts").add_argument
    add("--manifest", type=Path, metavar="FILE", help="a CSV file with the columns group and script")
    add("--group", action="append", default=[], metavar="NAME", help="only this group of the manifest; repeatable")

    add = parser.add_argument_group("random networks").add_argument
    add("--random", type=_positive(int), default=0, metavar="N", help="compare N random networks")
    add("--through-time", action="store_true", help="draw time series, and scripts with several solves and edits")
    add("--seed", type=int, default=0, metavar="S", help="the seed of the first (default: 0)")
    add("--shrink", type=int, default=20, metavar="N", help="shrink the first N that fail before saving (default: 20)")

    add = parser.add_argument_group("time series").add_argument
    add("--time-series", choices=("daily", "yearly", "duty"), help="also compare every step of this mode")
    add("--steps", type=_positive(int), metavar="N", help="default: 24")
    add("--step-seconds", type=_positive(float), metavar="S", help="default: 3600")
    return parser


def _check(parser: argparse.ArgumentParser, options: argparse.Namespace) -> None:
    if options.group and not options.manifest:
        parser.error("--group needs --manifest; a bundled group is named without a flag")
    if (options.steps or options.step_seconds) and not options.time_series:
        parser.error("--steps and --step-seconds need --time-series")
    if options.seed < 0:
        parser.error("--seed cannot be negative")
    if options.random and (options.time_series or options.formulations):
        parser.error("random networks are compared with the default settings, as snapshots or --through-time")
    if options.through_time and not options.random:
        parser.error("--through-time needs --random")
    if options.as_written and (options.random or options.time_series or options.formulations or options.rebuild):
        parser.error("--as-written goes with none of --random, --time-series, --formulations and --rebuild")
    solving = options.targets, options.manifest, options.random, options.time_series, options.formulations
    if options.rebuild and (any(solving) or options.explain):
        parser.error("--rebuild solves nothing, so it goes only with --out, --baseline and --speeds")
    if options.public and (any(solving[1:]) or options.as_written or options.rebuild or len(options.targets) > 1):
        parser.error("--public compares its own scripts as snapshots, and takes one folder at the most")


def _positive(kind: Callable[[str], float]) -> Callable[[str], float]:
    def number(text: str) -> float:
        value = kind(text)
        if not 0 < value <= LARGEST_NUMBER:
            raise argparse.ArgumentTypeError(f"{text} must be above 0 and at most {LARGEST_NUMBER:,}")
        return value

    return number
