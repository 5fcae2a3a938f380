"""Users' arrays of scales and powers. Where one is labelled with the names of elements, the labels count."""

import sys
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from numbers import Integral
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Complexes, Indices, Reals
from ..errors import Error, some_of, suggestion
from ..network.element import Element

if TYPE_CHECKING:
    import pandas as pd

Values = ArrayLike | Mapping[str, complex]


def as_table(name: str, values: ArrayLike, units: Sequence[Element], kind: type) -> Reals | Complexes:
    """A row per scenario, and a column per unit or one for them all."""
    table, axes = _numbers(name, values, kind), _axes(values)
    if len(axes) == 2 and (order := _order(name, axes[1], units, must_name=table.shape[1] > 1)) is not None:
        table = table[:, order]
    elif len(axes) == 1 and not isinstance(axes[0], range):  # a series is a row if its labels name the units
        order = _order(name, axes[0], units, must_name=False)
        table = table if order is None else table[None, order]
    table = table[:, None] if table.ndim == 1 else table
    if table.ndim != 2 or table.shape[1] not in (1, len(units)):
        raise Error(
            f"{name} has the shape {table.shape}; it needs a row per scenario and {len(units)} columns, or one."
        )
    return table


def as_row(name: str, values: Values, units: Sequence[Element], kind: type) -> Reals | Complexes:
    """A value per unit, in a new array. One value serves them all."""
    labels: Sequence[object] | None = None
    if type(values) is not np.ndarray:
        if isinstance(values, Mapping):
            labels, values = list(values), list(values.values())
        elif axes := _axes(values):
            labels = list(axes[-1])
    row = _numbers(name, values, kind)
    row = row[0] if row.ndim == 2 and len(row) == 1 else row
    if labels is not None and row.ndim == 1 and (order := _order(name, labels, units, must_name=True)) is not None:
        row = row[order]
    if row.shape != (len(units),):
        if row.size != 1:
            raise Error(f"{name} has the shape {row.shape}; it needs one row of {len(units)} values, or one value.")
        row = row.repeat(len(units))
    if np.count_nonzero(np.isfinite(row)) < len(row):
        raise Error(f"{name} is not a finite number for {units[int(np.isfinite(row).argmin())].key}.")
    return row.copy()


def row_labels(tables: Iterable[object], rows: int) -> "pd.Index | None":
    """The index of the first DataFrame or Series that has a row per scenario."""
    pandas = sys.modules.get("pandas")
    labelled = (each for each in tables if pandas and isinstance(each, pandas.Series | pandas.DataFrame))
    return next((each.index for each in labelled if len(each) == rows), None)


def _axes(values: object) -> list[Sequence[object]]:
    """The labels of a DataFrame or Series. Nobody has one without having loaded pandas."""
    pandas = sys.modules.get("pandas")
    if not (pandas and isinstance(values, pandas.Series | pandas.DataFrame)):
        return []
    return [range(x.start, x.stop, x.step) if isinstance(x, pandas.RangeIndex) else list(x) for x in values.axes]


def _numbers(name: str, values: object, kind: type) -> Reals | Complexes:
    try:
        if kind is float and np.iscomplexobj(values):  # type: ignore[arg-type]
            raise TypeError
        return np.asarray(values, kind)
    except (TypeError, ValueError):
        raise Error(f"{name} must be an array of {'real ' * (kind is float)}numbers.") from None


def _order(name: str, labels: Sequence[object], units: Sequence[Element], must_name: bool) -> Indices | None:
    """Where each unit's label is; or None, for labels that are not meant as names.

    Labels that count from zero are positions, as pandas gives them. Others `must_name` the units if they are text.
    """
    if list(labels) == list(range(len(labels))):
        return None
    places = {label: at for at, unit in enumerate(units) for label in (unit.key.partition(".")[2], unit.key)}
    texts = [str(label).strip().lower() for label in labels]
    found = [places.get(text) for text in texts]
    are_numbers = all(isinstance(label, Integral) for label in labels)
    if are_numbers and not must_name and (None in found or len(found) != len(units)):
        return None  # hours, say, of which some happen to be names too
    if found.count(None) == len(found) and not (must_name and any(isinstance(label, str) for label in labels)):
        return None
    if unknown := [text for text, at in zip(texts, found, strict=True) if at is None]:
        kind = units[0].kind if units else "such element"
        raise Error(
            f"{name} is labelled {some_of(unknown)}, which is no {kind} in service.{suggestion(unknown[0], places)}"
        )
    counts = Counter(found)
    if repeated := [unit.key for at, unit in enumerate(units) if counts[at] > 1]:
        raise Error(f"{name} has more than one label for {some_of(repeated)}.")
    if missing := [unit.key for at, unit in enumerate(units) if not counts[at]]:
        raise Error(f"{name} is labelled by name, and has nothing for {some_of(missing)}.")
    return np.argsort(np.array(found))
