"""Switch controls that wait for longer than regulators and capacitor controls do."""

from contextlib import suppress

from msgspec.structs import replace

from ..model.building import build_model
from ..model.sensors import controls_of, shortest_delay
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
    moves, delays = switching_to_come(network), {each.key: shortest_delay(each) for each in controls_of(network)}
    for delay in sorted({move.delay for move in moves}):
        waiting = [move for move in moves if move.delay >= delay]
        if quicker := {key for key in delays if delays[key] < delay}:
            network = _after_acting(network, quicker, waiting, network.options.max_control_iterations, settings)
        if as_quick := {key for key in delays if delays[key] == delay}:  # these act once, together with the switch
            network = _after_acting(network, as_quick, waiting, 1, settings)
    return network.with_options(late_switching=())


def _after_acting(
    network: Network, acting: set[str], waiting: list[Switching], rounds: int, settings: Settings
) -> Network:
    """Let some controls act for so many rounds, while the switches that wait are where they were."""
    stage = network.with_options(max_control_iterations=rounds).edit_many(
        {each.key: {"in_service": False} for each in controls_of(network) if each.key not in acting}
    )
    for move in waiting:
        stage = stage.edit(move.switched, opened=before(move, stage[move.switched]).opened)
    model = build_model(stage, settings)
    state = first_state(model)
    with suppress(NotConverged):
        Single(model).solve(snapshots(model, state, Demand.constant(model.devices), NO_COLUMNS, None), state, 0.0)
    switched = {move.switched for move in waiting}
    return network._replacing(
        {
            position: replace(element, opened=network[element.key].opened) if element.key in switched else element
            for position, element in as_they_stand(model, state, stage, model.motions.__contains__).items()
        }
    )
