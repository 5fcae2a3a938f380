"""The files that the two engines export, cell by cell."""

import csv
import re

import numpy as np

from ..criteria import FLOOR_MULTIPLE
from ..reference.as_written import Floors
from .readings import ANGLE, reading_complaints

# OpenDSS prints these reports, known by their first columns, to significant digits; all else to fixed decimals.
DIGITS = {("Bus", "BasekV"): 5, ("Element", "I1_1"): 6, ("Element", "Total(W)"): 7, ("hour", "t(sec)"): 6}
TEXT_COLUMNS = ("Bus", "Element", "Name", "RegControl", "Direction", "CogenMode", "LDCurve", "Meter")
EVENT = re.compile(r"(Hour=\d+), Sec=([^,]*), ControlIter=\d+, Element=((?:Regulator|Capacitor)\.[^,]*), Action=(.*)")
OUTCOME = re.compile(r"TO ([\d.]+)\.$|\*\*(OPENED|STEP DOWN)\*\*|\*\*(CLOSED|STEP UP)\*\*")


def export_complaints(
    name: str, ours: str, theirs: str, agreement_pu: float, floors: Floors | None = None
) -> list[str]:
    if not theirs.strip() or theirs.startswith("Hour="):
        return _event_complaints(name, ours, theirs)
    if ours.partition("\n")[0] != theirs.partition("\n")[0]:
        return [f"{name} has another first line than OpenDSS's"]
    (header, *our_rows), (_, *their_rows) = _cells(ours), _cells(theirs)
    if list(map(len, our_rows)) != list(map(len, their_rows)):
        return [f"{name} has {len(our_rows)} rows and OpenDSS's {len(their_rows)}, or rows of other lengths"]
    width = max(map(len, [header, *their_rows]))
    mine, others = (
        np.array([row + ["0"] * (width - len(row)) for row in rows], str).reshape(-1, width)
        for rows in (our_rows, their_rows)
    )
    is_text = np.isin(header, TEXT_COLUMNS)
    if len(differing := np.argwhere((mine != others) & is_text)):
        place = tuple(differing[0])
        return [f'{name} has "{mine[place]}" in row {place[0] + 1}, and OpenDSS "{others[place]}"']
    names, printed = np.array(header)[~is_text].tolist(), others[:, ~is_text]
    values, is_series = printed.astype(float), header[0] == "hour"
    decimals = np.char.str_len(np.char.partition(printed, ".")[..., 2]) if printed.size else values
    rounding = 0.501 * 10.0**-decimals
    if digits := DIGITS.get((header[0], header[1])):
        is_fixed = np.array([bool(ANGLE.search(each)) and not is_series for each in names])
        rounding = np.where(is_fixed, rounding, 5.2 * 10.0**-digits * np.abs(values))
    elif header[0] != "Year":
        rounding *= decimals > 0
    rounding[np.abs(values) > 1e49] = 0
    numbers = mine[:, ~is_text].astype(float)
    return reading_complaints(
        name, names, numbers, values, rounding, agreement_pu, not is_series, _floor(header, others[:, 0], floors)
    )


def _floor(header: list[str], elements: np.ndarray, floors: Floors | None) -> np.ndarray | float:
    """What rounding in each row's element allows, in the unit of the report."""
    if not floors:
        return 0.0
    amperes, power = np.array([floors.get(name.lower(), (0.0, 0.0)) for name in elements]).reshape(-1, 2).T
    unit = 1e6 if "P(MW)" in header else 1e3 if "P(kW)" in header else 1.0
    return FLOOR_MULTIPLE * (amperes if "I1_1" in header else power / unit)[:, None]


def _cells(text: str) -> list[list[str]]:
    return [[cell.strip() for cell in row] for row in csv.reader(text.splitlines(), skipinitialspace=True) if row]


def _event_complaints(name: str, ours: str, theirs: str) -> list[str]:
    mine, others = _outcomes(ours), _outcomes(theirs)
    if differing := sorted(mine.items() ^ others.items()):
        (hour, _, element), _ = differing[0]
        return [f"{name} differs from OpenDSS's on {element} at {hour} ({len(differing)} events differ)"]
    return []


def _outcomes(log: str) -> dict[tuple[str, float, str], str]:
    """Where each step leaves each tap and capacitor. OpenDSS logs every round on the way there."""
    found = {}
    for event in filter(None, map(EVENT.match, log.splitlines())):
        if outcome := OUTCOME.search(event[4]):
            found[event[1], float(event[2]), event[3].lower()] = (
                f"{float(outcome[1]):.5f}" if outcome[1] else "less" if outcome[2] else "more"
            )
    return found
