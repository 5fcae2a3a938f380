"""Fuses, reclosers and relays that would trip in OpenDSS."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..arrays import Amperes, Flags, Reals, Seconds, UnknownIndices
from ..model.model import Model
from ..model.parts import primitives_at, spans_of
from ..network.devices import Device
from ..network.protection import Overcurrent, Protection
from ..network.remarks import Difference
from ..network.sources import CurrentSource, Source
from ..network.switches import open_phases, phase_conductors
from .course import Course, Finding, Watch
from .tripping import seconds_to_trip

TRIPS = Difference("would have it trip and open {}", "protection never operates")


class Guard(NamedTuple):
    """A device that could trip, and where it measures."""

    device: Protection
    position: int  # of the watched element
    rows: range  # the watched phases among that element's
    unknowns: UnknownIndices  # of all its rows


class Trips(Watch):
    def __init__(self, model: Model, deadline: float = np.inf) -> None:
        """While time stands still, a trip counts if it comes within `deadline` seconds."""
        self.model, self.guards = model, list(_guards(model))
        self.unknowns = np.concatenate([self.unknowns, *(guard.unknowns for guard in self.guards)])
        self.due = np.full(len(self.guards), np.inf)  # when each would trip, if it has picked up and waits
        self.deadline = deadline

        # Most devices are far from their settings, which one look at all their currents shows.
        self.firsts = np.cumsum([0, *(len(guard.rows) for guard in self.guards)])
        self.least = np.array([_least_amperes(guard) for guard in self.guards])
        starts = model.nodes.starts
        self.conductors = np.array([starts[g.position] + row for g in self.guards for row in g.rows], np.intp)

    def see(self, course: Course) -> Iterator[Finding]:
        if not self.guards:
            return
        amperes = course.currents()[None, self.conductors] if course.currents else self._currents(course)
        most = np.fmax.reduceat(np.fmax.reduce(np.abs(amperes), axis=0), self.firsts[:-1])
        is_near = np.nan_to_num(most) >= self.least
        self.due[~is_near] = np.inf
        for at in np.flatnonzero(is_near).tolist():
            device, _, rows, unknowns = self.guards[at]
            volts, own = (
                course.volts(unknowns[rows.start : rows.stop]),
                amperes[:, self.firsts[at] : self.firsts[at + 1]],
            )
            seconds = device.delay + seconds_to_trip(
                device.rule, volts.T, own.T, self.model.network.options.power_scale
            )
            seconds[np.isnan(volts[:, 0])] = np.inf
            trips = seconds < self.deadline if course.is_static else self._run_out(at, course.seconds, seconds)
            if trips.any():
                yield Finding(TRIPS, device, int(trips.argmax()), device.switched)

    def _run_out(self, at: int, now: Seconds, seconds: Reals) -> Flags:
        """The time is set at the step that picks up, and runs for as long as every step does."""
        picks_up, steps = np.isfinite(seconds), np.arange(len(now))
        start = np.maximum.accumulate(np.where(picks_up, 0, steps + 1))  # of each step's unbroken run
        due = np.append(now + seconds, np.inf)[start]
        due = np.where(picks_up, np.where((start == 0) & np.isfinite(self.due[at]), self.due[at], due), np.inf)
        self.due[at] = due[-1]
        return due <= now

    def _currents(self, course: Course) -> Amperes:
        """From each element's primitive. One that drives a current of its own, as a load does, is not followed."""
        model, entries = self.model, spans_of(self.model.motions, self.model.parts, "entries")
        amperes = np.full((len(course.seconds), self.firsts[-1]), np.nan, complex)
        for first, (_, position, rows, unknowns) in zip(self.firsts, self.guards, strict=False):
            own, volts = amperes[:, first : first + len(rows)], course.volts(unknowns)
            if position in entries:
                distinct, which = np.unique(course.stands, axis=0, return_inverse=True)
                blocks = np.array([primitives_at(model.parts, stands)[entries[position]] for stands in distinct])
                blocks = blocks.reshape(len(distinct), len(unknowns), -1)[which.ravel(), rows.start : rows.stop]
                own[:] = np.einsum("sij,sj->si", blocks, volts)
            elif not isinstance(model.network._every[position], Device | Source | CurrentSource):
                own[:] = volts @ model.stamps.block(position)[rows.start : rows.stop].T
        return amperes


def _guards(model: Model) -> Iterator[Guard]:
    network = model.network
    for device in network.options.protection:
        position, switched = network._find(device.watched), network._find(device.switched)
        if position is None or switched is None:
            continue
        watched, target = network._every[position], network._every[switched]
        if not (watched.in_service and target.in_service and 0 < device.terminal <= len(watched.terminals)):
            continue
        is_fuse = device.kind == "fuse"  # it reads terminal 1 whatever it is told, and works phase by phase
        if not getattr(target, "opened", ()) or not (all if is_fuse else any)(
            open_phases(target, device.switched_terminal)
        ):
            rows = phase_conductors(watched, 1 if is_fuse else device.terminal)
            yield Guard(device, position, rows, model.stamps.unknowns[model.stamps.rows(position)])


def _least_amperes(guard: Guard) -> float:
    """What some phase must carry for the device to pick up."""
    rule = guard.device.rule
    if not isinstance(rule, Overcurrent):
        return 0.0
    phase = [rule.phase.x[0] if rule.phase else np.inf, rule.phase_instant or np.inf]
    earth = [rule.earth.x[0] if rule.earth else np.inf, rule.earth_instant or np.inf]
    return min(*phase, min(earth) / len(guard.rows))
