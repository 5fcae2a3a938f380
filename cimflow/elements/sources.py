"""Sources. A voltage source's own nodes are the fixed ones, Uf; its impedance joins them to the variable nodes."""

import cmath
import math
import operator

import numpy as np

from ..network.sources import CurrentSource, Source
from .banks import phase_matrix
from .primitives import Blocks, Primitives, between_ends, inverses, through

ROTATION = {"positive": -1, "zero": 0, "negative": 1}
DEGREES_PER_RADIAN = 57.29577951  # as OpenDSS rounds it; with its extra turn, that moves every phasor by 3e-10


def voltage_source(source: Source, hertz: float) -> Primitives:
    phases = len(source.nodes)
    admittance = inverses(phase_matrix(source.impedance, phases)[None], lambda _: source)
    return Primitives.of(between_ends(admittance), None, through(phases), 2 * phases)


def current_source(source: CurrentSource, hertz: float) -> Primitives:
    conductors = 2 * len(source.nodes)
    return Primitives.of(np.zeros((1, conductors, conductors), complex), None, (), conductors)


def phase_volts(source: Source) -> float:
    """The radius of the polygon whose sides are the rated voltage."""
    phases = len(source.nodes)
    return source.voltage if phases == 1 else source.voltage / (2 * math.sin(math.pi / phases))


def unit_injection(source: Source | CurrentSource, primitive: Blocks) -> list[complex]:
    """The current driven into each conductor's node at one per unit: -Yvf Uf for a voltage source."""
    phases = len(source.nodes)
    apart = 120 if isinstance(source, CurrentSource) and phases == 2 else 360 / phases
    degrees = [source.angle + ROTATION[source.sequence] * apart * phase for phase in range(phases)]
    if isinstance(source, Source):
        radius = phase_volts(source)
        volts = [cmath.rect(radius, (360 + each) / DEGREES_PER_RADIAN) for each in degrees]
        return [sum(map(operator.mul, row, volts)) for row in primitive.tolist()]
    currents = [cmath.rect(source.current, each / DEGREES_PER_RADIAN) for each in degrees]
    return currents + [-current for current in currents]


def level(source: Source | CurrentSource) -> float:
    return source.pu if isinstance(source, Source) else 1.0
