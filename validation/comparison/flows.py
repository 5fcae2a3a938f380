"""Terminal currents, powers and losses of the two engines, side by side."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from cimflow.results.result import Result

from ..criteria import CURRENT_MULTIPLE, FLOOR_MULTIPLE
from ..reference.snapshot import Snapshot
from .voltages import allowance_pu, picked, positions, unmatched

LOWEST_BASE_VA = 1000.0  # for a network that carries next to nothing


class Difference(NamedTuple):
    """One quantity in SI units. It is NaN where cimflow has no value."""

    quantity: str
    unit: str
    labels: list[str]
    ours: np.ndarray
    theirs: np.ndarray
    allowed: np.ndarray
    base: np.ndarray | float

    @property
    def excess(self) -> np.ndarray:
        """Each error as a multiple of what is allowed."""
        return np.nan_to_num(np.abs(self.ours - self.theirs) / self.allowed, nan=np.inf)

    @property
    def largest_pu(self) -> float:
        return float(np.nanmax(np.abs(self.ours - self.theirs) / self.base, initial=0))

    def complaints(self) -> list[str]:
        if not (self.excess > 1).any():
            return []
        worst = self.excess.argmax()
        ours = "nothing" if np.isnan(self.ours[worst]) else f"{self.ours[worst]:.9g} {self.unit}"
        return [f"the {self.quantity} of {self.labels[worst]} is {ours} against {self.theirs[worst]:.9g} {self.unit}"]


class Flows:
    """Per-unit figures are on the largest apparent power in any one conductor of the network."""

    def __init__(self, result: Result, reference: Snapshot, agreement_pu: float) -> None:
        elements, nodes = reference.elements, reference.nodes
        sizes = [len(element.nodes) for element in elements]
        self.starts = np.cumsum([0, *sizes[:-1]])  # of each element's conductors
        labels = [
            _label(element.name, place // element.conductors + 1, place % element.conductors + 1)
            for element in elements
            for place in range(len(element.nodes))
        ]
        at, currents, floor, powers = (
            np.concatenate([getattr(element, field) for element in elements])
            for field in ("nodes", "currents", "current_floor", "powers")
        )

        base_va = max(LOWEST_BASE_VA, np.abs(powers).max())
        # An earthed conductor has no base of its own, and takes the lowest of its element.
        lowest_volts = np.minimum.reduceat(np.append(nodes.base_volts, nodes.base_volts.max())[at], self.starts)
        base_amps = base_va / np.where(at >= 0, nodes.base_volts[at], np.repeat(lowest_volts, sizes))
        own_amps = np.repeat(np.maximum.reduceat(np.abs(currents), self.starts), sizes)
        allowed_amps = agreement_pu * (CURRENT_MULTIPLE * own_amps + base_amps) + FLOOR_MULTIPLE * floor
        allowed_volts = np.append(allowance_pu(nodes, agreement_pu) * nodes.base_volts, 0)[at]
        volts = np.append(np.abs(nodes.volts), 0)[at]
        allowed_va = volts * allowed_amps + np.abs(currents) * allowed_volts + agreement_pu * base_va

        our_labels = _labels(result.currents)
        self._unmatched = unmatched("the current of", our_labels, labels)
        ours = picked(_complex(result.currents, "i_re", "i_im"), positions(labels, our_labels))
        self.currents = Difference("current", "A", labels, ours, currents, allowed_amps, base_amps)
        ours = picked(_complex(result.powers, "p", "q"), positions(labels, _labels(result.powers)))
        self.powers = Difference("power", "VA", labels, ours, powers, allowed_va, base_va)

        lossy = [index for index, element in enumerate(elements) if element.delivers_power]
        names = [elements[index].name for index in lossy]
        ours = picked(_complex(result.losses, "p", "q"), positions(names, result.losses["element"].tolist()))
        theirs = np.array([elements[index].loss for index in lossy])
        allowed = np.add.reduceat(allowed_va, self.starts)[lossy]
        self.losses = Difference("loss", "VA", names, ours, theirs, allowed, base_va)

    def complaints(self) -> list[str]:
        """Powers follow from currents and losses from powers, so only the first that differs is news."""
        return self._unmatched or self.currents.complaints() or self.powers.complaints() or self.losses.complaints()


def _label(element: str, terminal: int, conductor: int) -> str:
    return f"{element} terminal {terminal} conductor {conductor}"


def _labels(table: pd.DataFrame) -> list[str]:
    return list(map(_label, table["element"].tolist(), table["terminal"].tolist(), table["conductor"].tolist()))


def _complex(table: pd.DataFrame, real: str, imaginary: str) -> np.ndarray:
    return table[real].to_numpy(dtype=float) + 1j * table[imaginary].to_numpy(dtype=float)
