"""How much of their ratings lines and transformers use."""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Flags, Indices, Positions, Reals
from ..elements.transformers import rated_amperes
from ..network.delivery import USUAL_AMPERES, Line
from ..network.transformers import USUAL_OVERLOAD, AutoTransformer, Transformer
from .solution import Solution
from .tables import Columns


class Loading(NamedTuple):
    """An entry per line with a rating, then per transformer."""

    positions: Positions
    percent: Reals
    winding: Indices  # the most loaded, counted from 1; zero for a line
    is_default: Flags  # the rating is only what an element has when it is given none


def find_loading(solution: Solution) -> Loading:
    return Loading._make(map(np.concatenate, zip(_lines(solution), _transformers(solution), strict=True)))


def loading(solution: Solution) -> Columns:
    found, elements = find_loading(solution), solution.network._every
    return {
        "element": np.array([elements[position].key for position in found.positions.tolist()], object),
        "bus": solution.nodes.bus_names[solution.nodes.conductor_bus[solution.nodes.starts[found.positions]]],
        "loading_pct": found.percent,
        "winding": found.winding,
        "default_rating": found.is_default,
    }


def _lines(solution: Solution) -> Loading:
    """By the most loaded conductor."""
    listed, lines = solution.network._of(Line)
    ratings = np.array([line.rating for line in lines], float)
    positions, ratings = np.array(listed, np.intp)[ratings > 0], ratings[ratings > 0]
    highest = np.zeros(len(solution.in_service))
    with np.errstate(invalid="ignore"):
        np.maximum.at(highest, solution.owners, np.abs(solution.currents))
    return Loading(positions, 100 * highest[positions] / ratings, np.zeros_like(positions), ratings == USUAL_AMPERES)


def _transformers(solution: Solution) -> Loading:
    """By the most loaded phase of any winding, at its terminal."""
    positions, units = solution.network._of(Transformer, AutoTransformer)
    amperes, starts = np.abs(solution.currents).tolist(), solution.nodes.starts.tolist()
    percent, winding, is_default = np.zeros(len(units)), np.zeros(len(units), np.intp), np.zeros(len(units), bool)
    for at, (position, unit) in enumerate(zip(positions, units, strict=True)):
        firsts = range(starts[position], starts[position + 1], len(unit.default_nodes))
        shares = [
            max(amperes[first : first + unit.phases]) / rated if rated > 0 else 0.0
            for first, rated in zip(firsts, rated_amperes(unit), strict=True)
        ]
        percent[at], winding[at] = 100 * max(shares), 1 + shares.index(max(shares))
        is_default[at] = not unit.rating or math.isclose(unit.rating, USUAL_OVERLOAD * unit.windings[0].rating)
    return Loading(np.array(positions, np.intp), percent, winding, is_default)
