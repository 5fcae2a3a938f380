"""How the admittance of a load or generator depends on its voltage.

At u per unit, a branch of power S = P + jQ and rated voltage Ub draws the current (P g(u) - jQ h(u)) U / Ub².
Both g and h are made of four pieces:

    u <= v_low            deep
    v_low < u <= v_min    sag_z + sag_i / u
    v_min < u <= v_max    z + i / u + p / u²,   or u^(exponent - 2) for an exponential law
    v_max < u             high
"""

import math
from collections.abc import Hashable
from typing import NamedTuple

from ..compilation.records import record_type
from ..network.devices import Device, Generator, Inverter, Load
from ..network.element import SQRT3


class Pieces(NamedTuple):
    deep: float = 1.0
    sag_z: float = 1.0
    sag_i: float = 0.0
    z: float = 0.0
    i: float = 0.0
    p: float = 0.0
    exponent: float = 0.0
    high: float = 1.0


class Law(NamedTuple):
    real: Pieces
    reactive: Pieces
    v_low: float = -1.0
    v_min: float = -1.0
    v_max: float = math.inf
    cut_off: float = 0.0  # below this voltage the load fades out
    is_exponential: bool = False
    has_jump: bool = False  # at v_min or v_max, so that near there a network can have two solutions

    def unrelaxed(self) -> "Law":
        return self._replace(v_low=-1.0, v_min=-1.0, v_max=math.inf, has_jump=False)


LAW = record_type(Law)
IMPEDANCE = Pieces(z=1.0)


def load_key(load: Load) -> Hashable:
    """Loads that agree in this share their law and their wiring."""
    return (
        load.connection, len(load.nodes), load.model, load.v_low, load.v_min, load.v_max, load.exponents, load.shares,
        load.status, load.growth,
    )  # fmt: skip


def load_law(load: Load, multiplier: float) -> Law:
    """`multiplier` is the factor on the load's power, which the fixed-Q models apply to vars only below v_low."""
    low, least, most = load.v_low, load.v_min, load.v_max

    def mixed(z: float, i: float, p: float) -> Pieces:
        """Under v_min the current runs straight down to that of the nominal impedance at v_low."""
        at_least = z * least + i + (p / least if least else 0.0)
        slope = (at_least - (z + i + p) * low) / (least - low) if least > low else 0.0
        top = most or 1.0
        return Pieces(1.0, slope, (z + i + p - slope) * low, z, i, p, high=z + i / top + p / top**2)

    power, cut_off = mixed(0, 0, 1), 0.0
    held = Pieces(power.deep, 1 / least**2 if least else 0.0, 0.0, *power[3:])
    match load.model:
        case "impedance":
            return Law(IMPEDANCE, IMPEDANCE)
        case "power":
            real = reactive = power
        case "current":
            real = reactive = mixed(0, 1, 0)
        case "motor":
            real, reactive = power, power._replace(z=1.0, p=0.0)
        case "exponential":
            real, reactive = (power._replace(exponent=exponent) for exponent in load.exponents)
        case "fixed_q":
            real, reactive = held, Pieces(deep=multiplier, p=1.0)
        case "fixed_x":
            real, reactive = held, Pieces(deep=multiplier, z=1.0)
        case "zip":
            real, reactive, cut_off = mixed(*load.shares[:3]), mixed(*load.shares[3:6]), load.shares[6]
    has_jump = load.model in ("motor", "fixed_q") or (load.model == "exponential" and any(load.exponents))
    return Law(real, reactive, low, least, most, cut_off, load.model == "exponential", has_jump)


def producer_key(unit: Generator | Inverter) -> Hashable:
    wiring = unit.connection, len(unit.nodes)
    return wiring, unit.model, unit.v_min, unit.v_max, unit.balanced, unit.kind, reverses_vars(unit)


def reverses_vars(unit: Device) -> bool:
    """At its current limit, OpenDSS's generator reverses its vars: a jump that leaves two solutions far apart."""
    return isinstance(unit, Generator) and unit.model == "current_limited" and unit.power.imag != 0


def _is_lone_delta(unit: Device) -> bool:
    return unit.connection != "wye" and unit.phases not in (2, 3)


def delta_share(unit: Device) -> float:
    """OpenDSS divides a producer's admittance by three in any delta, even one whose rating is already line-to-line."""
    return 1 / 3 if _is_lone_delta(unit) else 1.0


def producer_law(unit: Generator | Inverter) -> Law:
    """Outside its voltage limits a producer is the admittance that it has at the limit."""
    share = delta_share(unit)
    least, most = unit.v_min, unit.v_max
    real = reactive = Pieces(sag_z=share / (least or 1.0) ** 2, p=1.0, high=share / (most or 1.0) ** 2)
    match unit.model:
        case "impedance":
            return Law(Pieces(z=share), Pieces(z=share))
        case "voltage":
            return Law(real, reactive)
        case "current_limited" if unit.kind != "storage":  # storage is under the limit anyway, as an admittance
            least *= SQRT3 if _is_lone_delta(unit) and not isinstance(unit, Generator) else 1.0
            real = Pieces(sag_z=0.0, sag_i=1 / (least or 1.0), p=1.0)
            reactive = real._replace(sag_i=-real.sag_i) if isinstance(unit, Generator) else real
            return Law(real, reactive, v_min=least, has_jump=reverses_vars(unit))
        case "fixed_q":
            reactive = Pieces(sag_z=share, p=1.0, high=share)
        case "fixed_x":
            reactive = Pieces(sag_z=share, z=share, high=share)
    return Law(real, reactive, v_min=least, v_max=most, has_jump=share != 1 or unit.model == "fixed_q")
