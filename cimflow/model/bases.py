"""Each bus's voltage base, and which of its nodes are neutrals, both from the solution with no load."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Flags, NodeIndices, Reals, UnknownIndices, Volts
from ..compilation.kernels import kernel
from ..linear.graphs import components
from ..network.delivery import Line
from ..network.devices import Generator, Load, PVSystem, Storage
from ..network.element import SQRT3
from ..network.network import Network
from ..network.sources import Source
from ..network.transformers import Transformer
from .nodes import Nodes
from .unknowns import closed_wires

ROUGH_SQRT3 = 1.732  # as OpenDSS has it, in choosing a base
NEUTRAL_SHARE = 0.3  # of the bus's highest no-load voltage, under which a node is not a live phase


@dataclass
class Levels:
    """The arrays have an entry per node."""

    network: Network  # as it stood when they were found
    nodes: Nodes
    no_load: Volts
    unloaded: Volts  # the same per unknown
    bases: Reals  # line-to-neutral volts
    was_fed: Flags  # per unknown
    kept: Mapping[str, float]  # the bases that were taken over from an earlier model, by bus

    @cached_property
    def is_neutral(self) -> Flags:
        """A neutral is near zero volts with no load, and on a wire that reaches earth, a star point or a node numbered
        from 4. Any other node near zero volts is a phase that is not fed."""
        network, nodes, volts = self.network, self.nodes, np.abs(self.no_load)
        is_low = volts < NEUTRAL_SHARE * np.maximum(highest_per_bus(nodes, volts)[nodes.bus], self.bases)
        if not is_low.any():
            return is_low
        wires = closed_wires(nodes, zip(*network._of(Line), strict=True))
        label = components(nodes.count + 1, nodes.of_conductor[wires])
        marks = [np.flatnonzero(nodes.number >= 4), np.array([nodes.count])]
        for position, device in zip(*network._of(Load, Generator, PVSystem, Storage), strict=True):
            if device.connection == "wye" and device.nodes[-1] and device.phases > 1:
                marks.append(nodes.of_element(position)[-1:])
        for position, unit in zip(*network._of(Transformer), strict=True):
            if unit.phases > 1:
                stars = nodes.of_element(position)[unit.phases :: unit.phases + 1]
                marks.append(stars[[winding.connection == "wye" for winding in unit.windings]])
        return is_low & np.isin(label[:-1], label[np.concatenate(marks)])

    @cached_property
    def neutral_of(self) -> NodeIndices:
        """The first neutral of the node's bus, or earth if it has none."""
        of_bus = np.full(len(self.nodes.buses), self.nodes.count)
        neutrals = np.flatnonzero(self.is_neutral)[::-1]
        of_bus[self.nodes.bus[neutrals]] = neutrals
        return of_bus[self.nodes.bus]

    @cached_property
    def known_bases(self) -> dict[str, float]:
        """The base of each bus that has, or once had, a voltage to take it from."""
        fed = np.flatnonzero(self.no_load)
        buses = self.nodes.bus_names[self.nodes.bus[fed]].tolist()
        return {**self.kept, **dict(zip(buses, self.bases[fed].tolist(), strict=True))}


def highest_per_bus(nodes: Nodes, volts: Reals) -> Reals:
    highest = np.zeros(len(nodes.buses))
    np.maximum.at(highest, nodes.bus, volts)
    return highest


def choose_bases(
    network: Network, nodes: Nodes, of_node: UnknownIndices, unloaded: Volts, is_fed: Flags, kept: Mapping[str, float]
) -> Levels:
    """Without a list of bases, a bus takes its own no-load voltage for a source at 1 pu. `kept` has bases to keep."""
    options, no_load = network.options, unloaded[of_node[:-1]]
    if options.voltage_bases:
        bases = np.empty(len(nodes.buses))
        _nearest(np.array(options.voltage_bases, float), no_load, nodes.first_of_bus, bases)
    else:
        source_pu = next((source.pu for source in network._of(Source)[1]), 1.0)
        highest = highest_per_bus(nodes, np.abs(no_load)) / (source_pu or 1.0)
        bases = np.where(highest > 1e-6 * highest.max(), highest, highest.max() or 1.0)
    # A list decides anew for every bus that has a voltage.
    in_doubt = nodes.buses_of(np.flatnonzero(no_load == 0)) if kept and options.voltage_bases else kept
    for bus, base in ({bus: kept[bus] for bus in in_doubt if bus in kept} | dict(options.bus_bases)).items():
        if bus in nodes.bus_index:
            bases[nodes.bus_index[bus]] = base
    return Levels(network, nodes, no_load, unloaded, bases[nodes.bus], is_fed, kept)


@kernel
def _nearest(listed: Reals, no_load: Volts, first_of_bus: NodeIndices, bases: Reals) -> None:
    """A bus goes by its first node."""
    for bus in range(len(bases)):
        volts, best = ROUGH_SQRT3 * abs(no_load[min(first_of_bus[bus], len(no_load) - 1)]), listed[0]
        for base in listed:
            best = base if abs(1 - volts / base) < abs(1 - volts / best) else best
        bases[bus] = best / SQRT3
