"""A simulation beside OpenDSS, once both have been through the same actions."""

import math
from collections.abc import Sequence

import numpy as np

from cimflow.network.network import Network
from cimflow.results.result import Result

from ..criteria import AGREEMENT_PU, CHARGE_AGREEMENT, TAP_AGREEMENT_PU
from ..reference.controls import ControlState
from ..reference.snapshot import Nodes
from ..reference.stepper import Standing
from .controls import differing_controls
from .voltages import VoltageErrors, allowance_pu, picked, positions


def solve_complaints(
    result: Result, names: Sequence[str], nodes: Nodes, controls: dict[str, ControlState]
) -> list[str]:
    """How a result differs, causes first. `names` are those of the nodes in `result.v_pu`."""
    moved = differing_controls(result.controls, controls)
    complaints = [f"{control} is {ours} against {theirs}" for control, (ours, theirs) in moved.items()]
    complaints += VoltageErrors(result.voltages, nodes).complaints(AGREEMENT_PU)
    return complaints or _magnitude_complaints(picked(result.v_pu, positions(nodes.names, names)), nodes)


def _magnitude_complaints(v_pu: np.ndarray, nodes: Nodes) -> list[str]:
    errors = np.nan_to_num(np.abs(v_pu - np.abs(nodes.volts) / nodes.base_volts), nan=np.inf)
    excess = errors / allowance_pu(nodes, AGREEMENT_PU)
    worst = excess.argmax()
    return [f"v_pu of node {nodes.names[worst]} is off by {errors[worst]:.1e}"] if excess[worst] > 1 else []


def standing_complaints(network: Network, hour: float, reference: Standing) -> list[str]:
    """How the clock, and the taps, capacitor steps and stored energy in a simulation's own network, differ."""
    complaints = [] if math.isclose(hour, reference.hour) else [f"the hour is {hour} against {reference.hour}"]
    for key, theirs in reference.taps.items():
        taps = tuple(winding.tap for winding in network[key].windings)
        if not np.allclose(taps, theirs, rtol=0, atol=TAP_AGREEMENT_PU):
            complaints.append(f"{key} has the taps {taps} against {theirs}")
    for key, steps in reference.steps.items():
        closed = network[key].closed or (True,) * len(steps)
        if closed != steps:
            complaints.append(f"{key} has the closed steps {closed} against {steps}")
    for key, charge in reference.charges.items():
        if not abs(network[key].charge - charge) <= CHARGE_AGREEMENT:
            complaints.append(f"{key} has a charge of {network[key].charge:.9g} against {charge:.9g}")
    return complaints
