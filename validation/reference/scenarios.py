"""OpenDSS's answer to a script after some edits, as each scenario of a study has them."""

from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..criteria import TIGHT_TOLERANCE
from .engine import fresh
from .snapshot import Snapshot, solved_elements, solved_nodes
from .staging import Staged


class Answers(NamedTuple):
    """A row per scenario, and a column per node or per rated element. All are smooth in the scenario's powers."""

    volts: np.ndarray
    power: np.ndarray  # into the first terminal
    loss: np.ndarray
    shares: np.ndarray  # complex: each conductor's current over its rating, with the elements' side by side


def rated_keys(reference: Snapshot) -> list[str]:
    enabled = {each.name for each in reference.elements}
    return [key for key, rated in reference.rated_amperes.items() if key in enabled and np.isfinite(rated).any()]


def loading_pct(reference: Snapshot, shares: np.ndarray) -> np.ndarray:
    sizes = [reference.rated_amperes[key].size for key in rated_keys(reference)]
    return 100 * np.maximum.reduceat(np.abs(shares), np.cumsum([0, *sizes[:-1]]), axis=-1)


def solve_scenarios(staged: Staged, reference: Snapshot, edits: Sequence[str]) -> Answers:
    """Each is solved from the script's own state. `reference` is the answer with no edit."""
    return Answers._make(map(np.array, zip(*(_solve(staged.script, reference, each) for each in edits), strict=True)))


@lru_cache(maxsize=512)
def _solve(script: Path, reference: Snapshot, edits: str) -> Answers:
    with fresh(Staged(script, [])) as engine:
        engine.read()
        for command in edits.splitlines():
            engine.dss.Text.Command(command)
        engine.solve(TIGHT_TOLERANCE)
        nodes = solved_nodes(engine.dss)
        found = {each.name: each for each in solved_elements(engine.dss, nodes)}
    rated = [found[key] for key in rated_keys(reference)]
    return Answers(
        nodes.volts[[nodes.names.index(name) for name in reference.nodes.names]],
        np.array([each.powers[: each.conductors].sum() for each in rated]),
        np.array([each.loss.real for each in rated]),
        np.concatenate([each.currents / reference.rated_amperes[each.name].ravel() for each in rated]),
    )
