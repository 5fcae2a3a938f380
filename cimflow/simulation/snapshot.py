"""One power flow."""

from contextlib import suppress
from time import perf_counter
from typing import Unpack

from ..differences.lookout import Lookout, trip_watches, warn_of_caveats, watches_for
from ..model.building import build_model
from ..model.doubts import warn_of_doubts
from ..model.model import Model
from ..model.sensors import shortest_delay
from ..network.network import Network
from ..results.failure import NotConverged
from ..results.result import Result
from ..settings import SettingKeywords, Settings
from .courses import snapshot_course
from .scenarios import NO_COLUMNS, Demand, Scenarios, snapshots
from .single import Single
from .state import first_state
from .switching import before_late_switching


def solve(network: Network, **settings: Unpack[SettingKeywords]) -> Result:
    """The network's voltages, with its controls settled. The settings are listed in docs/library.md."""
    return solve_snapshot(network, Settings.of(settings), stacklevel=2)


def snapshot_model(network: Network, settings: Settings, stacklevel: int) -> Model:
    """The model that `solve` works on, with its warnings about the network."""
    model = build_model(before_late_switching(network, settings), settings)
    warn_of_doubts(model, stacklevel + 1)
    warn_of_caveats(network, "snapshot", stacklevel + 1)
    return model


def solve_snapshot(network: Network, settings: Settings, stacklevel: int) -> Result:
    started = perf_counter()
    model = snapshot_model(network, settings, stacklevel + 1)
    single, state = Single(model), first_state(model)
    scenario = snapshots(model, state, Demand.constant(model.devices), NO_COLUMNS, None)
    result = single.solve(scenario, state, perf_counter() - started)
    if watches := watches_for(model, result._solution):
        lookout = Lookout(watches)
        lookout.see(snapshot_course(result._solution, scenario, single.loop.block.solver))
        if network.options.protection and scenario.is_static and (state.stands[0] != model.parts.written).any():
            _watch_first_solution(single, scenario, lookout)
        lookout.warn(stacklevel + 1)
    return result


def _watch_first_solution(single: Single, scenario: Scenarios, lookout: Lookout) -> None:
    """Protection that is quicker than the controls trips before they have mended anything."""
    model = single.loop.model
    with suppress(NotConverged):
        first = single.solve(scenario._replace(is_static=False), first_state(model), 0.0)
        deadline = min(map(shortest_delay, model.sensors.controls))
        lookout.see(snapshot_course(first._solution, scenario), trip_watches(model, deadline))
