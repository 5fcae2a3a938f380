"""Judging cimflow's snapshot of one script."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import cimflow
from cimflow.memory import collector_paused
from cimflow.results import diagnostics
from cimflow.results.result import Result

from .. import criteria
from ..reference.snapshot import Snapshot
from .controls import differing_controls
from .explain import explain
from .figures import Figures
from .flows import Flows
from .outcome import Outcome
from .records import ProfilePoint, Residual, Row
from .voltages import VoltageErrors, node_names, positions

PROFILE_SAMPLE = 1200
PROFILE_EXTREMES = 25


def judge_snapshot(outcome: Outcome, script: Path, reference: Snapshot) -> None:
    row = outcome.row
    network = cimflow.read_dss(script)
    tight = cimflow.solve(network, tolerance=criteria.TIGHT_TOLERANCE)
    row.yvv_size = diagnostics.yvv_size(tight)
    row.agreement_pu = outcome.agreement_pu(criteria.AGREEMENT_PU, reference.has_inverter_control)

    voltages = VoltageErrors(tight.voltages, reference.nodes)
    row.max_error_tight_pu, row.worst_node = voltages.largest_pu, voltages.worst_node
    row.floating_nodes, row.floating_error_pu = int(voltages.floating.sum()), voltages.largest_floating_pu

    flows = Flows(tight, reference, row.agreement_pu)
    row.current_error_pu = flows.currents.largest_pu
    row.power_error_pu = flows.powers.largest_pu
    row.loss_error_pu = flows.losses.largest_pu

    controls = differing_controls(tight.controls, reference.controls)
    row.controls, row.controls_differing = len(reference.controls), len(controls)

    complaints = [
        *(f"{name} is {ours} against {theirs}" for name, (ours, theirs) in list(controls.items())[:1]),
        *(voltages.complaints(row.agreement_pu) or flows.complaints()),
        *_kirchhoff(row, tight),
    ]
    if complaints:
        outcome.ends_as("fail", *complaints)
        outcome.findings = explain(network, tight, reference, voltages, flows, controls)
    else:
        with collector_paused():
            if complaint := next(Figures(tight, reference, flows, row.agreement_pu, script).complaints(), None):
                outcome.ends_as("fail", complaint)

    usual = cimflow.solve(network, tolerance=criteria.DEFAULT_TOLERANCE)
    row.iterations = int(usual.iterations)
    row.max_error_pu = VoltageErrors(usual.voltages, reference.nodes).largest_pu
    if row.is_large:
        outcome.details += _profile(row, tight.profile, reference, voltages)


def check_alone(outcome: Outcome, script: Path) -> None:
    """What cimflow makes of a script that OpenDSS has no answer for."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = cimflow.solve(cimflow.read_dss(script), tolerance=criteria.TIGHT_TOLERANCE)
    for warning in caught:  # for whoever notes the known differences
        warnings.warn(warning.message, stacklevel=1)
    outcome.row.yvv_size = diagnostics.yvv_size(result)
    remarks = [f"cimflow warns: {warning.message}" for warning in caught[:1]] or ["cimflow solves it"]
    outcome.ends_as("no_reference", *remarks, *_kirchhoff(outcome.row, result))


def trace_convergence(outcome: Outcome, script: Path) -> None:
    network = cimflow.read_dss(script)
    for acceleration in ("anderson", "none"):
        try:
            result = cimflow.solve(network, tolerance=criteria.DEFAULT_TOLERANCE, acceleration=acceleration)
        except cimflow.NotConverged:
            continue  # the plain iteration is not bound to converge, and the plot says where it did not
        changes = enumerate(diagnostics.residuals(result), start=1)
        outcome.details += [Residual(*outcome.row.key, acceleration, count, float(change)) for count, change in changes]


def _kirchhoff(row: Row, result: Result) -> list[str]:
    row.kirchhoff_mismatch = float(diagnostics.kirchhoff_mismatch(result))
    if row.kirchhoff_mismatch <= criteria.KIRCHHOFF_LIMIT:
        return []
    return [f"cimflow's currents break Kirchhoff's law by {row.kirchhoff_mismatch:.1e}"]


def _profile(row: Row, table: pd.DataFrame, reference: Snapshot, errors: VoltageErrors) -> list[ProfilePoint]:
    """A sample of the phase nodes, and with it those of the most extreme voltage and error."""
    at = positions(node_names(table), reference.nodes.names)
    distance, v_pu = table["distance"].to_numpy(), table["v_pu"].to_numpy()
    known = (at >= 0) & np.isfinite(distance)
    at, distance, v_pu = at[known], distance[known], v_pu[known]
    orders = (np.argsort(figure) for figure in (v_pu, -v_pu, -errors.pu[at], -errors.pu[at] * ~errors.floating[at]))
    sample = np.random.default_rng(0).permutation(len(at))[:PROFILE_SAMPLE]
    kept = np.unique(np.concatenate([sample, *(order[:PROFILE_EXTREMES] for order in orders)]))
    return [
        ProfilePoint(
            *row.key,
            node=reference.nodes.names[at[index]],
            distance_m=float(distance[index]),
            v_pu=float(v_pu[index]),
            error_pu=float(errors.pu[at[index]]),
            floating=bool(errors.floating[at[index]]),
        )
        for index in kept
    ]
