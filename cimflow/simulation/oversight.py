"""The controls that only act over time, in Python around the loop: storage controllers, and laws that remember.

Scenarios are taken one at a time. In each round the fleets, regulators and capacitor controls sample one solution. What
a fleet decides has no delay, so in static mode the others get their turn only once the fleets have settled.
"""

import math
import warnings
from collections.abc import Callable, Iterator

import numpy as np

from ..arrays import Reals, Records, UnknownIndices, Volts
from ..controls.decisions import LAST_ROUNDS
from ..controls.dispatch import NO_LEVEL
from ..controls.fleets import Dispatcher
from ..controls.memory import fleet_label, fleets_of, shelves, team_label
from ..controls.recall import Recall
from ..controls.squads import Squad
from ..elements.remembering import RememberingLaw
from ..elements.smart import combined
from ..elements.storage import offer
from ..errors import Error, NetworkWarning, Unsupported
from ..linear import lanes
from ..model.parts import spans_of
from ..model.responders import Team
from ..network.controls import StorageControl
from ..network.devices import Storage
from ..solver.block import Block
from .recording import DIVERGED, HUNTING, SOLVED, WAITING, Book
from .scenarios import Scenarios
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
        model, memory = self.model, state.memory
        return [
            Dispatcher(each, Squad(model.devices, own), memory[self.shelves[fleet_label(each)]])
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
        now, levels = float(one.table.seconds[0]), one.table.dispatch_levels
        for each in dispatchers if one.step_seconds else ():
            each.mind.level = np.nan_to_num(levels[0, each.squad.members[0]])
            levels = np.where(np.isin(range(levels.shape[1]), each.squad.members), NO_LEVEL, levels)
        one = one._replace(table=one.table._replace(dispatch_levels=levels, supply=one.table.supply.copy()))
        options, progress, outcome = self.model.network.options, page.progress[0], HUNTING
        _obey(dispatchers, state.batteries)
        for rounds_left in range(2 * options.max_control_iterations, 0, -1):
            if rounds_left == LAST_ROUNDS:
                _forget_hunting(dispatchers, state)
            sampled = state.batteries.copy()
            after = self._try(one, state, sampled, page, 0)
            if progress["outcome"] == DIVERGED:
                outcome = DIVERGED
                break
            if self._sample(dispatchers, state.batteries, now, one.step_seconds or options.snapshot_step):
                self._let_act_now(one, state, sampled, page)
                _obey(dispatchers, state.batteries)
                _release(dispatchers, now)
                continue
            stands, switches = state.stands.copy(), state.switchers["closed"].copy()
            after = self._try(one, state, state.batteries, page, 1)
            if (stands != state.stands).any() or (switches != state.switchers["closed"]).any():
                _obey(dispatchers, state.batteries)  # with its matrix, OpenDSS works out its storage anew
            is_quiet = progress["outcome"] == SOLVED
            if not _release(dispatchers, math.inf if one.is_static and is_quiet else now) and is_quiet:
                outcome = SOLVED
                _warn_of_lags(dispatchers, state.batteries, now)
                break
        state.batteries[:], progress["outcome"] = after, outcome
        state.batteries["is_held"] = False

    def _try(self, one: Scenarios, state: State, batteries: Records, page: Book, rounds: int) -> Records:
        """Solve with so many rounds of the other controls. Returns the batteries as the step would leave them."""
        supply, progress = one.table.supply[0, -len(batteries) :], page.progress[0]
        offered, after = supply.copy(), batteries.copy()
        offer(self.model.devices.fleet, after, offered)
        supply[after["is_held"]] = offered[after["is_held"]]  # a snapshot goes by its table
        progress["outcome"], progress["rounds"] = WAITING, 0
        self.solve(one, state._replace(batteries=after), page, rounds)
        return after

    def _let_act_now(self, one: Scenarios, state: State, batteries: Records, page: Book) -> None:
        """The other controls sample the solution that the fleets have, and do only what is due at once."""
        if not self.model.sensors.controls:
            return
        trial = state.copy() if one.is_static else state
        self._try(one._replace(is_static=False), trial, batteries, page, 1)
        if one.is_static and page.progress["outcome"][0] != SOLVED:  # a static move is of another size
            self._try(one, state, batteries, page, 1)
        else:
            state.tappers[:], state.switchers[:] = trial.tappers, trial.switchers

    def _sample(self, dispatchers: list[Dispatcher], batteries: Records, now: float, step: float) -> bool:
        """Whether a fleet asks for a new solution. In OpenDSS, so does an inverter control."""
        produced, asks = -self.block.state.power["re"][self.model.devices.storage, 0], False
        for each in dispatchers:
            each.squad.fetch(batteries)
            each.squad.produced = produced[each.squad.members]
            acts = each.sample(self._watts_for(each.control), now, step)
            if not each.control.lags or any(team.control for team in self.model.responders.teams):
                desired = each.squad.batteries["desired"].copy()  # the last sample's wish is the one that stands
                acts |= each.squad.obey()
                each.squad.batteries["desired"] = desired
            if acts:
                asks = each.mind.hunts = True
            each.squad.store(batteries)
        return asks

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


def _obey(dispatchers: list[Dispatcher], batteries: Records) -> None:
    for each in dispatchers:
        each.squad.fetch(batteries)
        each.squad.obey()
        each.squad.store(batteries)


def _forget_hunting(dispatchers: list[Dispatcher], state: State) -> None:
    """Whatever acts from now on is to blame if the rounds run out."""
    state.tappers["hunts"] = state.switchers["hunts"] = False
    for each in dispatchers:
        each.mind.hunts = False


def _release(dispatchers: list[Dispatcher], now: float) -> bool:
    return sum(each.release(now) for each in dispatchers) > 0


def _warn_of_lags(dispatchers: list[Dispatcher], batteries: Records, now: float) -> None:
    """Once for each controller whose units do not yet give what they have been told."""
    for each in (each for each in dispatchers if each.control.lags and not each.mind.has_lagged):
        each.squad.fetch(batteries)
        if each.squad.obey():
            each.mind.has_lagged = True
            message = (
                f"changes its fleet's state at hour {now / 3600:g} and no unit's rate, as in starting again at full "
                "power. As in OpenDSS, the units' output follows a step late."
            )
            warnings.warn(each.control.located(message), NetworkWarning, stacklevel=2)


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
