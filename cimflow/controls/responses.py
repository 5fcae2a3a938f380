"""Devices whose power responds to voltage, inside each step of the iteration.

Setting such a device's power from the present voltage would overshoot where its curve is steep or the feeder weak. So
each step finds the powers s that are on their curves at the voltages that they themselves will cause,

    s = F(u + S (s - s_before)),

where S, the change in the watched voltages with power, is applied by substitution with the factors that are at hand.
"""

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from msgspec.structs import replace
from scipy import sparse

from ..elements.inverters import Complexes, Supply
from ..elements.primitives import grouped
from ..errors import Error
from ..network.controls import InverterControl, Probe
from ..network.curves import Reals
from ..network.element import SQRT3, phase_voltage
from ..solver import lanes
from .newton import settle
from .smart import FunctionLaw, InverterLaw, Law, VoltageHolding

if TYPE_CHECKING:
    from ..solver.block import Block
    from ..solver.system import System


class Member(NamedTuple):
    """Devices that follow one law and watch the same number of voltages."""

    law: Law
    devices: slice  # among those that respond
    probes: slice

    def shaped(self, per_probe: Reals) -> Reals:
        return per_probe[:, self.probes].reshape(len(per_probe), self.devices.stop - self.devices.start, -1)


def probes_of(unit: Any, watch: str | tuple[Probe, ...]) -> tuple[Probe, ...]:
    if not isinstance(watch, str):
        return watch
    phases, nodes = unit.phases, unit.nodes
    to_neutral = phase_voltage(unit.voltage, "wye", phases)
    if watch == "ground":
        return tuple(Probe(unit.bus, (node, 0), to_neutral) for node in nodes[:phases])
    if (watch == "neutral" and unit.connection != "wye") or (
        watch == "phase" and unit.connection == "wye" and phases < 2
    ):
        raise Error(unit.located(f'has no conductors for watch="{watch}"; give its control a Probe.'))
    if unit.connection == "wye" and watch == "phase":
        pairs = [(nodes[at], nodes[(at + 1) % phases]) for at in range(phases if phases > 2 else 1)]
        return tuple(Probe(unit.bus, pair, to_neutral * SQRT3) for pair in pairs)
    ends = [nodes[-1] if unit.connection == "wye" else nodes[(at + 1) % len(nodes)] for at in range(phases)]
    return tuple(
        Probe(unit.bus, pair, phase_voltage(unit.voltage, unit.connection, phases))
        for pair in zip(nodes, ends, strict=False)
    )


class Responses:
    def __init__(self, system: "System") -> None:
        self.system = system
        self.members: list[Member] = []
        devices: list[int] = []
        probes: list[Probe] = []
        entries = self._entries()
        for group in grouped(
            (control and replace(control, name="", inverters=(), watch=(), origin=""), len(watched))
            for _, control, watched in entries
        ):
            control, units = entries[group[0]][1], [system.devices.units[entries[at][0]] for at in group]
            law = (
                VoltageHolding(units)
                if control is None
                else (FunctionLaw if control.function else InverterLaw)(control, units)
            )
            own = [probe for at in group for probe in entries[at][2]]
            self.members.append(
                Member(law, slice(len(devices), len(devices) + len(group)), slice(len(probes), len(probes) + len(own)))
            )
            devices += [entries[at][0] for at in group]
            probes += own
        self.devices = np.array(devices, np.intp)
        nodes = np.array([[system.nodes.find(p.bus, number) for number in p.nodes] for p in probes], np.intp).reshape(
            -1, 2
        )
        self.probe_ends, self.probe_bases = system.unknown_of_node[nodes], np.array([probe.base for probe in probes])
        self.probe_starts = np.cumsum(
            [0]
            + [
                m.shaped(np.zeros((1, len(probes)))).shape[2]
                for m in self.members
                for _ in range(m.devices.start, m.devices.stop)
            ]
        )[:-1]

    def _entries(self) -> list[tuple[int, InverterControl | None, tuple[Probe, ...]]]:
        """Each responding device, its control, and what it watches."""
        system, devices = self.system, self.system.devices
        generators = enumerate(devices.units[devices.generators], devices.generators.start)
        entries: dict[int, Any] = {
            at: (at, None, probes_of(unit, "neutral" if unit.connection == "wye" else "phase"))
            for at, unit in generators
            if unit.model == "voltage"
        }
        controls = system.network._of(InverterControl)[1] if system.options.control_mode != "off" else []
        inverters = (
            {unit.key: at for at, unit in enumerate(devices.units[devices.inverters], devices.inverters.start)}
            if controls
            else {}
        )
        for control in controls:
            if not control.watch:
                raise Error(control.located("watches no voltage."))
            for at in (inverters[key] for key in control.inverters if key in inverters):
                if at in entries:
                    raise Error(
                        control.located(f"takes {devices.units[at].key}, which {entries[at][1].key} already controls.")
                    )
                entries[at] = at, control, probes_of(devices.units[at], control.watch)
        return list(entries.values())

    @cached_property
    def _branches(self) -> tuple[Any, Any, Any, Any]:
        """The branches of the responding devices: their ends, each one's device among these, and their matrix."""
        system = self.system
        place = np.full(len(system.devices.units), -1)
        place[self.devices] = np.arange(len(self.devices))
        branches = np.flatnonzero(place[system.devices.device] >= 0)
        ends = system.branch_ends[branches]
        unknowns, rows = np.unique(ends.ravel(), return_inverse=True)
        incidence = sparse.csr_array(
            (np.tile([1.0, -1.0], len(ends)), (rows, np.repeat(np.arange(len(ends)), 2))), (len(unknowns), len(ends))
        )
        return ends, place[system.devices.device[branches]], unknowns, incidence

    def _sensitivity(
        self, solver: Any, scratch: Any, at: Callable[[Any], Complexes]
    ) -> tuple[Reals, Callable[[Complexes], Reals]]:
        """The watched voltages, and S as a function. `at` gives the voltages of unknowns, with a column per lane."""
        ends, owner, unknowns, incidence = self._branches
        across = at(ends[:, 0]) - at(ends[:, 1])
        phases = self.system.devices.phases[self.devices[owner], None]
        per_power = np.divide(across, phases * np.abs(across) ** 2, out=np.zeros_like(across), where=across != 0)
        watched = at(self.probe_ends[:, 0]) - at(self.probe_ends[:, 1])
        size = np.abs(watched)
        along = np.divide(watched.conj(), size * self.probe_bases[:, None], out=np.zeros_like(watched), where=size != 0)
        equations, (starts, stops) = solver.equation[unknowns], solver.unknown[self.probe_ends].T
        active = scratch[solver.first_active :].view(float)

        def sensitivity(power: Complexes) -> Reals:
            lanes.assign(scratch, equations, incidence @ (power.T[owner].conj() * per_power))
            scratch[-1] = 0
            solver.substitute(scratch)
            moved = lanes.as_complex(scratch[starts]) - lanes.as_complex(scratch[stops])
            active[:] = 0
            return (moved * along).real.T

        return (size / self.probe_bases[:, None]).T, sensitivity

    @cached_property
    def weights(self) -> Reals:
        """Per unit of voltage for each volt-ampere, roughly: how far they move when all the devices change together."""
        if not len(self.devices):
            return np.zeros(0)
        system = self.system
        linear = system.at(system.written_positions)
        solver, scratch = linear.factorisation, lanes.zeros(system.size + 1, 1)
        _, sensitivity = self._sensitivity(
            solver, scratch, lambda unknowns: linear.start[solver.unknown[unknowns], None]
        )
        moved = np.hypot(*(sensitivity(np.full((1, len(self.devices)), unit))[0] for unit in (1 + 0j, 1j)))
        return np.maximum.reduceat(moved, self.probe_starts) / np.sqrt(len(self.devices))

    def respond(self, block: "Block", supply: Supply) -> None:
        """Set the responding devices' power for the next step."""
        system, state, count = self.system, block.state, len(self.devices)
        guess = lanes.as_complex(state.guess)
        before, is_live = guess[-count:].T, state.live["re"][0] > 0
        waiting = state.change.copy()  # the sources' extra current, in a first step
        state.change.view(float)[:] = 0
        voltages, sensitivity = self._sensitivity(
            block.linear.factorisation, state.change, lambda at: guess[block.port_of[at]]
        )
        supplies = [self._supply(member, block, supply) for member in self.members]

        def law(voltages: Reals) -> Complexes:
            return np.hstack(
                [
                    m.law.power(m.shaped(voltages), s, before[:, m.devices])
                    for m, s in zip(self.members, supplies, strict=True)
                ]
            )

        def slopes(voltages: Reals, power: Complexes) -> Complexes:
            each = (
                m.law.slopes(m.shaped(voltages), power[:, m.devices], s, before[:, m.devices])
                for m, s in zip(self.members, supplies, strict=True)
            )
            return np.hstack([slope.reshape(len(power), -1) for slope in each])

        power = settle(
            law,
            slopes,
            sensitivity,
            voltages,
            before,
            self.probe_starts,
            self.weights,
            is_live,
            system.settings.tolerance,
        )
        state.change[:] = waiting
        rows = slice(system.size + 1, None)
        power = np.where(is_live, power.T, lanes.as_complex(state.voltage[rows]))
        lanes.assign(state.voltage, rows, power)
        lanes.assign(state.power, self.devices, -power)

    def _supply(self, member: Member, block: "Block", supply: Supply) -> Supply:
        devices = self.devices[member.devices]
        if isinstance(member.law, VoltageHolding):
            watts = -block.state.power["re"][devices].T
            return Supply(watts, np.ones(watts.shape, bool), np.zeros(watts.shape, bool))
        return supply.of(slice(None), devices - self.system.devices.inverters.start)
