"""What carries over from one solve to the next. It is plain arrays, so it is cheap to copy and to pickle."""

from collections.abc import Callable, Collection, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from ..arrays import Flags, Reals, Records
from ..controls.decisions import FRESH_SWITCHER, FRESH_TAPPER
from ..controls.memory import carry_memory, fresh_memory, hunting_fleets
from ..elements.devices import are_running
from ..elements.storage import STATES, batteries_of
from ..errors import some_of
from ..model.model import Model
from ..model.parts import Stands, spans_of, steps_of
from ..network.controls import CapacitorControl, Regulator
from ..network.element import Element
from ..network.network import Network
from ..solver.iteration import Guess

NO_BATTERIES = batteries_of([])


class State(NamedTuple):
    """The first three have a row for each scenario that has controls of its own, or one row that all share."""

    stands: Stands
    tappers: Records
    switchers: Records
    batteries: Records
    pv_running: Flags
    guess: Guess  # it starts with NaN while there is none
    memory: Reals  # of the controls that only act over time

    def copy(self) -> "State":
        """By way of bytes, since NumPy is slow to copy records."""
        return State._make(
            [np.ndarray(each.shape, each.dtype, bytearray(each.tobytes())) if each.size else each for each in self]
        )


def first_state(model: Model, owners: int = 1) -> State:
    """As the network is written."""
    kinds, controls = model.devices.of_kind, model.sensors.controls
    regulators = sum(isinstance(control, Regulator) for control in controls)
    guess = np.zeros(len(model.ports.unknowns) + len(model.responders.devices), complex)
    guess[0] = np.nan
    state = State(
        model.parts.written[None].repeat(owners, axis=0),
        _repeated(FRESH_TAPPER, owners, regulators),
        _repeated(FRESH_SWITCHER, owners, len(controls) - regulators),
        batteries_of(kinds.storage) if kinds.storage else NO_BATTERIES,
        are_running(kinds.pv),
        guess,
        fresh_memory(model),
    )
    if any(control.rested for control in controls[regulators:]):  # type: ignore[union-attr]
        rest_banks(model, state, only_rested=True)
    return state


def _repeated(record: Records, owners: int, count: int) -> Records:
    table = np.empty((owners, count), record.dtype)
    if count:
        table[:] = record
    return table


def rest_banks(model: Model, state: State, only_rested: bool = False) -> None:
    """Time starts with each bank's dead time behind it, since OpenDSS resets its controls first."""
    controls = (control for control in model.sensors.controls if isinstance(control, CapacitorControl))
    for at, control in enumerate(controls):
        if control.rested or not only_rested:
            state.switchers["opened_at"][:, at] = -control.dead_time


def as_they_stand(model: Model, state: State, network: Network, wanted: Callable[[int], bool]) -> dict[int, Element]:
    """By position: the elements of a network that the state has changed, among those that are wanted."""
    devices, elements, changed = model.devices, network._every, {}
    for position, span in spans_of(model.motions, model.parts).items():
        if wanted(position):
            changed[position] = model.motions[position].at(state.stands[0, span].tolist())
    batteries = zip(devices.positions[devices.storage].tolist(), state.batteries.tolist(), strict=True)
    for position, (charge, mode, running, charge_rate, discharge_rate, *_) in batteries:
        if wanted(position):
            changed[position] = replace(
                elements[position],
                charge=charge,
                state=STATES[mode],
                running=running,
                charge_rate=charge_rate,
                discharge_rate=discharge_rate,
            )
    for position, running in zip(devices.positions[devices.pv].tolist(), state.pv_running.tolist(), strict=True):
        if wanted(position):
            changed[position] = replace(elements[position], running=running)
    return {position: element for position, element in changed.items() if element != elements[position]}


def carried_over(old: Model, state: State, new: Model) -> State:
    """The state for another model of the network. An element that has been replaced starts as it is written.

    A model of another structure must have been built from the elements as they stand.
    """
    carried = first_state(new)
    old_spans = {id(old.motions[at].element): span for at, span in spans_of(old.motions, old.parts).items()}
    for position, span in spans_of(new.motions, new.parts).items():
        if new.ports is old.ports and (unchanged := old_spans.get(id(new.motions[position].element))):
            carried.stands[0, span] = state.stands[0, unchanged]
    old_plans = dict(zip((each.key for each in old.sensors.controls), plans_of(state), strict=True))
    for control, plan in zip(new.sensors.controls, plans_of(carried), strict=True):
        if control.key in old_plans:
            plan[:] = old_plans[control.key]
    _carry(old.devices.of_kind.storage, state.batteries, new.devices.of_kind.storage, carried.batteries)
    carry_memory(old, state.memory, new, carried.memory)
    _carry(old.devices.of_kind.pv, state.pv_running, new.devices.of_kind.pv, carried.pv_running)
    if new.ports is old.ports and np.array_equal(new.islands.is_fed, old.islands.is_fed):
        carried.guess[:] = state.guess
    return carried


def with_banks_closed(model: Model, state: State, banks: Collection[str]) -> State:
    """Whoever closes a step of a capacitor also closes the switch that its control holds, as in OpenDSS."""
    state = state.copy()
    for control, plan in zip(model.sensors.controls, plans_of(state), strict=True):
        if isinstance(control, CapacitorControl) and control.target in banks:
            plan["closed"] |= any(steps_of(model.network[control.target]))
    return state


def plans_of(state: State) -> Iterator[Records]:
    """A view of each control's record."""
    return (records[0, at : at + 1] for records in (state.tappers, state.switchers) for at in range(records.shape[1]))


def _carry(old: Sequence[Element], old_values: Records, new: Sequence[Element], new_values: Records) -> None:
    places = {id(unit): at for at, unit in enumerate(old)}
    for at, unit in enumerate(new):
        if id(unit) in places:
            new_values[at] = old_values[places[id(unit)]]


def hunting_complaint(model: Model, state: State) -> str:
    hunters = [each.key for each, plan in zip(model.sensors.controls, plans_of(state), strict=True) if plan["hunts"][0]]
    hunters += hunting_fleets(model, state.memory)
    return (
        f"The controls are hunting: {some_of(sorted(hunters))} still act after "
        f"{model.network.options.max_control_iterations} rounds. Widen their bands, or solve with controls off."
    )
