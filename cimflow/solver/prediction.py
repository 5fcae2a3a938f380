"""Guessing the voltages of the next steps in time from those of earlier ones.

Most feeders follow a few shapes, so their voltages are a smooth function of a few numbers. The devices' powers are
added into buckets, as Anderson's residuals are, which gives each step a place. Solutions at places that bring something
new are kept as precedents, and a guess interpolates between them with a wide Gaussian kernel. Where that saves no
iterations, as with a shape for every load, it is tried less and less often.
"""

from typing import NamedTuple

import numpy as np
from msgspec import Struct

from ..arrays import Complexes, LaneArray, Reals, Records, ShortIndices
from ..compilation.kernels import inlined, kernel, unrolled
from ..compilation.records import record_type
from ..linear import lanes
from ..linear.lanes import exp, in_lane, load, room, squared, store
from .anderson import scrambled_sign
from .iteration import Guess, Iterate

KEPT = 32  # precedents: about as many as a polynomial of fourth degree in three shapes has terms
BUCKETS = 8
TOGETHER = 4  # values whose sums are kept in registers, so that none waits for another
SPAN = 6.0  # of the kernel, beside the size of the first places
LEAST_NEW = 1e-12  # the share of a place's own kernel that the precedents must leave unexplained
LEARNING_BLOCKS = 3  # before a try


class Standing(Struct):
    count: int  # of the precedents
    per_span_squared: float
    sides: float  # of the jumps in the laws, at every precedent
    is_predicted: bool  # the block at hand
    plain_steps: int  # that the last block took that had no prediction
    rest: int  # blocks until the next try
    patience: int  # blocks of rest after the last failure


class Precedents(NamedTuple):
    standing: Records  # one
    places: Complexes  # KEPT x BUCKETS
    values: Complexes  # of what is tracked: for each few that go together, KEPT x TOGETHER
    root: Reals  # the Cholesky factor of the kernel between the places, with its diagonal inverted
    place: LaneArray  # per bucket, of the block at hand
    weights: LaneArray  # per precedent, and one more for what they leave

    @classmethod
    def none(cls, tracked: int, width: int) -> "Precedents":
        values = np.empty((tracked // TOGETHER + 1, KEPT, TOGETHER), complex)
        values[-1] = 0  # it has the spare places, which are never set
        return cls(
            np.zeros(1, record_type(Standing)),
            np.zeros((KEPT, BUCKETS), complex),
            values,
            np.zeros((KEPT, KEPT)),
            lanes.zeros(BUCKETS, width),
            lanes.real_zeros(KEPT + 1, width),
        )


@kernel
def predict(precedents: Precedents, is_cold: bool, goes_on: bool, last: Guess, state: Iterate) -> bool:
    """Give each lane its guess, or return False. Far from any precedent, that is the `last` solution.

    Precedents last as long as the same run `goes_on` with the same matrix. From cold, failures are forgotten too.
    """
    standing, weights = precedents.standing[0], precedents.weights
    if is_cold:
        standing.rest = standing.patience = 0
    if not goes_on:
        standing.count = 0
    standing.is_predicted = standing.count > 0 and not standing.rest
    if not standing.is_predicted:
        return False
    _locate(state.power, precedents.place)
    _project(precedents)
    count, left = standing.count, 1.0
    for at in range(count - 1, -1, -1):
        weight = load(weights, at)
        for later in range(at + 1, count):
            weight -= precedents.root[later, at] * load(weights, later)
        store(weights, at, weight * precedents.root[at, at])
        left -= load(weights, at)
    sums, end = room(state.guess), len(last) - 1
    for first in range(0, len(last), TOGETHER):
        for port in unrolled(TOGETHER):
            store(sums, port, last[min(first + port, end)] * left)
        for at in range(count):
            for port in unrolled(TOGETHER):
                store(sums, port, load(sums, port) + precedents.values[first // TOGETHER, at, port] * load(weights, at))
        for port in unrolled(TOGETHER):
            if first + port <= end:
                store(state.guess, first + port, load(sums, port))
    return True


@kernel
def review(
    precedents: Precedents, steps: int, is_plain: bool, sides: float, rows: ShortIndices, state: Iterate
) -> None:
    """Judge the guess by the steps that it took, and learn from the block if its lanes were all solved and kept."""
    standing = precedents.standing[0]
    if not standing.is_predicted:
        standing.plain_steps, standing.rest = steps, max(standing.rest - 1, 0)
    if not is_plain:
        return
    if sides != standing.sides:
        standing.count, standing.sides = 0, sides
    elif standing.is_predicted and steps >= standing.plain_steps:
        standing.rest = standing.patience = 4 * standing.patience + 3
        standing.count %= KEPT
    elif standing.is_predicted and steps + 1 < standing.plain_steps:
        standing.patience //= 2
    if standing.rest < LEARNING_BLOCKS and standing.count < KEPT:
        if not standing.is_predicted:
            _locate(state.power, precedents.place)
        _learn(precedents, rows, state.voltage)


@kernel
def _locate(power: LaneArray, place: LaneArray) -> None:
    for bucket in range(BUCKETS):
        store(place, bucket, 0.0)
    for device in range(len(power)):
        store(place, device % BUCKETS, load(place, device % BUCKETS) + load(power, device) * scrambled_sign(device))


@kernel
def _project(precedents: Precedents) -> None:
    """Solve with the factor for the kernel between each lane and each precedent, into the weights."""
    standing, weights, new = precedents.standing[0], precedents.weights, 1.0
    for at in range(standing.count):
        distance = 0.0
        for bucket in range(BUCKETS):
            distance += squared(load(precedents.place, bucket) - precedents.places[at, bucket])
        weight = exp(distance * -standing.per_span_squared)
        for earlier in range(at):
            weight -= precedents.root[at, earlier] * load(weights, earlier)
        store(weights, at, weight * precedents.root[at, at])
        new -= load(weights, at) * load(weights, at)
    store(weights, KEPT, new)


@inlined
def _learn(precedents: Precedents, rows: ShortIndices, voltage: LaneArray) -> None:
    """Keep the lanes that bring most. To spread them out, the later half of the precedents come from a block each."""
    standing, weights = precedents.standing[0], precedents.weights
    new = weights[KEPT].re
    if not standing.count:
        standing.per_span_squared = 1 / (SPAN * SPAN * _mean_square(precedents.place, len(new)) + 1.0)
    for at in range(standing.count, min(max(standing.count + 1, KEPT // 2), KEPT)):
        _project(precedents)
        lane = 0
        for other in range(len(new)):
            lane = other if new[other] > new[lane] else lane
        if not new[lane] > LEAST_NEW:
            break
        for earlier in range(at):
            precedents.root[at, earlier] = weights[earlier].re[lane]
        precedents.root[at, at], standing.count = 1 / np.sqrt(new[lane]), at + 1
        for bucket in range(BUCKETS):
            precedents.places[at, bucket] = in_lane(precedents.place, bucket, lane)
        for port in range(len(rows)):
            precedents.values[port // TOGETHER, at, port % TOGETHER] = in_lane(voltage, rows[port], lane)


@inlined
def _mean_square(place: LaneArray, width: int) -> float:
    total = 0.0
    for bucket in range(BUCKETS):
        for lane in range(width):
            total += place[bucket].re[lane] ** 2 + place[bucket].im[lane] ** 2
    return total / width
