"""What a program can see of cimflow, as plain data. Only public names are used, so any commit can describe itself.

Run as a script, it prints the description. `e3c991f/interface.json` is what that commit printed.
"""

import contextlib
import functools
import inspect
import io
import json
import re
import sys
from importlib.metadata import entry_points
from pathlib import Path
from unittest import mock

import msgspec
import pandas as pd
from scipy import stats

import cimflow

FEEDER = Path(__file__).with_name("feeder.dss")
RELEASE = Path(__file__).with_name("e3c991f")
INPUTS = {"load.*": stats.uniform(0.9, 0.2)}
COMMANDS = ("cimflow solve", "cimflow check", "cimflow time-series", "cimflow-validate")
RESULT_TABLES = """voltages line_to_neutral line_to_line neutral_to_earth unbalance currents powers losses loading
    controls profile""".split()
ELEMENT_TABLES = """loads generators pv_systems storage lines transformers capacitors reactors sources
    regulators""".split()


def run(command, *arguments):
    """The exit status and standard output of an installed command."""
    program, *words = command.split()
    [entry_point] = set(entry_points(group="console_scripts", name=program))
    output = io.StringIO()
    with mock.patch.object(sys, "argv", [program, *words, *map(str, arguments)]), contextlib.redirect_stdout(output):
        try:
            status = entry_point.load()()
        except SystemExit as stop:
            status = stop.code
    return status, output.getvalue()


@functools.cache
def answers():
    """One of each object that cimflow hands back, by a name for it."""
    network = cimflow.read_dss(FEEDER)
    result = cimflow.solve(network)
    try:
        cimflow.solve(network, max_iterations=1)
    except cimflow.NotConverged as error:
        failure = error
    return {
        "network": network,
        "options": network.options,
        "result": result,
        "timings": result.timings,
        "admittance": result.admittance,
        "failure": failure,
        "batch": cimflow.solve_batch(network, [0.8, 1.0], threads=1),
        "series": cimflow.time_series(network, steps=3, threads=1),
        "monte_carlo": cimflow.monte_carlo(network, INPUTS, samples=16, seed=1, threads=1),
        "chaos": cimflow.polynomial_chaos(network, INPUTS, degree=1, threads=1),
    }


def exported():
    return {name: getattr(cimflow, name) for name in cimflow.__all__}


def owners():
    """Whatever has attributes: the exported classes, and the objects that are handed back."""
    return {name: value for name, value in exported().items() if inspect.isclass(value)} | answers()


def attributes():
    return {name: [each for each in dir(owner) if not each.startswith("_")] for name, owner in owners().items()}


def bases():
    """The exported or built-in classes that each exported class is a kind of."""
    classes = {name: value for name, value in exported().items() if inspect.isclass(value)}
    known = classes | {"Exception": Exception, "UserWarning": UserWarning}
    return {name: [base for base in known if issubclass(value, known[base])] for name, value in classes.items()}


def kinds():
    return {name: value.kind for name, value in exported().items() if hasattr(value, "kind")}


def signatures():
    """Of functions, constructors (an element's are its fields) and methods."""
    callables = {name: value for name, value in exported().items() if _is_called_by_programs(value)}
    for name, owner in owners().items():
        if not isinstance(owner, tuple):
            methods = inspect.getmembers_static(owner if inspect.isclass(owner) else type(owner), inspect.isfunction)
            callables |= {f"{name}.{method}": value for method, value in methods if not method.startswith("_")}
    return {name: parameters(value) for name, value in callables.items()}


def _is_called_by_programs(value):
    return value is not cimflow.Result and not (inspect.isclass(value) and issubclass(value, Exception))


def parameters(function):
    """Each parameter's kind, and after an equals sign its default."""
    return {
        name: each.kind.name.lower() + ("" if each.default is each.empty else f"={_literal(each.default)}")
        for name, each in inspect.signature(function).parameters.items()
    }


def options():
    return {name: _literal(value) for name, value in msgspec.structs.asdict(cimflow.Network([]).options).items()}


def _literal(value):
    """A record is shown by the fields that are not at their defaults, so that it may gain fields."""
    if not isinstance(value, msgspec.Struct):
        return repr(value)
    given = [field.name for field in msgspec.structs.fields(value) if getattr(value, field.name) != field.default]
    return f"{type(value).__name__}({', '.join(f'{name}={_literal(getattr(value, name))}' for name in given)})"


def tables():
    """The number of rows of each table, and its columns with the kind of value that they hold."""
    made = answers()
    found = {
        "check": cimflow.check(made["network"].edit("load.farm", voltage=12470)),
        "result.violations": made["result"].violations(),
        "result.affected": made["result"].affected(),
        "monte_carlo.draws": made["monte_carlo"].draws(),
    }
    for owner, names in {
        "network": ELEMENT_TABLES,
        "result": RESULT_TABLES,
        "failure": ["voltages"],
        "series": ["summary", "flows", "positions", "state_of_charge"],
        "monte_carlo": ["summary"],
        "chaos": ["summary", "error", "sobol_first", "sobol_total"],
    }.items():
        found |= {f"{owner}.{name}": getattr(made[owner], name) for name in names}
    return {name: layout(table) for name, table in found.items()}


def layout(table):
    columns = {name: pd.api.types.infer_dtype(column) for name, column in table.items()}
    return {"rows": len(table), "index": pd.api.types.infer_dtype(table.index), "columns": columns}


def flags():
    """Each command's flags, with their choices where its help lists them."""
    found = {}
    for command in COMMANDS:
        listed = re.findall(r"(?:^  |, )(--[a-z-]+)(?: \{(.*?)\})?", run(command, "--help")[1], re.MULTILINE)
        found[command] = {flag: choices.split(",") if choices else [] for flag, choices in listed}
    return found


def printed_columns():
    """The headings of each table that a command prints."""
    commands = [
        "cimflow check",
        *(f"cimflow solve --table {name}" for name in (*RESULT_TABLES, "violations", "affected")),
        *(f"cimflow time-series --steps 2 --table {name}" for name in ("totals", "summary", "flows", "positions")),
    ]
    return {command: run(command, FEEDER, "--format", "csv")[1].splitlines()[0].split(",") for command in commands}


def labels():
    made = answers()
    return {
        "batch.nodes": made["batch"].nodes,
        "series.nodes": made["series"].nodes,
        "series.totals": list(made["series"].totals),
        "result.affected": list(made["result"].affected()["kind"]),
    }


if __name__ == "__main__":
    parts = attributes, bases, kinds, signatures, options, tables, flags, printed_columns, labels
    print(json.dumps({"names": list(exported())} | {part.__name__: part() for part in parts}, indent=1))
