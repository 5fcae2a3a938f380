"""Voltages, unbalance and loading in OpenDSS's last solution, each against its limit.

This serves circuits whose phases are the nodes 1 to 3, and whose neutrals, if any, are node 4.
"""

from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np
from opendssdirect.OpenDSSDirect import OpenDSSDirect

from ..ratings import rated_amperes
from ..snapshot import Nodes

NEUTRAL, EARTH = 4, -1
SPANS = np.array([1, 3**0.5, 2])  # between two conductors, in units of a phase's voltage
SEQUENCES = np.exp(2j * np.pi / 3 * np.outer(range(3), [1, 2]))


class Band(NamedTuple):
    v_min: float = 0.95
    v_max: float = 1.05
    unbalance: float = 2.0
    neutral: float = 0.05
    loading: float = 100.0


class Judge:
    """`names` has the kind and the place of each limit. Phases of `unearthed` buses are judged against one another."""

    def __init__(self, dss: OpenDSSDirect, nodes: Nodes, band: Band, unearthed: Collection[str] = ()) -> None:
        self._dss, self._band, self._unearthed = dss, band, unearthed
        self._index = index = {name: at for at, name in enumerate(nodes.names)}
        buses = [bus.lower() for bus in dss.Circuit.AllBusNames()]
        gauges = [(index[f"{bus}.{a}"], index.get(f"{bus}.{b}", EARTH)) for bus in buses for a, b in self.outlets(bus)]
        pairs = list({frozenset(pair): pair for pair in reversed([*gauges, *self._load_branches()])}.values())
        self._pairs = np.array(pairs)
        volts, bases = np.append(nodes.volts, 0), nodes.base_volts[self._pairs[:, 0]]
        spans = np.abs(volts[self._pairs] @ [1, -1]) / bases
        self._nominal = bases * SPANS[np.abs(spans[:, None] - SPANS).argmin(axis=1)]
        self._neutrals = [at for name, at in index.items() if name.endswith(f".{NEUTRAL}")]
        self._neutral_bases = nodes.base_volts[self._neutrals]
        three_phase = [bus for bus in buses if len(self.outlets(bus)) == 3]
        self._triples = np.array([[index[f"{bus}.{n}"] for n in (1, 2, 3)] for bus in three_phase], int).reshape(-1, 3)
        keys, amperes = zip(*((key, allowed.ravel()) for key, allowed in rated_amperes(dss)), strict=True)
        self._amperes, self._firsts = np.concatenate(amperes), np.cumsum([0, *map(len, amperes[:-1])])
        self.names = [
            *((kind, nodes.names[node]) for kind in ("undervoltage", "overvoltage") for node, _ in pairs),
            *(("neutral_voltage", nodes.names[node]) for node in self._neutrals),
            *(("unbalance", bus) for bus in three_phase),
            *((f"{key.partition('.')[0]}_overload", key) for key in keys),
        ]

    def outlets(self, bus: str) -> list[tuple[int, int]]:
        """The two nodes between which each phase of a bus is judged."""
        phases = [number for number in (1, 2, 3) if f"{bus}.{number}" in self._index]
        if bus in self._unearthed:
            return list(zip(phases, phases[1:] + phases[:1], strict=True))
        return [(phase, NEUTRAL if f"{bus}.{NEUTRAL}" in self._index else 0) for phase in phases]

    def _load_branches(self) -> Iterator[tuple[int, int]]:
        for load in self._dss.Loads:
            ends = [node - 1 for node in self._dss.CktElement.NodeRef()]
            for phase in range(load.Phases()):
                yield ends[phase], ends[(phase + 1) % len(ends) if load.IsDelta() else -1]

    def shares(self, volts: np.ndarray) -> np.ndarray:
        """For each of `names`, a figure that passes 1 where the limit is broken."""
        band, volts = self._band, np.append(volts, 0)
        v_pu = np.abs(volts[self._pairs[:, 0]] - volts[self._pairs[:, 1]]) / self._nominal
        sequences = np.abs(volts[self._triples] @ SEQUENCES)
        amperes = np.abs(np.asarray(self._dss.PDElements.AllCurrents()).view(complex))
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.concatenate(
                [
                    band.v_min / v_pu,
                    v_pu / band.v_max,
                    np.abs(volts[self._neutrals]) / self._neutral_bases / band.neutral,
                    100 * sequences.min(axis=1) / sequences.max(axis=1) / band.unbalance,
                    100 * np.maximum.reduceat(amperes / self._amperes, self._firsts) / band.loading,
                ]
            )
