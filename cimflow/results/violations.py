"""Limits that a solved network breaks, and who is affected."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Flags, Indices, PerUnit, Reals
from ..errors import Error
from ..model.gauges import INTERRUPTION
from ..settings import require_band
from . import tables
from .loading import find_loading
from .solution import Solution
from .tables import Columns
from .topology import Tree

KINDS = ("undervoltage", "overvoltage", "unbalance", "neutral_voltage", "line_overload", "transformer_overload")
ROUNDING_PU = 1e-12  # a voltage this near to its limit is on it, as is that of an unloaded source which is set there


@dataclass(frozen=True)
class Limits:
    v_min: float | None = None  # per unit; the script's if None
    v_max: float | None = None
    unbalance: float = 2.0  # percent of negative sequence
    neutral: float = 0.05  # per unit
    loading: float = 100.0  # percent of the rating

    @classmethod
    def of(cls, given: Mapping[str, object]) -> "Limits":
        for name, value in given.items():
            if name not in vars(cls()):
                raise Error(f'There is no limit "{name}"; they are {", ".join(vars(cls()))}.')
            if value is not None and not (isinstance(value, int | float | np.number) and value >= 0):
                raise Error(f"The limit {name} must be a number from zero up, not {value!r}.")
        return cls(**{name: value for name, value in given.items() if value is not None})  # type: ignore[arg-type]

    def band(self, usual: tuple[float, float]) -> tuple[float, float]:
        """The lowest and the highest voltage, with a network's own for one that is not given."""
        given = self.v_min, self.v_max
        return require_band([own if limit is None else limit for limit, own in zip(given, usual, strict=True)])


class Violation(NamedTuple):
    kind: str
    element: str
    bus: str
    node: int
    value: float
    limit: float
    unit: str
    to_node: int = 0  # the other end of a voltage
    default_rating: bool = False

    def described(self) -> str:
        """Where it is, and its value beside its limit."""
        where = self.element or (f"{self.bus}.{self.node}" if self.node else self.bus)
        digits = 4 if self.unit == "pu" else 1
        return f"{where}: {self.value:.{digits}f} {self.unit}, against {self.limit:g}"


Run = tuple[int, int]  # of loads, in an order in which those of a bus, and those beyond an element, follow one another


class Violations:
    def __init__(self, solution: Solution, limits: Limits) -> None:
        self.solution, self.limits = solution, limits
        model, gauges = solution.model, solution.gauges
        devices, nodes = model.devices, model.nodes
        of_load = devices.branches.device < devices.loads.stop
        self.branch_load, self.branch_nodes = devices.branches.device[of_load], gauges.branch_nodes[of_load]
        self.branch_pu = np.abs(np.subtract(*solution.voltages[self.branch_nodes.T])) / gauges.branch_nominal[of_load]

        self.loading = find_loading(solution)
        self.overloaded = np.flatnonzero(self.loading.percent > limits.loading)
        self.tree = Tree(model.network, nodes) if len(self.overloaded) else None
        self.bus_place = self.tree.place if self.tree else np.arange(len(nodes.buses))
        load_bus = nodes.conductor_bus[nodes.starts[devices.positions[devices.loads]]]
        order = np.lexsort([load_bus, self.bus_place[load_bus]])
        self.load_rank, self.load_places, self.load_buses = (
            np.argsort(order),
            self.bus_place[load_bus][order],
            load_bus[order],
        )
        self.figures = self._figures_of_loads()[order]

        self.rows: list[Violation] = []
        self.runs: list[tuple[int, int, int]] = []  # a row, and a run of the loads that it affects
        self._judge_voltages()
        self._judge_buses()
        self._judge_loading()

    def _figures_of_loads(self) -> Reals:
        """A row per load: its kilowatts and customers, then those of them that are without supply.

        What is without supply counts at its nominal power.
        """
        solution, devices = self.solution, self.solution.model.devices
        count, scale = devices.loads.stop, solution.network.options.power_scale
        cut_off = np.bincount(self.branch_load, self.branch_pu <= INTERRUPTION, count) / np.bincount(
            self.branch_load, None, count
        )
        lost = scale * cut_off * solution.power.real[devices.loads] / 1e3
        taken = solution.element_powers.real[devices.positions[devices.loads]] / 1e3
        customers = np.array([load.customers for load in devices.of_kind.loads], float)
        return np.column_stack([taken + lost, customers, lost, customers * (cut_off > 0)])

    def _add(self, row: Violation, runs: list[Run]) -> None:
        self.runs += [(len(self.rows), *run) for run in runs]
        self.rows.append(row)

    def _judge_voltages(self) -> None:
        """A row for each pair of conductors that is outside the band, among the nodes' gauges and the loads."""
        solution, nodes, gauges = self.solution, self.solution.nodes, self.solution.gauges
        low, high = self.limits.band(solution.network.options.voltage_limits)

        def outside(v_pu: PerUnit) -> Flags:
            return (v_pu < low - ROUNDING_PU) | (v_pu > high + ROUNDING_PU)

        found: dict[frozenset[int], tuple[int, int, float]] = {}
        for node in np.flatnonzero(gauges.is_judged & outside(solution.judged_pu)).tolist():
            other = int(gauges.against[node])
            found.setdefault(frozenset((node, other)), (node, other, solution.judged_pu[node]))
        served: dict[frozenset[int], set[int]] = defaultdict(set)
        for branch in np.flatnonzero(outside(self.branch_pu)).tolist():
            node, other = sorted(self.branch_nodes[branch].tolist(), key=lambda end: end == nodes.count)
            if node != other:
                found.setdefault(frozenset((node, other)), (node, other, self.branch_pu[branch]))
                served[frozenset((node, other))].add(self.load_rank[self.branch_load[branch]])
        numbers = np.append(nodes.number, 0)
        for pair, (node, other, v_pu) in sorted(found.items(), key=lambda item: item[1][:2]):
            kind, limit = ("undervoltage", low) if v_pu < low else ("overvoltage", high)
            row = Violation(kind, "", nodes.buses[nodes.bus[node]], numbers[node], v_pu, limit, "pu", numbers[other])
            self._add(row, [(rank, rank + 1) for rank in served[pair]])

    def _judge_buses(self) -> None:
        limits, index = self.limits, self.solution.nodes.bus_index
        buses, firsts, counts = np.unique(self.load_buses, return_index=True, return_counts=True)
        runs = {bus: [(first, first + count)] for bus, first, count in zip(buses.tolist(), firsts, counts, strict=True)}
        table = tables.unbalance(self.solution)
        for at in np.flatnonzero(table["negative_pct"] > limits.unbalance):
            row = Violation("unbalance", "", table["bus"][at], 0, table["negative_pct"][at], limits.unbalance, "%")
            self._add(row, runs.get(index[row.bus], []))
        table = tables.neutral_to_earth(self.solution)
        for at in np.flatnonzero(table["v_pu"] > limits.neutral):
            row = Violation(
                "neutral_voltage", "", table["bus"][at], table["node"][at], table["v_pu"][at], limits.neutral, "pu"
            )
            self._add(row, runs.get(index[row.bus], []))

    def _judge_loading(self) -> None:
        for at in self.overloaded.tolist():
            element = self.solution.network._every[self.loading.positions[at]]
            kind = "line_overload" if element.kind == "line" else "transformer_overload"
            percent, is_default = self.loading.percent[at], self.loading.is_default[at]
            row = Violation(
                kind, element.key, element.terminals[0][0], 0, percent, self.limits.loading, "%", 0, is_default
            )
            places = self.tree.beyond(element) if self.tree else []
            self._add(row, [tuple(self.load_places.searchsorted(run)) for run in places])

    def worst_first(self) -> Indices:
        """The rows by how far each is past its limit, over the room that the limit leaves.

        The room is half the band for a voltage, and else the limit itself: 0.90 pu ranks with a loading of 200%.
        """
        low, high = self.limits.band(self.solution.network.options.voltage_limits)
        past = np.array([abs(row.value - row.limit) for row in self.rows])
        room = [(high - low) / 2 if row.kind in ("undervoltage", "overvoltage") else row.limit for row in self.rows]
        with np.errstate(divide="ignore"):
            return np.lexsort([-past, -past / np.array(room)])

    def table(self) -> Columns:
        rows, starts, stops = np.array(self.runs, np.intp).reshape(-1, 3).T
        before = np.vstack([np.zeros(4), np.cumsum(self.figures, axis=0)])
        sums = np.zeros((len(self.rows), 4))
        np.add.at(sums, rows, before[stops] - before[starts])
        kinds = {name: object if kind is str else kind for name, kind in Violation.__annotations__.items()}
        columns = tables.from_rows(self.rows, kinds)
        later = {name: columns.pop(name) for name in Violation._field_defaults}
        order = self.worst_first()
        return {name: column[order] for name, column in (columns | _affected(sums) | later).items()}

    def summary(self) -> Columns:
        """A row per kind, and one for all together. A load is counted once in a row."""
        rows, starts, stops = np.array(self.runs, np.intp).reshape(-1, 3).T
        kinds, count = np.array([row.kind for row in self.rows], object), len(self.figures) + 1
        chosen = [*(kinds == kind for kind in KINDS), np.ones(len(kinds), bool)]
        sums = []
        for is_chosen in chosen:
            opened, closed = (np.bincount(ends[is_chosen[rows]], minlength=count) for ends in (starts, stops))
            sums.append(self.figures[np.cumsum(opened - closed)[:-1] > 0].sum(axis=0))
        counts = np.array([is_chosen.sum() for is_chosen in chosen])
        return {"kind": np.array([*KINDS, "any"], object), "violations": counts} | _affected(np.array(sums))


def _affected(sums: Reals) -> Columns:
    kilowatts, customers, lost, cut_off = sums.T
    return {
        "load_kw": kilowatts,
        "customers": np.rint(customers).astype(int),
        "unsupplied_kw": lost,
        "unsupplied_customers": np.rint(cut_off).astype(int),
    }
