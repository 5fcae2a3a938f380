"""Some solutions of one model, from which monitors, meters and reports take their readings."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Amperes, Counts, Flags, Indices, PerUnit, Reals, Records, Seconds, VoltAmperes, Volts
from ..elements.transformers import winding_volts
from ..errors import Unsupported
from ..model.model import Model
from ..model.parts import Stands, primitives_at, spans_of
from ..network.element import Element
from ..network.transformers import AutoTransformer, Transformer

THIRD_TURN = np.exp(2j * np.pi / 3)
TO_SEQUENCES = THIRD_TURN ** np.outer(range(3), range(3)) / 3  # from phases to the zero, positive and negative


@dataclass(eq=False)
class Samples:
    """Each array has a row per sample. Those of a step that did not converge hold NaN."""

    model: Model
    mode: str  # whose shapes are followed, if any
    seconds: Seconds
    converged: Flags
    iterations: Counts
    rounds: Counts  # of control action
    volts: Volts  # of the unknowns that were asked for
    column_of: Indices  # per unknown, its place among those
    compensations: Amperes  # per branch of a device; none, where no device was asked for
    levels: PerUnit  # per source; one row may serve all
    supply: Records  # per inverter; one row may serve all
    stands: Stands
    charges: Reals  # per storage unit: before the first sample's step, and then after each
    batteries: Records  # per storage unit, as each sample's step leaves it
    earlier_charges: Mapping[str, float]  # by key: the charge at the start of the step before the first
    memory: Reals  # of the controls, before the first sample
    step_seconds: float
    under_laws: Mapping[str, "Samples"]  # by key: the last solve in which a device followed a law
    snapshot_before: "Samples | None"  # the solve before the first sample, if that was no step
    is_past: bool = False  # the one step is over, and has moved the charges on
    solved_at: Seconds | None = None  # where the clock has moved since

    @property
    def count(self) -> int:
        return len(self.seconds)

    @cached_property
    def stretches(self) -> list[slice]:
        """The runs of samples within which no part moves."""
        starts = [0, *(1 + np.flatnonzero((self.stands[1:] != self.stands[:-1]).any(axis=1))).tolist()]
        return list(map(slice, starts, [*starts[1:], self.count]))

    @cached_property
    def part_entries(self) -> dict[int, slice]:
        return spans_of(self.model.motions, self.model.parts, "entries")

    @cached_property
    def part_stands(self) -> dict[int, slice]:
        return spans_of(self.model.motions, self.model.parts)

    @cached_property
    def primitives(self) -> list[np.ndarray]:
        """Those of all the parts, for each stretch."""
        return [primitives_at(self.model.parts, self.stands[rows.start]) for rows in self.stretches]

    def voltages(self, position: int) -> Volts:
        """Of each row of an element's primitive."""
        stamps = self.model.stamps
        return self.volts[:, self.column_of[stamps.unknowns[stamps.rows(position)]]]

    def terminals(self, position: int) -> tuple[Volts, Amperes]:
        """Samples x terminals x conductors. Currents flow into the element."""
        element, volts = self.model.network._every[position], self.voltages(position)
        shape = self.count, len(element.terminals), -1
        conductors = len(self.model.nodes.of_element(position))
        volts, amperes = (each[:, :conductors].reshape(shape) for each in (volts, self._currents(position, volts)))
        if isinstance(element, AutoTransformer):  # OpenDSS lists the series winding's far end under terminal 1
            phases = element.phases
            tie = -0.5j * element.antifloat * element.windings[0].rating / phases / winding_volts(element)[0] ** 2
            volts[:, 0, phases:] = volts[:, 1, :phases]
            amperes[:, 0, phases:] = tie * (volts[:, 0, :phases] + volts[:, 1, :phases]) - amperes[:, 0, :phases]
        return volts, amperes

    def powers(self, position: int) -> VoltAmperes:
        """Into each terminal."""
        volts, amperes = self.terminals(position)
        element = self.model.network._every[position]
        counted = element.phases if isinstance(element, AutoTransformer) else None
        return self.model.network.options.power_scale * (volts * amperes.conj())[..., :counted].sum(axis=-1)

    def taps(self, position: int) -> PerUnit:
        """Per winding."""
        unit = self.model.network._every[position]
        assert isinstance(unit, Transformer)
        if position in self.part_stands and self.model.motions[position].has_taps:
            return self.stands[:, self.part_stands[position]]
        return np.tile([winding.tap for winding in unit.windings], (self.count, 1))

    def standing(self, position: int) -> list[tuple[slice, Element]]:
        """An element as it stands in each stretch."""
        if position not in self.part_stands:
            return [(slice(0, self.count), self.model.network._every[position])]
        motion, own = self.model.motions[position], self.part_stands[position]
        return [(rows, motion.at(self.stands[rows.start, own].tolist())) for rows in self.stretches]

    def device_of(self, position: int) -> int | None:
        found = np.flatnonzero(self.model.devices.positions == position)
        return int(found[0]) if len(found) else None

    def _currents(self, position: int, volts: Volts) -> Amperes:
        model = self.model
        if position in model.merged.positions:
            key = model.network._every[position].key
            raise Unsupported(f'cimflow does not measure the current of {key} in a run with switches="ideal".')
        amperes = volts @ model.stamps.block(position).T
        if position in self.part_entries:
            for rows, primitives in zip(self.stretches, self.primitives, strict=True):
                amperes[rows] = volts[rows] @ primitives[self.part_entries[position]].reshape(volts.shape[1], -1).T
        elif (device := self.device_of(position)) is not None:
            branches = model.devices.branches
            for branch in np.flatnonzero(branches.device == device):
                amperes[:, branches.start[branch]] -= self.compensations[:, branch]
                amperes[:, branches.end[branch]] += self.compensations[:, branch]
        for source in np.flatnonzero(model.sources.positions == position):
            amperes -= self.levels[:, source, None] * model.sources.currents[model.sources.owner == source]
        return amperes


def phases_of(element: Element) -> int:
    return getattr(element, "phases", None) or len(element.terminals[0][1])
