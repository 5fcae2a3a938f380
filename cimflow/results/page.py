"""A map to pan and hover over, as one page that needs no server and no network."""

import os
from collections import defaultdict

import matplotlib
import numpy as np
from matplotlib.colors import to_hex

from ..errors import Error
from ..output import replacing
from .maps import FeederMap

MARKERS = {"up": "triangle", "down": "inverted_triangle", "hexagon": "hex", "cross": "x"}  # where Bokeh's name differs
PIXELS_PER_POINT = 1.6
MOST_PLACES, MOST_NOTES = 3, 6  # in a tooltip, and for one place in it
TOOLTIP = '<div style="white-space: pre-line">@note</div>'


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
    of_lines = models.ColumnDataSource(ends | {"value": lines.values})
    plot.segment(*ends, source=of_lines, color="#555555", line_width=3.5, line_cap="round")
    plot.segment(*ends, source=of_lines, color=colour, line_width=2.5, line_cap="round")
    of_dots = {"x": dots.points[:, 0], "y": dots.points[:, 1], "value": dots.values}
    plot.scatter("x", "y", source=of_dots, fill_color=colour, line_color="#555555", line_width=0.4, size=6)

    plot.add_layout(models.Legend(click_policy="hide", ncols=3, border_line_color=None), "below")
    for label, (shape, fill, size), points, _ in feeder.marks:
        outline = {"line_color": fill, "line_width": 3} if shape == "cross" else {"line_color": "black"}
        style = {"marker": MARKERS.get(shape, shape), "fill_color": None if fill == "none" else fill}
        plot.scatter(*points.T, size=PIXELS_PER_POINT * size, legend_label=label, **style, **outline)

    # Each renderer would get a tooltip of its own, on top of the others', so one unseen renderer has all the notes.
    unseen = plot.scatter("x", "y", source=_notes_by_place(feeder), size=12, alpha=0)
    plot.add_tools(models.HoverTool(renderers=[unseen], tooltips=TOOLTIP, limit=MOST_PLACES))
    with replacing(path) as scratch:
        scratch.write_text(embed.file_html(plot, resources.INLINE, feeder.title), encoding="utf-8")


def _notes_by_place(feeder: FeederMap) -> dict[str, list[float] | list[str]]:
    """Those of the marks come first. A line's is at its middle."""
    notes: dict[tuple[float, float], list[str]] = defaultdict(list)
    for marks in reversed(feeder.marks):
        for (x, y), note in zip(marks.points.tolist(), marks.notes, strict=True):
            notes[x, y].append(note)
    for points, values, names in (feeder.dots, feeder.lines._replace(points=feeder.lines.points.mean(axis=1))):
        for (x, y), value, name in zip(points.tolist(), values, names, strict=True):
            if np.isfinite(value):
                notes[x, y].append(f"{name}: {value:.5g}")
    shown = [here[:MOST_NOTES] + ["..."] * (len(here) > MOST_NOTES) for here in notes.values()]
    return {"x": [x for x, _ in notes], "y": [y for _, y in notes], "note": list(map("\n".join, shown))}
