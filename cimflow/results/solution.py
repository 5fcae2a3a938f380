"""A solved snapshot as arrays, from which every table is made."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ..controls.positions import Position
from ..solver import lanes
from ..solver.block import Block
from ..solver.currents import compensate
from ..solver.lanes import Array
from ..solver.nodes import components
from ..solver.system import Group


class Solution:
    def __init__(self, block: Block) -> None:
        system = self.system = block.system
        self.network, self.nodes = system.network, system.nodes
        self.branches = block.branches
        self.positions: dict[int, Position] = dict(zip(system.written, block.linear.positions, strict=True))
        self.matrix = block.linear.factorisation.matrix
        self.unknowns = block.voltages(slice(None))[:, 0]
        self.voltages = self.unknowns[system.unknown_of_node]  # per node, then earth
        self.power = lanes.as_complex(block.state.power)[:, 0]  # per device, at its rated voltage

    def primitives(self) -> Iterator[tuple[Group, Array, int]]:
        """Each group of linear elements, its blocks as the controls left them, and its number of conductors."""
        for group in self.system.groups:
            found, first = self.system.primitives(group), group.positions[0]
            moved = first in self.positions
            yield (
                group,
                self.system.primitive_at(first, self.positions[first]) if moved else found.total(),
                found.conductors,
            )

    @cached_property
    def branch_currents(self) -> Array:
        """From each law at the final voltages, not from the iteration's last currents."""
        system, branches = self.system, self.branches
        at_ports = self.unknowns[np.append(system.ports, system.size)]
        compensation, live = np.zeros(len(branches.start), complex), lanes.real_zeros(1, 1)
        live["re"] = 1
        rows, unused = np.zeros(len(at_ports), np.uint32), lanes.zeros(1, 1)
        compensate(
            branches,
            lanes.one_lane(at_ports),
            lanes.one_lane(self.power),
            live,
            lanes.one_lane(compensation),
            rows,
            unused,
        )
        return branches.admittance * (at_ports[branches.start] - at_ports[branches.end]) - compensation

    @cached_property
    def currents(self) -> Array:
        """Into its element, for every conductor. Those of ideal switches in a loop are NaN."""
        system, nodes = self.system, self.nodes
        currents = np.zeros(len(nodes.of_conductor), complex)
        for group, blocks, conductors in self.primitives():
            flowing = np.einsum("eij,ej->ei", blocks[:, :conductors], self.unknowns[group.unknowns])
            currents[nodes.conductors(group.positions, conductors)] = flowing
        for source in system.sources:
            currents[nodes.conductors([source.position], len(source.currents))] -= source.level * source.currents
        np.add.at(currents, system.branch_conductors, self.branch_currents[:, None] * [1, -1])
        if len(system.merged_wires):
            currents[system.merged_wires] = self._switch_currents(currents)[:, None] * [1, -1]
        return currents

    def _switch_currents(self, others: Array) -> Array:
        """From Kirchhoff's law at the nodes that the closed wires merge."""
        system, nodes = self.system, self.nodes
        ends = nodes.of_conductor[system.merged_wires]
        if system.settings.neutrals == "kron":
            ends = np.where(np.append(system.is_neutral, True)[ends], nodes.count, ends)
        drawn = np.zeros(nodes.count + 1, complex)
        np.add.at(drawn, nodes.of_conductor, others)
        wires = np.repeat(np.arange(len(ends)), 2)
        incidence = sparse.csr_array(
            (np.tile([1.0, -1.0], len(ends)), (ends.ravel(), wires)), (nodes.count + 1, len(ends))
        )
        # One node of each merged set is left out: earth where it is among them, since it takes any current.
        label = components(nodes.count + 1, *ends.T)
        free = np.ones(nodes.count + 1, bool)
        free[nodes.count - np.unique(label[::-1], return_index=True)[1]] = False
        incidence, flows = incidence[free], []
        # A wire's current is determined if it does not depend on how the wires' tiny conductances compare.
        for conductance in np.random.default_rng(0).uniform(1, 2, (2, len(ends))) if free.any() else ():
            laplacian = splu(sparse.csc_array(incidence * conductance @ incidence.T, dtype=complex))
            flows.append(conductance * (incidence.T @ laplacian.solve(-drawn[free])))
        if not flows:
            return np.full(len(ends), np.nan)
        determined = (np.abs(flows[0] - flows[1]) <= 1e-9 * np.abs(drawn).max()) & (ends[:, 0] != ends[:, 1])
        return np.where(determined, flows[0], complex(np.nan, np.nan))

    @cached_property
    def powers(self) -> Array:
        """Into its element, for every conductor."""
        return self.network.options.power_scale * self.voltages[self.nodes.of_conductor] * self.currents.conj()

    @cached_property
    def element_powers(self) -> Array:
        """What each element takes in all."""
        totals = np.zeros(len(self.network), complex)
        np.add.at(totals, np.repeat(np.arange(len(totals)), np.diff(self.nodes.starts)), self.powers)
        totals[self.system.merged] = 0
        return totals
