"""What a model shows to be wrong with a network that nevertheless solves."""

import warnings
from collections.abc import Iterator

import numpy as np

from ..arrays import Flags, NodeIndices
from ..elements.transformers import winding_ends, winding_volts
from ..errors import NetworkWarning, some_of
from ..linear.graphs import components
from ..network.delivery import Capacitor, Line
from ..network.element import Element, phase_voltage
from ..network.sources import Source
from ..network.transformers import AutoTransformer, Transformer
from .bases import NEUTRAL_SHARE
from .factors import GROSS_RATIO
from .model import Model
from .unknowns import closed_wires

Rating = tuple[Element, NodeIndices, float]  # an element, the nodes across one of its phases, and that phase's volts
MOST_NAMED = 3


def warn_of_doubts(model: Model, stacklevel: int, earlier: Model | None = None) -> None:
    """Leaving out what was true of an `earlier` model already."""
    if messages := list(_doubts(model)):
        known = set(_doubts(earlier)) if earlier else set()
        for message in messages:
            if message not in known:
                warnings.warn(message, NetworkWarning, stacklevel=stacklevel + 1)


def _doubts(model: Model) -> Iterator[str]:
    soundness, devices = model.soundness, model.devices
    if model.islands.has_dead and model.is_dead.any():
        names = some_of(model.nodes.bus_names[model.is_dead])
        yield f"No source reaches these buses, which are at zero volts: {names}."
    if soundness.rounding > model.settings.promised:
        unit = devices.units[devices.branches.device[soundness.noisiest]]
        yield (
            f"Rounding may move the voltage of {unit.key} by {soundness.rounding:.0e} pu, which is more than the "
            "tolerance. Look for an impedance that is next to zero, or for a section that next to nothing holds."
        )
    has_idle_node = np.count_nonzero(model.levels.no_load) < model.nodes.count
    if soundness.suspects or (has_idle_node and any(unit.connection != "wye" for unit in devices.units)):
        yield from _named([(unit, f"is on node {node}, which nothing feeds.") for unit, node in on_unfed_phases(model)])
    written = model.network._of(Capacitor, Transformer, AutoTransformer)[1]
    if soundness.suspects or not all(element.origin for element in written):
        misrated = [
            (element, f"is rated {rated:.4g} V a phase, and has {found:.0f} V across it.{_unit_hint(element)}")
            for element, rated, found in against_ratings(model, bool(soundness.suspects))
            if found > GROSS_RATIO * rated
            or (rated > GROSS_RATIO * found and found > NEUTRAL_SHARE * _base_of(model, element))
        ]
        yield from _named(misrated)


def _unit_hint(element: Element) -> str:
    """A script does give its ratings in kV."""
    return "" if element.origin else " Ratings are in volts, not kV."


def _named(faults: list[tuple[Element, str]]) -> Iterator[str]:
    for count, (element, fault) in enumerate(faults[:MOST_NAMED], 1):
        more = f" The like holds of {len(faults) - count} more." if count == MOST_NAMED < len(faults) else ""
        yield element.located(fault + more)


def _base_of(model: Model, element: Element) -> float:
    return model.levels.bases[model.nodes.of_bus(element.terminals[0][0])[0]]


def on_unfed_phases(model: Model) -> list[tuple[Element, str]]:
    """Devices, each with the name of such a node. Its own end must be on a live phase; the far one may be a neutral."""
    nodes, levels, devices = model.nodes, model.levels, model.devices
    branches, ends, volts = devices.branches, nodes.of_conductor[model.branch_conductors], np.append(levels.no_load, 0)
    is_low = (np.abs(levels.no_load) < NEUTRAL_SHARE * levels.bases) & ~model.is_dead[nodes.bus]
    is_unfed = np.append(is_low & ~levels.is_neutral & ~_is_wired_to_source(model), False)[ends]
    is_starved = np.abs(volts[ends[:, 0]] - volts[ends[:, 1]]) < NEUTRAL_SHARE * branches.volts
    is_delta = np.array([unit.connection != "wye" for unit in devices.units], bool)[branches.device]
    near, far = is_unfed[:, 0] & (is_starved | is_delta), is_unfed[:, 1] & is_delta
    found = zip(branches.device[near | far].tolist(), np.where(near, *ends.T)[near | far].tolist(), strict=True)
    return [(devices.units[device], nodes.names[node]) for device, node in dict(found).items()]


def _is_wired_to_source(model: Model) -> Flags:
    """Per node. Such a phase is fed, however far a fault or a reactor pulls it down."""
    nodes, network = model.nodes, model.network
    wires = nodes.of_conductor[closed_wires(nodes, zip(*network._of(Line), strict=True))]
    label = components(nodes.count, wires[(wires < nodes.count).all(axis=1)])
    driven = [nodes.of_element(at)[: len(source.nodes)] for at, source in zip(*network._of(Source), strict=True)]
    return np.isin(label, [label[node] for own in driven for node in own if node < nodes.count])


def against_ratings(model: Model, with_devices: bool = True) -> Iterator[tuple[Element, float, float]]:
    """Each element that is fed and has a rated voltage: that of one phase, and what it has across it with no load."""
    levels = model.levels
    volts = np.append(levels.no_load, 0)
    is_live = np.append(np.abs(levels.no_load) >= NEUTRAL_SHARE * levels.bases, False)
    for element, (start, end), rated in _ratings(model, with_devices):
        if (is_live[start] or is_live[end]) and (found := abs(volts[start] - volts[end])):
            yield element, rated, found


def _ratings(model: Model, with_devices: bool) -> Iterator[Rating]:
    nodes, devices, network = model.nodes, model.devices, model.network
    for branch in np.flatnonzero(devices.branches.start == 0) if with_devices else ():
        unit = devices.units[devices.branches.device[branch]]
        yield unit, nodes.of_conductor[model.branch_conductors[branch]], devices.branches.volts[branch]
    for position, bank in zip(*network._of(Capacitor), strict=True):
        if bank.bus2 in ("", bank.bus) and not bank.capacitance and not any(bank.filters):
            ends = nodes.of_element(position)[[0, len(bank.nodes) if bank.connection == "wye" else 1]]
            yield bank, ends, phase_voltage(bank.voltage, bank.connection, bank.phases)
    for position, transformer in zip(*network._of(Transformer, AutoTransformer), strict=True):
        ends = nodes.of_element(position)[list(winding_ends(transformer)[0][0])]
        yield transformer, ends, winding_volts(transformer)[0] * transformer.windings[0].tap
