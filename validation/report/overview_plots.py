"""Plots across cases: error, iterations and time."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from ..comparison.records import Row
from ..criteria import AGREEMENT_PU
from . import canvas
from .canvas import CIMFLOW, OPENDSS, PUBLISHED, SECOND, WARNING, numbers
from .tables import published_rows

MOST_LISTED = 36


def listed(rows: Sequence[Row]) -> list[Row]:
    """The cases that get a line each: the published ones, then those of the largest error."""
    solved = [row for row in rows if row.max_error_tight_pu is not None]
    others = sorted(
        (row for row in solved if not row.published_network), key=lambda row: -(row.max_error_tight_pu or 0)
    )
    return (published_rows(solved) + others)[:MOST_LISTED]


def errors(rows: Sequence[Row]) -> Figure:
    figure, [axes] = canvas.listing([row.case for row in rows])
    for column, style, colour, name in (
        ("published_error_pu", "D", PUBLISHED, "published"),
        ("max_error_pu", "o", SECOND, "cimflow at 1e-8"),
        ("max_error_tight_pu", ".", CIMFLOW, "both engines at 1e-10"),
    ):
        values = canvas.errors(getattr(row, column) for row in rows)
        if np.isfinite(values).any():
            axes.plot(values, range(len(rows)), style, color=colour, label=name, markersize=5 if style == "D" else 8)
    axes.axvline(AGREEMENT_PU, color=WARNING, linewidth=1, linestyle="--", label="usual limit")
    axes.set(xscale="log", xlabel="largest voltage error against OpenDSS (pu)")
    canvas.legend(figure, columns=4)
    return figure


def iterations(rows: Sequence[Row]) -> Figure:
    figure, [axes] = canvas.listing([row.case for row in rows])
    places = np.arange(len(rows))
    published = numbers(int(row.published_iterations) if row.published_iterations.isdecimal() else None for row in rows)
    if np.isfinite(published).any():
        axes.plot(published, places, "D", color=PUBLISHED, markersize=5, label="published")
    theirs = numbers(row.opendss_iterations for row in rows)
    axes.plot(theirs, places, "s", color=OPENDSS, markersize=8, fillstyle="none", label="OpenDSS")
    axes.plot(numbers(row.iterations for row in rows), places, ".", color=CIMFLOW, markersize=8, label="cimflow")
    if capped := [place for place, row in enumerate(rows) if row.published_iterations == "max"]:
        edge = axes.get_yaxis_transform()
        axes.plot([0.98] * len(capped), capped, ">", color=PUBLISHED, transform=edge, label="published: at the cap")
    axes.set_xscale("log", base=2)
    axes.xaxis.set_major_formatter("{x:g}")
    axes.set_xlabel("iterations from cold, at 1e-8")
    canvas.legend(figure, columns=4)
    return figure


def times(rows: Sequence[Row]) -> Figure:
    figure, [axes] = canvas.listing([row.case for row in rows])
    whole = numbers(row.opendss_total_s for row in rows)
    ours = {"read": SECOND, "build": CIMFLOW, "solve": "#06304f", "post": "#3aa68b"}
    theirs = {"opendss_read": "#f6cf94", "opendss_solve": OPENDSS}
    for offset, stages in ((-0.2, ours), (0.2, theirs)):
        start = np.zeros(len(rows))
        for stage, colour in stages.items():
            share = numbers(getattr(row, f"{stage}_s") for row in rows) / whole
            name = stage.replace("opendss_", "OpenDSS ")
            axes.barh(np.arange(len(rows)) + offset, share, 0.4, left=start, color=colour, label=name)
            start = start + share
    axes.set_xlabel("time, as a multiple of OpenDSS's from file to voltages")
    canvas.legend(figure, columns=6)
    return figure


def scaling(rows: Sequence[Row]) -> Figure:
    figure, [axes] = canvas.panels(4.2)
    nodes, total = numbers(row.nodes for row in rows), numbers(row.total_s for row in rows)
    axes.loglog(nodes, numbers(row.opendss_total_s for row in rows), "s", color=OPENDSS, alpha=0.7, label="OpenDSS")
    axes.loglog(nodes, total, "o", color=CIMFLOW, alpha=0.7, label="cimflow")
    unread = total - numbers(row.read_s for row in rows)
    axes.loglog(nodes, unread, ".", color=SECOND, label="cimflow without reading")
    axes.set(xlabel="nodes", ylabel="time from file to voltages (s)")
    canvas.legend(figure)
    return figure
