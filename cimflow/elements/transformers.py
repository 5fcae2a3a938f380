"""Transformers: a short-circuit network between the windings, seen through the turns of each."""

import math
from collections.abc import Hashable
from functools import lru_cache
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ..arrays import Flags, Indices, Reals, Records, Siemens
from ..compilation.allocation import zeros
from ..compilation.kernels import allocating, inlined
from ..compilation.records import records
from ..network.element import phase_voltage
from ..network.transformers import USUAL_OVERLOAD, AutoTransformer, Transformer
from .ideal import stamp_ideal
from .primitives import Blocks, Pairs, Primitives, distinct, incidence, inverses, one_of_each


def wiring(unit: Transformer) -> Hashable:
    return (
        unit.phases,
        unit.phases > 1 and (_delta_turn(unit), *(winding.connection for winding in unit.windings)),
        len(unit.windings),
    )


def _delta_turn(unit: Transformer) -> int:
    """Whether a delta's windings end on the next phase or the one before, which makes the low side lag or lead."""
    first, second = unit.windings[:2]
    if first.connection == second.connection or isinstance(unit, AutoTransformer):
        return 1
    high = first if first.voltage >= second.voltage else second
    return 1 if (high.connection == "wye") != unit.lead else -1


def winding_ends(unit: Transformer) -> list[Pairs]:
    """For each winding, the two conductors of each of its phases."""
    phases, width, turn = unit.phases, len(unit.default_nodes), _delta_turn(unit)
    is_auto = isinstance(unit, AutoTransformer)
    ends: list[Pairs] = []
    for number, winding in enumerate(unit.windings):
        if is_auto and number == 0:
            far = [width + phase for phase in range(phases)]
        elif winding.connection == "delta" and phases > 1:
            far = [(phase + turn) % max(phases, 3) for phase in range(phases)]
        else:
            far = [phases + phase * is_auto for phase in range(phases)]
        ends.append(tuple((number * width + phase, number * width + far[phase]) for phase in range(phases)))
    return ends


def winding_volts(unit: Transformer) -> list[float]:
    """The rated voltage across one phase of each winding."""
    volts = [phase_voltage(winding.voltage, winding.connection, unit.phases) for winding in unit.windings]
    if isinstance(unit, AutoTransformer):
        volts[0] = volts[0] - volts[1] or 1e-4 * unit.windings[0].voltage
    return volts


def rated_amperes(unit: Transformer) -> list[float]:
    """The current allowed at each winding's terminals. Each may exceed its own rating as the first may."""
    allowance = unit.rating / unit.windings[0].rating if unit.rating else USUAL_OVERLOAD
    return [
        allowance * winding.rating / (unit.phases * phase_voltage(winding.voltage, "wye", unit.phases))
        for winding in unit.windings
    ]


class Coil(NamedTuple):
    """A winding."""

    volts: float  # across one phase
    tap: float
    has_star: bool
    earthing: complex  # the admittance from its star point to earth; zero for none


class Core(NamedTuple):
    rating: float  # of one phase
    shunt: complex  # per unit
    antifloat: float


class Parts(NamedTuple):
    """One phase of each of several designs, and what lies outside the phases."""

    turns: Reals  # designs x windings: volts across a winding per volt of the inner network
    leakage: Blocks  # designs x windings x windings, the inner network's series branches
    core: Blocks  # its shunt branch, at the second winding
    to_earth: Siemens  # designs x conductors


def _parts(units: list[Transformer], ends: Indices) -> Parts:
    first, coils, impedances = units[0], [], []
    for unit in units:
        volts = winding_volts(unit)
        impedances.append(_seen_from_first(unit, volts))
        for rated, each in zip(volts, unit.windings, strict=True):
            has_star = each.connection == "wye" and not isinstance(unit, AutoTransformer)
            coils.append(Coil(rated, each.tap, has_star, 1 / (each.neutral_impedance or math.inf)))
    cores = [Core(u.windings[0].rating / u.phases, complex(u.no_load_loss, -u.magnetising), u.antifloat) for u in units]
    admittances, width = inverses(impedances, units.__getitem__), len(first.default_nodes)
    return Parts(*_inner_networks(admittances, records(Coil, coils), records(Core, cores), ends, width))


def _seen_from_first(unit: Transformer, volts: list[float]) -> list[list[complex]]:
    """The per-unit impedance matrix of the other windings, from the impedance between each pair."""
    windings, between = unit.windings, {(at, at): 0j for at in range(len(unit.windings))}
    for (i, j), reactance in zip(combinations(range(len(windings)), 2), unit.reactances, strict=True):
        between[i, j] = complex(windings[i].resistance + windings[j].resistance, reactance)
    if isinstance(unit, AutoTransformer):  # it is tested from its terminals; these are those of its series winding
        common = volts[1] / volts[0]
        if len(windings) > 2:
            high_low, high_third, low_third = unit.reactances[:3]
            reactance = (1 + common) * (high_low * common + high_third) - low_third * common
            between[0, 2] = complex(between[0, 2].real, reactance)
        between[0, 1] *= (1 + common) ** 2
    others = range(1, len(windings))
    return [[(between[0, i] + between[0, j] - between[min(i, j), max(i, j)]) / 2 for j in others] for i in others]


@allocating
def _inner_networks(
    admittances: Blocks, coils: Records, cores: Records, ends: Indices, width: int
) -> tuple[Reals, Blocks, Blocks, Siemens]:
    designs, count = len(cores), len(ends)
    leakage, core = zeros((designs, count, count), np.complex128), zeros((designs, count, count), np.complex128)
    turns, to_earth = zeros((designs, count), np.float64), zeros((designs, count * width), np.complex128)
    for design in range(designs):
        rating = cores[design].rating
        core[design, 1, 1] = cores[design].shunt * rating
        for i in range(1, count):
            for j in range(1, count):
                _add_across(leakage[design], i, 0, j, 0, admittances[design, i - 1, j - 1] * rating)
        for winding in range(count):
            coil = coils[design * count + winding]
            turns[design, winding] = coil.volts * coil.tap
            tie = -0.5j * (cores[design].antifloat * rating / coil.volts**2)  # each end has half of a tiny reactor
            for phase in range(ends.shape[1]):
                to_earth[design, ends[winding, phase, 0]] += tie
                to_earth[design, ends[winding, phase, 1]] += tie
            if coil.has_star:
                to_earth[design, (winding + 1) * width - 1] += coil.earthing if coil.earthing != 0 else tie
    return turns, leakage, core, to_earth


@inlined
def _add_across(block: Siemens, start: int, end: int, other_start: int, other_end: int, admittance: complex) -> None:
    """A current between two conductors that follows the voltage between two others."""
    block[start, other_start] += admittance
    block[end, other_end] += admittance
    block[start, other_end] -= admittance
    block[end, other_start] -= admittance


def _designs(units: list[Transformer], ends: Indices) -> tuple[Parts, Indices]:
    keys = [(u.windings, u.reactances, u.no_load_loss, u.magnetising, u.antifloat) for u in units]
    design_of = distinct(keys)[1]
    return _parts(one_of_each(units, design_of), ends), design_of


def primitives(units: list[Transformer], hertz: float) -> Primitives:
    """Transformers of one wiring, each as a single admittance matrix."""
    listed = winding_ends(units[0])
    ends = np.array(listed, np.intp)
    parts, design_of = _designs(units, ends)
    series, shunt, leaks = _wound(parts, ends, design_of)
    return Primitives(series, shunt, sum(listed, ()), leaks)


@allocating
def _wound(parts: Parts, ends: Indices, design_of: Indices) -> tuple[Blocks, Blocks, Flags]:
    """The inner networks, seen through the turns of each phase of each winding."""
    count, conductors = len(design_of), parts.to_earth.shape[1]
    series = zeros((count, conductors, conductors), np.complex128)
    shunt, leaks = zeros((count, conductors, conductors), np.complex128), zeros((count, conductors), np.bool_)
    for unit, design in enumerate(design_of):
        for i in range(len(ends)):
            for j in range(len(ends)):
                per_turns = 1 / (parts.turns[design, i] * parts.turns[design, j])
                for phase in range(ends.shape[1]):
                    a, b, c, d = ends[i, phase, 0], ends[i, phase, 1], ends[j, phase, 0], ends[j, phase, 1]
                    _add_across(series[unit], a, b, c, d, parts.leakage[design, i, j] * per_turns)
                    _add_across(shunt[unit], a, b, c, d, parts.core[design, i, j] * per_turns)
        for conductor in range(conductors):
            series[unit, conductor, conductor] += parts.to_earth[design, conductor]
            leaks[unit, conductor] = parts.to_earth[design, conductor] != 0
    return series, shunt, leaks


def tap_terms(unit: Transformer, is_decomposed: bool) -> Blocks:
    """The terms T of the primitive at any taps t: the sum of T[i, j] / (t[i] t[j]), with t[0] = 1 before the taps."""
    ends, count = winding_ends(unit), len(unit.windings)
    parts = _parts([unit], np.array(ends, np.intp))
    conductors = parts.to_earth.shape[1]
    if is_decomposed:  # a tap scales the entries between its winding's conductors and currents
        whole = decomposed([unit], 0.0).total()[0]
        terms = np.zeros((count + 1, count + 1, *whole.shape), complex)
        for number, winding in enumerate(unit.windings):
            currents = conductors + count + number + 2 * count * np.arange(unit.phases)
            for part in (np.s_[:conductors, currents], np.s_[currents, :conductors]):
                terms[0, number + 1][part], whole[part] = winding.tap * whole[part], 0
        terms[0, 0] = whole
        return terms
    volts = np.array(winding_volts(unit))
    inner = (parts.leakage + parts.core)[0] / np.outer(volts, volts)
    terms = np.zeros((count + 1, count + 1, conductors, conductors), complex)
    terms[0, 0] = np.diag(parts.to_earth[0])
    terms[1:, 1:] = inner[:, :, None, None] * _spread(tuple(ends), conductors)
    return terms


@lru_cache(64)
def _spread(ends: tuple[Pairs, ...], conductors: int) -> Blocks:
    """Windings x windings x conductors x conductors: where an admittance between two windings lands."""
    across = np.array([incidence(pairs, conductors) for pairs in ends], complex)
    return across.swapaxes(1, 2)[:, None] @ across


def decomposed(units: list[Transformer], hertz: float) -> Primitives:
    """The same, as an ideal transformer from each phase of each winding to a node of the inner network."""
    ends = winding_ends(units[0])
    parts, design_of = _designs(units, np.array(ends, np.intp))
    (designs, count), conductors = parts.turns.shape, parts.to_earth.shape[1]
    inner_volts = parts.turns.min(axis=1)
    size = conductors + 2 * count * units[0].phases
    series, shunt = np.zeros((2, designs, size, size), complex)
    for phase in range(units[0].phases):
        first = conductors + 2 * count * phase
        nodes = slice(first, first + count)
        series[:, nodes, nodes] = parts.leakage / inner_volts[:, None, None] ** 2
        shunt[:, nodes, nodes] = parts.core / inner_volts[:, None, None] ** 2
        for winding in range(count):
            ratio = parts.turns[:, winding] / inner_volts
            stamp_ideal(series, first + count + winding, ends[winding][phase], (first + winding,), ratio)
    series[:, range(conductors), range(conductors)] += np.asarray(parts.to_earth, complex)
    return Primitives(series[design_of], shunt[design_of], sum(ends, ()), (parts.to_earth != 0)[design_of])
