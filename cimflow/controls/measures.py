"""What controls make of a reading."""

from ..compilation.kernels import inlined
from ..model.sensors import Reading, Sensor
from ..network.controls import Phase

LOWEST, HIGHEST, MEAN = -2, -1, 0  # a number above these is a phase


def choice_of(phase: Phase) -> int:
    return phase if isinstance(phase, int) else {"min": LOWEST, "max": HIGHEST, "mean": MEAN}[phase]


@inlined
def combined(reading: Reading, start: int, stop: int, choice: int) -> float:
    """The magnitude of one of some phases, or their least, greatest or mean."""
    if choice > MEAN:
        return abs(reading[start + choice - 1]) if choice <= stop - start else 0.0
    total = abs(reading[start])
    for at in range(start + 1, stop):
        size = abs(reading[at])
        total = total + size if choice == MEAN else max(total, size) if choice == HIGHEST else min(total, size)
    return total / (stop - start) if choice == MEAN else total


@inlined
def terminal_power(sensor: Sensor, reading: Reading) -> complex:
    """Into the watched terminal."""
    power = 0j
    for conductor in range(sensor.currents.stop - sensor.currents.start):
        power += reading[sensor.terminal.start + conductor] * reading[sensor.currents.start + conductor].conjugate()
    return power
