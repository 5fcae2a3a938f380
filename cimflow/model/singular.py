"""Naming the buses that make a matrix singular."""

import numpy as np

from ..errors import Error, some_of
from ..linear.patterns import Matrix
from ..linear.solvers import Singular, superlu
from .nodes import Nodes
from .unknowns import Unknowns


class Undetermined(Error):
    """The equations of a network have no single solution."""


def undetermined(singular: Matrix, nodes: Nodes, unknowns: Unknowns) -> Undetermined:
    """The unknowns that move most when a slightly damped matrix is solved are those that span its null space."""
    from scipy import sparse

    matrix, size = singular.pattern.with_values(singular.values), unknowns.size
    at_fault, cause = ~np.isfinite(matrix @ np.ones(size)), "an admittance is not a finite number"
    if not at_fault.any():
        scale = np.sqrt(abs(matrix).max(axis=1).toarray().ravel()) + 1e-30
        damped = sparse.csr_array(matrix / scale / scale[:, None] + 1e-12 * sparse.eye_array(size))
        try:
            response = np.abs(superlu(damped).solve(np.random.default_rng(0).random(size) + 0j, "T"))
        except Singular:
            response = np.ones(size)
        at_fault, cause = response > 0.01 * response.max(), "nothing fixes the voltage or current"
    inner = at_fault & (np.arange(size) >= unknowns.of_nodes)  # these stand for the nodes that they touch
    with np.errstate(invalid="ignore"):
        touched = np.append(at_fault | (abs(matrix) @ inner > 0), False)
    buses = some_of(nodes.buses_of(np.flatnonzero(touched[unknowns.of_node[:-1]])))
    return Undetermined(
        f"The network cannot be solved: {cause} at the buses {buses}. Look there for impedances that are zero or "
        "that cancel, and for loops of ideal elements."
    )
