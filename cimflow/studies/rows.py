"""What the answers to a batch and to a time series share."""

from functools import cached_property
from numbers import Integral
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from ..arrays import Flags, NodeIndices, PerUnit, Positions, Reals
from ..errors import Error
from ..model.model import Model
from ..results.result import Result
from ..results.tables import Columns, as_frame
from .loading import Loadings, Peaks, carriers_of

if TYPE_CHECKING:
    import pandas as pd

QUANTITIES = ("v_pu", "p", "q", "loading_pct")
NOT_ASKED_FOR = "Loading is only worked out on request. Give the study elements=[], or the keys of some elements."


class Rows:
    """The arrays have a row per scenario or step, of NaN where `converged` is false."""

    def __init__(
        self, model: Model, count: int, labels: "pd.Index | None", columns: NodeIndices | slice, chosen: Positions,
        has_peaks: bool,
    ) -> None:  # fmt: skip
        self._model, self._labels, self._columns, self._chosen = model, labels, columns, chosen
        self._peaks = Peaks.of_nothing(len(carriers_of(model.network))) if has_peaks else None
        self.base_volts: Reals = model.levels.bases[columns].copy()
        """The line-to-neutral volts that count as 1 per unit, for each of `nodes`."""
        self.converged: Flags = np.zeros(count, bool)
        """A flag per row."""
        self.v_pu: PerUnit = _room(count, len(self.base_volts))
        """Magnitudes against earth, with a column for each of `nodes`."""
        self.p: Reals = _room(count, len(chosen))
        """Watts into the first terminal, with a column for each of `elements`."""
        self.q: Reals = _room(count, len(chosen))
        """Vars into the first terminal, with a column for each of `elements`."""
        self.loading_pct: Reals = _room(count, len(chosen))
        """As in a result's `loading`, with a column for each of `elements`; NaN for a line with no rating."""

    def _enter_loadings(self, rows: slice | np.ndarray, loadings: Loadings | None) -> None:
        if loadings is None or self._peaks is None:
            return
        if len(self._chosen):
            self.p[rows], self.q[rows], self.loading_pct[rows] = loadings.p, loadings.q, loadings.loading_pct
        peaks = loadings.peaks
        if isinstance(rows, slice):
            self._peaks.add(peaks, rows.start)
        else:
            self._peaks.add(peaks._replace(row=np.where(peaks.row < 0, -1, rows[peaks.row])), 0)

    @cached_property
    def nodes(self) -> list[str]:
        """The "bus.node" of each column of `v_pu`."""
        return np.array(self._model.nodes.names, object)[self._columns].tolist()

    @cached_property
    def elements(self) -> list[str]:
        """The key of each column of `p`, `q` and `loading_pct`."""
        return [self._model.network._every[at].key for at in self._chosen.tolist()]

    @cached_property
    def index(self) -> "pd.Index":
        """The labels of the rows: those of the input, such as its timestamps, or else their numbers."""
        import pandas as pd

        return pd.RangeIndex(len(self.converged)) if self._labels is None else self._labels

    def to_frame(self, quantity: Literal["v_pu", "p", "q", "loading_pct"] = "v_pu") -> "pd.DataFrame":
        """One of the arrays, with `index` for its rows and `nodes` or `elements` for its columns."""
        import pandas as pd

        if quantity not in QUANTITIES:
            raise Error(f"quantity must be one of {', '.join(QUANTITIES)}, not {quantity!r}.")
        return pd.DataFrame(getattr(self, quantity), self.index, self.nodes if quantity == "v_pu" else self.elements)

    def result(self, row: Any) -> Result:
        """The full result of one row, solved again. `row` is its number, from 0, or its label in `index`."""
        return self._solved_again(self._number_of(row))

    def _solved_again(self, row: int) -> Result:
        raise NotImplementedError

    def _number_of(self, row: Any) -> int:
        count = len(self.converged)
        if isinstance(row, Integral) and -count <= int(row) < count:
            return int(row) % count
        if self._labels is not None and not isinstance(row, Integral):
            try:
                found = np.atleast_1d(np.arange(count)[self._labels.get_loc(row)])
            except (KeyError, TypeError, ValueError, IndexError):
                found = np.zeros(0, int)
            if len(found) == 1:
                return int(found[0])
        labelled = "" if self._labels is None else f", or a label from {self._labels[0]} to {self._labels[-1]}"
        raise Error(f"{row!r} is not one row. Give a number from 0 to {count - 1}{labelled}.")

    def _kept_peaks(self) -> tuple[Columns, Peaks]:
        """Of the lines and transformers in service, with the first columns of their table."""
        if self._peaks is None:
            raise Error(NOT_ASKED_FOR)
        network = self._model.network
        carriers = [network._every[at] for at in carriers_of(network).tolist()]
        peaks = (
            Peaks._make(each[[unit.in_service for unit in carriers]] for each in self._peaks)
            if carriers
            else self._peaks
        )
        keys = np.array([unit.key for unit in carriers if unit.in_service], object)
        return {"element": keys, "peak_loading_pct": peaks.loading_pct, "peak_row": peaks.row}, peaks

    def _indexed(self, columns: Columns) -> "pd.DataFrame":
        return as_frame(columns).reindex(range(len(self.converged))).set_axis(self.index)

    def __repr__(self) -> str:
        rows, nodes = self.v_pu.shape
        return f"<{type(self).__name__}: {self.converged.sum()} of {rows} rows converged, {nodes} nodes>"


def require_same(again: Reals, before: Reals, tolerance: float) -> None:
    """The inputs are not copied, so a row that is solved again may find them changed."""
    if np.abs(again - before).max(initial=0) > max(1e-5, 1e3 * tolerance):
        raise Error("This row does not give the same answer again. Has its input been changed since the study ran?")


def _room(rows: int, columns: int) -> Reals:
    try:
        return np.empty((rows, columns))
    except MemoryError:
        raise Error(
            "There is no memory for so many rows and columns. Choose fewer, or in a series give out=."
        ) from None
