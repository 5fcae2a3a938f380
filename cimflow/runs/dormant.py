"""What controls keep in mind while a script has them off or disabled, and what a reset makes them forget."""

from collections.abc import Hashable

from ..arrays import Reals, Records
from ..controls.decisions import FRESH_SWITCHER, FRESH_TAPPER
from ..controls.fleets import MIND
from ..controls.memory import shelves
from ..elements.storage import IDLING
from ..model.model import Model
from ..model.sensors import Control
from ..network.controls import Regulator, StorageControl
from ..simulation.state import State, plans_of


class Dormant:
    def __init__(self) -> None:
        self.plans: dict[str, tuple[Control, Records]] = {}
        self.minds: dict[Hashable, Reals] = {}

    def note(self, old: Model, state: State, new: Model) -> None:
        """Keep what is known of the controls that act in the old model and not in the new."""
        acting, labels = {control.key for control in new.sensors.controls}, shelves(new) if len(state.memory) else {}
        self.plans |= {each.key: (each, plan.copy()) for each, plan in _plans(old, state) if each.key not in acting}
        self.minds |= {label: mind.copy() for label, mind in _minds(old, state).items() if label not in labels}

    def wake(self, model: Model, state: State) -> None:
        for control, plan in _plans(model, state) if self.plans else ():
            if control.key in self.plans:
                plan[:] = self.plans.pop(control.key)[1]
        for label, mind in _minds(model, state).items() if self.minds else ():
            mind[:] = self.minds.pop(label, mind)

    def all_plans(self, model: Model, state: State) -> list[tuple[Control, Records]]:
        return [*_plans(model, state), *self.plans.values()]

    def reset(self, model: Model, state: State) -> None:
        """They forget what they were about to do. The times at which they will try stay set, as in OpenDSS."""
        for control, plan in self.all_plans(model, state):
            if isinstance(control, Regulator):
                for name in ("wanted", "armed", "first_move", "hunts"):
                    plan[name] = FRESH_TAPPER[name]
            else:
                for name in ("wish", "closed", "hunts"):
                    plan[name] = FRESH_SWITCHER[name]
                plan["opened_at"] = -control.dead_time
        for mind in (self.minds | _minds(model, state)).values():
            mind.view(MIND)["state"] = IDLING


def _plans(model: Model, state: State) -> list[tuple[Control, Records]]:
    return list(zip(model.sensors.controls, plans_of(state), strict=True))


def _minds(model: Model, state: State) -> dict[Hashable, Reals]:
    found = shelves(model).items() if len(state.memory) else ()
    return {label: state.memory[shelf] for label, shelf in found if isinstance(label, StorageControl)}
