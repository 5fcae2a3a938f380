"""The answer to a time series."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ..controls.loop import Controls
from ..errors import Error
from ..network.controls import Regulator
from ..results.result import as_frame
from ..solver.lanes import Array
from ..solver.system import System
from .batch import Batch
from .ledger import CUSTOMERS, GENERATION, LOAD, SOURCE, Ledger

if TYPE_CHECKING:
    import pandas as pd


class TimeSeries(Batch):
    """A batch with a row per step, and summaries of the steps that converged."""

    def __init__(self, system: System, steps: int, step_seconds: float, columns: Array | slice) -> None:
        try:
            v_pu = np.empty((steps, len(system.bases[columns])))
        except MemoryError:
            raise Error(
                "There is no memory for every node at every step. Choose some with nodes=, or give out=."
            ) from None
        super().__init__(system, v_pu, np.zeros(steps, bool), columns)
        self.hours = np.arange(1, steps + 1) * step_seconds / 3600
        self._step_hours, self._controls = step_seconds / 3600, system.sensors.controls
        self._storage = [unit.key for unit in system.devices.units[system.devices.storage]]
        self._first_positions = np.array(Controls(system).counts(), int)
        self._flows, self._charges = np.empty((steps, 4)), np.empty((steps, len(self._storage)))
        self._positions = np.empty((steps, len(self._controls)), int)
        self._least, self._most = np.full((2, system.nodes.count), [[np.inf], [-np.inf]])
        self._outside = np.zeros((2, system.nodes.count))

    def _enter(self, rows: slice, ledger: Ledger) -> None:
        self.converged[rows], self._flows[rows] = ledger.converged, ledger.flows
        self._positions[rows], self._charges[rows] = ledger.positions, ledger.charges
        np.minimum(self._least, ledger.extremes[0], out=self._least)
        np.maximum(self._most, ledger.extremes[1], out=self._most)
        self._outside += ledger.extremes[2:]

    @cached_property
    def summary(self) -> "pd.DataFrame":
        """A row per node. Phases are measured against their bus's neutral, where it has one."""
        least, most = np.where(self.converged.any(), [self._least, self._most], np.nan)
        under, over = self._outside * self._step_hours
        names = {"bus": np.array(self._nodes.buses, object)[self._nodes.bus], "node": self._nodes.number}
        return as_frame(names | {"min_pu": least, "max_pu": most, "hours_under": under, "hours_over": over})

    @cached_property
    def flows(self) -> "pd.DataFrame":
        """A row per step: watts, and the customers whose voltage is outside the limits."""
        return as_frame(self._flow_columns())

    def _flow_columns(self) -> dict[str, Array]:
        source, load, generation = self._flows[:, [SOURCE, LOAD, GENERATION]].T
        watts = {"source": source, "load": load, "generation": generation, "losses": source + generation - load}
        return {"hour": self.hours} | watts | {"customers_affected": self._flows[:, CUSTOMERS]}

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
        moves = np.abs(np.diff(self._positions, axis=0, prepend=self._first_positions[None])).sum(axis=0)
        is_tap = np.array([isinstance(control, Regulator) for control in self._controls], bool)
        return {
            "steps": len(self.hours),
            "steps_not_converged": int((~self.converged).sum()),
            **{f"{name}_kwh": flows[name] / 1e3 for name in ("source", "load", "generation", "losses")},
            "tap_operations": int(moves[is_tap].sum()),
            "capacitor_operations": int(moves[~is_tap].sum()),
            "node_hours_outside_limits": float(self._outside.sum() * self._step_hours),
            "customer_hours_affected": flows["customers_affected"],
        }
