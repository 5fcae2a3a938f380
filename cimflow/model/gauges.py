"""Between which conductors a voltage is judged, and on what nominal value. Snapshots and studies share this.

A customer is judged across each branch of their load. A phase node is judged against its bus's neutral, or else earth;
where the system has neither, against the next phase. The nominal voltage of a pair is the bus's base times 1, √3 or 2,
by where the two lie in the solution with no load.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Flags, Labels, NodeIndices, Reals, Volts
from ..linear.graphs import components
from ..network.delivery import Capacitor, Fault
from ..network.element import SQRT3
from ..network.sources import Source
from .bases import NEUTRAL_SHARE
from .model import Model

INTERRUPTION = 0.1  # per unit, under which a branch is without supply, as in IEEE 1159
FITTING_RATIOS = (0.8, 1.25)  # of a voltage to its rating; a missing or extra root of three is well outside
OPPOSED = np.cos(np.radians(170))
SPANS = np.array([1, SQRT3, 2])  # between two conductors, in units of a phase's voltage
# A script's base may stand for another voltage of the connection than that from a phase to the neutral.
PHASE_IN_BASES = SPANS
LEG_IN_BASES = np.array([1 / SQRT3, SQRT3 / 2, 1, SQRT3])  # of a centre-tapped service


class Scale(NamedTuple):
    """Per node and then for earth: the voltage of a phase of its bus."""

    no_load: Volts  # the node's own phasor
    unloaded: Reals
    nominal: Reals
    base: Reals

    def span(self, one: NodeIndices, other: NodeIndices) -> Reals:
        """The voltage between two nodes, in units of a phase's."""
        across, unit = np.abs(self.no_load[one] - self.no_load[other]), self.unloaded[np.minimum(one, other)]
        return _snapped(np.divide(across, unit, out=np.ones_like(unit), where=unit > 0), SPANS)

    def between(self, one: NodeIndices, other: NodeIndices) -> Reals:
        """Nominal volts."""
        return self.span(one, other) * self.nominal[np.minimum(one, other)]

    def between_phases(self, one: NodeIndices, other: NodeIndices) -> Reals:
        """The same for two phases, one of which may not be fed."""
        return np.maximum(self.span(one, other), SQRT3) * self.nominal[one]


class Gauges(NamedTuple):
    scale: Scale
    against: NodeIndices  # per node, as are the next two
    nominal: Reals
    is_judged: Flags  # a neutral is not
    branch_nodes: NodeIndices  # the two ends of each branch of a device
    branch_nominal: Reals


def place_gauges(model: Model) -> Gauges:
    nodes, levels = model.nodes, model.levels
    own, earth, phases = np.arange(nodes.count), nodes.count, np.flatnonzero(~levels.is_neutral)
    following = own.copy()  # the next phase of the bus, in a ring
    if len(phases):
        is_last = np.append(np.diff(nodes.bus[phases]) > 0, True)
        following[phases] = np.roll(phases, -1)
        following[phases[is_last]] = phases[np.roll(is_last, 1)]

    zone, is_earthed = zones(model)
    has_return = is_earthed | (levels.neutral_of < earth) | (levels.no_load == 0)
    scale = _scale(model, zone, has_return, following)
    against = np.where(
        levels.is_neutral, earth, np.where(has_return | (following == own), levels.neutral_of, following)
    )
    is_judged = ~levels.is_neutral & (has_return | (following != own))
    nominal = np.where(is_judged, scale.between(own, against), levels.bases)

    ends, rated = nodes.of_conductor[model.branch_conductors], model.devices.branches.volts
    span, first = scale.span(*ends.T), ends.min(axis=1)
    by_base, by_connection = span * scale.base[first], span * scale.nominal[first]
    # Where the base and the device's own rating agree against the voltage, it is the voltage that is wrong.
    is_misfed = fits(by_base / rated) & ~fits(by_connection / rated)
    return Gauges(scale, against, nominal, is_judged, ends, np.where(is_misfed, by_base, by_connection))


def fits(ratio: Reals) -> Flags:
    return (FITTING_RATIOS[0] < ratio) & (ratio < FITTING_RATIOS[1])


def _snapped(ratio: Reals, choices: Reals) -> Reals:
    return choices[np.searchsorted(np.sqrt(choices[1:] * choices[:-1]), ratio)]


def zones(model: Model) -> tuple[Labels, Flags]:
    """Per node: a label for the buses that metal joins, and whether a winding, wire or source ties those to earth."""
    nodes, stamps, network = model.nodes, model.stamps, model.network
    counts = np.diff(nodes.starts)
    element = np.repeat(np.arange(len(counts)), counts)
    row = np.arange(len(element)) + (stamps.starts - nodes.starts)[element]
    own, joined = nodes.of_conductor, nodes.of_conductor[nodes.starts[element] + stamps.joined[row]]
    is_shunt = np.zeros(len(counts), bool)
    is_shunt[model.devices.positions] = is_shunt[network._of(Capacitor, Fault)[0]] = True
    to_earth = np.maximum(own, joined) == nodes.count
    is_wire, switched = ~to_earth & (own != joined), nodes.of_conductor[model.merged.wires]
    wires = np.column_stack([own[is_wire], joined[is_wire]])
    wires = np.concatenate([wires, switched[np.maximum(*switched.T) < nodes.count]])
    zone = components(len(nodes.buses), nodes.bus[wires])[nodes.bus]
    earthed = np.minimum(own, joined)[to_earth & ~is_shunt[element]]
    return zone, _anywhere_in(zone, earthed[earthed < nodes.count])


def _anywhere_in(zone: Labels, marked: NodeIndices | Flags) -> Flags:
    flags = np.zeros(len(zone), bool)
    flags[zone[marked]] = True
    return flags[zone]


def _scale(model: Model, zone: Labels, has_return: Flags, following: NodeIndices) -> Scale:
    nodes, levels = model.nodes, model.levels
    no_load, starts = np.append(levels.no_load, 0), np.flatnonzero(np.diff(nodes.bus, prepend=-1))
    of_bus = np.repeat(np.arange(len(starts)), np.diff(starts, append=nodes.count))
    own = levels.no_load - no_load[levels.neutral_of]
    size = np.abs(own)
    is_live = size > NEUTRAL_SHARE * np.maximum.reduceat(size, starts)[of_bus]
    is_opposed = is_live & is_live[following] & ((own * own[following].conj()).real < OPPOSED * size * size[following])
    # With no return, earth may lie anywhere among three phases, even between two of them.
    third = following[following]
    has_three = is_live & is_live[following] & is_live[third] & (third != np.arange(nodes.count))
    is_split = _anywhere_in(zone, is_opposed) & (has_return | ~_anywhere_in(zone, has_three))

    least = np.minimum.reduceat(np.where(is_live, size, np.inf), starts)[of_bus]
    widest = np.maximum.reduceat(np.abs(own - own[following]), starts)[of_bus]
    unloaded = np.where(has_return | is_split | (widest == 0), np.where(least < np.inf, least, 0), widest / SQRT3)
    bases = _bases_between_phases(model, unloaded, ~has_return & ~is_split & (widest > 0))
    ratio = unloaded / bases
    factor = np.where(is_split, _snapped(ratio, LEG_IN_BASES), _snapped(ratio, PHASE_IN_BASES))
    nominal = bases * np.where(fits(ratio / factor), factor, 1.0)
    return Scale(no_load, np.append(unloaded, 0), np.append(nominal, 1), np.append(bases, 1))


def _bases_between_phases(model: Model, unloaded: Reals, floats: Flags) -> Reals:
    """A bus's own base goes by a voltage to earth, which says little where it `floats`. There it is chosen again."""
    options, bases = model.network.options, model.levels.bases.copy()
    if not floats.any():
        return bases
    if options.bus_bases:
        floats = floats & ~np.array([bus in options.bus_bases for bus in model.nodes.buses])[model.nodes.bus]
    if options.voltage_bases:
        bases[floats] = _snapped(unloaded[floats], np.unique(options.voltage_bases) / SQRT3)
    else:
        bases[floats] = unloaded[floats] / (next((source.pu for source in model.network._of(Source)[1]), 1.0) or 1.0)
    return bases
