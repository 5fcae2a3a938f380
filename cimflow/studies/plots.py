"""Pictures of a time series: its voltages and its head power over time, and how long each loading lasts."""

import os
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import matplotlib.dates
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..arrays import PerUnit, Reals
from ..results.pictures import OTHER_COLOUR, save

BLUE, ORANGE = "#0072b2", "#d55e00"
CROWD = 1000  # steps, from which on lines are drawn thinner
LIMIT: dict[str, Any] = {"color": OTHER_COLOUR, "linestyle": "--", "linewidth": 0.8}


class Time(NamedTuple):
    """What the steps are drawn against."""

    network: str
    hours: Reals
    stamps: Any  # a DatetimeIndex, or None

    def draw(self, axes: Axes, values: Reals, **style: Any) -> None:
        thin = len(values) > CROWD
        axes.plot(self.x, values, linewidth=0.5 if thin else 1.4, marker="o" if len(values) == 1 else "", **style)

    @property
    def x(self) -> Any:
        return self.hours if self.stamps is None else matplotlib.dates.date2num(self.stamps.to_numpy("M8[us]"))

    def label(self, axes: Axes, title: str, quantity: str) -> None:
        zone = None if self.stamps is None else self.stamps.tz
        if self.stamps is not None:
            locator = matplotlib.dates.AutoDateLocator(zone, maxticks=9)
            axes.xaxis.set_major_locator(locator)
            axes.xaxis.set_major_formatter(matplotlib.dates.ConciseDateFormatter(locator, zone))
        time = "Hour" if self.stamps is None else f"Time ({zone})" if zone else "Time"
        _finish(axes, f"{title} of {self.network}", time, quantity)


def picture(
    panels: Sequence[Callable[[Axes], None]], path: str | os.PathLike[str] | None, axes: Axes | None = None
) -> Figure:
    """Panels one above the other, or one on the user's axes."""
    figure: Any = axes.figure if axes else Figure(figsize=(10, 1 + 3 * len(panels)), dpi=130, layout="constrained")
    for draw, own in zip(panels, [axes] if axes else figure.subplots(len(panels), squeeze=False)[:, 0], strict=True):
        draw(own)
    if path is not None:
        save(figure, path)
    return figure


def draw_envelope(axes: Axes, time: Time, envelope: PerUnit, band: tuple[float, float]) -> None:
    lowest, highest = envelope.T
    axes.fill_between(time.x, lowest, highest, color=BLUE, alpha=0.12, linewidth=0)
    time.draw(axes, highest, color=ORANGE, label="highest")
    time.draw(axes, lowest, color=BLUE, label="lowest")
    axes.axhline(band[0], label="limits", **LIMIT)
    axes.axhline(band[1], **LIMIT)
    time.label(axes, "Voltage envelope", "Voltage (pu)")


def draw_power(axes: Axes, time: Time, watts: Reals, vars_: Reals) -> None:
    prefix, size = ("M", 1e6) if np.nanmax(np.abs([watts, vars_]), initial=0) >= 1e6 else ("k", 1e3)
    time.draw(axes, watts / size, color=BLUE, label=f"real ({prefix}W)")
    time.draw(axes, vars_ / size, color=ORANGE, label=f"reactive ({prefix}var)")
    axes.axhline(0, color=OTHER_COLOUR, linewidth=0.6)
    time.label(axes, "Head power", "Power from the sources")


def draw_durations(axes: Axes, network: str, keys: list[str], loading_pct: Reals, step_hours: float) -> None:
    for key, loading in zip(keys, loading_pct.T, strict=True):
        falling = np.sort(loading[~np.isnan(loading)])[::-1]
        hours = np.arange(len(falling) + 1) * step_hours
        axes.step(hours, np.append(falling[:1] if len(falling) else np.nan, falling), linewidth=1.4, label=key)
    axes.axhline(100, label="rating", **LIMIT)
    axes.set_ylim(bottom=0)
    _finish(axes, f"Duration of loading in {network}", "Hours at or above", "Loading (% of rating)")


def _finish(axes: Axes, title: str, across: str, up: str) -> None:
    axes.set(xlabel=across, ylabel=up)
    axes.set_title(title, parse_math=False)
    axes.margins(x=0)
    axes.grid(alpha=0.25)
    legend = axes.legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize="small", frameon=False)
    for text, line in zip(legend.get_texts(), legend.get_lines(), strict=True):
        text.set_parse_math(False)
        line.set_linewidth(max(line.get_linewidth(), 1.0))
