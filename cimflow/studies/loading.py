"""The power and loading of lines and transformers in many scenarios, as `results/loading.py` defines them for one."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Counts, Flags, Indices, LaneArray, Positions, Reals, Siemens
from ..compilation.kernels import kernel
from ..linear import lanes
from ..linear.lanes import imag, load, real, sqrt, squared, store, where
from ..linear.rows import write_rows
from ..model.model import Model
from ..model.stamps import Stamps
from ..network.delivery import Line
from ..network.network import Network
from ..network.transformers import AutoTransformer, Transformer
from ..results.loading import percent_per_ampere
from ..results.solution import Solution
from ..simulation.voltmeters import NO_VALUES
from ..solver.block import WIDTH, Block

Carrier = Line | Transformer | AutoTransformer
P, Q, LOADING, LOST = range(4)  # the readings of a carrier


def carriers_of(network: Network) -> Positions:
    """The lines and transformers, in service or not, in the network's order."""
    return np.array([at for at, element in enumerate(network._every) if isinstance(element, Carrier)], np.intp)


class Ammeters(NamedTuple):
    """On every carrier. They serve any model with the same conductors."""

    positions: Positions
    chosen: Indices  # the carriers whose readings are kept for each scenario
    terminal_width: Counts  # per carrier: the conductors of its first terminal
    is_rated: Reals  # per carrier: zero, or NaN where it has no rating
    percent_squared: Reals  # per conductor of the network, for an ampere; zero for one that is not judged

    @classmethod
    def of(cls, model: Model, chosen: Positions) -> "Ammeters":
        """`chosen` are positions in the network."""
        positions, starts = carriers_of(model.network), model.nodes.starts
        carriers = [model.network._every[at] for at in positions.tolist()]
        widths, is_rated = np.diff(starts)[positions] // 2, np.ones(len(positions), bool)
        for at, unit in enumerate(carriers):
            if isinstance(unit, Line):
                is_rated[at] = unit.rating > 0
            else:
                widths[at] = len(unit.default_nodes)
        percent = percent_per_ampere(model.network, starts)
        return cls(positions, np.searchsorted(positions, chosen), widths, np.where(is_rated, 0.0, np.nan), percent**2)


class Peaks(NamedTuple):
    """Per carrier, over the scenarios that are solved."""

    loading_pct: Reals  # NaN where there is none
    row: Counts  # the first with that loading, or -1
    rows_overloaded: Counts
    watts_lost: Reals  # summed over the rows

    @classmethod
    def of_nothing(cls, count: int) -> "Peaks":
        return cls(np.full(count, np.nan), np.full(count, -1), np.zeros(count, int), np.zeros(count))

    def add(self, later: "Peaks", first_row: int) -> None:
        """Take in those of later rows, which count from `first_row`."""
        is_higher = (later.row >= 0) & ~(later.loading_pct <= self.loading_pct)
        self.loading_pct[is_higher] = later.loading_pct[is_higher]
        self.row[is_higher] = first_row + later.row[is_higher]
        self.rows_overloaded[:] += later.rows_overloaded
        self.watts_lost[:] += later.watts_lost


class Loadings(NamedTuple):
    """The tables are scenarios by chosen carriers, with NaN in the rows that are not solved."""

    p: Reals  # into the first terminal, as is the next
    q: Reals
    loading_pct: Reals
    peaks: Peaks


class Loadbook:
    """It observes a loop. `into` is room for the three tables of its loadings."""

    def __init__(self, model: Model, ammeters: Ammeters, count: int, into: Sequence[Reals] = ()) -> None:
        self.model, self.ammeters, carriers = model, ammeters, len(ammeters.positions)
        self._tables = into or list(np.empty((3, count, len(ammeters.chosen))))
        self._peaks = Peaks.of_nothing(carriers)
        self._readings = lanes.real_zeros(4 * carriers, WIDTH).reshape(4, carriers)
        self._chosen = lanes.real_zeros(len(ammeters.chosen) + WIDTH, WIDTH)
        self._primitives = model.stamps.series + model.stamps.shunt
        every = np.arange(len(self._primitives) if model.motions else 0)
        self._part_entries = np.concatenate([every[:0], *(every[model.stamps.entries(at)] for at in model.motions)])

    def __call__(self, block: Block, solved: Counts) -> None:
        """`solved` has the row of each lane, or -1."""
        model, ammeters = self.model, self.ammeters
        self._primitives[self._part_entries] = block.placing.primitives
        rows = block.solver.unknown.take(model.stamps.unknowns)
        _measure(
            ammeters, model.stamps, self._primitives, model.nodes.starts, block.state.voltage, rows,
            float(model.network.options.power_scale), *self._readings,
        )  # fmt: skip
        for lane in np.flatnonzero(solved >= 0).tolist() if len(model.merged.wires) else ():
            self._measure_switches(block, lane)
        _note_peaks(self._readings[LOADING], self._readings[LOST], solved, self._peaks)
        for readings, table in zip(self._readings, self._tables, strict=False):
            _keep(readings, ammeters.chosen, solved, self._chosen, table)

    def loadings(self, is_solved: Flags) -> Loadings:
        p, q, loading = self._tables
        p[~is_solved] = q[~is_solved] = loading[~is_solved] = np.nan
        return Loadings(p, q, loading, self._peaks)

    def _measure_switches(self, block: Block, lane: int) -> None:
        """Ideal switches have no primitive. Their currents follow from those of everything else."""
        model, ammeters, state = self.model, self.ammeters, block.state
        voltage, power = (lanes.as_complex(each)[:, lane].copy() for each in (state.voltage, state.power))
        levels, supply = state.level["re"][:, lane], block.supply[lane : lane + 1]
        solution = Solution(
            model, block.placing.stands, voltage, block.solver.unknown, NO_VALUES, power, levels, supply
        )
        shares = np.sqrt(np.abs(solution.currents) ** 2 * ammeters.percent_squared)
        for position in model.merged.positions.tolist():
            at, (first, stop) = np.searchsorted(ammeters.positions, position), model.nodes.starts[position:][:2]
            taken = solution.powers[first : first + ammeters.terminal_width[at]].sum()
            loading = shares[first:stop].max() + ammeters.is_rated[at]
            self._readings["re"][:, at, lane] = taken.real, taken.imag, loading, 0.0


@kernel
def _measure(
    ammeters: Ammeters, stamps: Stamps, primitives: Siemens, conductor_starts: Indices, voltage: LaneArray,
    rows: Indices, power_scale: float, p: LaneArray, q: LaneArray, loading: LaneArray, lost: LaneArray,
) -> None:  # fmt: skip
    """`rows` has the place in `voltage` of each row of the stamps."""
    for at, position in enumerate(ammeters.positions):
        first, stop = stamps.starts[position], stamps.starts[position + 1]
        entry, first_conductor = stamps.entry_starts[position], conductor_starts[position]
        watts = near_watts = near_vars = worst = 0.0
        for own in range(conductor_starts[position + 1] - first_conductor):
            current = 0j
            for row in range(first, stop):
                current += primitives[entry] * load(voltage, rows[row])
                entry += 1
            volts = load(voltage, rows[first + own])
            watts += real(volts) * real(current) + imag(volts) * imag(current)
            if own < ammeters.terminal_width[at]:
                near_watts, near_vars = watts, near_vars + imag(volts) * real(current) - real(volts) * imag(current)
            share = squared(current) * ammeters.percent_squared[first_conductor + own]
            worst = where(share > worst, share, worst)
        store(p, at, power_scale * near_watts)
        store(q, at, power_scale * near_vars)
        store(loading, at, sqrt(worst) + ammeters.is_rated[at])
        store(lost, at, power_scale * watts)


@kernel
def _note_peaks(loading: LaneArray, lost: LaneArray, solved: Counts, peaks: Peaks) -> None:
    for at in range(len(loading)):
        highest, where_, overloaded, watts = peaks.loading_pct[at], peaks.row[at], 0, 0.0
        for lane, row in enumerate(solved):
            if row >= 0:
                percent = loading[at].re[lane]
                if percent > highest or (where_ < 0 and percent >= 0) or (percent == highest and row < where_):
                    highest, where_ = percent, row
                overloaded, watts = overloaded + (percent > 100), watts + lost[at].re[lane]
        peaks.loading_pct[at], peaks.row[at] = highest, where_
        peaks.rows_overloaded[at] += overloaded
        peaks.watts_lost[at] += watts


@kernel
def _keep(readings: LaneArray, chosen: Indices, solved: Counts, room: LaneArray, table: Reals) -> None:
    for at in range(len(chosen)):
        store(room, at, load(readings, chosen[at]))
    write_rows(room, len(chosen), solved, table)
