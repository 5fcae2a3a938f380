"""From a network to its model."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..arrays import Flags, NodeIndices, Siemens
from ..elements.devices import describe_devices
from ..elements.families import Formulation, Group, groups, with_links_apart
from ..elements.links import large_entries, least_ohms
from ..errors import Error
from ..linear.ordering import elimination_order
from ..linear.patterns import Matrix
from ..linear.plan import in_sequence
from ..linear.solvers import Compiled, Singular
from ..memory import collector_paused
from ..network.delivery import Capacitor
from ..network.element import Element
from ..network.network import Network, require_network
from ..network.sources import CurrentSource, Source
from ..network.transformers import AutoTransformer, Transformer
from ..settings import Settings
from .assembly import Layout, find_layout, fixed_values, no_load_values, tie_down
from .bases import choose_bases
from .factors import assess, no_load_voltages
from .islands import Islands, survey
from .model import Model
from .nodes import number_nodes
from .parts import arrange_parts, find_motions
from .ports import connect_devices, find_sources, flags_of
from .responders import find_responders
from .sensors import Control, controls_of, measured_by, moved_by, place_sensors
from .singular import Undetermined, undetermined
from .stamps import Stamps, lay_out
from .unknowns import merge_switches, number_unknowns

NO_NODES = np.zeros(0, np.intp)
MOST_LINK_OHMS = 1e-3
LINK_MARGIN = 30  # by which the rounding that is left should be under what is promised
MOST_NODES_KEPT = 100_000  # with more, memory is worth more than the time to make the primitives again


class Attempt(NamedTuple):
    """A model, and what else saves time in building the same network with more links."""

    model: Model
    groups: list[Group] | None


def build_model(network: Network, settings: Settings, with_spares: bool = False, earlier: Model | None = None) -> Model:
    """`with_spares` leaves room for lines that are out of service. An `earlier` model lends its order of nodes.

    Where the least impedances swamp the matrix, it is built again with those as links.
    """
    require_network(network)
    form = Formulation(network.options.frequency, settings.transformers == "decomposed", settings.switches == "ideal")
    with collector_paused(), np.errstate(all="ignore"):
        try:
            first = build_as(network, settings, form, with_spares, earlier)
        except Undetermined:
            if min(map(least_ohms, network)) >= MOST_LINK_OHMS:
                raise
            return build_as(network, settings, form._replace(link_ohms=MOST_LINK_OHMS), with_spares, earlier).model
        rounding = first.model.soundness.rounding
        if (excess := rounding / settings.promised) > 1 and (least := _least_plain_ohms(first.model)) < MOST_LINK_OHMS:
            # An estimate from factors that are themselves noise says only that the rounding is large.
            ohms = MOST_LINK_OHMS if rounding > 1e-4 else min(LINK_MARGIN * excess * least, MOST_LINK_OHMS)
            return build_as(network, settings, form._replace(link_ohms=ohms), with_spares, earlier, first).model
    return first.model


def _least_plain_ohms(model: Model) -> float:
    """Among the elements that could be links, and are not yet."""
    stamps = model.stamps
    entries = large_entries(stamps.series, MOST_LINK_OHMS)
    positions = np.unique(np.searchsorted(stamps.entry_starts, entries, "right") - 1)
    return min((least_ohms(model.network._every[at]) for at in positions.tolist()), default=MOST_LINK_OHMS)


def build_as(
    network: Network, settings: Settings, form: Formulation, with_spares: bool, earlier: Model | None,
    first: Attempt | None = None,
) -> Attempt:  # fmt: skip
    controls = acting_controls(network, settings)
    moved, measured = moved_by(network, controls), measured_by(network, controls)
    nodes = first.model.nodes if first else number_nodes(network, with_spares, earlier.nodes if earlier else None)
    if not network._of(Source, CurrentSource)[0] or not nodes.count:
        raise Error(f"The network {network.options.name} has no source in service.")
    merged = merge_switches(network, nodes, form, measured)
    found = first.groups if first and first.groups else groups(network, form, set(merged.positions.tolist()))
    linear = list(with_links_apart(network, form, found))
    unknowns = number_unknowns(nodes, merged, _earthed_neutrals(network, settings, with_spares, earlier), linear)
    stamps = lay_out(nodes, unknowns, linear)
    kept = linear if nodes.count <= MOST_NODES_KEPT else None
    del linear

    devices = first.model.devices if first else describe_devices(network, settings.relaxation)
    responders = find_responders(network, devices, nodes, unknowns.of_node)
    sources = find_sources(network, stamps)
    ports = connect_devices(stamps, unknowns.size, devices, responders.devices, sources, responders.probe_ends.ravel())
    islands = survey(stamps, unknowns, nodes.bus, sources, banks_among(network, moved))
    layout = find_layout(stamps, unknowns.size, islands.anchors)

    motions = find_motions(network, form, moved, measured, {})
    parts = arrange_parts(motions, stamps, layout.slots)
    sensors = place_sensors(network, controls, nodes, unknowns.of_node, motions, parts)
    loaded = values_without((), stamps, layout, islands)
    fixed = values_without(motions, stamps, layout, islands) if motions else loaded

    is_needed = flags_of(unknowns.size + 1, ports.unknowns, sensors.unknowns)
    order = elimination_order(layout.pattern, is_needed)
    solver, matrix = Compiled(in_sequence(layout.pattern, order, is_needed), is_needed, order), layout.matrix(loaded)
    try:
        unloaded = no_load_voltages(solver, no_load_matrix(stamps, layout, islands, unknowns.of_nodes), loaded, sources)
        solver.factorise(matrix)
    except Singular:
        raise undetermined(matrix, nodes, unknowns) from None
    levels = choose_bases(network, nodes, unknowns.of_node, unloaded, islands.is_fed, lasting_bases(earlier, network))
    soundness = assess(solver.factors, loaded, layout, unloaded, ports, devices.branches.volts)
    model = Model(
        network, settings, form, nodes, merged, unknowns, layout, ports, is_needed, solver.factors.plan, devices,
        responders, sources, stamps, islands, fixed, motions, parts, sensors, levels, solver.factors, soundness,
    )  # fmt: skip
    return Attempt(model, kept)


def acting_controls(network: Network, settings: Settings) -> list[Control]:
    return controls_of(network) if settings.controls and network.options.control_mode != "off" else []


def _earthed_neutrals(network: Network, settings: Settings, with_spares: bool, earlier: Model | None) -> NodeIndices:
    if settings.neutrals != "kron":
        return NO_NODES
    as_given = build_model(network, replace(settings, neutrals="as_given"), with_spares, earlier)
    return np.flatnonzero(as_given.levels.is_neutral)


def banks_among(network: Network, positions: Iterable[int]) -> Flags:
    return flags_of(len(network._every), [at for at in positions if isinstance(network._every[at], Capacitor)])


def values_without(left_out: Collection[int], stamps: Stamps, layout: Layout, islands: Islands) -> Siemens:
    """Those of Yvv, without the elements at some positions."""
    values = fixed_values(stamps, layout, islands.is_reached, flags_of(len(stamps.starts) - 1, list(left_out)))
    return tie_down(values, layout, islands.anchors)


def no_load_matrix(stamps: Stamps, layout: Layout, islands: Islands, node_unknowns: int) -> Matrix:
    values = no_load_values(stamps, layout, islands.is_reached, node_unknowns)
    return layout.matrix(tie_down(values, layout, islands.anchors))


def rated_volts(element: Element) -> list[float]:
    if isinstance(element, Transformer):
        return [winding.voltage for winding in element.windings]
    return [element.voltage] if isinstance(element, Source) else []


def lasting_bases(earlier: Model | None, network: Network) -> Mapping[str, float]:
    """A bus keeps its base while taps and switches move, and until a rated voltage is changed."""
    if earlier is None:
        return {}
    rated = {each.key: rated_volts(each) for each in earlier.network._of(Source, Transformer, AutoTransformer)[1]}
    now = network._of(Source, Transformer, AutoTransformer)[1]
    is_rerated = any(rated.get(each.key, rated_volts(each)) != rated_volts(each) for each in now)
    return {} if is_rerated else earlier.levels.known_bases
