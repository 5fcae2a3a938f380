"""A solved snapshot as arrays, from which every table is made."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Amperes, Flags, Indices, PerUnit, Positions, Records, VoltAmperes, Volts
from ..linear import lanes
from ..model.gauges import Gauges, place_gauges
from ..model.model import Model
from ..model.nodes import Nodes
from ..model.parts import Stands, primitives_at, spans_of
from ..model.stamps import Stamps, linear_currents
from ..network.network import Network
from ..solver.currents import compensate
from ..solver.injectors import injectors_of
from .switches import switch_currents


@dataclass(eq=False)
class Solution:
    model: Model
    stands: Stands
    by_row: Volts  # in the order of the solver's rows
    row_of: Indices  # per unknown
    v_pu: PerUnit  # per node
    power: VoltAmperes  # per device, at its rated voltage
    levels: PerUnit  # per source
    supply: Records  # one lane x inverters

    @property
    def network(self) -> Network:
        return self.model.network

    @property
    def nodes(self) -> Nodes:
        return self.model.nodes

    @cached_property
    def settled_network(self) -> Network:
        """With its taps and capacitors where the controls left them."""
        motions = self.model.motions
        spans = spans_of(motions, self.model.parts)
        return self.network._replacing({at: motions[at].at(self.stands[spans[at]].tolist()) for at in motions})

    @cached_property
    def gauges(self) -> Gauges:
        return place_gauges(self.model)

    @cached_property
    def unknowns(self) -> Volts:
        """Then earth."""
        return self.by_row[self.row_of]

    @cached_property
    def voltages(self) -> Volts:
        """Per node, then earth."""
        return self.unknowns[self.model.unknowns.of_node]

    @cached_property
    def judged_pu(self) -> PerUnit:
        """Per node, as its gauge sees it."""
        return np.abs(self.voltages[:-1] - self.voltages[self.gauges.against]) / self.gauges.nominal

    @cached_property
    def stamps(self) -> Stamps:
        """With the parts as the controls left them."""
        model, stamps = self.model, self.model.stamps
        if not model.motions:
            return stamps
        series, shunt, primitives = stamps.series.copy(), stamps.shunt.copy(), primitives_at(model.parts, self.stands)
        for position, entries in spans_of(model.motions, model.parts, "entries").items():
            series[stamps.entries(position)], shunt[stamps.entries(position)] = primitives[entries], 0
        return stamps._replace(series=series, shunt=shunt)

    @cached_property
    def compensation(self) -> Amperes:
        """Per branch: from its law at the final voltages, not from the iteration's last currents."""
        ports = self.model.ports
        compensation, live = np.zeros(len(ports.start), complex), lanes.real_zeros(1, 1)
        live["re"] = 1
        inputs = lanes.one_lane(self.unknowns[ports.unknowns]), lanes.one_lane(self.power), live, live
        compensate(injectors_of(self.model), *inputs, lanes.one_lane(compensation), lanes.zeros(1, 1), None)
        return compensation

    @cached_property
    def source_currents(self) -> Amperes:
        """What each conductor of a source drives into its node."""
        return self.model.sources.currents * self.levels[self.model.sources.owner]

    @cached_property
    def currents(self) -> Amperes:
        """Into its element, for every conductor. Those of ideal switches in a loop are NaN."""
        model, nodes = self.model, self.nodes
        currents = np.empty(len(nodes.of_conductor), complex)
        linear_currents(self.stamps, nodes.starts, self.unknowns, currents)
        driven = [np.arange(nodes.starts[at], nodes.starts[at + 1]) for at in model.sources.positions]
        currents[np.concatenate(driven)] -= self.source_currents
        np.add.at(currents, model.branch_conductors, self.compensation[:, None] * [-1, 1])
        if len(model.merged.wires):
            currents[model.merged.wires] = switch_currents(model, currents)[:, None] * [1, -1]
        return currents

    @cached_property
    def powers(self) -> VoltAmperes:
        """Into its element, for every conductor."""
        return self.network.options.power_scale * self.voltages[self.nodes.of_conductor] * self.currents.conj()

    @cached_property
    def owners(self) -> Positions:
        """The element of every conductor."""
        return np.repeat(np.arange(len(self.nodes.starts) - 1), np.diff(self.nodes.starts))

    @cached_property
    def in_service(self) -> Flags:
        """A flag per position."""
        flags = np.ones(len(self.nodes.starts) - 1, bool)
        flags[list(self.network._idle)] = False
        return flags

    @cached_property
    def element_powers(self) -> VoltAmperes:
        """What each element takes in all."""
        totals = np.zeros(len(self.in_service), complex)
        np.add.at(totals, self.owners, self.powers)
        totals[self.model.merged.positions] = 0
        return totals
