"""Capacitors, reactors and faults: a unit per phase, between two ends or in delta."""

import math
from collections.abc import Hashable

import numpy as np

from ..network.delivery import Capacitor, Fault, Lumped, Reactor
from ..network.element import Matrix, RealMatrix, phase_voltage
from .primitives import OPEN_CONDUCTANCE, Blocks, Pairs, Primitives, between_ends, incidence, inverses, through

DELTA_FILTER_LEAK = 1e-6  # the share by which OpenDSS raises a delta's diagonal, so that it can invert it


def phase_matrix(value: complex | Matrix | RealMatrix, phases: int) -> Blocks:
    if not isinstance(value, tuple):
        value = tuple((0j,) * row + (value,) + (0j,) * (phases - 1 - row) for row in range(phases))
    return np.array(value, complex)


def units(bank: Lumped) -> tuple[Pairs, int]:
    """The conductors at the ends of each unit, and how many conductors there are."""
    width = len(bank.nodes)
    if bank.connection == "wye":
        return through(width), 2 * width
    return tuple((phase, (phase + 1) % width) for phase in range(bank.phases)), width


def _wired(bank: Lumped, admittance: Blocks) -> Blocks:
    if bank.connection == "wye":
        return between_ends(admittance[None])[0]
    across = incidence(*units(bank))
    return across.T @ admittance @ across


def _primitives(bank: Lumped, block: Blocks, carries_supply: bool = False) -> Primitives:
    paths, conductors = units(bank)
    if not np.count_nonzero(block):
        if not isinstance(bank, Capacitor) or not any(bank.terminals[-1][1]):
            return Primitives.of(block[None], None, (), conductors)
        # A bank that a control may close again must leave its star point a voltage meanwhile.
        leak = OPEN_CONDUCTANCE * np.eye(conductors, dtype=complex)
        return Primitives(leak[None], None, (), np.ones((1, conductors), bool))
    if carries_supply or bank.bus2 not in ("", bank.bus):
        return Primitives.of(block[None], None, paths, conductors)
    return Primitives.of(np.zeros((1, *block.shape), complex), block[None], paths, conductors)


def reactor_wiring(bank: Reactor) -> Hashable:
    """Reactors that agree in this have one primitive, as the earthings along a feeder mostly do."""
    return bank.impedance, bank.phases, len(bank.nodes), bank.connection, bank.bus2 in ("", bank.bus)


def reactors(banks: list[Reactor], hertz: float) -> Primitives:
    bank = banks[0]
    admittance = inverses(phase_matrix(bank.impedance, bank.phases)[None], lambda _: bank)[0]
    one = _primitives(bank, _wired(bank, admittance), carries_supply=bank.phases == 1)  # one phase earths a neutral
    shunt = None if one.shunt is None else one.shunt.repeat(len(banks), 0)
    return Primitives(one.series.repeat(len(banks), 0), shunt, one.paths, one.leaks.repeat(len(banks), 0))


def fault(bank: Fault, hertz: float) -> Primitives:
    return _primitives(bank, _wired(bank, phase_matrix(bank.conductance, bank.phases)))


def capacitor(bank: Capacitor, hertz: float) -> Primitives:
    phases, conductors = bank.phases, units(bank)[1]
    volts = phase_voltage(bank.voltage, bank.connection, phases)
    block, added = np.zeros((2, conductors, conductors), complex)
    for step, power in enumerate(bank.steps):
        if bank.closed and not bank.closed[step]:
            continue
        if bank.capacitance:
            admittance = 1j * math.tau * hertz * np.array(bank.capacitance)
        else:
            admittance = phase_matrix(1j * power / (phases * volts**2), phases)
        ohms = bank.filters[step] if bank.filters else 0
        if bank.connection == "wye":
            added = _wired(bank, _behind(admittance, np.full(phases, ohms)) if ohms else admittance)
        else:
            added = _wired(bank, admittance) + (added if bank.compounds else 0)
            if ohms:  # a delta's filters are in the leads to its corners
                is_phase = np.arange(conductors) < phases
                added = _behind(added * (1 + DELTA_FILTER_LEAK * np.diag(is_phase)), complex(ohms) * is_phase)
        block += added
    return _primitives(bank, block)


def _behind(admittance: Blocks, ohms: Blocks) -> Blocks:
    """An admittance as seen through an impedance in each lead."""
    return np.linalg.solve(np.eye(len(ohms)) + admittance * ohms, admittance)
