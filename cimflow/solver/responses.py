"""Devices whose power responds to voltage, inside each step of the iteration.

Setting such a device's power from the present voltage would overshoot where its curve is steep or the feeder weak. So
each step finds the powers s that are on their curves at the voltages that they themselves will cause,

    s = F(u + S (s - s_before)),

where S, the change in the watched voltages with power, is applied by substitution with the factors that are at hand.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..arrays import Complexes, Indices, LaneArray, PerUnit, Reals, Records, UnknownIndices, VoltAmperes, Volts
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


class Responses:
    def __init__(self, responders: Responders, devices: Devices, ports: Ports) -> None:
        self.responders, self.port_of = responders, ports.of_unknown
        self.members = [_member(team, responders.devices, devices) for team in responders.teams]
        place = np.full(len(devices.units), -1)
        place[responders.devices] = np.arange(len(responders.devices))
        branches = np.flatnonzero(place[devices.branches.device] >= 0)
        self.owner = place[devices.branches.device[branches]]
        self.ends = ports.unknowns[np.column_stack([ports.start, ports.end])[branches]]
        self.phases = np.bincount(self.owner)[self.owner, None]

    def _linearised(
        self, solver: Solver, scratch: LaneArray, volts_at: Callable[[UnknownIndices], Volts]
    ) -> tuple[PerUnit, Sensitivity]:
        """The watched voltages, and S as a function. `volts_at` gives a column per lane."""
        probes, bases = self.responders.probe_ends, self.responders.probe_bases[:, None]
        across = volts_at(self.ends[:, 0]) - volts_at(self.ends[:, 1])
        per_power = np.divide(across, self.phases * np.abs(across) ** 2, out=np.zeros_like(across), where=across != 0)
        watched = volts_at(probes[:, 0]) - volts_at(probes[:, 1])
        size = np.abs(watched)
        along = np.divide(watched.conj(), size * bases, out=np.zeros_like(watched), where=size != 0)
        equations, rows = solver.equation[self.ends], solver.unknown[probes]

        def sensitivity(power: VoltAmperes) -> PerUnit:
            moved = np.empty(along.shape[::-1])
            _inject(np.ascontiguousarray(power), self.owner, per_power, equations, scratch)
            solver.substitute(scratch)
            _collect(scratch, rows, along, solver.first_active, moved)
            return moved

        return (size / bases).T, sensitivity

    def weights(self, solver: Solver, cold: Volts) -> Reals:
        """Per unit of voltage for each volt-ampere, roughly: how far they move when all the devices change together."""
        count = len(self.responders.devices)
        _, sensitivity = self._linearised(solver, lanes.zeros(len(cold), 1), lambda unknowns: cold[unknowns, None])
        moved = np.hypot(*(sensitivity(np.full((1, count), unit))[0] for unit in (1 + 0j, 1j)))
        return np.maximum.reduceat(moved, self.responders.first_probe) / np.sqrt(count)

    def respond(self, solver: Solver, state: Iterate, supply: Records, weights: Reals, tolerance: float) -> None:
        """Set the responding devices' power for the next step. `supply` has a row per lane."""
        devices = self.responders.devices
        guess = lanes.as_complex(state.guess)
        before, is_live = guess[-len(devices) :].T, state.live["re"][0] > 0
        waiting = state.change.copy()  # the sources' current, in a first step
        state.change.view(float)[:] = 0
        voltages, sensitivity = self._linearised(solver, state.change, lambda at: guess[self.port_of[at]])
        inputs = [
            (member, self.supply_of(member, state.power, supply), before[:, member.team.devices])
            for member in self.members
        ]

        def law(voltages: PerUnit) -> VoltAmperes:
            return np.hstack([member.law.power(member.shaped(voltages), *rest) for member, *rest in inputs])

        def slopes(voltages: PerUnit, power: VoltAmperes) -> VoltAmperes:
            each = (m.law.slopes(m.shaped(voltages), power[:, m.team.devices], *rest) for m, *rest in inputs)
            return np.hstack([slope.reshape(len(power), -1) for slope in each])

        first_probes = self.responders.first_probe
        power = settle(law, slopes, sensitivity, voltages, before, first_probes, weights, is_live, tolerance)
        state.change[:] = waiting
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
