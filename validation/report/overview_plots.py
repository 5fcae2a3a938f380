"""Plots across cases: error, iterations and time."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from ..comparison.records import Row
from ..criteria import AGREEMENT_PU
from . import canvas, speeds
from .canvas import CIMFLOW, OPENDSS, PUBLISHED, SECOND, WARNING, numbers
from .run import comparable
from .tables import published_error, published_iterations, published_rows

MOST_LISTED = 36


def listed(rows: Sequence[Row]) -> list[Row]:
    """The cases that get a line each: the published ones, then those of the largest error."""
    solved = [row for row in comparable(rows) if row.max_error_tight_pu is not None]
    others = sorted(
        (row for row in solved if not row.published_network), key=lambda row: -(row.max_error_tight_pu or 0)
    )
    return (published_rows(solved) + others)[:MOST_LISTED]


def errors(rows: Sequence[Row]) -> Figure:
    figure, [axes] = canvas.listing([row.case for row in rows])
    for values, style, colour, size, name in (
        (map(published_error, rows), "D", PUBLISHED, 5, "published, at 1e-8"),
        ((row.max_error_pu for row in rows), "o", SECOND, 8, "cimflow at 1e-8"),
        ((row.max_error_tight_pu for row in rows), ".", CIMFLOW, 8, "cimflow at 1e-10"),
        ((row.floating_error_pu for row in rows), "X", OPENDSS, 8, "cimflow at 1e-10, on floating nodes"),
    ):
        if np.isfinite(drawn := canvas.errors(values)).any():
            axes.plot(drawn, range(len(rows)), style, color=colour, label=name, markersize=size)
    axes.axvline(AGREEMENT_PU, color=WARNING, linewidth=1, linestyle="--", label="usual limit, at 1e-10")
    axes.set(xscale="log", xlabel="largest voltage error against OpenDSS at 1e-10 (pu)")
    canvas.legend(figure)
    return figure


def iterations(rows: Sequence[Row]) -> Figure:
    figure, [axes] = canvas.listing([row.case for row in rows])
    places = np.arange(len(rows))
    counts = list(map(published_iterations, rows))
    published = numbers(int(count) if count.isdecimal() else None for count in counts)
    if np.isfinite(published).any():
        axes.plot(published, places, "D", color=PUBLISHED, markersize=5, label="published")
    theirs = numbers(row.opendss_iterations for row in rows)
    axes.plot(theirs, places, "s", color=OPENDSS, markersize=8, fillstyle="none", label="OpenDSS")
    axes.plot(numbers(row.iterations for row in rows), places, ".", color=CIMFLOW, markersize=8, label="cimflow")
    if capped := [place for place, count in enumerate(counts) if count == "max"]:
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
    for origin, style, colour in (
        (speeds.OTHER, ".", SECOND),
        (speeds.REAL, "o", CIMFLOW),
        (speeds.SYNTHETIC, "^", OPENDSS),
    ):
        if own := [row for row in rows if speeds.origin_of(row) == origin]:
            nodes, speed = numbers(row.nodes for row in own), numbers(row.speedup for row in own)
            axes.loglog(nodes, speed, style, color=colour, alpha=0.8, label=origin)
    axes.axhline(1, color=WARNING, linewidth=1, linestyle="--", label="as fast as OpenDSS")
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.yaxis.set_major_formatter("{x:g}")
    axes.yaxis.set_minor_formatter(NullFormatter())
    axes.set(xlabel="nodes", ylabel="OpenDSS's time over cimflow's")
    canvas.legend(figure, columns=4)
    return figure
