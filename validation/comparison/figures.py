"""The tables of a snapshot that follow from its voltages and currents, each worked out again from OpenDSS's."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse

from cimflow.results.result import Result
from cimflow.results.summary import summary
from cimflow.results.violations import Limits

from ..criteria import FLOATING_FLOOR_PU, PRIMITIVE_AGREEMENT
from ..reference.snapshot import Snapshot
from .explain import connections
from .flows import Flows
from .limits import Measure, limit_complaints
from .numbers import differences
from .outlets import EARTH, WITHOUT_SUPPLY_PU, Nominals, Outlets, across
from .records import LARGE_NODES
from .voltages import node_names, positions, unmatched

SEQUENCES = np.exp(2j * np.pi / 3 * np.outer(range(3), range(3)))
_DISTANCE = re.compile(rb"^! distance: (\S+) (\S+)$", re.MULTILINE)  # a bus, and its metres from the source
_PRINTED = re.compile(r"-?[\d,]+\.\d+(?= (?:kW|kvar|pu))")


class Figures:
    """Of a result whose voltages, currents, powers and losses agree."""

    def __init__(self, result: Result, reference: Snapshot, flows: Flows, agreement_pu: float, script: Path) -> None:
        self.result, self.reference, self.flows, self.script = result, reference, flows, script
        self.nodes, self.names = reference.nodes, reference.nodes.names
        self.outlets = Outlets(result._solution.model, self.nodes, reference.loads, agreement_pu)
        self.nominals = Nominals(self.nodes, script)
        self.neutrals = self._places(result.neutral_to_earth)
        first = {self.names[at].rpartition(".")[0]: at for at in self.neutrals[::-1].tolist()}
        self.neutral_of = np.array([first.get(name.rpartition(".")[0], EARTH) for name in self.names])
        self.phases = np.setdiff1d(np.arange(len(self.names)), self.neutrals)
        self.phase_at = {self.names[at]: at for at in self.phases.tolist()}

    def complaints(self) -> Iterator[str]:
        for finding in connections(self.result.currents, self.reference):
            yield f"{finding.element} is on the nodes {finding.ours} against {finding.theirs}"
        yield from self.outlets.complaints(self.nominals)
        yield from self._voltages()
        yield from self._between_phases()
        yield from self._profile()
        yield from self._currents_and_losses()
        yield from self._admittance()
        unbalance, loading = self._unbalance(), self._loading()
        yield from self._measured(
            self.result.unbalance, "bus", {"negative_pct": unbalance[0], "zero_pct": unbalance[1]}
        )
        yield from self._measured(self.result.loading, "element", {"loading_pct": loading})
        yield from self._windings()
        yield from self._default_ratings()
        ours = dict(zip(self.result.unbalance["bus"], self.result.unbalance["negative_pct"], strict=True))
        buses, values, allowed = unbalance[0]  # where there is next to no voltage, cimflow's word is taken
        values = np.where(np.isnan(values), [ours.get(bus, np.nan) for bus in buses], values)
        measures = Measure(buses, values, allowed), self._neutral_pu(), loading
        yield from limit_complaints(self.result, self.reference, self.outlets, *measures)
        yield from self._summary()

    def _places(self, table: pd.DataFrame) -> np.ndarray:
        return positions(node_names(table), self.names)

    def _phasors(self, name: str, pairs: np.ndarray) -> Iterator[str]:
        table: pd.DataFrame = getattr(self.result, name)
        ours, labels = table["v_re"].to_numpy() + 1j * table["v_im"].to_numpy(), node_names(table)
        allowed = self.outlets.allowed_volts[pairs].sum(axis=1)
        yield from differences(f"the phasor in {name}", ours, across(self.nodes.volts, pairs), allowed, labels)
        yield from differences(f"angle_deg in {name}", table["angle_deg"], np.angle(ours, deg=True), 1e-9, labels)

    def _voltages(self) -> Iterator[str]:
        """A base is chosen by a voltage, so that of a dead or a floating bus proves nothing."""
        result, nodes = self.result, self.nodes
        for node, neutral in self.nominals.neutral_of.items():
            if self.neutral_of[node] != neutral and not (node == neutral and node in self.neutrals):
                yield f"the bus of node {self.names[node]} has another neutral than its voltages show"
        at = self._places(result.voltages)
        yield from differences("Result.v_pu", result.v_pu, result.voltages["v_pu"])
        bases = np.full(len(at), np.nan)
        bases[at] = _implied_bases(result.voltages)
        is_live = np.abs(nodes.volts) > 0.5 * nodes.base_volts
        is_sure = nodes.has_base & is_live & (nodes.floor_pu <= FLOATING_FLOOR_PU)
        yield from differences("the base", bases, nodes.base_volts, np.where(is_sure, 0, np.inf), self.names)
        yield from unmatched("the line-to-neutral voltage of", node_names(result.line_to_neutral), self.phase_at)
        for name in ("voltages", "line_to_neutral", "neutral_to_earth"):
            at = self._places(table := getattr(result, name))
            far_ends = self.neutral_of[at] if name == "line_to_neutral" else np.full(len(at), EARTH)
            yield from self._phasors(name, np.column_stack([at, far_ends]))
            own = _implied_bases(table)
            is_dead = np.isnan(own + bases[at])
            yield from differences(
                f"the base in {name}", own, bases[at], np.where(is_dead, np.inf, 0), node_names(table)
            )

    def _between_phases(self) -> Iterator[str]:
        table, at = self.result.line_to_line, self.phase_at
        following = {"1": "2", "2": "3", "3": "1"}
        ends = ((name, name[:-1] + following[name[-1]]) for name in at if name[-2] == "." and name[-1] in following)
        ours = [
            (one, f"{bus}.{to}") for one, bus, to in zip(node_names(table), table["bus"], table["to_node"], strict=True)
        ]
        if lacking := unmatched("the voltage", list(map("-".join, ours)), ["-".join(e) for e in ends if e[1] in at]):
            yield from lacking
            return
        pairs = np.array([(at[one], at[other]) for one, other in ours], int).reshape(-1, 2)
        yield from self._phasors("line_to_line", pairs)
        nominal = _implied_bases(table)
        is_live = np.isfinite(nominal)
        yield from self.nominals.complaints("in line_to_line", pairs[is_live], nominal[is_live], self.names)

    def _profile(self) -> Iterator[str]:
        table, phases = self.result.profile, self.result.line_to_neutral
        labels = node_names(table)
        right = phases["v_pu"].to_numpy()[positions(labels, node_names(phases))]
        yield from differences("v_pu in the profile", table["v_pu"], right, 0, labels)
        for bus, metres in _DISTANCE.findall(self.script.read_bytes()):
            yield from differences(
                f"the distance of {bus.decode()}", table["distance"][table["bus"] == bus.decode()].max(), float(metres)
            )

    def _currents_and_losses(self) -> Iterator[str]:
        table, losses = self.result.currents, self.flows.losses
        amperes = table["i_re"].to_numpy() + 1j * table["i_im"].to_numpy()
        yield from differences("i_abs", table["i_abs"], np.abs(amperes))
        yield from differences("the angle of a current", table["angle_deg"], np.angle(amperes, deg=True), 1e-9)
        yield from unmatched("the loss of", self.result.losses["element"].tolist(), losses.labels)
        yield from differences("total_losses", self.result.total_losses, losses.theirs.sum(), losses.allowed.sum())

    def _admittance(self) -> Iterator[str]:
        """It is the sum of the primitives, whatever admittance either engine chooses for a load or a generator."""
        size, linear = (
            len(self.names),
            [each for each in self.reference.elements if _is_linear(each.name, each.delivers_power)],
        )
        rows = np.concatenate([np.repeat(each.nodes, len(each.nodes)) for each in linear])
        columns = np.concatenate([np.tile(each.nodes, len(each.nodes)) for each in linear])
        values = np.concatenate([each.primitive.ravel() for each in linear])
        theirs = sparse.csr_array((values, (rows % (size + 1), columns % (size + 1))), (size + 1, size + 1))[:-1, :-1]
        matrix, names = self.result.admittance
        if sorted(names) != sorted(self.names):
            yield from unmatched("the admittance of", names, self.names)
            return
        at, is_free = positions(self.names, names), np.ones(size + 1, bool)
        for each in self.reference.elements:
            is_free[each.nodes] &= _is_linear(each.name, each.delivers_power)
        errors = abs(matrix[at][:, at] - theirs).sum(axis=1) * is_free[:-1]
        yield from differences(
            "the error in the admittance",
            errors,
            0 * errors,
            PRIMITIVE_AGREEMENT * abs(theirs).sum(axis=1) + 1e-9,
            self.names,
        )

    def _summary(self) -> Iterator[str]:
        """The figures that a terminal and a notebook show, to their last digit."""
        shown, flows = summary(self.result._solution, Limits()), self.flows
        is_source = np.array([label.startswith(("vsource.", "isource.")) for label in flows.powers.labels])
        head = -flows.powers.theirs[is_source].sum(), flows.powers.allowed[is_source].sum()
        for name, (power, allowed) in (
            {"head power": head, "losses": (flows.losses.theirs.sum(), flows.losses.allowed.sum())}
        ).items():
            yield from differences(
                f"the {name} shown",
                _printed(shown[name]),
                np.array([power.real, power.imag]) / 1e3,
                0.051 + allowed / 1e3,
            )
        if len(self.names) < LARGE_NODES:
            yield from _violations_shown(shown, self.result.violations())
        v_pu = self.outlets.node_pu(self.nodes.volts)[self.outlets.is_judged]
        if len(v_pu) and v_pu.min() > WITHOUT_SUPPLY_PU:
            allowed = 5.1e-5 + self.outlets.allowed_pu.max()
            yield from differences("the voltage shown", _printed(shown["voltage"]), [v_pu.min(), v_pu.max()], allowed)

    def _unbalance(self) -> tuple[Measure, Measure]:
        """Negative and zero sequence. Where nothing is fed they are NaN, and not compared."""
        at = self.phase_at
        buses = [name[:-2] for name in at if name.endswith(".1") and f"{name[:-1]}2" in at and f"{name[:-1]}3" in at]
        triples = np.array([[at[f"{bus}.{number}"] for number in (1, 2, 3)] for bus in buses], int).reshape(-1, 3)
        volts, noise = np.append(self.nodes.volts, 0), self.outlets.allowed_volts
        zero, *turning = np.abs((volts[triples] - volts[self.neutral_of[triples]]) @ SEQUENCES).T
        positive, negative = np.max(turning, axis=0), np.min(turning, axis=0)
        positive[positive < WITHOUT_SUPPLY_PU * self.nodes.base_volts[triples[:, 0]]] = np.nan
        allowed = 300 * (noise[triples] + noise[self.neutral_of[triples]]).sum(axis=1) / positive
        return Measure(buses, 100 * negative / positive, allowed), Measure(buses, 100 * zero / positive, allowed)

    def _neutral_pu(self) -> Measure:
        table = self.result.neutral_to_earth
        return Measure(node_names(table), table["v_pu"].to_numpy(), np.zeros(len(table)))

    def _shares(self) -> Iterator[tuple[str, np.ndarray, float]]:
        """Each rated element, the percentage in use at each of its terminals, and how far that may be off."""
        for element, start in zip(self.reference.elements, self.flows.starts, strict=True):
            rated = self.reference.rated_amperes.get(element.name)
            if rated is not None and np.isfinite(rated).any():
                allowed = self.flows.currents.allowed[start : start + rated.size].reshape(rated.shape)
                percent = 100 * np.abs(element.currents).reshape(rated.shape) / rated
                yield element.name, percent.max(axis=1), 100 * (allowed / rated).max()

    def _loading(self) -> Measure:
        shares = list(self._shares())
        return Measure(
            [each[0] for each in shares],
            np.array([each[1].max() for each in shares]),
            np.array([each[2] for each in shares]),
        )

    def _windings(self) -> Iterator[str]:
        winding = dict(zip(self.result.loading["element"], self.result.loading["winding"], strict=True))
        for key, percent, allowed in self._shares():
            most = [0] if key.startswith("line.") else 1 + np.flatnonzero(percent >= percent.max() - 2 * allowed)
            if winding.get(key) not in most:
                yield f"the most loaded winding of {key} is {winding.get(key)} against {most[0]}"

    def _default_ratings(self) -> Iterator[str]:
        keys, usual = self.result.loading["element"].tolist(), self.reference.usually_rated
        ours = 1 * self.result.loading["default_rating"]
        yield from differences("default_rating", ours, [1 * (key in usual) for key in keys], 0, keys)

    @staticmethod
    def _measured(table: pd.DataFrame, by: str, columns: dict[str, Measure]) -> Iterator[str]:
        for name, (labels, values, allowed) in columns.items():
            ours = dict(zip(table[by].tolist(), table[name].tolist(), strict=True))
            if extra := ours.keys() - set(labels):
                yield f"OpenDSS has no {name} for {min(extra)}"
            allowed = np.where(np.isnan(values), np.inf, allowed)
            yield from differences(name, [ours.get(label, np.nan) for label in labels], values, allowed, labels)


def _violations_shown(shown: dict[str, str], table: pd.DataFrame) -> Iterator[str]:
    """The count and the worst of each kind, from the table that has been compared."""
    kinds = table["kind"].tolist()
    for kind in set(kinds):
        worst = table.iloc[kinds.index(kind)]
        place = worst["element"] or worst["bus"] + f".{worst['node']}" * bool(worst["node"])
        right = f"{kinds.count(kind):,}; worst at {place}: {worst['value']:.{4 if 'voltage' in kind else 1}f} "
        if not shown.get(kind.replace("_", " "), "").startswith(right):
            yield f'the summary of {kind} does not start with "{right}"'


def _implied_bases(table: pd.DataFrame) -> np.ndarray:
    """The volts that count as one per unit in each row, or NaN where there is no voltage to tell by."""
    v_pu = table["v_pu"].to_numpy()
    return np.hypot(table["v_re"].to_numpy(), table["v_im"].to_numpy()) / np.where(v_pu > 1e-100, v_pu, np.nan)


def _is_linear(key: str, delivers_power: bool) -> bool:
    return delivers_power or key.startswith("vsource.")


def _printed(text: str) -> list[float]:
    return [float(number.replace(",", "")) for number in _PRINTED.findall(text)]
