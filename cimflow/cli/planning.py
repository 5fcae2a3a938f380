"""`cimflow short-circuit`, `sensitivities`, `hosting-capacity` and `contingencies`."""

import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

import cimflow

from ..errors import Error
from . import flags
from .inputs import Commands, new_command, read_network
from .outputs import add_table_output, vet_table_output

if TYPE_CHECKING:
    import pandas as pd

    from ..network.network import Network

FAULTS = ("i_line_to_earth", "i_line_to_line", "i_three_phase")
OUTAGE_FIGURES = ("unsupplied_kw", "unsupplied_customers", "min_pu", "max_loading_pct", "violations")


def add(commands: Commands) -> None:
    def study(name: str, purpose: str, run: Callable[[Namespace], int]) -> ArgumentParser:
        command = new_command(commands, name, purpose, run)
        add_table_output(command)
        command.add_argument("--plot", metavar="FILE", type=Path, help="draw a map coloured by the result")
        flags.add_settings(command)
        return command

    command = study("short-circuit", "find the fault levels at every bus", _short_circuit)
    command.add_argument("--fault-resistance", type=float, default=0.0, metavar="OHMS", help="default: 0")
    command.add_argument("--colour", "--color", choices=FAULTS, default="i_line_to_earth", help="of the map")

    command = study("sensitivities", "find how voltages change with powers and taps", _sensitivities)
    command.add_argument("--keys", nargs="+", metavar="KEY", help="devices and transformers (default: every device)")
    command.add_argument(
        "--colour", "--color", choices=("dv_dp", "dv_dq"), default="dv_dp", help="of the map, which shows the first key"
    )

    command = study("hosting-capacity", "find how much generation or load each bus can take", _hosting_capacity)
    command.add_argument("--buses", nargs="+", metavar="BUS", help="default: all")
    command.add_argument("--kind", choices=("generation", "load"), default="generation")
    command.add_argument("--load-scale", nargs="+", type=float, metavar="FACTOR", help="take the worst of these levels")
    command.add_argument("--volt-var", metavar="CURVE", help="a standard curve for the new unit, such as ieee1547_b")
    flags.add_threads(command)
    flags.add_limits(command)

    command = study("contingencies", "take out each line and transformer in turn", _contingencies)
    command.add_argument("--keys", nargs="+", metavar="KEY", help="default: every line and transformer")
    command.add_argument("--colour", "--color", choices=OUTAGE_FIGURES, default="unsupplied_kw", help="of the map")
    flags.add_threads(command)
    flags.add_limits(command)


def _network(arguments: Namespace) -> "Network":
    vet_table_output(arguments)
    network = read_network(arguments.file)
    if arguments.plot and len(network.options.coordinates) < 2:
        raise Error("A map needs bus coordinates; give them with BusCoords.")
    return network


def _short_circuit(arguments: Namespace) -> int:
    network = _network(arguments)
    table = cimflow.short_circuit(network, arguments.fault_resistance, **flags.settings(arguments))
    if arguments.plot:
        cimflow.plot_study(network, table, arguments.plot, colour=arguments.colour)
    for at, name in enumerate(("z1", "z0")):
        ohms = table.pop(name).to_numpy()
        table.insert(1 + 2 * at, f"{name}_re", ohms.real)
        table.insert(2 + 2 * at, f"{name}_im", ohms.imag)
    return _write(arguments, table)


def _sensitivities(arguments: Namespace) -> int:
    import pandas as pd

    network = _network(arguments)
    devices = (unit.key for unit in network if unit.kind in ("load", "generator", "pvsystem", "storage"))
    keys = [key.lower() for key in arguments.keys or devices]
    found = cimflow.sensitivities(network, keys, **flags.settings(arguments))
    if arguments.plot and keys:
        cimflow.plot_study(network, found, arguments.plot, colour=arguments.colour, key=keys[0])
    tables = {
        name: getattr(found, name).melt(var_name="key", ignore_index=False) for name in ("dv_dp", "dv_dq", "dv_dtap")
    }
    powers = tables["dv_dp"].rename(columns={"value": "dv_dp"}).assign(dv_dq=tables["dv_dq"]["value"].to_numpy())
    taps = tables["dv_dtap"].rename(columns={"value": "dv_dtap"})
    return _write(arguments, pd.concat([each for each in (powers, taps) if len(each)] or [powers]).reset_index())


def _hosting_capacity(arguments: Namespace) -> int:
    network = _network(arguments)
    table = cimflow.hosting_capacity(
        network,
        arguments.buses,
        arguments.kind,
        load_scale=arguments.load_scale,
        volt_var=cimflow.standard_curve(arguments.volt_var) if arguments.volt_var else None,
        threads=arguments.threads,
        **flags.limits(arguments),
        **flags.settings(arguments),
    )
    if arguments.plot:
        cimflow.plot_study(network, table, arguments.plot, label=f"Hosting capacity for {arguments.kind} (kW)")
    return _write(arguments, table)


def _contingencies(arguments: Namespace) -> int:
    network = _network(arguments)
    table = cimflow.contingencies(
        network, arguments.keys, threads=arguments.threads, **flags.limits(arguments), **flags.settings(arguments)
    )
    if arguments.plot:
        cimflow.plot_study(network, table, arguments.plot, colour=arguments.colour)
    _write(arguments, table)
    if failures := int((~table["converged"]).sum()):
        print(f"cimflow: {failures} of {len(table)} outages did not converge.", file=sys.stderr)
    return 1 if failures else 0


def _write(arguments: Namespace, table: "pd.DataFrame") -> int:
    from ..results import export

    export.write({str(name): column.to_numpy() for name, column in table.items()}, arguments.format, arguments.out)
    return 0
