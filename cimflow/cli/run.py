"""`cimflow run`."""

import sys
from argparse import Namespace
from pathlib import Path

import cimflow

from ..errors import Error
from . import flags
from .inputs import Commands, is_saved_network, new_command, read_network
from .outputs import FORMATS
from .solve import TABLES


def add(commands: Commands) -> None:
    command = new_command(commands, "run", "run a script as it is written, with its Solve commands and reports", run)
    command.add_argument("--out", metavar="DIR", type=Path, help="the folder for what Export, Show and Plot make")
    command.add_argument(
        "--table",
        choices=[*TABLES, "meters"],
        default="voltages",
        metavar="NAME",
        help="for standard output: meters, or one of the tables of solve, as the last Solve leaves it",
    )
    command.add_argument("--format", choices=FORMATS, help="of that table (default: table)")
    flags.add_settings(command)


def run(arguments: Namespace) -> int:
    from ..results import export
    from ..results.result import columns_of
    from ..results.violations import Limits

    if is_saved_network(arguments.file):
        if arguments.out or arguments.table == "meters":
            raise Error(f"{arguments.file} is a saved network, which has neither meters nor reports for --out.")
        solved = cimflow.solve(read_network(arguments.file), **flags.settings(arguments))
        export.write(columns_of(solved._solution, arguments.table, Limits()), arguments.format, None)
        return 0
    done = cimflow.run_dss(arguments.file, arguments.out, **flags.settings(arguments))
    for note in done._notes():
        print(note, file=sys.stderr)
    result = done.result
    is_meters = arguments.table == "meters"
    columns = dict(done.meters.reset_index()) if is_meters else columns_of(result._solution, arguments.table, Limits())
    export.write(columns, arguments.format, None)
    return 1 if done._failed_steps else 0
