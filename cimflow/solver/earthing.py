"""Sections with no path to earth, whose common voltage nothing would fix."""

import numpy as np

from .lanes import Array
from .nodes import components


def floating_sections(count: int, paths: Array, leaking: Array) -> list[Array]:
    """The sets of unknowns, among the first `count`, that metal joins to each other but not to earth.

    `paths` has the two ends of each conducting path, and earth is anything from `count` up.
    """
    ends = np.minimum(np.concatenate([paths, np.column_stack([leaking, np.full(len(leaking), count)])]), count)
    label = components(count + 1, *ends.T)
    floating = np.flatnonzero(label[:count] != label[count])
    floating = floating[np.argsort(label[floating], kind="stable")]
    return np.split(floating, 1 + np.flatnonzero(np.diff(label[floating]))) if len(floating) else []


def reference(width: int, siemens: float) -> Array:
    """A block that holds the sum of some voltages at zero.

    In a floating section it has no return path, so it carries no current and changes no voltage between conductors.
    """
    return np.full((1, width, width), complex(siemens / width))
