"""The solves of a run, one after another, with what carries over between them."""

from collections.abc import Generator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..arrays import Counts, Reals, Seconds, UnknownIndices
from ..controls.dispatch import dispatch_snapshot
from ..differences.course import Difference
from ..differences.lookout import Lookout, warn_of_caveats, watches_for
from ..elements.storage import BATTERY
from ..model.building import build_model
from ..model.doubts import warn_of_doubts
from ..model.model import Model
from ..model.revising import revise_model
from ..network.controls import Regulator
from ..network.element import Element
from ..network.network import Network
from ..results.failure import NotConverged
from ..results.result import Result
from ..settings import Settings
from ..simulation.courses import Sightings, series_course, snapshot_course
from ..simulation.loop import Loop
from ..simulation.recording import SOLVED, Book, no_progress
from ..simulation.scenarios import NO_COLUMNS, Demand, Scenarios, snapshots
from ..simulation.single import Single
from ..simulation.state import State, as_they_stand, carried_over, first_state
from ..simulation.timeline import Timeline, running_after
from ..simulation.voltmeters import NO_INDICES
from ..solver.block import WIDTH
from ..studies.pieces import chunk_size, pieces
from .dormant import Dormant
from .samples import Samples

SPAN_VALUES = 2**20  # of shapes that are sampled at a time


class Wanted(NamedTuple):
    """What is to be kept of each step."""

    unknowns: UnknownIndices
    compensations: bool


class Course:
    """A model with its state. `result` and `last` are those of the latest solve, and `failure` is its error."""

    def __init__(self, network: Network, settings: Settings) -> None:
        self.result: Result | None = None
        self.last: Samples | None = None
        self.failure: NotConverged | None = None
        self._said: set[Difference] = set()
        self._earlier: dict[str, float] = {}
        self._dormant = Dormant()
        self._under_laws: dict[str, Samples] = {}
        self._snapshot: Samples | None = None  # the latest solve, if that was no step
        model = build_model(network, settings)
        self.state = first_state(model)
        self._settle_on(model, Single(model))
        warn_of_doubts(model, stacklevel=2)
        warn_of_caveats(network, "snapshot", stacklevel=2)

    def _settle_on(self, model: Model, single: Single) -> None:
        self.model = model
        self._single: Single | None = single
        self._wide: Loop | None = None
        self._timeline: Timeline | None = None
        self._lookout = Lookout([])

    # Changing

    def moved(self) -> dict[int, Element]:
        """By position: the elements that the solves have changed."""
        return as_they_stand(self.model, self.state, self.model.network, lambda position: True)

    def edit(self, changed: Mapping[int, Element]) -> None:
        """Put other elements at some positions. The rest keep their state."""
        network, single = self.model.network._replacing(changed), self._single
        if not (single and (model := revise_model(self.model, network, changed.keys()))):
            return self.rebuild(self.model.network._replacing(self.moved() | dict(changed)))
        state, self._single = self._take_over(model), None
        single.adopt(model, state.stands[0])
        if not np.array_equal(model.islands.is_fed, self.model.islands.is_fed):
            warn_of_doubts(model, 2, self.model)
        self.state = state
        return self._settle_on(model, single)

    def rebuild(self, network: Network) -> None:
        """Go over to a network that has taps, capacitor steps and stored energy as they stand."""
        old, model = self.model, build_model(network, self.model.settings)
        state = self._take_over(model)
        self._settle_on(model, Single(model, state.stands[0]))
        self.state = state
        warn_of_doubts(model, 2, old)

    def _take_over(self, model: Model) -> State:
        """The state for another model."""
        self._dormant.note(self.model, self.state, model)
        state = carried_over(self.model, self.state, model)
        self._dormant.wake(model, state)
        if model.ports is not self.model.ports and _tracks_the_same(self.model, model):
            state.guess[:] = self.state.guess
        return state

    def reversed_regulators(self) -> set[str]:
        """Also those that are not acting at present."""
        plans = self._dormant.all_plans(self.model, self.state)
        return {control.key for control, plan in plans if isinstance(control, Regulator) and plan["reversed"][0]}

    def reset_controls(self) -> None:
        self._dormant.reset(self.model, self.state)

    def start_cold(self) -> None:
        """Where a law's jump leaves two solutions, the start decides between them."""
        self.state.guess[0] = np.nan

    # Solving

    def snapshot(self, seconds: float) -> Samples:
        model, self._timeline = self.model, None
        scenario = snapshots(model, self.state, Demand.constant(model.devices), NO_COLUMNS, None, seconds)
        samples = self._alone(scenario, "")
        if self.result and self._single and not self.failure:
            self._lookout = Lookout(watches_for(model, self.result._solution))
            self._lookout.see(snapshot_course(self.result._solution, scenario, self._single.loop.block.solver))
        return samples

    def steps(self, mode: str, times: Seconds, step_seconds: float, wanted: Wanted) -> Generator[Samples, None, None]:
        """A piece at a time. The state is that of the last piece that was given, whatever interrupts the next."""
        if self._timeline is None or self._timeline.mode != mode:
            self._timeline, self._lookout = Timeline(self.model, mode), Lookout(watches_for(self.model, mode=mode))
            warn_of_caveats(self.model.network, mode, stacklevel=2)
        wanted = wanted._replace(unknowns=np.union1d(wanted.unknowns, self._lookout.unknowns))
        timeline, size = self._timeline, chunk_size(self.model)
        for span in pieces(len(times) - 1, size * max(1, SPAN_VALUES // (size * (timeline.width + 1)))):
            scenarios = timeline.scenarios(times[span], step_seconds, self.state.pv_running)
            for rows in pieces(scenarios.size, size):
                steps = scenarios.part(rows)
                yield self._watched(steps, self._together(steps, mode, wanted))
        last = timeline.scenarios(times[-1:], step_seconds, self.state.pv_running)
        yield self._watched(last, self._alone(last, mode))

    def _watched(self, steps: Scenarios, samples: Samples) -> Samples:
        if self._lookout.watches:
            watched, charges = self._lookout.unknowns, samples.charges
            phasors, grazed = samples.volts[:, samples.column_of[watched]], self.state.batteries["grazed"].copy()
            seen = Sightings(phasors, samples.stands, charges[0], charges[1:], grazed)
            self._lookout.see(series_course(self.model, steps, watched, seen))
        return samples

    def warn_of_differences(self) -> None:
        """Of each kind once, however many solves show it."""
        self._lookout.warn(stacklevel=2, said=self._said)

    def _together(self, steps: Scenarios, mode: str, wanted: Wanted) -> Samples:
        model, state, count = self.model, self.state.copy(), steps.size
        branches = np.arange(len(model.ports.start)) if wanted.compensations else NO_INDICES
        book = Book(
            no_progress(count),
            phasor_unknowns=wanted.unknowns,
            phasors=np.empty((count, len(wanted.unknowns)), complex),
            stands=np.empty((count, state.stands.shape[1])),
            charges=np.empty((count, len(state.batteries))),
            batteries=np.empty((count, len(state.batteries)), BATTERY),
            branches=branches,
            compensations=np.empty((count, len(branches)), complex),
        )
        loop, self._wide = self._wide or Loop(model, WIDTH, state.stands[0]), None
        loop.run(steps, state, book, True)

        progress, column_of = book.progress, np.zeros(model.unknowns.size + 1, np.intp)
        converged, column_of[wanted.unknowns] = progress["outcome"] == SOLVED, np.arange(len(wanted.unknowns))
        book.phasors[~converged] = np.nan
        charges = np.vstack([self.state.batteries["charge"], book.charges])
        memory, before, self._snapshot = self.state.memory, self._snapshot, None
        self._wide, self.state = loop, state._replace(pv_running=running_after(steps, len(state.pv_running)))
        return Samples(
            model, mode, steps.table.seconds, converged, progress["iterations"], progress["rounds"], book.phasors,
            column_of, book.compensations, steps.table.source_levels, steps.table.supply, book.stands, charges,
            book.batteries, self._note_charges(charges), memory, steps.step_seconds, self._under_laws, before,
        )  # fmt: skip

    def _alone(self, scenario: Scenarios, mode: str) -> Samples:
        model, state = self.model, self.state.copy()
        single, self._single = self._single or Single(model, state.stands[0]), None
        try:
            result, self.failure = single.solve(scenario, state, 0.0), None
        except NotConverged as failure:
            result, self.failure = failure.result, failure
        solution, table = result._solution, scenario.table
        charges = np.vstack([self.state.batteries["charge"], state.batteries["charge"]])
        if mode:
            state = state._replace(pv_running=running_after(scenario, len(state.pv_running)))
        elif len(state.batteries):
            dispatch_snapshot(model.devices, model.network.options, state.batteries, table.seconds[0])
            state.batteries["worked"] = state.batteries["state"]
        memory = self.state.memory
        self._single, self.state, self.result = single, state, result

        volts = solution.unknowns[None] * (np.nan if self.failure else 1.0)
        rounds: Counts = single._book.progress["rounds"].copy()
        self.last = Samples(
            model, mode, table.seconds, np.array([not self.failure]), np.array([result.iterations]), rounds, volts,
            np.arange(volts.shape[1]), solution.compensation[None], table.source_levels, table.supply,
            solution.stands[None], charges, state.batteries[None].copy(),
            self._note_charges(charges) if mode else self._earlier, memory, scenario.step_seconds, self._under_laws,
            self._snapshot,
        )  # fmt: skip
        self._snapshot = None if mode else replace(self.last, snapshot_before=None)
        self._under_laws.update((model.devices.units[at].key, self.last) for at in model.responders.devices.tolist())
        return self.last

    def _note_charges(self, charges: Reals) -> dict[str, float]:
        """Keep each charge from the start of the latest step, and return what was kept before."""
        keys, earlier = (unit.key for unit in self.model.devices.of_kind.storage), self._earlier
        self._earlier = dict(zip(keys, charges[-2].tolist(), strict=True))
        return earlier


def _tracks_the_same(old: Model, new: Model) -> bool:
    """Whether a solution of one model can start the iteration of the other."""
    return (
        np.array_equal(old.nodes.names, new.nodes.names)
        and np.array_equal(old.ports.unknowns, new.ports.unknowns)
        and np.array_equal(old.responders.devices, new.responders.devices)
        and np.array_equal(old.islands.is_fed, new.islands.is_fed)
    )
