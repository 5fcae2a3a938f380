"""Steps that depend on those before them, through controls, storage and laws with a jump.

A block of steps is solved as if nothing will move, and kept up to the first step at which something does. Where a
voltage has crossed a jump in its law there may be two solutions, and the one that counts is found from the step before.
"""

import numpy as np

from ..controls.loop import Controls
from ..elements.devices import storage_supply
from ..elements.inverters import Inverters, Supply
from ..elements.storage import Battery
from ..solver import lanes
from ..solver.block import WIDTH, Block
from ..solver.lanes import Array
from ..solver.system import System
from .ledger import Ledger
from .scenarios import Loader, Scenarios
from .timeline import Clock


def is_sequential(system: System) -> bool:
    devices = system.devices
    return bool(system.sensors.controls or devices.units[devices.storage] or devices.laws["has_jump"].any())


class Sequence:
    def __init__(self, system: System, control_mode: str, step_seconds: float) -> None:
        self.system, self.step_seconds = system, step_seconds
        self.block, self.controls = Block(system, WIDTH), Controls(system, control_mode)
        self.units = system.devices.units[system.devices.storage]
        self.batteries, self.limits = list(map(Battery.at_start, self.units)), Inverters(self.units)
        self.guess = self.block.cold_guess(self.block.linear)
        self.first_positions = self.counts = self.controls.counts()
        self.complaint = ""

    def run(self, scenarios: Scenarios, clock: Clock, ledger: Ledger) -> None:
        system, block, controls, loader = self.system, self.block, self.controls, Loader(self.block, scenarios)
        levels = [clock.level(unit) for unit in self.units]
        step, count, seconds = 0, len(scenarios.table), clock.seconds.tolist()

        def dispatched(batteries: list[Battery], step: int) -> list[Battery]:
            pairs = zip(batteries, levels, strict=True)
            return [
                each.dispatched(None if level is None else level[step], seconds[step], self.step_seconds)
                for each, level in pairs
            ]

        while step < count:
            rows = np.arange(step, min(step + WIDTH, count))
            supply, shifts = loader.load(rows)
            planned = [dispatched(self.batteries, step)]
            if self.units and supply:
                for row in rows[1:]:
                    planned.append(
                        dispatched([each.after(each.watts(), self.step_seconds) for each in planned[-1]], row)
                    )
                self._load_storage(planned, supply)
            converged = block.solve(system.at(controls.positions), self.guess, supply, shifts)
            readings, answered = system.sensors.read(block), np.full(len(rows), -1)
            ledger.measure()
            for lane in range(len(rows)):
                if lane and converged[lane] and ledger.sides[lane] != ledger.sides[lane - 1]:
                    lane -= 1
                    break
                if self.units:
                    now = dispatched(self.batteries, step)
                    if [each.watts() for each in now] != [each.watts() for each in planned[lane]]:
                        break
                controls.move_to(seconds[step])
                moved = converged[lane] and not controls.is_hunting and controls.act(readings[lane])
                if moved:
                    self.counts = controls.counts()
                    break
                if controls.is_hunting:
                    self.complaint = self.complaint or f"At hour {seconds[step] / 3600:g}: {controls.complaint()}"
                elif converged[lane]:
                    answered[lane] = step
                if self.units:
                    watts = (
                        ledger.device_watts["re"][system.devices.storage, lane]
                        if converged[lane]
                        else np.zeros(len(now))
                    )
                    self.batteries = [
                        each.after(taken, self.step_seconds) for each, taken in zip(now, watts.tolist(), strict=True)
                    ]
                    ledger.charges[step] = [each.charge for each in self.batteries]
                ledger.positions[step] = self.counts
                step += 1
            self.guess = block.last_guess(lane) if converged[lane] else block.cold_guess(block.linear)
            if answered.max() >= 0:
                ledger.record(answered)

    def _load_storage(self, planned: list[list[Battery]], supply: Supply) -> None:
        stored = storage_supply(planned + planned[-1:] * (WIDTH - len(planned)))
        for whole, part in zip(supply, stored, strict=True):
            whole[:, -len(self.units) :] = part
        produced: Array = self.limits.output(stored)
        lanes.assign(self.block.state.power, self.system.devices.storage, -produced.T)
