"""What a reader wants to know first about a solved network, for a terminal or a notebook."""

from collections import defaultdict

import numpy as np

from ..arrays import PerUnit
from . import tables
from .solution import Solution
from .violations import Limits, Violations


def phase_voltages(solution: Solution) -> PerUnit:
    """Per node: per unit as it is judged, or NaN for a neutral or a dead bus."""
    is_shown = solution.gauges.is_judged & ~solution.model.is_dead[solution.nodes.bus]
    return np.where(is_shown, solution.judged_pu, np.nan)


def summary(solution: Solution, limits: Limits) -> dict[str, str]:
    """A few facts, each under its label."""
    nodes, losses, is_dead = solution.nodes, tables.losses(solution), solution.model.is_dead
    head = -solution.element_powers[solution.model.sources.positions].sum()
    cut_off = f"; {is_dead.sum():,} of the buses without supply" if is_dead.any() else ""
    return {
        "buses": f"{len(nodes.buses):,}, with {nodes.count:,} nodes{cut_off}",
        "voltage": _voltage_range(solution),
        "head power": _power(head.real, head.imag),
        "losses": _power(losses["p"].sum(), losses["q"].sum()),
    } | (_worst_of_each_kind(Violations(solution, limits)) or {"violations": "none"})


def _worst_of_each_kind(violations: Violations) -> dict[str, str]:
    by_kind = defaultdict(list)
    for at in violations.worst_first():
        by_kind[violations.rows[at].kind.replace("_", " ")].append(violations.rows[at])
    return {kind: f"{len(rows):,}; worst at {rows[0].described()}" for kind, rows in by_kind.items()}


def _voltage_range(solution: Solution) -> str:
    v_pu, names = phase_voltages(solution), solution.nodes.names
    if np.isnan(v_pu).all():
        return "no phase is fed"
    low, high = np.nanargmin(v_pu), np.nanargmax(v_pu)
    return f"{v_pu[low]:.4f} pu at {names[low]} to {v_pu[high]:.4f} pu at {names[high]}"


def _power(watts: float, vars_: float) -> str:
    return f"{watts / 1e3:z,.1f} kW, {vars_ / 1e3:z,.1f} kvar"
