"""cimflow's other formulations and linear solvers, each against the same reference."""

from collections import defaultdict
from importlib.util import find_spec
from pathlib import Path

import numpy as np

import cimflow
from cimflow.network.network import Network
from cimflow.results import diagnostics
from cimflow.results.result import Result
from cimflow.settings import SettingKeywords

from .. import criteria
from ..reference.snapshot import Snapshot
from .outcome import Outcome, status_of
from .records import Formulation
from .timing import BRIEF_BUDGETS, medians
from .voltages import VoltageErrors, node_names

# Each setting, and how closely it must agree. None marks another model than OpenDSS's, which is only measured.
SETTINGS: list[tuple[SettingKeywords, float | None]] = [
    ({}, criteria.AGREEMENT_PU),
    ({"acceleration": "none"}, criteria.AGREEMENT_PU),
    ({"linear_solver": "superlu"}, criteria.AGREEMENT_PU),
    *([(SettingKeywords(linear_solver="klu"), criteria.AGREEMENT_PU)] if find_spec("kvxopt") else []),
    ({"transformers": "decomposed"}, criteria.DECOMPOSED_AGREEMENT_PU),
    ({"switches": "ideal"}, None),
    ({"neutrals": "kron"}, None),
    ({"relaxation": False}, None),
]
DEFAULTS = "defaults"


def compare_formulations(outcome: Outcome, script: Path, reference: Snapshot, timed: bool) -> None:
    network = cimflow.read_dss(script)
    for settings, agreement_pu in SETTINGS:
        label = " ".join(f"{name}={value}" for name, value in settings.items()) or DEFAULTS
        record = Formulation(*outcome.row.key, label, "measured")
        outcome.details.append(record)
        try:
            _judge(record, network, settings, reference, agreement_pu)
            _measure(record, network, settings, timed)
        except cimflow.Error as error:
            record.message = str(error)
            if agreement_pu is not None:
                record.status = status_of(error)


def _judge(
    record: Formulation, network: Network, settings: SettingKeywords, reference: Snapshot, agreement_pu: float | None
) -> None:
    result = cimflow.solve(network, **settings | {"tolerance": criteria.TIGHT_TOLERANCE})
    errors = VoltageErrors(result.voltages, reference.nodes)
    record.max_error_tight_pu, record.yvv_size = errors.largest_pu, diagnostics.yvv_size(result)
    if settings.get("switches") == "ideal" and (node := _unbalanced_node(result)):
        record.status, record.message = "fail", f"the currents at node {node} do not add up"
    if agreement_pu is not None:
        allowed = criteria.agreement_pu(agreement_pu, has_inverter_control=reference.has_inverter_control)
        record.message = "; ".join(errors.complaints(allowed))
        record.status = "fail" if record.message else "pass"


def _unbalanced_node(result: Result) -> str:
    """An ideal switch has no law of its own, so Kirchhoff's at its ends decides its current, unless that is NaN."""
    table = result.currents.query("node > 0")
    amperes, sums = table["i_re"].to_numpy() + 1j * table["i_im"].to_numpy(), defaultdict[str, complex](complex)
    for node, current in zip(node_names(table), amperes, strict=True):
        sums[node] += current
    allowed = criteria.SWITCH_AGREEMENT * np.nanmax(np.abs(amperes))
    return next((node for node, total in sums.items() if abs(total) > allowed), "")


def _measure(record: Formulation, network: Network, settings: SettingKeywords, timed: bool) -> None:
    def run() -> list[float]:
        result = cimflow.solve(network, **settings | {"tolerance": criteria.DEFAULT_TOLERANCE})
        record.iterations = int(result.iterations)
        return [result.timings.build + result.timings.solve]

    if timed:
        [record.build_solve_s] = medians(run, BRIEF_BUDGETS)
    else:
        run()
