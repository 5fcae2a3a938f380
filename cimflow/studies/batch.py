"""Independent scenarios of one network."""

from concurrent.futures import Executor
from functools import cached_property
from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Flags, NodeIndices, PerUnit, Reals
from ..errors import Error
from ..model.model import Model
from ..network.network import Network
from ..settings import SettingKeywords
from ..simulation.labels import as_table
from ..simulation.loop import Loop
from ..simulation.scenarios import NO_COLUMNS, Demand, Scenarios, snapshots
from ..simulation.state import first_state
from .pieces import Voltages, chunk_size, pieces, solve_each
from .workers import Job, Workers, model_for_study


class Batch:
    """`v_pu` has a row per scenario, NaN where `converged` is false, and a column for each of `nodes`."""

    def __init__(
        self, model: Model, v_pu: PerUnit, converged: Flags, columns: NodeIndices | slice = slice(None)
    ) -> None:
        self._nodes, self._columns = model.nodes, columns
        self.v_pu, self.converged = v_pu, converged
        self.base_volts = model.levels.bases[columns]
        """The line-to-neutral volts that count as 1 per unit, for each of `nodes`."""

    @cached_property
    def nodes(self) -> list[str]:
        """The "bus.node" of each column of `v_pu`."""
        return np.array(self._nodes.names, object)[self._columns].tolist()

    def __repr__(self) -> str:
        rows, nodes = self.v_pu.shape
        return f"<{type(self).__name__}: {self.converged.sum()} of {rows} rows converged, {nodes} nodes>"


def solve_batch(
    network: Network,
    load_scale: ArrayLike | None = None,
    *,
    load_power: ArrayLike | None = None,
    generator_scale: ArrayLike | None = None,
    generator_power: ArrayLike | None = None,
    pv_scale: ArrayLike | None = None,
    threads: int | None = None,
    executor: Executor | None = None,
    **settings: Unpack[SettingKeywords],
) -> Batch:
    """Solve the network once per scenario.

    Each array has a row per scenario and a column per row of `network.loads`, `network.generators` or
    `network.pv_systems`; a single column serves them all. Columns that are labelled with names or keys are matched by
    label. Powers are complex, in volt-amperes. `pv_scale` multiplies irradiance.
    """
    workers, model = Workers(threads, executor), model_for_study(network, settings)
    devices, state = model.devices, first_state(model)
    demand = Demand.constant(devices)
    arrays: list[Reals] = []
    for kind, members, scale, power, sign in (
        ("load", devices.loads, load_scale, load_power, 1),
        ("generator", devices.generators, generator_scale, generator_power, -1),
    ):
        first, units = sum(array.shape[1] for array in arrays), devices.units[members]
        if scale is not None and power is not None:
            raise Error(f"Give {kind}_scale or {kind}_power, not both.")
        if scale is not None:
            arrays.append(as_table(f"{kind}_scale", scale, units, float).real)
            demand.p_column[members] = demand.q_column[members] = first + np.arange(arrays[-1].shape[1])
        elif power is not None:
            given = sign * as_table(f"{kind}_power", power, units, complex)
            given = np.broadcast_to(given, (len(given), len(units)))
            arrays += [given.real, given.imag]
            demand.take_columns(members, first)
    sun = None if pv_scale is None else as_table("pv_scale", pv_scale, devices.of_kind.pv, float)
    counts = {len(array) for array in (*arrays, sun) if array is not None}
    if len(counts) != 1:
        raise Error("A batch needs at least one of the scales or powers, and all of them with one row per scenario.")

    def scenarios(rows: slice) -> Scenarios:
        scale = None
        if sun is not None:
            scale = np.ones((rows.stop - rows.start, len(devices.limits)))
            scale[:, : len(devices.of_kind.pv)] = sun[rows]
        columns = (
            np.hstack([array[rows] for array in arrays])
            if len(arrays) > 1
            else arrays[0][rows]
            if arrays
            else NO_COLUMNS
        )
        return snapshots(model, state, demand, np.require(columns, float, ["C", "W"]), scale)

    count = counts.pop()
    v_pu, converged = np.empty((count, model.nodes.count)), np.empty(count, bool)
    slices = list(pieces(count, chunk_size(model)))
    work = ((scenarios(rows), rows.stop - rows.start, v_pu[rows] if workers.share_memory else None) for rows in slices)
    for rows, voltages in zip(slices, workers.map(Job(model, _solve_piece), work), strict=True):
        converged[rows] = voltages.converged
        if not workers.share_memory:
            v_pu[rows] = voltages.v_pu
    return Batch(model, v_pu, converged)


def _solve_piece(loop: Loop, piece: tuple[Scenarios, int, PerUnit | None]) -> Voltages:
    scenarios, count, into = piece
    return solve_each(loop, scenarios, count, into=into)
