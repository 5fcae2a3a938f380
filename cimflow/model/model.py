"""A network as constant arrays. A model never changes, so threads and copies of a simulation share it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Flags, Indices, Siemens, UnknownIndices
from ..elements.devices import Devices
from ..elements.families import Formulation, is_ideal_switch
from ..elements.laws import reverses_vars
from ..elements.links import Linkable
from ..linear.plan import Plan
from ..linear.triangles import Factors
from ..network.network import Network
from ..network.sources import CurrentSource
from ..settings import Settings
from .assembly import Layout
from .bases import Levels, highest_per_bus
from .factors import Soundness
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
    form: Formulation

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
    factors: Factors | None  # of the whole matrix as it is written, unless values have been revised since
    soundness: Soundness

    @cached_property
    def link_unknowns(self) -> UnknownIndices:
        """The currents of the elements that have next to no impedance."""
        stamps, conductors = self.stamps, np.diff(self.nodes.starts)
        own = [
            stamps.unknowns[stamps.rows(int(at))][conductors[at] :]
            for at in np.flatnonzero(np.diff(stamps.starts) > conductors)
            if isinstance(element := self.network._every[at], Linkable) and not is_ideal_switch(element, self.form)
        ]
        return np.concatenate([np.zeros(0, np.intp), *own])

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
