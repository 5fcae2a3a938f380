"""Cutting many scenarios into pieces of work, and solving those that do not depend on each other."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..arrays import Flags, PerUnit
from ..model.gauges import Gauges
from ..model.model import Model
from ..settings import require_band
from ..simulation.loop import Loop
from ..simulation.recording import NO_VOLTMETER, SOLVED, Book, Voltmeter, no_progress, node_voltmeter
from ..simulation.scenarios import Scenarios
from ..simulation.state import first_state
from ..solver.block import WIDTH

CHUNK_VALUES = 2**18  # scenarios times nodes in one piece of work


def chunk_size(model: Model) -> int:
    """Scenarios in one piece of work. It depends on the network alone, so that answers do not depend on the workers."""
    return WIDTH * min(max(CHUNK_VALUES // (WIDTH * model.nodes.count), 1), 64)


def pieces(total: int, size: int) -> Iterator[slice]:
    return (slice(start, min(start + size, total)) for start in range(0, total, size))


class Limits(NamedTuple):
    """Per node, the per-unit voltages between which it should stay. Neutrals have none."""

    low: PerUnit
    high: PerUnit

    @classmethod
    def of(cls, gauges: Gauges, band: tuple[float, float]) -> "Limits":
        low, high = require_band(band)
        return cls(np.where(gauges.is_judged, low, -np.inf), np.where(gauges.is_judged, high, np.inf))


class Voltages(NamedTuple):
    """A row per scenario, of NaN where it did not converge."""

    converged: Flags
    v_pu: PerUnit  # against earth
    judged: PerUnit  # as the gauges see them; the same array where they see nothing else

    @classmethod
    def in_book(cls, book: Book) -> "Voltages":
        converged, v_pu = book.progress["outcome"] == SOLVED, book.voltages.table
        judged = v_pu if book.judged is NO_VOLTMETER else book.judged.table
        v_pu[~converged] = judged[~converged] = np.nan
        return cls(converged, v_pu, judged)


def open_book(model: Model, count: int, gauges: Gauges | None, into: PerUnit | None) -> Book:
    """For magnitudes: in the table `into` if there is one, and also as any gauges see them."""
    nodes, of_node = model.nodes.count, model.unknowns.of_node
    book = Book(no_progress(count), node_voltmeter(model, np.empty((count, nodes)) if into is None else into))
    if gauges is None or ((gauges.against == nodes).all() and (gauges.nominal == model.levels.bases).all()):
        return book
    return book._replace(
        judged=Voltmeter(of_node[:-1], of_node[gauges.against], 1 / gauges.nominal, np.empty((count, nodes)))
    )


def solve_each(
    loop: Loop, scenarios: Scenarios, count: int, gauges: Gauges | None = None, into: PerUnit | None = None
) -> Voltages:
    """Each scenario as `solve` would: from cold, and with controls of its own."""
    book = open_book(loop.model, count, gauges, into)
    loop.run(scenarios, first_state(loop.model, count), book, False)
    return Voltages.in_book(book)
