"""Other ways to ask cimflow for the same answer: other formulations, laws as functions, tables of readings."""

import pickle
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import Executor, Future
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd

import cimflow
from cimflow.network.controls import InverterControl
from cimflow.results import diagnostics
from cimflow.results.result import columns_of
from cimflow.results.violations import Limits

from ...criteria import CURRENT_MULTIPLE, DECOMPOSED_AGREEMENT_PU, TIGHT_TOLERANCE
from ...reference.scenarios import rated_keys, solve_scenarios
from ..controls import differing_controls
from ..flows import Flows
from ..numbers import differences
from ..outlets import Outlets
from ..voltages import VoltageErrors, positions
from .batches import batch_complaints
from .planning import response_complaints, sensitivity_complaints
from .subject import Subject

IDEAL = {"switches": "ideal", "transformers": "decomposed"}
TABLES = """voltages line_to_neutral line_to_line neutral_to_earth unbalance currents powers losses controls profile
    loading violations affected""".split()
READINGS = 5


class Pickling(Executor):
    """It shares no memory with its caller, as if it had processes of its own."""

    def submit(self, job: Any, /, *arguments: Any, **keywords: Any) -> Future[Any]:
        job, arguments, keywords = pickle.loads(pickle.dumps((job, arguments, keywords)))
        future = Future[Any]()
        future.set_result(job(*arguments, **keywords))
        return future


def ideal_complaints(subject: Subject) -> Iterator[str]:
    """Ideal switches and decomposed transformers, in a case whose own switches have next to no impedance."""
    network, reference, usual = subject.network, subject.reference, subject.outlets
    settings: dict[str, Any] = subject.settings | IDEAL
    result = cimflow.solve(network, **settings)
    yield from VoltageErrors(result.voltages, reference.nodes).complaints(DECOMPOSED_AGREEMENT_PU)
    yield from (f"{key} stands elsewhere" for key in differing_controls(result.controls, reference.controls))
    whole = cimflow.solve(network, switches="ideal")
    if subject.keys("transformer") and diagnostics.yvv_size(result) <= diagnostics.yvv_size(whole):
        yield "no transformer is decomposed"

    ends = {key: network[key].terminals for key in subject.keys("line") if network[key].switch}
    in_parallel = tuple(f"{key} " for key, own in ends.items() if Counter(ends.values())[own] > 1)
    _, _, labels, ours, theirs, allowed, _ = Flows(result, reference, DECOMPOSED_AGREEMENT_PU).currents
    theirs = np.where([label.startswith(in_parallel) for label in labels], np.nan, theirs)  # any split would do
    yield from differences("the current", ours, theirs, allowed, labels)

    outlets = Outlets(result._solution.model, reference.nodes, reference.loads, DECOMPOSED_AGREEMENT_PU)
    yield from differences("the node that is judged against", outlets.pairs, usual.pairs)
    yield from differences("the nominal voltage", outlets.nominal, usual.nominal, 0, reference.nodes.names)
    if not in_parallel:
        other = subject._replace(outlets=outlets, agreement_pu=DECOMPOSED_AGREEMENT_PU, settings=settings)
        yield from batch_complaints(other)
        yield from sensitivity_complaints(other)


def function_complaints(subject: Subject) -> Iterator[str]:
    """Each inverter control's curves as a function. They must be per unit of the inverter's rating."""
    network = subject.network
    for key in subject.keys("invcontrol"):
        law = partial(_on_curves, network[key])
        network = network.edit(key, function=law, volt_var=None, volt_watt=None, volt_watt_charging=None)
    result = cimflow.solve(network, tolerance=TIGHT_TOLERANCE)
    yield from VoltageErrors(result.voltages, subject.reference.nodes).complaints(subject.agreement_pu)
    yield from response_complaints(subject._replace(network=network), ("load",))


def _on_curves(control: InverterControl, voltages: np.ndarray) -> np.ndarray:
    mean = voltages.mean(axis=-1)
    vars_, out, in_ = (
        np.interp(mean, curve.x, curve.y) if curve else np.full_like(mean, usual)
        for curve, usual in ((control.volt_var, 0), (control.volt_watt, 1), (control.volt_watt_charging, 0))
    )
    return (-in_ if control.volt_watt_charging else out) + 1j * vars_


def table_complaints(subject: Subject) -> Iterator[str]:
    """The command line takes a result's tables by another way than the library, whose own have been compared."""
    result = cimflow.solve(subject.network, tolerance=TIGHT_TOLERANCE)
    for name in TABLES:
        table, found = getattr(result, name), pd.DataFrame(columns_of(result._solution, name, Limits()))
        table = table() if callable(table) else table
        if not found.round(9).equals(table.round(9)):
            yield f"the command line has another table of {name}"
    overloads = result.violations(loading=0).query("element != ''")  # which leaves no room to rank them by
    yield from differences("the overload", overloads["value"], np.sort(result.loading["loading_pct"])[::-1])


def reading_complaints(subject: Subject) -> Iterator[str]:
    """A series from timed readings of each load and PV system, in a case with no shapes and no controls."""
    network, names, keys = subject.network, subject.reference.nodes.names, subject.keys("load", "generator", "pvsystem")
    scales = np.random.default_rng(0).uniform(0.3, 1.3, (READINGS, len(keys)))
    rated = [
        unit.rated_power * unit.irradiance if unit.kind == "pvsystem" else unit.power.real
        for unit in map(network.__getitem__, keys)
    ]
    times = pd.date_range("2025-03-01 06:00", periods=READINGS, freq="30min")
    arguments: dict[str, Any] = {"readings": pd.DataFrame(scales * rated, times, keys), "progress": False}
    edits = ["\n".join(map(subject.scaled, keys, row)) for row in scales]
    answers, allowed = solve_scenarios(subject.staged, subject.reference, edits), subject.outlets.allowed_volts[:-1]
    volts, carriers = np.abs(answers.volts), rated_keys(subject.reference)

    series = cimflow.time_series(network, elements=["*"], **arguments | subject.settings)
    at = positions(names, series.nodes)
    yield from differences("the voltage", (series.to_frame()[names] * series.base_volts[at]), volts, allowed, names)
    for step in (3, times[3]):
        again = series.result(step).v_pu * series.base_volts
        yield from differences("the voltage solved again", again[at], volts[3], allowed, names)
    watts = CURRENT_MULTIPLE * subject.agreement_pu * np.abs(answers.power).max()
    ours = series.p[:, positions(carriers, series.elements)]
    yield from differences("the power", ours, answers.power.real, watts, carriers)
    peaks = series.element_summary.set_index("element").loc[series.elements, "peak_time"]
    if list(peaks) != list(times[series.loading_pct.argmax(axis=0)]):
        yield "peak_time is not the time of the highest loading"

    sent = cimflow.time_series(network, executor=Pickling(), **arguments | subject.settings)
    yield from differences(
        "the voltage from an executor", sent.v_pu[:, at] * sent.base_volts[at], volts, allowed, names
    )

    with TemporaryDirectory(prefix="cimflow-") as folder:
        out = Path(folder, "voltages.csv")
        cimflow.time_series(network, nodes=names[-2:], out=out, **arguments | subject.settings)
        written = pd.read_csv(out)[names[-2:]]
    yield from differences("the voltage written", written, series.v_pu[:, at[-2:]], 1e-6, names[-2:])
