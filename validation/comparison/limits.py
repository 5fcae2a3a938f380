"""The limits that a snapshot breaks and who is affected, worked out again from OpenDSS's solution."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from cimflow.results.result import Result
from cimflow.settings import LimitKeywords

from ..reference.snapshot import Snapshot
from ..reference.tree import loads_beyond
from .numbers import differences
from .outlets import WITHOUT_SUPPLY_PU, Outlets
from .records import LARGE_NODES
from .voltages import unmatched

KINDS = ("undervoltage", "overvoltage", "unbalance", "neutral_voltage", "line_overload", "transformer_overload")
SUMS = ["load_kw", "customers", "unsupplied_kw", "unsupplied_customers"]
MOST_BROKEN = 20  # of each kind, where the limits are chosen to be broken


class Measure(NamedTuple):
    labels: list[str]
    values: np.ndarray
    allowed: np.ndarray


class Breach(NamedTuple):
    kind: str
    value: float
    allowed: float
    limit: float
    loads: list[int] | None  # None where the network is meshed, so that nobody is plainly beyond an element


class InDoubt(Exception):
    """A value is within its allowance of its limit."""


def limit_complaints(
    result: Result, reference: Snapshot, outlets: Outlets, unbalance: Measure, neutrals: Measure, loading: Measure
) -> Iterator[str]:
    """With limits that some of each kind break, and in a small network with the usual ones too."""
    judge = _Judge(reference, outlets, unbalance, neutrals, loading)
    low, high = _parting(judge.voltages.values, -1), _parting(judge.voltages.values, 1)
    chosen = LimitKeywords(
        v_min=low, v_max=max(high, low + 0.01), unbalance=_parting(unbalance.values, 1),
        neutral=_parting(neutrals.values, 1), loading=_parting(loading.values, 1),
    )  # fmt: skip
    usual = LimitKeywords(
        v_min=reference.loads.band[0], v_max=reference.loads.band[1], unbalance=2, neutral=0.05, loading=100
    )
    for given, limits in [(chosen, chosen), *[(LimitKeywords(), usual)] * (len(reference.nodes.names) < LARGE_NODES)]:
        try:
            breaches = judge.breaches(limits)
        except InDoubt:
            continue
        yield from judge.row_complaints(result.violations(**given), breaches, limits)
        if given:
            yield from judge.sum_complaints(result.affected(**given), breaches)


def _parting(values: np.ndarray, side: int) -> float:
    """A limit in the widest gap between the values that are furthest to one side."""
    ranked = np.sort(values[np.isfinite(values)])[::-side][: max(2, min(len(values) // 2 + 1, MOST_BROKEN))]
    if len(ranked) < 2 or np.ptp(ranked) < 1e-4:
        return max(1e-3, 0.9 * float(ranked.min(initial=1)))
    at = np.abs(np.diff(ranked)).argmax()
    return float(ranked[at : at + 2].mean())


class _Judge:
    """A breach is known by its kind and its place: an element, a bus, a node, or two nodes in order."""

    def __init__(
        self, reference: Snapshot, outlets: Outlets, unbalance: Measure, neutrals: Measure, loading: Measure
    ) -> None:
        self.reference, self.unbalance, self.neutrals, self.loading = reference, unbalance, neutrals, loading
        volts, loads, names = reference.nodes.volts, reference.loads, [*reference.nodes.names, ""]
        self.served: dict[str, list[int]] = defaultdict(list)  # by a bus, and by a pair of nodes
        found: dict[str, tuple[float, float]] = {}
        branches = zip(
            loads.owner.tolist(), loads.ends.tolist(), outlets.branch_pu(volts), outlets.branch_allowed_pu, strict=True
        )
        for load, (one, other), *measured in branches:
            if one != other:
                found[place := _between(names[one], names[other])] = tuple(measured)
                self.served[place].append(load)
            self.served[names[max(one, other)].rpartition(".")[0]].append(load)
        v_pu = outlets.node_pu(volts)
        for node, other in outlets.pairs[outlets.is_judged].tolist():
            found[_between(names[node], names[other])] = v_pu[node], outlets.allowed_pu[node]
        self.voltages = Measure(list(found), *np.array(list(found.values())).reshape(-1, 2).T)

        taken = {each.name: each.powers.real.sum() for each in reference.elements if each.name.startswith("load.")}
        lost, is_cut_off = (
            outlets.unsupplied_watts(volts),
            outlets.share_of_loads(outlets.branch_pu(volts) <= WITHOUT_SUPPLY_PU) > 0,
        )
        watts = np.array([taken[key] for key in loads.keys])
        self.figures = np.column_stack(
            [(watts + lost) / 1e3, loads.customers, lost / 1e3, loads.customers * is_cut_off]
        )
        self.allowed_kw = 1e-6 + 10 * outlets.branch_allowed_pu.max(initial=0) * np.abs(watts).sum() / 1e3

    def breaches(self, limits: LimitKeywords) -> dict[str, Breach]:
        found = {}
        for kind, measure, limit, side in (
            ("undervoltage", self.voltages, limits["v_min"], -1),
            ("overvoltage", self.voltages, limits["v_max"], 1),
            ("unbalance", self.unbalance, limits["unbalance"], 1),
            ("neutral_voltage", self.neutrals, limits["neutral"], 1),
            ("overload", self.loading, limits["loading"], 1),
        ):
            assert limit is not None
            if (np.abs(measure.values - limit) <= measure.allowed).any():
                raise InDoubt
            for at in np.flatnonzero(side * (measure.values - limit) > 0):
                place, own = measure.labels[at], kind
                loads: list[int] | None = self.served[place.rpartition(".")[0] if kind == "neutral_voltage" else place]
                if kind == "overload":
                    own = KINDS[-2] if place.startswith("line.") else KINDS[-1]
                    loads = loads_beyond(self.reference, place)
                found[f"{own} at {place}"] = Breach(own, measure.values[at], measure.allowed[at], limit, loads)
        return found

    def row_complaints(self, table: pd.DataFrame, breaches: dict[str, Breach], limits: LimitKeywords) -> Iterator[str]:
        places = list(map(_place, *(table[name].tolist() for name in ("kind", "element", "bus", "node", "to_node"))))
        if (lacking := unmatched("the", places, breaches)) or len(places) != len(breaches):
            yield from lacking or ["a violation is listed twice"]
            return
        rows = [breaches[place] for place in places]
        values, allowed, bounds = np.array([row[1:4] for row in rows]).reshape(-1, 3).T
        yield from differences("the value", table["value"], values, allowed, places)
        yield from differences("the limit", table["limit"], bounds, 0, places)
        if ((table["unit"] == "pu") & (table["node"] == 0)).any():
            yield "a voltage is listed at the earth"
        yield from self._sums(table, [row.loads for row in rows], places)
        half_band = ((limits["v_max"] or 0) - (limits["v_min"] or 0)) / 2
        room = np.where([row.kind in KINDS[:2] for row in rows], half_band, bounds)
        if (np.diff(np.abs(table["value"].to_numpy() - bounds) / room) > 1e-9).any():
            yield "the violations do not have the worst first"

    def sum_complaints(self, table: pd.DataFrame, breaches: dict[str, Breach]) -> Iterator[str]:
        kinds = table["kind"].tolist()
        groups = [[each.loads for each in breaches.values() if kind in (each.kind, "any")] for kind in kinds]
        yield from unmatched("the sum of", kinds, [*KINDS, "any"])
        yield from differences("the count of violations", table["violations"], list(map(len, groups)), 0, kinds)
        joined = [None if None in group else [load for loads in group for load in loads or ()] for group in groups]
        yield from self._sums(table, joined, kinds)

    def _sums(self, table: pd.DataFrame, groups: list[list[int] | None], labels: list[str]) -> Iterator[str]:
        sums = [np.full(4, np.nan) if loads is None else self.figures[list(set(loads))].sum(axis=0) for loads in groups]
        for name, theirs in zip(SUMS, np.reshape(sums, (-1, 4)).T, strict=True):
            allowed = np.where(np.isnan(theirs), np.inf, self.allowed_kw if name.endswith("_kw") else 0)
            yield from differences(name, table[name], theirs, allowed, labels)


def _between(one: str, other: str) -> str:
    return "-".join(sorted(filter(None, (one, other))))


def _place(kind: str, element: str, bus: str, node: int, to_node: int) -> str:
    pair = _between(f"{bus}.{node}", f"{bus}.{to_node}" if to_node else "") if node else bus
    return f"{kind} at {element or pair}"
