"""The kernel that goes through a meter's zone at each sample, and sums its loads, losses and overloads."""

import math
from typing import Annotated, NamedTuple

from msgspec import Struct

from ..arrays import Amperes, Indices, Reals, Records, Siemens, Volts
from ..compilation.kernels import inlined, kernel
from ..compilation.records import Span

LEVELS = 7  # the voltage bases that a meter tells apart; what has none of them is summed after those
OTHER, LINE, TRANSFORMER = range(3)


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
    normal: float  # amperes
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


class Sums(Struct):
    """Of one sample, in volt-amperes and watts."""

    load: complex
    generation: complex
    losses: complex
    core_losses: complex
    line_losses: float
    three_phase_losses: float
    zero_mode_losses: float
    transformer_losses: float
    over_normal: float
    over_emergency: float
    exceeding: float  # load that is served beyond the normal limits
    unserved: float  # and beyond those of an emergency
    level_losses: Annotated[list[float], LEVELS + 1]
    level_line_losses: Annotated[list[float], LEVELS + 1]
    level_transformer_losses: Annotated[list[float], LEVELS + 1]
    level_core_losses: Annotated[list[float], LEVELS + 1]
    level_load: Annotated[list[float], LEVELS + 1]


@kernel
def survey(
    layout: Layout, rules: Rules, volts: Volts, compensations: Amperes, amperes: Amperes, strain: Reals, sums: Records
) -> None:
    """`amperes` is room for one element's currents, and `strain` for the worst overloads on the way to each."""
    for sample in range(len(sums)):
        own = volts[sample]
        for at in range(len(layout.carriers)):
            _carry(layout, rules, at, own, amperes, strain, sums[sample])
        for customer in layout.customers:
            _serve(layout, rules, customer, own, compensations[sample], strain, sums[sample])


@inlined
def _carry(layout: Layout, rules: Rules, at: int, volts: Volts, amperes: Amperes, strain: Reals, sums: Sums) -> None:
    carrier = layout.carriers[at]
    columns = layout.columns[carrier.rows.start : carrier.rows.stop]
    loss = _flow(layout.primitives[carrier.entry :], columns, carrier.conductors, volts, amperes)
    sums.losses += loss
    sums.level_losses[carrier.level] += loss.real
    if carrier.kind == LINE:
        sums.line_losses += loss.real
        sums.level_line_losses[carrier.level] += loss.real
        if carrier.phases == 3:
            sums.three_phase_losses += loss.real
            for first in range(0, 6, 3):
                common = volts[columns[first]] + volts[columns[first + 1]] + volts[columns[first + 2]]
                residual = amperes[first] + amperes[first + 1] + amperes[first + 2]
                sums.zero_mode_losses += (common * residual.conjugate()).real / 3

    largest = 0.0
    for phase in range(carrier.phases):
        largest = max(largest, amperes[phase].real ** 2 + amperes[phase].imag ** 2)
    over_normal, over_emergency = _overload(largest, carrier.normal), _overload(largest, carrier.emergency)
    if over_normal or over_emergency:
        watts = 0.0
        for row in range(carrier.terminal * carrier.width, (carrier.terminal + 1) * carrier.width):
            watts += (volts[columns[row]] * amperes[row].conjugate()).real
        sums.over_normal = _with(sums.over_normal, abs(watts) * over_normal / (1 + over_normal), rules.is_radial)
        sums.over_emergency = _with(
            sums.over_emergency, abs(watts) * over_emergency / (1 + over_emergency), rules.is_radial
        )
    strain[at, 0] = max(over_normal, strain[carrier.parent, 0])  # the last row stays zero, for the first carrier
    strain[at, 1] = max(over_emergency, strain[carrier.parent, 1])

    core = (
        carrier.core * _flow(layout.shunts[carrier.entry :], columns, len(columns), volts, amperes)
        if carrier.core
        else 0j
    )
    sums.core_losses += core
    if carrier.kind == TRANSFORMER:
        sums.transformer_losses += loss.real
        sums.level_transformer_losses[carrier.level] += loss.real
        sums.level_core_losses[carrier.level] += core.real


@inlined
def _flow(primitive: Siemens, columns: Indices, rows: int, volts: Volts, amperes: Amperes) -> complex:
    """Set the currents of the first rows of a primitive, and return the power that they bring in."""
    power, order = 0j, len(columns)
    for row in range(rows):
        current = 0j
        for column in range(order):
            current += primitive[row * order + column] * volts[columns[column]]
        amperes[row] = current
        power += volts[columns[row]] * current.conjugate()
    return power


@inlined
def _overload(squared_amperes: float, rating: float) -> float:
    return math.sqrt(squared_amperes) / rating - 1 if rating > 0 and squared_amperes > rating * rating else 0.0


@inlined
def _with(total: float, more: float, is_radial: bool) -> float:
    return max(total, more) if is_radial else total + more


@inlined
def _serve(
    layout: Layout, rules: Rules, customer: Customer, volts: Volts, compensations: Amperes, strain: Reals, sums: Sums
) -> None:
    power, least = 0j, math.inf
    for branch in range(customer.branches.start, customer.branches.stop):
        across = volts[layout.starts[branch]] - volts[layout.ends[branch]]
        power += across * (layout.admittances[branch] * across - compensations[branch]).conjugate()
        least = min(least, across.real**2 + across.imag**2)
    if not customer.is_load:
        sums.generation -= power
        return
    sums.load += power
    sums.level_load[layout.carriers[customer.carrier].level] += power.real
    v_pu, band = min(math.sqrt(least) / customer.volts, 1.0), customer.normal - customer.emergency
    sums.exceeding += power.real * _badly_served(rules, strain[customer.carrier, 0], customer.normal - v_pu, band)
    sums.unserved += power.real * _badly_served(rules, strain[customer.carrier, 1], customer.emergency - v_pu, band)


@inlined
def _badly_served(rules: Rules, overload: float, shortfall: float, band: float) -> float:
    """The share of a load that counts. An overload on its way goes before a low voltage."""
    share = overload if rules.blames_overloads and overload > 0 else shortfall / band if shortfall > 0 else 0.0
    return share if rules.counts_excess or share == 0 else 1.0
