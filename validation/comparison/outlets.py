"""The voltages that are judged: between which conductors, and on what nominal value.

cimflow's choice is checked wherever it is beyond doubt, or a case declares it. It then serves to work out every figure
that follows from it, from OpenDSS's phasors.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from cimflow.model.gauges import place_gauges
from cimflow.model.model import Model

from ..reference.devices import Loads
from ..reference.snapshot import Nodes
from .numbers import differences
from .voltages import allowance_pu, positions

EARTH = -1
OF_A_LOAD = "of a load"
WITHOUT_SUPPLY_PU = 0.1
_DECLARED = re.compile(rb"^! (judged|across|load): (\S+) (\S+) (\S+)$", re.MULTILINE)


class Nominals:
    """What a pair of conductors is for, as far as OpenDSS's solution shows it.

    At a plain bus, each node up to 3 is near the base, they are 120 or 180 degrees apart, and any other is near zero.
    A case declares more in lines such as "! judged: shop.1 shop.2 480", for a node and the one that it is judged
    against, or "! across: shop.1 shop.0 120" for any other pair. A line with "load" is for the loads on a pair.
    """

    def __init__(self, nodes: Nodes, script: Path | None = None) -> None:
        self.volts: dict[frozenset[int], float] = {}
        self.of_loads: dict[frozenset[int], float] = {}  # where that is another
        self.against: dict[int, set[int]] = {}  # those that a phase may be judged against
        self.neutral_of: dict[int, int] = {}  # for each node of a plain bus; a neutral is its own
        buses: dict[str, dict[int, int]] = defaultdict(dict)
        for at, name in enumerate(nodes.names):
            if nodes.has_base[at]:
                bus, _, number = name.rpartition(".")
                buses[bus][int(number)] = at
        phasors, bases = np.append(nodes.volts / nodes.base_volts, 0).tolist(), nodes.base_volts.tolist()
        for own in buses.values():
            self._see(dict(sorted(own.items())), phasors, bases[next(iter(own.values()))])
        for kind, *names, volts in _DECLARED.findall(script.read_bytes()) if script else ():
            one, other = (EARTH if name.endswith(b".0") else nodes.names.index(name.decode()) for name in names)
            (self.of_loads if kind == b"load" else self.volts)[frozenset((one, other))] = float(volts)
            if kind == b"judged":
                self.against[one] = {other}

    def _see(self, own: dict[int, int], phasors: list[complex], base: float) -> None:
        phases, rest = ([at for number, at in own.items() if (number > 3) == is_high] for is_high in (False, True))
        neutral = rest[0] if rest else EARTH
        seen = [phasors[at] - phasors[neutral] for at in phases]
        lowest = 0.8 if len(phases) == 3 else 0.95  # a leg of 120 V stands at 0.87 of the base of 240 V
        if not (phases and all(lowest < abs(v) < 1.15 for v in seen) and all(abs(phasors[at]) < 0.1 for at in rest)):
            return
        pairs, spans = list(zip(phases, phases[1:] + phases[:1], strict=True))[: len(phases) - (len(phases) < 3)], []
        for at in range(len(pairs)):
            degrees = abs(np.angle(seen[at] / seen[(at + 1) % len(seen)], deg=True))
            spans.append(3**0.5 if abs(degrees - 120) < 8 else 2.0 if degrees > 175 else None)
        if None in spans:
            return
        self.volts |= {frozenset(pair): span * base for pair, span in zip(pairs, spans, strict=True) if span}
        self.volts |= {frozenset((at, other)): base for at in phases for other in (neutral, EARTH)}
        self.neutral_of |= dict.fromkeys(phases, neutral) | {at: at for at in rest}
        if rest or len(phases) > 1:  # without a neutral, it depends on whether anything earths the system
            following = phases[1:] + phases[:1]
            self.against |= {a: {neutral} if rest else {EARTH, b} for a, b in zip(phases, following, strict=True)}

    def complaints(self, what: str, pairs: np.ndarray, nominal: np.ndarray, names: list[str]) -> Iterator[str]:
        known = self.volts | self.of_loads if what == OF_A_LOAD else self.volts
        right = [known.get(frozenset(pair), own) for pair, own in zip(pairs.tolist(), nominal, strict=True)]
        labels = np.array([*names, "earth"], object)[pairs]
        return differences(f"the nominal voltage {what}", nominal, right, 1e-4 * nominal, labels)


class Outlets:
    """Nodes are positions in `nodes`. Each method takes phasors with the nodes on the last axis."""

    def __init__(self, model: Model, nodes: Nodes, loads: Loads, agreement_pu: float) -> None:
        gauges, devices = place_gauges(model), model.devices
        self.nodes, self.loads = nodes, loads
        theirs, ours = (
            np.append(positions(model.nodes.names, nodes.names), EARTH),
            positions(nodes.names, model.nodes.names),
        )
        self.pairs = np.column_stack([np.arange(len(ours)), theirs[gauges.against][ours]])
        self.nominal, self.is_judged = gauges.nominal[ours], gauges.is_judged[ours]
        branches = zip(
            devices.branches.device, theirs[gauges.branch_nodes].tolist(), gauges.branch_nominal, strict=True
        )
        known = {(devices.units[device].key, frozenset(pair)): volts for device, pair, volts in branches}
        served = zip(loads.owner, loads.ends.tolist(), strict=True)
        self.branch_nominal = np.array([known.get((loads.keys[at], frozenset(pair)), np.nan) for at, pair in served])
        self.allowed_volts = np.append(allowance_pu(nodes, agreement_pu) * nodes.base_volts, 0)
        self.allowed_pu = self.allowed_volts[self.pairs].sum(axis=1) / self.nominal
        self.branch_allowed_pu = self.allowed_volts[loads.ends].sum(axis=1) / self.branch_nominal

    def complaints(self, nominals: Nominals) -> Iterator[str]:
        names = [*self.nodes.names, "earth"]
        for node, choices in nominals.against.items():
            if not self.is_judged[node] or self.pairs[node, 1] not in choices:
                yield f"node {names[node]} is not judged against {' or '.join(names[at] for at in sorted(choices))}"
        for node, neutral in nominals.neutral_of.items():
            if node == neutral and self.is_judged[node]:
                yield f"the neutral {names[node]} is judged as a phase"
        yield from nominals.complaints(
            "of a node", self.pairs[self.is_judged], self.nominal[self.is_judged], names[:-1]
        )
        yield from nominals.complaints(OF_A_LOAD, self.loads.ends, self.branch_nominal, names[:-1])

    def node_pu(self, volts: np.ndarray) -> np.ndarray:
        return np.abs(across(volts, self.pairs)) / self.nominal

    def branch_pu(self, volts: np.ndarray) -> np.ndarray:
        return np.abs(across(volts, self.loads.ends)) / self.branch_nominal

    def share_of_loads(self, of_branches: np.ndarray) -> np.ndarray:
        """For each load, the share of its branches that are flagged."""
        firsts = np.flatnonzero(np.diff(self.loads.owner, prepend=-1))
        if not len(firsts):
            return of_branches.astype(float)
        return np.add.reduceat(of_branches.astype(float), firsts, axis=-1) / np.bincount(self.loads.owner)

    def unsupplied_watts(self, volts: np.ndarray) -> np.ndarray:
        """For each load. It is NaN where a shape makes that more than the harness can tell."""
        share = self.share_of_loads(self.branch_pu(volts) <= WITHOUT_SUPPLY_PU)
        return np.where(share > 0, share * self.loads.nominal_watts, 0)


def across(volts: np.ndarray, pairs: np.ndarray) -> np.ndarray:
    with_earth = np.concatenate([volts, np.zeros((*volts.shape[:-1], 1))], axis=-1)
    return with_earth[..., pairs[:, 0]] - with_earth[..., pairs[:, 1]]
