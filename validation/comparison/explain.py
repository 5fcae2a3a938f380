"""Why a case disagrees: the elements that differ, causes before their consequences."""

from collections.abc import Iterator
from enum import IntEnum
from typing import NamedTuple

import numpy as np
import pandas as pd

import cimflow
from cimflow.network.network import Network
from cimflow.results import diagnostics
from cimflow.results.result import Result

from ..reference.snapshot import Element, Snapshot
from .flows import Flows
from .voltages import VoltageErrors, node_names

SMALLEST_PRIMITIVE_DIFFERENCE = 1e-10  # of the matrix's largest entry
SMALLEST_CURRENT_DIFFERENCE = 1e-8  # of the element's largest current


class Cause(IntEnum):
    """One wrong element moves every current near it, so differences that voltages cannot explain come first."""

    KNOWN_DIFFERENCE = -1
    CONNECTION = 0
    PRIMITIVE = 1
    SOURCE = 2
    CONTROL = 3
    CONTROLLED_PRIMITIVE = 4
    LAW = 5
    CARRIED_CURRENT = 6


class Finding(NamedTuple):
    cause: Cause
    element: str
    quantity: str
    ours: str
    theirs: str
    relative: float | None = None  # where the quantity is a number
    origin: str = ""


def explain(
    network: Network,
    result: Result,
    reference: Snapshot,
    voltages: VoltageErrors,
    flows: Flows,
    controls: dict[str, tuple[str, str]],
) -> list[Finding]:
    """The first thing that differs in each element, worst first."""
    findings = [
        *connections(result.currents, reference),
        *(Finding(Cause.CONTROL, control, "state", *states) for control, states in controls.items()),
    ]
    moved = {state.element for control, state in reference.controls.items() if control in controls}
    primitives = diagnostics.primitives(result)
    volt_errors = np.append(voltages.volts - reference.nodes.volts, 0)  # earth comes last
    volts = np.append(np.abs(reference.nodes.volts), 0)
    for element, start in zip(reference.elements, flows.starts, strict=True):
        span = slice(start, start + len(element.nodes))
        errors = flows.currents.ours[span] - element.currents
        if element.name in primitives:
            cause = Cause.CONTROLLED_PRIMITIVE if element.name in moved else Cause.PRIMITIVE
            findings += _primitive(cause, element, primitives[element.name])
        if element.delivers_power:
            if (np.abs(errors) > flows.currents.allowed[span]).any():
                findings += _current(Cause.CARRIED_CURRENT, element, errors, errors, element.currents)
        elif element.name in primitives:  # a source: I = Y U - J, and J is what may be wrong
            unexplained = errors - element.primitive @ volt_errors[element.nodes]
            scale = np.abs(element.primitive) @ volts[element.nodes] + np.abs(element.currents)
            findings += _current(Cause.SOURCE, element, errors, unexplained, scale)
        else:
            findings += _current(Cause.LAW, element, errors, errors, element.currents)

    first: dict[str, Finding] = {}
    for finding in sorted(findings, key=lambda finding: (finding.cause, -(finding.relative or 1))):
        first.setdefault(finding.element, finding)
    return [finding._replace(origin=_origin(network, name)) for name, finding in first.items()]


def connections(currents: pd.DataFrame, reference: Snapshot) -> Iterator[Finding]:
    ours: dict[str, list[str]] = {}
    for element, node in zip(currents["element"].tolist(), node_names(currents), strict=True):
        ours.setdefault(element, []).append("earth" if node.endswith(".0") else node)
    names = [*reference.nodes.names, "earth"]
    theirs = {element.name: [names[node] for node in element.nodes] for element in reference.elements}
    for name in theirs | ours:
        if ours.get(name) != theirs.get(name):
            sides = (" ".join(side.get(name, ["absent"])) for side in (ours, theirs))
            yield Finding(Cause.CONNECTION, name, "nodes", next(sides), next(sides))


def _primitive(cause: Cause, element: Element, ours: np.ndarray) -> Iterator[Finding]:
    theirs = element.primitive
    if ours.shape != theirs.shape:
        yield Finding(cause, element.name, "size of Y", str(len(ours)), str(len(theirs)))
        return
    errors = np.abs(ours - theirs)
    scale = max(np.abs(ours).max(), np.abs(theirs).max())
    if errors.max() > SMALLEST_PRIMITIVE_DIFFERENCE * scale:
        row, column = np.unravel_index(errors.argmax(), errors.shape)
        values = f"{ours[row, column]:.11g} S", f"{theirs[row, column]:.11g} S"
        yield Finding(cause, element.name, f"Y[{row + 1},{column + 1}]", *values, float(errors.max() / scale))


def _current(
    cause: Cause, element: Element, errors: np.ndarray, suspect: np.ndarray, scale: np.ndarray
) -> Iterator[Finding]:
    worst = int(np.abs(suspect).argmax())
    size = max(np.abs(scale).max(), abs(suspect[worst]))
    if abs(suspect[worst]) > SMALLEST_CURRENT_DIFFERENCE * size + element.current_floor[worst]:
        terminal, conductor = divmod(worst, element.conductors)
        theirs = element.currents[worst]
        values = f"{theirs + errors[worst]:.9g} A", f"{theirs:.9g} A"
        quantity = f"current, terminal {terminal + 1} conductor {conductor + 1}"
        yield Finding(cause, element.name, quantity, *values, float(abs(suspect[worst]) / size))


def _origin(network: Network, element: str) -> str:
    try:
        return str(network[element].origin)
    except cimflow.Error:  # only OpenDSS has it
        return ""
