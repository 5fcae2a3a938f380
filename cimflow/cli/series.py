"""`cimflow time-series`."""

import sys
from argparse import Namespace
from pathlib import Path

import cimflow

from ..errors import Error
from . import flags
from .inputs import Commands, new_command, read_network
from .outputs import add_format, protect_input


def add(commands: Commands) -> None:
    command = new_command(
        commands, "time-series", "follow a script's shapes through a day, a year or a duty cycle", run
    )
    add_format(command)
    command.add_argument("--mode", choices=("daily", "yearly", "duty"), default="daily")
    command.add_argument("--steps", type=int, metavar="N", help="default: 24, 8760 or 100, by the mode")
    command.add_argument("--step-seconds", type=float, metavar="S", help="default: 3600, or 1 in a duty run")
    command.add_argument(
        "--out", metavar="FILE", type=Path, help="stream per-unit voltages to this .csv or .parquet file"
    )
    command.add_argument("--nodes", nargs="+", metavar="NODE", help="the nodes or buses for --out (default: all)")
    command.add_argument(
        "--table", choices=("totals", "summary", "flows", "positions"), default="totals", help="for standard output"
    )
    flags.add_threads(command)
    flags.add_settings(command)


def run(arguments: Namespace) -> int:
    protect_input(arguments.file, arguments.out)
    if arguments.nodes and not arguments.out:
        raise Error("--nodes needs --out, the file for those nodes' voltages.")
    import numpy as np

    from ..results import export

    series = cimflow.time_series(
        read_network(arguments.file),
        arguments.mode,
        arguments.steps,
        arguments.step_seconds,
        nodes=arguments.nodes if arguments.out else [],
        out=arguments.out,
        threads=arguments.threads,
        **flags.settings(arguments),
    )
    if arguments.table == "totals":
        names, values = (np.array(column, object) for column in zip(*series.totals.items(), strict=True))
        export.write({"total": names, "value": values}, arguments.format, None)
    else:
        export.write(dict(getattr(series, arguments.table)), arguments.format, None)
    if not series.converged.all():
        print(f"cimflow: {(~series.converged).sum()} steps did not converge.", file=sys.stderr)
    return 0 if series.converged.all() else 1
