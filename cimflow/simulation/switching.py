"""Switch controls that wait for longer than regulators and capacitor controls do."""

from contextlib import suppress

from msgspec.structs import replace

from ..model.building import build_model
from ..model.sensors import controls_of, shortest_delay
from ..network.element import Element
from ..network.network import Network
from ..network.remarks import Switching
from ..network.switches import before, switching_to_come
from ..results.failure import NotConverged
from ..settings import Settings
from .scenarios import NO_COLUMNS, Demand, snapshots
from .single import Single
from .state import as_they_stand, first_state


def before_late_switching(network: Network, settings: Settings) -> Network:
    """The network with its taps and capacitors where they go before the switches that wait for longer have moved."""
    if not (isinstance(network, Network) and network.options.late_switching and settings.controls):
        return network
    moves = switching_to_come(network)
    for at, move in enumerate(moves):
        earlier = {each.target: each for each in controls_of(network) if shortest_delay(each) < move.delay}
        if not earlier or (at and move.delay == moves[at - 1].delay):
            continue
        stage = network.edit_many(
            {each.key: {"in_service": False} for each in controls_of(network) if each.target not in earlier}
        )
        for later in moves[at:]:
            stage = stage.edit(later.switched, opened=before(later, stage[later.switched]).opened)
        model = build_model(stage, settings)
        state = first_state(model)
        with suppress(NotConverged):
            Single(model).solve(snapshots(model, state, Demand.constant(model.devices), NO_COLUMNS, None), state, 0.0)
        moved = {network._position(key) for key in earlier}
        standing = as_they_stand(model, state, stage, moved.__contains__)
        network = network._replacing({place: _keeping_switch(each, network, moves) for place, each in standing.items()})
    return network.with_options(late_switching=())


def _keeping_switch(element: Element, network: Network, moves: list[Switching]) -> Element:
    is_switched = any(move.switched == element.key for move in moves)
    return replace(element, opened=network[element.key].opened) if is_switched else element
