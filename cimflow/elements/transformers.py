"""Transformers: a short-circuit network between the windings, seen through the turns of each."""

import math
from collections.abc import Hashable
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ..arrays import Indices, Reals, Siemens
from ..errors import Error
from ..network.element import phase_voltage
from ..network.transformers import USUAL_OVERLOAD, AutoTransformer, IdealTransformer, Transformer
from .primitives import Blocks, Pairs, Primitives, distinct, incidence, inverses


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


class Parts(NamedTuple):
    """One phase of each of several designs, and what lies outside the phases."""

    turns: Reals  # designs x windings: volts across a winding per volt of the inner network
    leakage: Blocks  # designs x windings x windings, the inner network's series branches
    core: Blocks  # its shunt branch, at the second winding
    to_earth: Siemens  # designs x conductors


def _parts(units: list[Transformer]) -> Parts:
    first, count = units[0], len(units[0].windings)
    volts = np.array([winding_volts(unit) for unit in units])
    rating, loss, magnetising, antifloat = np.array(
        [(u.windings[0].rating / u.phases, u.no_load_loss, u.magnetising, u.antifloat) for u in units]
    ).T
    taps, resistance = np.array([[(w.tap, w.resistance) for w in unit.windings] for unit in units]).transpose(2, 0, 1)

    # The impedance between each pair of windings, and from it the impedance matrix seen from the first.
    i, j = np.array(list(combinations(range(count), 2))).T
    pairs = resistance[:, i] + resistance[:, j] + 1j * np.array([unit.reactances for unit in units])
    if isinstance(first, AutoTransformer):
        _refer_to_series_winding(pairs, volts)
    between = np.zeros((len(units), count, count), complex)
    between[:, i, j] = between[:, j, i] = pairs
    impedance = (between[:, :1, 1:] + between[:, 1:, :1] - between[:, 1:, 1:]) / 2
    to_first = incidence(tuple((winding, 0) for winding in range(1, count)), count)
    leakage = to_first.T @ inverses(impedance, units.__getitem__) @ to_first * rating[:, None, None]
    core = np.zeros_like(leakage)
    core[:, 1, 1] = (loss - 1j * magnetising) * rating

    # Each end of each winding has half of a tiny reactor to earth.
    tie = -0.5j * (antifloat * rating)[:, None] / volts**2
    width = len(first.default_nodes)
    to_earth = tie @ np.array([np.abs(incidence(ends, count * width)).sum(axis=0) for ends in winding_ends(first)])
    if not isinstance(first, AutoTransformer):
        windings = [winding for unit in units for winding in unit.windings]
        is_wye = np.reshape([winding.connection == "wye" for winding in windings], tie.shape)
        ohms = np.reshape([winding.neutral_impedance or math.nan for winding in windings], tie.shape) + 0j
        to_earth[:, width - 1 :: width] += is_wye * np.divide(1, ohms, out=tie.copy(), where=~np.isnan(ohms))
    return Parts(volts * taps, leakage, core, to_earth)


def _refer_to_series_winding(pairs: Blocks, volts: Reals) -> None:
    """An autotransformer is tested from its terminals; this gives the impedances of its series winding."""
    common = volts[:, 1] / volts[:, 0]
    if volts.shape[1] > 2:
        high_low, high_third, low_third = pairs.imag[:, :3].T
        pairs.imag[:, 1] = (1 + common) * (high_low * common + high_third) - low_third * common
    pairs[:, 0] *= (1 + common) ** 2


def _designs(units: list[Transformer]) -> tuple[Parts, Indices]:
    keys, design_of = distinct([(u.windings, u.reactances, u.no_load_loss, u.magnetising, u.antifloat) for u in units])
    example = np.empty(len(keys), np.intp)
    example[design_of] = np.arange(len(units))
    return _parts([units[at] for at in example]), design_of


def primitives(units: list[Transformer], hertz: float) -> Primitives:
    """Transformers of one wiring, each as a single admittance matrix."""
    parts, design_of = _designs(units)
    ends = winding_ends(units[0])
    spread = _spread(ends, parts.to_earth.shape[1])
    series, shunt = (_through_turns(inner, parts.turns, spread) for inner in (parts.leakage, parts.core))
    return _finished(series, shunt, parts, design_of, ends)


def tap_terms(unit: Transformer, is_decomposed: bool) -> Blocks:
    """The terms T of the primitive at any taps t: the sum of T[i, j] / (t[i] t[j]), with t[0] = 1 before the taps."""
    parts, count = _parts([unit]), len(unit.windings)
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
    terms[1:, 1:] = inner[:, :, None, None] * _spread(winding_ends(unit), conductors)
    return terms


def _spread(ends: list[Pairs], conductors: int) -> Blocks:
    """Windings x windings x conductors x conductors: where an admittance between two windings lands."""
    across = np.array([incidence(pairs, conductors) for pairs in ends], complex)
    return across.swapaxes(1, 2)[:, None] @ across


def _through_turns(inner: Blocks, turns: Reals, spread: Blocks) -> Blocks:
    scaled = (inner / (turns[:, :, None] * turns[:, None, :])).reshape(len(inner), -1)
    return (scaled @ spread.reshape(scaled.shape[1], -1)).reshape(len(inner), *spread.shape[2:])


def decomposed(units: list[Transformer], hertz: float) -> Primitives:
    """The same, as an ideal transformer from each phase of each winding to a node of the inner network."""
    parts, design_of = _designs(units)
    (designs, count), conductors, ends = parts.turns.shape, parts.to_earth.shape[1], winding_ends(units[0])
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
            _stamp_ideal(series, first + count + winding, ends[winding][phase], (first + winding,), ratio)
    return _finished(series, shunt, parts, design_of, ends)


def _finished(series: Blocks, shunt: Blocks, parts: Parts, design_of: Indices, ends: list[Pairs]) -> Primitives:
    conductors = np.arange(parts.to_earth.shape[1])
    series[:, conductors, conductors] = series[:, conductors, conductors] + parts.to_earth
    paths = tuple(pair for pairs in ends for pair in pairs)
    return Primitives(series[design_of], shunt[design_of], paths, (parts.to_earth != 0)[design_of])


def _stamp_ideal(
    blocks: Blocks, current: int, near: tuple[int, ...], far: tuple[int, ...], ratio: Reals | float
) -> None:
    """The row U_near / ratio - U_far = 0, and the column that carries its current. An earthed end has no entry."""
    for ends, weight in ((near, 1 / ratio), (far, -1.0)):
        for conductor, sign in zip(ends, (1, -1), strict=False):
            blocks[:, conductor, current] += sign * weight
            blocks[:, current, conductor] += sign * weight


def ideal(unit: IdealTransformer, hertz: float) -> Primitives:
    if unit.nodes1[0] == unit.nodes1[1] or unit.nodes2[0] == unit.nodes2[1]:
        raise Error(unit.located("has both ends of a winding on one node."))
    block = np.zeros((1, 5, 5), complex)
    _stamp_ideal(block, 4, (0, 1), (2, 3), unit.ratio)
    return Primitives.of(block, None, ((0, 1), (2, 3)), 4)


def ideal_switch(wires: int, opened: tuple[int, ...]) -> Primitives:
    """A switch with no impedance whose currents are unknowns: a transformer of ratio one on each closed wire."""
    closed = [wire for wire in range(wires) if wire not in opened and wires + wire not in opened]
    block = np.zeros((1, 2 * wires + len(closed), 2 * wires + len(closed)), complex)
    for current, wire in enumerate(closed, 2 * wires):
        _stamp_ideal(block, current, (wire,), (wires + wire,), 1.0)
    return Primitives.of(block, None, tuple((wire, wires + wire) for wire in closed), 2 * wires)
