"""Energy meters: OpenDSS's registers of energy, peaks, load, losses, generation and overload."""

from collections.abc import Callable, Iterator
from itertools import count

import numpy as np

from ..arrays import Complexes, Reals
from ..compilation.records import Span, records
from ..formats.dss.reading.classes.meters import EnergyMeter
from ..linear import lanes
from ..network.delivery import Line
from ..network.element import SQRT3
from ..network.transformers import Transformer
from ..solver.block import WIDTH
from . import survey
from .options import RunOptions
from .ratings import ratings
from .samples import Samples, phases_of
from .survey import LEVELS, LINE, OTHER, TRANSFORMER, Carrier, Customer, Layout, Room, Rules
from .zones import NO_PARENT, Limb, Zone

REGISTERS = """kWh, kvarh, Max kW, Max kVA, Zone kWh, Zone kvarh, Zone Max kW, Zone Max kVA, Overload kWh Normal,
    Overload kWh Emerg, Load EEN, Load UE, Zone Losses kWh, Zone Losses kvarh, Zone Max kW Losses, Zone Max kvar Losses,
    Load Losses kWh, Load Losses kvarh, No Load Losses kWh, No Load Losses kvarh, Max kW Load Losses,
    Max kW No Load Losses, Line Losses, Transformer Losses, Line Mode Line Losses, Zero Mode Line Losses,
    3-phase Line Losses, 1- and 2-phase Line Losses, Gen kWh, Gen kvarh, Gen Max kW, Gen Max kVA"""
NAMES = [name.strip() for name in REGISTERS.split(",")]
PER_LEVEL = ("Losses", "Line Loss", "Load Loss", "No Load Loss", "Load Energy")
IS_PEAK = np.array(["Max" in name for name in NAMES] + [False] * LEVELS * len(PER_LEVEL))
NO_PEAK = -1e50  # what OpenDSS shows before the first sample
SAME_LEVEL = 0.01


class Registers:
    """What one meter has counted."""

    def __init__(self, meter: EnergyMeter) -> None:
        self.meter = meter
        self.levels: list[float] = []  # volts to neutral
        self.zone: Zone | None = None
        self.reset()

    def reset(self) -> None:
        self.values = np.where(IS_PEAK, NO_PEAK, 0.0)
        self._last_rates: Reals | None = None

    @property
    def names(self) -> list[str]:
        spare = (f"Aux{number}" for number in count(1))
        by_level = [[f"{SQRT3 * base / 1e3:.3g} kV {what}" for what in PER_LEVEL] for base in self.levels]
        by_level += [[next(spare) for _ in PER_LEVEL] for _ in range(LEVELS - len(self.levels))]
        return NAMES + [names[at] for at in range(len(PER_LEVEL)) for names in by_level]

    def cover(self, zone: Zone | None, samples: Samples, base_of: Callable[[str], float], options: RunOptions) -> None:
        """Lay out a zone for the model of some samples. A meter on an element that is out of service has none."""
        model, self.zone, self.levels = samples.model, zone, []
        if zone is None:
            return
        stamps, devices, circuit, carriers = model.stamps, model.devices, options.circuit, []
        for position, terminal, bus, parent in zone.limbs:
            element, rows = model.network._every[position], stamps.rows(position)
            width, is_transformer = len(element.terminals[0][1]), isinstance(element, Transformer)
            kind = LINE if isinstance(element, Line) else TRANSFORMER if element.kind == "transformer" else OTHER
            normal, emergency = (rating if rating > 0 else np.inf for rating in ratings(element, circuit))
            carriers.append(
                Carrier(
                    Span(rows.start, rows.stop), stamps.entry_starts[position], width, width * len(element.terminals),
                    phases_of(element), terminal, len(zone.limbs) if parent == NO_PARENT else parent, kind,
                    self._level(base_of(bus)),
                    normal, emergency,
                    float(is_transformer and stamps.shunt[stamps.entries(position)].any()),
                )
            )  # fmt: skip
        firsts, customers = np.searchsorted(devices.branches.device, np.arange(len(devices.units) + 1)).tolist(), []
        for device, carrier in zone.devices:
            unit, is_load = devices.units[device], device < devices.loads.stop
            draft = circuit.drafts[unit.kind][unit.name]
            limits = (
                (draft.vminnorm or options.normvminpu, draft.vminemerg or options.emergvminpu) if is_load else (0, 0)
            )
            span = Span(*firsts[device : device + 2])
            customers.append(Customer(span, carrier, is_load, devices.branches.volts[span.start], *limits))
        self._carriers, self._customers = records(Carrier, carriers), records(Customer, customers)
        self._primitives = stamps.series + stamps.shunt
        self._moving = [(at, limb.position) for at, limb in enumerate(zone.limbs) if limb.position in model.motions]

    def _level(self, base: float) -> int:
        for level, known in enumerate(self.levels):
            if abs(1 - base / known) < SAME_LEVEL:
                return level
        if base <= 0 or len(self.levels) == LEVELS:
            return LEVELS
        self.levels.append(base)
        return len(self.levels) - 1

    def take(self, samples: Samples, hours: float, is_trapezoidal: bool) -> None:
        """Each sample stands for some hours. One that did not converge is left out."""
        if not (self.zone and samples.converged.any()):
            return
        rates = self._rates(samples, self.zone.limbs[0])[samples.converged]
        energy = hours * rates.sum(axis=0)
        if is_trapezoidal:
            energy += hours / 2 * ((-rates[0] if self._last_rates is None else self._last_rates) - rates[-1])
        self.values = np.where(IS_PEAK, np.maximum(self.values, rates.max(axis=0)), self.values + energy)
        self._last_rates = rates[-1]

    def _sums(self, samples: Samples) -> Complexes:
        model, meter, carriers = samples.model, self.meter, self._carriers
        stamps, ports, sums = model.stamps, model.ports, np.zeros((samples.count, survey.SUMS), complex)
        at_port = samples.column_of[ports.unknowns]
        layout = Layout(
            carriers, self._customers, samples.column_of[stamps.unknowns], self._primitives, stamps.shunt,
            at_port[ports.start], at_port[ports.end], ports.admittance,
        )  # fmt: skip
        rules = Rules(meter.is_radial, meter.is_radial and not meter.by_voltage_only, meter.counts_excess)
        sizes = samples.volts.shape[1], len(ports.start), np.diff(stamps.starts).max(), len(carriers) + 1, survey.SUMS
        room = Room._make(lanes.zeros(size, WIDTH) for size in sizes)
        for rows, primitives in zip(samples.stretches, samples.primitives, strict=True):
            for at, position in self._moving:
                self._primitives[stamps.entries(position)] = primitives[samples.part_entries[position]]
                if carriers["core"][at]:
                    carriers["core"][at] = core_factors(samples, position)[rows.start]
            survey.survey(layout, rules, samples.volts[rows], samples.compensations[rows], room, sums[rows])
        return sums

    def _rates(self, samples: Samples, head: Limb) -> Reals:
        """Per register, in kilowatts and the like."""
        meter, scale = self.meter, samples.model.network.options.power_scale
        sums, metered = self._sums(samples) * scale / 1e3, samples.powers(head.position)[:, head.terminal] / 1e3

        def by_level(first: int) -> Complexes:
            return sums[:, first : first + LEVELS + 1]

        loads = by_level(survey.LOAD) * (not meter.localonly)
        load = loads.sum(axis=1)
        served = sums[:, survey.BADLY_SERVED] * (not meter.localonly)
        overloads = self._overloads(samples, head, metered, load, sums[:, survey.OVERLOAD])
        generation, sums = sums[:, survey.GENERATION], sums * meter.losses
        lost, of_lines, of_transformers, of_cores = map(
            by_level, (survey.LOSSES, survey.LINE_LOSSES, survey.TRANSFORMER_LOSSES, survey.CORE_LOSSES)
        )
        losses, core = lost.sum(axis=1), of_cores.sum(axis=1) + sums[:, survey.OTHER_CORE_LOSSES]
        lines, three_phase, zero_mode = meter.linelosses * np.real(
            [of_lines.sum(axis=1), sums[:, survey.THREE_PHASE_LOSSES], sums[:, survey.ZERO_MODE_LOSSES]]
        )
        levels = lost, of_lines, of_transformers - of_cores, of_cores, loads
        return np.column_stack([
            *_energy_and_peaks(metered), *_energy_and_peaks(load), *overloads, served.real, served.imag,
            losses.real, losses.imag, np.abs(losses.real), np.abs(losses.imag),
            (losses - core).real, (losses - core).imag, core.real, core.imag,
            np.abs((losses - core).real), np.abs(core.real),
            lines, of_transformers.real.sum(axis=1) * meter.xfmrlosses,
            (three_phase - zero_mode) / scale * meter.seqlosses, zero_mode / scale * meter.seqlosses,
            three_phase * meter.phaselosses, (lines - three_phase) * meter.phaselosses,
            *_energy_and_peaks(generation),
            *(each[:, :LEVELS].real * meter.vbaselosses for each in levels),
        ])  # fmt: skip

    def _overloads(
        self, samples: Samples, head: Limb, metered: Complexes, load: Complexes, of_zone: Complexes
    ) -> Iterator[Reals]:
        """Kilowatts beyond the normal limits, then beyond those of an emergency."""
        meter = self.meter
        for name, limit, found in (
            ("normal", meter.kvanormal, of_zone.real),
            ("emergency", meter.kvaemerg, of_zone.imag),
        ):
            if limit > 0:
                size, kw = np.where(metered == 0, limit, np.abs(metered)), (metered if meter.localonly else load).real
                yield np.maximum(kw * (1 - limit / size), 0)
            elif meter.localonly:
                yield np.abs(metered.real * excess_share(samples, head.position, self._carriers[name][0]))
            else:
                yield found


def _energy_and_peaks(power: Complexes) -> tuple[Reals, ...]:
    return power.real, power.imag, power.real, np.abs(power)


def core_factors(samples: Samples, position: int) -> Reals:
    """A transformer's core hangs on its second winding, so its stamp changes with that tap, unless it is decomposed."""
    model = samples.model
    if len(model.stamps.block(position)) > len(model.nodes.of_element(position)):
        return np.ones(samples.count)
    return (model.network._every[position].windings[1].tap / samples.taps(position)[:, 1]) ** 2  # type: ignore[attr-defined]


def excess_share(samples: Samples, position: int, rating: float) -> Reals:
    """The share of an element's power that is beyond a rating, by the largest current at its first terminal."""
    phases = phases_of(samples.model.network._every[position])
    largest = np.abs(samples.terminals(position)[1][:, 0, :phases]).max(axis=1)
    return 1 - rating / np.maximum(largest, rating) if 0 < rating < np.inf else np.zeros(samples.count)
