"""`cimflow check`."""

import sys
from argparse import Namespace

from .inputs import Commands, new_command, read_network
from .outputs import add_table_output, vet_table_output


def add(commands: Commands) -> None:
    add_table_output(new_command(commands, "check", "list doubts about a script's data", run))


def run(arguments: Namespace) -> int:
    vet_table_output(arguments)
    from ..results import checks, export

    remarks = checks.remarks(read_network(arguments.file))
    export.write(remarks, arguments.format, arguments.out)
    counts = {severity: list(remarks["severity"]).count(severity) for severity in checks.SEVERITIES}
    print(", ".join(f"{severity}: {count}" for severity, count in counts.items()), file=sys.stderr)
    return 1 if counts["error"] else 0
