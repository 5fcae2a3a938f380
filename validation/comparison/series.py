"""Judging cimflow's time series of one script, at every step."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

import cimflow
from cimflow.studies.summaries import TimeSeries

from .. import criteria
from ..reference.schedule import Schedule
from ..reference.series import Series
from .flows import LOWEST_BASE_VA
from .outcome import Outcome
from .records import Step
from .totals import total_complaints
from .voltages import allowance_pu, positions, unmatched


def judge_series(outcome: Outcome, script: Path, schedule: Schedule, reference: Series) -> None:
    series = cimflow.time_series(
        cimflow.read_dss(script),
        mode=schedule.mode,
        steps=schedule.steps,
        step_seconds=schedule.step_seconds,
        elements=["*"] if reference.flows.keys else [],
        tolerance=criteria.TIGHT_TOLERANCE,
    )
    nodes, names, controls = reference.nodes, list(series.nodes), list(series.positions.columns)
    if not np.all(series.converged):
        outcome.ends_as("diverged", f"step {np.argmin(series.converged) + 1} of the time series did not converge")
        return
    if lacking := unmatched("node", names, nodes.names) + unmatched("control", controls, reference.positions):
        outcome.ends_as("fail", *(f"in the time series {complaint}" for complaint in lacking))
        return

    magnitudes = (series.v_pu * series.base_volts)[:, positions(nodes.names, names)]
    errors = np.nan_to_num(np.abs(magnitudes - reference.magnitudes) / nodes.base_volts, nan=np.inf)
    agreement = outcome.agreement_pu(criteria.SERIES_AGREEMENT_PU, reference.has_inverter_control)
    excess = errors / allowance_pu(nodes, agreement)
    ours = series.positions.to_numpy(dtype=int)  # steps x controls
    theirs = np.array([reference.positions[name] for name in controls], dtype=int).T.reshape(ours.shape)

    if (ours != theirs).any():
        step, control = np.argwhere(ours != theirs)[0]
        places = f"{ours[step, control]} against {theirs[step, control]}"
        outcome.ends_as("fail", f"at step {step + 1}, {controls[control]} stands at {places}")
    if excess.max() > 1:
        step, node = np.unravel_index(excess.argmax(), excess.shape)
        outcome.ends_as("fail", f"at step {step + 1}, node {nodes.names[node]} is off by {errors[step, node]:.1e} pu")
    elif complaint := next(flow_complaints(series, reference, outcome.is_strict), None):  # flows follow from voltages
        outcome.ends_as("fail", complaint)
    if outcome.row.status == "pass" and (
        complaint := next(total_complaints(series, schedule, reference, agreement), "")
    ):
        outcome.ends_as("fail", f"in the time series {complaint}")

    worst = errors[:, nodes.floor_pu <= criteria.FLOATING_FLOOR_PU].max(axis=1, initial=0)
    hours = np.arange(1, schedule.steps + 1) * schedule.step_seconds / 3600
    columns = hours, worst, _moves(ours), _moves(theirs), np.count_nonzero(ours != theirs, axis=1)
    outcome.row.series_error_pu = float(worst.max())
    outcome.details += [Step(*outcome.row.key, *step) for step in zip(*(c.tolist() for c in columns), strict=True)]


def flow_complaints(series: TimeSeries, reference: Series, is_strict: bool = False) -> Iterator[str]:
    """Of a series that has kept every element. The allowances are those of a snapshot's currents and powers."""
    flows = reference.flows
    if lacking := unmatched("the flow of", series.elements, flows.keys):
        yield from (f"in the time series {complaint}" for complaint in lacking)
        return
    agreement = criteria.agreement_pu(
        criteria.SERIES_AGREEMENT_PU, has_inverter_control=reference.has_inverter_control, is_strict=is_strict
    )
    share, least_va = agreement * criteria.CURRENT_MULTIPLE, agreement * max(LOWEST_BASE_VA, flows.largest_va)
    least, at = least_va + criteria.FLOOR_MULTIPLE * flows.floor_va, positions(flows.keys, series.elements)
    is_auto = np.array([key.startswith("autotrans.") for key in flows.keys], bool)  # whose rating is defined otherwise

    power = series.p[:, at] + 1j * series.q[:, at]
    yield from _worst("power", flows.keys, power, flows.power, share * np.abs(flows.power) + least, "VA")
    loading = np.where(is_auto, np.nan, series.loading_pct[:, at])
    allowed = share * flows.loading_pct + 100 * least / flows.rated_va
    yield from _worst("loading", flows.keys, loading, flows.loading_pct, allowed, "%")
    head = (series.flows["source"] + 1j * series.flows["source_vars"]).to_numpy()[:, None]
    allowed = share * np.abs(flows.head_power) + least_va + criteria.FLOOR_MULTIPLE * flows.head_floor_va
    yield from _worst("power", ["the sources"], head, flows.head_power[:, None], allowed[:, None], "VA")

    steps = len(series.hours)
    lost_kwh = series.element_summary.set_index("element")["losses_kwh"].reindex(flows.keys).to_numpy()
    ours, theirs = np.where(is_auto, np.nan, 1e3 * lost_kwh / (steps * series._step_hours)), flows.watts_lost / steps
    yield from _worst("mean loss", flows.keys, ours[None], theirs[None], share * np.abs(theirs) + least, "W")


def _worst(
    quantity: str, keys: list[str], ours: np.ndarray, theirs: np.ndarray, allowed: np.ndarray, unit: str
) -> Iterator[str]:
    """Steps x keys. A NaN must be one in both."""
    excess = np.where(np.isnan(theirs) & np.isnan(ours), 0, np.nan_to_num(np.abs(ours - theirs) / allowed, nan=np.inf))
    if (excess > 1).any():
        step, at = np.unravel_index(excess.argmax(), excess.shape)
        when = f"at step {step + 1}, " if len(excess) > 1 else ""
        yield f"{when}the {quantity} of {keys[at]} is {ours[step, at]:.7g} against {theirs[step, at]:.7g} {unit}"


def _moves(stands: np.ndarray) -> np.ndarray:
    return np.count_nonzero(np.diff(stands, axis=0, prepend=stands[:1]), axis=1)
