"""A network as constant arrays. A model never changes, so threads and copies of a simulation share it."""

import warnings
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Flags, Indices, Siemens
from ..elements.devices import Devices
from ..elements.laws import reverses_vars
from ..errors import NetworkWarning, some_of
from ..linear.plan import Plan
from ..network.network import Network
from ..network.sources import CurrentSource
from ..settings import Settings
from .assembly import Layout
from .bases import Levels, highest_per_bus
from .islands import Islands
from .nodes import Nodes
from .parts import Motion, Parts
from .ports import Ports, Sources
from .responders import Responders
from .sensors import Sensors
from .stamps import Stamps
from .unknowns import Merged, Unknowns


@dataclass(frozen=True)
class Model:
    network: Network
    settings: Settings

    # Structure, which changes when an element is added or rewired
    nodes: Nodes
    merged: Merged
    unknowns: Unknowns
    layout: Layout
    ports: Ports
    is_needed: Flags  # per unknown: the iteration or a control reads it
    plan: Plan

    # Values
    devices: Devices
    responders: Responders
    sources: Sources
    stamps: Stamps
    islands: Islands
    fixed: Siemens  # Yvv without the parts, by slot
    motions: dict[int, Motion]  # by position
    parts: Parts
    sensors: Sensors
    levels: Levels

    @cached_property
    def branch_conductors(self) -> Indices:
        """The conductors at the two ends of each branch of a device."""
        branches = self.devices.branches
        first = self.nodes.starts[self.devices.positions[branches.device]]
        return np.column_stack([first + branches.start, first + branches.end])

    @cached_property
    def is_dead(self) -> Flags:
        """A flag per bus that no source reaches."""
        unknowns = self.unknowns.of_node[:-1]
        is_fed, is_variable = self.islands.is_fed[unknowns], unknowns < self.unknowns.size
        return (highest_per_bus(self.nodes, is_fed * 1.0) == 0) & (highest_per_bus(self.nodes, is_variable * 1.0) > 0)

    @property
    def is_accelerated(self) -> bool:
        """A part that current sources alone feed can have several solutions, even near its rated voltage. So
        can one with a generator that reverses its vars.

        The plain iteration ends on a stable one, as OpenDSS does; acceleration may end on any.
        """
        if self.settings.acceleration == "none" or any(map(reverses_vars, self.devices.of_kind.generators)):
            return False
        forced = self.network._of(CurrentSource)[0]
        if not forced:
            return True
        sources = self.sources
        is_forced, island = np.isin(sources.positions, forced)[sources.owner], self.islands.label[sources.unknowns]
        return bool(np.isin(island[is_forced], [self.unknowns.size, *island[~is_forced]]).all())


def warn_of_dead_buses(model: Model, stacklevel: int) -> None:
    if np.count_nonzero(model.islands.is_fed) < model.unknowns.size and model.is_dead.any():
        names = some_of(model.nodes.bus_names[model.is_dead])
        message = f"No source reaches these buses, which are at zero volts: {names}."
        warnings.warn(message, NetworkWarning, stacklevel=stacklevel + 1)
