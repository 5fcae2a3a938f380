"""Node voltages of the two engines, side by side."""

from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from ..criteria import FLOATING_FLOOR_PU, FLOOR_MULTIPLE
from ..reference.snapshot import Nodes


def node_names(table: pd.DataFrame) -> list[str]:
    return [f"{bus}.{node}" for bus, node in zip(table["bus"].tolist(), table["node"].tolist(), strict=True)]


def positions(wanted: Sequence[str], among: Sequence[str]) -> np.ndarray:
    """Where each wanted key stands in `among`, or -1."""
    index = {key: position for position, key in enumerate(among)}
    return np.array([index.get(key, -1) for key in wanted], dtype=int)


def picked(values: np.ndarray, at: np.ndarray) -> np.ndarray:
    """The values at the given positions, with NaN for -1."""
    return np.append(values, np.nan)[at]


def unmatched(what: str, ours: Collection[str], theirs: Collection[str]) -> list[str]:
    """A complaint for each engine that lacks something that the other has."""
    complaints = []
    for engine, lacking in (("cimflow", set(theirs) - set(ours)), ("OpenDSS", set(ours) - set(theirs))):
        if lacking:
            more = f" and {len(lacking) - 1} more" if len(lacking) > 1 else ""
            complaints.append(f"{engine} lacks {what} {min(lacking)}{more}")
    return complaints


def allowance_pu(nodes: Nodes, agreement_pu: float) -> np.ndarray:
    return agreement_pu + FLOOR_MULTIPLE * nodes.floor_pu


def largest(errors: np.ndarray) -> float | None:
    return float(errors.max()) if errors.size else None


class VoltageErrors:
    """cimflow's `voltages` table against the reference. The arrays follow the reference's nodes."""

    def __init__(self, table: pd.DataFrame, nodes: Nodes) -> None:
        self._names, self._nodes = node_names(table), nodes
        at = positions(nodes.names, self._names)
        self.volts = picked(table["v_re"].to_numpy() + 1j * table["v_im"].to_numpy(), at)
        self._shared = at >= 0
        errors = np.nan_to_num(np.abs(self.volts - nodes.volts) / nodes.base_volts, nan=np.inf)
        self.pu = np.where(self._shared, errors, 0)
        self.floating = nodes.floor_pu > FLOATING_FLOOR_PU
        self._held = self._shared & ~self.floating

    @property
    def largest_pu(self) -> float | None:
        return largest(self.pu[self._held])

    @property
    def largest_floating_pu(self) -> float | None:
        return largest(self.pu[self._shared & self.floating])

    @property
    def worst_node(self) -> str:
        return self._nodes.names[np.where(self._held, self.pu, -1).argmax()] if self._held.any() else ""

    def complaints(self, agreement_pu: float) -> list[str]:
        complaints = unmatched("node", self._names, self._nodes.names)
        allowed = allowance_pu(self._nodes, agreement_pu)
        if count := np.count_nonzero(self.pu > allowed):
            worst = (self.pu / allowed).argmax()
            complaints.append(
                f"node {self._nodes.names[worst]} is off by {self.pu[worst]:.1e} pu where {allowed[worst]:.1e} "
                f"is allowed ({count} of {len(allowed)} nodes are over)"
            )
        return complaints
