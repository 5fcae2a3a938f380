"""Each bus's voltage base, and which of its nodes are neutrals, both from the solution with no load."""

from typing import Any

import numpy as np

from ..network.delivery import Line
from ..network.devices import Generator, Load, PVSystem, Storage
from ..network.element import SQRT3
from ..network.network import Network, Options
from ..network.transformers import Transformer
from .lanes import Array
from .nodes import Nodes, components
from .reduction import closed_wires

ROUGH_SQRT3 = 1.732  # as OpenDSS has it, in choosing a base
NEUTRAL_SHARE = 0.3  # of the bus's highest no-load voltage, under which a node is not a live phase


def highest_per_bus(nodes: Nodes, volts: Array) -> Array:
    highest = np.zeros(len(nodes.buses))
    np.maximum.at(highest, nodes.bus, volts)
    return highest


def node_bases(nodes: Nodes, no_load: Array, options: Options, source_pu: float) -> Array:
    """Line-to-neutral volts. Without a list of bases, a bus takes its own no-load voltage for a source at 1 pu."""
    if options.voltage_bases:
        listed = np.array(options.voltage_bases)
        first = no_load[np.minimum(nodes.first_of_bus[:-1], nodes.count - 1)] * ROUGH_SQRT3
        bases = listed[np.abs(1 - first[:, None] / listed).argmin(axis=1)] / SQRT3
    else:
        highest = highest_per_bus(nodes, no_load) / (source_pu or 1.0)
        bases = np.where(highest > 1e-6 * highest.max(), highest, highest.max() or 1.0)
    for bus, base in options.bus_bases.items():
        if bus in nodes.bus_index:
            bases[nodes.bus_index[bus]] = base
    return bases[nodes.bus]


def neutrals(network: Network, nodes: Nodes, no_load: Array, bases: Array) -> Array:
    """A flag per node. A neutral is near zero volts with no load, and on a wire that reaches earth, a star point or
    a node numbered from 4. Any other node near zero volts is a phase that is not fed."""
    is_low = no_load < NEUTRAL_SHARE * np.maximum(highest_per_bus(nodes, no_load)[nodes.bus], bases)
    if not is_low.any():
        return is_low
    label = components(nodes.count + 1, *nodes.of_conductor[closed_wires(network, nodes, network._of(Line)[0])].T)
    marks: list[Any] = [np.flatnonzero(nodes.number >= 4), [nodes.count]]
    for position, device in zip(*network._of(Load, Generator, PVSystem, Storage), strict=True):
        if device.connection == "wye" and device.nodes[-1] and device.phases > 1:
            marks.append(nodes.of_element(position)[-1:])
    for position, unit in zip(*network._of(Transformer), strict=True):
        if unit.phases > 1:
            stars = nodes.of_element(position)[unit.phases :: unit.phases + 1]
            marks.append(stars[[winding.connection == "wye" for winding in unit.windings]])
    return is_low & np.isin(label[:-1], label[np.concatenate(marks).astype(np.intp)])
