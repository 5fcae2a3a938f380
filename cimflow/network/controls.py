"""Regulators, capacitor controls and inverter laws. They refer to other elements by key, such as "line.l1"."""

from collections.abc import Callable
from typing import Any, ClassVar, Literal

from msgspec import Struct

from .curves import Curve, Shape
from .element import Element, Terminal

Phase = int | Literal["mean", "max", "min"]  # a phase counted from 1, or a way to combine them all


class Setpoint(Struct, frozen=True):
    """What a regulator aims at, in the volts of its potential transformer's secondary."""

    voltage: float = 120.0
    band: float = 3.0
    line_drop: complex = 0j  # at the rated current
    line_drop_magnitude: float = 0.0  # takes the place of `line_drop`, whatever the current's angle


class Regulator(Element, frozen=True):
    kind: ClassVar[str] = "regcontrol"
    name: str
    transformer: str
    winding: int = 1  # the one that is watched, counted from 1
    forward: Setpoint = Setpoint()
    pt_ratio: float = 60.0
    ct_rating: float = 300.0
    phase: Phase = 1
    tap_winding: int | None = None  # the watched winding if None
    remote: Terminal | None = None  # a bus and node to watch in its place
    remote_pt_ratio: float = 60.0
    voltage_limit: float = 0.0  # at the regulator itself; zero for none
    delay: float = 15.0  # seconds
    tap_delay: float = 2.0
    inverse_time: bool = False
    max_taps: int = 16  # in one static step
    on_reverse: Literal["ignore", "reverse", "cogenerate"] = "ignore"
    reverse: Setpoint = Setpoint()
    reverse_threshold: float = 1e5  # watts
    reverse_delay: float = 60.0
    reverse_to_neutral: bool = False

    @property
    def target(self) -> str:
        """The key of the element that it moves."""
        return self.transformer

    @property
    def tapped(self) -> int:
        """The winding whose tap it moves, counted from 1."""
        return self.tap_winding or self.winding


class CapacitorControl(Element, frozen=True):
    """Switches on and off by amperes or volts (both secondary), vars, power factor or seconds after midnight."""

    kind: ClassVar[str] = "capcontrol"
    name: str
    capacitor: str
    watched: str
    quantity: Literal["current", "voltage", "vars", "time", "power_factor", "follow"]
    on: float  # a power factor runs from 0 through 1 (unity) to 2 (leading)
    off: float
    terminal: int = 1
    pt_ratio: float = 60.0
    ct_ratio: float = 60.0
    pt_phase: Phase = 1
    ct_phase: Phase = 1
    override: tuple[float, float] | None = None  # the voltages below and above which it switches regardless
    override_at: Terminal | None = None
    on_delay: float = 15.0
    off_delay: float = 15.0
    dead_time: float = 300.0
    least_vars: float = 0.5  # per unit of the bank, before a power factor closes it
    signal: Shape | None = None  # for "follow"
    rested: bool = False  # a snapshot finds the bank open for its whole dead time, and not for 300 s

    @property
    def target(self) -> str:
        """The key of the element that it moves."""
        return self.capacitor


class Probe(Struct, frozen=True):
    """The voltage between two nodes of a bus, per unit of `base` volts."""

    bus: str
    nodes: tuple[int, int]
    base: float


class InverterControl(Element, frozen=True):
    """A law from voltage to power, for each of some PV systems and storage units."""

    kind: ClassVar[str] = "invcontrol"
    name: str
    inverters: tuple[str, ...]
    volt_var: Curve | None = None
    volt_watt: Curve | None = None
    volt_watt_charging: Curve | None = None
    watt_pf: Curve | None = None
    watt_var: Curve | None = None
    # From per-unit voltages, whose last axis is what is watched, to complex power per unit of the rating.
    function: Callable[[Any], Any] | None = None
    var_base: Literal["available", "limit", "rating"] = "limit"
    watt_base: Literal["available", "rated_power", "power_limit", "rating"] = "rated_power"
    watch: Literal["ground", "neutral", "phase"] | tuple[Probe, ...] = "ground"
    combine: Phase = "mean"
