"""A map to pan and hover over, as one page that needs no server and no network."""

import os
from collections import defaultdict

import matplotlib
import numpy as np
from matplotlib.colors import to_hex

from ..errors import Error, some_of
from ..output import replacing
from .maps import FeederMap, Marks

MARKERS = {"up": "triangle", "down": "inverted_triangle", "hexagon": "hex", "cross": "x"}  # where Bokeh's name differs
PIXELS_PER_POINT = 1.6
MOST_NOTES = 5  # that are shown for one place


def write_page(feeder: FeederMap, path: str | os.PathLike[str]) -> None:
    """Names reach the page only as data and as plain text, which Bokeh never takes for markup."""
    try:
        from bokeh import embed, models, plotting, resources
    except ImportError:
        raise Error('An .html map needs Bokeh; install it, or cimflow with the extra "interactive".') from None

    scale, lines, dots = feeder.scale, feeder.lines, feeder.dots
    palette = [to_hex(colour) for colour in matplotlib.colormaps[scale.colours](np.linspace(0, 1, 256))]
    mapper = models.LinearColorMapper(palette=palette, low=scale.low, high=scale.high, nan_color="#bbbbbb")
    colour = {"field": "value", "transform": mapper}
    plot = plotting.figure(
        sizing_mode="stretch_both", match_aspect=True, tools="pan,wheel_zoom,reset,save", active_scroll="wheel_zoom"
    )
    plot.title = models.Title(text=models.PlainText(feeder.title))
    plot.axis.visible = plot.grid.visible = False
    plot.toolbar.logo = None
    plot.add_layout(models.ColorBar(color_mapper=mapper, title=scale.label), "right")

    ends = dict(zip(("x0", "y0", "x1", "y1"), lines.points.reshape(-1, 4).T, strict=True))
    of_lines = models.ColumnDataSource(ends | {"value": lines.values, "name": lines.names.tolist()})
    of_dots = models.ColumnDataSource(
        {"x": dots.points[:, 0], "y": dots.points[:, 1], "value": dots.values, "name": dots.names.tolist()}
    )
    plot.segment(*ends, source=of_lines, color="#555555", line_width=3.5, line_cap="round")
    coloured = [
        plot.segment(*ends, source=of_lines, color=colour, line_width=2.5, line_cap="round"),
        plot.scatter("x", "y", source=of_dots, fill_color=colour, line_color="#555555", line_width=0.4, size=6),
    ]
    marked = []
    for marks in feeder.marks:
        shape, fill, size = marks.symbol
        outline = {"line_color": fill, "line_width": 3} if shape == "cross" else {"line_color": "black"}
        source, marker = models.ColumnDataSource(_by_place(marks)), MARKERS.get(shape, shape)
        style = {"marker": marker, "size": PIXELS_PER_POINT * size, "fill_color": None if fill == "none" else fill}
        marked.append(plot.scatter("x", "y", source=source, legend_label=marks.label, **style, **outline))
    if marked:
        plot.legend.click_policy = "hide"
    plot.add_tools(
        models.HoverTool(renderers=coloured, tooltips="@name: @value{0.[0000]}", line_policy="interp", limit=4),
        models.HoverTool(renderers=marked, tooltips="@note", attachment="above", limit=4),
    )
    with replacing(path) as scratch:
        scratch.write_text(embed.file_html(plot, resources.INLINE, feeder.title), encoding="utf-8")


def _by_place(marks: Marks) -> dict[str, list[float] | list[str]]:
    notes: dict[tuple[float, float], list[str]] = defaultdict(list)
    for (x, y), note in zip(marks.points.tolist(), marks.notes, strict=True):
        notes[x, y].append(note)
    joined = [some_of(here, MOST_NOTES) for here in notes.values()]
    return {"x": [x for x, _ in notes], "y": [y for _, y in notes], "note": joined}
