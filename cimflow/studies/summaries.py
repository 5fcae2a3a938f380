"""The answer to a time series."""

from collections.abc import Iterable
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import NodeIndices, Positions, Reals
from ..errors import Error
from ..network.controls import Regulator
from ..results.result import Destination, Result
from ..results.tables import Columns, as_frame, node_columns
from ..simulation.recording import CUSTOMERS, GENERATION, LOAD, SIDES, UNSUPPLIED
from ..simulation.voltmeters import Extremes
from .choices import chosen_elements
from .ledger import Ledger, Wanted
from .loading import Ammeters
from .rows import Rows, require_same
from .stepping import Stepper
from .workers import Workers

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from .plots import Time

MOST_CURVES = 6  # in a picture of durations, unless they are named


class TimeSeries(Rows):
    """The arrays of a batch with a row per step, and summaries of the steps that converged."""

    def __init__(self, stepper: Stepper, wanted: Wanted, columns: NodeIndices | slice, chosen: Positions) -> None:
        model, (_, steps, step_seconds, start_hour, times) = stepper.model, stepper.calendar
        super().__init__(model, steps, times, columns, chosen, wanted.ammeters is not None)
        self.hours: Reals = start_hour + np.arange(1, steps + 1) * step_seconds / 3600
        """The time of each step, in hours after hour 0."""
        self._stepper, self._summed = stepper, wanted._replace(columns=np.zeros(0, np.intp), ammeters=None)
        self._step_hours, self._controls = step_seconds / 3600, model.sensors.controls
        self._storage = [unit.key for unit in model.devices.of_kind.storage]
        self._flows, self._envelope = np.empty((steps, SIDES)), np.empty((steps, 2))
        self._source_watts, self._source_vars = np.empty((2, steps))
        self._positions = np.empty((steps, len(self._controls)), int)
        self._charges = np.empty((steps, len(self._storage)))
        self._extremes = Extremes.of_nothing(model.nodes.count)

    def _enter(self, rows: slice, ledger: Ledger) -> None:
        self.converged[rows], self._flows[rows], self._envelope[rows] = ledger.converged, ledger.flows, ledger.envelope
        self._source_watts[rows], self._source_vars[rows] = ledger.source_watts, ledger.source_vars
        self._positions[rows], self._charges[rows] = ledger.positions, ledger.charges
        self._extremes.add(ledger.extremes)
        self._enter_loadings(rows, ledger.loadings)

    def _solved_again(self, row: int) -> Result:
        result = self._stepper.result(row, self._summed)
        solution, tolerance = result._solution, self._model.settings.tolerance
        judged = solution.judged_pu[self._summed.gauges.is_judged]
        if len(judged):
            require_same(np.array([judged.min(), judged.max()]), self._envelope[row], tolerance)
        return result

    # Tables

    @cached_property
    def summary(self) -> "pd.DataFrame":
        """A row per node, with its voltage as `Result.violations` judges it."""
        extremes = self._extremes
        least, most = np.where(self.converged.any(), [extremes.least, extremes.most], np.nan)
        hours = {
            "hours_under": extremes.steps_under * self._step_hours,
            "hours_over": extremes.steps_over * self._step_hours,
        }
        return as_frame(node_columns(self._model.nodes) | {"min_pu": least, "max_pu": most} | hours)

    @cached_property
    def element_summary(self) -> "pd.DataFrame":
        """A row per line and transformer: its peak loading and when that is, `hours_overloaded` and `losses_kwh`."""
        columns, peaks = self._kept_peaks()
        table = as_frame(columns | {"peak_hour": np.where(peaks.row < 0, np.nan, self.hours[peaks.row])})
        if self._labels is not None:
            table["peak_time"] = self._labels[peaks.row].where(peaks.row >= 0)
        return table.assign(
            hours_overloaded=peaks.rows_overloaded * self._step_hours,
            losses_kwh=peaks.watts_lost * self._step_hours / 1e3,
        )

    @cached_property
    def flows(self) -> "pd.DataFrame":
        """A row per step: watts, the customers outside the limits, the sources' vars and the extremes of voltage."""
        lowest, highest = self._envelope.T
        more = {"source_vars": self._source_vars, "min_pu": lowest, "max_pu": highest}
        return self._indexed(self._flow_columns() | more)

    def _flow_columns(self) -> Columns:
        source, load, generation = self._source_watts, self._flows[:, LOAD], self._flows[:, GENERATION]
        watts = {"source": source, "load": load, "generation": generation, "losses": source + generation - load}
        affected = {"customers_affected": self._flows[:, CUSTOMERS], "unsupplied": self._flows[:, UNSUPPLIED]}
        return {"hour": self.hours} | watts | affected

    @cached_property
    def positions(self) -> "pd.DataFrame":
        """A row per step and a column per control: the tap's number, or the capacitor steps that are closed."""
        return self._indexed({control.key: self._positions[:, at] for at, control in enumerate(self._controls)})

    @cached_property
    def state_of_charge(self) -> "pd.DataFrame":
        """A row per step and a column per storage unit: its charge at the end of the step, per unit."""
        return self._indexed(dict(zip(self._storage, self._charges.T, strict=True)))

    @cached_property
    def totals(self) -> dict[str, float]:
        """Figures for the whole run."""
        flows = {name: float(np.nansum(values)) * self._step_hours for name, values in self._flow_columns().items()}
        moves = np.abs(np.diff(self._positions, axis=0)).sum(axis=0)
        is_tap = np.array([isinstance(control, Regulator) for control in self._controls], bool)
        steps_outside = self._extremes.steps_under + self._extremes.steps_over
        return {
            "steps": len(self.hours),
            "steps_not_converged": int((~self.converged).sum()),
            **{f"{name}_kwh": flows[name] / 1e3 for name in ("source", "load", "generation", "losses")},
            "tap_operations": int(moves[is_tap].sum()),
            "capacitor_operations": int(moves[~is_tap].sum()),
            "node_hours_outside_limits": float(steps_outside.sum() * self._step_hours),
            "customer_hours_affected": flows["customers_affected"],
            "unsupplied_kwh": flows["unsupplied"] / 1e3,
        }

    # Pictures

    def plot_voltages(self, path: Destination = None, *, ax: "Axes | None" = None) -> "Figure":
        """The lowest and the highest voltage over time; on `ax` and saved to `path`, if they are given."""
        from .plots import picture

        return picture([self._draw_voltages], path, ax)

    def plot_power(self, path: Destination = None, *, ax: "Axes | None" = None) -> "Figure":
        """The real and reactive power from the sources over time."""
        from .plots import picture

        return picture([self._draw_power], path, ax)

    def plot_loading(
        self, path: Destination = None, *, elements: Iterable[str] | None = None, ax: "Axes | None" = None
    ) -> "Figure":
        """Duration curves: for how many hours some elements are loaded to each level or more.

        By default they are the most loaded of those that were chosen, or with none of those of the network. For
        elements whose loading is not in memory, the series is run again.
        """
        from .plots import picture

        return picture([partial(self._draw_loading, elements)], path, ax)

    def _time(self) -> "Time":
        from .plots import Time

        stamps = self._labels if self._labels is not None and self._labels.dtype.kind == "M" else None
        return Time(self._model.network.options.name, self.hours, stamps)

    def _draw_voltages(self, axes: "Axes") -> None:
        from .plots import draw_envelope

        customers = self._summed.customers
        draw_envelope(axes, self._time(), self._envelope, (customers.low, customers.high))

    def _draw_power(self, axes: "Axes") -> None:
        from .plots import draw_power

        draw_power(axes, self._time(), self._source_watts, self._source_vars)

    def _draw_loading(self, elements: Iterable[str] | None, axes: "Axes") -> None:
        from .plots import draw_durations

        network = self._model.network
        chosen = chosen_elements(network, self._most_loaded(self.elements) if elements is None else elements)
        if not len(chosen):
            raise Error("There is no line with a rating, and no transformer, to draw the loading of.")
        keys = [network._every[at].key for at in chosen.tolist()]
        draw_durations(axes, network.options.name, keys, self._loading_of(chosen), self._step_hours)

    def _most_loaded(self, among: list[str]) -> list[str]:
        table = self.element_summary.dropna(subset="peak_loading_pct")
        table = table[table["element"].isin(among)] if among else table
        return table.nlargest(MOST_CURVES, "peak_loading_pct")["element"].tolist()

    def _loading_of(self, chosen: Positions) -> Reals:
        if np.isin(chosen, self._chosen).all():
            return self.loading_pct[:, list(map(self._chosen.tolist().index, chosen.tolist()))]
        wanted = self._summed._replace(ammeters=Ammeters.of(self._model, chosen))
        ledgers = self._stepper.ledgers(self._stepper.pieces(), wanted, Workers(1, None))
        return np.vstack([ledger.loadings.loading_pct for ledger in ledgers if ledger.loadings])
