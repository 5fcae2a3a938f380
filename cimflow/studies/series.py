"""Daily, yearly and duty runs."""

import os
import warnings
from collections.abc import Iterable, Iterator
from concurrent.futures import Executor
from contextlib import ExitStack, closing
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from ..errors import Error, NetworkWarning, Unsupported, suggestion
from ..network.network import Network
from ..settings import require_band, require_count
from ..solver.block import Block
from ..solver.lanes import Array
from ..solver.snapshot import system_of
from ..solver.system import System
from .ledger import Ledger
from .progress import progress_bar
from .recording import Limits
from .scenarios import Scenarios, chunk_size, pieces, solve_each
from .sequence import Sequence, is_sequential
from .streams import stream
from .summaries import TimeSeries
from .timeline import Timeline
from .workers import Job, Workers

DEFAULTS = {"daily": (24, 3600.0), "yearly": (8760, 3600.0), "duty": (100, 1.0)}  # steps, and the seconds of each
SPAN_VALUES = 2**20  # of shapes that are sampled at a time
MOST_STEPS = 10**8


def time_series(
    network: Network,
    mode: str = "daily",
    steps: int | None = None,
    step_seconds: float | None = None,
    *,
    nodes: Iterable[str] | None = None,
    out: str | os.PathLike[str] | None = None,
    limits: tuple[float, float] | None = None,
    progress: bool = True,
    threads: int | None = None,
    executor: Executor | None = None,
    **settings: Any,
) -> TimeSeries:
    """Follow the network's shapes. The first step is `step_seconds` after hour 0.

    `nodes` chooses the nodes or buses whose voltages are kept: all by default, and none if it is empty. With `out`
    they go to that CSV or Parquet file and not into memory. The summaries always cover every node.
    """
    if mode not in DEFAULTS:
        raise Error(f"mode must be one of {', '.join(DEFAULTS)}, not {mode!r}.")
    steps = DEFAULTS[mode][0] if steps is None else steps
    step_seconds = DEFAULTS[mode][1] if step_seconds is None else step_seconds
    require_count("steps", steps, MOST_STEPS)
    if not (isinstance(step_seconds, Real) and 0 < step_seconds < 1e10):
        raise Error(f"step_seconds must be a positive number, not {step_seconds!r}.")
    workers, system = Workers(threads, executor), system_of(network, settings)
    for reason in system.options.snapshot_only:
        raise Unsupported(reason)

    band = require_band(system.options.voltage_limits if limits is None else limits)
    columns = slice(None) if nodes is None else _columns(system, nodes)
    series = TimeSeries(system, steps, step_seconds, np.zeros(0, np.intp) if out else columns)
    direct = series.v_pu if nodes is None and not out and workers.share_memory else None
    ledgers = _ledgers(system, workers, Timeline(system, mode, step_seconds), steps, band, columns, direct)
    with ExitStack() as stack:
        write = out and stack.enter_context(stream(out, np.array(system.nodes.names, object)[columns].tolist()))
        advance, done = stack.enter_context(progress_bar(f"{mode} steps", steps, progress)), 0
        for ledger in stack.enter_context(closing(ledgers)):
            rows = slice(done, done := done + len(ledger.converged))
            series._enter(rows, ledger)
            if write:
                write(np.column_stack([series.hours[rows], ledger.v_pu]))
            elif direct is None:
                series.v_pu[rows] = ledger.v_pu
            advance(len(ledger.converged))
    return series


def _ledgers(
    system: System,
    workers: Workers,
    timeline: Timeline,
    steps: int,
    band: tuple[float, float],
    columns: Array | slice,
    direct: Array | None,
) -> Any:
    """Solve the steps a piece at a time. Voltages are written straight into `direct`, if it is given."""
    size, limits = chunk_size(system), Limits.of(system, band)

    def work() -> Iterator[tuple[slice, Scenarios, Array | None]]:
        for span in pieces(steps, size * max(1, SPAN_VALUES // (size * (timeline.width + 1)))):
            scenarios = timeline.scenarios(timeline.clock(span))
            for piece in pieces(span.stop - span.start, size):
                rows = slice(span.start + piece.start, span.start + piece.stop)
                yield rows, scenarios.part(piece), None if direct is None else direct[rows]

    if not is_sequential(system):
        yield from workers.map(Job(system, partial(_independent_steps, band, limits, columns)), work())
        return
    control_mode = system.options.control_mode or ("time" if timeline.mode == "duty" else "static")
    sequence = Sequence(system, control_mode, timeline.step_seconds)
    for rows, scenarios, into in work():
        ledger = Ledger(sequence.block, scenarios, band, into)
        sequence.run(scenarios, timeline.clock(rows), ledger)
        yield ledger.finish(limits, columns)
    if sequence.complaint:
        warnings.warn(f"{sequence.complaint} Such steps count as not converged.", NetworkWarning, stacklevel=3)


def _independent_steps(
    band: tuple[float, float], limits: Limits, columns: Array | slice, block: Block, piece: Any
) -> Ledger:
    _, scenarios, into = piece
    ledger = Ledger(block, scenarios, band, into)
    for rows in solve_each(block, scenarios, warm=True):
        ledger.measure()
        ledger.record(rows)
    return ledger.finish(limits, columns)


def _columns(system: System, names: Iterable[str]) -> Array:
    nodes = system.nodes
    columns: list[int] = []
    for name in names if isinstance(names, Iterable) and not isinstance(names, str) else [names]:
        name = str(name).lower()
        bus, _, number = name.rpartition(".")
        if name in nodes.bus_index:
            columns += range(*nodes.first_of_bus[nodes.bus_index[name] :][:2])
        elif number.isdecimal() and int(number):
            columns.append(nodes.find(bus, int(number)))
        else:
            raise Error(f'The network has no bus or node "{name}".{suggestion(name, nodes.buses)}')
    return np.array(list(dict.fromkeys(columns)), np.intp)
