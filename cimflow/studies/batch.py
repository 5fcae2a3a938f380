"""Independent scenarios of one network."""

from concurrent.futures import Executor
from functools import cached_property
from typing import Any

import numpy as np

from ..errors import Error
from ..network.network import Network
from ..solver.block import Block
from ..solver.lanes import Array
from ..solver.snapshot import system_of
from ..solver.system import System
from .recording import Voltages
from .scenarios import Demand, Scenarios, chunk_size, pieces, solve_each, with_inverters
from .workers import Job, Workers


class Batch:
    """`v_pu` has a row per scenario, NaN where `converged` is false, and a column for each of `nodes`."""

    def __init__(self, system: System, v_pu: Array, converged: Array, columns: Array | slice = slice(None)) -> None:
        self._nodes, self._columns = system.nodes, columns
        self.v_pu, self.converged = v_pu, converged
        self.base_volts = system.bases[columns]

    @cached_property
    def nodes(self) -> list[str]:
        return np.array(self._nodes.names, object)[self._columns].tolist()

    def __repr__(self) -> str:
        rows, nodes = self.v_pu.shape
        return f"<{type(self).__name__}: {self.converged.sum()} of {rows} rows converged, {nodes} nodes>"


def solve_batch(
    network: Network,
    load_scale: Any = None,
    *,
    load_power: Any = None,
    generator_scale: Any = None,
    generator_power: Any = None,
    pv_scale: Any = None,
    threads: int | None = None,
    executor: Executor | None = None,
    **settings: Any,
) -> Batch:
    """Solve the network once per scenario.

    Each array has a row per scenario and a column per row of `network.loads`, `network.generators` or
    `network.pv_systems`; a single column serves them all. Powers are complex, in volt-amperes. `pv_scale` multiplies
    irradiance.
    """
    workers, system = Workers(threads, executor), system_of(network, settings)
    devices = system.devices
    demand = Demand.constant(devices)
    arrays: list[Array] = []
    for kind, members, scale, power, sign in (
        ("load", devices.loads, load_scale, load_power, 1),
        ("generator", devices.generators, generator_scale, generator_power, -1),
    ):
        first = sum(array.shape[1] for array in arrays)
        if scale is not None and power is not None:
            raise Error(f"Give {kind}_scale or {kind}_power, not both.")
        if scale is not None:
            arrays.append(_table(f"{kind}_scale", scale, members, float))
            demand.p_column[members] = demand.q_column[members] = first + np.arange(arrays[-1].shape[1])
        elif power is not None:
            power = sign * _table(f"{kind}_power", power, members, complex)
            power = np.broadcast_to(power, (len(power), members.stop - members.start))
            arrays += [power.real, power.imag]
            demand.take_columns(members, first)
    sun = None if pv_scale is None else _table("pv_scale", pv_scale, devices.pv, float)
    counts = {len(array) for array in (*arrays, sun) if array is not None}
    if len(counts) != 1:
        raise Error("A batch needs at least one of the scales or powers, and all of them with one row per scenario.")
    count = counts.pop()

    def scenarios(rows: slice) -> Scenarios:
        supply = None
        if sun is not None and devices.units[devices.pv]:
            scale = np.ones((rows.stop - rows.start, devices.inverters.stop - devices.inverters.start))
            scale[:, : devices.pv.stop - devices.pv.start] = sun[rows]
            supply = devices.snapshot_supply(scale)
        columns = [array[rows] for array in arrays] or [np.zeros((rows.stop - rows.start, 0))]
        return with_inverters(demand, columns, devices, supply)

    return solve_all(system, workers, count, scenarios)


def solve_all(system: System, workers: Workers, count: int, scenarios: Any) -> Batch:
    """`scenarios` gives the scenarios of a slice of the rows."""
    v_pu, converged = np.empty((count, system.nodes.count)), np.empty(count, bool)
    slices = list(pieces(count, chunk_size(system)))
    work = ((scenarios(rows), v_pu[rows] if workers.share_memory else None) for rows in slices)
    for rows, voltages in zip(slices, workers.map(Job(system, _solve_piece), work), strict=True):
        converged[rows] = voltages.converged
        if not workers.share_memory:
            v_pu[rows] = voltages.v_pu
    return Batch(system, v_pu, converged)


def solved_voltages(block: Block, scenarios: Scenarios, judging: bool = False, into: Array | None = None) -> Voltages:
    voltages = Voltages(block, len(scenarios.table), judging, into)
    for rows in solve_each(block, scenarios):
        voltages.record(rows)
    return voltages.finish()


def _solve_piece(block: Block, piece: tuple[Scenarios, Array | None]) -> Voltages:
    return solved_voltages(block, piece[0], into=piece[1])


def _table(name: str, values: Any, members: slice, kind: type) -> Array:
    count = members.stop - members.start
    try:
        if kind is float and np.iscomplexobj(values):
            raise TypeError
        table: Array = np.asarray(values, kind)
    except (TypeError, ValueError):
        raise Error(f"{name} must be an array of {'real ' * (kind is float)}numbers.") from None
    table = table[:, None] if table.ndim == 1 else table
    if table.ndim != 2 or table.shape[1] not in (1, count):
        raise Error(f"{name} has the shape {table.shape}; it needs a row per scenario and {count} columns, or one.")
    return table
