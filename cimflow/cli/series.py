"""`cimflow time-series`."""

import os
import sys
from argparse import ArgumentParser, Namespace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import cimflow

from ..errors import Error
from . import flags
from .inputs import Commands, new_command, read_network
from .outputs import add_format, protect_input
from .solve import TABLES as STEP_TABLES

if TYPE_CHECKING:
    from ..results.tables import Columns
    from ..studies.summaries import TimeSeries

FILES = {
    "readings": "powers of loads, generators and PV systems",
    "load_scale": "multipliers on the loads' powers",
    "load_power": "powers of loads",
    "generator_scale": "multipliers on the generators' powers",
    "generator_power": "powers of generators",
    "pv_scale": "multipliers on irradiance",
}
TABLES = ("totals", "summary", "element_summary", "flows", "positions", "state_of_charge")
WORST = {"min-voltage": ("min_pu", -1), "max-voltage": ("max_pu", 1), "peak-power": ("source", 1)}  # in `flows`
PEAK_LOADING = "peak-loading"


def add(commands: Commands) -> None:
    command = new_command(
        commands, "time-series", "follow shapes or readings through a day, a year or a duty cycle", run
    )
    add_format(command)
    command.add_argument("--mode", choices=("daily", "yearly", "duty"), default="daily")
    command.add_argument(
        "--steps", type=int, metavar="N", help="default: a table's rows, or 24, 8760 or 100 by the mode"
    )
    command.add_argument(
        "--step-seconds", type=float, metavar="S", help="default: a table's, or 3600, or 1 in a duty run"
    )
    command.add_argument("--start-hour", type=float, metavar="H", help="the first step is one step after this")
    _add_readings(command)
    command.add_argument(
        "--out", metavar="FILE", type=Path, help="stream voltages, powers and loading to this .csv or .parquet file"
    )
    command.add_argument("--nodes", nargs="*", metavar="NODE", help="the nodes or buses for --out (default: all)")
    command.add_argument(
        "--elements", nargs="+", metavar="KEY", help="lines and transformers, such as 'transformer.*' (default: none)"
    )
    command.add_argument(
        "--table",
        choices=[*TABLES, *STEP_TABLES],
        help=f"for standard output; those from {STEP_TABLES[0]} on are of one step, and need --at",
    )
    command.add_argument(
        "--at", metavar="STEP", help=f"a row from 0, a timestamp, or one of {', '.join([*WORST, PEAK_LOADING])}"
    )
    command.add_argument(
        "--plot", metavar="FILE", type=Path, help="draw the voltage envelope, the head power and durations of loading"
    )
    flags.add_threads(command)
    flags.add_settings(command)


def _add_readings(command: ArgumentParser) -> None:
    group = command.add_argument_group("readings", "CSV or Parquet files with a row per step and a column per element")
    for name, text in FILES.items():
        group.add_argument(f"--{name.replace('_', '-')}", metavar="FILE", type=Path, help=text)
    group.add_argument("--power-unit", default="W", metavar="UNIT", help="W (the default), kW, MW, Wh, kWh or MWh")
    group.add_argument("--time-zone", metavar="ZONE", help="of the timestamps, such as Europe/Berlin")


def run(arguments: Namespace) -> int:
    table = arguments.table or ("totals" if arguments.at is None else "voltages")
    _vet(arguments, table)
    from ..results import export

    needs_peaks = table == "element_summary" or arguments.at == PEAK_LOADING or arguments.plot
    network = read_network(arguments.file)
    series = cimflow.time_series(
        network,
        arguments.mode,
        arguments.steps,
        arguments.step_seconds,
        start_hour=arguments.start_hour,
        **{name: getattr(arguments, name) for name in FILES},
        power_unit=arguments.power_unit,
        time_zone=arguments.time_zone,
        nodes=arguments.nodes if arguments.out else [],
        elements=arguments.elements if arguments.elements and arguments.out else [] if needs_peaks else None,
        out=arguments.out,
        threads=arguments.threads,
        **flags.settings(arguments),
    )
    from ..studies.choices import chosen_elements

    keys = [network._every[at].key for at in chosen_elements(network, arguments.elements or ())]
    columns = _table(series, table, keys) if arguments.at is None else _step_table(series, table, arguments.at, keys)
    if arguments.plot:
        _plot(series, keys, arguments.plot)
    export.write(columns, arguments.format, None)
    if not series.converged.all():
        print(f"cimflow: {(~series.converged).sum()} steps did not converge.", file=sys.stderr)
    return 0 if series.converged.all() else 1


def _vet(arguments: Namespace, table: str) -> None:
    """Refuses, before any work is done, what cannot be carried out."""
    out, plot = arguments.out, arguments.plot
    for source in filter(None, [arguments.file, *(getattr(arguments, name) for name in FILES)]):
        protect_input(source, out)
        protect_input(source, plot)
    if arguments.nodes is not None and not out:
        raise Error("--nodes needs --out, the file for those nodes' voltages.")
    if arguments.elements and not (out or plot or table == "element_summary" or arguments.at == PEAK_LOADING):
        raise Error(f"--elements needs --out, --plot, --table element_summary or --at {PEAK_LOADING}.")
    if (arguments.at is None) != (table in TABLES):
        raise Error(
            f"--table {table} is of the whole series, and not of one step."
            if table in TABLES
            else f"--table {table} needs --at, the step that it is of."
        )
    if plot:
        from ..results.pictures import picture_format

        picture_format(plot)
        if not os.path.isdir(plot.parent):  # noqa: PTH112 (it raises nothing)
            raise Error(f"Cannot write {plot}: there is no such folder.")


def _table(series: "TimeSeries", name: str, keys: list[str]) -> "Columns":
    import numpy as np

    if name == "totals":
        names, values = (np.array(column, object) for column in zip(*series.totals.items(), strict=True))
        return {"total": names, "value": values}
    table = getattr(series, name)
    if name == "element_summary" and keys:
        table = table[table["element"].isin(keys)]
    table = table.reset_index() if table.index.name else table
    return {
        label: np.array([str(time) if time == time else "" for time in column], object)
        if column.dtype.kind in "Mm"
        else column.to_numpy()
        for label, column in table.items()
    }


def _step_table(series: "TimeSeries", name: str, step: str, keys: list[str]) -> "Columns":
    from ..results.result import columns_of
    from ..results.violations import Limits

    row = series._number_of(_row(series, step, keys))
    solution, time = series.result(row)._solution, "" if series._labels is None else f", {series.index[row]}"
    print(f"Row {row}, hour {series.hours[row]:g}{time}.", file=sys.stderr)
    return columns_of(solution, name, Limits())


def _row(series: "TimeSeries", step: str, keys: list[str]) -> int | str:
    if step == PEAK_LOADING:
        table = series.element_summary.set_index("element")
        return next((int(table["peak_row"][key]) for key in series._most_loaded(keys)), step)
    if step in WORST and series.converged.any():
        column, sign = WORST[step]
        return int((sign * series.flows[column]).argmax())
    return int(step) if step.removeprefix("-").isdecimal() else step


def _plot(series: "TimeSeries", keys: list[str], path: Path) -> None:
    from ..studies.plots import picture

    loaded = series._most_loaded(keys)
    durations = [partial(series._draw_loading, loaded)] if loaded else []
    picture([series._draw_voltages, series._draw_power, *durations], path)
