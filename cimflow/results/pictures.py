"""A voltage profile, and a map of the feeder."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from ..errors import Error
from ..network.delivery import Line
from ..output import replacing
from .maps import FeederMap
from .page import write_page
from .solution import Solution
from .summary import phase_voltages
from .topology import Tree
from .violations import Limits

PHASE_COLOURS = {1: "#0072b2", 2: "#d55e00", 3: "#009e73"}
OTHER_COLOUR = "#777777"
LOW_VOLTAGE = 1000.0  # volts; lines under it are drawn faintly, unless all are
MARKERS = {
    "star": "*", "diamond": "D", "square": "s", "hexagon": "h", "circle": "o",
    "up": "^", "down": "v", "plus": "P", "cross": "X",
}  # fmt: skip
CROWD = 300  # lines, from which on they are drawn thinner


class Profile(NamedTuple):
    """Voltage against distance."""

    solution: Solution
    limits: Limits


def _draw_profile(solution: Solution, limits: Limits, axes: Axes) -> None:
    nodes, bases, v_pu = solution.nodes, solution.model.levels.bases, np.append(phase_voltages(solution), np.nan)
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
    for limit in limits.band(solution.network.options.voltage_limits):
        axes.axhline(limit, color=OTHER_COLOUR, linestyle="--", linewidth=0.8)
    axes.set(xlabel="Distance from the source (km)", ylabel="Phase voltage (pu)")
    axes.set_title(f"Voltage profile of {solution.network.options.name}", parse_math=False)
    axes.grid(alpha=0.25)
    axes.legend(loc="lower left", fontsize="small")


def _draw_map(feeder: FeederMap, axes: Axes) -> None:
    scale, lines, dots = feeder.scale, feeder.lines, feeder.dots
    colours, norm = matplotlib.colormaps[scale.colours].with_extremes(bad="#cccccc"), Normalize(scale.low, scale.high)
    segments, width = list(lines.points), 3.0 if len(lines.points) < CROWD else 1.4
    axes.add_collection(LineCollection(segments, colors="#444444", linewidths=width + 0.7, capstyle="round"))
    coloured = LineCollection(segments, array=lines.values, cmap=colours, norm=norm, linewidths=width, capstyle="round")
    axes.add_collection(coloured)
    x, y = dots.points.T
    axes.scatter(x, y, (width + 1.5) ** 2, dots.values, cmap=colours, norm=norm, linewidths=0, zorder=2)
    for label, (shape, colour, size), points, _ in feeder.marks:
        x, y = points.T
        axes.scatter(x, y, size**2, marker=MARKERS[shape], fc=colour, ec="black", lw=size / 18, label=label, zorder=3)
    axes.autoscale()
    axes.set_aspect("equal", adjustable="datalim")
    axes.set_axis_off()
    axes.set_title(feeder.title, parse_math=False)
    if feeder.marks:
        legend = axes.legend(
            loc="upper center", bbox_to_anchor=(0.5, 0), ncols=2, fontsize="small", frameon=False, markerscale=0.8
        )
        for text in legend.get_texts():
            text.set_parse_math(False)
    colour_bar = axes.figure.colorbar(coloured, ax=axes, extend=_overflow(feeder), shrink=0.8)
    colour_bar.set_label(scale.label, parse_math=False)


def _overflow(feeder: FeederMap) -> str:
    """The ends of the scale that some value lies beyond."""
    values = np.append(feeder.lines.values, feeder.dots.values)
    below, above = (values < feeder.scale.low).any(), (values > feeder.scale.high).any()
    return "both" if below and above else "min" if below else "max" if above else "neither"


def is_page(path: str | os.PathLike[str] | None) -> bool:
    return path is not None and Path(path).suffix.lower() == ".html"


def picture(
    panels: Sequence[Profile | FeederMap], path: str | os.PathLike[str] | None, axes: Axes | None = None
) -> Figure:
    """Panels side by side, or one on the user's axes. A map alone may be saved as a page, to a path in .html."""
    figure = axes.figure if axes else Figure(figsize=(7 * len(panels), 5), dpi=130, layout="constrained")
    for panel, own in zip(panels, [axes] if axes else figure.subplots(1, len(panels), squeeze=False)[0], strict=True):
        _draw_profile(*panel, own) if isinstance(panel, Profile) else _draw_map(panel, own)
    if path is not None and is_page(path) and isinstance(panels[0], FeederMap):
        write_page(panels[0], path)
    elif path is not None:
        save(figure, path)  # type: ignore[arg-type]
    return figure  # type: ignore[return-value]


def picture_format(path: str | os.PathLike[str]) -> str:
    suffix = Path(path).suffix.lower().lstrip(".")
    if suffix not in ("png", "svg", "pdf", "jpg", "jpeg"):
        raise Error(f"{path} must end in .png, .svg, .pdf or .jpg, or for a map in .html.")
    return suffix


def save(figure: Figure, path: str | os.PathLike[str]) -> None:
    form = picture_format(path)
    with replacing(path) as scratch:
        figure.savefig(scratch, format=form)
