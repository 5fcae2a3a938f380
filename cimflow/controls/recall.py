"""What a team of inverters keeps from step to step, in a row of numbers that start as zeros."""

import numpy as np

from ..arrays import PerUnit, Reals
from ..elements.remembering import Past
from ..network.controls import InverterControl

STEADY = 1e-9  # per unit: a smaller change of voltage is neither a rise nor a fall
FIRST_TURN = 3  # OpenDSS sees no direction before this step after hour 0
QUIET_SECOND = 1.0  # of each hour, at which OpenDSS gives no dynamic current


class Window:
    """A rolling average. It grows until its steps span more than its seconds, or are as many as those."""

    COUNTERS = 4

    def __init__(self, seconds: int, count: int, memory: Reals) -> None:
        self.seconds, self.counters = seconds, memory[: self.COUNTERS]
        self.samples = memory[self.COUNTERS :].reshape(-1, count)

    @classmethod
    def size(cls, seconds: int, count: int) -> int:
        return cls.COUNTERS + max(seconds, 0) * count

    def mean(self) -> PerUnit:
        filled = int(self.counters[0])
        return self.samples[:filled].sum(axis=0) / max(filled, 1)

    def add(self, voltages: PerUnit, step: float) -> None:
        filled, spanned, is_full, oldest = self.counters
        if is_full:
            self.samples[int(oldest)], oldest = voltages, (oldest + 1) % filled
        elif len(self.samples):
            self.samples[int(filled)], filled, spanned = voltages, filled + 1, spanned + step
            is_full = spanned > self.seconds or filled == self.seconds
        self.counters[:] = filled, spanned, is_full, oldest


class Recall:
    ROWS = 5

    def __init__(self, control: InverterControl, count: int, memory: Reals) -> None:
        own, first, second = np.split(memory, np.cumsum(self._sizes(control, count))[:-1])
        self.control, self.count = control, count
        self.latest, self.earlier, self.vars, self.is_falling, self.is_turning = own.reshape(self.ROWS, count)
        self.windows = [Window(each, count, own) for each, own in zip(_windows(control), (first, second), strict=True)]
        self._after: tuple[Reals, Reals] | None = None

    @classmethod
    def _sizes(cls, control: InverterControl, count: int) -> list[int]:
        return [cls.ROWS * count, *(Window.size(seconds, count) for seconds in _windows(control))]

    @classmethod
    def size(cls, control: InverterControl, count: int) -> int:
        return sum(cls._sizes(control, count))

    def begin(self, seconds: float, step: float) -> Past:
        """When the voltage turns, the vars are kept for that step and the next, and then follow the other curve."""
        change = (self.latest - self.earlier) * (step > 0 and seconds / step >= FIRST_TURN)
        moves = (np.abs(change) > STEADY) & (self.control.hysteresis != 0)
        turns = moves & ((change < 0) != (self.is_falling > 0))
        self._after = np.where(moves, change < 0, self.is_falling), np.where(moves, turns, self.is_turning)
        return Past(
            self.windows[0].mean(),
            self.windows[1].mean(),
            np.full(self.count, float(seconds % 3600 != QUIET_SECOND)),
            self.control.hysteresis * self.is_falling,
            np.where(turns | (self.is_turning > 0), self.vars, np.nan),
        )

    def end(self, voltages: PerUnit, vars_: Reals, step: float) -> None:
        assert self._after
        self.is_falling[:], self.is_turning[:] = self._after
        self.earlier[:] = self.latest
        self.latest[:], self.vars[:] = voltages, vars_
        for window in self.windows:
            window.add(voltages, step)


def _windows(control: InverterControl) -> tuple[int, int]:
    dynamic = control.dynamic_current
    return 0 if control.reference == "rated" else control.window, dynamic.window if dynamic else 0
