"""One power flow."""

import time
from typing import Any

import numpy as np

from ..controls.loop import Controls
from ..errors import Error, NotConverged
from ..network.network import Network
from ..results.result import Result, Timings
from ..results.solution import Solution
from ..settings import Settings
from . import lanes
from .block import Block
from .system import System


def solve(network: Network, **settings: Any) -> Result:
    """The network's voltages, with its controls settled. The settings are listed in docs/library.md."""
    started = time.perf_counter()
    system = system_of(network, settings)
    block, controls = Block(system, 1), Controls(system)
    lanes.assign(block.state.power, slice(None), system.devices.power[:, None])
    supply = system.devices.snapshot_supply(np.ones((1, 1))) if len(system.responses.devices) else None
    built = time.perf_counter()

    residuals: list[float] = []
    guess = block.cold_guess(block.linear)
    while True:
        converged = block.solve(system.at(controls.positions), guess, supply)[0]
        residuals += block.state.largest["re"][: block.steps, 0].tolist()
        if not converged or controls.is_hunting or not controls.act(system.sensors.read(block)[0]):
            break
        guess = block.last_guess(0)
    solved = time.perf_counter()

    solution = Solution(block)
    result = Result(solution, residuals, Timings(built - started, solved - built, time.perf_counter() - solved))
    if controls.is_hunting:
        raise NotConverged(controls.complaint(), _worst_node(block), result)
    if not converged:
        node = _worst_node(block)
        raise NotConverged(
            f"No convergence after {block.steps} iterations: node {node} still moves by {residuals[-1]:.2g} pu. "
            "The load may be more than the network can carry.",
            node,
            result,
        )
    return result


def system_of(network: Network, settings: dict[str, Any]) -> System:
    if not isinstance(network, Network):
        raise Error(f"A network is needed, not {network!r:.60}. Read a script with cimflow.read_dss first.")
    if network.out_of_service:
        network = Network._unchecked(network.elements, network.options)
    return System(network, Settings.of(settings))


def _worst_node(block: Block) -> str:
    system = block.system
    moves = np.abs(lanes.as_complex(block.residuals)[: len(system.ports), 0])
    return system.nodes.names[system.node_of_unknown[system.ports[moves.argmax()]]]
