"""OpenDSS's answer at every step of a time series."""

from dataclasses import dataclass

import numpy as np

from ..criteria import TIGHT_TOLERANCE
from ..errors import NoReference
from .controls import control_states
from .engine import fresh
from .schedule import Schedule
from .snapshot import Nodes, solved_nodes
from .staging import Staged


@dataclass(frozen=True)
class Series:
    nodes: Nodes  # as at the last step
    magnitudes: np.ndarray  # volts, steps x nodes
    positions: dict[str, np.ndarray]  # of each control, at each step
    has_inverter_control: bool


def solve_series(staged: Staged, schedule: Schedule) -> Series:
    with fresh(staged) as engine:
        engine.read()
        engine.configure(TIGHT_TOLERANCE)
        dss = engine.dss
        control_mode = dss.Solution.ControlMode()
        dss.Text.Command(f"set mode={schedule.mode} number=1")
        if staged.sets_control_mode:  # the duty mode imposes its own, which only the script's word outranks
            dss.Solution.ControlMode(control_mode)
        dss.Solution.StepSize(schedule.step_seconds)
        magnitudes, states = [], []
        for step in range(schedule.steps):
            dss.Solution.Solve()
            volts = np.array(dss.Circuit.YNodeVArray()).view(complex)
            try:
                engine.require_answer(volts)
            except NoReference as error:
                raise NoReference(f"step {step + 1}: {error}") from error
            magnitudes.append(np.abs(volts))
            states.append(control_states(dss))
        positions = {control: np.array([state[control].position for state in states]) for control in states[0]}
        return Series(solved_nodes(dss), np.array(magnitudes), positions, engine.has_inverter_control())
