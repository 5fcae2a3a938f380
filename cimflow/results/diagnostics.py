"""The inside of a result, for the validation harness."""

import numpy as np

from ..arrays import Siemens
from ..elements.families import FAMILIES
from ..model.assembly import whole_values
from .result import Result


def primitives(result: Result) -> dict[str, Siemens]:
    """The primitive admittance of each linear element that has no unknowns of its own."""
    solution = result._solution
    is_plain = np.diff(solution.stamps.starts) == np.diff(solution.nodes.starts)
    is_plain[solution.model.merged.positions] = False
    found = zip(*solution.network._of(*FAMILIES), strict=True)
    return {element.key: solution.stamps.block(position) for position, element in found if is_plain[position]}


def yvv_size(result: Result) -> int:
    """The rows of `result.admittance`."""
    model = result._solution.model
    return model.unknowns.size - len(model.link_unknowns)


def residuals(result: Result) -> list[float]:
    """The largest per-unit change in each iteration."""
    return result._residuals.tolist()


def kirchhoff_mismatch(result: Result) -> float:
    """The largest sum of the currents at a node, as a share of the sizes of the terms in that sum."""
    solution = result._solution
    model, count = solution.model, solution.model.unknowns.of_nodes
    total = np.zeros(model.unknowns.size + 1, complex)
    np.add.at(total, model.unknowns.of_node[model.nodes.of_conductor], np.nan_to_num(solution.currents))
    matrix = model.layout.pattern.with_values(whole_values(solution.stamps, model.layout))
    terms = np.append(abs(matrix) @ np.abs(solution.unknowns[:-1]), 0)
    np.add.at(terms, model.sources.unknowns, np.abs(solution.source_currents))
    return float(np.divide(np.abs(total[:count]), terms[:count], out=np.zeros(count), where=terms[:count] > 0).max())
