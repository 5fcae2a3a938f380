"""A network as a linear system, with the branches that inject currents into it."""

import warnings
from collections.abc import Iterator
from dataclasses import replace
from functools import cache, cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..controls.positions import Position, Positions, as_written, in_position
from ..controls.responses import Responses
from ..controls.sensors import Sensors, watched_currents
from ..elements import families, sources, transformers
from ..elements.devices import Devices
from ..elements.primitives import Primitives
from ..errors import Error, NetworkWarning, some_of
from ..memory import collector_paused
from ..network.delivery import Line
from ..network.network import Network
from ..network.sources import CurrentSource, Source
from ..network.transformers import Transformer
from ..settings import Settings
from . import assembly, bases, earthing, reduction, singular
from .lanes import Array
from .linear import Factorisation, Singular
from .nodes import Nodes, components

# Siemens from every node to earth in the no-load solution alone, so that no section floats without its shunts.
NO_LOAD_TIE = 4.2e-8j
REMEMBERED_BYTES = 2**25  # for factorisations at other positions of the controls


class Group(NamedTuple):
    positions: list[int]  # of its elements in the network
    unknowns: Array  # a row per element: the unknown of each conductor, then its own unknowns


class Injection(NamedTuple):
    """What a source drives into the nodes of its conductors."""

    position: int
    unknowns: Array
    currents: Array  # at one per unit
    level: float  # its own per unit


class Linear(NamedTuple):
    """The system with its taps and capacitors in one position."""

    positions: Positions
    factorisation: Factorisation
    start: Array  # the voltages with no compensation current, by the factorisation's rows
    swept: Array
    sensors: sparse.csr_array


class System:
    """Unknowns are the variable nodes, then the inner unknowns of elements. Unknown number `size` is earth."""

    def __init__(self, network: Network, settings: Settings) -> None:
        self.network, self.settings, self.options = network, settings, network.options
        self.controlled = settings.controls and self.options.control_mode != "off"
        with collector_paused(), np.errstate(all="ignore"):
            self.nodes = Nodes(network)
            if not network._of(Source, CurrentSource)[0] or not self.nodes.count:
                raise Error(f"The network {self.options.name} has no source in service.")
            self.devices = Devices(network, settings.relaxation)
            self.written = as_written(network) if self.controlled else {}
            primitives = self._number_unknowns()
            self._connect_devices()
            no_load, matrix = self._assemble(primitives)
            self.sensors = Sensors(self)
            self.ports = self._ports()
            self.factorisation = singular.factorise(self, matrix)
            self._choose_bases(no_load)
        remembered = min(4096, 2 + REMEMBERED_BYTES // (48 * matrix.nnz))
        self.at = lru_cache(remembered)(self._at)
        self.primitive_at = lru_cache(4096)(self._primitive_at)
        self._tap_changer = cache(transformers.tap_changer)
        self._warn_of_dead_buses()

    def __reduce__(self) -> tuple[Any, ...]:
        return System, (self.network, self.settings)

    def primitives(self, group: Group) -> Primitives:
        elements = [self.network.elements[position] for position in group.positions]
        return families.primitives_of(elements, self.options.frequency, self.settings)

    # Numbering

    def _number_unknowns(self) -> list[Primitives]:
        network, nodes, settings = self.network, self.nodes, self.settings
        self.alone = set(self.written) | (watched_currents(network) if self.controlled else set())
        switches = (
            [at for at, line in zip(*network._of(Line), strict=True) if line.switch]
            if settings.switches == "ideal"
            else []
        )
        self.merged = [position for position in switches if position not in self.alone]
        self.merged_wires = reduction.closed_wires(network, nodes, self.merged)
        earthed = np.zeros(nodes.count, bool)
        if settings.neutrals == "kron":
            with warnings.catch_warnings(action="ignore", category=NetworkWarning):
                earthed = System(network, replace(settings, neutrals="as_given")).is_neutral
        unknown, self.node_unknowns = reduction.unknowns_of_nodes(
            nodes.count, nodes.of_conductor[self.merged_wires], np.flatnonzero(earthed)
        )

        self.groups, primitives, size = [], [], self.node_unknowns
        for positions in families.groups(network, self.alone, set(self.merged)):
            primitives.append(found := self.primitives(Group(positions, unknown)))
            own = size + np.arange(len(positions) * (found.series.shape[1] - found.conductors)).reshape(
                len(positions), -1
            )
            wired = unknown[nodes.of_conductor[nodes.conductors(positions, found.conductors)]]
            self.groups.append(Group(positions, np.hstack([wired, own])))
            size += own.size
        self.size = size
        for unknowns in (unknown, *(group.unknowns for group in self.groups)):
            unknowns[unknowns < 0] = size
        self.unknown_of_node = unknown
        self.group_of = {group.positions[0]: group for group in self.groups if len(group.positions) == 1}
        return primitives

    def _connect_devices(self) -> None:
        devices = self.devices
        first = self.nodes.starts[devices.positions][devices.device]
        self.branch_conductors = np.column_stack([first + devices.start, first + devices.end])
        self.branch_ends = self.unknown_of_node[self.nodes.of_conductor[self.branch_conductors]]
        self.responses = Responses(self)
        self.linear_power = devices.linear_power(self.responses.devices)
        self.branch_admittance = self.linear_power.conj()[devices.device] * devices.per_volt_squared()

    def _ports(self) -> Array:
        """The unknowns that take a current or are watched during the iteration."""
        is_port = np.zeros(self.size + 1, bool)
        for unknowns in (self.branch_ends, self.responses.probe_ends, *(source.unknowns for source in self.sources)):
            is_port[unknowns] = True
        return np.flatnonzero(is_port[:-1])

    # Assembly

    def _assemble(self, primitives: list[Primitives]) -> tuple[sparse.csr_array, sparse.csr_array]:
        """The matrix without shunts and loads, and Yvv."""
        admittance = self.branch_admittance
        pairs = list(zip(self.groups, primitives, strict=True))
        paths = [group.unknowns[:, found.paths].reshape(-1, 2) for group, found in pairs if found.paths]
        leaking = np.concatenate([group.unknowns[:, : found.conductors][found.leaks] for group, found in pairs])
        paths.append(self.branch_ends[admittance != 0])
        floating = earthing.floating_sections(self.node_unknowns, np.concatenate(paths), leaking)
        anchors = [self._at_first_bus(section)[None] for section in floating]

        no_load = assembly.pattern(self.size, [group.unknowns for group in self.groups] + [self.branch_ends, *anchors])
        for group, found in pairs:
            assembly.stamp(no_load, group.unknowns, found.series)
        diagonal = np.abs(no_load.diagonal()) if anchors else np.zeros(0)
        self.references = [(nodes, earthing.reference(nodes.size, diagonal[nodes].max() or 1.0)) for nodes in anchors]
        for nodes, block in self.references:
            assembly.stamp(no_load, nodes, block)
        matrix = assembly.with_values(no_load, no_load.data.copy())
        for group, found in pairs:
            if found.shunt is not None:
                assembly.stamp(matrix, group.unknowns, found.shunt)
        assembly.stamp(matrix, self.branch_ends, admittance[:, None, None] * np.array([[1, -1], [-1, 1]]))
        assembly.stamp(
            no_load, np.arange(self.node_unknowns)[:, None], np.full((self.node_unknowns, 1, 1), NO_LOAD_TIE)
        )

        self.sources = [
            Injection(
                group.positions[0],
                group.unknowns[0],
                sources.unit_injection(unit, found.total()[0]),
                sources.level(unit),
            )
            for group, found in pairs
            if isinstance(unit := self.network.elements[group.positions[0]], Source | CurrentSource)
        ]
        self.source_currents = np.zeros(self.size + 1, complex)
        for source in self.sources:
            np.add.at(self.source_currents, source.unknowns, source.level * source.currents)
        return no_load, matrix

    @cached_property
    def node_of_unknown(self) -> Array:
        """The first node of each unknown that is one."""
        first = np.zeros(self.size + 1, np.intp)
        first[self.unknown_of_node[:-1][::-1]] = np.arange(self.nodes.count)[::-1]
        return first[: self.node_unknowns]

    @cached_property
    def accelerated(self) -> bool:
        """A part that current sources alone feed can have several solutions, even near its rated voltage.

        The plain iteration ends on a stable one, as OpenDSS does; acceleration may end on any.
        """
        network = self.network
        forced = [each for each in self.sources if isinstance(network.elements[each.position], CurrentSource)]
        if self.settings.acceleration == "none" or not forced:
            return self.settings.acceleration != "none"
        part = np.append(components(self.size, *self.factorisation.matrix.nonzero()), -1)
        held = [part[each.unknowns] for each in self.sources if isinstance(network.elements[each.position], Source)]
        return all(np.isin(part[each.unknowns], np.concatenate([[-1], *held])).all() for each in forced)

    def _at_first_bus(self, section: Array) -> Array:
        buses = self.nodes.bus[self.node_of_unknown[section]]
        return section[buses == buses.min()]

    # Voltage bases, neutrals and dead buses

    def _choose_bases(self, no_load: sparse.csr_array) -> None:
        try:
            unloaded = self.factorisation.updated(no_load)
        except Singular:
            unloaded = self.factorisation
        voltages = unloaded.sweep(self.source_currents)[0][unloaded.unknown[self.unknown_of_node[:-1]]]
        self.no_load = np.nan_to_num(voltages)
        pu = next((source.pu for source in self.network._of(Source)[1]), 1.0)
        self.bases = bases.node_bases(self.nodes, np.abs(self.no_load), self.options, pu)

    @cached_property
    def is_neutral(self) -> Array:
        return bases.neutrals(self.network, self.nodes, np.abs(self.no_load), self.bases)

    @cached_property
    def neutral_of(self) -> Array:
        """For each node, the first neutral of its bus, or earth if it has none."""
        of_bus = np.full(len(self.nodes.buses), self.nodes.count)
        neutrals = np.flatnonzero(self.is_neutral)[::-1]
        of_bus[self.nodes.bus[neutrals]] = neutrals
        return of_bus[self.nodes.bus]

    @cached_property
    def is_dead(self) -> Array:
        """A flag per bus that no source reaches."""
        linear = self.at(self.written_positions)
        volts = np.abs(linear.start[linear.factorisation.unknown[self.unknown_of_node[:-1]]])
        is_variable = self.unknown_of_node[:-1] < self.size
        return (bases.highest_per_bus(self.nodes, volts) == 0) & (
            bases.highest_per_bus(self.nodes, is_variable * 1.0) > 0
        )

    def _warn_of_dead_buses(self) -> None:
        if self.is_dead.any():
            names = some_of(self.nodes.buses[bus] for bus in np.flatnonzero(self.is_dead))
            warnings.warn(
                f"No source reaches these buses, which are at zero volts: {names}.", NetworkWarning, stacklevel=4
            )

    # Other positions of taps and capacitors

    @property
    def written_positions(self) -> Positions:
        return tuple(self.written.values())

    def _primitive_at(self, place: int, position: Position) -> Array:
        """An element's primitive in a position, or as it is written if the position is empty."""
        element = self.network.elements[place]
        if (
            position
            and isinstance(element, Transformer)
            and not element.opened
            and self.settings.transformers == "primitive"
        ):
            return self._tap_changer(element)(position)
        moved = in_position(element, position) if position else element
        return families.primitives_of([moved], self.options.frequency, self.settings).total()

    def _moved(self, positions: Positions) -> Iterator[tuple[int, Position]]:
        return ((at, now) for (at, written), now in zip(self.written.items(), positions, strict=True) if now != written)

    def _at(self, positions: Positions) -> Linear:
        factorisation, changed = self.factorisation, []
        if positions != self.written_positions:
            matrix = assembly.with_values(factorisation.matrix, factorisation.matrix.data.copy())
            for element, position in self._moved(positions):
                unknowns = self.group_of[element].unknowns
                assembly.stamp(matrix, unknowns, -self.primitive_at(element, self.written[element]))
                assembly.stamp(matrix, unknowns, self.primitive_at(element, position))
                changed.append(unknowns[unknowns < self.size])
            try:
                factorisation = factorisation.updated(matrix, np.concatenate(changed))
            except Singular:
                raise singular.undetermined(self, matrix) from None
        return Linear(
            positions, factorisation, *factorisation.sweep(self.source_currents), self.sensors.matrix(positions)
        )
