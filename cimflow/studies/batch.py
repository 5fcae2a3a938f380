"""Independent scenarios of one network."""

from collections.abc import Iterable, Iterator
from concurrent.futures import Executor
from functools import cached_property, partial
from typing import TYPE_CHECKING, NamedTuple, Unpack

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Indices, PerUnit, Reals
from ..errors import Error
from ..model.model import Model
from ..network.network import Network
from ..network.sources import Source
from ..results.result import Result
from ..results.tables import as_frame
from ..settings import SettingKeywords
from ..simulation.labels import as_table, row_labels
from ..simulation.loop import Loop
from ..simulation.scenarios import NO_COLUMNS, Demand, Scenarios, snapshots
from ..simulation.single import Single
from ..simulation.state import first_state
from ..solver.block import WIDTH
from .choices import chosen_elements
from .configurations import ByKey, Changed, Configurations, configured
from .loading import Ammeters
from .pieces import Voltages, chunk_size, pieces, solve_each
from .rows import Rows, require_same
from .workers import Job, Workers, model_for_study

if TYPE_CHECKING:
    import pandas as pd

CONFIGURED_CHUNKS = 16  # in a piece of work that has to factorise a matrix of its own first


class Cases:
    """What the scenarios ask of devices and sources."""

    def __init__(self, model: Model, given: dict[str, ArrayLike | None]) -> None:
        devices, self.demand = model.devices, Demand.constant(model.devices)
        self.arrays: list[Reals] = []
        for kind, members, sign in (("load", devices.loads, 1), ("generator", devices.generators, -1)):
            scale, power = given[f"{kind}_scale"], given[f"{kind}_power"]
            first, units = sum(array.shape[1] for array in self.arrays), devices.units[members]
            if scale is not None and power is not None:
                raise Error(f"Give {kind}_scale or {kind}_power, not both.")
            if scale is not None:
                self.arrays.append(as_table(f"{kind}_scale", scale, units, float).real)
                columns = first + np.arange(self.arrays[-1].shape[1])
                self.demand.p_column[members] = self.demand.q_column[members] = columns
            elif power is not None:
                table = sign * as_table(f"{kind}_power", power, units, complex)
                table = np.broadcast_to(table, (len(table), len(units)))
                self.arrays += [table.real, table.imag]
                self.demand.take_columns(members, first)
        self.sun, self.source_pu = (
            None if (values := given[name]) is None else as_table(name, values, units, float)
            for name, units in (("pv_scale", devices.of_kind.pv), ("source_pu", model.network._of(Source)[1]))
        )
        self.counts = {len(array) for array in (*self.arrays, self.sun, self.source_pu) if array is not None}
        self._state = first_state(model)

    def scenarios(self, model: Model, rows: slice | Indices) -> Scenarios:
        devices, scale, arrays = model.devices, None, [array[rows] for array in self.arrays]
        if self.sun is not None:
            scale = np.ones((len(self.sun[rows]), len(devices.limits)))
            scale[:, : len(devices.of_kind.pv)] = self.sun[rows]
        columns = np.hstack(arrays) if len(arrays) > 1 else arrays[0] if arrays else NO_COLUMNS
        scenarios = snapshots(model, self._state, self.demand, np.require(columns, float, ["C", "W"]), scale)
        if self.source_pu is None:
            return scenarios
        levels = scenarios.table.source_levels.repeat(len(self.source_pu[rows]), axis=0)
        levels[:, : len(model.network._of(Source)[0])] = self.source_pu[rows]
        return scenarios._replace(table=scenarios.table._replace(source_levels=levels))


class Batch(Rows):
    """`v_pu` has a row per scenario, NaN where `converged` is false, and a column for each of `nodes`."""

    _cases: Cases
    _configurations: Configurations | None

    @cached_property
    def element_summary(self) -> "pd.DataFrame":
        """A row per line and transformer: `peak_loading_pct`, its `peak_row`, `rows_overloaded` and `mean_losses`."""
        columns, peaks = self._kept_peaks()
        losses = peaks.watts_lost / (self.converged.sum() or np.nan)
        return as_frame(columns | {"rows_overloaded": peaks.rows_overloaded, "mean_losses": losses})

    def _solved_again(self, row: int) -> Result:
        model = configured(self._model, self._configurations.changed(row) if self._configurations else {})
        result = Single(model).solve(self._cases.scenarios(self._model, slice(row, row + 1)), first_state(model), 0.0)
        require_same(result.v_pu, self.v_pu[row], model.settings.tolerance)
        return result


def solve_batch(
    network: Network,
    load_scale: ArrayLike | None = None,
    *,
    load_power: ArrayLike | None = None,
    generator_scale: ArrayLike | None = None,
    generator_power: ArrayLike | None = None,
    pv_scale: ArrayLike | None = None,
    source_pu: ArrayLike | None = None,
    taps: "ByKey | None" = None,
    closed: "ByKey | None" = None,
    elements: Iterable[str] | None = None,
    threads: int | None = None,
    executor: Executor | None = None,
    **settings: Unpack[SettingKeywords],
) -> Batch:
    """Solve the network once per scenario.

    Each array has a row per scenario and a column per row of `network.loads`, `network.generators`,
    `network.pv_systems` or `network.sources`; a single column serves them all. Columns that are labelled with names or
    keys are matched by label. Powers are complex, in volt-amperes. `pv_scale` multiplies irradiance.

    `taps` and `closed` give some elements, by their keys, a value per scenario: the tap in per unit as for `set_tap`,
    and whether the element is closed or open. `elements` is as in `time_series`.
    """
    workers, configurations = Workers(threads, executor), None
    if (taps is not None or closed is not None) and isinstance(network, Network):
        configurations = Configurations(network, taps, closed)
        network, configurations = configurations.network, configurations if configurations.columns else None
    model = model_for_study(network, settings)
    model = configurations.with_fixed_bases(model) if configurations else model
    given = {
        "load_scale": load_scale, "load_power": load_power, "generator_scale": generator_scale,
        "generator_power": generator_power, "pv_scale": pv_scale, "source_pu": source_pu,
    }  # fmt: skip
    cases = Cases(model, given)
    counts = cases.counts.union(map(len, configurations.columns if configurations else ()))
    if len(counts) != 1:
        raise Error("A batch needs at least one of the scales or powers, and all of them with one row per scenario.")

    count, chosen = counts.pop(), chosen_elements(network, () if elements is None else elements)
    labels = row_labels([*given.values(), taps, closed], count)
    batch = Batch(model, count, labels, slice(None), chosen, elements is not None)
    batch._cases, batch._configurations = cases, configurations
    tasks = list(_tasks(count, chunk_size(model), configurations))
    is_direct = workers.share_memory and not configurations
    work = (
        Piece(
            configurations.changed(int(rows[0])) if configurations else {},  # type: ignore[index]
            cases.scenarios(model, rows),
            len(batch.converged[rows]),
            batch.v_pu[rows] if is_direct else None,
        )
        for rows in tasks
    )
    job = Job(model, partial(_solve_piece, None if elements is None else Ammeters.of(model, chosen)))
    for rows, voltages in zip(tasks, workers.map(job, work), strict=True):
        batch.converged[rows] = voltages.converged
        batch._enter_loadings(rows, voltages.loadings)
        if not is_direct:
            batch.v_pu[rows] = voltages.v_pu
    return batch


class Piece(NamedTuple):
    changed: Changed
    scenarios: Scenarios
    rows: int
    into: PerUnit | None


def _tasks(count: int, size: int, configurations: Configurations | None) -> Iterator[slice | Indices]:
    if not configurations:
        return pieces(count, size)
    return (group[rows] for group in configurations.groups() for rows in pieces(len(group), CONFIGURED_CHUNKS * size))


def _solve_piece(ammeters: Ammeters | None, loop: Loop, piece: Piece) -> Voltages:
    loop = Loop(configured(loop.model, piece.changed), WIDTH) if piece.changed else loop
    return solve_each(loop, piece.scenarios, piece.rows, into=piece.into, ammeters=ammeters)
