"""Taking answers out of a block's lanes and into the rows of tables."""

from typing import NamedTuple

import numpy as np
from msgspec import Struct

from ..arrays import Amperes, Counts, Indices, LaneArray, PerUnit, Reals, Records, ShortIndices, UnknownIndices, Volts
from ..compilation.kernels import inlined, kernel
from ..compilation.records import record_type
from ..elements.storage import BATTERY
from ..linear.lanes import AHEAD, all_lanes, imag, in_lane, load, prefetch, real, squared, store, where
from ..model.gauges import INTERRUPTION
from ..solver.injectors import Injectors
from ..solver.iteration import Iterate
from .voltmeters import NO_INDICES, NO_TABLE, NO_VALUES, NO_VOLTMETER, Voltmeter

WAITING, SOLVED, DIVERGED, HUNTING = range(4)
# The columns of `Book.flows`: watts, but for the customers. The sums of a block have one more.
LOAD, GENERATION, CUSTOMERS, UNSUPPLIED, SIDES = range(5)


class Progress(Struct):
    """Of one scenario."""

    outcome: int
    rounds: int  # of control action
    iterations: int  # in all
    last_iterations: int  # at the last stands


class Customers(NamedTuple):
    """Who is counted as affected, and when."""

    counts: Reals  # per load
    per_nominal_squared: Reals  # per branch; none, where nobody is counted
    low: float
    high: float


NOBODY = Customers(NO_VALUES, NO_VALUES, 0.0, 0.0)


class Book(NamedTuple):
    """What is kept of each scenario. A table with no rows is not wanted."""

    progress: Records
    voltages: Voltmeter = NO_VOLTMETER
    judged: Voltmeter = NO_VOLTMETER
    phasor_unknowns: UnknownIndices = NO_INDICES
    phasors: Volts = np.zeros((0, 0), complex)
    customers: Customers = NOBODY
    flows: Reals = NO_TABLE
    stands: Reals = NO_TABLE
    charges: Reals = NO_TABLE
    batteries: Records = np.zeros((0, 0), BATTERY)  # as each step leaves them
    branches: Indices = NO_INDICES  # all of them in turn, or none
    compensations: Amperes = np.zeros((0, 0), complex)  # per branch
    trace: PerUnit = NO_VALUES  # the largest change in each iteration, of a single scenario
    pauses: bool = False  # after each block that holds an answer, so that Python can look at it


def no_progress(count: int) -> Records:
    return np.zeros(count, record_type(Progress))


@kernel
def record_phasors(unknowns: UnknownIndices, table: Volts, voltage: LaneArray, row_of: Indices, rows: Counts) -> None:
    for lane in range(len(rows)):
        if rows[lane] >= 0:
            for at in range(len(unknowns)):
                table[rows[lane], at] = in_lane(voltage, row_of[unknowns[at]], lane)


@inlined
def copy_row(values: Reals, table: Reals, row: int) -> None:
    if len(table):
        for at in range(table.shape[1]):
            table[row, at] = values[at]


@kernel
def tally(
    branches: Injectors, rows: ShortIndices, solved: Iterate, customers: Customers, watts: LaneArray, sums: LaneArray
) -> None:
    """Work out what each device consumes, and the sums over devices.

    A load's customers are affected if any branch of it is outside the band. The sum of `SIDES` changes whenever a
    voltage crosses a jump in its law.
    """
    voltage, compensation, power = solved.voltage, solved.compensation, solved.power
    low, high = customers.low * customers.low, customers.high * customers.high
    consumed = produced = affected = unsupplied = sides = taken = outside = 0.0
    each, last = branches.each, len(branches.each) - 1
    for at in range(len(each)):
        branch, device = each[at], each[at].device
        prefetch(voltage, rows[each[min(at + AHEAD, last)].start])
        across = load(voltage, rows[branch.start]) - load(voltage, rows[branch.end])
        current = branch.admittance * across - load(compensation, at)
        taken += real(across) * real(current) + imag(across) * imag(current)
        law, is_load = branches.laws[branch.law], device < len(customers.counts)
        if is_load:
            seen = squared(across) * customers.per_nominal_squared[at]
            outside = where(seen > high, 1.0, where(seen <= low, 1.0, outside))
            if not all_lanes(seen > INTERRUPTION**2):
                share = branch.per_volt_squared / branch.per_base_squared
                unsupplied += where(seen > INTERRUPTION**2, 0.0, real(load(power, device)) * share)
        if law.has_jump:
            u_squared = squared(across) * branch.per_base_squared
            side = where(u_squared > law.v_max * law.v_max, 1.0, where(u_squared > law.v_min * law.v_min, 0.0, -1.0))
            sides += side * (at + 1.0) * (at + 0.618034)
        if at == last or each[at + 1].device != device:
            store(watts, device, taken)
            if is_load:
                consumed, affected = consumed + taken, affected + outside * customers.counts[device]
            else:
                produced -= taken
            taken = outside = 0.0
    store(sums, LOAD, consumed)
    store(sums, GENERATION, produced)
    store(sums, CUSTOMERS, affected)
    store(sums, UNSUPPLIED, unsupplied)
    store(sums, SIDES, sides)
