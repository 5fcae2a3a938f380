"""The times of a table's rows, which must follow one another evenly."""

import re
import warnings
from collections.abc import Callable
from datetime import tzinfo
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ...errors import Error

if TYPE_CHECKING:
    import pandas as pd

Place = Callable[[int], str]  # says where a row is

HOURS_LABELS = ("hour", "hours")  # of a column that counts the hours after hour 0
CLOCK = r"\d{1,2}:\d\d(?::\d\d(?:\.\d+)?)?"
DATE = r"\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}|\d{1,2}[- ][a-z]{3,9}[- ,]+\d{2,4}|[a-z]{3,9}\.? \d{1,2},? \d{4}"
TIME = re.compile(rf"(?:{DATE})(?![\d,]\d)(?:[T ,]|$)|{CLOCK}(?: ?[ap]m)?$|\d+ days? {CLOCK}$", re.IGNORECASE)
GROUPED_DIGITS = re.compile(r"[1-9]\d{0,2}(\.\d{3})+")
OFFSET = re.compile(r":\d\d(?:\.\d+)? ?(?:Z|UTC|GMT|[-+]\d\d(?::?\d\d)?)$")
END_OF_DAY = re.compile(r"(?<=[T ])24(?=:00)")
SAME_SECOND = 1e-3


class Times(NamedTuple):
    labels: "pd.DatetimeIndex | pd.TimedeltaIndex"
    step_seconds: float | None  # None for a single row

    def start_hour(self, mode: str, step_seconds: float) -> float:
        """On the shapes' clock, which counts from the first day's midnight, or in a yearly series from New Year.

        As in a shape, a first row at midnight stands for the interval that it begins.
        """
        first: Any = self.labels[0]
        if self.labels.dtype.kind == "m":
            in_day = seconds = first.total_seconds()
        else:
            in_day = seconds = (first.tz_localize(None) - first.tz_localize(None).normalize()).total_seconds()
            if mode == "yearly":
                seconds = (first - type(first)(first.year, 1, 1, tz=first.tz)).total_seconds()
        return (seconds - (step_seconds if in_day else 0)) / 3600


def looks_like_time(cell: str) -> bool:
    return bool(TIME.match(cell.strip())) and not GROUPED_DIGITS.fullmatch(cell.strip())


def require_zone(time_zone: str | tzinfo | None) -> tzinfo | None:
    if time_zone is None:
        return None
    import pandas as pd

    try:
        return pd.Timestamp(2000, 1, 1, tz=time_zone).tz
    except (KeyError, OSError, TypeError, ValueError):
        raise Error(f'time_zone must be a name such as "Europe/Berlin", not {time_zone!r}.') from None


def times_of(stamps: "pd.Index", zone: tzinfo | None, place: Place) -> Times:
    """Where a date can be read day first or month first, only one of the two may give even steps."""
    found, errors = [], []
    for index in _readings_of(stamps, place):
        try:
            local = _in_zone(index, zone, place)
            found.append(Times(local, _even_step(local, place)))
        except Error as error:
            errors.append(error)
    if not found:
        raise errors[0]
    if not found[0].labels.equals(found[-1].labels):
        raise Error(f'{place(0)}: "{stamps[0]}" may have the day or the month first. Write dates as 2024-01-31.')
    return found[0]


def _readings_of(stamps: "pd.Index", place: Place) -> list[Any]:
    """The likelier comes first."""
    import pandas as pd

    if stamps.hasnans:
        raise Error(f"{place(int(stamps.isna().argmax()))}: the row has no time.")
    if isinstance(stamps, pd.PeriodIndex):
        return [stamps.to_timestamp()]
    if stamps.dtype.kind in "Mm":
        return [pd.DatetimeIndex(stamps) if stamps.dtype.kind == "M" else pd.TimedeltaIndex(stamps)]
    if stamps.dtype.kind in "iuf":
        return [_from_hours(np.asarray(stamps, float), place)]
    texts = [str(stamp).strip() for stamp in stamps]
    if re.fullmatch(rf"(\d+ days? )?{CLOCK}", texts[0]):
        spans = pd.to_timedelta(pd.Index([text + ":00" * (text.count(":") == 1) for text in texts]), errors="coerce")
        return [_all_read(spans, texts, place)]
    if re.match(r"\d{4}", texts[0]) or re.search("[a-z]{3}.*:|^[^:]*[a-z]{3}", texts[0], re.IGNORECASE):
        return [_from_text(texts, False, place)]
    orders = [True] if re.match(r"\d+\.", texts[0]) else [True, False]
    return sorted((_from_text(texts, order, place) for order in orders), key=lambda each: len(set(np.diff(each.asi8))))


def _from_hours(hours: np.ndarray, place: Place) -> "pd.TimedeltaIndex":
    """Hours such as 0.0167 are rounded, so each is taken to its nearest second unless steps are shorter."""
    import pandas as pd

    if (is_wild := ~(np.abs(hours) < 1e6)).any():
        raise Error(f"{place(int(is_wild.argmax()))}: {hours[is_wild][0]:g} is not an hour of a time series.")
    seconds = 3600 * hours
    is_whole = np.abs(seconds - np.rint(seconds)).max() < 0.2 and np.abs(np.diff(seconds)).min(initial=1) > 0.5
    return pd.to_timedelta(np.round(seconds, 0 if is_whole else 6), unit="s")


def _from_text(texts: list[str], day_first: bool, place: Place) -> "pd.DatetimeIndex":
    """Times with offsets from UTC all get that of the first."""
    import pandas as pd

    has_offset = np.array([bool(OFFSET.search(text)) for text in texts])
    if (differs := has_offset != has_offset[0]).any() and looks_like_time(texts[row := int(differs.argmax())]):
        raise Error(f'{place(row)}: of "{texts[0]}" and "{texts[row]}", only one has an offset from UTC.')
    ends_day = np.array([bool(END_OF_DAY.search(text)) for text in texts])
    usual = [END_OF_DAY.sub("00", text) if looks_like_time(text) else "" for text in texts]
    with warnings.catch_warnings(action="ignore"):
        index = pd.to_datetime(usual, format="ISO8601", utc=True, errors="coerce")
        if index.hasnans:
            index = pd.to_datetime(usual, format="mixed", dayfirst=day_first, utc=True, errors="coerce")
        zone = pd.Timestamp(usual[0]).tz if has_offset[0] and not pd.isna(index[0]) else None
    return _all_read(index, texts, place).tz_convert(zone) + pd.to_timedelta(ends_day.astype(int), unit="D")


def _all_read(index: Any, texts: list[str], place: Place) -> Any:
    if index.hasnans:
        row = int(index.isna().argmax())
        cause = f'"{texts[row][:40]}" is not a time such as 2024-01-31 18:45' if texts[row] else "the row has no time"
        raise Error(f"{place(row)}: {cause}.")
    return index


def _in_zone(index: Any, zone: tzinfo | None, place: Place) -> Any:
    """Of a time that the clock shows twice, the first row is the earlier."""
    if zone is None or index.dtype.kind == "m":
        return index
    if index.tz is not None:
        return index.tz_convert(zone)
    local = index.tz_localize(zone, ambiguous=~index.duplicated(), nonexistent="NaT")
    if local.hasnans:
        row = int(local.isna().argmax())
        raise Error(f"{place(row)}: there is no {index[row]} in {zone}, where the clock goes forward.")
    return local


def _even_step(index: Any, place: Place) -> float | None:
    if len(index) < 2:
        return None
    steps = np.asarray((index[1:] - index[:-1]).total_seconds())
    lengths, counts = np.unique(steps[steps > 0].round(6), return_counts=True)
    step = float(lengths[counts.argmax()]) if len(lengths) else np.inf
    if not len(faults := np.flatnonzero(~(np.abs(steps - step) < min(SAME_SECOND, step / 100)))):
        return step
    row = 1 + int(next(iter(np.flatnonzero(steps <= 0)), faults[0]))  # rows out of order look like gaps too
    before, now, found = index[row - 1], index[row], steps[row - 1]
    if now in index[:row]:
        cause, advice = f"{now} is repeated", "Keep one row for each time."
    elif found < 0:
        cause, advice = f"{now} comes after {before}", "Sort the rows by time."
    elif abs(found / step - round(found / step)) < 1e-6:
        missing = round(found / step) - 1
        cause = f"there is a gap of {missing} step{'s' * (missing > 1)} of {step:g} s between {before} and {now}"
        advice = "Fill it, or run the two parts apart."
    else:
        cause = f"the steps are uneven: {now} is {found:.10g} s after the row before, and most are {step:.10g} s"
        advice = "Resample the readings."
    if index.dtype.kind == "M" and index.tz is None and abs(found - step) == 3600:
        advice += " If the clock changes here, give time_zone (on the command line, --time-zone)."
    more = f" The steps are irregular in {len(faults) - 1} more place{'s' * (len(faults) > 2)}." * (len(faults) > 1)
    raise Error(f"{place(row)}: {cause}. {advice}{more}")
