"""The pictures of `Plot`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from matplotlib.figure import Figure
from msgspec import structs

from ...output import replacing
from ...results.maps import has_map, solution_map
from ...results.pictures import Profile, picture
from ...results.solution import Solution
from ...results.violations import Limits
from ..monitors import Recording
from .folder import Declined


def profile(solution: Solution, path: Path) -> None:
    picture([Profile(solution, Limits())], path)


def circuit(solution: Solution, coordinates: Mapping[str, tuple[float, float]], colour: str, path: Path) -> None:
    """The coordinates may have come after the solve."""
    options = structs.replace(solution.network.options, coordinates=coordinates)
    network = solution.network._sharing_indices(solution.network._every, options)
    placed = replace(solution, model=replace(solution.model, network=network))
    if not has_map(placed):
        raise Declined("the buses have no coordinates")
    picture([solution_map(placed, colour, Limits())], path)


def monitor(recording: Recording, channels: Sequence[int], bases: Sequence[float], path: Path) -> None:
    """Channels count from 1, and each is drawn per unit of its base, if it has one."""
    if wrong := [channel for channel in channels if not 0 < channel <= len(recording.names)]:
        raise Declined(f"{recording.monitor.key} has no channel {wrong[0]}")
    figure, rows = Figure(figsize=(8, 4.5), dpi=110, layout="constrained"), recording.rows
    axes = figure.subplots()
    for at, channel in enumerate(channels):
        base = bases[at] if at < len(bases) and bases[at] else 1.0
        label = recording.names[channel - 1] + (f" / {base:g}" if base != 1 else "")
        axes.plot(rows[:, 0] + rows[:, 1] / 3600, rows[:, channel + 1] / base, label=label)
    axes.set_xlabel("Hour")
    axes.set_title(f"{recording.monitor.key} on {recording.key}", parse_math=False)
    axes.grid(alpha=0.25)
    axes.legend(fontsize="small")
    with replacing(path) as scratch:
        figure.savefig(scratch, format="png")
