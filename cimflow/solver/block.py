"""The arrays in which a block of scenarios is solved."""

from functools import partial

import numpy as np

from ..elements.inverters import Supply
from . import iteration, lanes
from .anderson import DEPTH, History
from .currents import Branches
from .iteration import Ports, State
from .lanes import Array
from .linear import Compiled, Factorisation
from .system import Linear, System

WIDTH = 8  # scenarios in a block: one AVX-512 register of doubles


class Block:
    """One thread's working space for a system. Fill `state.power`, call `solve`, and read the voltages."""

    def __init__(self, system: System, width: int) -> None:
        self.system, self.width = system, width
        devices, size, responding = system.devices, system.size, len(system.responses.devices)
        self.port_of = np.full(size + 1, len(system.ports), np.uint32)
        self.port_of[system.ports] = np.arange(len(system.ports))
        self.branches = Branches(
            self.port_of[system.branch_ends[:, 0]],
            self.port_of[system.branch_ends[:, 1]],
            devices.device.astype(np.uint32),
            devices.law_of[devices.device].astype(np.uint32),
            np.where(devices.balanced, devices.start, -1).astype(np.int8),
            devices.volts**-2,
            devices.per_volt_squared(),
            system.branch_admittance,
            devices.laws,
        )
        tracked = len(system.ports) + 1 + responding
        self.state = State(
            lanes.zeros(len(devices.units), width),
            lanes.zeros(len(devices.device), width),
            lanes.zeros(tracked, width),
            lanes.zeros(size + 1 + responding, width),
            lanes.zeros(size + 1, width),
            lanes.real_zeros(1, width),
            lanes.real_zeros(system.settings.max_iterations, width),
            History.empty(tracked, width),
        )
        self.steps = 0
        self.linear = system.at(system.written_positions)
        self._follow(self.linear.factorisation)

    def _follow(self, factorisation: Factorisation) -> None:
        """Take on a factorisation's order of rows."""
        system = self.system
        tracked = np.append(system.ports, system.size)
        own_rows = system.size + 1 + np.arange(len(system.responses.devices))
        self.ports = Ports(
            factorisation.equation[tracked].astype(np.uint32),
            np.append(factorisation.unknown[tracked], own_rows).astype(np.uint32),
            np.concatenate([1 / system.bases[system.node_of_unknown[system.ports]], [0], system.responses.weights]),
            factorisation.first_active,
        )
        self.row_of = factorisation.unknown

    def cold_guess(self, linear: Linear) -> Array:
        """The solution with no compensation current: the method's iterate 0."""
        ports = linear.start[linear.factorisation.unknown[np.append(self.system.ports, self.system.size)]]
        return np.append(ports, -self.system.linear_power[self.system.responses.devices])

    def last_guess(self, lane: int) -> Array:
        """One lane's solution, as the first guess for another solve."""
        return self.at_ports["re"][:, lane] + 1j * self.at_ports["im"][:, lane]

    def solve(self, linear: Linear, guess: Array, supply: Supply | None = None, shifts: Array | None = None) -> Array:
        """Iterate, and return whether each lane converged.

        `supply` has a row per lane for the inverters. `shifts` has one for the sources: per unit beyond their own
        level.
        """
        system, state, settings, solver = self.system, self.state, self.system.settings, linear.factorisation
        if solver.unknown is not self.row_of:
            self._follow(solver)
        self.linear = linear
        iteration.begin(self.ports, linear.start, guess, state)
        if shifts is not None:
            self._shift_sources(shifts)
        depth = DEPTH if self.system.accelerated else 0
        arguments = self.branches, self.ports, state, float(settings.tolerance), depth
        if isinstance(solver, Compiled) and not len(system.responses.devices):
            self.steps = iteration.iterate_compiled(solver.factors, None, *arguments)
        else:
            responses = partial(system.responses.respond, self, supply) if supply and system.responses.members else None
            with np.errstate(all="ignore"):
                self.steps = iteration.iterate(solver, responses, *arguments)
        self.residuals, self.at_ports = state.history.at(self.steps - 1)
        solver.complete(linear.swept, state.voltage)
        return state.largest["re"][self.steps - 1] <= settings.tolerance

    def _shift_sources(self, shifts: Array) -> None:
        """Start with the sources' extra current waiting to be solved for."""
        for source, shift in zip(self.system.sources, shifts.T, strict=True):
            extra, rows = np.outer(source.currents, shift), self.linear.factorisation.equation[source.unknowns]
            np.add.at(self.state.change["re"], rows, extra.real)
            np.add.at(self.state.change["im"], rows, extra.imag)

    def voltages(self, unknowns: Array | slice) -> Array:
        """Unknowns by lanes."""
        return lanes.as_complex(self.state.voltage[self.row_of[unknowns]])
