"""A line's constants from the size and position of its conductors. Lengths are in metres."""

import math
from typing import NamedTuple

import numpy as np

# As OpenDSS rounds them.
MU0 = 12.56637e-7
EPSILON0 = 8.854e-12
COPPER_RESISTIVITY = 2.3718e-8


class Screen(NamedTuple):
    """The earthed conductor around a cable's insulation."""

    radius: float
    gmr: float
    resistance: float
    strands: int  # zero for a tape
    capacitance: float  # to the core


class Conductor(NamedTuple):
    x: float
    height: float
    resistance: float
    dc_resistance: float
    gmr: float
    radius: float
    capacitive_radius: float
    screen: Screen | None


def concentric_neutral(
    strands: int, radius: float, strand_gmr: float, strand_resistance: float, permittivity: float, radius_ratio: float
) -> Screen:
    gmr = abs(radius) * (strands * strand_gmr / abs(radius)) ** (1 / strands)
    return Screen(radius, gmr, strand_resistance / strands, strands, _coaxial(permittivity, radius_ratio))


def tape_shield(diameter: float, thickness: float, overlap: float, permittivity: float, radius_ratio: float) -> Screen:
    resistance = 0.3183 * COPPER_RESISTIVITY * math.sqrt(2 * abs(1 - overlap)) / (diameter * thickness)
    radius = (diameter - thickness) / 2
    return Screen(radius, radius, resistance, 0, _coaxial(permittivity, radius_ratio))


def _coaxial(permittivity: float, radius_ratio: float) -> float:
    return math.tau * EPSILON0 * permittivity / math.log(radius_ratio)


def kron_reduced(matrix: np.ndarray, kept: int) -> np.ndarray:
    """The matrix seen from the first `kept` conductors when the others are held at zero volts."""
    if kept == len(matrix):
        return matrix
    try:
        return matrix[:kept, :kept] - matrix[:kept, kept:] @ np.linalg.solve(matrix[kept:, kept:], matrix[kept:, :kept])
    except np.linalg.LinAlgError:
        raise ZeroDivisionError from None


def line_constants(conductors: list[Conductor], hertz: float, rho: float, earth: str) -> tuple[np.ndarray, np.ndarray]:
    """Ohms and farads per metre, with a row per conductor. Cable screens are earthed and reduced away."""
    x, height, resistance, dc_resistance, gmr, radius, capacitive_radius = np.array([c[:7] for c in conductors]).T
    screens = [conductor.screen for conductor in conductors if conductor.screen]
    count, omega = len(conductors), math.tau * hertz
    across, depth = x[:, None] - x, np.abs(height)[:, None] + np.abs(height)
    apart = np.hypot(across, height[:, None] - height)
    if not screens and (height <= 0).any():
        raise ValueError("a bare conductor is not above the ground")
    if (apart + np.diag(2 * radius) < radius[:, None] + radius).any():
        raise ValueError("two conductors are in the same place")

    # Each screen is one more conductor at the place of its core.
    place = [*range(count), *range(len(screens))]
    distance = apart[np.ix_(place, place)]
    for core, screen in enumerate(screens):
        to_cores = apart[core].copy()
        if screen.strands:
            to_cores *= (1 - (screen.radius / to_cores) ** screen.strands) ** (1 / screen.strands)
        to_cores[core] = screen.radius
        distance[count + core, :count] = distance[:count, count + core] = to_cores
    internal = _skin_effect(dc_resistance, hertz) if earth == "deri" else resistance + 1j * omega * MU0 / (8 * math.pi)
    # Near the power frequency, the geometric mean radius stands for the inductance inside a conductor.
    internal, size = (internal.real, gmr) if 40 < hertz < 1000 else (internal, radius)
    np.fill_diagonal(distance, [*size, *(screen.gmr for screen in screens)])
    impedance = (
        np.diag([*internal, *(screen.resistance for screen in screens)])
        - 1j * omega * MU0 / math.tau * np.log(distance)
        + EARTH_RETURN[earth](across, depth, hertz, rho)[np.ix_(place, place)]
    )
    if not np.isfinite(impedance).all():
        raise ValueError("the conductors' sizes do not fit their places")
    if screens:
        capacitance = np.diag([screen.capacitance for screen in screens] + [0.0] * (count - len(screens)))
    else:
        potential = np.log(np.hypot(across, depth) / (apart + np.diag(capacitive_radius)))
        capacitance = math.tau * EPSILON0 * np.linalg.inv(potential)
    return kron_reduced(impedance, count), capacitance


def _skin_effect(dc_resistance: np.ndarray, hertz: float) -> np.ndarray:
    """The internal impedance of solid round wires."""
    from scipy.special import ive

    argument = (1 + 1j) * np.sqrt(hertz * MU0 / dc_resistance)
    ratio = np.where(np.abs(argument) > 35, 1, ive(0, argument) / ive(1, argument))
    return dc_resistance * argument / 2 * ratio


def _carson(across: np.ndarray, depth: np.ndarray, hertz: float, rho: float) -> np.ndarray:
    """The leading terms of Carson's series, which do not depend on where the conductors are."""
    return np.full(across.shape, hertz * MU0 * (math.pi / 4 + 1j * math.log(658.5 * math.sqrt(rho / hertz))))


def _full_carson(across: np.ndarray, depth: np.ndarray, hertz: float, rho: float) -> np.ndarray:
    """Carson's P and Q to the fourth power of k, which holds the distance and angle to a conductor's image."""
    image = np.hypot(across, depth)
    k = 2.8099e-3 * math.sqrt(hertz / rho) * (depth + 1j * np.abs(across))
    first, third = k.real / (3 * math.sqrt(2)), (k**3).real / (45 * math.sqrt(2))
    logarithm = 1.3659315 - np.log(k)
    p = math.pi / 8 - first + (k**2 * logarithm).real / 16 + third - math.pi * (k**4).real / 1536
    q = np.log(1.85138 / np.abs(k)) / 2 + first - math.pi * (k**2).real / 64 + third
    q -= (k**4 * (logarithm + 5 / 12)).real / 384
    return 2 * hertz * MU0 * (p + 1j * (q + np.log(image) / 2))


def _deri(across: np.ndarray, depth: np.ndarray, hertz: float, rho: float) -> np.ndarray:
    """Images in a perfectly conducting plane at a complex depth."""
    plane = 1 / np.sqrt(1j * math.tau * hertz * MU0 / rho)
    return 1j * hertz * MU0 * np.log(np.sqrt((depth + 2 * plane) ** 2 + across**2))


EARTH_RETURN = {"carson": _carson, "full_carson": _full_carson, "deri": _deri}
