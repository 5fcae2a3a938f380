"""From a network to its model, and from a model to that of a network with some elements changed."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace

import numpy as np

from ..arrays import Flags, Indices, NodeIndices, Siemens, UnknownIndices, Volts
from ..elements.devices import describe_devices
from ..elements.families import FAMILIES, Group, groups, is_ideal_switch, primitives_of
from ..elements.primitives import Primitives
from ..errors import Error
from ..linear.plan import Plan, on_diagonal
from ..linear.solvers import Compiled, Singular
from ..memory import collector_paused
from ..network.delivery import Capacitor
from ..network.devices import Device
from ..network.element import Element
from ..network.network import Network
from ..network.sources import CurrentSource, Source
from ..network.transformers import AutoTransformer, Transformer
from ..settings import Settings
from .assembly import Layout, find_layout, fixed_values, no_load_values, tie_down
from .bases import choose_bases
from .islands import Islands, survey
from .model import Model
from .nodes import Nodes, number_nodes
from .parts import arrange_parts, find_motions
from .ports import Sources, connect_devices, find_sources, flags_of
from .responders import find_responders
from .sensors import Control, controls_of, measured_by, moved_by, place_sensors
from .singular import undetermined
from .stamps import Stamps, lay_out, restamped
from .unknowns import Unknowns, merge_switches, number_unknowns

NO_NODES = np.zeros(0, np.intp)


def build_model(network: Network, settings: Settings, with_spares: bool = False, earlier: Model | None = None) -> Model:
    """`with_spares` leaves room for lines that are out of service. An `earlier` model lends its order of nodes."""
    if not isinstance(network, Network):
        raise Error(f"A network is needed, not {network!r:.60}. Read a script with cimflow.read_dss first.")
    with collector_paused(), np.errstate(all="ignore"):
        controls = _acting_controls(network, settings)
        moved, measured = moved_by(network, controls), measured_by(network, controls)
        nodes = number_nodes(network, with_spares, earlier.nodes if earlier else None)
        if not network._of(Source, CurrentSource)[0] or not nodes.count:
            raise Error(f"The network {network.options.name} has no source in service.")
        merged = merge_switches(network, nodes, settings, measured)
        linear = list(groups(network, settings, set(merged.positions.tolist())))
        unknowns = number_unknowns(nodes, merged, _earthed_neutrals(network, settings, with_spares, earlier), linear)
        stamps = lay_out(nodes, unknowns, linear)
        del linear

        devices = describe_devices(network, settings.relaxation)
        responders = find_responders(network, devices, nodes, unknowns.of_node)
        sources = find_sources(network, stamps)
        ports = connect_devices(
            stamps, unknowns.size, devices, responders.devices, sources, responders.probe_ends.ravel()
        )
        islands = survey(stamps, unknowns, nodes.bus, sources, _banks_among(network, moved))
        layout = find_layout(stamps, unknowns.size, islands.anchors)

        motions = find_motions(network, settings, moved, measured, {})
        parts = arrange_parts(motions, stamps, layout.slots)
        sensors = place_sensors(network, controls, nodes, unknowns.of_node, motions, parts)
        fixed = _fixed(stamps, layout, islands, motions)

        is_needed = flags_of(unknowns.size, ports.unknowns, sensors.unknowns)
        plan = on_diagonal(layout.pattern, is_needed)
        no_load, plan = _no_load(nodes, unknowns, stamps, layout, islands, sources, plan, is_needed)
        levels = choose_bases(network, nodes, no_load, islands.is_fed, _lasting_bases(earlier, network))
    return Model(
        network, settings, nodes, merged, unknowns, layout, ports, is_needed, plan, devices, responders, sources,
        stamps, islands, fixed, motions, parts, sensors, levels,
    )  # fmt: skip


def revise_model(model: Model, network: Network, changed: Collection[int]) -> Model | None:
    """The model of a network that differs in the elements at some positions; or None, if its structure does."""
    settings, nodes, unknowns, layout = model.settings, model.nodes, model.unknowns, model.layout
    pairs = {at: (model.network._every[at], network._every[at]) for at in changed}
    if not all(keeps_structure(old, new, at in nodes.spares, settings) for at, (old, new) in pairs.items()):
        return None
    devices, responders, sources, stamps = model.devices, model.responders, model.sources, model.stamps
    islands, fixed, motions, parts, sensors = model.islands, model.fixed, model.motions, model.parts, model.sensors
    linear = [at for at, (_, new) in pairs.items() if type(new) in FAMILIES and (new.in_service or at in nodes.spares)]
    with np.errstate(all="ignore"):
        if len(linear) < len(pairs):
            devices = describe_devices(network, settings.relaxation)
            responders = find_responders(network, devices, nodes, unknowns.of_node)
            if not _same(responders[1:4], model.responders[1:4]):
                return None
        if all(isinstance(new, Device) for _, new in pairs.values()):
            return replace(model, network=network, devices=devices, responders=responders)

        controls = _acting_controls(network, settings)
        moved, measured = moved_by(network, controls), measured_by(network, controls)
        if (moved, measured) != (
            moved_by(model.network, sensors.controls),
            measured_by(model.network, sensors.controls),
        ):
            return None
        if len(linear) < len(pairs) or not motions.keys().isdisjoint(linear):
            motions = find_motions(network, settings, moved, measured, motions)
        if linear:
            fresh = [_group_of(network, settings, at) for at in linear]
            if any(stamps.block(at).shape != found.series.shape[1:] for (at,), found in fresh):
                return None
            stamps = restamped(stamps, fresh)
            sources = find_sources(network, stamps)
            islands = survey(stamps, unknowns, nodes.bus, sources, _banks_among(network, moved))
            if not all(holds_block(layout, anchor) for anchor in islands.anchors):
                return None
            fixed = _fixed(stamps, layout, islands, motions)
        if motions is not model.motions:
            parts = arrange_parts(motions, stamps, layout.slots)
            sensors = place_sensors(network, controls, nodes, unknowns.of_node, motions, parts)
            if not model.is_needed[sensors.unknowns].all():
                return None

        levels = model.levels
        feeds_more = (islands.is_fed > levels.was_fed).any()
        if feeds_more or any(_rated_volts(old) != _rated_volts(new) for old, new in pairs.values()):
            if settings.neutrals == "kron":
                return None
            no_load, _ = _no_load(nodes, unknowns, stamps, layout, islands, sources, model.plan, model.is_needed)
            levels = choose_bases(network, nodes, no_load, islands.is_fed, _lasting_bases(model, network))
    return replace(
        model, network=network, devices=devices, responders=responders, sources=sources, stamps=stamps, islands=islands,
        fixed=fixed, motions=motions, parts=parts, sensors=sensors, levels=levels,
    )  # fmt: skip


def keeps_structure(old: Element, new: Element, is_spare: bool, settings: Settings) -> bool:
    """Whether one element can take another's place in a model, as far as the two of them show."""
    if (old.key, old.terminals) != (new.key, new.terminals) or (old.in_service != new.in_service and not is_spare):
        return False
    if isinstance(old, Device) and isinstance(new, Device):
        return old.connection == new.connection
    return not (is_ideal_switch(old, settings) or is_ideal_switch(new, settings))


def _acting_controls(network: Network, settings: Settings) -> list[Control]:
    return controls_of(network) if settings.controls and network.options.control_mode != "off" else []


def _earthed_neutrals(network: Network, settings: Settings, with_spares: bool, earlier: Model | None) -> NodeIndices:
    if settings.neutrals != "kron":
        return NO_NODES
    as_given = build_model(network, replace(settings, neutrals="as_given"), with_spares, earlier)
    return np.flatnonzero(as_given.levels.is_neutral)


def _flags(count: int, positions: Collection[int]) -> Flags:
    flags = np.zeros(count, bool)
    if positions:
        flags[list(positions)] = True
    return flags


def _banks_among(network: Network, positions: Iterable[int]) -> Flags:
    return _flags(len(network._every), [at for at in positions if isinstance(network._every[at], Capacitor)])


def _fixed(stamps: Stamps, layout: Layout, islands: Islands, parts: Collection[int]) -> Siemens:
    values = fixed_values(stamps, layout, islands.is_reached, _flags(len(stamps.starts) - 1, parts))
    return tie_down(values, layout, islands.anchors)


def _no_load(
    nodes: Nodes, unknowns: Unknowns, stamps: Stamps, layout: Layout, islands: Islands, sources: Sources, plan: Plan,
    is_needed: Flags,
) -> tuple[Volts, Plan]:  # fmt: skip
    """The nodes' voltages with no load, or failing that with loads as admittances; and the plan that gave them."""
    solver, values = Compiled(plan, is_needed), no_load_values(stamps, layout, islands.is_reached, unknowns.of_nodes)
    try:
        solver.factorise(layout.matrix(tie_down(values, layout, islands.anchors)))
    except Singular:
        loaded = layout.matrix(_fixed(stamps, layout, islands, ()))
        try:
            solver.factorise(loaded)
        except Singular:
            raise undetermined(loaded, nodes, unknowns) from None
    voltages = solver.solved(sources.unknowns, sources.own_currents())
    return voltages[unknowns.of_node[:-1]], solver.factors.plan


def _group_of(network: Network, settings: Settings, position: int) -> Group:
    element = network._every[position]
    found = primitives_of([element], network.options.frequency, settings)
    if not element.in_service:
        found = Primitives.of(np.zeros_like(found.series), None, (), found.conductors)
    return Group(np.array([position], np.intp), found)


def holds_block(layout: Layout, members: UnknownIndices) -> bool:
    starts, columns = layout.pattern
    return all(np.isin(members, columns[starts[row] : starts[row + 1]]).all() for row in members)


def _same(some: Iterable[Indices], others: Iterable[Indices]) -> bool:
    return all(map(np.array_equal, some, others))


def _rated_volts(element: Element) -> list[float]:
    if isinstance(element, Transformer):
        return [winding.voltage for winding in element.windings]
    return [element.voltage] if isinstance(element, Source) else []


def _lasting_bases(earlier: Model | None, network: Network) -> Mapping[str, float]:
    """A bus keeps its base while taps and switches move, and until a rated voltage is changed."""
    if earlier is None:
        return {}
    rated = {each.key: _rated_volts(each) for each in earlier.network._of(Source, Transformer, AutoTransformer)[1]}
    now = network._of(Source, Transformer, AutoTransformer)[1]
    is_rerated = any(rated.get(each.key, _rated_volts(each)) != _rated_volts(each) for each in now)
    return {} if is_rerated else earlier.levels.known_bases
