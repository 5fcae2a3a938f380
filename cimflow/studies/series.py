"""Daily, yearly and duty runs."""

import os
import warnings
from collections import deque
from collections.abc import Generator, Iterable, Iterator
from concurrent.futures import Executor
from contextlib import ExitStack, closing
from functools import partial
from typing import Unpack

import numpy as np

from ..arrays import NodeIndices, PerUnit
from ..controls.memory import shelves
from ..differences.lookout import Lookout, warn_of_caveats, watches_for
from ..errors import Error, NetworkWarning, suggestion
from ..model.gauges import place_gauges
from ..model.model import Model
from ..model.nodes import Nodes
from ..network.network import Network
from ..settings import SettingKeywords, require_band, require_count
from ..simulation.clock import Moment, require_mode, require_step, times_after
from ..simulation.courses import series_course
from ..simulation.loop import Loop
from ..simulation.scenarios import Scenarios
from ..simulation.state import first_state, hunting_complaint, rest_banks
from ..simulation.timeline import Timeline, running_after
from ..solver.block import WIDTH
from .coverage import warn_of_missed_shapes
from .ledger import Ledger, Wanted, take_steps
from .pieces import chunk_size, pieces
from .progress import progress_bar
from .streams import stream
from .summaries import TimeSeries
from .workers import Job, Workers, model_for_study

Piece = tuple[Scenarios, PerUnit | None]  # some steps, and any table that their voltages go straight into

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
    **settings: Unpack[SettingKeywords],
) -> TimeSeries:
    """Follow the network's shapes. The first step is `step_seconds` after hour 0.

    `nodes` chooses the nodes or buses whose voltages are kept: all by default, and none if it is empty. With `out`
    they go to that CSV or Parquet file and not into memory. The summaries always cover every node.
    """
    require_mode(mode)
    steps = DEFAULTS[mode][0] if steps is None else steps
    step_seconds = DEFAULTS[mode][1] if step_seconds is None else step_seconds
    require_count("steps", steps, MOST_STEPS)
    require_step("step_seconds", step_seconds)
    if mode == "duty" and isinstance(network, Network) and network.options.duty_control_mode:
        network = network.with_options(control_mode=network.options.duty_control_mode)
    workers, model = Workers(threads, executor), model_for_study(network, settings)
    timeline, band = Timeline(model, mode), require_band(network.options.voltage_limits if limits is None else limits)

    columns = slice(None) if nodes is None else _columns(model.nodes, nodes)
    series = TimeSeries(model, steps, step_seconds, np.zeros(0, np.intp) if out else columns)
    direct = series.v_pu if nodes is None and not out and workers.share_memory else None
    work, wanted = _work(timeline, steps, step_seconds, direct), Wanted.of(model, place_gauges(model), band, columns)
    warn_of_caveats(network, mode, stacklevel=2)
    warn_of_missed_shapes(network, mode, steps, step_seconds, stacklevel=2)
    lookout, pending = Lookout(watches_for(model)), deque[Scenarios]()
    if lookout.watches:
        work, wanted = _noting(work, pending), wanted._replace(watched=lookout.unknowns)
    if _is_sequential(model):
        ledgers = _in_sequence(model, work, wanted)
    else:
        ledgers = workers.map(Job(model, partial(_on_their_own, wanted)), work)
    with ExitStack() as stack:
        write = out and stack.enter_context(stream(out, np.array(model.nodes.names, object)[columns].tolist()))
        advance, done = stack.enter_context(progress_bar(f"{mode} steps", steps, progress)), 0
        for ledger in stack.enter_context(closing(ledgers)):
            rows = slice(done, done := done + len(ledger.converged))
            series._enter(rows, ledger)
            if pending:
                lookout.see(series_course(model, pending.popleft(), wanted.watched, ledger.sightings))
            if write:
                write(np.column_stack([series.hours[rows], ledger.v_pu]))
            elif direct is None:
                series.v_pu[rows] = ledger.v_pu
            advance(len(ledger.converged))
    lookout.warn(stacklevel=2)
    return series


def _noting(work: Iterable[Piece], pending: deque[Scenarios]) -> Iterator[Piece]:
    for piece in work:
        pending.append(piece[0])
        yield piece


def _work(timeline: Timeline, steps: int, step_seconds: float, direct: PerUnit | None) -> Iterator[Piece]:
    size, now, running = chunk_size(timeline.model), Moment(), first_state(timeline.model).pv_running
    for span in pieces(steps, size * max(1, SPAN_VALUES // (size * (timeline.width + 1)))):
        seconds, now = times_after(now, step_seconds, span.stop - span.start)
        scenarios = timeline.scenarios(seconds, step_seconds, running)
        running = running_after(scenarios, len(running))
        for rows in pieces(scenarios.size, size):
            yield scenarios.part(rows), None if direct is None else direct[span][rows]


def _is_sequential(model: Model) -> bool:
    """Whether a step depends on the one before."""
    remembers = model.sensors.controls or model.devices.of_kind.storage or shelves(model)
    return bool(remembers or model.devices.laws["has_jump"].any())


def _in_sequence(model: Model, work: Iterable[Piece], wanted: Wanted) -> Generator[Ledger, None, None]:
    loop, state, complaint = Loop(model, WIDTH), first_state(model), ""
    rest_banks(model, state)
    for steps, into in work:
        ledger = take_steps(loop, steps, state, wanted, into)
        if ledger.hunts.any() and not complaint:
            complaint = f"At hour {steps.table.seconds[ledger.hunts][0] / 3600:g}: {hunting_complaint(model, state)}"
        yield ledger
    if complaint:
        warnings.warn(f"{complaint} Such steps count as not converged.", NetworkWarning, stacklevel=3)


def _on_their_own(wanted: Wanted, loop: Loop, piece: Piece) -> Ledger:
    steps, into = piece
    return take_steps(loop, steps, first_state(loop.model), wanted, into)


def _columns(nodes: Nodes, names: Iterable[str]) -> NodeIndices:
    columns: list[int] = []
    for name in names if isinstance(names, Iterable) and not isinstance(names, str) else [names]:
        name = str(name).lower()
        bus, _, number = name.rpartition(".")
        if name in nodes.bus_index:
            columns += nodes.of_bus(name)
        elif number.isdecimal() and int(number):
            columns.append(nodes.find(bus, int(number)))
        else:
            raise Error(f'The network has no bus or node "{name}".{suggestion(name, nodes.buses)}')
    return np.array(list(dict.fromkeys(columns)), np.intp)
