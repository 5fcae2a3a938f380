"""Ideal transformers and switches, whose currents are unknowns of their own."""

import numpy as np

from ..arrays import Reals
from ..errors import Error
from ..network.transformers import IdealTransformer
from .primitives import Blocks, Primitives


def stamp_ideal(
    blocks: Blocks, current: int, near: tuple[int, ...], far: tuple[int, ...], ratio: Reals | float
) -> None:
    """The row U_near / ratio - U_far = 0, and the column that carries its current. An earthed end has no entry."""
    for ends, weight in ((near, 1 / ratio), (far, -1.0)):
        for conductor, sign in zip(ends, (1, -1), strict=False):
            blocks[:, conductor, current] += sign * weight
            blocks[:, current, conductor] += sign * weight


def transformer(unit: IdealTransformer, hertz: float) -> Primitives:
    if unit.nodes1[0] == unit.nodes1[1] or unit.nodes2[0] == unit.nodes2[1]:
        raise Error(unit.located("has both ends of a winding on one node."))
    block = np.zeros((1, 5, 5), complex)
    stamp_ideal(block, 4, (0, 1), (2, 3), unit.ratio)
    return Primitives.of(block, None, ((0, 1), (2, 3)), 4)


def switch(wires: int, opened: tuple[int, ...]) -> Primitives:
    """A switch with no impedance whose currents are unknowns: a transformer of ratio one on each closed wire."""
    closed = [wire for wire in range(wires) if wire not in opened and wires + wire not in opened]
    block = np.zeros((1, 2 * wires + len(closed), 2 * wires + len(closed)), complex)
    for current, wire in enumerate(closed, 2 * wires):
        stamp_ideal(block, current, (wire,), (wires + wire,), 1.0)
    return Primitives.of(block, None, tuple((wire, wires + wire) for wire in closed), 2 * wires)
