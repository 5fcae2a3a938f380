"""The system matrix as users see it."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..model.assembly import whole_values
from .solution import Solution

if TYPE_CHECKING:
    from scipy import sparse


class Admittance(NamedTuple):
    """A network's system matrix."""

    matrix: "sparse.csr_array"
    """Siemens."""
    nodes: list[str]
    """The "bus.node" of each row and column."""


def admittance_of(solution: Solution) -> Admittance:
    """The currents of links are eliminated again, so that the rows do not depend on the tolerance."""
    model, stamps = solution.model, solution.stamps
    matrix = model.layout.pattern.with_values(whole_values(stamps, model.layout))
    names = np.array(model.nodes.names, object)[model.unknowns.first_node].tolist()
    inner = np.diff(stamps.starts) - np.diff(model.nodes.starts)
    for position in np.flatnonzero(inner):
        names += [f"{model.network._every[position].key}#{at + 1}" for at in range(inner[position])]
    if len(links := model.link_unknowns):
        from scipy.sparse import csr_array, linalg

        kept = np.setdiff1d(np.arange(len(names)), links)
        through = csr_array(linalg.inv(matrix[links][:, links].tocsc()).reshape(len(links), -1))
        matrix = csr_array(matrix[kept][:, kept] - matrix[kept][:, links] @ through @ matrix[links][:, kept])
        names = [names[at] for at in kept]
    matrix.eliminate_zeros()
    return Admittance(matrix, names)
