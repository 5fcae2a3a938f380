"""All regulators and capacitor controls together: sampled after a solve, and acting when their delays fall due."""

import math
from typing import NamedTuple

from ..arrays import Flags, Records
from ..compilation.kernels import inlined, kernel
from ..compilation.records import records
from ..model.model import Model
from ..model.parts import Stands, differ, spans_of
from ..model.sensors import Reading
from ..network.controls import Regulator
from . import capacitors, regulators
from .capacitors import BankState, Switcher, SwitcherState, bank_states, switcher_of
from .regulators import Tapper, TapperState, tapper_of

LAST_ROUNDS = 10  # a control that acts this close to the limit is one of those that hunt
FRESH_TAPPER, FRESH_SWITCHER = records(TapperState, [TapperState()]), records(SwitcherState, [SwitcherState()])


class Controls(NamedTuple):
    tappers: Records
    switchers: Records
    banks: Records  # of `BankState`
    most_rounds: int
    power_scale: float


NO_CONTROLS = Controls(records(Tapper, []), records(Switcher, []), records(BankState, []), 1, 1.0)


def controls_for(model: Model) -> Controls:
    if not model.sensors.controls:
        return NO_CONTROLS
    network, stands = model.network, spans_of(model.motions, model.parts)
    tappers: list[Tapper] = []
    switchers: list[Switcher] = []
    banks: list[BankState] = []
    for control, sensor in zip(model.sensors.controls, model.sensors.of_control, strict=True):
        position, element = network._position(control.target), network[control.target]
        if isinstance(control, Regulator):
            tappers.append(tapper_of(control, element, sensor, stands[position].start))
        else:
            switchers.append(switcher_of(control, element, sensor, stands[position].start, len(banks)))
            banks += bank_states(model.motions[position].states)
    return Controls(
        records(Tapper, tappers),
        records(Switcher, switchers),
        records(BankState, banks),
        network.options.max_control_iterations,
        float(network.options.power_scale),
    )


@kernel
def decide(
    controls: Controls, tappers: Records, switchers: Records, stands: Stands, solved_at: Stands, reading: Reading,
    signals: Flags, now: float, is_static: bool, rounds: int,
) -> tuple[bool, int]:  # fmt: skip
    """Sample and act until something moves or nothing is left to do. Returns whether to solve again, and the rounds.

    In static mode time stands still: the actions that are due soonest go first, and the rest are sampled again.
    """
    while not differ(stands, solved_at, 0, len(stands)) and rounds < controls.most_rounds:
        soonest, scale = math.inf, controls.power_scale
        for at in range(len(tappers)):
            tapper = controls.tappers[at]
            soonest = min(soonest, regulators.sample(tapper, tappers[at], stands[tapper.stand], reading, scale, now))
        for at in range(len(switchers)):
            switcher, bank = controls.switchers[at], _bank(controls, at, stands)
            soonest = min(soonest, capacitors.sample(switcher, switchers[at], bank, reading, signals[at], scale, now))
        due = soonest if is_static else now
        if soonest > due or soonest == math.inf:
            return False, rounds

        rounds += 1
        is_late = rounds + LAST_ROUNDS > controls.most_rounds
        for at in range(len(tappers)):
            tappers[at].hunts |= (
                regulators.act(controls.tappers[at], tappers[at], stands, due, now, is_static) and is_late
            )
        for at in range(len(switchers)):
            switcher, bank = controls.switchers[at], _bank(controls, at, stands)
            if capacitors.act(switcher, switchers[at], bank, stands, due, now):
                switchers[at].hunts |= is_late
                for other in range(len(switchers)):  # the controls of one bank share its switch
                    if controls.switchers[other].stand == switcher.stand:
                        switchers[other].closed = switchers[at].closed
    return True, rounds


@inlined
def _bank(controls: Controls, at: int, stands: Stands) -> BankState:
    switcher = controls.switchers[at]
    return controls.banks[switcher.first_state + int(stands[switcher.stand])]
