"""The one loop of solve, measure and act. Snapshots, simulations, batches and time series differ only in its input.

Each pass takes as many waiting scenarios as a block has lanes, among those whose parts stand alike. One whose controls
then move goes on waiting. Steps in time share their state, so a block of them is solved as if nothing will move, and is
kept up to the first step at which something does.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ..arrays import Counts, LaneArray, Records
from ..compilation.kernels import Entrances, inlined, kernel
from ..controls.decisions import Controls, controls_for, decide
from ..controls.dispatch import dispatch
from ..elements.storage import BATTERY, Fleet, offer, offered_watts, pass_time
from ..linear import lanes
from ..linear.solvers import Compiled, Solver, complete, refresh
from ..model.model import Model
from ..model.parts import Stands, differ, place
from ..model.sensors import Reading, read
from ..solver.block import Block, Workspace
from ..solver.continuation import Steps
from ..solver.iteration import Respond, guess_from_lane
from ..solver.tangent import NEAR_ENOUGH, can_have_tangent, tangent_at
from .oversight import Oversight
from .recording import (
    DIVERGED,
    HUNTING,
    SIDES,
    SOLVED,
    WAITING,
    Book,
    Progress,
    copy_row,
    no_progress,
    record_phasors,
)
from .scenarios import (
    NO_COLUMNS,
    Demand,
    Scenarios,
    Table,
    fill_inverters,
    fill_powers,
    fill_supplies,
    row_in,
    snapshots,
)
from .shortcuts import Shortcuts, no_shortcuts_yet, review, solve_scenarios, solve_steps
from .state import State, first_state
from .voltmeters import aim, read_voltmeter

DONE, NEEDS_FACTORS, PAUSED = range(3)


class Plant(NamedTuple):
    """What measures and acts."""

    measurements: Records
    controls: Controls
    limits: Records  # per inverter
    fleet: Fleet


class Scratch(NamedTuple):
    rows: Counts  # the scenario in each lane; spare lanes repeat the last
    answered: Counts  # the same, with -1 in the lanes that hold no answer
    solved: Counts  # and in those whose answer is a failure
    columns: LaneArray
    reading: Reading
    batteries: Records  # a copy of the state's
    watts: LaneArray  # per device
    sums: LaneArray


def solve_measure_act(
    solver: Solver, responses: Respond, shortcuts: Shortcuts | None, work: Workspace, plant: Plant, scratch: Scratch,
    state: State, scenarios: Scenarios, book: Book, warm: bool,
) -> int:  # fmt: skip
    """Says why it returns. Unless it is done, it goes on where it stopped when it is called again.

    With `warm`, each block starts from the last solution. This one function runs compiled as a whole, or as Python
    around its kernels where a solver or a law is in Python.
    """
    first, is_fresh = 0, False
    for meter in book.voltages, book.judged:
        aim(meter, work.row_of)
    while True:
        first, count = _choose_rows(book.progress, state.stands, first, scratch.rows)
        if not count:
            return DONE
        stands = state.stands[min(first, len(state.stands) - 1)]
        has_moved = place(work.parts, stands, work.fixed, work.placing, work.matrix)
        if has_moved and not warm:
            state.guess[0] = math.nan
        if (has_moved or not is_fresh) and not refresh(solver, work.matrix):
            return NEEDS_FACTORS
        is_fresh = True

        fill_powers(scenarios.demand, scenarios.table.columns, scratch.rows, scratch.columns, work.state.power)
        fill_supplies(scenarios.table, scratch.rows, work.supply, work.state.level)
        if scenarios.step_seconds and len(state.batteries):
            _plan_storage(plant.fleet, state.batteries, scenarios.table, scenarios.step_seconds, scratch, work.supply)
        fill_inverters(plant.limits, work.supply, work.state.power)
        trace = book.trace[_iterations(book.progress, first) :]
        if scenarios.step_seconds:
            steps, following = solve_steps(
                solver, responses, shortcuts, work, state.guess, has_moved, book.customers, scratch.watts, scratch.sums,
                trace,
            )  # fmt: skip
            count = min(count, following)
        else:
            steps = solve_scenarios(solver, responses, shortcuts, work, state.guess, trace)

        has_answer = _conclude(work, plant, scratch, state, scenarios, book, count, steps, warm)
        if scenarios.step_seconds:
            review(shortcuts, work, state.guess, scratch.sums, scratch.solved, steps)
        if has_answer:
            complete(solver, work.state.voltage)
            for meter in book.voltages, book.judged:
                read_voltmeter(meter, work.state.voltage, scratch.answered, scratch.solved, scratch.sums)
            record_phasors(book.phasor_unknowns, book.phasors, work.state.voltage, work.row_of, scratch.answered)
            record_phasors(book.branches, book.compensations, work.state.compensation, book.branches, scratch.answered)
            if book.pauses:
                return PAUSED


@kernel
def _choose_rows(progress: Records, stands: Stands, first: int, rows: Counts) -> tuple[int, int]:
    """The first scenario that is waiting, and how many the lanes now have."""
    while first < len(progress) and progress[first].outcome != WAITING:
        first += 1
    count = 0
    for row in range(first, len(progress)):
        if progress[row].outcome == WAITING and not differ(
            row_in(stands, row), row_in(stands, first), 0, stands.shape[1]
        ):
            for lane in range(count, len(rows)):
                rows[lane] = row
            count += 1
            if count == len(rows):
                break
    return first, count


@kernel
def _iterations(progress: Records, row: int) -> int:
    return progress[row].iterations


@kernel
def _plan_storage(
    fleet: Fleet, batteries: Records, table: Table, step: float, scratch: Scratch, supply: Records
) -> None:
    """Storage runs through the lanes as if the network took all that it offers."""
    ahead, first = scratch.batteries, supply.shape[1] - len(batteries)
    _copy(batteries, ahead)
    for lane, row in enumerate(scratch.rows):
        dispatch(fleet, ahead, row_in(table.dispatch_levels, row), table.seconds[row], step)
        offer(fleet, ahead, supply[lane, first:])
        for at in range(len(ahead)):
            pass_time(fleet.designs[at], fleet.points, ahead[at], supply[lane, first + at].watts, step)


@kernel
def _conclude(
    work: Workspace, plant: Plant, scratch: Scratch, state: State, scenarios: Scenarios, book: Book, count: int,
    steps: Steps, warm: bool,
) -> bool:  # fmt: skip
    """Let the controls measure and act in each lane, and say whether any lane holds an answer."""
    solved, table, step = work.state, scenarios.table, scenarios.step_seconds
    for lane in range(len(scratch.answered)):
        scratch.answered[lane] = scratch.solved[lane] = -1
    last, has_answer = 0, False
    for lane in range(count):
        row, converged = scratch.rows[lane], solved.largest[1].re[lane] <= work.rules.tolerance
        last, progress = lane, book.progress[row]
        if step and not _runs_as_planned(
            plant.fleet, state.batteries, table, row, step, scratch.batteries, work.supply[lane]
        ):
            break
        progress.iterations, progress.last_iterations = progress.iterations + steps.total, steps.last
        if progress.rounds >= plant.controls.most_rounds or not converged:
            progress.outcome = HUNTING if converged else DIVERGED
        elif _controls_move(work, plant, state, scenarios, row, lane, scratch.reading, progress):
            if len(state.stands) == 1:
                break
            continue
        else:
            progress.outcome, scratch.solved[lane] = SOLVED, row
        scratch.answered[lane], has_answer = row, True
        copy_row(row_in(state.stands, row), book.stands, row)
        if step:
            _end_step(plant.fleet, scratch, lane, step if converged else 0.0, state.batteries, book)
    if warm and solved.largest[1].re[last] <= work.rules.tolerance:
        guess_from_lane(work.rows.unknown, solved.voltage, last, state.guess)
    elif warm:
        state.guess[0] = math.nan
    return has_answer


@inlined
def _controls_move(
    work: Workspace, plant: Plant, state: State, scenarios: Scenarios, row: int, lane: int, reading: Reading,
    progress: Progress,
) -> bool:  # fmt: skip
    table, placing = scenarios.table, work.placing
    now = table.seconds[min(row, len(table.seconds) - 1)]
    read(plant.measurements, work.parts.unknowns, placing.primitives, work.state.voltage, work.row_of, lane, reading)
    moved, progress.rounds = decide(
        plant.controls, row_in(state.tappers, row), row_in(state.switchers, row), row_in(state.stands, row),
        placing.stands, reading, row_in(table.signals, row), now, scenarios.is_static, progress.rounds,
    )  # fmt: skip
    return moved


@inlined
def _runs_as_planned(
    fleet: Fleet, batteries: Records, table: Table, row: int, step: float, dispatched: Records, supply: Records
) -> bool:
    """Dispatch storage from its true charge, and say whether it offers what the lane was solved for."""
    _copy(batteries, dispatched)
    dispatch(fleet, dispatched, row_in(table.dispatch_levels, row), table.seconds[row], step)
    first = len(supply) - len(dispatched)
    for at in range(len(dispatched)):
        if offered_watts(fleet.designs[at], fleet.points, dispatched[at]) != supply[first + at].watts:
            return False
    return True


@inlined
def _end_step(fleet: Fleet, scratch: Scratch, lane: int, seconds: float, batteries: Records, book: Book) -> None:
    row, first = scratch.rows[lane], len(scratch.watts) - len(batteries)
    _copy(scratch.batteries, batteries)
    for at in range(len(batteries)):
        if seconds:
            pass_time(fleet.designs[at], fleet.points, batteries[at], scratch.watts[first + at].re[lane], seconds)
        if len(book.charges):
            book.charges[row, at] = batteries[at].charge
        if len(book.batteries):
            book.batteries[row, at] = batteries[at]
    for column in range(book.flows.shape[1]):
        book.flows[row, column] = scratch.sums[column].re[lane]


@inlined
def _copy(source: Records, target: Records) -> None:
    for at in range(len(source)):
        target[at] = source[at]


COMPILED = Entrances(solve_measure_act)
Observer = Callable[[Block, Counts], None]  # it is shown each answer once: the row that each lane has solved, or -1


class Loop:
    """One thread's means of solving a model."""

    def __init__(self, model: Model, width: int, stands: Stands | None = None) -> None:
        self.block = Block(model, width, model.parts.written if stands is None else stands)
        self._equip(controls_for(model), 0)
        self.shortcuts, self._has_sought_tangent = no_shortcuts_yet(self.block), False

    @property
    def model(self) -> Model:
        return self.block.model

    def adopt(self, revised: Model, stands: Stands) -> None:
        """Go over to a model of the same structure."""
        controls = self.plant.controls if revised.sensors is self.model.sensors else controls_for(revised)
        self.block.adopt(revised, stands)
        self._equip(controls, len(self.scratch.columns))
        self.shortcuts, self._has_sought_tangent = no_shortcuts_yet(self.block), False

    def seek_tangent(self) -> None:
        """Let scenarios that stand alone start from the network's own snapshot, if that is an easy one."""
        model, has_sought, self._has_sought_tangent = self.model, self._has_sought_tangent, True
        if has_sought or not self.shortcuts or not can_have_tangent(self.block):
            return
        block, state, book = self.block, first_state(model), Book(no_progress(1))
        rules = block.workspace.rules
        block.workspace = block.workspace._replace(rules=rules._replace(tolerance=NEAR_ENOUGH))
        self._run(snapshots(model, state, Demand.constant(model.devices), NO_COLUMNS, None), state, book, False)
        block.workspace = block.workspace._replace(rules=rules)
        outcome, _, iterations, in_last_stage = book.progress.item()
        if outcome == SOLVED and iterations == in_last_stage:
            self.shortcuts = self.shortcuts._replace(tangent=tangent_at(block))

    def _equip(self, controls: Controls, columns: int) -> None:
        model, width = self.model, self.block.width
        devices, measurements = model.devices, model.sensors.measurements
        self.plant = Plant(measurements, controls, devices.limits, devices.fleet)
        self.scratch = Scratch(
            np.zeros(width, np.intp),
            np.zeros(width, np.intp),
            np.zeros(width, np.intp),
            lanes.real_zeros(columns, width),
            np.zeros(len(measurements), complex),
            np.zeros(len(devices.of_kind.storage), BATTERY),
            lanes.real_zeros(len(devices.units), width),
            lanes.real_zeros(SIDES + 1, width),
        )

    def run(self, scenarios: Scenarios, state: State, book: Book, warm: bool, observe: Observer | None = None) -> None:
        """Solve every scenario that is waiting in the book."""
        if len(state.memory):
            oversight = Oversight(self.block, partial(self._run_rounds, warm))
            for row in oversight.run(scenarios, state, book):
                self._enter(row, book, observe)
        else:
            self._run(scenarios, state, book._replace(pauses=True) if observe else book, warm, observe)

    def _enter(self, row: int, book: Book, observe: Observer | None) -> None:
        """Of the many times that an overseen scenario is solved, the last alone counts in summaries."""
        block, solved = self.block, self.scratch.solved
        solved[0] = row
        for meter in book.voltages, book.judged:
            if len(meter.summary.envelope):
                aim(meter, block.solver.unknown)
                read_voltmeter(meter, block.state.voltage, solved, solved, self.scratch.sums)
        if observe:
            observe(block, solved)

    def _run_rounds(self, warm: bool, scenarios: Scenarios, state: State, book: Book, rounds: int) -> None:
        """With another limit on the rounds of control action."""
        controls = self.plant.controls
        self.plant = self.plant._replace(controls=controls._replace(most_rounds=rounds))
        try:
            self._run(scenarios, state, book, warm)
        finally:
            self.plant = self.plant._replace(controls=controls)

    def _run(self, scenarios: Scenarios, state: State, book: Book, warm: bool, observe: Observer | None = None) -> None:
        block = self.block
        if scenarios.table.columns.shape[1] > len(self.scratch.columns):
            self._equip(self.plant.controls, scenarios.table.columns.shape[1])
        while True:
            rest = self.shortcuts, block.workspace, self.plant, self.scratch, state, scenarios, book, warm
            if type(block.solver) is Compiled and not block.respond:
                arguments = block.solver.factors, None, *rest
                cause = COMPILED.find(block.width, arguments)(*arguments)
            else:
                with np.errstate(all="ignore"):
                    cause = solve_measure_act(block.solver, block.respond, *rest)
            if cause == DONE:
                return
            if cause == NEEDS_FACTORS:
                block.factorise()
            elif observe:
                observe(block, self.scratch.solved)
