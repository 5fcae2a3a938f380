"""All the tables of one time series, as the columns that its loads, generators and PV systems follow."""

import os
from collections.abc import Iterator, Mapping, Sequence
from datetime import tzinfo
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...arrays import Indices, Reals
from ...elements.devices import Devices
from ...errors import Error, some_of, suggestion
from ...simulation.scenarios import CONSTANT, Demand
from ...simulation.timeline import Given, GivenValues
from .columns import Column, Unit, column_of, columns_of, places_of
from .memory import in_memory
from .parquet import Parquet
from .stamps import Times, times_of
from .table import Table
from .text import Text

Source = ArrayLike | Mapping[str, ArrayLike] | str | os.PathLike[str]

KINDS = {"load": "load", "generator": "generator", "pv": "PV system", "readings": "load, generator or PV system"}
WATTS, VARS, SCALE = range(3)
LEAST_SHARE, MOST_SHARE = 1 / 200, 200  # of the nominal watts, between which those of the readings are believed
ROUNDED_UP = 1.001  # a reading at a limit


class Tables:
    """The tables that have been given, by their argument. They must be of the same steps."""

    def __init__(self, sources: Mapping[str, Source | None], devices: Devices, zone: tzinfo | None) -> None:
        self.by_argument = {name: _opened(name, source) for name, source in sources.items() if source is not None}
        self.columns = {name: _columns(name, table, devices) for name, table in self.by_argument.items()}
        self.rows: int | None = None
        self.times: Times | None = None
        first = timed = ""
        for table in self.by_argument.values():
            if not table.rows:
                raise Error(f"{table.name} has no rows.")
            if self.rows not in (None, table.rows):
                raise Error(
                    f"{table.name} has {table.rows:,} rows and {first} has {self.rows:,}; each needs one per step."
                )
            self.rows, first = table.rows, first or table.name
            if (stamps := table.stamps()) is not None:
                times = times_of(stamps, zone, table.place)
                if self.times and (is_other := np.asarray(times.labels != self.times.labels)).any():
                    row = int(is_other.argmax())
                    raise Error(
                        f"{table.place(row)}: the time is {times.labels[row]}, and in {timed} {self.times.labels[row]}."
                    )
                self.times, timed = self.times or times, timed or table.name


class Channel(NamedTuple):
    """One real number per step."""

    table: int
    column: int  # among the real numbers of a row, of which a complex column has two
    factor: float


class Readings:
    def __init__(self, tables: Tables, devices: Devices, unit: Unit, step_seconds: float) -> None:
        self._tables, self._times = list(tables.by_argument.values()), tables.times
        channels, self._of_device = _channels(tables, devices, unit, step_seconds)
        self._picks = [
            (
                np.array([each.column for each in channels if each.table == at]),
                np.array([each.factor for each in channels if each.table == at]),
            )
            for at in range(len(self._tables))
        ]
        self.given = Given(_demand(devices, self._of_device), len(channels))
        self.keys = {devices.units[at].key for at in np.flatnonzero((self._of_device != CONSTANT).any(axis=0))}
        self._pv = devices.pv
        nominal = np.abs(devices.power.real)
        nominal[devices.pv] = [each.rated_power for each in devices.of_kind.pv]
        is_metered = self._of_device[WATTS] != CONSTANT
        self._metered, self._nominal = self._of_device[WATTS, is_metered], nominal[is_metered].sum()
        limits = devices.limits[: len(devices.of_kind.pv)]
        self._pv_units, self._pv_most = devices.of_kind.pv, np.minimum(limits["rating"], limits["most_watts"])
        self._peak, self._is_clipped = 0.0, np.zeros(len(limits), bool)

    def spans(self, start: int, stop: int, size: int) -> Iterator[GivenValues]:
        """Some steps, `size` of them at a time."""
        for number, blocks in enumerate(zip(*(each.blocks(start, stop, size) for each in self._tables), strict=True)):
            parts = []
            for table, block, (columns, factors) in zip(self._tables, blocks, self._picks, strict=True):
                self._require_numbers(table, block, start + number * size)
                reals = np.ascontiguousarray(block, complex).view(float) if table.is_complex.any() else block
                parts.append(np.multiply(reals.take(columns, axis=1), factors, dtype=float))
            values = np.hstack(parts) if len(parts) > 1 else parts[0]
            if self._peak < LEAST_SHARE * self._nominal or not number:
                self._peak = max(self._peak, np.abs(values[:, self._metered]).sum(axis=1).max())
            sun, watts = (_picked(values, self._of_device[role, self._pv]) for role in (SCALE, WATTS))
            if watts is not None:
                self._is_clipped |= (watts > ROUNDED_UP * self._pv_most).any(axis=0)
            yield GivenValues(values, sun, watts)

    def _require_numbers(self, table: Table, block: np.ndarray, first: int) -> None:
        if not (is_number := np.isfinite(block)).all():
            row, column = np.argwhere(~is_number)[0].tolist()
            label = f'"{table.labels[column]}"' if table.labels else column
            time = f" for {self._times.labels[first + row]}" if self._times else ""
            raise Error(f"{table.place(first + row)}: the column {label} has no finite reading{time}. Fill the gap.")

    def doubts(self) -> Iterator[str]:
        """Once the readings have all been seen."""
        if clipped := [self._pv_units[at].key for at in np.flatnonzero(self._is_clipped)]:
            yield f"Some readings of {some_of(clipped)} are above its rating or power limit, and are cut down to that."
        if self._peak and self._nominal and not LEAST_SHARE <= self._peak / self._nominal <= MOST_SHARE:
            yield (
                f"The readings come to {self._peak:.3g} W at once, for elements of {self._nominal:.3g} W. If they are "
                "in another unit, give power_unit (on the command line, --power-unit)."
            )


def _opened(name: str, source: Source) -> Table:
    if not isinstance(source, str | os.PathLike):
        return in_memory(name, source)
    path = Path(source)
    if path.suffix.lower() in (".parquet", ".pq"):
        return Parquet(path)
    if path.suffix.lower() in (".csv", ".tsv", ".txt"):
        return Text(path)
    raise Error(f"{name} must be a table, or a file that ends in .csv or .parquet, not {path}.")


def _columns(argument: str, table: Table, devices: Devices) -> list[tuple[int, Column]]:
    """Each with its place in the table. One column that names no element serves them all."""
    kind, is_scale = argument.partition("_")[0], argument.endswith("_scale")
    among = {"load": devices.loads, "generator": devices.generators, "pv": devices.pv}.get(kind, slice(devices.pv.stop))
    members, count = range(len(devices.units))[among], len(table.is_complex)
    places, labels = places_of(devices.units, members), table.labels
    if not count:
        raise Error(f"{table.name} has no column of readings.")
    if is_scale and table.is_complex.any():
        raise Error(f"{table.name} must be a table of real numbers.")
    if is_scale and labels and count == 1 and not column_of(labels[0], places) and _is_no_name(labels[0], places):
        labels = None
    if labels is not None:
        return list(enumerate(columns_of(table.name, labels, places, KINDS[kind])))
    if argument == "readings":
        raise Error("readings needs columns that are labelled with the names or keys of elements.")
    if not members:
        raise Error(f"{argument} is given, but the network has no {KINDS[kind]} in service.")
    if count not in (1, len(members)):
        raise Error(f"{table.name} has {count} columns without names; it needs {len(members)}, or one.")
    return [(at if count > 1 else 0, Column(device, None)) for at, device in enumerate(members)]


def _is_no_name(label: str, places: Mapping[str, int]) -> bool:
    """Nor a slip of one, nor the first number of a file that has no header."""
    return "." not in label and any(map(str.isalpha, label)) and not suggestion(label.lower(), places)


def _channels(tables: Tables, devices: Devices, usual: Unit, step_seconds: float) -> tuple[list[Channel], Indices]:
    """Also the channel of each role and device, or CONSTANT."""
    channels: dict[Channel, int] = {}
    of_device, owners = np.full((3, len(devices.units)), CONSTANT), dict[tuple[int, bool], str]()
    for number, (argument, table) in enumerate(tables.by_argument.items()):
        stride = 2 if table.is_complex.any() else 1
        for at, (device, unit) in tables.columns[argument]:
            key, is_scale = devices.units[device].key, argument.endswith("_scale")
            if unit and (is_scale or (unit.is_reactive and table.is_complex[at])):
                wanted = "a multiplier" if is_scale else "watts + j vars"
                raise Error(f"{table.name}: the column for {key} has a unit that does not suit {wanted}.")
            roles = [VARS] if unit and unit.is_reactive else [WATTS, VARS] if table.is_complex[at] else [WATTS]
            factor = 1.0 if is_scale else (unit or usual).per_step(step_seconds)
            for part, role in enumerate([SCALE] if is_scale else roles):
                if (earlier := owners.get((device, role == VARS))) is not None:
                    where = (
                        f"two columns in {argument}"
                        if earlier == argument
                        else f"a column in {earlier} and in {argument}"
                    )
                    raise Error(f"{key} has {where}; give one, not both.")
                owners[device, role == VARS] = argument
                of_device[role, device] = channels.setdefault(
                    Channel(number, stride * at + part, factor), len(channels)
                )
    has_vars = of_device[VARS] != CONSTANT
    _refuse(devices, has_vars & (of_device[WATTS] == CONSTANT), "There are vars and no watts for {}.")
    has_vars[: devices.pv.start] = False
    _refuse(devices, has_vars, "The vars of {} are set by the inverter; give watts alone.")
    return list(channels), of_device


def _refuse(devices: Devices, flags: Sequence[bool] | np.ndarray, message: str) -> None:
    if np.any(flags):
        raise Error(message.format(some_of(devices.units[at].key for at in np.flatnonzero(flags))))


def _demand(devices: Devices, of_device: Indices) -> Demand:
    """Watts alone keep the power factor."""
    demand, kinds, own = Demand.constant(devices), devices.of_kind, slice(devices.generators.stop)
    watts, vars_, scale = of_device[:, own]
    rated = np.array([each.power for each in kinds.loads] + [each.power for each in kinds.generators], complex)
    ratio = np.divide(rated.imag, rated.real, out=np.zeros(len(rated)), where=rated.real != 0)
    sign = np.where(np.arange(len(rated)) < devices.loads.stop, 1, -1)
    per_reading = sign * (1 + 1j * np.where(vars_ == CONSTANT, ratio, 1))
    demand.power[own] = np.where(watts == CONSTANT, demand.power[own], per_reading)
    demand.p_column[own] = np.where(watts == CONSTANT, scale, watts)
    demand.q_column[own] = np.where(vars_ == CONSTANT, demand.p_column[own], vars_)
    return demand


def _picked(values: Reals, channels: Indices) -> Reals | None:
    """NaN for a PV system that has no channel."""
    return np.where(channels == CONSTANT, np.nan, values[:, channels]) if (channels != CONSTANT).any() else None
