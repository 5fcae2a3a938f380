"""What a reader wants to know first about a solved network, for a terminal or a notebook."""

from collections import Counter

import numpy as np

from ..arrays import PerUnit
from . import tables
from .solution import Solution
from .violations import Limits, Violations

WORST_LABELS = ("worst", "second", "third")


def phase_voltages(solution: Solution) -> PerUnit:
    """Per node: per unit as it is judged, or NaN for a neutral or a dead bus."""
    is_shown = solution.gauges.is_judged & ~solution.model.is_dead[solution.nodes.bus]
    return np.where(is_shown, solution.judged_pu, np.nan)


def summary(solution: Solution, limits: Limits) -> dict[str, str]:
    """A few facts, each under its label."""
    nodes, losses, is_dead = solution.nodes, tables.losses(solution), solution.model.is_dead
    head = -solution.element_powers[solution.model.sources.positions].sum()
    cut_off = f"; {is_dead.sum():,} of the buses without supply" if is_dead.any() else ""
    violations = Violations(solution, limits)
    counts = Counter(row.kind.replace("_", " ") for row in violations.rows)
    facts = {
        "buses": f"{len(nodes.buses):,}, with {nodes.count:,} nodes{cut_off}",
        "voltage": _voltage_range(solution),
        "head power": _power(head.real, head.imag),
        "losses": _power(losses["p"].sum(), losses["q"].sum()),
        "violations": ", ".join(f"{count:,} {kind}" for kind, count in counts.most_common()) or "none",
    }
    for label, at in zip(WORST_LABELS, violations.worst_first(), strict=False):
        facts[label] = f"{violations.rows[at].kind.replace('_', ' ')} at {violations.rows[at].described()}"
    return facts


def _voltage_range(solution: Solution) -> str:
    v_pu, names = phase_voltages(solution), solution.nodes.names
    if np.isnan(v_pu).all():
        return "no phase is fed"
    low, high = np.nanargmin(v_pu), np.nanargmax(v_pu)
    return f"{v_pu[low]:.4f} pu at {names[low]} to {v_pu[high]:.4f} pu at {names[high]}"


def _power(watts: float, vars_: float) -> str:
    return f"{watts / 1e3:z,.1f} kW, {vars_ / 1e3:z,.1f} kvar"
