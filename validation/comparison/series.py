"""Judging cimflow's time series of one script, at every step."""

from pathlib import Path

import numpy as np

import cimflow

from .. import criteria
from ..reference.schedule import Schedule
from ..reference.series import Series
from .outcome import Outcome
from .records import Step
from .voltages import allowance_pu, positions, unmatched


def judge_series(outcome: Outcome, script: Path, schedule: Schedule, reference: Series) -> None:
    series = cimflow.time_series(
        cimflow.read_dss(script),
        mode=schedule.mode,
        steps=schedule.steps,
        step_seconds=schedule.step_seconds,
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
    agreement = criteria.agreement_pu(criteria.SERIES_AGREEMENT_PU, has_inverter_control=reference.has_inverter_control)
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

    worst = errors[:, nodes.floor_pu <= criteria.FLOATING_FLOOR_PU].max(axis=1, initial=0)
    hours = np.arange(1, schedule.steps + 1) * schedule.step_seconds / 3600
    columns = hours, worst, _moves(ours), _moves(theirs), np.count_nonzero(ours != theirs, axis=1)
    outcome.row.series_error_pu = float(worst.max())
    outcome.details += [Step(*outcome.row.key, *step) for step in zip(*(c.tolist() for c in columns), strict=True)]


def _moves(stands: np.ndarray) -> np.ndarray:
    return np.count_nonzero(np.diff(stands, axis=0, prepend=stands[:1]), axis=1)
