"""Where currents are injected: the sources, the branches of devices, and the ports that the iteration tracks."""

from typing import NamedTuple

import numpy as np

from ..arrays import (
    Amperes,
    Flags,
    Indices,
    PerUnit,
    Positions,
    Reals,
    ShortIndices,
    Siemens,
    UnknownIndices,
    VoltAmperes,
)
from ..compilation.allocation import zeros
from ..compilation.kernels import allocating
from ..elements.devices import Branches, Devices
from ..elements.sources import level, unit_injection
from ..network.network import Network
from ..network.sources import CurrentSource, Source
from .stamps import Stamps, add_branch

RESPONDING_SHARE = 0.01  # where a law sets the power, the nominal one is a poor guide, and a negative conductance


class Sources(NamedTuple):
    positions: Positions  # per source
    levels: PerUnit  # per source: its own
    owner: Indices  # per conductor, as are the rest
    unknowns: UnknownIndices
    currents: Amperes  # that it drives into its node at one per unit

    def own_currents(self) -> Amperes:
        return self.currents * self.levels[self.owner]


class Ports(NamedTuple):
    """The unknowns that take a current or are watched during the iteration."""

    unknowns: UnknownIndices  # per port, then earth
    of_unknown: ShortIndices  # that of earth for the unknowns that are none
    start: ShortIndices  # per branch, as are the next two
    end: ShortIndices
    admittance: Siemens  # the part that is in Yvv
    linear_power: VoltAmperes  # per device: what that admittance takes at the rated voltage


def find_sources(network: Network, stamps: Stamps) -> Sources:
    positions, units = network._of(Source, CurrentSource)
    owners: list[int] = []
    unknowns: list[int] = []
    currents: list[complex] = []
    for owner, (at, unit) in enumerate(zip(positions, units, strict=True)):
        currents += unit_injection(unit, stamps.block(at))  # type: ignore[arg-type]
        unknowns += stamps.unknowns[stamps.rows(at)].tolist()
        owners += [owner] * (len(currents) - len(owners))
    levels = np.array(list(map(level, units)), np.float64)  # type: ignore[arg-type]
    return Sources(
        np.array(positions, np.intp), levels, np.array(owners, np.intp), np.array(unknowns, np.intp),
        np.array(currents, complex),
    )  # fmt: skip


def connect_devices(
    stamps: Stamps, size: int, devices: Devices, responding: Indices, sources: Sources, probed: UnknownIndices
) -> Ports:
    """This also fills in the stamps of the devices."""
    shares = devices.linear_share
    if len(responding):
        shares = shares.copy()
        shares[responding] *= RESPONDING_SHARE
    return Ports(
        *_connect(stamps, size, devices.branches, devices.positions, devices.power, shares, sources.unknowns, probed)
    )


@allocating
def _connect(
    stamps: Stamps, size: int, branches: Branches, positions: Positions, power: VoltAmperes, shares: Reals,
    driven: UnknownIndices, probed: UnknownIndices,
) -> tuple[UnknownIndices, ShortIndices, ShortIndices, ShortIndices, Siemens, VoltAmperes]:  # fmt: skip
    count = len(branches.device)
    start, end, is_port = zeros(count, np.uint32), zeros(count, np.uint32), zeros(size + 1, np.bool_)
    admittance, linear_power = zeros(count, np.complex128), zeros(len(power), np.complex128)
    for branch in range(count):
        device = branches.device[branch]
        position, linear_power[device] = positions[device], power[device] * shares[device]
        admittance[branch] = linear_power[device].conjugate() * branches.per_volt_squared[branch]
        add_branch(stamps, position, branches.start[branch], branches.end[branch], admittance[branch])
        start[branch] = stamps.unknowns[stamps.starts[position] + branches.start[branch]]
        end[branch] = stamps.unknowns[stamps.starts[position] + branches.end[branch]]
        is_port[start[branch]] = is_port[end[branch]] = True
    for unknown in driven:
        is_port[unknown] = True
    for unknown in probed:
        is_port[unknown] = True

    unknowns, of_unknown, ports = zeros(size + 1, np.intp), zeros(size + 1, np.uint32), 0
    for unknown in range(size):
        unknowns[ports], of_unknown[unknown] = unknown, ports
        ports += is_port[unknown]
    unknowns[ports], is_port[size] = size, False
    for unknown in range(size + 1):
        of_unknown[unknown] = of_unknown[unknown] if is_port[unknown] else ports
    for branch in range(count):
        start[branch], end[branch] = of_unknown[start[branch]], of_unknown[end[branch]]
    return unknowns[: ports + 1], of_unknown, start, end, admittance, linear_power


def flags_of(count: int, *groups: Indices | list[int]) -> Flags:
    """Set for the members of any group."""
    flags = np.zeros(count, bool)
    for members in groups:
        if len(members):
            flags[members] = True
    return flags
