"""Random shapes, in each way that a script can give their times and values."""

from itertools import accumulate

from ..draft import Draft
from ..files import data_line
from ..spelling import Properties


def load_shape(
    draft: Draft, step: float, low: float, high: float, *, with_vars: bool = False, actual: bool = False
) -> str:
    """Values between `low` and `high`, about one `step` of seconds apart."""
    values = _values(draft, low, high)
    count = len(values)
    times, is_listed = _times(draft, count, step, from_zero=low > 0.9)
    reactive = [value * draft.between(0.3, 0.6 if actual else 1.2) for value in values]
    has_vars = with_vars and draft.chance(0.3)
    data: Properties = [("mult", values), *[("qmult", reactive)] * has_vars]
    if not is_listed and draft.chance(0.25):
        data = _in_a_file(draft, values, reactive if has_vars else None)
    if is_listed and (has_vars or not with_vars):  # without qmult, held values are a known difference
        data += draft.some(0.3, ("interpolation", "edge"))
    if actual:
        data.append(("useactual", True))
    elif low > 0 and high > 1 and draft.chance(0.1):
        data += [*draft.some(0.5, ("pbase", draft.between(1, 1.5))), ("action", "normalize")]
    return draft.new("LoadShape", [("npts", count), *times, *data])


def other_shape(draft: Draft, kind: str, step: float, low: float, high: float) -> str:
    """A `TShape` or a `PriceShape`."""
    values = _values(draft, low, high)
    data = ("temp" if kind == "TShape" else "price", values)
    return draft.new(kind, [("npts", len(values)), *_times(draft, len(values), step)[0], data])


def switching_shape(draft: Draft, step: float) -> str:
    values = [float(draft.chance(0.5)) for _ in range(draft.random.randint(3, 9))]
    return draft.new("LoadShape", [("npts", len(values)), ("sinterval", 2 * step), ("mult", values)])


def _values(draft: Draft, low: float, high: float) -> list[float]:
    """Some are held for a while, so that delays run out, and some are zero if that is in range."""
    values = [draft.between(low, high)]
    for _ in range(draft.random.randint(2, 13)):
        held, idle = draft.chance(0.3), low <= 0 and draft.chance(0.15)
        values.append(values[-1] if held else 0.0 if idle else draft.between(low, high))
    return values


def _times(draft: Draft, count: int, step: float, from_zero: bool = False) -> tuple[Properties, bool]:
    """And whether they are listed one by one. Before the first that is listed a shape rises from nothing."""
    seconds = step * draft.pick(1, 1, 1, 2, 3, draft.between(0.4, 4))
    if draft.chance(0.4):
        gaps = [seconds * draft.between(0.3, 2) / 3600 for _ in range(count)]
        return [
            ("interval", 0),
            ("hour", list(accumulate([0.0 if from_zero else draft.pick(0.0, gaps[0]), *gaps[1:]]))),
        ], True
    return [draft.pick(("sinterval", seconds), ("minterval", seconds / 60), ("interval", seconds / 3600))], False


def _in_a_file(draft: Draft, values: list[float], reactive: list[float] | None) -> Properties:
    form = "pqcsv" if reactive else draft.pick("csv", "sng", "dbl")
    name = f"{draft.name('points')}.{form.removeprefix('pq')}"
    draft.lines.append(data_line(name, [values, reactive] if reactive else [values]))
    return [(f"{form}file", name)]
