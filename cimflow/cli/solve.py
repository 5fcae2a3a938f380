"""`cimflow solve`."""

import sys
from argparse import Namespace
from pathlib import Path
from typing import TYPE_CHECKING

import cimflow

from . import flags
from .inputs import Commands, new_command, read_network
from .outputs import add_table_output, vet_table_output

if TYPE_CHECKING:
    from ..results.solution import Solution
    from ..results.violations import Limits

TABLES = """voltages currents powers losses controls line_to_neutral line_to_line neutral_to_earth unbalance profile
    loading violations affected""".split()


def add(commands: Commands) -> None:
    command = new_command(commands, "solve", "solve a snapshot and write one of its tables", run)
    add_table_output(command)
    command.add_argument(
        "--table", choices=TABLES, default="voltages", metavar="NAME", help=f"one of {', '.join(TABLES)}"
    )
    command.add_argument(
        "--plot",
        metavar="FILE",
        type=Path,
        help="draw the voltage profile, and a map if there are coordinates; .html is the map alone",
    )
    command.add_argument("--colour", "--color", choices=("voltage", "loading"), default="voltage", help="of the map")
    flags.add_limits(command)
    flags.add_settings(command)


def run(arguments: Namespace) -> int:
    vet_table_output(arguments)
    from ..results import export
    from ..results.result import columns_of
    from ..results.summary import summary
    from ..results.violations import Limits

    limits = Limits.of(flags.limits(arguments))
    network = read_network(arguments.file)
    limits.band(network.options.voltage_limits)  # refuses a band that is upside down
    result = cimflow.solve(network, **flags.settings(arguments))
    print(f"Converged in {result.iterations} iterations.", file=sys.stderr)
    if arguments.plot:
        _plot(result._solution, limits, arguments.colour, arguments.plot)
    if export.is_read_by_eye(arguments.format):
        export.write_facts(summary(result._solution, limits))
        print(end="" if arguments.out else "\n")
    export.write(columns_of(result._solution, arguments.table, limits), arguments.format, arguments.out)
    return 0


def _plot(solution: "Solution", limits: "Limits", colour: str, path: Path) -> None:
    from ..results.maps import has_map, solution_map
    from ..results.pictures import Profile, is_page, picture

    maps = [solution_map(solution, colour, limits)] if has_map(solution) or is_page(path) else []
    picture(maps if is_page(path) else [Profile(solution, limits), *maps], path)
