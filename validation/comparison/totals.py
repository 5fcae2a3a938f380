"""What a time series sums up: energies, stored charge, operations, and voltages against their limits."""

from collections.abc import Iterator

import numpy as np

from cimflow.studies.summaries import TimeSeries

from .. import criteria
from ..reference.schedule import Schedule
from ..reference.series import Series
from .flows import LOWEST_BASE_VA
from .numbers import differences, outside
from .outlets import Nominals, Outlets
from .voltages import allowance_pu, node_names, positions

LONG_STEPS = 1000  # such a series may be taken in pieces, so its last step is solved again too


def total_complaints(series: TimeSeries, schedule: Schedule, reference: Series, agreement_pu: float) -> Iterator[str]:
    """Of a series whose voltages and positions agree."""
    hours, totals = schedule.step_seconds / 3600, series.totals
    clock = hours * np.arange(1, schedule.steps + 1)
    yield from differences("the hour", np.array([series.hours, series.flows["hour"]]), [clock, clock])
    yield from differences("the count of steps", [totals["steps"], totals["steps_not_converged"]], [schedule.steps, 0])
    for name, kind in (("tap_operations", "regcontrol."), ("capacitor_operations", "capcontrol.")):
        moves = sum(np.abs(np.diff(each)).sum() for key, each in reference.positions.items() if key.startswith(kind))
        yield from differences(name, totals[name], moves)
    row, allowed = schedule.steps * 2 // 3, agreement_pu + allowance_pu(reference.nodes, 0).max()
    for again in (row, -1)[: 1 + (schedule.steps > LONG_STEPS)]:
        yield from differences(f"row {again} solved again", series.result(again).v_pu, series.v_pu[again], allowed)
    yield from _charges(series, reference, agreement_pu)
    yield from _energies(series, reference, hours, agreement_pu)
    yield from _peaks(series, clock, hours)
    outlets = Outlets(series._model, reference.nodes, reference.books.loads, agreement_pu)
    yield from outlets.complaints(Nominals(reference.nodes))
    yield from _voltages(series, reference.books.volts, outlets, hours)


def _charges(series: TimeSeries, reference: Series, agreement_pu: float) -> Iterator[str]:
    allowed = criteria.CHARGE_AGREEMENT * agreement_pu / criteria.SERIES_AGREEMENT_PU
    for key, theirs in reference.books.charges.items():
        yield from differences(f"the charge of {key}", series.state_of_charge.get(key, np.nan), theirs, allowed)


def _energies(series: TimeSeries, reference: Series, hours: float, agreement_pu: float) -> Iterator[str]:
    books, flows = reference.books, reference.flows
    watts = {"source": flows.head_power.real, "load": books.load_watts, "generation": books.generation_watts}
    largest = max(LOWEST_BASE_VA, flows.largest_va, *(np.abs(each).max() for each in watts.values()))
    noise = flows.head_floor_va + flows.floor_va.sum()
    allowed = criteria.READING_MULTIPLE * agreement_pu * largest + criteria.FLOOR_MULTIPLE * noise
    for name, theirs in (watts | {"losses": watts["source"] + watts["generation"] - watts["load"]}).items():
        yield from differences(f"the {name} in watts", series.flows[name], theirs, allowed)
        kwh = f"{name}_kwh"
        yield from differences(kwh, series.totals[kwh], theirs.sum() * hours / 1e3, allowed * len(theirs) * hours / 1e3)


def _peaks(series: TimeSeries, clock: np.ndarray, hours: float) -> Iterator[str]:
    """From the loading at each step, which has been compared."""
    if not series.elements:
        return
    keys, loading = series.elements, series.loading_pct
    table, highest = series.element_summary.set_index("element").reindex(keys), loading.max(axis=0)
    yield from differences("peak_loading_pct", table["peak_loading_pct"], highest, 1e-9, keys)
    rows = np.abs(clock[:, None] - table["peak_hour"].to_numpy()).argmin(axis=0)
    yield from differences("the loading at peak_hour", loading[rows, np.arange(len(keys))], highest, 1e-9, keys)
    yield from differences("peak_hour", table["peak_hour"], np.where(np.isnan(highest), np.nan, clock[rows]), 0, keys)
    yield from differences("hours_overloaded", table["hours_overloaded"], hours * (loading > 100).sum(axis=0), 0, keys)


def _voltages(series: TimeSeries, volts: np.ndarray, outlets: Outlets, hours: float) -> Iterator[str]:
    names, (low, high), flows, totals = outlets.nodes.names, outlets.loads.band, series.flows, series.totals
    summary = series.summary.iloc[positions(names, node_names(series.summary))]
    v_pu, allowed, judged = outlets.node_pu(volts), outlets.allowed_pu, outlets.is_judged
    for name, extreme in (("min_pu", np.min), ("max_pu", np.max)):
        yield from differences(name, summary[name], extreme(v_pu, axis=0), allowed, names)
        if judged.any():
            yield from differences(f"the steps' {name}", flows[name], extreme(v_pu[:, judged], axis=1), allowed.max())
    doubt = np.array([-1, 1])[:, None, None]  # for the least and the most that a count can be
    under = hours * ((v_pu < low + doubt * allowed) & judged).sum(axis=1)
    over = hours * ((v_pu > high - doubt * allowed) & judged).sum(axis=1)
    yield from outside("hours_under", summary["hours_under"], *under)
    yield from outside("hours_over", summary["hours_over"], *over)
    yield from outside("node_hours_outside_limits", totals["node_hours_outside_limits"], *(under + over).sum(axis=1))

    seen, margin = outlets.branch_pu(volts), doubt * outlets.branch_allowed_pu
    affected = (outlets.share_of_loads((seen < low + margin) | (seen > high - margin)) > 0) @ outlets.loads.customers
    yield from outside("customers_affected", flows["customers_affected"], *affected)
    yield from outside("customer_hours_affected", totals["customer_hours_affected"], *(hours * affected.sum(axis=1)))
    if np.isfinite(lost := outlets.unsupplied_watts(volts).sum(axis=1)).all():
        yield from differences("the unsupplied watts", flows["unsupplied"], lost)
        yield from differences("unsupplied_kwh", totals["unsupplied_kwh"], lost.sum() * hours / 1e3)
