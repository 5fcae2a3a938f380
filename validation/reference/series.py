"""OpenDSS's answer at every step of a time series."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from opendssdirect.OpenDSSDirect import OpenDSSDirect

from ..criteria import TIGHT_TOLERANCE
from ..errors import NoReference
from .controls import control_states
from .devices import Bookkeeper, Books
from .engine import fresh
from .ratings import rated_amperes
from .schedule import Schedule
from .snapshot import Nodes, require_meaning, solved_elements, solved_nodes
from .staging import Staged

CONTROLS_OFF = -1
CARRIERS = ("line.", "transformer.", "autotrans.")


class Flows(NamedTuple):
    """Of the lines and transformers that are enabled. The tables are steps x elements."""

    keys: list[str]
    power: np.ndarray  # volt-amperes into the first terminal
    loading_pct: np.ndarray  # NaN for a line with no rating, and for an autotransformer
    watts_lost: np.ndarray  # per element, summed over the steps
    head_power: np.ndarray  # per step: the volt-amperes from all sources
    rated_va: np.ndarray  # per element: what a conductor carries at 100 %, on its base
    floor_va: np.ndarray  # per element: the rounding floor of its power
    head_floor_va: float
    largest_va: float  # in any conductor at any step


@dataclass(frozen=True)
class Series:
    nodes: Nodes  # as at the last step
    magnitudes: np.ndarray  # volts, steps x nodes
    positions: dict[str, np.ndarray]  # of each control, at each step
    has_inverter_control: bool
    flows: Flows
    books: Books


class _Meters:
    """They read every line and transformer after each step."""

    def __init__(self, dss: OpenDSSDirect, steps: int) -> None:
        self._dss, self._step, self._largest = dss, 0, 0.0
        ratings = list(rated_amperes(dss)) if dss.PDElements.Count() else []
        self._amperes = np.concatenate([np.zeros(0), *(allowed.ravel() for _, allowed in ratings)])
        self._firsts = np.cumsum([0, *(allowed.size for _, allowed in ratings)])[:-1]
        self._is_near = np.concatenate([np.zeros(0, bool), *(_in_first_terminal(*each) for each in ratings)])
        self._kept = [at for at, (key, _) in enumerate(ratings) if key.startswith(CARRIERS) and self._is_enabled(key)]
        self._keys = [ratings[at][0] for at in self._kept]
        self._sources = [f"vsource.{name}" for name in dss.Vsources.AllNames()]
        self._sources += [f"isource.{name}" for name in dss.Isource.AllNames()] if dss.Isource.Count() else []
        self._sources = list(filter(self._is_enabled, self._sources))
        self._power, self._loading = np.zeros((steps, len(self._keys)), complex), np.zeros((steps, len(self._keys)))
        self._lost, self._head = np.zeros(len(self._keys)), np.zeros(steps, complex)

    def _is_enabled(self, key: str) -> bool:
        self._dss.Circuit.SetActiveElement(key)
        return bool(self._dss.CktElement.Enabled())

    def read(self) -> None:
        dss, step = self._dss, self._step
        for key in self._sources:
            dss.Circuit.SetActiveElement(key)
            self._head[step] -= 1000 * np.asarray(dss.CktElement.Powers()).view(complex).sum()
        if self._keys:
            powers = 1000 * np.asarray(dss.PDElements.AllPowers()).view(complex)
            shares = np.abs(np.asarray(dss.PDElements.AllCurrents()).view(complex)) / self._amperes
            self._power[step] = np.add.reduceat(powers * self._is_near, self._firsts)[self._kept]
            self._loading[step] = 100 * np.maximum.reduceat(shares, self._firsts)[self._kept]
            self._lost += np.add.reduceat(powers.real, self._firsts)[self._kept]
            self._largest = max(self._largest, np.abs(powers).max())
        self._step += 1

    def flows(self, nodes: Nodes) -> Flows:
        elements = {each.name: each for each in solved_elements(self._dss, nodes)}
        rated, floor = np.zeros((2, len(self._keys)))
        for at, (key, first) in enumerate(zip(self._keys, self._firsts[self._kept], strict=True)):
            element = elements[key]
            volts = nodes.base_volts[element.nodes]
            volts = np.where(element.nodes < 0, volts[element.nodes.argmax()], volts)
            rated[at], floor[at] = (self._amperes[first:][: len(volts)] * volts).min(), element.current_floor @ volts
        self._loading[:, np.isinf(rated)] = np.nan
        self._lost[[key.startswith("autotrans.") for key in self._keys]] = np.nan
        sources = (elements[key.lower()] for key in self._sources)
        head_floor = sum(each.current_floor @ np.abs(np.append(nodes.volts, 0))[each.nodes] for each in sources)
        tables = self._power, self._loading, self._lost, self._head
        return Flows(self._keys, *tables, rated, floor, head_floor, self._largest)


def _in_first_terminal(key: str, amperes: np.ndarray) -> np.ndarray:
    """OpenDSS also lists the inner ends of an autotransformer's series winding there."""
    return np.arange(amperes.size) < amperes.shape[1] // (2 if key.startswith("autotrans.") else 1)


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
        magnitudes, states, meters, keeper = [], [], _Meters(dss, schedule.steps), Bookkeeper(dss)
        controls_act = dss.Solution.ControlMode() != CONTROLS_OFF
        for step in range(schedule.steps):
            dss.Solution.Solve()
            volts = np.array(dss.Circuit.YNodeVArray()).view(complex)
            try:
                engine.require_answer(volts)
            except NoReference as error:
                raise NoReference(f"step {step + 1}: {error}") from error
            magnitudes.append(np.abs(volts))
            states.append(control_states(dss) if controls_act else {})
            keeper.read(volts)
            meters.read()
        positions = {control: np.array([state[control].position for state in states]) for control in states[0]}
        nodes = solved_nodes(dss)
        require_meaning(dss, nodes)
        has_inverter_control = engine.has_inverter_control()
        return Series(nodes, np.array(magnitudes), positions, has_inverter_control, meters.flows(nodes), keeper.books())
