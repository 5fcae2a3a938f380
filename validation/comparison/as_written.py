"""A script run by both engines: the final voltages, every monitor and meter, and the exported files."""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import cimflow

from ..criteria import SERIES_AGREEMENT_PU, SINGLE_PRECISION, TIGHT_TOLERANCE
from ..reference.as_written import Aftermath, Readings
from .exports import export_complaints
from .outcome import Outcome
from .readings import reading_complaints
from .voltages import VoltageErrors, unmatched


def judge_run(outcome: Outcome, script: Path, reference: Aftermath) -> None:
    row = outcome.row
    row.agreement_pu = limit = outcome.agreement_pu(SERIES_AGREEMENT_PU, reference.has_inverter_control)
    with TemporaryDirectory(prefix="cimflow-") as out:
        run = (
            cimflow.run_dss(script, out, tolerance=TIGHT_TOLERANCE)
            if outcome.is_strict
            else cimflow.run_dss(script, out)
        )
        result, files = run.result, {path.name: path for path in Path(out).iterdir()}
        voltages = VoltageErrors(result.voltages, reference.nodes)
        complaints = voltages.complaints(limit)
        complaints += _monitor_complaints(run, reference.monitors, limit) + _meter_complaints(
            run, reference.meters, limit
        )
        for name, theirs in sorted(reference.files.items()):
            if name in files:
                complaints += export_complaints(
                    name, files[name].read_text(encoding="utf-8"), theirs.text, limit, theirs.floors
                )
            else:
                complaints.append(f"cimflow lacks the file {name}")
    row.iterations, row.worst_node = result.iterations, voltages.worst_node
    row.max_error_pu = row.max_error_tight_pu = voltages.largest_pu
    row.floating_nodes, row.floating_error_pu = int(voltages.floating.sum()), voltages.largest_floating_pu
    if complaints:
        outcome.ends_as("fail", *complaints)


def _monitor_complaints(run: "cimflow.Run", theirs: dict[str, Readings], limit: float) -> list[str]:
    ours, complaints = run.monitors, []
    for name, (names, rows, weakest) in theirs.items():
        if name not in ours:
            complaints += unmatched("monitor", [], [name])
        elif list(ours[name].columns) != names and (len(rows) or len(ours[name])):
            complaints.append(f"monitor.{name} has other channels than OpenDSS's")
        elif len(rows) or len(ours[name]):
            mine, rounding = ours[name].to_numpy(float), SINGLE_PRECISION * np.abs(rows)
            complaints += reading_complaints(f"monitor.{name}", names, mine, rows, rounding, limit, weakest=weakest)
    return complaints


def _meter_complaints(run: "cimflow.Run", theirs: dict[str, Readings], limit: float) -> list[str]:
    ours = run.meters
    complaints = unmatched("meter", list(ours.index), list(theirs))
    for name in theirs.keys() & set(ours.index):
        names, rows, _ = theirs[name]
        if lacking := [register for register in names if register and register not in ours.columns]:
            complaints.append(f'energymeter.{name} lacks the register "{lacking[0]}"')
        else:
            mine = ours.reindex(columns=names, fill_value=0.0).loc[[name]].to_numpy(float)
            complaints += reading_complaints(f"energymeter.{name}", names, mine, rows, np.zeros(1), limit)
    return complaints
