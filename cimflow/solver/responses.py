"""Devices whose power responds to voltage, inside each step of the iteration.

Setting such a device's power from the present voltage would overshoot where its curve is steep or the feeder weak. So
each step finds the powers s that are on their curves at the voltages that they themselves will cause,

    s = F(u + S (s - s_before)),

where S, the change in the watched voltages with power, is applied by substitution with the factors that are at hand.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..arrays import Complexes, Counts, Indices, LaneArray, PerUnit, Reals, Records, VoltAmperes, Volts
from ..compilation.kernels import kernel
from ..elements.devices import Devices
from ..elements.inverters import SUPPLY
from ..elements.remembering import RememberingLaw
from ..elements.smart import CurveLaw, FunctionLaw, Law, VoltageHolding
from ..linear import lanes
from ..linear.lanes import in_lane, store
from ..linear.solvers import Solver
from ..model.ports import Ports
from ..model.responders import Responders, Team
from .iteration import Iterate
from .newton import settle

Sensitivity = Callable[[VoltAmperes], PerUnit]  # lanes x devices to lanes x probes


class Member(NamedTuple):
    team: Team
    law: Law
    inverters: Indices | None  # its devices' places among the inverters; None for generators

    def shaped(self, per_probe: Reals) -> Reals:
        _, devices, probes = self.team
        return per_probe[:, probes].reshape(len(per_probe), devices.stop - devices.start, -1)


def _member(team: Team, responding: Indices, devices: Devices) -> Member:
    own = responding[team.devices]
    if team.control is None:
        generators = [devices.of_kind.generators[at] for at in own - devices.generators.start]
        return Member(team, VoltageHolding(generators), None)
    inverters = own - devices.inverters.start
    law = FunctionLaw if team.control.function else RememberingLaw if team.control.remembers else CurveLaw
    return Member(team, law(team.control, devices.limits[inverters]), inverters)


def _side_by_side(tables: list[Complexes]) -> Complexes:
    return np.ascontiguousarray(tables[0], complex) if len(tables) == 1 else np.hstack(tables)


class Responses:
    def __init__(self, responders: Responders, devices: Devices, ports: Ports) -> None:
        self.responders, self.ports = responders, ports.unknowns
        self.members = [_member(team, responders.devices, devices) for team in responders.teams]
        place = np.full(len(devices.units), -1)
        place[responders.devices] = np.arange(len(responders.devices))
        branches = np.flatnonzero(place[devices.branches.device] >= 0)
        self.owner = place[devices.branches.device[branches]]
        self.ends = ports.unknowns[np.column_stack([ports.start, ports.end])[branches]]
        self.phases = np.bincount(self.owner)[self.owner]
        counts = np.diff(responders.first_probe, append=len(responders.probe_bases))
        self.probe_owner = np.repeat(np.arange(len(counts)), counts)
        self.end_ports, self.probe_ports = (ports.of_unknown[each] for each in (self.ends, responders.probe_ends))

    def _linearised(self, solver: Solver, scratch: LaneArray, at_ports: LaneArray) -> tuple[PerUnit, Sensitivity]:
        """The watched voltages, and S as a function."""
        width, bases = at_ports["re"].shape[1], self.responders.probe_bases
        per_power, along = np.empty((len(self.owner), width), complex), np.empty((len(bases), width), complex)
        voltages = np.empty((width, len(bases)))
        _look(at_ports, self.end_ports, self.phases, self.probe_ports, bases, per_power, along, voltages)
        equations, rows = solver.equation[self.ends], solver.unknown[self.responders.probe_ends]

        def sensitivity(power: VoltAmperes) -> PerUnit:
            moved = np.empty(along.shape[::-1])
            _inject(np.ascontiguousarray(power), self.owner, per_power, equations, scratch)
            solver.substitute(scratch)
            _collect(scratch, rows, along, solver.first_active, moved)
            return moved

        return voltages, sensitivity

    def weights(self, solver: Solver, cold: Volts) -> Reals:
        """Per unit of voltage for each volt-ampere, roughly: how far they move when all the devices change together."""
        count = len(self.responders.devices)
        _, sensitivity = self._linearised(solver, lanes.zeros(len(cold), 1), lanes.one_lane(cold[self.ports]))
        moved = np.hypot(*(sensitivity(np.full((1, count), unit))[0] for unit in (1 + 0j, 1j)))
        return np.maximum.reduceat(moved, self.responders.first_probe) / np.sqrt(count)

    def respond(
        self, solver: Solver, state: Iterate, supply: Records, weights: Reals, tolerance: float, scratch: LaneArray
    ) -> None:
        """Set the responding devices' power for the next step. `supply` has a row per lane, and `scratch` is zero."""
        devices = self.responders.devices
        before, is_live = lanes.as_complex(state.guess[-len(devices) :]).T.copy(), state.live["re"][0] > 0
        voltages, sensitivity = self._linearised(solver, scratch, state.guess)
        inputs = [
            (member, self.supply_of(member, state.power, supply), before[:, member.team.devices])
            for member in self.members
        ]

        def law(voltages: PerUnit) -> VoltAmperes:
            return _side_by_side([member.law.power(member.shaped(voltages), *rest) for member, *rest in inputs])

        def slopes(voltages: PerUnit, power: VoltAmperes) -> VoltAmperes:
            each = (m.law.slopes(m.shaped(voltages), power[:, m.team.devices], *rest) for m, *rest in inputs)
            return _side_by_side([slope.reshape(len(power), -1) for slope in each])

        power = settle(law, slopes, sensitivity, voltages, before, self.probe_owner, weights, is_live, tolerance)
        for member, own, _ in inputs:
            if member.inverters is None:  # the next step reads a generator's watts back, so none may be left half-way
                power.real[:, member.team.devices] = own["watts"]
        rows = slice(len(state.change), None)
        power = np.where(is_live, power.T, lanes.as_complex(state.voltage[rows]))
        lanes.assign(state.voltage, rows, power)
        lanes.assign(state.power, devices, -power)

    def supply_of(self, member: Member, power: LaneArray, supply: Records) -> Records:
        if member.inverters is not None:
            return supply.take(member.inverters, axis=1)
        watts = -power["re"][self.responders.devices[member.team.devices]].T
        own = np.zeros(watts.shape, SUPPLY)
        own["watts"] = watts
        return own


@kernel
def _look(
    at_ports: LaneArray, ends: Indices, phases: Counts, probes: Indices, bases: Reals, per_power: Complexes,
    along: Complexes, voltages: PerUnit,
) -> None:  # fmt: skip
    """Per branch, the current for a volt-ampere. Per probe, its reading and how a change in its phasor moves that."""
    for lane in range(len(voltages)):
        for branch in range(len(ends)):
            across = in_lane(at_ports, ends[branch, 0], lane) - in_lane(at_ports, ends[branch, 1], lane)
            size = phases[branch] * (across.real * across.real + across.imag * across.imag)
            per_power[branch, lane] = across * (1 / size if size else 0.0)
        for probe in range(len(probes)):
            across = in_lane(at_ports, probes[probe, 0], lane) - in_lane(at_ports, probes[probe, 1], lane)
            size = math.sqrt(across.real * across.real + across.imag * across.imag)
            along[probe, lane] = across.conjugate() * (1 / (size * bases[probe]) if size else 0.0)
            voltages[lane, probe] = size / bases[probe]


@kernel
def _inject(power: VoltAmperes, owner: Indices, per_power: Complexes, equations: Indices, block: LaneArray) -> None:
    """Add the current of some extra power in each branch."""
    for branch in range(len(owner)):
        start, end = block[equations[branch, 0]], block[equations[branch, 1]]
        for lane in range(len(power)):
            current = power[lane, owner[branch]].conjugate() * per_power[branch, lane]
            start.re[lane] += current.real
            start.im[lane] += current.imag
            end.re[lane] -= current.real
            end.im[lane] -= current.imag
    store(block, len(block) - 1, 0.0)


@kernel
def _collect(block: LaneArray, rows: Indices, along: Complexes, first_active: int, moved: PerUnit) -> None:
    """Take the change in each watched magnitude, and leave the block at zero."""
    for probe in range(len(rows)):
        for lane in range(len(moved)):
            change = in_lane(block, rows[probe, 0], lane) - in_lane(block, rows[probe, 1], lane)
            moved[lane, probe] = (change * along[probe, lane]).real
    for row in range(first_active, len(block)):
        store(block, row, 0.0)
