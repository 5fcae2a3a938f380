"""The currents of ideal switches."""

import numpy as np

from ..arrays import Amperes
from ..linear.graphs import components
from ..model.model import Model


def switch_currents(model: Model, others: Amperes) -> Amperes:
    """Per closed wire, from Kirchhoff's law at the nodes that the wires merge. `others` has those of all conductors."""
    from scipy import sparse
    from scipy.sparse.linalg import splu

    nodes = model.nodes
    ends = nodes.of_conductor[model.merged.wires]
    if model.settings.neutrals == "kron":
        ends = np.where(np.append(model.levels.is_neutral, True)[ends], nodes.count, ends)
    drawn = np.zeros(nodes.count + 1, complex)
    np.add.at(drawn, nodes.of_conductor, others)
    wires = np.repeat(np.arange(len(ends)), 2)
    incidence = sparse.csr_array((np.tile([1.0, -1.0], len(ends)), (ends.ravel(), wires)), (nodes.count + 1, len(ends)))
    # One node of each merged set is left out: earth where it is among them, since it takes any current.
    label = components(nodes.count + 1, ends)
    free = np.ones(nodes.count + 1, bool)
    free[nodes.count - np.unique(label[::-1], return_index=True)[1]] = False
    incidence, flows = incidence[free], []
    # A wire's current is determined if it does not depend on how the wires' tiny conductances compare.
    for conductance in np.random.default_rng(0).uniform(1, 2, (2, len(ends))) if free.any() else ():
        laplacian = splu(sparse.csc_array(incidence * conductance @ incidence.T, dtype=complex))
        flows.append(conductance * (incidence.T @ laplacian.solve(-drawn[free])))
    if not flows:
        return np.full(len(ends), complex(np.nan, np.nan))
    determined = (np.abs(flows[0] - flows[1]) <= 1e-9 * np.abs(drawn).max()) & (ends[:, 0] != ends[:, 1])
    return np.where(determined, flows[0], complex(np.nan, np.nan))
