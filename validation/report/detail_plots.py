"""Plots within cases: convergence, voltage profiles and time series."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..comparison.records import ProfilePoint, Residual, Step
from ..criteria import DEFAULT_TOLERANCE
from . import canvas
from .canvas import CIMFLOW, OPENDSS, PUBLISHED, WARNING, numbers
from .run import by_case

MOST_CURVES = 6
MOST_SERIES = 8
_PHASE_COLOURS = {"1": CIMFLOW, "2": OPENDSS, "3": "#3aa68b"}


def convergence(residuals: Sequence[Residual]) -> Figure:
    """The cases that take the most iterations."""
    cases = sorted(by_case(residuals).values(), key=len, reverse=True)[:MOST_CURVES]
    columns = min(2, len(cases))
    rows = math.ceil(len(cases) / columns)
    figure, panels = canvas.panels(0.8 + 2.1 * rows, rows, columns, sharey=True)
    for axes, points in zip(panels, cases, strict=False):
        for acceleration, colour, name in (("none", PUBLISHED, "plain iteration"), ("anderson", CIMFLOW, "Anderson")):
            if curve := [point for point in points if point.acceleration == acceleration]:
                changes = canvas.errors(point.change_pu for point in curve)
                axes.semilogy([point.iteration for point in curve], changes, ".-", color=colour, label=name)
            else:
                axes.text(0.97, 0.9, f"{name}: no convergence", transform=axes.transAxes, ha="right", color=WARNING)
        axes.axhline(DEFAULT_TOLERANCE, color=WARNING, linewidth=1, linestyle="--", label="tolerance")
        axes.set_title(canvas.label(points[0].case), fontsize=10)
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    for axes in panels[len(cases) :]:
        axes.remove()
    figure.supxlabel("iteration", fontsize=10)
    figure.supylabel("largest change of a phasor (pu)", fontsize=10)
    canvas.legend(figure)
    return figure


def profile(points: Sequence[ProfilePoint]) -> Figure:
    figure, [voltage, error] = canvas.panels(4.6, rows=2, sharex=True)
    kilometres = numbers(point.distance_m for point in points) / 1000
    v_pu, errors = numbers(point.v_pu for point in points), canvas.errors(point.error_pu for point in points)
    phases = np.array([point.node.rpartition(".")[2] for point in points])
    for phase in sorted(set(phases)):
        colour, name = (_PHASE_COLOURS[phase], f"node {phase}") if phase in _PHASE_COLOURS else (PUBLISHED, "others")
        voltage.plot(kilometres[phases == phase], v_pu[phases == phase], ".", markersize=3, color=colour, label=name)
        error.plot(kilometres[phases == phase], errors[phases == phase], ".", markersize=3, color=colour)
    if (floating := np.array([point.floating for point in points])).any():
        error.plot(kilometres[floating], errors[floating], "x", markersize=5, color=WARNING, label="floating")
    voltage.set_ylabel("voltage (pu)")
    error.set(yscale="log", ylabel="error at 1e-10 (pu)", xlabel="distance from the source (km)")
    canvas.legend(figure, columns=5)
    return figure


def series(steps: Sequence[Step]) -> Figure:
    """The cases whose controls move the most."""
    cases = sorted(by_case(steps).values(), key=lambda case: -sum(step.opendss_moves for step in case))[:MOST_SERIES]
    figure, panels = canvas.panels(0.8 + 1.45 * len(cases), rows=len(cases), columns=2)
    for error, moves, case in zip(panels[::2], panels[1::2], cases, strict=True):
        hours = [step.hour for step in case]
        error.semilogy(hours, canvas.errors(step.error_pu for step in case), ".-", color=CIMFLOW, markersize=3)
        error.set_title(canvas.label(case[0].case), fontsize=10, loc="left")
        error.set_ylabel("error (pu)")
        error.minorticks_off()
        error.set_ylim(canvas.SMALLEST_ERROR, max(1e-4, 10 * min(1, max(step.error_pu for step in case))))
        theirs, ours = np.cumsum([step.opendss_moves for step in case]), np.cumsum([step.moves for step in case])
        moves.step(hours, theirs, where="post", color=OPENDSS, linewidth=4, alpha=0.6, label="OpenDSS")
        moves.step(hours, ours, where="post", color=CIMFLOW, linewidth=1.2, label="cimflow")
        moves.set(ylabel="moves so far", ylim=(-0.5, 1.1 * max(theirs[-1], ours[-1]) + 1))
        moves.yaxis.set_major_locator(MaxNLocator(4, integer=True))
    figure.supxlabel("hour", fontsize=10)
    canvas.legend(figure)
    return figure
