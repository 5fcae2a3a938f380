"""Finding the power at which a limit is first broken, in each lane of a block.

A lane holds the most power that is known to be allowed, and the least that is known not to be. Each check's values at
the last two powers say where it will reach its limit. The next power flow is just short of the first such place, or
just past it, until the two powers that are held are within `ACCURACY` of each other.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

from ...arrays import LaneArray, Reals
from ...compilation.kernels import kernel
from ...linear.lanes import load, store, where

ACCURACY = 1e-3  # of the power
LEAST_WATTS = 0.01  # a difference that is not worth telling
MOST_WATTS = 1e13  # past which a bus counts as having no limit
GROWTH = 100  # the most by which a power may exceed the last that was allowed
STRADDLE = 2e-4  # how far to either side of a predicted limit its two power flows lie
TRUSTED_TRIALS = 8  # after so many, every other trial halves the range
NO_CHECK = -1
# The rows of what `foresee` is given and finds.
POWER, STEP, ALLOWED, NEXT_LIMIT, BROKEN, BROKEN_IS_LOW = range(6)


class Binding(NamedTuple):
    watts: float
    check: int  # `NO_CHECK` where the power flow fails first, or nothing does
    is_low: bool


UNBOUNDED = Binding(math.inf, NO_CHECK, False)


@dataclass
class Range:
    """What is known of one bus."""

    trial: float
    allowed: float = 0.0
    refused: Binding = UNBOUNDED
    trials: int = 0

    @property
    def is_closed(self) -> bool:
        return (
            self.refused.watts - self.allowed <= max(ACCURACY * self.allowed, LEAST_WATTS) or self.allowed > MOST_WATTS
        )

    def answer(self) -> Binding:
        return self.refused._replace(watts=math.inf if self.allowed > MOST_WATTS else self.allowed)

    def learn(self, converged: bool, broken: int, is_low: bool, next_limit: float) -> None:
        """Take in the outcome of the trial, and choose the next."""
        if converged and broken == NO_CHECK:
            self.allowed = self.trial
        else:
            self.refused = Binding(self.trial, broken if converged else NO_CHECK, is_low)
        self.trials += 1
        self.trial = self._next_trial(converged, next_limit)

    def _next_trial(self, converged: bool, next_limit: float) -> float:
        """Any power between the two that are held would lead to the answer. This one is likely to do so soon."""
        low, high = self.allowed, self.refused.watts
        is_near = next_limit * (1 + STRADDLE) < low * (1 + ACCURACY)
        guided = max(next_limit * (1 + STRADDLE if is_near else 1 - STRADDLE), low * (1 + STRADDLE), LEAST_WATTS / 2)
        is_trusted = converged and (self.trials < TRUSTED_TRIALS or self.trials % 2 == 1)
        if high == math.inf:
            return min(guided, GROWTH * low) if is_trusted else 2 * low
        if is_trusted and guided < high:
            return guided
        return math.sqrt(low * high) if low else high / 10


@kernel
def foresee(low: Reals, high: Reals, before: LaneArray, now: LaneArray, rows: LaneArray) -> None:
    """Find where a straight line through two values of each check meets a limit, and which check is broken first.

    `now` was measured at `POWER`, which is `STEP` more than that of `before`. Limits that would be met before the power
    that is `ALLOWED` are passed over, unless they are broken now.
    """
    power, step, allowed = load(rows, POWER), load(rows, STEP), load(rows, ALLOWED)
    next_limit = first_broken = power + math.inf
    broken, broken_is_low = float(NO_CHECK), 0.0
    for check in range(len(low)):
        value = load(now, check)
        rise = value - load(before, check)
        is_rising = rise * step > 0.0
        meets = power + (where(is_rising, high[check], low[check]) - value) * step / rise
        next_limit = where((meets > allowed) & (next_limit > meets), meets, next_limit)

        under, over = low[check] - value, value - high[check]
        is_broken = where(under > over, under, over) > 0.0
        since = where(meets <= power, meets, power)
        is_first = is_broken & (first_broken > since)
        first_broken, broken = where(is_first, since, first_broken), where(is_first, float(check), broken)
        broken_is_low = where(is_first, where(under > 0.0, 1.0, 0.0), broken_is_low)
    store(rows, NEXT_LIMIT, where(first_broken > next_limit, next_limit, first_broken))
    store(rows, BROKEN, broken)
    store(rows, BROKEN_IS_LOW, broken_is_low)
