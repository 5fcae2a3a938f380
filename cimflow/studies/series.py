"""Daily, yearly and duty runs, and runs through tables of readings."""

import os
import warnings
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import Executor
from contextlib import ExitStack, closing
from datetime import tzinfo
from typing import Unpack

import numpy as np

from ..differences.lookout import Lookout, warn_of_caveats, watches_for
from ..errors import Error, NetworkWarning
from ..model.gauges import place_gauges
from ..network.network import Network
from ..settings import SettingKeywords, require_band, require_count
from ..simulation.clock import require_hour, require_mode, require_step
from ..simulation.courses import series_course
from ..simulation.scenarios import Scenarios
from .choices import chosen_elements, chosen_nodes
from .coverage import warn_of_missed_shapes
from .ledger import Wanted
from .loading import Ammeters
from .progress import progress_bar
from .readings.columns import require_unit
from .readings.readings import Readings, Source, Tables
from .readings.stamps import SAME_SECOND, require_zone
from .stepping import Calendar, Piece, Stepper
from .streams import stream
from .summaries import TimeSeries
from .workers import Workers, model_for_study

DEFAULTS = {"daily": (24, 3600.0), "yearly": (8760, 3600.0), "duty": (100, 1.0)}  # steps, and the seconds of each
MOST_STEPS = 10**8
NOTHING = np.zeros(0, np.intp)


def time_series(
    network: Network,
    mode: str = "daily",
    steps: int | None = None,
    step_seconds: float | None = None,
    *,
    start_hour: float | None = None,
    readings: Source | None = None,
    load_scale: Source | None = None,
    load_power: Source | None = None,
    generator_scale: Source | None = None,
    generator_power: Source | None = None,
    pv_scale: Source | None = None,
    power_unit: str = "W",
    time_zone: str | tzinfo | None = None,
    nodes: Iterable[str] | None = None,
    elements: Iterable[str] | None = None,
    out: str | os.PathLike[str] | None = None,
    limits: tuple[float, float] | None = None,
    progress: bool = True,
    threads: int | None = None,
    executor: Executor | None = None,
    **settings: Unpack[SettingKeywords],
) -> TimeSeries:
    """Follow the network's shapes, or tables with a row per step. The first step is `step_seconds` after `start_hour`.

    The scales and powers are those of `solve_batch`, and `readings` has the powers of loads, generators and PV systems
    together. Each is an array, a DataFrame, or the path of a CSV or Parquet file. An element with no column follows its
    shape, and one with watts alone keeps its power factor. Timestamps set the steps and the start; `time_zone` is that
    of their clock. `power_unit`, such as "kW" or "kWh", is that of the columns whose label has none.

    `nodes` chooses the nodes or buses whose voltages are kept: all by default, and none if it is empty. `elements`
    chooses lines and transformers, by keys or patterns such as "transformer.*", whose power and loading are kept; even
    an empty list gives `element_summary`. With `out` these go to that CSV or Parquet file and not into memory.
    """
    require_mode(mode)
    unit, zone = require_unit(power_unit), require_zone(time_zone)
    if mode == "duty" and isinstance(network, Network) and network.options.duty_control_mode:
        network = network.with_options(control_mode=network.options.duty_control_mode)
    workers, model = Workers(threads, executor), model_for_study(network, settings)
    band = require_band(network.options.voltage_limits if limits is None else limits)
    columns = slice(None) if nodes is None else chosen_nodes(model.nodes, nodes)
    chosen = NOTHING if elements is None else chosen_elements(network, elements)
    sources = {
        "readings": readings, "load_scale": load_scale, "load_power": load_power, "generator_scale": generator_scale,
        "generator_power": generator_power, "pv_scale": pv_scale,
    }  # fmt: skip
    _protect_inputs(sources.values(), out)
    tables = Tables(sources, model.devices, zone)
    calendar = _calendar(mode, steps, step_seconds, start_hour, tables)
    given = Readings(tables, model.devices, unit, calendar.step_seconds) if tables.rows else None
    stepper = Stepper(model, calendar, given)

    wanted = Wanted.of(model, place_gauges(model), band, columns)
    if elements is not None:
        wanted = wanted._replace(ammeters=Ammeters.of(model, chosen))
    series = TimeSeries(stepper, wanted, *((NOTHING, NOTHING) if out else (columns, chosen)))
    direct = [series.v_pu, series.p, series.q, series.loading_pct] if not out and workers.share_memory else []
    warn_of_caveats(network, mode, stacklevel=2)
    warn_of_missed_shapes(network, mode, calendar.steps, calendar.step_seconds, given.keys if given else (), 2)
    lookout = Lookout(watches_for(model, mode=mode))
    work, pending = stepper.pieces(direct=direct), deque[Scenarios]()
    if lookout.watches:
        work, wanted = _noting(work, pending), wanted._replace(watched=lookout.unknowns)
    with ExitStack() as stack:
        write = out and stack.enter_context(stream(out, model, columns, chosen, series.hours, calendar.times))
        advance, done = stack.enter_context(progress_bar(f"{mode} steps", calendar.steps, progress)), 0
        for ledger in stack.enter_context(closing(stepper.ledgers(work, wanted, workers))):
            rows = slice(done, done := done + len(ledger.converged))
            series._enter(rows, ledger)
            if pending:
                lookout.see(series_course(model, pending.popleft(), wanted.watched, ledger.sightings))
            if write:
                write(rows, ledger)
            elif not direct:
                series.v_pu[rows] = ledger.v_pu
            advance(len(ledger.converged))
    lookout.warn(stacklevel=2)
    for doubt in given.doubts() if given else ():
        warnings.warn(doubt, NetworkWarning, stacklevel=2)
    return series


def _calendar(
    mode: str, steps: int | None, step_seconds: float | None, start_hour: float | None, tables: Tables
) -> Calendar:
    """What is not given comes from the tables, or else from the mode."""
    times, apart = tables.times, tables.times and tables.times.step_seconds
    steps = tables.rows or DEFAULTS[mode][0] if steps is None else steps
    step_seconds = apart or DEFAULTS[mode][1] if step_seconds is None else step_seconds
    require_count("steps", steps, MOST_STEPS)
    require_step("step_seconds", step_seconds)
    if tables.rows and steps > tables.rows:
        raise Error(f"steps is {steps:,}, but the table has only {tables.rows:,} rows.")
    if apart and abs(step_seconds - apart) > SAME_SECOND:
        raise Error(f"step_seconds is {step_seconds:g}, but the rows of the table are {apart:g} s apart. Leave it out.")
    if start_hour is None:
        start_hour = times.start_hour(mode, step_seconds) if times else 0.0
    else:
        require_hour("start_hour", start_hour)
    index = times.labels[:steps].rename("time") if times else None
    return Calendar(mode, int(steps), float(step_seconds), float(start_hour), index)


def _protect_inputs(sources: Iterable[object], out: str | os.PathLike[str] | None) -> None:
    for source in sources if out else ():
        if isinstance(source, str | os.PathLike) and os.path.realpath(source) == os.path.realpath(out or ""):
            raise Error(f"{out} would replace the readings; choose another file for the output.")


def _noting(work: Iterable[Piece], pending: deque[Scenarios]) -> Iterator[Piece]:
    for piece in work:
        pending.append(piece.steps)
        yield piece
