"""Doubts about a network's data, of the kinds that converters cause."""

from collections import defaultdict
from collections.abc import Hashable, Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..arrays import NodeIndices
from ..elements.transformers import winding_ends, winding_volts
from ..errors import Error, some_of
from ..linear.graphs import components
from ..model.bases import NEUTRAL_SHARE
from ..model.building import build_model
from ..model.gauges import FITTING_RATIOS
from ..model.model import Model
from ..network.delivery import Capacitor, Line, Reactor
from ..network.element import Element, phase_voltage
from ..network.network import Network
from ..network.sources import Source
from ..network.transformers import AutoTransformer, Transformer
from ..settings import Settings
from ..solver.block import Block
from .tables import Columns, as_frame, from_rows

if TYPE_CHECKING:
    import pandas as pd

SEVERITIES = ("error", "warning", "info")
LONGEST_LINE = ((1e3, 2e3), (40e3, 100e3), (np.inf, 1000e3))  # up to so many volts to earth, so many metres
SHORTEST_LINE = 1e-4  # metres


class Remark(NamedTuple):
    severity: str
    check: str
    element: Element | None
    message: str


def check(network: Network) -> "pd.DataFrame":
    """A row per doubt about the data, the gravest first: severity, check, element, file, line and message."""
    return as_frame(remarks(network))


def remarks(network: Network) -> Columns:
    found: list[Remark] = []
    try:
        model = build_model(network, Settings(controls=False))
        Block(model, 1, model.parts.written)  # it factorises the matrix
    except Error as error:
        if not isinstance(network, Network):
            raise
        found.append(Remark("error", "unsolvable", None, str(error)))
    else:
        found += [
            remark
            for test in (_islands, _unfed_phases, _earthing, _neutrals, _ratings, _lengths)
            for remark in test(model)
        ]
    found += [*_matrices(network), *_duplicates(network)]
    rows = []
    for severity, name, element, message in sorted(found, key=lambda remark: SEVERITIES.index(remark.severity)):
        file, _, line = (element.origin if element else "").rpartition(":")
        rows.append((severity, name, element.key if element else "", file, int(line or 0), message))
    return from_rows(
        rows, {"severity": object, "check": object, "element": object, "file": object, "line": int, "message": object}
    )


def _first_at(model: Model, nodes: NodeIndices) -> Element:
    """The first element that touches any of some nodes."""
    conductor = np.isin(model.nodes.of_conductor, nodes).argmax()
    return model.network._every[np.searchsorted(model.nodes.starts, conductor, "right") - 1]


def _islands(model: Model) -> Iterator[Remark]:
    nodes = model.nodes
    first = nodes.conductor_bus[np.repeat(nodes.starts[:-1], np.diff(nodes.starts))]
    both_dead = model.is_dead[first] & model.is_dead[nodes.conductor_bus]
    label = components(len(nodes.buses), np.column_stack([first, nodes.conductor_bus])[both_dead])
    for island in np.unique(label[model.is_dead]):
        members = np.flatnonzero(label[nodes.bus] == island)
        has_devices = np.isin(nodes.of_conductor[model.branch_conductors], members).any()
        buses = some_of(nodes.buses_of(members))
        yield Remark(
            "error" if has_devices else "warning",
            "island",
            _first_at(model, members),
            f"No source reaches the buses {buses}.",
        )


def _unfed_phases(model: Model) -> Iterator[Remark]:
    """A device's own end must be on a live phase. Its far end may be a neutral or earth."""
    nodes, devices = model.nodes, model.devices
    is_low = np.append(
        (np.abs(model.levels.no_load) < NEUTRAL_SHARE * model.levels.bases) & ~model.is_dead[nodes.bus], False
    )
    ends = nodes.of_conductor[model.branch_conductors]
    volts = np.append(model.levels.no_load, 0)
    starved = np.abs(volts[ends[:, 0]] - volts[ends[:, 1]]) < NEUTRAL_SHARE * devices.branches.volts
    is_delta = np.array([unit.connection != "wye" for unit in devices.units], bool)[devices.branches.device]
    unfed = is_low[ends[:, 0]] & (starved | is_delta) & ~np.append(model.levels.is_neutral, False)[ends[:, 0]]
    unfed_far = is_delta & (is_low & ~np.append(model.levels.is_neutral, False))[ends[:, 1]]
    for device, node in dict(
        zip(
            devices.branches.device[unfed | unfed_far].tolist(),
            np.where(unfed, *ends.T)[unfed | unfed_far],
            strict=True,
        )
    ).items():
        yield Remark(
            "error", "unfed_phase", devices.units[device], f"It is on node {nodes.names[node]}, which nothing feeds."
        )


def _earthing(model: Model) -> Iterator[Remark]:
    """Sections that no conductor joins to earth. Delta systems are so on purpose, so this is a warning only if a
    section has no capacitance either, or has a neutral."""
    nodes, stamps, count = model.nodes, model.stamps, model.nodes.count
    owner = np.repeat(np.arange(len(stamps.starts) - 1), np.diff(stamps.starts))
    joined = np.column_stack([stamps.unknowns, stamps.unknowns[stamps.starts[owner] + stamps.joined]])
    paths, has_capacitance = [joined[~np.isin(owner, model.devices.positions)]], np.zeros(count + 1, bool)
    has_capacitance[np.minimum(stamps.unknowns[stamps.leaks & np.isin(owner, model.network._of(Line)[0])], count)] = (
        True
    )
    for position, unit in zip(*model.network._of(Transformer), strict=True):
        stars = nodes.of_element(position)[unit.phases :: unit.phases + 1]
        earthed = stars[[w.connection == "wye" and w.neutral_impedance is not None for w in unit.windings]]
        paths.append(np.column_stack([earthed, np.full(len(earthed), count)]))
    label = components(count + 1, np.minimum(np.concatenate(paths), count))
    is_live = np.abs(model.levels.no_load) >= NEUTRAL_SHARE * model.levels.bases
    loaded = set(label[nodes.of_conductor[model.branch_conductors]].ravel().tolist())
    for section in set(label[:count][is_live | model.levels.is_neutral].tolist()) - {label[count]}:
        members = np.flatnonzero(label[:count] == section)
        has_neutral = model.levels.is_neutral[members].any() and len(nodes.buses_of(members)) > 1
        is_doubtful = section in loaded and (has_neutral or not has_capacitance[members].any())
        buses = some_of(nodes.buses_of(members), 4)
        message = (
            f"No conductor joins the buses {buses} to earth, so their voltages to earth rest on stray admittances."
        )
        if not model.is_dead[nodes.bus[members]].all():
            yield Remark("warning" if is_doubtful else "info", "no_earth", _first_at(model, members), message)


def _neutrals(model: Model) -> Iterator[Remark]:
    """Where a neutral wire reaches a bus, what is connected from phase to earth there bypasses it."""
    nodes = model.nodes
    has_wire = np.zeros(len(nodes.buses), bool)
    lines = list(zip(*model.network._of(Line), strict=True))
    is_neutral = np.append(model.levels.is_neutral, False)
    for position, _ in lines if model.levels.is_neutral.any() else ():
        own = nodes.of_element(position)
        has_wire[nodes.bus[own[is_neutral[own]]]] = True
    for unit in model.devices.units if has_wire.any() else ():
        if unit.connection == "wye" and unit.nodes[-1] == 0 and has_wire[nodes.bus_index[unit.bus]]:
            yield Remark(
                "warning",
                "mixed_neutrals",
                unit,
                f"It returns through earth, though bus {unit.bus} has a neutral wire.",
            )
    has_wye_load = {unit.bus for unit in model.devices.units if unit.connection == "wye" and unit.nodes[-1] == 0}
    for position, line in lines if has_wire.any() else ():
        ends = {line.bus1, line.bus2}
        wired = {bus for bus in ends if has_wire[nodes.bus_index[bus]]}
        if (
            wired
            and not is_neutral[nodes.of_element(position)].any()
            and 0 not in line.nodes1 + line.nodes2
            and (ends - wired) & has_wye_load
        ):
            yield Remark(
                "warning",
                "mixed_neutrals",
                line,
                f"It has no neutral, but joins bus {wired.pop()}, which has one, to loads that return through earth.",
            )


def _ratings(model: Model) -> Iterator[Remark]:
    nodes, devices, volts = model.nodes, model.devices, np.append(model.levels.no_load, 0)
    is_live = np.append(np.abs(model.levels.no_load) >= NEUTRAL_SHARE * model.levels.bases, False)
    units: list[
        tuple[Element, NodeIndices, float]
    ] = []  # an element, the nodes across one of its phases, and that phase's rating
    for branch in np.flatnonzero(devices.branches.start == 0):
        units.append(
            (
                devices.units[devices.branches.device[branch]],
                nodes.of_conductor[model.branch_conductors[branch]],
                devices.branches.volts[branch],
            )
        )
    for position, bank in zip(*model.network._of(Capacitor), strict=True):
        if bank.bus2 in ("", bank.bus) and not bank.capacitance and not any(bank.filters):
            ends = nodes.of_element(position)[[0, len(bank.nodes) if bank.connection == "wye" else 1]]
            units.append((bank, ends, phase_voltage(bank.voltage, bank.connection, bank.phases)))
    for position, unit in zip(*model.network._of(Transformer, AutoTransformer), strict=True):
        units.append(
            (
                unit,
                nodes.of_element(position)[list(winding_ends(unit)[0][0])],
                winding_volts(unit)[0] * unit.windings[0].tap,
            )
        )
    for element, ends, rated in units:
        found = abs(volts[ends[0]] - volts[ends[1]])
        if is_live[ends].any() and not FITTING_RATIOS[0] < found / rated < FITTING_RATIOS[1] and found > 0:
            yield Remark(
                "warning",
                "rated_voltage",
                element,
                f"Each phase is rated {rated:.0f} V, but has {found:.0f} V across it with no load.",
            )


def _lengths(model: Model) -> Iterator[Remark]:
    nodes, bases = model.nodes, np.append(model.levels.bases, 0)
    for position, line in zip(*model.network._of(Line), strict=True):
        volts = bases[nodes.of_element(position)].max()
        longest = next(metres for most, metres in LONGEST_LINE if volts <= most)
        if line.length < 0:
            yield Remark("error", "length", line, "Its length is negative.")
        elif not SHORTEST_LINE <= line.length <= longest and not line.switch:
            yield Remark(
                "warning",
                "length",
                line,
                f"It is {line.length:.6g} m long, at {volts:.0f} V to earth. Are its units right?",
            )


def _matrices(network: Network) -> Iterator[Remark]:
    by_code = {line.code: line for line in reversed(network._of(Line)[1])}
    owners: list[tuple[Element, object]] = [(line, code.impedance) for code, line in by_code.items()]
    owners += [(element, element.impedance) for element in network if isinstance(element, Reactor | Source)]
    for element, impedance in owners:
        matrix = np.atleast_2d(np.array(impedance, complex))
        if not np.isfinite(matrix).all():
            continue
        tiny = 1e-6 * np.abs(matrix).max()
        if isinstance(element, Line) and (element.code.was_asymmetric or np.abs(matrix - matrix.T).max() > tiny):
            yield Remark("warning", "asymmetric", element, "Its matrices, as they are given, are not symmetric.")
        if np.linalg.eigvalsh(matrix + matrix.conj().T).min() < -tiny:
            yield Remark(
                "error", "not_passive", element, "Its impedance is not passive: some currents would draw power from it."
            )


def _duplicates(network: Network) -> Iterator[Remark]:
    """Lines and transformers that differ from an earlier one in name alone. Equal loads on one bus are common."""
    seen: dict[Hashable, list[Element]] = defaultdict(list)
    for element in network:
        if isinstance(element, Line):
            seen[frozenset(element.terminals), element.length, element.code.impedance, element.opened].append(element)
        elif isinstance(element, Transformer):
            seen[element.terminals, element.windings, element.reactances].append(element)
        elif element.terminals:
            seen[
                type(element),
                *(getattr(element, name) for name in element.__struct_fields__ if name not in ("name", "origin")),
            ].append(element)
    for first, *others in seen.values():
        for other in others[:1]:
            more = f", as do {len(others) - 1} more" if len(others) > 1 else ""
            severity = "info" if len(others) > 1 or not isinstance(other, Line | Transformer) else "warning"
            yield Remark(severity, "duplicate", other, f"It repeats {first.key} in all but name{more}.")
