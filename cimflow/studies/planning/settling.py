"""The solved point from which a study starts."""

from typing import NamedTuple

from ...differences.lookout import warn_of_caveats
from ...model.building import build_model
from ...model.doubts import warn_of_doubts
from ...model.model import Model
from ...network.network import Network
from ...results.solution import Solution
from ...settings import Settings
from ...simulation.scenarios import NO_COLUMNS, Demand, snapshots
from ...simulation.single import Single
from ...simulation.state import as_they_stand, first_state
from ...simulation.switching import before_late_switching
from ...solver.block import Block
from .inputs import require_network


class Settled(NamedTuple):
    network: Network  # with its taps and capacitors where the controls left them
    solution: Solution
    block: Block  # one lane wide, and still at the solution


def snapshot_model(network: Network, settings: Settings, stacklevel: int) -> Model:
    """The model that `solve` works on, with its warnings about the network."""
    require_network(network)
    model = build_model(before_late_switching(network, settings), settings)
    warn_of_doubts(model, stacklevel + 1)
    warn_of_caveats(network, "snapshot", stacklevel + 1)
    return model


def settle(network: Network, settings: Settings) -> Settled:
    """Solve as `solve` does. This may raise `NotConverged`."""
    model = snapshot_model(network, settings, stacklevel=3)
    single, state = Single(model), first_state(model)
    result = single.solve(snapshots(model, state, Demand.constant(model.devices), NO_COLUMNS, None), state, 0.0)
    moved = as_they_stand(model, state, model.network, model.motions.__contains__)
    return Settled(model.network._replacing(moved), result._solution, single.loop.block)
