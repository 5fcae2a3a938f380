"""Doubts about a network's data, of the kinds that converters cause."""

from collections import defaultdict
from collections.abc import Hashable, Iterator
from functools import cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..arrays import NodeIndices
from ..elements.primitives import grouped
from ..errors import Error, some_of
from ..linear.graphs import components
from ..model.bases import NEUTRAL_SHARE
from ..model.building import build_model
from ..model.doubts import against_ratings, on_unfed_phases
from ..model.gauges import FITTING_RATIOS, place_gauges
from ..model.model import Model
from ..network.curves import Schedule
from ..network.delivery import Line, Reactor
from ..network.devices import PVSystem
from ..network.element import SQRT3, Element
from ..network.network import Network
from ..network.sources import Source
from ..network.transformers import Transformer
from ..settings import Settings
from .tables import Columns, as_frame, from_rows

if TYPE_CHECKING:
    import pandas as pd

SEVERITIES = ("error", "warning", "info")
LONGEST_LINE = ((1e3, 2e3), (40e3, 100e3), (np.inf, 1000e3))  # up to so many volts to earth, so many metres
OFF_BASE = 0.135  # the logarithm of a per-unit voltage that no tap explains; 120 V on 240 / √3 is just past it
BRIGHTEST, HOTTEST = 2.0, 150.0  # kW/m² and °C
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
    except Error as error:
        if not isinstance(network, Network):
            raise
        found.append(Remark("error", "unsolvable", None, str(error)))
    else:
        found += [
            remark
            for test in (_islands, _unfed_phases, _earthing, _neutrals, _ratings, _bases, _lengths)
            for remark in test(model)
        ]
    found += [*_matrices(network), *_weather(network), *_duplicates(network)]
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
    for unit, node in on_unfed_phases(model):
        yield Remark("error", "unfed_phase", unit, f"It is on node {node}, which nothing feeds.")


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
    for element, rated, found in against_ratings(model):
        if not FITTING_RATIOS[0] < found / rated < FITTING_RATIOS[1]:
            message = f"Each phase is rated {rated:.0f} V, but has {found:.0f} V across it with no load."
            yield Remark("warning", "rated_voltage", element, message)


def _bases(model: Model) -> Iterator[Remark]:
    """Buses whose per-unit voltages are far from one because of their base, with no load at all."""
    nodes, bases, unloaded = model.nodes, model.levels.bases, place_gauges(model).scale.unloaded[:-1]
    is_off = (unloaded > 0) & ~model.levels.is_neutral & (np.abs(np.log(np.fmax(unloaded / bases, 1e-9))) > OFF_BASE)
    level = np.rint(np.log(unloaded, out=np.zeros_like(unloaded), where=is_off) / (2 * OFF_BASE))
    for members in grouped(zip(bases[is_off].tolist(), level[is_off].tolist(), strict=True)):
        own = np.flatnonzero(is_off)[members]
        found, base = unloaded[own[0]], bases[own[0]]
        message = (
            f"The buses {some_of(nodes.buses_of(own), 4)} have {found:.0f} V a phase with no load, but a voltage base "
            f"of {base:.0f} V, so they read {found / base:.2f} pu. Voltage bases are listed line-to-line, also for a "
            f"single phase: about {SQRT3 * found / 1e3:.3g} kV would suit them."
        )
        yield Remark("warning", "voltage_base", _first_at(model, own), message)


def _weather(network: Network) -> Iterator[Remark]:
    """Irradiance in W/m², and temperatures in kelvin."""
    peak = cache(lambda shape: float(np.max(shape.values)))

    def highest(schedule: Schedule, otherwise: float) -> float:
        return max(
            (peak(shape) for shape in (schedule.daily, schedule.yearly, schedule.duty) if shape), default=otherwise
        )

    for unit in network._of(PVSystem)[1]:
        if (sun := unit.irradiance * max(1.0, highest(unit.schedule, 1.0))) > BRIGHTEST:
            message = f"Its irradiance reaches {sun:.4g} kW/m², where full sun is 1. Is it, or its shape, in W/m²?"
            yield Remark("warning", "irradiance", unit, message)
        heat = max(unit.temperature, highest(unit.temperature_schedule, unit.temperature))
        if unit.temperature_factor and heat > HOTTEST:
            yield Remark(
                "warning", "temperature", unit, f"Its temperature reaches {heat:.4g} °C. Is it in another unit?"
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
