"""The devices whose power responds to voltage within the iteration, and the voltages that they watch."""

from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from ..arrays import Indices, Reals, UnknownIndices
from ..elements.devices import Devices
from ..elements.primitives import grouped
from ..errors import Error
from ..network.controls import InverterControl, Probe
from ..network.devices import Device
from ..network.element import SQRT3, phase_voltage
from ..network.network import Network
from .nodes import Nodes


class Team(NamedTuple):
    """Devices that follow one law and watch the same number of voltages."""

    control: InverterControl | None  # None for generators that hold their voltage
    devices: slice  # among those that respond
    probes: slice


class Responders(NamedTuple):
    teams: list[Team]
    devices: Indices
    first_probe: Indices  # of each
    probe_ends: UnknownIndices  # probes x 2
    probe_bases: Reals


class _Responder(NamedTuple):
    device: int
    control: InverterControl | None
    probes: tuple[Probe, ...]


NO_RESPONDERS = Responders([], np.zeros(0, np.intp), np.zeros(0, np.intp), np.zeros((0, 2), np.intp), np.zeros(0))


def find_responders(network: Network, devices: Devices, nodes: Nodes, of_node: UnknownIndices) -> Responders:
    found = _responders(network, devices)
    if not found:
        return NO_RESPONDERS
    teams: list[Team] = []
    ordered: list[_Responder] = []
    probes: list[Probe] = []
    laws = (each.control and replace(each.control, name="", inverters=(), watch=(), origin="") for each in found)
    for group in grouped((law, len(each.probes)) for law, each in zip(laws, found, strict=True)):
        members, first_device, first_probe = [found[at] for at in group], len(ordered), len(probes)
        ordered += members
        probes += [probe for member in members for probe in member.probes]
        teams.append(Team(members[0].control, slice(first_device, len(ordered)), slice(first_probe, len(probes))))
    return Responders(
        teams,
        np.array([each.device for each in ordered], np.intp),
        np.cumsum([0, *(len(each.probes) for each in ordered[:-1])]),
        of_node[[[nodes.find(probe.bus, number) for number in probe.nodes] for probe in probes]],
        np.array([probe.base for probe in probes]),
    )


def _responders(network: Network, devices: Devices) -> list[_Responder]:
    found = {
        at: _Responder(at, None, _probes(unit, "neutral" if unit.connection == "wye" else "phase"))
        for at, unit in enumerate(devices.of_kind.generators, devices.generators.start)
        if unit.model == "voltage"
    }
    controls = network._of(InverterControl)[1] if network.options.control_mode != "off" else []
    inverters = {
        unit.key: at for at, unit in enumerate(devices.units[devices.inverters] if controls else [], devices.pv.start)
    }
    for control in controls:
        if not control.watch:
            raise Error(control.located("watches no voltage."))
        laws = control.volt_var or control.dynamic_current, control.watt_pf, control.watt_var
        if not control.function and sum(law is not None for law in laws) > 1:
            raise Error(control.located("sets its vars in more than one way."))
        for at in (inverters[key] for key in control.inverters if key in inverters):
            if at in found and (other := found[at].control):
                raise Error(control.located(f"takes {devices.units[at].key}, which {other.key} already controls."))
            found[at] = _Responder(at, control, _probes(devices.units[at], control.watch))
    return list(found.values())


def _probes(unit: Device, watch: str | tuple[Probe, ...]) -> tuple[Probe, ...]:
    if not isinstance(watch, str):
        return watch
    phases, nodes, is_wye = unit.phases, unit.nodes, unit.connection == "wye"
    to_neutral = phase_voltage(unit.voltage, "wye", phases)
    if watch == "ground":
        return tuple(Probe(unit.bus, (node, 0), to_neutral) for node in nodes[:phases])
    if (watch == "neutral" and not is_wye) or (watch == "phase" and is_wye and phases < 2):
        raise Error(unit.located(f'has no conductors for watch="{watch}"; give its control a Probe.'))
    if is_wye and watch == "phase":
        pairs = [(nodes[at], nodes[(at + 1) % phases]) for at in range(phases if phases > 2 else 1)]
        return tuple(Probe(unit.bus, pair, to_neutral * SQRT3) for pair in pairs)
    ends = [nodes[-1] if is_wye else nodes[(at + 1) % len(nodes)] for at in range(phases)]
    across = phase_voltage(unit.voltage, unit.connection, phases)
    return tuple(Probe(unit.bus, pair, across) for pair in zip(nodes, ends, strict=False))
