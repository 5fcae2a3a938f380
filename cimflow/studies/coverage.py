"""Whether a time series sees the shapes that a network has, and which arguments would."""

import math
import warnings
from collections.abc import Collection, Iterator

import numpy as np

from ..errors import NetworkWarning
from ..network.curves import UNSCHEDULED, Schedule, Shape
from ..network.network import Network
from ..simulation.clock import MODES

SLACK = 1.001  # an interval that is written in hours, such as 0.0833, is not exact


def warn_of_missed_shapes(
    network: Network, mode: str, steps: int, step_seconds: float, given: Collection[str], stacklevel: int
) -> None:
    """The elements that are `given` readings follow no shape, and their table sets the steps."""
    schedules = dict(_schedules(network, given))
    if followed := _followed(schedules, mode):
        message = _stepped_over(followed, steps, step_seconds, bool(given))
    else:
        message = _in_other_modes(schedules, mode, bool(given))
    if message:
        warnings.warn(message, NetworkWarning, stacklevel=stacklevel + 1)


def _schedules(network: Network, given: Collection[str]) -> Iterator[tuple[Schedule, str]]:
    """Each with the key of an element that goes by it."""
    dispatched_by = {
        "load_level": network.options.load_level_schedule,
        "price": Schedule(network.options.price_shape),
    }
    for element in network:
        schedule = getattr(element, "schedule", None)
        if schedule is None or (given and element.key in given):
            continue
        if schedule is not UNSCHEDULED and getattr(element, "status", "") != "fixed":
            yield schedule, element.key
        if hasattr(element, "temperature_schedule"):
            yield element.temperature_schedule, element.key
        if (dispatch := getattr(element, "dispatch", "")) in dispatched_by:
            yield dispatched_by[dispatch], element.key


def _followed(schedules: dict[Schedule, str], mode: str) -> dict[Shape, str]:
    return {shape: key for schedule, key in schedules.items() if (shape := schedule.shape(mode))}


def _stepped_over(followed: dict[Shape, str], steps: int, step_seconds: float, has_table: bool) -> str:
    passed = [shape for shape in followed if SLACK * _needed_step(shape) < step_seconds and _varies(shape)]
    if not passed:
        return ""
    finest = min(passed, key=_needed_step)
    needed = _needed_step(finest)
    remedy = _arguments(steps=_count(steps * step_seconds, needed), step_seconds=needed)
    return (
        f"Steps of {step_seconds:g} s pass over points of {_called(finest, followed)}, so peaks and energies may be "
        f"off. To follow it, give {f'readings {needed:g} s apart' if has_table else remedy}."
    )


def _in_other_modes(schedules: dict[Schedule, str], mode: str, has_table: bool) -> str:
    for other in MODES:
        if followed := _followed(schedules, other):
            finest = min(followed, key=_needed_step)
            needed, period = _needed_step(finest), max(map(_period, followed))
            span = {} if has_table else {"steps": _count(period, needed), "step_seconds": needed}
            return (
                f"This {mode} series follows none of the network's shapes: {_called(finest, followed)} is a {other} "
                f"one. To follow it, give {_arguments(mode=other, **span)}."
            )
    return ""


def _needed_step(shape: Shape) -> float:
    """Of listed times, two close ones are only an edge. It takes three to hide a peak."""
    if shape.times is None:
        return shape.interval
    times = np.unique(np.asarray(shape.times, float))
    return float((times[2:] - times[:-2]).min(initial=2 * _period(shape))) / 2


def _period(shape: Shape) -> float:
    return len(shape.values) * shape.interval if shape.times is None else max(float(np.max(shape.times)), 1.0)


def _varies(shape: Shape) -> bool:
    return any(np.ptp(np.asarray(series, float)) for series in (shape.values, shape.reactive) if series is not None)


def _count(seconds: float, step_seconds: float) -> int:
    return math.ceil(round(seconds / step_seconds, 3)) or 1


def _called(shape: Shape, owners: dict[Shape, str]) -> str:
    return f'the shape "{shape.name}" of {owners[shape]}' if shape.name else f"the shape of {owners[shape]}"


def _arguments(**values: str | float) -> str:
    """As Python takes them, and then as the command does."""
    texts = {name: value if isinstance(value, str) else f"{value:.10g}" for name, value in values.items()}
    keywords = (f'{name}="{text}"' if name == "mode" else f"{name}={text}" for name, text in texts.items())
    flags = (f"--{name.replace('_', '-')} {text}" for name, text in texts.items())
    return f"{', '.join(keywords)} (on the command line, {' '.join(flags)})"
