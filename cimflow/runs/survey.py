"""The kernel that goes through a meter's zone at each sample, and sums its loads, losses and overloads."""

from typing import NamedTuple

from ..arrays import Amperes, Complexes, Indices, LaneArray, Records, Siemens, Volts
from ..compilation.kernels import inlined, kernel
from ..compilation.records import Span
from ..linear.lanes import Lanes, any_lane, imag, in_lane, load, phasor, real, sqrt, squared, store, where

LEVELS = 7  # the voltage bases that a meter tells apart; what has none of them is summed after those
OTHER, LINE, TRANSFORMER = range(3)
# The sums, in volt-amperes. The first two are watts: beyond the normal limits + j those of an emergency.
OVERLOAD, BADLY_SERVED, GENERATION, THREE_PHASE_LOSSES, ZERO_MODE_LOSSES, OTHER_CORE_LOSSES, OWN_POWER = range(7)
# Each of these is the first of one sum for each level.
LOAD, LOSSES, LINE_LOSSES, TRANSFORMER_LOSSES, CORE_LOSSES, SUMS = range(7, 7 + 6 * (LEVELS + 1), LEVELS + 1)


class Carrier(NamedTuple):
    """A line, transformer or series bank of a zone."""

    rows: Span  # in `Layout.columns`
    entry: int  # the first of its primitive's
    width: int  # conductors in a terminal
    conductors: int  # in all of them
    phases: int
    terminal: int  # the one towards the meter
    parent: int
    kind: int
    level: int
    normal: float  # amperes; infinite for no limit
    emergency: float
    core: float  # on its shunt entries, for the loss with no load


class Customer(NamedTuple):
    """A load or a generator."""

    branches: Span
    carrier: int
    is_load: bool
    volts: float  # rated, across a branch
    normal: float  # per unit, under which it is badly served
    emergency: float


class Layout(NamedTuple):
    carriers: Records
    customers: Records
    columns: Indices  # among the voltages, per row of the stamps
    primitives: Siemens  # per entry of the stamps
    shunts: Siemens
    starts: Indices  # among the voltages, per branch of a device
    ends: Indices
    admittances: Siemens


class Rules(NamedTuple):
    is_radial: bool  # the worst overload counts, and not the sum of all
    blames_overloads: bool  # a load beyond an overload is badly served
    counts_excess: bool  # of such a load, and not all of it


class Room(NamedTuple):
    """For a block of samples, one in each lane."""

    volts: LaneArray
    compensations: LaneArray
    amperes: LaneArray  # of one element
    strain: LaneArray  # per carrier, and then none: the worst overloads on the way to it, normal + j emergency
    sums: LaneArray


@kernel
def survey(layout: Layout, rules: Rules, volts: Volts, compensations: Amperes, room: Room, sums: Complexes) -> None:
    """Fill a row of `sums` for each sample."""
    width = len(room.sums[0].re)
    for first in range(0, len(sums), width):
        _into_lanes(volts[first:], room.volts)
        _into_lanes(compensations[first:], room.compensations)
        for row in range(len(room.sums)):
            store(room.sums, row, 0.0)
        for at in range(len(layout.carriers)):
            _carry(layout, rules, at, room)
        for customer in layout.customers:
            _serve(layout, rules, customer, room)
        for lane in range(min(width, len(sums) - first)):
            for row in range(len(room.sums)):
                sums[first + lane, row] = in_lane(room.sums, row, lane)


@kernel
def _into_lanes(table: Complexes, block: LaneArray) -> None:
    """The first rows of a table. Spare lanes keep what they had."""
    for column in range(len(block)):
        own = block[column]
        for lane in range(min(len(own.re), len(table))):
            own.re[lane], own.im[lane] = table[lane, column].real, table[lane, column].imag


@inlined
def _power(volts: Lanes, amperes: Lanes) -> Lanes:
    return volts * phasor(real(amperes), -imag(amperes))


@inlined
def _add(sums: LaneArray, row: int, more: Lanes) -> None:
    store(sums, row, load(sums, row) + more)


@inlined
def _larger(one: Lanes, other: Lanes) -> Lanes:
    """Of the real parts and of the imaginary parts, each apart."""
    return phasor(
        where(real(one) > real(other), real(one), real(other)), where(imag(one) > imag(other), imag(one), imag(other))
    )


@inlined
def _carry(layout: Layout, rules: Rules, at: int, room: Room) -> None:
    carrier, volts, amperes, sums = layout.carriers[at], room.volts, room.amperes, room.sums
    columns = layout.columns[carrier.rows.start : carrier.rows.stop]
    loss = _flow(layout.primitives[carrier.entry :], columns, carrier.conductors, volts, amperes)
    _add(sums, LOSSES + carrier.level, loss)
    if carrier.kind == LINE:
        _add(sums, LINE_LOSSES + carrier.level, loss)
    if carrier.kind == LINE and carrier.phases == 3:
        _add(sums, THREE_PHASE_LOSSES, loss)
        for first in range(0, 6, 3):
            common = load(volts, columns[first]) + load(volts, columns[first + 1]) + load(volts, columns[first + 2])
            residual = load(amperes, first) + load(amperes, first + 1) + load(amperes, first + 2)
            _add(sums, ZERO_MODE_LOSSES, _power(common, residual) / 3.0)

    largest = squared(load(amperes, 0))
    for phase in range(1, carrier.phases):
        largest = where(squared(load(amperes, phase)) > largest, squared(load(amperes, phase)), largest)
    store(room.strain, at, load(room.strain, carrier.parent))
    if any_lane(largest > min(carrier.normal, carrier.emergency) ** 2):
        watts = largest * 0.0
        for row in range(carrier.terminal * carrier.width, (carrier.terminal + 1) * carrier.width):
            watts += real(_power(load(volts, columns[row]), load(amperes, row)))
        normal, emergency = _overload(largest, carrier.normal), _overload(largest, carrier.emergency)
        excess = phasor(normal / (normal + 1.0), emergency / (emergency + 1.0)) * where(watts > 0.0, watts, -watts)
        store(
            sums, OVERLOAD, _larger(load(sums, OVERLOAD), excess) if rules.is_radial else load(sums, OVERLOAD) + excess
        )
        store(room.strain, at, _larger(load(room.strain, at), phasor(normal, emergency)))

    if carrier.kind == TRANSFORMER:
        _add(sums, TRANSFORMER_LOSSES + carrier.level, loss)
    if carrier.core:
        core = _flow(layout.shunts[carrier.entry :], columns, len(columns), volts, amperes) * carrier.core
        _add(sums, CORE_LOSSES + carrier.level if carrier.kind == TRANSFORMER else OTHER_CORE_LOSSES, core)


@inlined
def _flow(primitive: Siemens, columns: Indices, rows: int, volts: LaneArray, amperes: LaneArray) -> Lanes:
    """Set the currents of the first rows of a primitive, and return the power that they bring in."""
    order = len(columns)
    for row in range(rows):
        current = primitive[row * order] * load(volts, columns[0])
        for column in range(1, order):
            current += primitive[row * order + column] * load(volts, columns[column])
        store(amperes, row, current)
    power = _power(load(volts, columns[0]), load(amperes, 0))
    for row in range(1, rows):
        power += _power(load(volts, columns[row]), load(amperes, row))
    return power


@inlined
def _overload(squared_amperes: Lanes, rating: float) -> Lanes:
    return where(squared_amperes > rating * rating, sqrt(squared_amperes) / rating - 1.0, 0.0)


@inlined
def _serve(layout: Layout, rules: Rules, customer: Customer, room: Room) -> None:
    sums = room.sums
    store(sums, OWN_POWER, 0.0)
    least = real(load(sums, OWN_POWER)) + customer.volts * customer.volts
    for branch in range(customer.branches.start, customer.branches.stop):
        across = load(room.volts, layout.starts[branch]) - load(room.volts, layout.ends[branch])
        _add(sums, OWN_POWER, _power(across, layout.admittances[branch] * across - load(room.compensations, branch)))
        least = where(squared(across) > least, least, squared(across))
    power = load(sums, OWN_POWER)
    if customer.is_load:
        _add(sums, LOAD + layout.carriers[customer.carrier].level, power)
        v_pu, band, strain = (
            sqrt(least) / customer.volts,
            customer.normal - customer.emergency,
            load(room.strain, customer.carrier),
        )
        exceeding = _badly_served(rules, real(strain), (customer.normal - v_pu) / band)
        unserved = _badly_served(rules, imag(strain), (customer.emergency - v_pu) / band)
        _add(sums, BADLY_SERVED, phasor(exceeding, unserved) * real(power))
    else:
        _add(sums, GENERATION, -power)


@inlined
def _badly_served(rules: Rules, overload: Lanes, shortfall: Lanes) -> Lanes:
    """The share of a load that counts. An overload on its way goes before a low voltage."""
    share = where(shortfall > 0.0, shortfall, 0.0)
    if rules.blames_overloads:
        share = where(overload > 0.0, overload, share)
    return share if rules.counts_excess else where(share > 0.0, 1.0, share)
