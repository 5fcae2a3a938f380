"""From a model to that of a network with some elements changed, where the structure stays as it is."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace

import numpy as np

from ..arrays import Indices, UnknownIndices
from ..elements.devices import describe_devices
from ..elements.families import FAMILIES, Formulation, Group, is_ideal_switch, primitives_of
from ..elements.primitives import Primitives
from ..linear.solvers import Compiled, Singular
from ..network.devices import Device
from ..network.element import Element
from ..network.network import Network
from .assembly import Layout
from .bases import choose_bases
from .building import acting_controls, banks_among, lasting_bases, no_load_matrix, rated_volts, values_without
from .factors import GROSS_RATIO, assess, no_load_voltages
from .islands import survey
from .model import Model
from .parts import arrange_parts, find_motions
from .ports import find_sources
from .responders import find_responders
from .sensors import measured_by, moved_by, place_sensors
from .stamps import restamped

Changed = Mapping[int, tuple[Element, Element]]  # by position: the old element and the new
STIFF_SIEMENS = 1e5  # an admittance that grows past this may swamp the matrix


class NeedsBuilding(Exception):
    """The change is one of structure after all."""


def revise_model(model: Model, network: Network, positions: Collection[int]) -> Model | None:
    """The model of a network that differs in the elements at some positions; or None, if its structure does."""
    changed, spares = {at: (model.network._every[at], network._every[at]) for at in positions}, model.nodes.spares
    if not all(keeps_structure(old, new, at in spares, model.form) for at, (old, new) in changed.items()):
        return None
    linear = [at for at, (_, new) in changed.items() if type(new) in FAMILIES and (new.in_service or at in spares)]
    others = [new for at, (_, new) in changed.items() if type(new) not in FAMILIES]
    revised = replace(model, network=network)
    try:
        with np.errstate(all="ignore"):
            if others:
                revised = _with_devices(revised)
            if not all(isinstance(new, Device) for new in others) or not model.motions.keys().isdisjoint(linear):
                revised = _with_controls(revised, model.network)
            elif linear and model.nodes.spares:
                measured_by(network, model.sensors.controls)  # it refuses to watch a line that has gone out of service
            if linear:
                revised = _with_primitives(revised, linear)
            return _with_levels(revised, model, changed, linear) if linear else revised
    except (NeedsBuilding, Singular):
        return None


def keeps_structure(old: Element, new: Element, is_spare: bool, form: Formulation) -> bool:
    """Whether one element can take another's place in a model, as far as the two of them show."""
    if (old.key, old.terminals) != (new.key, new.terminals) or (old.in_service != new.in_service and not is_spare):
        return False
    if isinstance(old, Device) and isinstance(new, Device):  # its admittance stays in the matrix
        return old.connection == new.connection and 1 / GROSS_RATIO < new.voltage / old.voltage < GROSS_RATIO
    return not (is_ideal_switch(old, form) or is_ideal_switch(new, form))


def _require(holds: bool | np.bool_) -> None:
    if not holds:
        raise NeedsBuilding


def _with_devices(model: Model) -> Model:
    devices = describe_devices(model.network, model.settings.relaxation)
    responders = find_responders(model.network, devices, model.nodes, model.unknowns.of_node)
    _require(_same(responders[1:4], model.responders[1:4]))
    return replace(model, devices=devices, responders=responders)


def _with_controls(model: Model, earlier: Network) -> Model:
    network, before = model.network, model.sensors.controls
    controls = acting_controls(network, model.settings)
    moved, measured = moved_by(network, controls), measured_by(network, controls)
    _require((moved, measured) == (moved_by(earlier, before), measured_by(earlier, before)))
    motions = find_motions(network, model.form, moved, measured, model.motions)
    _require(all(motion.terms.shape[-1] == model.motions[at].terms.shape[-1] for at, motion in motions.items()))
    parts = arrange_parts(motions, model.stamps, model.layout.slots)
    sensors = place_sensors(network, controls, model.nodes, model.unknowns.of_node, motions, parts)
    _require(model.is_needed[sensors.unknowns].all())
    return replace(model, motions=motions, parts=parts, sensors=sensors)


def _with_primitives(model: Model, positions: list[int]) -> Model:
    network, layout = model.network, model.layout
    fresh = [_group_of(network._every[at], at, model.form) for at in positions]
    _require(all(model.stamps.block(at).shape == found.series.shape[1:] for (at,), found in fresh))
    if all(np.array_equal(model.stamps.block(at), found.total()[0]) for (at,), found in fresh):  # a level or a rating
        stamps, fixed, factors = model.stamps, model.fixed, model.factors
    else:
        stamps, fixed, factors = restamped(model.stamps, fresh), None, None
    sources = find_sources(network, stamps)
    banks = banks_among(network, moved_by(network, model.sensors.controls))
    islands = survey(stamps, model.unknowns, model.nodes.bus, sources, banks)
    if fixed is None:
        _require(all(holds_block(layout, anchor) for anchor in islands.anchors))
        fixed = values_without(model.motions, stamps, layout, islands)
    return replace(model, sources=sources, stamps=stamps, islands=islands, fixed=fixed, factors=factors)


def _with_levels(model: Model, earlier: Model, changed: Changed, linear: list[int]) -> Model:
    """The no-load voltages serve again, unless more is fed now, or at another level, or an admittance is far larger."""
    peaks = [[np.abs(each.stamps.block(at)).max() for each in (earlier, model)] for at in linear]
    is_stiffer = any(after > max(STIFF_SIEMENS, 10 * before) for before, after in peaks)
    is_turned = any(getattr(old, "angle", 0) != getattr(new, "angle", 0) for old, new in changed.values())
    is_rerated = any(rated_volts(old) != rated_volts(new) for old, new in changed.values())
    if not (is_stiffer or is_turned or is_rerated or (model.islands.is_fed > model.levels.was_fed).any()):
        return model
    _require(model.settings.neutrals != "kron")
    network, stamps, layout, islands, unknowns = (
        model.network,
        model.stamps,
        model.layout,
        model.islands,
        model.unknowns,
    )
    solver, loaded = Compiled(model.plan, model.is_needed), values_without((), stamps, layout, islands)
    unloaded = no_load_voltages(
        solver, no_load_matrix(stamps, layout, islands, unknowns.of_nodes), loaded, model.sources
    )
    solver.factorise(layout.matrix(loaded))
    soundness = assess(solver.factors, loaded, layout, unloaded, model.ports, model.devices.branches.volts)
    _require(soundness.rounding <= max(model.settings.promised, 2 * earlier.soundness.rounding))
    kept = lasting_bases(earlier, network)
    levels = choose_bases(network, model.nodes, unknowns.of_node, unloaded, islands.is_fed, kept)
    return replace(model, levels=levels, soundness=soundness)


def _group_of(element: Element, position: int, form: Formulation) -> Group:
    found = primitives_of([element], form)
    if not element.in_service:
        found = Primitives.of(np.zeros_like(found.series), None, (), found.conductors)
    return Group(np.array([position], np.intp), found)


def holds_block(layout: Layout, members: UnknownIndices) -> bool:
    starts, columns = layout.pattern
    return all(np.isin(members, columns[starts[row] : starts[row + 1]]).all() for row in members)


def _same(some: Iterable[Indices], others: Iterable[Indices]) -> bool:
    return all(map(np.array_equal, some, others))
