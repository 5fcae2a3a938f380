"""What the sources reach, and the sections with no path to earth, whose common voltage nothing would fix."""

from typing import NamedTuple

import numpy as np

from ..arrays import Flags, Indices, Labels, UnknownIndices
from ..compilation.allocation import zeros
from ..compilation.kernels import allocating
from ..linear.graphs import join, root
from .ports import Sources
from .stamps import Stamps
from .unknowns import Unknowns


class Islands(NamedTuple):
    """Each array has an entry per unknown."""

    label: Labels  # the same for unknowns that the matrix couples
    is_reached: Flags  # by a source
    is_fed: Flags  # by a source that is not silent
    has_dead: bool  # some are not fed
    anchors: list[UnknownIndices]  # the first bus of each floating section that is reached


def survey(stamps: Stamps, unknowns: Unknowns, node_bus: Indices, sources: Sources, can_close: Flags) -> Islands:
    """The elements that a control `can_close` count as coupling their conductors, wherever they stand."""
    label, is_reached, is_fed, has_dead, sections, floats = _survey(
        stamps, unknowns.size, unknowns.of_nodes, sources, can_close
    )
    anchors = []
    if floats:
        floating = np.flatnonzero(sections >= 0)
        floating = floating[np.argsort(sections[floating], kind="stable")]
        for section in np.split(floating, 1 + np.flatnonzero(np.diff(sections[floating]))):
            buses = node_bus[unknowns.first_node[section]]
            anchors.append(section[buses == buses.min()])
    return Islands(label, is_reached, is_fed, has_dead, anchors)


@allocating
def _survey(
    stamps: Stamps, earth: int, nodes: int, sources: Sources, can_close: Flags
) -> tuple[Labels, Flags, Flags, bool, Labels, bool]:
    coupled, metal = zeros(earth + 1, np.intp), zeros(earth + 1, np.intp)
    for unknown in range(earth + 1):
        coupled[unknown] = metal[unknown] = unknown
    for element in range(len(can_close)):
        first, stop, entry = stamps.starts[element], stamps.starts[element + 1], stamps.entry_starts[element]
        for row in range(first, stop):
            own = stamps.unknowns[row]
            join(metal, own, stamps.unknowns[first + stamps.joined[row]])
            if stamps.leaks[row]:
                join(metal, own, earth)
            for other in stamps.unknowns[first:stop]:
                has_entry = can_close[element] or stamps.series[entry] + stamps.shunt[entry] != 0
                if has_entry and own != earth and other != earth and coupled[own] != coupled[other]:
                    join(coupled, own, other)
                entry += 1

    is_reached, is_fed = zeros(earth + 1, np.bool_), zeros(earth + 1, np.bool_)
    for at in range(len(sources.unknowns)):
        island = root(coupled, sources.unknowns[at])
        is_reached[island] = True
        is_fed[island] |= sources.currents[at] * sources.levels[sources.owner[at]] != 0
    sections, floats, has_dead = zeros(nodes, np.intp), False, False
    for unknown in range(earth):
        island = coupled[unknown] = root(coupled, unknown)
        is_reached[unknown], is_fed[unknown] = is_reached[island], is_fed[island]
        if unknown < nodes:
            has_dead |= not is_fed[unknown]
            is_floating = is_reached[unknown] and root(metal, unknown) != root(metal, earth)
            sections[unknown], floats = root(metal, unknown) if is_floating else -1, floats or is_floating
    is_reached[earth] = is_fed[earth] = False
    return coupled, is_reached, is_fed, has_dead, sections, floats
