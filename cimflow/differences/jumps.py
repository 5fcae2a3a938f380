"""Laws that jump at a voltage limit. Near one, there can be a solution on either side.

Both engines come from the same side and mostly stay there. They part where an iterate of one overshoots the limit, or
where their paths differ: in the first step, after a move of storage or of a control, and among devices that respond
to voltage.
"""

from collections.abc import Iterator

import numpy as np

from ..arrays import Complexes, Flags, Indices, Reals, Records, VoltAmperes, Volts
from ..elements.inverters import consumption
from ..model.model import Model
from ..network.remarks import Difference
from ..solver.block import Block
from .course import Course, Finding, Watch

TWO_SOLUTIONS = Difference(
    "may end on a second solution, {} pu away, because its law jumps at vminpu or vmaxpu and its voltage is near there",
    "the solution is the one that cimflow's own iteration reaches",
)
MOST_BRANCHES = 16  # that are watched
NEAR = 0.03  # per unit: no jump is looked for further from its limit
LEAST_GAP = 1e-6  # per unit, between two solutions that are worth a warning
OVERSHOOT = 0.1  # of the change in voltage from one step to the next
FEEDBACK = 1.5  # allows for loads that are admittances in the matrix, but draw more current as the voltage falls


def near_a_jump(model: Model, volts: Volts) -> Indices:
    """The branches that are so in a snapshot, nearest first. `volts` has an entry per unknown."""
    branches, ports, laws = model.devices.branches, model.ports, model.devices.laws
    at_ports = volts[ports.unknowns]
    seen = np.abs(at_ports[ports.start] - at_ports[ports.end]) / branches.volts
    margin = np.minimum(np.abs(seen - laws["v_min"][branches.law]), np.abs(seen - laws["v_max"][branches.law]))
    near = np.flatnonzero((margin < NEAR) & (laws["has_jump"][branches.law] != 0))
    return near[np.argsort(margin[near])]


def largest_jumps(model: Model) -> Indices:
    """The branches whose laws jump, those of most power first."""
    devices = model.devices
    jumping = np.flatnonzero(devices.laws["has_jump"][devices.branches.law])
    return jumping[np.argsort(-np.abs(devices.power[devices.branches.device[jumping]]), kind="stable")]


class Jumps(Watch):
    def __init__(self, model: Model, candidates: Indices) -> None:
        chosen, branches, ports = candidates[:MOST_BRANCHES], model.devices.branches, model.ports
        self.units, self.devices = model.devices.units, branches.device[chosen].astype(np.intp)
        self.ends = ports.unknowns[np.column_stack([ports.start[chosen], ports.end[chosen]])]
        self.unknowns, self.rated = self.ends.ravel(), branches.volts[chosen]
        self.laws, self.per_volt_squared = model.devices.laws[branches.law[chosen]], branches.per_volt_squared[chosen]
        self.rises = [_rises(self.laws, part) for part in ("real", "reactive")]
        self.model, self.last_seen = model, np.full(len(chosen), np.nan)
        self.ohms: Complexes | None = None
        self.last_states: Reals | None = None  # of storage, taps and banks

    def see(self, course: Course) -> Iterator[Finding]:
        across = course.volts(self.ends[:, 0]) - course.volts(self.ends[:, 1])
        seen, laws = np.abs(across) / self.rated, self.laws
        is_upper = np.abs(seen - laws["v_max"]) < np.abs(seen - laws["v_min"])
        to_limit = np.where(is_upper, laws["v_max"], laws["v_min"]) - seen
        change, self.last_seen = np.diff(seen, axis=0, prepend=self.last_seen[None]), seen[-1]
        margin, approach = np.abs(to_limit), change * np.sign(to_limit)
        may_stray = (self._jolts(course) | bool(self.model.responders.teams))[:, None]  # by more than an overshoot
        steps = np.flatnonzero(((margin < NEAR) & (may_stray | _could_overshoot(margin, approach, 0.0))).any(axis=1))
        if not len(steps):
            return
        across, is_upper, to_limit = across[steps], is_upper[steps], to_limit[steps]
        power = self._powers(course)[steps]
        g, h = (np.where(is_upper, *rises) * np.sign(to_limit) for rises in self.rises)
        extra = (power.real * g - 1j * power.imag * h) * self.per_volt_squared * across  # amperes, once it has crossed
        toward = across.conj() * (np.sign(to_limit) / np.maximum(np.abs(across) * self.rated, 1e-30))
        crosses, moved = _carried_across(self._impedances(course), extra, toward, margin[steps])
        crosses &= may_stray[steps] | _could_overshoot(margin[steps], approach[steps], moved)
        for step, branch in np.argwhere(crosses & (moved > LEAST_GAP))[:1]:
            yield Finding(TWO_SOLUTIONS, self.units[self.devices[branch]], steps[step], f"{moved[step, branch]:.1g}")

    def _powers(self, course: Course) -> VoltAmperes:
        """Of each branch's device, at its rated voltage."""
        power, devices, steps = course.power(self.devices).copy(), self.model.devices, len(course.seconds)
        for branch in np.flatnonzero(self.devices >= devices.storage.start) if course.is_series else ():
            at, own = self.devices[branch] - devices.inverters.start, np.empty(steps, complex)
            consumption(devices.limits[at : at + 1].repeat(steps), np.resize(course.supply[:, at], steps), own)
            power[:, branch] = own
        return power

    def _jolts(self, course: Course) -> Flags:
        """The steps in which OpenDSS's first iterate is far from any solution."""
        supply, steps = course.supply[:, len(self.model.devices.of_kind.pv) :], len(course.seconds)
        signs = np.broadcast_to(np.sign(supply["watts"]) * ~supply["idle"], (steps, supply.shape[1]))
        is_refused = (supply["idle"] & (supply["panels"] > 0)).any(axis=1)  # storage that is too full or too empty
        states = np.hstack([signs, course.stands])
        before, self.last_states = self.last_states, states[-1:]
        moves = np.count_nonzero(np.diff(states, axis=0, prepend=states[:1] if before is None else before), axis=1)
        moves[0] += before is None
        return (moves > 0) | is_refused

    def _impedances(self, course: Course) -> Complexes:
        """The volts across each branch for an ampere into each."""
        if self.ohms is None:
            solver = course.solver or Block(self.model, 1, self.model.parts.written).solver
            solved = np.column_stack([solver.solved(ends, np.array([1, -1], complex)) for ends in self.ends])
            self.ohms = np.asarray(solved[self.ends[:, 0]] - solved[self.ends[:, 1]], complex)
        return self.ohms


def _carried_across(ohms: Complexes, extra: Complexes, toward: Complexes, margin: Reals) -> tuple[Flags, Reals]:
    """Of the branches that are near, keep those that the jumps of the rest would carry across, until none drops out.

    Returns those and how far they move, in each step.
    """
    most = np.einsum("sj,ij->si", np.abs(extra), np.abs(ohms)) * np.abs(toward)
    crosses = margin < np.minimum(NEAR, FEEDBACK * most)  # lest the jump of one that cannot cross hold another back
    moved, steps = np.zeros(margin.shape), np.flatnonzero(crosses.any(axis=1))
    while len(steps):
        volts = np.einsum("sj,ij->si", np.where(crosses[steps], extra[steps], 0), ohms)  # `@` would start threads
        moved[steps] = -(volts * toward[steps]).real
        drops = crosses[steps] & ~(FEEDBACK * moved[steps] > margin[steps])
        crosses[steps] &= ~drops
        steps = steps[drops.any(axis=1) & crosses[steps].any(axis=1)]
    return crosses, moved


def _could_overshoot(margin: Reals, approach: Reals, gap: Reals | float) -> Flags:
    """Whether the solution on the side that a step came from is within an overshoot of the limit."""
    has_crossed = -approach > margin
    return np.where(has_crossed, gap - margin < -OVERSHOOT * approach, margin < OVERSHOOT * approach)


def _rises(laws: Records, part: str) -> tuple[Reals, Reals]:
    """How g or h changes on the way up through v_max, and through v_min."""
    pieces = laws[part]
    low, high = np.maximum(laws["v_min"], NEAR), np.clip(laws["v_max"], NEAR, 1e3)

    def within(u: Reals) -> Reals:
        return np.where(
            laws["is_exponential"], u ** (pieces["exponent"] - 2), pieces["z"] + pieces["i"] / u + pieces["p"] / u**2
        )

    return pieces["high"] - within(high), within(low) - (pieces["sag_z"] + pieces["sag_i"] / low)
