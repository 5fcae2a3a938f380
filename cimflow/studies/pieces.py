"""Cutting many scenarios into pieces of work, and solving those that do not depend on each other."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..arrays import Flags, PerUnit
from ..model.gauges import Gauges
from ..model.model import Model
from ..results.violations import ROUNDING_PU
from ..settings import require_band
from ..simulation.loop import Loop
from ..simulation.recording import SOLVED, Book, no_progress
from ..simulation.scenarios import Scenarios
from ..simulation.state import first_state
from ..simulation.voltmeters import NO_INDICES, Voltmeter, node_voltmeter
from ..solver.block import WIDTH
from .loading import Ammeters, Loadbook, Loadings

CHUNK_VALUES = 2**18  # scenarios times nodes in one piece of work


def chunk_size(model: Model, values: int = CHUNK_VALUES) -> int:
    """Scenarios in one piece of work. It depends on the network alone, so that answers do not depend on the workers."""
    return WIDTH * min(max(values // (WIDTH * model.nodes.count), 1), 64 * values // CHUNK_VALUES)


def pieces(total: int, size: int) -> Iterator[slice]:
    return (slice(start, min(start + size, total)) for start in range(0, total, size))


def with_rounding(band: tuple[float, float]) -> tuple[float, float]:
    """As in a snapshot, a voltage on its limit does not break it."""
    low, high = require_band(band)
    return max(low - ROUNDING_PU, 0.0), high + ROUNDING_PU


class Limits(NamedTuple):
    """Per node, the per-unit voltages between which it should stay. Neutrals have none."""

    low: PerUnit
    high: PerUnit

    @classmethod
    def of(cls, gauges: Gauges, band: tuple[float, float]) -> "Limits":
        low, high = with_rounding(band)
        return cls(np.where(gauges.is_judged, low, -np.inf), np.where(gauges.is_judged, high, np.inf))


class Voltages(NamedTuple):
    """A row per scenario, of NaN where it did not converge."""

    converged: Flags
    v_pu: PerUnit  # against earth
    judged: PerUnit  # as the gauges see them; the same array where they see nothing else
    loadings: Loadings | None = None


def see_other_voltages(model: Model, gauges: Gauges) -> bool:
    """Whether any gauge is not from its node to earth, on its bus's base."""
    return not ((gauges.against == model.nodes.count).all() and (gauges.nominal == model.levels.bases).all())


def gauge_voltmeter(model: Model, gauges: Gauges, table: PerUnit) -> Voltmeter:
    of_node, against = model.unknowns.of_node, gauges.against
    ends = NO_INDICES if (against == model.nodes.count).all() else of_node[against]
    return Voltmeter.between(of_node[:-1], ends, gauges.nominal, table)


def solve_each(
    loop: Loop, scenarios: Scenarios, count: int, gauges: Gauges | None = None, into: PerUnit | None = None,
    ammeters: Ammeters | None = None,
) -> Voltages:  # fmt: skip
    """Each scenario as `solve` would: from cold, and with controls of its own. `into` is room for the voltages."""
    model = loop.model
    judged = v_pu = np.empty((count, model.nodes.count)) if into is None else into
    book = Book(no_progress(count), node_voltmeter(model, v_pu))
    loadbook = Loadbook(model, ammeters, count) if ammeters else None
    if gauges and see_other_voltages(model, gauges):
        book = book._replace(judged=gauge_voltmeter(model, gauges, judged := np.empty(v_pu.shape)))
    loop.seek_tangent()
    loop.run(scenarios, first_state(model, count), book, False, loadbook)
    converged = book.progress["outcome"] == SOLVED
    v_pu[~converged] = judged[~converged] = np.nan
    return Voltages(converged, v_pu, judged, loadbook.loadings(converged) if loadbook else None)
