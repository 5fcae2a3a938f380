"""One device behind one impedance has two solutions, and the answer is the upper one."""

import itertools

import numpy as np
import pytest

import cimflow

VOLTS = 11e3
PHASE_VOLTS = VOLTS / 3**0.5
OHMS = [11 + 9j, 2 + 12j, 12 + 2j, 6 + 6j]
POWER_FACTORS = [1, 0.95, -0.95, 0.8, -0.8, -0.9]
SHARES = np.array([0.3, 0.5, 0.6, 0.7, 0.75, 0.8, 0.85, 0.9, 0.95, 0.98, 0.995])  # of the transfer limit
SIGNS = {"load": 1, "generator": -1}


def upper_root(ohms, consumed):
    """Per unit, from |U|⁴ - (E² - 2 Re w) |U|² + |w|² = 0 with w = Z S* for one phase."""
    w = ohms * np.conj(consumed) / 3
    half = PHASE_VOLTS**2 / 2 - w.real
    return np.sqrt(half + np.sqrt(half**2 - np.abs(w) ** 2)) / PHASE_VOLTS


def sweep(kind, relaxation):
    """Networks, each with its device's powers and the closed form's voltages, where the power is constant."""
    for ohms, factor in itertools.product(OHMS, POWER_FACTORS):
        direction = complex(abs(factor), np.sign(factor) * np.sqrt(1 - factor**2))
        w = ohms * (SIGNS[kind] * direction).conjugate()
        powers = SHARES * direction * VOLTS**2 / (2 * (w.real + abs(w)))
        v_pu = upper_root(ohms, SIGNS[kind] * powers)
        if kind == "load":
            device, kept = cimflow.Load("unit", "b", 1.0, VOLTS, v_low=0.0, v_min=0.01, v_max=9), v_pu < 2
        else:
            device = cimflow.Generator("unit", "b", 1.0, VOLTS, v_min=0.9, v_max=1.1)
            kept = np.abs(v_pu - 1) < 0.1 if relaxation else v_pu < 2
        network = cimflow.Network([cimflow.Source("grid", "b", VOLTS, impedance=ohms), device], voltage_bases=[VOLTS])
        for power, expected in zip(powers[kept].tolist(), v_pu[kept], strict=True):
            yield network.edit(device.key, power=power), expected


def in_snapshot(network, kind, **settings):
    try:
        return cimflow.solve(network, **settings).v_pu
    except cimflow.NotConverged:
        return np.nan


def in_batch(network, kind, **settings):
    return cimflow.solve_batch(network, **{f"{kind}_scale": [1.0]}, threads=1, **settings).v_pu


def misses(cases, solved, kind, **settings):
    return [
        (v_pu, found)
        for network, v_pu in cases
        if not abs((found := np.max(solved(network, kind, **settings))) - v_pu) < 1e-6
    ]


@pytest.mark.parametrize("solved", [in_snapshot, in_batch])
@pytest.mark.parametrize("relaxation", [True, False])
@pytest.mark.parametrize("kind", SIGNS)
def test_the_answer_is_the_upper_root(kind, relaxation, solved):
    cases = list(sweep(kind, relaxation))
    assert len(cases) > 30
    assert misses(cases, solved, kind, relaxation=relaxation) == []


def test_rounding_does_not_decide_whether_a_generator_far_above_its_rating_converges():
    """There the plain iteration diverges, and the accelerated one may wander."""
    cases = [
        (network.edit("generator.unit", power=network["generator.unit"].power * (1 + 1e-12 * nudge)), v_pu)
        for network, v_pu in sweep("generator", relaxation=False)
        for nudge in range(1, 4)
        if v_pu > 1.5
    ]
    assert len(cases) > 30
    assert misses(cases, in_snapshot, "generator", relaxation=False) == []
