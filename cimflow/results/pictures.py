"""A voltage profile, and a map of the feeder."""

import os
from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize, TwoSlopeNorm
from matplotlib.figure import Figure

from ..arrays import PerUnit
from ..errors import Error
from ..network.delivery import Line
from ..output import replacing
from .loading import loading
from .solution import Solution
from .topology import Tree, bus_links

PHASE_COLOURS = {1: "#0072b2", 2: "#d55e00", 3: "#009e73"}
OTHER_COLOUR = "#777777"
LOW_VOLTAGE = 1000.0  # volts; lines under it are drawn faintly, unless all are


def _phase_voltages(solution: Solution) -> PerUnit:
    """Per node and for earth: per unit as it is judged, or NaN for a neutral or a dead bus."""
    is_shown = solution.gauges.is_judged & ~solution.model.is_dead[solution.nodes.bus]
    return np.append(np.where(is_shown, solution.judged_pu, np.nan), np.nan)


def profile(solution: Solution, axes: Axes) -> None:
    nodes, bases, v_pu = solution.nodes, solution.model.levels.bases, _phase_voltages(solution)
    points = np.column_stack([np.append(Tree(solution.network, nodes).distance[nodes.bus], np.nan) / 1e3, v_pu])
    wires = np.vstack(
        [np.zeros((0, 2), int), *(nodes.of_element(at).reshape(2, -1).T for at in solution.network._of(Line)[0])]
    )
    wires = wires[np.isfinite(points[wires]).all(axis=(1, 2))]
    is_minor = bases[wires[:, 1]] < LOW_VOLTAGE
    is_minor &= not is_minor.all()
    for number in np.unique(nodes.number[np.isfinite(v_pu[:-1])]):
        colour, own = PHASE_COLOURS.get(number, OTHER_COLOUR), nodes.number[wires[:, 1]] == number
        axes.add_collection(
            LineCollection(list(points[wires[own & is_minor]]), colors=colour, linewidths=0.5, alpha=0.3)
        )
        axes.add_collection(
            LineCollection(list(points[wires[own & ~is_minor]]), colors=colour, linewidths=1.3, zorder=3)
        )
        axes.plot(*points[:-1][nodes.number == number].T, ".", color=colour, markersize=5 if nodes.count < 500 else 0.6)
        axes.plot([], [], color=colour, label=f"node {number}")
    if is_minor.any():
        axes.plot([], [], color=OTHER_COLOUR, linewidth=0.5, label="low voltage")
    for limit in solution.network.options.voltage_limits:
        axes.axhline(limit, color=OTHER_COLOUR, linestyle="--", linewidth=0.8)
    axes.set(xlabel="Distance from the source (km)", ylabel="Phase voltage (pu)")
    axes.set_title(f"Voltage profile of {solution.network.options.name}", parse_math=False)
    axes.grid(alpha=0.25)
    axes.legend(loc="lower left", fontsize="small")


def has_map(solution: Solution) -> bool:
    return sum(bus in solution.network.options.coordinates for bus in solution.nodes.buses) > 1


def feeder_map(solution: Solution, axes: Axes, colour: str) -> None:
    if colour not in ("voltage", "loading"):
        raise Error(f'A map is coloured by "voltage" or "loading", not {colour!r}.')
    if not has_map(solution):
        raise Error("A map needs bus coordinates; give them with BusCoords.")
    network, nodes = solution.network, solution.nodes
    places = np.array([network.options.coordinates.get(bus, (np.nan, np.nan)) for bus in nodes.buses])
    links = np.array(list(bus_links(network, nodes)), int).reshape(-1, 2)
    if colour == "voltage":
        v_pu, worst = _phase_voltages(solution)[:-1], np.full(len(nodes.buses), np.nan)
        order = np.argsort(np.nan_to_num(np.abs(v_pu - 1), nan=-1))
        worst[nodes.bus[order]] = v_pu[order]
        values, (low, high) = worst[links[:, 1]], network.options.voltage_limits
        scale: Normalize = TwoSlopeNorm((low + high) / 2, low, high)
        label, colours, extend = "Voltage of the phase furthest from 1 pu", "coolwarm", "both"
    else:
        table, by_link = loading(solution), dict.fromkeys(map(tuple, links.tolist()), np.nan)
        for key, percent in zip(table["element"], table["loading_pct"], strict=True):
            first, second, *_ = (nodes.bus_index[bus] for bus, _ in network[key].terminals)
            if (first, second) in by_link:
                by_link[first, second] = np.fmax(by_link[first, second], percent)
        values, scale = np.array(list(by_link.values())), Normalize(0, 100)
        label, colours, extend = "Loading (% of the rating)", "viridis", "max"
    drawn = np.isfinite(places[links]).all(axis=(1, 2))
    segments, width = list(places[links[drawn]]), 3.0 if drawn.sum() < 300 else 1.4
    axes.add_collection(LineCollection(segments, colors="#444444", linewidths=width + 0.7, capstyle="round"))
    lines = LineCollection(
        segments,
        array=values[drawn],
        cmap=matplotlib.colormaps[colours],
        norm=scale,
        linewidths=width,
        capstyle="round",
    )
    axes.add_collection(lines)
    axes.autoscale()
    axes.set_aspect("equal", adjustable="datalim")
    axes.set_axis_off()
    axes.set_title(f"Map of {network.options.name}", parse_math=False)
    axes.figure.colorbar(lines, ax=axes, label=label, extend=extend, shrink=0.8)


def picture(
    solution: Solution, kinds: list[str], path: str | os.PathLike[str] | None, axes: Axes | None = None
) -> Figure:
    """A panel for each of "profile", "voltage" and "loading" in `kinds`; or one, drawn on the user's axes."""
    figure = axes.figure if axes else Figure(figsize=(7 * len(kinds), 5), dpi=130, layout="constrained")
    for kind, panel in zip(kinds, [axes] if axes else figure.subplots(1, len(kinds), squeeze=False)[0], strict=True):
        profile(solution, panel) if kind == "profile" else feeder_map(solution, panel, kind)
    if path is not None:
        suffix = Path(path).suffix.lower().lstrip(".")
        if suffix not in ("png", "svg", "pdf", "jpg", "jpeg"):
            raise Error(f"{path} must end in .png, .svg, .pdf or .jpg.")
        with replacing(path) as scratch:
            figure.savefig(scratch, format=suffix)  # type: ignore[union-attr]
    return figure  # type: ignore[return-value]
