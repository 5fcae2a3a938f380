"""Limits that a solved network breaks, and who is affected."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import Error
from ..network.delivery import Line
from ..network.transformers import AutoTransformer, Transformer
from ..settings import require_band
from ..solver.lanes import Array
from . import tables
from .solution import Solution
from .tables import Columns
from .topology import Tree

KINDS = ("undervoltage", "overvoltage", "unbalance", "neutral_voltage", "line_overload", "transformer_overload")
COLUMNS = {
    "kind": object,
    "element": object,
    "bus": object,
    "node": int,
    "value": float,
    "limit": float,
    "unit": object,
}


@dataclass(frozen=True)
class Limits:
    v_min: float | None = None  # per unit; the script's if None
    v_max: float | None = None
    unbalance: float = 2.0  # percent of negative sequence
    neutral: float = 0.05  # per unit
    loading: float = 100.0  # percent of the rating

    @classmethod
    def of(cls, given: dict[str, Any]) -> "Limits":
        for name, value in given.items():
            if name not in vars(cls()):
                raise Error(f'There is no limit "{name}"; they are {", ".join(vars(cls()))}.')
            if value is not None and not (isinstance(value, int | float | np.number) and value >= 0):
                raise Error(f"The limit {name} must be a number from zero up, not {value!r}.")
        return cls(**{name: value for name, value in given.items() if value is not None})


def loading(solution: Solution) -> Columns:
    """A row per line or transformer that has a rating: its most loaded conductor or its first winding, in percent."""
    network, nodes, rows = solution.network, solution.nodes, []
    amperes = np.abs(solution.currents)
    for position, line in zip(*network._of(Line), strict=True):
        if line.rating > 0:
            rows.append(
                (
                    line.key,
                    line.bus1,
                    100 * amperes[nodes.starts[position] : nodes.starts[position + 1]].max() / line.rating,
                )
            )
    for position, unit in zip(*network._of(Transformer, AutoTransformer), strict=True):
        first = solution.powers[nodes.starts[position] :][: unit.phases + 1]
        rows.append((unit.key, unit.buses[0], 100 * abs(first.sum()) / (unit.rating or 1.1 * unit.windings[0].rating)))
    return tables.from_rows(rows, {"element": object, "bus": object, "loading_pct": float})


class Violations:
    def __init__(self, solution: Solution, limits: Limits) -> None:
        self.solution, self.limits = solution, limits
        system, devices = solution.system, solution.system.devices
        self.rows: list[tuple[Any, ...]] = []
        self.loads: list[Array] = []  # per row, the loads that it affects
        self.load_watts = solution.element_powers.real[devices.positions[devices.loads]]
        of_load = devices.device < devices.loads.stop
        self.branch_load, self.branch_nodes = (
            devices.device[of_load],
            system.nodes.of_conductor[system.branch_conductors[of_load]],
        )
        self.load_bus = system.nodes.conductor_bus[system.nodes.starts[devices.positions[devices.loads]]]
        self._voltages()
        self._buses()
        self._overloads()

    def _add(self, loads: Array, *row: Any) -> None:
        self.rows.append(row)
        self.loads.append(loads)

    def _voltages(self) -> None:
        """Phases are judged against their bus's neutral."""
        solution, nodes, system = self.solution, self.solution.nodes, self.solution.system
        own = solution.network.options.voltage_limits
        low, high = require_band(
            [
                usual if given is None else given
                for given, usual in zip((self.limits.v_min, self.limits.v_max), own, strict=True)
            ]
        )
        phases, v_pu = np.flatnonzero(~system.is_neutral), tables.line_to_neutral(solution)["v_pu"]
        served = _grouped(self.branch_nodes.ravel(), np.repeat(self.branch_load, 2), nodes.count + 1)
        for at in np.flatnonzero((v_pu < low) | (v_pu > high)):
            node, (kind, limit) = phases[at], ("undervoltage", low) if v_pu[at] < low else ("overvoltage", high)
            self._add(served[node], kind, "", nodes.buses[nodes.bus[node]], nodes.number[node], v_pu[at], limit, "pu")

    def _buses(self) -> None:
        solution, limits = self.solution, self.limits
        index, at_bus = (
            solution.nodes.bus_index,
            _grouped(self.load_bus, np.arange(len(self.load_bus)), len(solution.nodes.buses)),
        )
        table = tables.unbalance(solution)
        for at in np.flatnonzero(table["negative_pct"] > limits.unbalance):
            bus = table["bus"][at]
            self._add(at_bus[index[bus]], "unbalance", "", bus, 0, table["negative_pct"][at], limits.unbalance, "%")
        table = tables.neutral_to_earth(solution)
        for at in np.flatnonzero(table["v_pu"] > limits.neutral):
            bus = table["bus"][at]
            self._add(
                at_bus[index[bus]],
                "neutral_voltage",
                "",
                bus,
                table["node"][at],
                table["v_pu"][at],
                limits.neutral,
                "pu",
            )

    def _overloads(self) -> None:
        table = loading(self.solution)
        over = np.flatnonzero(table["loading_pct"] > self.limits.loading)
        if not len(over):
            return
        tree = Tree(self.solution)
        for key, bus, percent in zip(*(column[over] for column in table.values()), strict=True):
            beyond = np.flatnonzero(tree.beyond(self.solution.network[key], self.load_bus))
            self._add(
                beyond,
                "line_overload" if key.startswith("line.") else "transformer_overload",
                key,
                bus,
                0,
                percent,
                self.limits.loading,
                "%",
            )

    def _affected(self, groups: list[Array]) -> Columns:
        customers = self.solution.system.devices.customers
        return {
            "load_kw": np.array([self.load_watts[loads].sum() / 1e3 for loads in groups], float),
            "customers": np.array([customers[loads].sum() for loads in groups], int),
        }

    def table(self) -> Columns:
        return tables.from_rows(self.rows, COLUMNS) | self._affected(self.loads)

    def summary(self) -> Columns:
        """A row per kind, and one for all together. A load is counted once in a row."""
        members = [
            [loads for row, loads in zip(self.rows, self.loads, strict=True) if kind in (row[0], "any")]
            for kind in (*KINDS, "any")
        ]
        loads = [np.unique(np.concatenate([np.zeros(0, np.intp), *each])) for each in members]
        return {
            "kind": np.array([*KINDS, "any"], object),
            "violations": np.array(list(map(len, members))),
        } | self._affected(loads)


def _grouped(keys: Array, values: Array, count: int) -> list[Array]:
    """For each key below `count`, its different values."""
    pairs = np.unique(np.column_stack([keys, values]), axis=0)
    return np.split(pairs[:, 1], np.searchsorted(pairs[:, 0], np.arange(1, count)))
