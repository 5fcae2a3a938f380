"""Where each control that acts over time keeps its numbers within a state. Most networks have none."""

from collections.abc import Hashable

import numpy as np
from msgspec.structs import replace

from ..arrays import Indices, Reals, Records
from ..elements.storage import IDLING
from ..errors import Error
from ..model.model import Model
from ..model.responders import Team
from ..network.controls import StorageControl
from ..network.curves import UNSCHEDULED
from .fleets import MIND, MIND_SIZE
from .recall import Recall

NO_MEMORY = np.zeros(0)
MOST_NUMBERS = 10**8


def fleets_of(model: Model) -> list[tuple[StorageControl, Indices]]:
    """The storage controllers that act, each with the places of its units among the storage in service."""
    network, units = model.network, model.devices.of_kind.storage
    if not units or not model.settings.controls or network.options.control_mode == "off":
        return []
    controls = network._of(StorageControl)[1]
    places = {unit.key: at for at, unit in enumerate(units)} if controls else {}
    found = [(each, np.array([places[key] for key in each.units if key in places], np.intp)) for each in controls]
    return [(control, members) for control, members in found if len(members)]


def fleet_label(control: StorageControl) -> Hashable:
    return replace(control, schedule=UNSCHEDULED, origin="")


def team_label(model: Model, team: Team) -> Hashable:
    return team.control, tuple(model.devices.units[at].key for at in model.responders.devices[team.devices])


def shelves(model: Model) -> dict[Hashable, slice]:
    """By a label, which stays the same in another model for as long as the control does."""
    sizes = {fleet_label(control): MIND_SIZE for control, _ in fleets_of(model)}
    for team in model.responders.teams:
        if team.control and team.control.remembers and not team.control.function:
            size = sizes[team_label(model, team)] = Recall.size(team.control, team.devices.stop - team.devices.start)
            if size > MOST_NUMBERS:
                raise Error(team.control.located(f"has windows that pass the limit of {MOST_NUMBERS:,} voltages."))
    found, start = {}, 0
    for label, size in sizes.items():
        found[label], start = slice(start, start + size), start + size
    return found


def fresh_memory(model: Model) -> Reals:
    found = (model.devices.of_kind.storage or model.responders.teams) and shelves(model)
    return np.zeros(max(shelf.stop for shelf in found.values())) if found else NO_MEMORY


def carry_memory(old: Model, memory: Reals, new: Model, into: Reals) -> None:
    if len(memory) and len(into):
        before = shelves(old)
        for label, shelf in shelves(new).items():
            if label in before:
                into[shelf] = memory[before[label]]


def hunting_fleets(model: Model, memory: Reals) -> list[str]:
    found = shelves(model)
    return [each.key for each, _ in fleets_of(model) if memory[found[fleet_label(each)]].view(MIND)["hunts"][0]]


def rest_fleets(model: Model, batteries: Records) -> None:
    """As the reset of the controls does with which OpenDSS starts a time series, even if they are off."""
    units = model.devices.of_kind.storage
    if units and model.settings.controls:
        taken = {key for control in model.network._of(StorageControl)[1] for key in control.units}
        batteries["state"][[unit.key in taken for unit in units]] = IDLING
