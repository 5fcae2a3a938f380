"""The watches that a network needs, and the warnings that come of them."""

import warnings

import numpy as np

from ..arrays import UnknownIndices
from ..controls.memory import fleets_of
from ..errors import some_of
from ..model.model import Model
from ..network.network import Network
from ..network.remarks import Difference, NetworkDifference
from ..results.solution import Solution
from .controls import Unsettled, UnsettledFleets
from .course import Course, Finding, Watch
from .generators import Dispatched
from .inverters import Laws, Plateaus, Thresholds, VarLimits, has_odd_law, may_pass_var_limit
from .jumps import Jumps, largest_jumps, near_a_jump
from .loads import FixedVars, shaped_fixed_vars
from .protection import Trips
from .shapes import NearPoints, followers_of_listed_hours
from .storage import Efficiencies, has_odd_efficiency


def warn_of_caveats(network: Network, study: str, stacklevel: int) -> None:
    """A converter repeats its habits, so only the first few are given."""
    caveats = (each for each in network.options.caveats if study in each.studies)
    for caveat in [each for each in caveats if not each.key or each.key in network][:3]:
        warnings.warn(caveat.warning(), stacklevel=stacklevel + 1)


def trip_watches(model: Model, deadline: float = np.inf) -> list[Watch]:
    options = model.network.options
    return (
        [Trips(model, deadline)]
        if options.protection and options.control_mode != "off" and model.settings.controls
        else []
    )


def watches_for(model: Model, snapshot: Solution | None = None, mode: str = "") -> list[Watch]:
    """For a time series in a mode, or for a snapshot that has been solved."""
    devices, watches = model.devices, trip_watches(model)
    if len(devices.units) > devices.loads.stop:
        kinds = devices.of_kind
        if any(unit.dispatch != "always" for unit in kinds.generators):
            watches.append(Dispatched(model))
        if kinds.storage or any(unit.cut_in < unit.cut_out or unit.full_vars_above for unit in kinds.pv):
            watches.append(Thresholds(model))
        if any(map(may_pass_var_limit, (*kinds.pv, *kinds.storage))):
            watches.append(VarLimits(model))
        if any(map(has_odd_efficiency, kinds.storage)) and snapshot is None:
            watches.append(Efficiencies(model))
        laws = [(team, team.control) for team in model.responders.teams if team.control and team.control.origin]
        watches += [Laws(model, team, control) for team, control in laws if has_odd_law(control, bool(kinds.storage))]
        watches += [Plateaus(model, team, control) for team, control in laws if control.hysteresis and mode]
        if laws and model.sensors.controls:
            watches.append(Unsettled(model))
        if laws and (fleets := [(control, units) for control, units in fleets_of(model) if control.goes_by_watts]):
            watches.append(UnsettledFleets(model, fleets))
    if (snapshot is None or model.responders.teams) and devices.laws["has_jump"].any():
        branches = largest_jumps(model) if snapshot is None else near_a_jump(model, snapshot.unknowns)
        watches += [Jumps(model, branches)] if len(branches) else []
    if snapshot is None and (loads := shaped_fixed_vars(model)):
        watches.append(FixedVars(model, loads))
    if mode and (followers := followers_of_listed_hours(model, mode)):
        watches.append(NearPoints(followers))
    return watches


class Lookout:
    """Gives one warning for each kind of difference, which names the first element and time at which it shows."""

    def __init__(self, watches: list[Watch]) -> None:
        self.watches = watches
        self._found: dict[Difference, dict[str, tuple[Finding, float | None]]] = {}

    @property
    def unknowns(self) -> UnknownIndices:
        return np.unique(np.concatenate([Watch.unknowns, *(watch.unknowns for watch in self.watches)]))

    def see(self, course: Course, watches: list[Watch] | None = None) -> None:
        with np.errstate(all="ignore"):
            for watch in watches or self.watches:
                for finding in (each for each in watch.see(course) if each.about.origin):  # only scripts meet OpenDSS
                    hour = (
                        course.seconds[finding.step] / 3600 if course.is_series and finding.step is not None else None
                    )
                    self._found.setdefault(finding.difference, {}).setdefault(finding.about.key, (finding, hour))

    def warn(self, stacklevel: int, said: set[Difference] | None = None) -> None:
        """What has been `said` is left out, and the rest is added to it."""
        said = set() if said is None else said
        for difference in [each for each in self._found if each not in said]:
            said.add(difference)
            found = self._found[difference]
            ((_, about, _, detail), hour), others = next(iter(found.values())), list(found)[1:]
            more = "" if hour is None else f" It first shows at hour {hour:g}."
            more += f" The same holds for {some_of(others, 5)}." if others else ""
            detailed = difference._replace(theirs=difference.theirs.format(detail))
            warnings.warn(NetworkDifference(about.origin, about.key, detailed, more), stacklevel=stacklevel + 1)
        self._found.clear()
