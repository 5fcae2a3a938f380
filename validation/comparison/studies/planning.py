"""The planning studies. `comparison/planning.py` has most of the work."""

from collections.abc import Iterator
from typing import Literal

import numpy as np

import cimflow

from ...criteria import FAULT_AGREEMENT, OUTAGE_AGREEMENT_PU, SENSITIVITY_AGREEMENT, TIGHT_TOLERANCE
from ...reference.engine import fresh
from ...reference.planning.faults import Faults
from ...reference.planning.held import Held
from ...reference.planning.hosting import Hosting
from ...reference.planning.limits import SEQUENCES, Band
from ...reference.scenarios import loading_pct, solve_scenarios
from ..numbers import differences
from ..outlets import WITHOUT_SUPPLY_PU, across
from ..planning import capacity_complaints, fault_current_error, impedance_error, sensitivity_error
from .subject import Subject

FAULT_OHMS = 0.05
STEP_VA = 100.0
USUAL = Band()
SIGNS: dict[Literal["generation", "load"], int] = {"generation": 1, "load": -1}


def fault_complaints(subject: Subject) -> Iterator[str]:
    table = cimflow.short_circuit(subject.network, FAULT_OHMS)
    with fresh(subject.staged) as engine:
        faults = Faults(engine)
        faults.study()
        impedances = faults.impedances()
        errors = (
            impedance_error(subject.network, table, impedances),
            fault_current_error(table, FAULT_OHMS, faults, impedances),
        )
    yield from differences("the error of the fault levels", errors, [0, 0], FAULT_AGREEMENT, ["impedances", "currents"])
    phases = np.array([sum(node <= 3 for node in impedances[bus].nodes) for bus in table["bus"]])
    for column, least in (("z1", 3), ("i_three_phase", 3), ("i_line_to_line", 2)):
        yield from differences(
            f"the presence of {column}", 1 * table[column].notna(), 1 * (phases >= least), 0, list(table["bus"])
        )


def sensitivity_complaints(subject: Subject) -> Iterator[str]:
    keys = subject.keys("load", "generator", "transformer")
    found = cimflow.sensitivities(subject.network, keys, tolerance=TIGHT_TOLERANCE)
    with fresh(subject.staged) as engine:
        error = sensitivity_error(found, Held(engine))
    yield from differences("the error of the sensitivities", error, 0, SENSITIVITY_AGREEMENT)


def response_complaints(subject: Subject) -> Iterator[str]:
    """OpenDSS settles inverters too loosely for a difference, so these are of the solve that it has just confirmed."""
    network, keys = subject.network, subject.keys("load")
    found = cimflow.sensitivities(network, keys, tolerance=TIGHT_TOLERANCE)
    for key in keys:
        largest = np.hypot(found.dv_dp[key], found.dv_dq[key]).max()
        for name, slopes, step in (("dv_dp", found.dv_dp, STEP_VA), ("dv_dq", found.dv_dq, 1j * STEP_VA)):
            moved = (network.edit(key, power=network[key].power + each) for each in (step, -step))
            above, below = (cimflow.solve(each, tolerance=TIGHT_TOLERANCE / 100).v_pu for each in moved)
            right = (above - below) / (2 * STEP_VA)
            yield from differences(f"{name} of {key}", slopes[key], right, SENSITIVITY_AGREEMENT * largest)


def hosting_complaints(subject: Subject) -> Iterator[str]:
    for kind, sign in SIGNS.items():
        table = cimflow.hosting_capacity(subject.network, kind=kind)
        if not np.isfinite(table["capacity_kw"]).all():
            yield f"a hosting capacity for {kind} is not finite"
            return
        with fresh(subject.staged) as engine:
            complaints = capacity_complaints(table, Hosting(Held(engine), Band(*subject.reference.loads.band)), sign)
        yield from (f"the hosting capacity for {kind} at {complaint}" for complaint in complaints)


def outage_complaints(subject: Subject) -> Iterator[str]:
    reference, outlets, keys = subject.reference, subject.outlets, subject.keys("line", "transformer")
    table = cimflow.contingencies(subject.network, tolerance=TIGHT_TOLERANCE).set_index("element").loc[keys]
    shapes = (reference.rated_amperes[key].shape for key in keys)
    edits = [
        "\n".join(f"open {key} {terminal + 1} {conductor + 1}" for terminal, conductor in np.ndindex(shape))
        for key, shape in zip(keys, shapes, strict=True)
    ]
    answers = solve_scenarios(subject.staged, reference, edits)
    v_pu, loading = outlets.node_pu(answers.volts)[:, outlets.is_judged], loading_pct(reference, answers.shares)
    is_cut_off = outlets.share_of_loads(outlets.branch_pu(answers.volts) <= WITHOUT_SUPPLY_PU) > 0
    for column, right, allowed in (
        ("unsupplied_kw", outlets.unsupplied_watts(answers.volts).sum(axis=1) / 1e3, 0),
        ("unsupplied_customers", is_cut_off @ reference.loads.customers, 0),
        ("min_pu", np.where(v_pu > WITHOUT_SUPPLY_PU, v_pu, np.inf).min(axis=1), OUTAGE_AGREEMENT_PU),
        ("max_loading_pct", loading.max(axis=1), 1e4 * OUTAGE_AGREEMENT_PU),
        ("violations", _broken(subject, answers.volts) + (loading > USUAL.loading).sum(axis=1), 0),
    ):
        yield from differences(f"{column} in an outage", table[column], right, allowed, keys)


def _broken(subject: Subject, volts: np.ndarray) -> np.ndarray:
    """How many voltages are past their limits in each row."""
    outlets, nodes, (low, high) = subject.outlets, subject.reference.nodes, subject.reference.loads.band
    pairs = np.vstack([outlets.pairs[outlets.is_judged], outlets.loads.ends])
    v_pu = np.hstack([outlets.node_pu(volts)[:, outlets.is_judged], outlets.branch_pu(volts)])
    v_pu = v_pu[:, np.unique(np.sort(pairs), axis=0, return_index=True)[1]]
    neutrals = (np.abs(volts) / nodes.base_volts)[:, ~outlets.is_judged]
    buses = [
        name[:-2]
        for name in nodes.names
        if name.endswith(".1") and {f"{name[:-1]}2", f"{name[:-1]}3"} <= {*nodes.names}
    ]
    triples = np.array([[nodes.names.index(f"{bus}.{number}") for number in (1, 2, 3)] for bus in buses], int)
    sequences = np.abs(across(volts, outlets.pairs)[:, triples] @ SEQUENCES)
    is_fed = sequences.max(axis=2) > WITHOUT_SUPPLY_PU * nodes.base_volts[triples[:, 0]]
    unbalanced = is_fed & (100 * sequences.min(axis=2) > USUAL.unbalance * sequences.max(axis=2))
    return np.hstack([(v_pu < low) | (v_pu > high), neutrals > USUAL.neutral, unbalanced]).sum(axis=1)
