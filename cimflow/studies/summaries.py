"""The answer to a time series."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import NodeIndices
from ..errors import Error
from ..model.model import Model
from ..network.controls import Regulator
from ..results.tables import Columns, as_frame, node_columns
from ..simulation.recording import CUSTOMERS, GENERATION, LOAD, SIDES, UNSUPPLIED
from ..simulation.voltmeters import Extremes
from .batch import Batch
from .ledger import Ledger

if TYPE_CHECKING:
    import pandas as pd


class TimeSeries(Batch):
    """A batch with a row per step, and summaries of the steps that converged."""

    def __init__(self, model: Model, steps: int, step_seconds: float, columns: NodeIndices | slice) -> None:
        try:
            v_pu = np.empty((steps, len(model.levels.bases[columns])))
        except MemoryError:
            raise Error(
                "There is no memory for every node at every step. Choose some with nodes=, or give out=."
            ) from None
        super().__init__(model, v_pu, np.zeros(steps, bool), columns)
        self.hours = np.arange(1, steps + 1) * step_seconds / 3600
        """The time of each step, in hours after hour 0."""
        self._step_hours, self._controls = step_seconds / 3600, model.sensors.controls
        self._storage = [unit.key for unit in model.devices.of_kind.storage]
        self._flows, self._source_watts = np.empty((steps, SIDES)), np.empty(steps)
        self._positions, self._charges = (
            np.empty((steps, len(self._controls)), int),
            np.empty((steps, len(self._storage))),
        )
        self._extremes = Extremes.of_nothing(model.nodes.count)

    def _enter(self, rows: slice, ledger: Ledger) -> None:
        self.converged[rows], self._flows[rows], self._source_watts[rows] = (
            ledger.converged,
            ledger.flows,
            ledger.source_watts,
        )
        self._positions[rows], self._charges[rows] = ledger.positions, ledger.charges
        self._extremes.add(ledger.extremes)

    @cached_property
    def summary(self) -> "pd.DataFrame":
        """A row per node, with its voltage as `Result.violations` judges it."""
        extremes = self._extremes
        least, most = np.where(self.converged.any(), [extremes.least, extremes.most], np.nan)
        hours = {
            "hours_under": extremes.steps_under * self._step_hours,
            "hours_over": extremes.steps_over * self._step_hours,
        }
        return as_frame(node_columns(self._nodes) | {"min_pu": least, "max_pu": most} | hours)

    @cached_property
    def flows(self) -> "pd.DataFrame":
        """A row per step: watts, the customers whose voltage is outside the limits, and the watts without supply."""
        return as_frame(self._flow_columns())

    def _flow_columns(self) -> Columns:
        source, load, generation = self._source_watts, self._flows[:, LOAD], self._flows[:, GENERATION]
        watts = {"source": source, "load": load, "generation": generation, "losses": source + generation - load}
        affected = {"customers_affected": self._flows[:, CUSTOMERS], "unsupplied": self._flows[:, UNSUPPLIED]}
        return {"hour": self.hours} | watts | affected

    @cached_property
    def positions(self) -> "pd.DataFrame":
        """A row per step and a column per control: the tap's number, or the capacitor steps that are closed."""
        table = as_frame({control.key: self._positions[:, at] for at, control in enumerate(self._controls)})
        return table.reindex(range(len(self.hours)))

    @cached_property
    def state_of_charge(self) -> "pd.DataFrame":
        """A row per step and a column per storage unit: its charge at the end of the step, per unit."""
        return as_frame(dict(zip(self._storage, self._charges.T, strict=True))).reindex(range(len(self.hours)))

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
