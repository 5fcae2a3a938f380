"""Regulators, capacitor controls and inverter laws. They refer to other elements by key, such as "line.l1"."""

from collections.abc import Callable
from typing import Any, ClassVar, Literal

from msgspec import Struct

from .curves import UNSCHEDULED, Curve, Schedule, Shape
from .element import Element, Terminal

Phase = int | Literal["mean", "max", "min"]  # a phase counted from 1, or a way to combine them all


class Setpoint(Struct, frozen=True):
    """What a regulator aims at, in the volts of its potential transformer's secondary."""

    voltage: float = 120.0
    """The middle of the band, in volts."""
    band: float = 3.0
    """The whole width of the band, in volts."""
    line_drop: complex = 0j
    """The line-drop compensation R + jX, in volts at the regulator's `ct_rating`."""
    line_drop_magnitude: float = 0.0
    """Volts at that current. It takes the place of `line_drop`, whatever the current's angle."""


class Regulator(Element, frozen=True):
    """Moves a transformer's tap to hold a voltage within a band."""

    kind: ClassVar[str] = "regcontrol"
    name: str
    """Unique among those of its kind. A network keeps it in lower case."""
    transformer: str
    """The key of the transformer, such as "transformer.boost"."""
    winding: int = 1
    """The winding that is watched, counted from 1."""
    forward: Setpoint = Setpoint()
    """What it aims at while power flows forward."""
    pt_ratio: float = 60.0
    """Volts of the winding per volt that the control sees."""
    ct_rating: float = 300.0
    """The amperes at which the line-drop compensation has its stated value."""
    phase: Phase = 1
    """The phase that is watched, counted from 1, or "max" or "min"."""
    tap_winding: int | None = None
    """The winding whose tap moves, counted from 1; the watched winding if None."""
    remote: Terminal | None = None
    """A bus and its nodes, to watch in place of the winding."""
    remote_pt_ratio: float = 60.0
    """Volts of the remote bus per volt that the control sees."""
    voltage_limit: float = 0.0
    """The most secondary volts at the regulator itself; zero for no limit."""
    delay: float = 15.0
    """Seconds before the first step."""
    tap_delay: float = 2.0
    """Seconds between later steps."""
    inverse_time: bool = False
    """The delay shrinks as the error grows."""
    max_taps: int = 16
    """The most steps in one static action; zero holds the tap."""
    on_reverse: Literal["ignore", "reverse", "cogenerate"] = "ignore"
    """Under reverse power: carry on, regulate the other side, or take `reverse` on the same side."""
    reverse: Setpoint = Setpoint()
    """What it aims at under reverse power."""
    reverse_threshold: float = 1e5
    """The watts that must flow backward for the power to count as reversed."""
    reverse_delay: float = 60.0
    """Seconds before it changes direction."""
    reverse_to_neutral: bool = False
    """Under reverse power the tap goes to 1 per unit."""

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
    """Unique among those of its kind. A network keeps it in lower case."""
    capacitor: str
    """The key of the bank, such as "capacitor.c1"."""
    watched: str
    """The key of the element at whose terminal it measures."""
    quantity: Literal["current", "voltage", "vars", "time", "power_factor", "follow"]
    """What it goes by. With "follow" that is `signal`."""
    on: float
    """Where a step closes, in the unit of `quantity`. A power factor runs from 0 through 1 to 2 (leading)."""
    off: float
    """Where a step opens, in the same unit."""
    terminal: int = 1
    """The terminal of the watched element, counted from 1."""
    pt_ratio: float = 60.0
    """Volts of the line per volt that the control sees."""
    ct_ratio: float = 60.0
    """Amperes of the line per ampere that the control sees."""
    pt_phase: Phase = 1
    """The phase whose voltage is measured, counted from 1, or a way to combine them all."""
    ct_phase: Phase = 1
    """The phase whose current is measured, counted from 1, or a way to combine them all."""
    override: tuple[float, float] | None = None
    """The secondary volts below and above which it switches regardless."""
    override_at: Terminal | None = None
    """A bus and its nodes, at which to measure for `override`."""
    on_delay: float = 15.0
    """Seconds before a step closes."""
    off_delay: float = 15.0
    """Seconds before a step opens."""
    dead_time: float = 300.0
    """Seconds for which a bank that has opened stays open."""
    least_vars: float = 0.5
    """The vars that must flow, per unit of the bank's, before a power factor closes it."""
    signal: Shape | None = None
    """For "follow": the bank is closed while this is not zero."""
    rested: bool = False
    """A snapshot finds the bank open for its whole dead time, and not for 300 s."""

    @property
    def target(self) -> str:
        """The key of the element that it moves."""
        return self.capacitor


class Probe(Struct, frozen=True):
    """The voltage between two nodes of a bus, per unit of `base` volts."""

    bus: str
    """The bus at which it measures."""
    nodes: tuple[int, int]
    """The two nodes; 0 is earth."""
    base: float
    """The volts that count as 1 per unit."""


class DynamicCurrent(Struct, frozen=True):
    """Vars against a sudden change of voltage: its distance from its own recent average."""

    low: float = 0.95
    """Per unit. Between this and `high` it gives no vars."""
    high: float = 1.05
    """Per unit."""
    low_slope: float = 0.1
    """Per-unit vars for each per unit of voltage, under `low`."""
    high_slope: float = 0.1
    """The same over `high`."""
    window: int = 1
    """The seconds of the average. It has no more steps than that, and at least one."""


class InverterControl(Element, frozen=True):
    """A law from voltage to power, for each of some PV systems and storage units."""

    kind: ClassVar[str] = "invcontrol"
    name: str
    """Unique among those of its kind. A network keeps it in lower case."""
    inverters: tuple[str, ...]
    """The keys of the PV systems and storage units."""
    volt_var: Curve | None = None
    """Vars produced, per unit of `var_base`, against per-unit voltage."""
    volt_watt: Curve | None = None
    """The most watts produced, per unit of `watt_base`, against per-unit voltage."""
    volt_watt_charging: Curve | None = None
    """The most watts that storage takes, per unit of `watt_base`, against per-unit voltage."""
    watt_pf: Curve | None = None
    """The power factor against the panels' watts, per unit of the rated power."""
    watt_var: Curve | None = None
    """Vars, per unit of `var_base`, against per-unit watts."""
    function: Callable[[Any], Any] | None = None
    """From per-unit voltages, whose last axis is what is watched, to complex power per unit of the rating."""
    var_base: Literal["available", "limit", "rating"] = "limit"
    """The vars that count as 1 per unit: those that fit beside the watts, `q_max`, or the rating."""
    watt_base: Literal["available", "rated_power", "power_limit", "rating"] = "rated_power"
    """The watts that count as 1 per unit."""
    watch: Literal["ground", "neutral", "phase"] | tuple[Probe, ...] = "ground"
    """Each inverter's phases against earth, its star point or one another; or some probes."""
    combine: Phase = "mean"
    """How several voltages become one; a number is a place among them, counted from 1."""
    reference: Literal["rated", "over_average", "average"] = "rated"
    """What the curves are read at: the per-unit voltage, the voltage over its recent average, or that average."""
    window: int = 1
    """The seconds of that average. It has no more steps than that, and at least one."""
    hysteresis: float = 0.0
    """Per unit of voltage, and not positive: how far `volt_var` is moved while the voltage is falling."""
    dynamic_current: DynamicCurrent | None = None
    """Vars that are added to those of `volt_var`, or stand alone."""

    @property
    def remembers(self) -> bool:
        """Whether its law depends on the steps before."""
        return self.reference != "rated" or bool(self.hysteresis or self.dynamic_current)


class StorageControl(Element, frozen=True):
    """Dispatches a fleet of storage units, by the watts into a terminal or by the clock."""

    kind: ClassVar[str] = "storagecontroller"
    name: str
    """Unique among those of its kind. A network keeps it in lower case."""
    watched: str
    """The key of a line, transformer, capacitor or reactor."""
    units: tuple[str, ...]
    """The keys of the storage units. Each needs `dispatch="external"`."""
    terminal: int = 1
    """Of the watched element, counted from 1."""
    phase: Phase = "max"
    """Whose watts, times the number of phases, count; "mean" gives the total."""
    weights: tuple[float, ...] = ()
    """Each unit's share of a change in watts; equal if there are none."""
    discharging: Literal["peak_shaving", "follow", "support", "shape", "time", "schedule"] = "peak_shaving"
    """What makes the fleet discharge."""
    charging: Literal["time", "shape", "valley_filling"] = "time"
    """What makes it charge."""
    target: float = 8e6
    """The watts to keep under; for "support", the watts to keep flowing out."""
    band: float = 1.6e5
    """Watts around the target, both sides together, within which nothing is changed."""
    band_follows: bool = True
    """Under "follow", the band keeps its share of a target that moves."""
    least_target: float = 6e6
    """The watts under which "follow" does not take its target."""
    low_target: float = 4e6
    """The watts that "valley_filling" charges up to."""
    low_band: float = 8e4
    """Watts around that."""
    gain: float = 1.0
    """The share of the watts that are lacking which each round asks for."""
    discharge_time: float = 0.0
    """Seconds after midnight, for "time", "follow" and "schedule"; zero for never."""
    charge_time: float = 7200.0
    """Seconds after midnight; zero for never."""
    discharge_rate: float = 0.2
    """Per unit of each unit's rated power, for "time" and "schedule"."""
    charge_rate: float = 0.2
    """Per unit of each unit's rated power, from which "shape" starts."""
    ramp_up: float = 900.0
    """The seconds in which "schedule" rises to its rate."""
    plateau: float = 7200.0
    """The seconds for which it stays there."""
    ramp_down: float = 900.0
    """The seconds in which it falls to nothing."""
    inhibit_time: float = 18000.0
    """The seconds after the start of a timed charge in which the fleet does not discharge."""
    recovery: float = 0.8
    """Per unit of the capacity: the charge from which a fleet that has run out discharges again."""
    schedule: Schedule = UNSCHEDULED
    """For "shape": per unit of the rated power, positive to discharge."""
    lags: bool = False
    """An order that changes a unit's state and not its rate shows only in the next step. Those of scripts do."""

    @property
    def goes_by_watts(self) -> bool:
        """Whether it measures anything, and does not only follow the clock."""
        return self.discharging in ("peak_shaving", "follow", "support") or self.charging == "valley_filling"
