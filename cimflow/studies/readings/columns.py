"""Which element each column of a table is for, and in which unit."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ...errors import Error, some_of, suggestion
from ...network.devices import Device


class Unit(NamedTuple):
    size: float  # in watts or vars, or in those times hours
    is_reactive: bool
    is_energy: bool  # over one step

    def per_step(self, step_seconds: float) -> float:
        return self.size * (3600 / step_seconds if self.is_energy else 1)


UNITS = {
    f"{prefix}{base}{hours}": Unit(size, base == "var", hours == "h")
    for prefix, size in (("", 1.0), ("k", 1e3), ("m", 1e6))
    for base in ("w", "var")
    for hours in ("", "h")
}
POWER_UNITS = ("W", "kW", "MW", "Wh", "kWh", "MWh")
WITH_UNIT = re.compile(rf"(.*?)(?:[\s_]*[(\[]|[\s_]+)({'|'.join(UNITS)})[)\]]?")
AMBIGUOUS = -1


class Column(NamedTuple):
    device: int
    unit: Unit | None  # where its label gives one


def is_unit(cell: str) -> bool:
    return cell.strip(" ()[]").lower() in UNITS


def require_unit(name: str) -> Unit:
    if str(name).lower() not in map(str.lower, POWER_UNITS):
        raise Error(f"power_unit must be one of {', '.join(POWER_UNITS)}, not {name!r}.")
    return UNITS[name.lower()]


def places_of(units: Sequence[Device], members: Sequence[int]) -> dict[str, int]:
    """By name and by key. Elements of two kinds may share a name."""
    places: dict[str, int] = {}
    for at in members:
        name = _spelled(units[at].name)
        places[name] = AMBIGUOUS if name in places else at
    return places | {_spelled(units[at].key): at for at in members}


def column_of(label: str, places: Mapping[str, int]) -> Column | None:
    """A label is a name or a key, and may end in a unit, as in "house (kW)" or "load.house_kvar"."""
    text = _spelled(label)
    if text not in places and text.startswith("'"):  # as it is kept from being taken for a formula
        text = text[1:]
    if text in places:
        return Column(places[text], None)
    match = WITH_UNIT.fullmatch(text)
    return Column(places[match[1]], UNITS[match[2]]) if match and match[1] in places else None


def columns_of(table: str, labels: Sequence[str], places: Mapping[str, int], kinds: str) -> list[Column]:
    found = [column_of(label, places) for label in labels]
    if unknown := [label for label, column in zip(labels, found, strict=True) if column is None]:
        advice = suggestion(_spelled(unknown[0]), places) or (
            " Each column needs the name or key of its element, and times are written as 2024-01-31 18:45."
        )
        listed = some_of(f'"{label[:60]}"' for label in unknown)
        raise Error(f"{table} has a column labelled {listed}, which is no {kinds} in service.{advice}")
    columns = [column for column in found if column]
    for label, column in zip(labels, columns, strict=True):
        if column.device == AMBIGUOUS:
            raise Error(f'{table}: "{label}" names elements of two kinds. Label it with a key, such as "load.{label}".')
    return columns


def _spelled(label: str) -> str:
    return unicodedata.normalize("NFKC", label).strip().lower()
