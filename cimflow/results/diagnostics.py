"""The inside of a result, for the validation harness."""

import numpy as np

from ..solver.lanes import Array
from .result import Result


def primitives(result: Result) -> dict[str, Array]:
    """The primitive admittance of each linear element that has no unknowns of its own."""
    elements = result.network.elements
    return {
        elements[position].key: block
        for group, blocks, conductors in result._solution.primitives()
        if blocks.shape[1] == conductors
        for position, block in zip(group.positions, blocks, strict=True)
    }


def yvv_size(result: Result) -> int:
    return result._solution.system.size


def residuals(result: Result) -> list[float]:
    """The largest per-unit change in each iteration."""
    return list(result._residuals)


def kirchhoff_mismatch(result: Result) -> float:
    """The largest sum of the currents at a node, as a share of the sizes of the terms in that sum."""
    solution = result._solution
    system = solution.system
    total = np.zeros(system.size + 1, complex)
    np.add.at(total, system.unknown_of_node[system.nodes.of_conductor], np.nan_to_num(solution.currents))
    terms = np.append(abs(solution.matrix) @ np.abs(solution.unknowns[:-1]), 0)
    terms += np.abs(system.source_currents)
    nodes = slice(system.node_unknowns)
    return float(
        np.divide(np.abs(total[nodes]), terms[nodes], out=np.zeros(system.node_unknowns), where=terms[nodes] > 0).max()
    )
