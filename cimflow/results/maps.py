"""What a map of a feeder shows, apart from the library that draws it."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from ..arrays import Indices, Names, Reals
from ..errors import Error
from ..network.controls import Regulator
from ..network.delivery import Capacitor
from ..network.element import Element
from ..network.sources import Source
from .loading import loading
from .solution import Solution
from .summary import phase_voltages
from .topology import bus_links
from .violations import Limits, Violations


class Scale(NamedTuple):
    """From values to colours."""

    label: str
    colours: str  # a colour map of Matplotlib's
    low: float
    high: float
    best: float  # where values compete for a place, the one furthest from this is shown


class Symbol(NamedTuple):
    shape: str
    colour: str
    size: float  # in points


class Marks(NamedTuple):
    """Things of one kind that are drawn over the feeder."""

    label: str
    symbol: Symbol
    points: Reals  # a row of x and y for each
    notes: list[str]


class Coloured(NamedTuple):
    """Lines or dots, in the order in which to draw them: the worst last."""

    points: Reals  # for each, x and y; a line has those of both ends
    values: Reals
    names: Names


class FeederMap(NamedTuple):
    title: str
    scale: Scale
    lines: Coloured
    dots: Coloured  # what has no length on the map, such as a service without coordinates
    marks: list[Marks]  # equipment, then violations, then a ring round the worst value


EQUIPMENT: dict[type[Element], tuple[str, Symbol]] = {
    Source: ("source", Symbol("star", "#ffd92f", 20)),
    Capacitor: ("capacitor", Symbol("square", "#66c2a5", 7.5)),
    Regulator: ("regulator", Symbol("diamond", "#ffffff", 6.5)),
}
VIOLATIONS = {
    "overvoltage": Symbol("up", "#e41a1c", 9),
    "undervoltage": Symbol("down", "#0050ff", 9),
    "unbalance": Symbol("hexagon", "#984ea3", 6),
    "neutral_voltage": Symbol("circle", "#a65628", 5),
    "line_overload": Symbol("plus", "#ff00c8", 7),
    "transformer_overload": Symbol("cross", "#ff7f00", 6.5),
}
RING = Symbol("circle", "none", 17)
CROWD = 200  # marks of one kind, from which on they are drawn at half their size


def has_map(solution: Solution) -> bool:
    return sum(bus in solution.network.options.coordinates for bus in solution.nodes.buses) > 1


class Ground:
    """Where a solved network's buses and elements lie. A bus without coordinates is at the nearest that has them."""

    def __init__(self, solution: Solution) -> None:
        from scipy import sparse
        from scipy.sparse.csgraph import dijkstra

        if not has_map(solution):
            raise Error("A map needs bus coordinates; give them with BusCoords.")
        self.network, self.buses, self.index = solution.network, solution.nodes.bus_names, solution.nodes.bus_index
        closed = bus_links(self.network, solution.nodes)
        self.links: Indices = np.array([pair for pair in closed if pair[0] != pair[1]], int).reshape(-1, 2)

        # An open element is the last resort, so that what is cut off is still drawn. A metre more lets each link count.
        far = sum(closed.values()) + len(closed) + 1
        metres = {pair: closed.get(pair, far) + 1 for element in self.network for pair in self.pairs(element)}
        ends, count = np.array(list(metres), np.int32).reshape(-1, 2).T, len(self.buses)
        graph = sparse.csr_array((list(metres.values()), ends), (count, count), float)
        nowhere = (np.nan, np.nan)
        given = np.array([*(self.network.options.coordinates.get(bus, nowhere) for bus in self.buses), nowhere], float)
        known = np.flatnonzero(np.isfinite(given).all(axis=1))
        _, _, nearest = dijkstra(graph, directed=False, indices=known, return_predecessors=True, min_only=True)
        self.places: Reals = given[np.maximum(nearest, -1)]

    def pairs(self, element: Element) -> list[tuple[int, int]]:
        """The bus of an element's first terminal, with that of each other."""
        buses = [self.index[bus] for bus, _ in element.terminals]
        return [(buses[0], other) for other in buses[1:]]

    def middle(self, element: Element) -> Reals:
        placed = self.network[element.target] if isinstance(element, Regulator) else element
        return self.places[[self.index[bus] for bus, _ in placed.terminals[:2]]].mean(axis=0)


def solution_map(solution: Solution, colour: str, limits: Limits) -> FeederMap:
    """Coloured by "voltage" or by "loading", with the violations on top."""
    if colour not in ("voltage", "loading"):
        raise Error(f'A map is coloured by "voltage" or "loading", not {colour!r}.')
    ground, nodes = Ground(solution), solution.nodes
    if colour == "voltage":
        low, high = limits.band(solution.network.options.voltage_limits)
        scale = Scale("Voltage of the phase furthest from 1 pu", "coolwarm", low, high, best=1.0)
        v_pu, by_bus = phase_voltages(solution), np.full(len(nodes.buses), np.nan)
        order = _worst_last(v_pu, scale)
        by_bus[nodes.bus[order]] = v_pu[order]
        lines, dots = _by_bus(ground, by_bus, scale)
        worst = _worst(ground.places[nodes.bus], -v_pu, nodes.names, v_pu, "lowest: {}, {:.3f} pu")
    else:
        scale, table = Scale("Loading (% of the rating)", "viridis", 0, 100, best=0), loading(solution)
        keys, percent = table["element"].tolist(), table["loading_pct"]
        lines, dots = _by_element(ground, dict(zip(keys, percent, strict=True)), scale)
        middles = np.array([ground.middle(solution.network[key]) for key in keys]).reshape(-1, 2)
        worst = _worst(middles, percent, keys, percent, "most loaded: {}, {:.0f}%")
    marks = [*_equipment(ground), *_violations(ground, Violations(solution, limits)), *worst]
    return FeederMap(_title(solution), scale, lines, dots, marks)


def value_map(
    solution: Solution, values: Mapping[str, float], label: str, *, of_elements: bool = False, low_is_bad: bool = False
) -> FeederMap:
    """Coloured by any values, given by bus or by the key of an element. What has no finite value is grey.

    Where several fall on one place the highest is shown, or the lowest if `low_is_bad`.
    """
    ground, finite = Ground(solution), {name: value for name, value in values.items() if np.isfinite(value)}
    low, high = min(finite.values(), default=0.0), max(finite.values(), default=1.0)
    scale = Scale(label, "viridis", low, high if high > low else low + 1, best=high if low_is_bad else low)
    if of_elements:
        lines, dots = _by_element(ground, finite, scale)
    else:
        lines, dots = _by_bus(ground, np.array([finite.get(bus, np.nan) for bus in ground.buses], float), scale)
    return FeederMap(_title(solution), scale, lines, dots, list(_equipment(ground)))


def _title(solution: Solution) -> str:
    return f"Map of {solution.network.options.name}"


def _worst_last(values: Reals, scale: Scale) -> Indices:
    return np.argsort(np.nan_to_num(np.abs(values - scale.best), nan=-1), kind="stable")


def _by_bus(ground: Ground, values: Reals, scale: Scale) -> tuple[Coloured, Coloured]:
    """A line has the colour of its second end. Buses that share a place, or that no line ends at, are dots as well."""
    ends, seconds = ground.places[ground.links], ground.links[:, 1]
    has_length = (ends[:, 0] != ends[:, 1]).any(axis=1)
    lines = Coloured(ends[has_length], values[seconds[has_length]], ground.buses[seconds[has_length]])
    return _in_order(lines, scale), _worst_at_each_place(Coloured(ground.places, values, ground.buses), scale)


def _by_element(ground: Ground, values: Mapping[str, float], scale: Scale) -> tuple[Coloured, Coloured]:
    links = [(*pair, np.nan, "") for pair in ground.links.tolist()]
    for key, value in values.items():
        element = ground.network[key]
        at_one_bus = [(ground.index[bus],) * 2 for bus, _ in element.terminals]
        links += [(*pair, value, key) for pair in ground.pairs(element) or at_one_bus]
    ends = ground.places[np.array([link[:2] for link in links], int).reshape(-1, 2)]
    figures, names = np.array([link[2] for link in links], float), np.array([link[3] for link in links], object)
    is_long = (ends[:, 0] != ends[:, 1]).any(axis=1)
    lines = Coloured(ends[is_long], figures[is_long], names[is_long])
    dots = Coloured(ends[~is_long, 0], figures[~is_long], names[~is_long])
    return _in_order(lines, scale), _worst_at_each_place(dots, scale)


def _chosen(things: Coloured, indices: Indices) -> Coloured:
    return Coloured(things.points[indices], things.values[indices], things.names[indices])


def _in_order(things: Coloured, scale: Scale) -> Coloured:
    """Without what has no place."""
    order = _worst_last(things.values, scale)
    is_placed = np.asarray(np.isfinite(things.points).all(axis=tuple(range(1, things.points.ndim))))
    return _chosen(things, order[is_placed[order]])


def _worst_at_each_place(dots: Coloured, scale: Scale) -> Coloured:
    dots = _in_order(dots, scale)
    last = {tuple(dots.points[at]): at for at in np.flatnonzero(np.isfinite(dots.values))}
    return _chosen(dots, np.array(sorted(last.values()), np.intp))


def _worst(points: Reals, badness: Reals, names: list[str], values: Reals, text: str) -> Iterator[Marks]:
    shown = np.flatnonzero(np.isfinite(badness) & np.isfinite(points).all(axis=1))
    if len(shown):
        worst = shown[badness[shown].argmax()]
        label = text.format(names[worst], values[worst])
        yield Marks(label, RING, points[[worst]], [label])


def _marks(label: str, symbol: Symbol, found: list[tuple[Reals, str]]) -> Iterator[Marks]:
    if placed := [(point, note) for point, note in found if np.isfinite(point).all()]:
        unplaced = f", {len(found) - len(placed)} not on the map" if len(placed) < len(found) else ""
        points, notes = zip(*placed, strict=True)
        symbol = symbol if len(placed) < CROWD else symbol._replace(size=symbol.size / 2)
        yield Marks(f"{label} ({len(found)}{unplaced})", symbol, np.array(points), list(notes))


def _equipment(ground: Ground) -> Iterator[Marks]:
    for kind, (label, symbol) in EQUIPMENT.items():
        yield from _marks(label, symbol, [(ground.middle(each), each.key) for each in ground.network._of(kind)[1]])


def _violations(ground: Ground, violations: Violations) -> Iterator[Marks]:
    rows = [violations.rows[at] for at in violations.worst_first()]
    for kind, symbol in VIOLATIONS.items():
        found = []
        for row in (row for row in rows if row.kind == kind):
            point = ground.middle(ground.network[row.element]) if row.element else ground.places[ground.index[row.bus]]
            found.append((point, row.described()))
        yield from _marks(kind.replace("_", " "), symbol, found)
