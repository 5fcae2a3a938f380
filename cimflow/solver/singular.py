"""Factorising a matrix that may be singular, and naming the buses that make it so."""

from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from ..errors import Error, some_of
from . import assembly
from .lanes import Array
from .linear import SOLVERS, Factorisation, Singular, SuperLU
from .nodes import components

if TYPE_CHECKING:
    from .system import System


def factorise(system: "System", matrix: sparse.csr_array) -> Factorisation:
    if not np.isfinite(matrix.data).all():
        raise _refusal(
            system, matrix, ~np.isfinite(matrix @ np.ones(system.size)), "an admittance is not a finite number"
        )
    solver = SOLVERS[system.settings.linear_solver]
    try:
        return solver(matrix, system.ports)
    except Singular:
        pass
    # Parts that no source reaches are at zero volts, whatever is added to their diagonal.
    label = components(system.size, *matrix.nonzero())
    dead = np.flatnonzero(~np.isin(label, label[system.source_currents[:-1] != 0]))
    assembly.stamp(matrix, dead[:, None], (1 + np.abs(matrix.diagonal()[dead]) + 0j)[:, None, None])
    try:
        return solver(matrix, system.ports)
    except Singular:
        raise undetermined(system, matrix) from None


def undetermined(system: "System", matrix: sparse.csr_array) -> Error:
    """The unknowns that move most when a slightly damped matrix is solved are those that span its null space."""
    scale = np.sqrt(abs(matrix).max(axis=1).toarray().ravel()) + 1e-30
    damped = sparse.csr_array(matrix / scale / scale[:, None] + 1e-12 * sparse.eye_array(system.size))
    probe = np.random.default_rng(0).random(system.size + 1) + 0j
    try:
        response = np.abs(SuperLU(damped, system.ports).sweep(probe)[0][:-1])
    except Singular:
        response = np.ones(system.size)
    return _refusal(system, matrix, response > 0.01 * response.max(), "nothing fixes the voltage or current")


def _refusal(system: "System", matrix: sparse.csr_array, unknowns: Array, cause: str) -> Error:
    inner = unknowns & (np.arange(system.size) >= system.node_unknowns)  # these stand for the nodes that they touch
    touched = np.append(unknowns | (abs(matrix) @ inner > 0), False)
    buses = some_of(system.nodes.buses_of(np.flatnonzero(touched[system.unknown_of_node[:-1]])))
    return Error(
        f"The network cannot be solved: {cause} at the buses {buses}. Look there for impedances that are zero or "
        "that cancel, and for loops of ideal elements."
    )
