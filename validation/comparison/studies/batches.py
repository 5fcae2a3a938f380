"""Batches, with each of their arguments."""

from collections.abc import Iterator
from typing import Any

import numpy as np

import cimflow
from cimflow.network.delivery import Line
from cimflow.studies.batch import Batch

from ...criteria import CURRENT_MULTIPLE
from ...reference.scenarios import Answers, loading_pct, rated_keys, solve_scenarios
from ..numbers import differences
from ..voltages import positions
from .subject import Subject

DISTINCT = 3  # scenarios, which are repeated to fill more than a block
ROWS = np.array([0, 1, 2, 2, 1, 0, 0, 1, 2, 1, 0])


def batch_complaints(subject: Subject) -> Iterator[str]:
    for name, (arguments, edits) in _batches(subject).items():
        batch = cimflow.solve_batch(subject.network, **arguments, elements=["*"], **subject.settings)
        answers = Answers._make(each[ROWS] for each in solve_scenarios(subject.staged, subject.reference, edits))
        yield from (f"in a batch of {name}, {complaint}" for complaint in _complaints(subject, batch, answers))
        if name == "scales":  # whose rows repeat to the last digit
            rows = batch.element_summary.set_index("element").loc[batch.elements, "peak_row"]
            first = np.where(np.isnan(batch.loading_pct[0]), -1, batch.loading_pct.argmax(axis=0))
            yield from differences("the first row of the peak", rows, first, 0, batch.elements)


def _batches(subject: Subject) -> dict[str, tuple[dict[str, Any], list[str]]]:
    """The arguments of each, and OpenDSS's commands for each of its distinct scenarios."""
    network, random = subject.network, np.random.default_rng(0)
    found: dict[str, tuple[dict[str, Any], list[str]]] = {}

    def add(batch: str, argument: str, values: Any, commands: list[list[str]]) -> None:
        arguments, edits = found.setdefault(batch, ({}, [""] * DISTINCT))
        arguments[argument] = values
        edits[:] = ["\n".join([before, *own]).strip() for before, own in zip(edits, commands, strict=True)]

    for kind in ("load", "generator", "pvsystem"):
        if keys := subject.keys(kind):
            scale = random.uniform(0.3, 1.4, (DISTINCT, len(keys)))
            commands = [list(map(subject.scaled, keys, row)) for row in scale]
            add("scales", f"{kind.removesuffix('system')}_scale", scale[ROWS], commands)
        if keys and kind != "pvsystem":
            turned = scale * np.exp(1j * random.uniform(-0.2, 0.2, scale.shape))
            commands = [list(map(subject.scaled, keys, row)) for row in turned]
            add("powers", f"{kind}_power", turned[ROWS] * [network[key].power for key in keys], commands)
    pu, taps = random.uniform(0.97, 1.03, (2, DISTINCT))
    add("settings", "source_pu", pu[ROWS], [[f"batchedit vsource..* pu={each}"] for each in pu])
    regulated = {network[key].target for key in subject.keys("regcontrol")}
    for key in [key for key in subject.keys("transformer") if key not in regulated][:1]:
        last = len(network[key].windings)
        add("settings", "taps", {key: taps[ROWS]}, [[f"edit {key} wdg={last} tap={each}"] for each in taps])
    switches = [each for each in network._every if isinstance(each, Line) and each.switch]
    closed = {switch.key: np.arange(DISTINCT) != 1 + at for at, switch in enumerate(switches[:2])}
    if closed:
        commands = [
            [f"enable {key}\n{'close' if own[row] else 'open'} {key} 1" for key, own in closed.items()]
            for row in range(DISTINCT)
        ]
        add("settings", "closed", {key: own[ROWS] for key, own in closed.items()}, commands)
    return found


def _complaints(subject: Subject, batch: Batch, answers: Answers) -> Iterator[str]:
    names, keys = subject.reference.nodes.names, rated_keys(subject.reference)
    volts, allowed = (
        (batch.v_pu * batch.base_volts)[:, positions(names, batch.nodes)],
        subject.outlets.allowed_volts[:-1],
    )
    yield from differences("the voltage", volts, np.abs(answers.volts), allowed, names)
    again = batch.result(4).v_pu * batch.base_volts
    yield from differences(
        "the voltage solved again", again[positions(names, batch.nodes)], np.abs(answers.volts[4]), allowed, names
    )

    at, share = positions(keys, batch.elements), CURRENT_MULTIPLE * subject.agreement_pu
    watts, loading = share * np.abs(answers.power).max(), loading_pct(subject.reference, answers.shares)
    percent = share * loading.max()
    yield from differences("the power", batch.p[:, at] + 1j * batch.q[:, at], answers.power, watts, keys)
    yield from differences("the loading", batch.loading_pct[:, at], loading, percent, keys)
    table = batch.element_summary.set_index("element").loc[keys]
    yield from differences("peak_loading_pct", table["peak_loading_pct"], loading.max(axis=0), percent, keys)
    peaks = loading[table["peak_row"].to_numpy(), np.arange(len(keys))]
    yield from differences("the loading in peak_row", peaks, loading.max(axis=0), percent, keys)
    yield from differences("rows_overloaded", table["rows_overloaded"], (loading > 100).sum(axis=0), 0, keys)
    yield from differences("mean_losses", table["mean_losses"], answers.loss.mean(axis=0), watts, keys)
