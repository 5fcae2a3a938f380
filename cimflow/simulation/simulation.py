"""A network that is solved again and again, and changed in between."""

from collections.abc import Collection
from copy import copy
from time import perf_counter
from typing import NamedTuple, Unpack

from ..differences.lookout import Lookout, trip_watches, warn_of_caveats
from ..model.building import build_model
from ..model.doubts import warn_of_doubts
from ..model.model import Model
from ..model.revising import keeps_structure, revise_model
from ..network.devices import Device
from ..network.element import Element
from ..network.network import Changes, Network
from ..results.failure import NotConverged
from ..results.result import Result
from ..settings import SettingKeywords, Settings
from .clock import Moment, require_mode, require_step
from .courses import snapshot_course
from .holds import Holds
from .labels import Values
from .scenarios import NO_COLUMNS, Demand, Scenarios, snapshots
from .single import Single
from .state import as_they_stand, carried_over, first_state, rest_banks, with_banks_closed
from .steps import Steps
from .switching import before_late_switching
from .timeline import running_after

POWER_FIELDS = {"power", "irradiance"}  # to edit one of these ends a hold on its element


class Snapshot(NamedTuple):
    """The scenario of the last `solve`, which serves the next while only loads and generators are given anew."""

    scenario: Scenarios
    holds: Holds


class Simulation:
    """A network with a memory: each solve starts from the one before, with taps and capacitors where it left them.

    It takes the settings of `solve`. Use each simulation on one thread at a time; `copy` gives another for the next.
    """

    def __init__(self, network: Network, **settings: Unpack[SettingKeywords]) -> None:
        started = perf_counter()
        chosen = Settings.of(settings)
        network = before_late_switching(network, chosen)
        self._model = model = build_model(network, chosen, with_spares=True)
        self._network, self._waiting = (
            network,
            frozenset[int](),
        )  # the model has yet to see the edits at those positions
        self._built_for = model.devices  # whose admittances are in the matrix
        self._state, self._holds, self._now = first_state(model), Holds(), Moment()
        self._forget_derived()
        self._single: Single | None = Single(model)
        self._build_seconds = perf_counter() - started
        warn_of_doubts(model, stacklevel=2)
        warn_of_caveats(network, "snapshot", stacklevel=2)

    def _forget_derived(self) -> None:
        self._snapshot: Snapshot | None = None
        self._steps: Steps | None = None
        self._nodes: list[str] | None = None
        self._lookout: Lookout | None = None

    @property
    def nodes(self) -> list[str]:
        """The "bus.node" of each entry of a result's `v_pu`. New nodes come after those of their bus, or last."""
        if self._nodes is None:
            self._nodes = list(self._model.nodes.names)
        return self._nodes

    @property
    def hour(self) -> float:
        """The clock, which starts at zero and which `step` moves on."""
        return self._now.seconds / 3600

    @property
    def network(self) -> Network:
        """The network as it stands now, with its taps, capacitor steps, stored energy and the powers that hold."""
        model = self._current_model()
        network = self._standing()
        network = network._replacing(self._holds.written_into(model.devices, network._every))
        if network.options.voltage_bases:
            return network
        return network.with_options(bus_bases=model.levels.known_bases | dict(network.options.bus_bases))

    def __repr__(self) -> str:
        return f"<Simulation of {self._network.options.name}: {self._model.nodes.count} nodes, hour {self.hour:g}>"

    def copy(self) -> "Simulation":
        """An independent simulation in the same state."""
        return copy(self)

    def __getstate__(self) -> dict[str, object]:
        """No method changes the model, the state or the holds in place, so copies share them."""
        return vars(self) | dict.fromkeys(("_single", "_snapshot", "_steps", "_nodes", "_lookout"))

    # Solving

    def solve(
        self,
        load_scale: Values | None = None,
        *,
        load_power: Values | None = None,
        generator_scale: Values | None = None,
        generator_power: Values | None = None,
        pv_scale: Values | None = None,
    ) -> Result:
        """Solve with time standing still, and let the controls settle.

        Each argument is one row of that of `solve_batch`, and holds until it is given again. Where this raises an
        error, the simulation stays as it was.
        """
        model = self._current_model()
        holds = self._holds.updated(model.devices, load_scale, load_power, generator_scale, generator_power, pv_scale)
        return self._solve(holds, None, 0.0)

    def step(
        self,
        seconds: float,
        mode: str = "daily",
        *,
        load_scale: Values | None = None,
        load_power: Values | None = None,
        generator_scale: Values | None = None,
        generator_power: Values | None = None,
        pv_scale: Values | None = None,
    ) -> Result:
        """Move the clock on by some seconds, follow the "daily", "yearly" or "duty" shapes, and solve.

        The other arguments are those of `solve`, and what holds wins over shapes. A step that does not converge moves
        the clock, and nothing else.
        """
        require_step("seconds", seconds)
        require_mode(mode)
        model = self._current_model()
        holds = self._holds.updated(model.devices, load_scale, load_power, generator_scale, generator_power, pv_scale)
        return self._solve(holds, mode, float(seconds))

    def release(self) -> None:
        """Let go of all the scales and powers that hold, so that elements follow their own powers and shapes again."""
        self._holds, self._snapshot = Holds(), None

    def _solve(self, holds: Holds, mode: str | None, seconds: float) -> Result:
        scenario = self._next_step(holds, mode, seconds) if mode else self._snapshot_with(holds)
        single, state = self._single or Single(self._model, self._state.stands[0]), self._state.copy()
        if mode and not self._now.seconds:
            rest_banks(self._model, state)
        self._single = None  # an interruption could leave it in any state
        try:
            result = single.solve(scenario, state, self._build_seconds)
        except NotConverged:
            self._single, self._snapshot, self._steps = single, None, None
            if self._built_for is not self._model.devices:  # admittances that suit the edited powers may converge
                self._rebuild(self._network, ())
                return self._solve(holds, mode, seconds)
            self._now = self._now.after(seconds)
            raise
        if mode:
            state = state._replace(pv_running=running_after(scenario, len(state.pv_running)))
            self._now, self._snapshot = self._now.after(seconds), None
        self._single, self._state, self._holds, self._build_seconds = single, state, holds, 0.0
        if self._network.options.protection and scenario.is_static:
            self._warn_of_trips(result, scenario)
        return result

    def _warn_of_trips(self, result: Result, scenario: Scenarios) -> None:
        self._lookout = self._lookout or Lookout(trip_watches(self._model))
        self._lookout.see(snapshot_course(result._solution, scenario))
        self._lookout.warn(stacklevel=4)

    def _snapshot_with(self, holds: Holds) -> Scenarios:
        model, last = self._model, self._snapshot
        if last is None or last.holds.pv is not holds.pv:
            demand, scale = Demand.constant(model.devices), holds.inverter_scale(model.devices)
            last = self._snapshot = Snapshot(
                snapshots(model, self._state, demand, NO_COLUMNS, scale, self._now.seconds), holds
            )
        holds.impose(model.devices, last.scenario.demand)
        return last.scenario

    def _next_step(self, holds: Holds, mode: str, seconds: float) -> Scenarios:
        if self._steps is None or self._steps.timeline.mode != mode:
            self._steps = Steps(self._model, mode)
        scenario = self._steps.next(self._now, seconds, self._state.pv_running, holds.sun)
        if holds.loads or holds.generators:
            scenario = scenario._replace(demand=scenario.demand.copy())
            holds.impose(self._model.devices, scenario.demand)
        return scenario

    # Changing

    def edit(self, key: str, /, **fields: object) -> None:
        """Change some fields of one element."""
        self.edit_many({key: fields})

    def edit_many(self, changes: Changes, /) -> None:
        """Change several elements, given as `{key: {field: value}}`: all of them, or on an error none."""
        started, network = perf_counter(), self._network
        changed = network._edited(changes)
        if standing := as_they_stand(self._model, self._state, network, (changed.keys() - self._waiting).__contains__):
            changed = network._replacing(standing)._edited(changes)
        edited = network._replacing(changed)
        let_go = {network._position(key) for key, fields in changes.items() if not POWER_FIELDS.isdisjoint(fields)}
        if all(self._can_wait(network._every[position], new) for position, new in changed.items()):
            self._network, self._waiting = edited, self._waiting.union(changed)
        else:
            self._revise(edited, self._waiting.union(changed))
        if banks := [edited[key].key for key, fields in changes.items() if "closed" in fields and key in edited]:
            self._state = with_banks_closed(self._model, self._state, banks)
        self._holds = self._holds.without(self._model.devices, let_go)
        self._build_seconds += perf_counter() - started

    def open(self, key: str) -> None:
        """Open every conductor of an element's first terminal."""
        self.edit_many(self._network._opening(key))

    def close(self, key: str) -> None:
        """Put an element in service, and close all of its conductors."""
        self.edit_many(self._network._closing(key))

    def set_tap(self, key: str, tap: float, winding: int | None = None) -> None:
        """Put a tap at `tap` per unit, as `Network.set_tap` does. A regulator may move it again at the next solve."""
        self.edit_many(self._standing()._tapping(key, tap, winding))

    def add(self, *elements: Element) -> None:
        """Add elements, after the network's own."""
        self._rebuild(self._standing().add(*elements), None)

    def remove(self, *keys: str) -> None:
        """Take elements out of the network."""
        self._rebuild(self._standing().remove(*keys), None)

    def set_options(self, **options: object) -> None:
        """Change what holds for the whole network, as `Network.with_options` does."""
        self._rebuild(self._standing().with_options(**options), None)

    def _can_wait(self, old: Element, new: Element) -> bool:
        """Devices are described all at once, so edits to them are gathered until the next solve."""
        return isinstance(new, Device) and keeps_structure(old, new, False, self._model.form)

    def _current_model(self) -> Model:
        if self._waiting:
            started = perf_counter()
            self._revise(self._network, self._waiting)
            self._build_seconds += perf_counter() - started
        return self._model

    def _standing(self, network: Network | None = None, edited: Collection[int] = ()) -> Network:
        """A network with what the state says of its elements, apart from those that have been edited since."""
        network, newer = network or self._network, self._waiting.union(edited)
        return network._replacing(as_they_stand(self._model, self._state, network, lambda at: at not in newer))

    def _revise(self, network: Network, edited: Collection[int]) -> None:
        if model := revise_model(self._model, network, edited):
            self._go_over_to(model, self._single)
        else:
            self._rebuild(network, edited)

    def _rebuild(self, network: Network, edited: Collection[int] | None) -> None:
        """`edited` is None for a network that has the state in it already."""
        standing = network if edited is None else self._standing(network, edited)
        model = build_model(standing, self._model.settings, with_spares=True, earlier=self._model)
        self._go_over_to(model, None)
        self._built_for = model.devices

    def _go_over_to(self, model: Model, single: Single | None) -> None:
        old, state = self._model, carried_over(self._model, self._state, model)
        if single:
            self._single = None  # should the new matrix be singular, the factors of the old one are gone
            single.adopt(model, state.stands[0])
        single = single or Single(model, state.stands[0])
        if model.islands is not old.islands:
            warn_of_doubts(model, 5, old)
        if model.ports is not old.ports:
            self._holds = self._holds.carried_over(old.devices, model.devices)
        self._model, self._network, self._waiting, self._state, self._single = (
            model,
            model.network,
            frozenset(),
            state,
            single,
        )
        self._forget_derived()
