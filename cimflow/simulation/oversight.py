"""The controls that only act over time, in Python around the loop: storage controllers, and laws that remember.

Scenarios are taken one at a time. Each is solved again until the fleets have settled, and only then does a regulator or
capacitor control get its turn, since its delay is the longer.
"""

from collections.abc import Callable, Iterator

import numpy as np

from ..arrays import Reals, Records, UnknownIndices, Volts
from ..controls.dispatch import NO_LEVEL, dispatch
from ..controls.fleets import Dispatcher
from ..controls.memory import fleet_label, fleets_of, shelves, team_label
from ..controls.recall import Recall
from ..differences.fleets import warn_of_a_late_fleet
from ..elements.remembering import RememberingLaw
from ..elements.smart import combined
from ..elements.storage import offer
from ..errors import Error, Unsupported
from ..linear import lanes
from ..model.parts import spans_of
from ..model.responders import Team
from ..network.controls import StorageControl
from ..network.devices import Storage
from ..solver.block import Block
from .recording import DIVERGED, HUNTING, SOLVED, WAITING, Book
from .scenarios import SNAPSHOT_STEP, Scenarios
from .state import State
from .voltmeters import NO_SUMMARY, Voltmeter

Solve = Callable[[Scenarios, State, Book, int], None]  # the last is the limit on the rounds of control action


class Oversight:
    def __init__(self, block: Block, solve: Solve) -> None:
        self.block, self.model, self.solve = block, block.model, solve
        self.shelves, self.fleets = shelves(self.model), fleets_of(self.model)
        members = block.responses.members if block.responses else []
        self.laws = [(each.team, each.law) for each in members if isinstance(each.law, RememberingLaw)]
        for control, units in self.fleets:
            _require_fit(control, [self.model.devices.of_kind.storage[at] for at in units], self.block)

    def run(self, scenarios: Scenarios, state: State, book: Book) -> Iterator[int]:
        """Yields each row that is solved, while the first lane holds it. The voltmeters' summaries are left alone."""
        is_batch, crew = len(book.progress) > 1 and not scenarios.step_seconds, None
        for row in np.flatnonzero(book.progress["outcome"] == WAITING).tolist():
            rows = slice(row, row + 1)
            own = _own_state(state, rows) if is_batch else state
            crew = self._crew(own) if is_batch or crew is None else crew
            self._take(scenarios.part(rows), own, _page(book, rows), *crew)
            if book.progress["outcome"][row] == SOLVED:
                yield row

    def _crew(self, state: State) -> tuple[list[Dispatcher], list[Recall]]:
        model, memory, units = self.model, state.memory, self.model.devices.of_kind.storage
        return [
            Dispatcher(each, [units[at] for at in own], own, state.batteries, memory[self.shelves[fleet_label(each)]])
            for each, own in self.fleets
        ], [
            Recall(law.control, len(law.limits), memory[self.shelves[team_label(model, team)]])
            for team, law in self.laws
        ]

    def _take(
        self, one: Scenarios, state: State, page: Book, dispatchers: list[Dispatcher], recalls: list[Recall]
    ) -> None:
        now, step = float(one.table.seconds[0]), one.step_seconds
        for (_, law), recall in zip(self.laws, recalls, strict=True):
            law.past = recall.begin(now, step)
        if dispatchers:
            self._settle(one, state, page, dispatchers)
        else:
            self.solve(one, state, page, self.model.network.options.max_control_iterations)
        if step and page.progress["outcome"][0] == SOLVED:
            for (team, _), recall in zip(self.laws, recalls, strict=True):
                produced = -self.block.state.power["im"][self.model.responders.devices[team.devices], 0]
                recall.end(self._watched_by(team), produced, step)

    def _settle(self, one: Scenarios, state: State, page: Book, dispatchers: list[Dispatcher]) -> None:
        now, step, levels = float(one.table.seconds[0]), one.step_seconds, one.table.dispatch_levels.copy()
        for each in dispatchers if step else ():
            each.mind.level, levels[0, each.members] = np.nan_to_num(levels[0, each.members[0]]), NO_LEVEL
        one = one._replace(table=one.table._replace(dispatch_levels=levels, supply=one.table.supply.copy()))
        members, progress = np.concatenate([each.members for each in dispatchers]), page.progress[0]
        is_their_turn, outcome = False, HUNTING  # that of the regulators and capacitor controls
        last_to_act, stands = list[Dispatcher](), state.stands
        for _ in range(2 * self.model.network.options.max_control_iterations):
            self._offer(one, state.batteries, members)
            trial = state._replace(batteries=state.batteries.copy())
            progress["outcome"], progress["rounds"] = WAITING, 0
            self.solve(one, trial, page, int(is_their_turn))
            if progress["outcome"] == DIVERGED:
                outcome = DIVERGED
                break
            is_quiet = is_their_turn and progress["outcome"] == SOLVED
            if is_quiet and not [each for each in dispatchers if each.release(now, one.is_static)]:
                outcome = SOLVED
                break
            is_their_turn = not self._sample(dispatchers, state, now, step or SNAPSHOT_STEP)
            if not is_their_turn:
                last_to_act, stands = [each for each in dispatchers if each.is_unannounced], state.stands.copy()
        if np.array_equal(stands, state.stands):  # a later move would have had OpenDSS solve again
            for each in last_to_act:
                warn_of_a_late_fleet(each, now)
        state.batteries[:], progress["outcome"] = trial.batteries, outcome

    def _offer(self, one: Scenarios, batteries: Records, members: np.ndarray) -> None:
        """Let the fleets' units idle where they must. A snapshot's table is told what they offer."""
        fleet, dispatched, supply = self.model.devices.fleet, batteries.copy(), one.table.supply[0, -len(batteries) :]
        dispatch(fleet, dispatched, np.full(len(batteries), NO_LEVEL), 0.0, SNAPSHOT_STEP)
        batteries[members], offered = dispatched[members], supply.copy()
        offer(fleet, dispatched, offered)
        supply[members] = offered[members]

    def _sample(self, dispatchers: list[Dispatcher], state: State, now: float, step: float) -> bool:
        """Whether any unit has been told something new."""
        before, produced = state.batteries.copy(), -self.block.state.power["re"][self.model.devices.storage, 0]
        for each in dispatchers:
            each.sample(self._watts_for(each.control), produced[each.members], now, step)
        return bool((before != state.batteries).any())

    # Readings, from the first lane

    def _volts(self, unknowns: UnknownIndices) -> Volts:
        return lanes.as_complex(self.block.state.voltage[self.block.solver.unknown[unknowns]])[:, 0]

    def _watched_by(self, team: Team) -> Reals:
        assert team.control
        ends, bases = self.model.responders.probe_ends[team.probes], self.model.responders.probe_bases[team.probes]
        across = np.abs(self._volts(ends[:, 0]) - self._volts(ends[:, 1])) / bases
        return combined(across.reshape(team.devices.stop - team.devices.start, -1), team.control.combine)

    def _watts_for(self, control: StorageControl) -> float:
        model, element = self.model, self.model.network[control.watched]
        position = model.network._position(control.watched)
        if not element.in_service:
            return 0.0
        primitive, volts = model.stamps.block(position), self._volts(model.stamps.unknowns[model.stamps.rows(position)])
        if position in model.motions:
            entries = spans_of(model.motions, model.parts, "entries")[position]
            primitive = self.block.placing.primitives[entries].reshape(primitive.shape)
        width, watts = len(element.terminals[0][1]), (volts * (primitive @ volts).conj()).real
        own, phases = watts[(control.terminal - 1) * width :][:width], getattr(element, "phases", width)
        if phases == 1 or control.phase == "mean":
            return float(own.sum())
        if isinstance(control.phase, int):  # OpenDSS takes a numbered phase at the first terminal
            return float(phases * watts[control.phase - 1 if 0 < control.phase <= phases else 0])
        return float(phases * own[np.abs(own).argmax() if control.phase == "max" else np.abs(own).argmin()])


def _require_fit(control: StorageControl, units: list[Storage], block: Block) -> None:
    network = block.model.network
    if not 0 < control.terminal <= len(network[control.watched].terminals):
        raise Error(control.located(f"watches terminal {control.terminal}, which {control.watched} does not have."))
    if network.options.positive_sequence or network._position(control.watched) in block.model.merged.positions:
        raise Unsupported(control.located("is not modelled in a positive-sequence network, or on an ideal switch."))
    for unit in units:
        if unit.dispatch != "external":
            raise Unsupported(control.located(f"takes {unit.key}, whose dispatch must then be external."))


def _own_state(state: State, rows: slice) -> State:
    """For one scenario of a batch, which leaves nothing to the next."""
    stands, tappers, switchers = (each[rows] if len(each) > 1 else each for each in state[:3])
    batteries, memory = state.batteries.copy(), state.memory.copy()
    return state._replace(stands=stands, tappers=tappers, switchers=switchers, batteries=batteries, memory=memory)


def _page(book: Book, rows: slice) -> Book:
    """A view of some rows of each table."""

    def part(entry: object) -> object:
        if isinstance(entry, Voltmeter):
            return entry._replace(table=entry.table[rows], summary=NO_SUMMARY)
        return entry[rows] if isinstance(entry, np.ndarray) and entry.ndim == 2 else entry

    return Book._make(map(part, book))._replace(progress=book.progress[rows])
