"""The slopes of the devices' own laws, from evaluating each law a little to either side of the solved point."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ....arrays import Complexes, Flags, Indices, LaneArray, Reals, UnknownIndices, VoltAmperes, Volts
from ....compilation.allocation import zeros
from ....compilation.kernels import allocating, inlined
from ....elements.smart import VoltageHolding
from ....linear import lanes
from ....linear.lanes import in_lane, store
from ....linear.pairs import Terms
from ....results.solution import Solution
from ....solver.block import WIDTH
from ....solver.currents import compensate
from ....solver.injectors import Injectors, injectors_of
from ....solver.responses import Responses

COMPLEX_LANES: Any = lanes.zeros(0, WIDTH).dtype
REAL_LANES: Any = lanes.real_zeros(0, WIDTH).dtype
NUDGE = 1e-6  # of a rated voltage or power; the slopes of the laws then hold to about ten digits
LARGE_POWER = 1e9  # a current is linear in the power, so a large step leaves the least rounding
# What each lane tries: a nudge to the voltage in one of four directions, or another power.
MORE, LESS, AHEAD, BEHIND, NO_POWER, WATTS, VARS = range(7)
TURNS, POWERS = (1 + 0j, -1 + 0j, 1j, -1j, 0j, 0j, 0j), (0j, LARGE_POWER + 0j, LARGE_POWER * 1j)


class BranchSlopes(NamedTuple):
    """Of each branch's compensation current."""

    ends: UnknownIndices  # branches x 2
    per_watt: Complexes  # that its device consumes
    per_var: Complexes
    terms: Terms  # against the voltages, with the sign that they have in the equations


class ResponseSlopes(NamedTuple):
    terms: list[Terms]
    vars_per_watt: Reals  # per responding device, where its law ties the two
    is_holding: Flags  # per responding device: it takes back any var that it is given


def branch_slopes(solution: Solution) -> BranchSlopes:
    """A branch's current follows its own voltage, or all three in a device that sees the positive sequence."""
    ends, slopes, is_coupled = _probed(solution, 0)
    if not is_coupled:
        return BranchSlopes(ends, slopes[2], slopes[3], Terms(ends, ends, slopes[0], slopes[1]))
    phases = solution.model.devices.branches.phase
    first, coupled = np.arange(len(ends)) - np.maximum(phases, 0), np.flatnonzero(phases >= 0)
    terms = [Terms(ends, ends[first], slopes[0], slopes[1])]
    for phase in (1, 2):
        terms.append(Terms(ends[coupled], ends[first[coupled] + phase], *_probed(solution, phase)[1][:2, coupled]))
    return BranchSlopes(ends, slopes[2], slopes[3], joined(terms))


def joined(terms: Sequence[Terms]) -> Terms:
    return Terms._make(map(np.concatenate, zip(*terms, strict=True)))


def _probed(solution: Solution, phase: int) -> tuple[UnknownIndices, Complexes, bool]:
    """The branches' ends, four rows of slopes, and whether any device sees the positive sequence.

    The slopes are against the real and the imaginary part of one phase's voltage, and against watts and vars.
    """
    model, branches = solution.model, injectors_of(solution.model)
    rated, ports = model.devices.branches.volts, model.ports.unknowns
    return _probe(branches, rated, ports, solution.unknowns, solution.power, phase)


@inlined
def _put(block: LaneArray, row: int, lane: int, value: complex) -> None:
    block[row].re[lane], block[row].im[lane] = value.real, value.imag


@allocating
def _probe(
    branches: Injectors, rated: Reals, ports: UnknownIndices, solved: Volts, power: VoltAmperes, phase: int
) -> tuple[UnknownIndices, Complexes, bool]:
    """This rewires the branches, each from a port of its own to port 0, so that each can be nudged alone."""
    count, is_coupled = len(rated), False
    ends, voltages = zeros((count, 2), np.intp), zeros(count + 1, COMPLEX_LANES)
    for branch in range(count):
        own = branches.each[branch]
        ends[branch, 0], ends[branch, 1] = ports[own.start], ports[own.end]
        own.start, own.end = branch + 1, 0
        is_coupled |= own.phase >= 0
        nudge = NUDGE * rated[branch] if max(own.phase, 0) == phase else 0.0
        for lane in range(len(TURNS)):
            _put(voltages, branch + 1, lane, solved[ends[branch, 0]] - solved[ends[branch, 1]] + nudge * TURNS[lane])
    powers, ones = zeros(len(power), COMPLEX_LANES), zeros(1, REAL_LANES)
    store(ones, 0, 1.0)
    for device in range(len(power)):
        for lane in range(len(TURNS)):
            _put(powers, device, lane, power[device] if lane < NO_POWER else POWERS[lane - NO_POWER])

    currents, slopes = zeros(count, COMPLEX_LANES), zeros((4, count), np.complex128)
    compensate(branches, voltages, powers, ones, ones, currents, zeros(1, COMPLEX_LANES), None)
    for branch in range(count):
        per_volt, at_none = -1 / (2 * NUDGE * rated[branch]), in_lane(currents, branch, NO_POWER)
        slopes[0, branch] = (in_lane(currents, branch, MORE) - in_lane(currents, branch, LESS)) * per_volt
        slopes[1, branch] = (in_lane(currents, branch, AHEAD) - in_lane(currents, branch, BEHIND)) * per_volt
        slopes[2, branch] = (in_lane(currents, branch, WATTS) - at_none) * (1 / LARGE_POWER)
        slopes[3, branch] = (in_lane(currents, branch, VARS) - at_none) * (1 / LARGE_POWER)
    return ends, slopes, is_coupled


def response_slopes(solution: Solution, branches: BranchSlopes, row_of_power: Indices) -> ResponseSlopes:
    """`row_of_power` has the unknown of each device that responds to voltage, and earth for the others."""
    model, responders = solution.model, solution.model.responders
    responses = Responses(responders, model.devices, model.ports)
    own = np.column_stack([row_of_power, np.full_like(row_of_power, model.unknowns.size)])
    terms = [Terms(branches.ends, own[model.devices.branches.device], branches.per_watt, branches.per_var)]
    vars_per_watt, is_holding = np.zeros(len(responders.devices)), np.zeros(len(responders.devices), bool)

    watched = solution.unknowns[responders.probe_ends] @ np.array([1, -1])
    along = watched / (np.where(watched, np.abs(watched), 1) * responders.probe_bases)
    for member in responses.members:
        devices, probes = responders.devices[member.team.devices], member.team.probes
        voltages = member.shaped((np.abs(watched) / responders.probe_bases)[None])
        supply = responses.supply_of(member, lanes.one_lane(solution.power), solution.supply)
        produced = -solution.power[None, devices]
        on_law = member.law.power(voltages, supply, produced)
        slope = member.law.slopes(voltages, on_law, supply, produced)[0]
        rows, per_volt = own[devices].repeat(slope.shape[1], axis=0), -slope.ravel()
        terms.append(
            Terms(rows, responders.probe_ends[probes], per_volt * along[probes].real, per_volt * along[probes].imag)
        )
        if isinstance(member.law, VoltageHolding):  # within its limits, its vars are whatever holds the voltage
            is_holding[member.team.devices] = holds = slope.any(axis=1)
            terms.append(Terms(own[devices], own[devices], np.zeros(len(devices)), -1j * holds))

        # A law may tie vars to watts. The nudge is downwards, since an inverter is often just at its most.
        less, nudge = supply.copy(), NUDGE * supply["watts"]
        less["watts"] -= nudge
        change = (on_law - member.law.power(voltages, less, produced))[0]
        follows = np.abs(change.real) > np.abs(nudge[0]) / 2
        vars_per_watt[member.team.devices][follows] = change.imag[follows] / change.real[follows]
    return ResponseSlopes(terms, vars_per_watt, is_holding)
