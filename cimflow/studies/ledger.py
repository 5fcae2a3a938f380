"""What a time series keeps of some steps: extremes per node, and flows and affected customers per step."""

import numpy as np

from ..solver import lanes
from ..solver.block import Block
from ..solver.compilation import kernel
from ..solver.currents import Branches, squared
from ..solver.lanes import Array, imag, load, real, store, where
from .recording import Limits, Voltages
from .scenarios import Scenarios

LOAD, GENERATION, CUSTOMERS, SOURCE = range(4)  # the columns of `Ledger.flows`: watts, but for the customers
SIDES = 3  # the sum that follows the first three of those


class Ledger:
    def __init__(self, block: Block, scenarios: Scenarios, band: tuple[float, float], into: Array | None) -> None:
        system, count = block.system, len(scenarios.table)
        self._block, self._shifts, self._band = block, scenarios.shifts, band
        self.voltages = Voltages(block, count, judging=True, into=into)
        self.flows = np.full((count, 4), np.nan)
        self.positions = np.zeros((count, len(system.sensors.controls)), int)
        self.charges = np.zeros((count, system.devices.storage.stop - system.devices.storage.start))
        self._source_unknowns = np.concatenate([source.unknowns for source in system.sources])
        self._source_volts = np.full((count, len(self._source_unknowns)), np.nan, complex)
        self._sums = lanes.real_zeros(4, block.width)
        self.sides = self._sums["re"][SIDES]  # per lane, a number that changes when a voltage crosses a jump in its law
        self.device_watts = lanes.real_zeros(len(system.devices.units), block.width)

    def measure(self) -> None:
        """Work out `device_watts`, which is what each device consumes, and the sums over devices."""
        block, state = self._block, self._block.state
        customers = block.system.devices.customers
        _tally(
            block.branches,
            block.at_ports,
            state.compensation,
            customers,
            *self._band,
            self.device_watts,
            self._sums,
        )

    def record(self, rows: Array) -> None:
        """Keep the measured lanes whose row is not -1."""
        self.voltages.record(rows)
        kept = np.flatnonzero(rows >= 0)
        self.flows[rows[kept], :SOURCE] = self._sums["re"][:SOURCE].T[kept]
        self._source_volts[rows[kept]] = self._block.voltages(self._source_unknowns).T[kept]

    def finish(self, limits: Limits, columns: Array | slice) -> "Ledger":
        """Reduce the voltages to extremes and to the chosen columns, and let go of the block."""
        system, voltages = self._block.system, self.voltages.finish()
        self.flows[:, SOURCE], first = 0, 0
        for number, (position, unknowns, injected, level) in enumerate(system.sources):
            volts, first = self._source_volts[:, first : first + len(unknowns)], first + len(unknowns)
            shift = 0 if self._shifts is None else self._shifts[:, [number]]
            delivered = (level + shift) * injected - volts @ system.primitive_at(position, ())[0].T
            self.flows[:, SOURCE] += (volts * delivered.conj()).real.sum(axis=1)
        self.flows[:, [LOAD, GENERATION, SOURCE]] *= system.options.power_scale
        self.extremes = np.array([[np.inf], [-np.inf], [0], [0]]) * np.ones(system.nodes.count)
        _extremes(voltages.judged, voltages.converged, *limits, *self.extremes)
        self.converged, self.v_pu = voltages.converged, voltages.v_pu[:, columns]
        del self._block, self.voltages, self.device_watts, self._source_volts
        return self


@kernel
def _tally(
    branches: Branches,
    voltage: Array,
    compensation: Array,
    customers: Array,
    low: float,
    high: float,
    watts: Array,
    sums: Array,
) -> None:
    """`customers` has an entry per load. They are affected if any branch of it is outside the band of its rating."""
    consumed = produced = affected = sides = taken = outside = 0.0
    for branch, device in enumerate(branches.device):
        across = load(voltage, branches.start[branch]) - load(voltage, branches.end[branch])
        current = branches.admittance[branch] * across - load(compensation, branch)
        taken += real(across) * real(current) + imag(across) * imag(current)
        u_squared = squared(across) * branches.per_base_squared[branch]
        outside = where(u_squared > high * high, 1.0, where(u_squared > low * low, outside, 1.0))
        law = branches.laws[branches.law[branch]]
        if law.has_jump:
            side = where(u_squared > law.v_max * law.v_max, 1.0, where(u_squared > law.v_min * law.v_min, 0.0, -1.0))
            sides += side * (branch + 1.0) * (branch + 0.618034)
        if branch + 1 == len(branches.device) or branches.device[branch + 1] != device:
            store(watts, device, taken)
            if device < len(customers):
                consumed, affected = consumed + taken, affected + outside * customers[device]
            else:
                produced -= taken
            taken = outside = 0.0
    store(sums, LOAD, consumed)
    store(sums, GENERATION, produced)
    store(sums, CUSTOMERS, affected)
    store(sums, SIDES, sides)


@kernel
def _extremes(
    v_pu: Array, converged: Array, low: Array, high: Array, least: Array, most: Array, under: Array, over: Array
) -> None:
    for step in range(len(v_pu)):
        if converged[step]:
            row = v_pu[step]
            for node in range(len(row)):
                least[node] = row[node] if row[node] < least[node] else least[node]
                under[node] += 1.0 if row[node] < low[node] else 0.0
            for node in range(len(row)):
                most[node] = row[node] if row[node] > most[node] else most[node]
                over[node] += 1.0 if row[node] > high[node] else 0.0
