"""What regulators and capacitor controls measure: voltages between two nodes, and currents into parts."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Complexes, Indices, LaneArray, Records, Siemens, UnknownIndices
from ..compilation.kernels import kernel
from ..compilation.records import Span, records
from ..elements.transformers import winding_ends
from ..errors import Error, Unsupported
from ..linear.lanes import in_lane
from ..network.controls import CapacitorControl, Regulator
from ..network.delivery import Capacitor
from ..network.devices import Device
from ..network.element import Element, Terminal
from ..network.network import Network
from ..network.sources import CurrentSource, Source
from ..network.transformers import Transformer
from .nodes import Nodes
from .parts import Motion, Parts, spans_of

Control = Regulator | CapacitorControl
Reading = Complexes  # a value per measurement


class Measurement(NamedTuple):
    """The voltage from unknown `start` to unknown `end`; or a current, with both at earth."""

    start: int
    end: int
    rows: Span = Span()  # of the part
    first_entry: int = 0  # of the row of its primitive that gives the current


class Sensor(NamedTuple):
    """Where a control's measurements lie in a reading."""

    watched: Span  # the voltages of its potential transformer: one, or one per phase to choose from
    remote: Span  # the same at another bus, if it has one
    terminal: Span  # the voltages of the watched terminal to earth
    currents: Span  # into that terminal, if it needs them


class Sensors(NamedTuple):
    controls: list[Control]  # regulators come first
    of_control: list[Sensor]
    measurements: Records
    unknowns: UnknownIndices  # that any of them needs


NO_SENSORS = Sensors([], [], records(Measurement, []), np.zeros(0, np.intp))


def controls_of(network: Network) -> list[Control]:
    return network._of(Regulator, CapacitorControl)[1]  # type: ignore[return-value]


def shortest_delay(control: Control) -> float:
    return control.delay if isinstance(control, Regulator) else min(control.on_delay, control.off_delay)


def moved_by(network: Network, controls: Sequence[Control]) -> set[int]:
    return {network._position(control.target) for control in controls}


def measured_by(network: Network, controls: Sequence[Control]) -> set[int]:
    """The positions of the elements whose currents are measured."""
    for control in controls:
        _vet(control, network[_watched(control)[0]])
    return {network._position(_watched(control)[0]) for control in controls if _needs_current(control)}


def _watched(control: Control) -> tuple[str, int]:
    if isinstance(control, Regulator):
        return control.transformer, control.winding
    return control.watched, control.terminal


def _needs_current(control: Control) -> bool:
    if isinstance(control, CapacitorControl):
        return control.quantity in ("current", "vars", "power_factor")
    return bool(control.on_reverse != "ignore" or control.forward.line_drop or control.forward.line_drop_magnitude)


def _vet(control: Control, element: Element) -> None:
    key, terminal = _watched(control)
    if not element.in_service:
        raise Error(control.located(f"watches {key}, which is not in service."))
    if not 0 < terminal <= len(element.terminals):
        raise Error(control.located(f"watches terminal {terminal} of {key}, which has {len(element.terminals)}."))
    if _needs_current(control) and isinstance(element, Device | Source | CurrentSource):
        raise Unsupported(control.located(f"measures the current of {key}; cimflow needs a line, transformer or bank."))
    if isinstance(control, CapacitorControl) and control.quantity == "current" and isinstance(control.ct_phase, int):
        wires = len(element.terminals[terminal - 1][1])
        if control.ct_phase > wires:
            raise Error(
                control.located(f"watches the current in conductor {control.ct_phase} of {key}, which has {wires}.")
            )
    if isinstance(control, Regulator) and isinstance(element, Transformer):
        if not 0 < control.tapped <= len(element.windings):
            raise Error(control.located(f"needs a winding that {key} does not have."))
        tapped = element.windings[control.tapped - 1]
        if tapped.tap_steps < 1 or tapped.max_tap <= tapped.min_tap:
            raise Error(control.located(f"needs {key} to have a range of taps."))


def place_sensors(
    network: Network, controls: list[Control], nodes: Nodes, of_node: UnknownIndices, motions: Mapping[int, Motion],
    parts: Parts,
) -> Sensors:  # fmt: skip
    if not controls:
        return NO_SENSORS
    measurements: list[Measurement] = []
    rows, entries, earth = spans_of(motions, parts, "rows"), spans_of(motions, parts, "entries"), nodes.count

    size = of_node[earth]

    def measure(more: Sequence[Measurement]) -> Span:
        measurements.extend(more)
        return Span(len(measurements) - len(more), len(measurements))

    def between(pairs: Sequence[tuple[int, int]]) -> Span:
        return measure([Measurement(of_node[start], of_node[end]) for start, end in pairs])

    sensors = []
    for control in controls:
        key, terminal = _watched(control)
        position, element = network._position(key), network[key]
        own, width = nodes.of_element(position), len(element.terminals[0][1])
        conductors = range((terminal - 1) * width, terminal * width)
        if isinstance(control, Regulator):
            watched = [(own[start], own[end]) for start, end in winding_ends(element)[terminal - 1]]
            near, far, *_ = *_remote_nodes(control, control.remote, nodes), earth, earth
            remote = [(near, far)] if control.remote else []
        else:
            bank, phases = network[control.capacitor], getattr(element, "phases", None)
            watched = _potential(control, bank, own[conductors].tolist(), phases, earth)
            elsewhere = _remote_nodes(control, control.override_at, nodes)
            remote = _potential(control, bank, elsewhere, phases, earth) if elsewhere else []
        at_terminal, currents = [], []
        if _needs_current(control):
            span, first = Span(rows[position].start, rows[position].stop), entries[position].start
            at_terminal = [(own[conductor], earth) for conductor in conductors]
            currents = [Measurement(size, size, span, first + at * (span.stop - span.start)) for at in conductors]
        sensors.append(Sensor(between(watched), between(remote), between(at_terminal), measure(currents)))
    needed = [unknown for each in measurements for unknown in each[:2]]
    return Sensors(controls, sensors, records(Measurement, measurements), np.append(parts.unknowns, needed))


def _remote_nodes(control: Control, terminal: Terminal | None, nodes: Nodes) -> list[int]:
    bus, numbers = terminal or ("", ())
    try:
        return [nodes.find(bus, number) for number in numbers]
    except Error as error:
        raise Error(control.located(f"cannot measure its remote voltage. {error}")) from None


def _potential(
    control: CapacitorControl, bank: Capacitor, nodes: list[int], phases: int | None, earth: int
) -> list[tuple[int, int]]:
    """The pairs of nodes that a capacitor control's potential transformer is across."""
    phase = control.pt_phase
    if not isinstance(phase, int):
        return [(node, earth) for node in nodes[:phases]]
    padded = nodes + [earth] * (max(phase, bank.phases) + 1)
    return [(padded[phase - 1], earth if bank.connection == "wye" else padded[phase if phase < bank.phases else 0])]


@kernel
def read(
    measurements: Records, part_unknowns: UnknownIndices, primitives: Siemens, voltage: LaneArray, row_of: Indices,
    lane: int, reading: Reading,
) -> None:  # fmt: skip
    for at in range(len(measurements)):
        each = measurements[at]
        total = in_lane(voltage, row_of[each.start], lane) - in_lane(voltage, row_of[each.end], lane)
        for row in range(each.rows.start, each.rows.stop):
            weight = primitives[each.first_entry + row - each.rows.start]
            total += weight * in_lane(voltage, row_of[part_unknowns[row]], lane)
        reading[at] = total
