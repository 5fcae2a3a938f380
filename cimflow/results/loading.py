"""How much of their ratings lines and transformers use."""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Flags, Indices, Positions, Reals
from ..elements.transformers import rated_amperes
from ..network.delivery import USUAL_AMPERES, Line
from ..network.network import Network
from ..network.transformers import USUAL_OVERLOAD, AutoTransformer, Transformer
from .solution import Solution
from .tables import Columns


class Loading(NamedTuple):
    """An entry per line with a rating, then per transformer."""

    positions: Positions
    percent: Reals
    winding: Indices  # the most loaded, counted from 1; zero for a line
    is_default: Flags  # the rating is only what an element has when it is given none


def percent_per_ampere(network: Network, starts: Indices) -> Reals:
    """Per conductor, with each element's first at `starts`; zero for one that is not judged.

    A line is judged on every conductor, and a transformer on the phases of each winding, at its terminal.
    """
    ratings = [element.rating if isinstance(element, Line) else 0.0 for element in network._every]
    amperes = np.repeat(np.array(ratings, float), np.diff(starts))
    positions, units = network._of(Transformer, AutoTransformer)
    for start, unit in zip(starts[positions].tolist(), units, strict=True):
        for winding, rated in enumerate(rated_amperes(unit)):
            first = start + winding * len(unit.default_nodes)
            amperes[first : first + unit.phases] = rated
    return np.divide(100, amperes, out=np.zeros_like(amperes), where=amperes > 0)


def find_loading(solution: Solution) -> Loading:
    """Each by its most loaded conductor."""
    with np.errstate(invalid="ignore"):
        percent = np.abs(solution.currents) * percent_per_ampere(solution.network, solution.nodes.starts)
        found = _lines(solution, percent), _transformers(solution, percent)
    return Loading._make(map(np.concatenate, zip(*found, strict=True)))


def loading(solution: Solution) -> Columns:
    found, elements = find_loading(solution), solution.network._every
    return {
        "element": np.array([elements[position].key for position in found.positions.tolist()], object),
        "bus": solution.nodes.bus_names[solution.nodes.conductor_bus[solution.nodes.starts[found.positions]]],
        "loading_pct": found.percent,
        "winding": found.winding,
        "default_rating": found.is_default,
    }


def _lines(solution: Solution, percent: Reals) -> Loading:
    listed, lines = solution.network._of(Line)
    ratings = np.array([line.rating for line in lines], float)
    positions, ratings = np.array(listed, np.intp)[ratings > 0], ratings[ratings > 0]
    highest = np.zeros(len(solution.in_service))
    np.maximum.at(highest, solution.owners, percent)
    return Loading(positions, highest[positions], np.zeros_like(positions), ratings == USUAL_AMPERES)


def _transformers(solution: Solution, percent: Reals) -> Loading:
    (positions, units), starts = solution.network._of(Transformer, AutoTransformer), solution.nodes.starts.tolist()
    highest, winding, is_default = np.zeros(len(units)), np.zeros(len(units), np.intp), np.zeros(len(units), bool)
    for at, (position, unit) in enumerate(zip(positions, units, strict=True)):
        own = percent[starts[position] : starts[position + 1]]
        worst = own.argmax()
        highest[at], winding[at] = own[worst], 1 + worst // len(unit.default_nodes)
        is_default[at] = not unit.rating or math.isclose(unit.rating, USUAL_OVERLOAD * unit.windings[0].rating)
    return Loading(np.array(positions, np.intp), highest, winding, is_default)
