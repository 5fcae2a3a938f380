"""The controls of one run: sampled after each solve, and acting when their delays fall due."""

import math
from typing import TYPE_CHECKING, Any

from ..errors import some_of
from ..network.controls import Regulator
from .capacitors import CapacitorSwitch
from .positions import Positions, count_of, target
from .regulators import TapChanger

if TYPE_CHECKING:
    from ..solver.system import System


class Controls:
    def __init__(self, system: "System", mode: str | None = None) -> None:
        self.system = system
        self.is_static = (mode or system.options.control_mode) != "time"
        self.now = 0.0  # seconds
        self.rounds = 0  # of action at this time
        self.last_to_act: set[str] = set()
        self.standing = list(system.written_positions)
        sensors = system.sensors
        self.members: list[Any] = [
            (TapChanger if isinstance(control, Regulator) else CapacitorSwitch)(control, self, sensor, slot)
            for control, sensor, slot in zip(sensors.controls, sensors.sensors, sensors.slots, strict=True)
        ]

    @property
    def positions(self) -> Positions:
        return tuple(self.standing)

    @property
    def is_hunting(self) -> bool:
        return self.rounds >= self.system.options.max_control_iterations

    def move_to(self, seconds: float) -> None:
        if seconds != self.now:
            self.now, self.rounds = seconds, 0

    def act(self, reading: list[complex]) -> bool:
        """Sample and act until something moves, which needs a new solve, or nothing is left to do.

        In static mode time stands still: the actions that are due soonest go first, and the rest are sampled again.
        """
        before = self.standing.copy()
        while self.standing == before and not self.is_hunting:
            soonest = math.inf
            for member in self.members:
                soonest = min(soonest, member.sample(reading))
            due = soonest if self.is_static else self.now
            if soonest > due or soonest == math.inf:
                return False
            acted = [member.control.key for member in self.members if member.act(due)]
            self.rounds += 1
            if self.rounds + 10 > self.system.options.max_control_iterations:
                self.last_to_act.update(acted)
        return True

    def counts(self) -> list[int]:
        network = self.system.network
        return [count_of(m.control, network[target(m.control)], self.standing[m.slot]) for m in self.members]

    def complaint(self) -> str:
        return (
            f"The controls are hunting: {some_of(sorted(self.last_to_act))} still act after {self.rounds} rounds. "
            "Widen their bands, or solve with controls off."
        )
