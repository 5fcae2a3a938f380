"""Loads, generators and inverters as branches, each between two conductors and with a law from voltage to current.

Wye, delta, explicit-neutral and Kron-reduced forms differ only in where those conductors land.
"""

from functools import cached_property
from typing import Any

import numpy as np

from ..network.curves import Reals
from ..network.devices import Generator, Load, PVSystem, Storage
from ..network.element import SQRT3
from ..network.network import Network, Options
from . import laws
from .inverters import Complexes, Inverters, Supply, pv_supply
from .primitives import distinct
from .storage import Battery

FIXED_VARS = ("fixed_q", "fixed_x")  # models whose vars follow neither multipliers nor shapes
STANDBY = -1e-4  # per unit of its watts: what a generator produces while it is dispatched off
RESPONDING_SHARE = 0.01  # where a law sets the power, the nominal one is a poor guide, and a negative conductance
SNAPSHOT_STEP = 1e-3  # seconds


class Devices:
    """Loads, then generators, PV systems and storage. Power is positive when consumed."""

    def __init__(self, network: Network, relaxation: bool) -> None:
        self.options = network.options
        self.positions, units = network._of(Load, Generator, PVSystem, Storage)
        self.units: list[Any] = units
        ends = np.cumsum([0] + [len(network._by_type.get(kind, ())) for kind in (Load, Generator, PVSystem, Storage)])
        self.loads, self.generators, self.pv, self.storage = map(slice, ends[:-1], ends[1:])
        self.inverters = slice(self.pv.start, self.storage.stop)
        self.limits = Inverters(units[self.inverters])
        self._lay_branches()
        self._choose_laws(relaxation)
        self.power = self._snapshot_power()

    def _lay_branches(self) -> None:
        units = self.units
        wirings, wiring_of = distinct([(unit.connection, len(unit.nodes)) for unit in units])
        is_wye = np.array([connection == "wye" for connection, _ in wirings], bool)[wiring_of]
        width = np.array([count for _, count in wirings], np.intp)[wiring_of]
        self.phases = (
            width - 1 + np.array([name == "delta" and count > 2 for name, count in wirings], np.intp)[wiring_of]
        )
        volts = np.array([unit.voltage for unit in units], float) / np.where(is_wye & (self.phases // 2 == 1), SQRT3, 1)

        # Per branch: its device, its two conductors counted within the device, and its rated voltage.
        self.device = np.repeat(np.arange(len(units)), self.phases)
        self.start = np.arange(len(self.device)) - (np.cumsum(self.phases) - self.phases)[self.device]
        self.end = np.where(is_wye[self.device], width[self.device] - 1, (self.start + 1) % width[self.device])
        self.volts = volts[self.device]
        balanced = np.zeros(len(units), bool)
        balanced[self.loads.stop :] = [unit.balanced for unit in units[self.loads.stop :]]
        self.balanced = (balanced & (self.phases == 3))[self.device]

    def _choose_laws(self, relaxation: bool) -> None:
        units, first = self.units, self.loads.stop
        keys, self.law_of = distinct([*map(laws.load_key, units[:first]), *map(laws.producer_key, units[first:])])
        example = np.empty(len(keys), np.intp)
        example[self.law_of] = np.arange(len(units))
        self.examples = [units[at] for at in example]  # a device for each law
        chosen = [
            laws.load_law(unit, self.multiplier(unit)) if isinstance(unit, Load) else laws.producer_law(unit)
            for unit in self.examples
        ]
        self.laws = np.array([law if relaxation else law.unrelaxed() for law in chosen], laws.LAW)

    def multiplier(self, unit: Any, mode: str = "snapshot") -> float:
        """The network's factor on the power of a load or generator."""
        if isinstance(unit, Load):
            applies = unit.status == "variable" or (unit.status == "exempt" and mode == "yearly")
            return unit.growth * (self.options.load_multiplier if applies else 1.0)
        return self.options.generation_multiplier if isinstance(unit, Generator) and unit.status == "variable" else 1.0

    def _snapshot_power(self) -> Complexes:
        power = np.zeros(len(self.units), complex)
        loads = self.units[self.loads]
        factors = [complex(m, 1 if u.model in FIXED_VARS else m) for u in self.examples for m in [self.multiplier(u)]]
        rated, factor = (
            np.array([load.power for load in loads], complex),
            np.array(factors, complex)[self.law_of[self.loads]],
        )
        power[self.loads] = rated.real * factor.real + 1j * rated.imag * factor.imag
        for at, unit in enumerate(self.units[self.generators], self.generators.start):
            scale = self.multiplier(unit)
            produced = complex(unit.power.real * scale, unit.power.imag * (1 if unit.model in FIXED_VARS else scale))
            level = snapshot_level(unit, self.options)
            power[at] = -(produced if level is None or level >= unit.dispatch_level else STANDBY * unit.power.real)
        if self.units[self.inverters]:
            power[self.inverters] = -self.limits.output(self.snapshot_supply(np.ones((1, 1))))[0]
        return power

    def snapshot_supply(self, scale: Reals) -> Supply:
        """For independent scenarios, given a factor on each inverter's irradiance or dispatched power."""
        pv, count = self.units[self.pv], self.pv.stop - self.pv.start
        scale = np.broadcast_to(scale, (len(scale), self.inverters.stop - self.inverters.start))
        supplies = []
        if pv:
            temperature, running = np.array([u.temperature for u in pv]), np.array([u.running for u in pv])
            supplies.append(pv_supply(pv, scale[:, :count], temperature, running, in_sequence=False))
        batteries = [
            Battery.at_start(unit).dispatched(snapshot_level(unit, self.options), 0.0, SNAPSHOT_STEP)
            for unit in self.units[self.storage]
        ]
        stored = storage_supply([batteries])
        shape = scale[:, count:].shape
        watts = stored.watts * np.where(stored.idle, 1, scale[:, count:])
        supplies.append(Supply(watts, np.broadcast_to(stored.running, shape), np.broadcast_to(stored.idle, shape)))
        return Supply(*map(np.hstack, zip(*supplies, strict=True)))

    @cached_property
    def customers(self) -> Reals:
        return np.array([load.customers for load in self.units[self.loads]], float)

    def linear_power(self, responding: Any) -> Complexes:
        """Per device, the power of the admittance that stands for it in Yvv."""
        shares = np.array([1.0 if isinstance(unit, Load) else laws.delta_share(unit) for unit in self.examples])
        power = self.power * shares[self.law_of]
        power[responding] *= RESPONDING_SHARE
        return power

    def per_volt_squared(self) -> Reals:
        return 1 / (self.phases[self.device] * self.volts**2)


def storage_supply(steps: list[list[Battery]]) -> Supply:
    """A row per step and a column per unit."""
    return Supply(
        np.array([[battery.watts() for battery in step] for step in steps], float),
        np.array([[battery.running for battery in step] for step in steps], bool),
        np.array([[battery.state == "idling" for battery in step] for step in steps], bool),
    )


def snapshot_level(unit: Generator | Storage, options: Options) -> float | None:
    """The load level or price that a unit is dispatched by, if it is."""
    return {"load_level": options.load_multiplier * options.load_level, "price": options.price}.get(unit.dispatch)
