"""Loads, generators and inverters as branches, each between two conductors and with a law from voltage to current.

Wye, delta, explicit-neutral and Kron-reduced forms differ only in where those conductors land.
"""

from collections.abc import Sequence
from itertools import accumulate, chain
from typing import NamedTuple

import numpy as np

from ..arrays import Counts, Flags, Indices, Positions, Reals, Records, ShortIndices, VoltAmperes
from ..compilation.allocation import zeros
from ..compilation.kernels import allocating
from ..compilation.records import records
from ..network.devices import Device, Generator, Load, PVSystem, Storage
from ..network.element import phase_voltage
from ..network.network import Network, Options
from . import laws
from .inverters import SUPPLY, Limits, consumption, limits_of, pv_snapshot
from .primitives import distinct, one_of_each
from .storage import Fleet, batteries_of, fleet_of, offer

FIXED_VARS = ("fixed_q", "fixed_x")  # models whose vars follow neither multipliers nor shapes
STANDBY = -1e-4  # per unit of its watts: what a generator produces while it is dispatched off
NO_LIMITS = records(Limits, [])


class Design(NamedTuple):
    """What devices share that differ only in their place and size."""

    phases: int
    conductors: int
    is_wye: bool
    is_balanced: bool  # its law sees the positive sequence alone
    volts_share: float  # of the rated voltage, across one branch
    p_factor: float  # on its power in a snapshot
    q_factor: float
    linear_share: float  # of its power, in the admittance that stands for it in Yvv


class Branches(NamedTuple):
    """An entry per branch, device by device."""

    device: ShortIndices
    law: ShortIndices
    start: Indices  # the conductors at its ends, counted within the device
    end: Indices
    phase: Counts  # 0, 1 or 2 in a device that sees only the positive sequence, and -1 otherwise
    volts: Reals  # rated
    per_base_squared: Reals  # 1 / Ub²
    per_volt_squared: Reals  # the same over the device's phases


class Kinds(NamedTuple):
    """The devices in service, by their kind."""

    loads: list[Load]
    generators: list[Generator]
    pv: list[PVSystem]
    storage: list[Storage]


class Devices(NamedTuple):
    """Loads, then generators, PV systems and storage. Power is positive when consumed."""

    units: list[Device]
    of_kind: Kinds
    positions: Positions
    loads: slice
    generators: slice
    pv: slice
    storage: slice
    branches: Branches
    laws: Records
    power: VoltAmperes  # in a snapshot, at the rated voltage
    linear_share: Reals
    limits: Records  # per inverter
    fleet: Fleet

    @property
    def inverters(self) -> slice:
        return slice(self.pv.start, self.storage.stop)


def describe_devices(network: Network, relaxation: bool) -> Devices:
    options, found = network.options, [network._of(kind) for kind in (Load, Generator, PVSystem, Storage)]
    kinds = Kinds._make(members for _, members in found)
    inverters: list[PVSystem | Storage] = [*kinds.pv, *kinds.storage]
    units: list[Load | Generator | PVSystem | Storage] = [*kinds.loads, *kinds.generators, *inverters]
    ends = list(accumulate((len(own) for own, _ in found), initial=0))
    loads, generators, pv, storage = map(slice, ends, ends[1:])

    keys = chain(map(laws.load_key, kinds.loads), map(laws.producer_key, units[loads.stop :]))  # type: ignore[arg-type]
    design_of = distinct(keys)[1]
    examples = one_of_each(units, design_of)
    chosen = [
        laws.load_law(u, multiplier(u, options)) if isinstance(u, Load) else laws.producer_law(u) for u in examples
    ]
    limits, fleet = records(Limits, map(limits_of, inverters)) if inverters else NO_LIMITS, fleet_of(kinds.storage)

    rated = [load.power for load in kinds.loads] + [-_generation(unit, options) for unit in kinds.generators]
    power = np.array(rated + [0j] * len(inverters), complex)
    if inverters:
        consumption(limits, _written_supply(kinds, fleet), power[pv.start :])
    designs = records(Design, [_design(unit, options) for unit in examples])
    laid_out = _lay_out(designs, design_of, np.array([unit.voltage for unit in units], float), power)
    positions = np.array([position for own, _ in found for position in own], np.intp)
    table = np.array([law if relaxation else law.unrelaxed() for law in chosen], laws.LAW)
    return Devices(
        list(units), kinds, positions, loads, generators, pv, storage, Branches._make(laid_out[:-1]), table, power,
        laid_out[-1], limits, fleet,
    )  # fmt: skip


def multiplier(unit: Device, options: Options, mode: str = "snapshot") -> float:
    """The network's factor on the power of a load or generator."""
    if isinstance(unit, Load):
        applies = unit.status == "variable" or (unit.status == "exempt" and mode == "yearly")
        return unit.growth * (options.load_multiplier if applies else 1.0)
    return options.generation_multiplier if isinstance(unit, Generator) and unit.status == "variable" else 1.0


def snapshot_level(unit: Generator | Storage, options: Options) -> float | None:
    """The load level or price that a unit is dispatched by, if it is."""
    return {"load_level": options.load_multiplier * options.load_level, "price": options.price}.get(unit.dispatch)


def are_running(units: Sequence[PVSystem]) -> Flags:
    return np.array([unit.running for unit in units], bool)


def _design(unit: Load | Generator | PVSystem | Storage, options: Options) -> Design:
    phases = unit.phases
    wiring = phases, len(unit.nodes), unit.connection == "wye"
    volts_share = phase_voltage(1.0, unit.connection, phases)
    if not isinstance(unit, Load):
        return Design(*wiring, unit.balanced and phases == 3, volts_share, 1.0, 1.0, laws.delta_share(unit))
    factor = multiplier(unit, options)
    return Design(*wiring, False, volts_share, factor, 1.0 if unit.model in FIXED_VARS else factor, 1.0)


def _generation(unit: Generator, options: Options) -> complex:
    scale, level = multiplier(unit, options), snapshot_level(unit, options)
    if level is not None and level < unit.dispatch_level:
        return STANDBY * unit.power.real
    return complex(unit.power.real * scale, unit.power.imag * (1 if unit.model in FIXED_VARS else scale))


def _written_supply(kinds: Kinds, fleet: Fleet) -> Records:
    stored = np.zeros(len(kinds.storage), SUPPLY)
    if kinds.storage:
        offer(fleet, batteries_of(kinds.storage), stored)
    supply = np.zeros(len(kinds.pv) + len(stored), SUPPLY)
    supply[: len(kinds.pv)] = pv_snapshot(kinds.pv, np.ones((1, 1)), are_running(kinds.pv))[0]
    supply[len(kinds.pv) :] = stored
    return supply


@allocating
def _lay_out(
    designs: Records, design_of: Indices, voltage: Reals, power: VoltAmperes
) -> tuple[ShortIndices, ShortIndices, Indices, Indices, Counts, Reals, Reals, Reals, Reals]:
    """The fields of `Branches`, and each device's linear share. `power` gets its design's factors."""
    count = 0
    for number in design_of:
        count += designs[number].phases
    device, law = zeros(count, np.uint32), zeros(count, np.uint32)
    start, end, sequence_phase = zeros(count, np.intp), zeros(count, np.intp), zeros(count, np.intp)
    volts, per_volt_squared = zeros(count, np.float64), zeros(count, np.float64)
    per_base_squared = zeros(count, np.float64)
    shares, branch = zeros(len(design_of), np.float64), 0
    for at in range(len(design_of)):
        design = designs[design_of[at]]
        power[at] = complex(power[at].real * design.p_factor, power[at].imag * design.q_factor)
        shares[at] = design.linear_share
        for phase in range(design.phases):
            device[branch], law[branch], start[branch] = at, design_of[at], phase
            end[branch] = design.conductors - 1 if design.is_wye else (phase + 1) % design.conductors
            sequence_phase[branch] = phase if design.is_balanced else -1
            volts[branch] = voltage[at] * design.volts_share
            per_base_squared[branch] = 1 / (volts[branch] * volts[branch])
            per_volt_squared[branch] = per_base_squared[branch] / design.phases
            branch += 1
    return device, law, start, end, sequence_phase, volts, per_base_squared, per_volt_squared, shares
