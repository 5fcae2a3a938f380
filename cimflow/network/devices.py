"""Elements that consume or produce power. In a wye connection the last of `nodes` is the star point."""

from typing import TYPE_CHECKING, ClassVar, Literal

from .curves import UNSCHEDULED, Curve, Schedule
from .element import Connection, Element, NodeNumbers, Terminal, phase_count


class Device(Element, frozen=True, kw_only=True):
    """Its `voltage` is line-to-line for two and three phases, and across the unit for one."""

    if TYPE_CHECKING:  # every subclass has these as fields, in the order that suits it

        @property
        def bus(self) -> str: ...

        @property
        def voltage(self) -> float: ...

        @property
        def nodes(self) -> NodeNumbers: ...

        @property
        def connection(self) -> Connection: ...

    schedule: Schedule = UNSCHEDULED
    """The shapes that its power follows in a time series."""

    @property
    def phases(self) -> int:
        """The number of phases."""
        return phase_count(self.connection, len(self.nodes))

    @property
    def terminals(self) -> tuple[Terminal, ...]:
        return ((self.bus, self.nodes),)


class Load(Device, frozen=True):
    """Consumes a power that depends on its voltage, split equally among its phases."""

    kind: ClassVar[str] = "load"
    name: str
    """Unique among those of its kind. A network keeps it in lower case."""
    bus: str
    """The bus that it is connected to."""
    power: complex
    """Watts + j vars consumed at the rated voltage, all phases together."""
    voltage: float
    """The rated volts: line-to-line for two and three phases, and across the unit for one."""
    nodes: NodeNumbers = (1, 2, 3, 0)
    """The node of `bus` that each conductor lands on; 0 is earth. In wye the last is the star point."""
    connection: Connection = "wye"
    """How its phases lie between its nodes."""
    model: Literal["power", "impedance", "motor", "exponential", "current", "fixed_q", "fixed_x", "zip"] = "power"
    """How its power depends on its voltage, between `v_min` and `v_max`."""
    exponents: tuple[float, float] = (1.0, 2.0)
    """Of per-unit voltage, for real and for reactive power in the model "exponential"."""
    shares: tuple[float, ...] = ()
    """For "zip": the Z, I and P shares of real power, the same of reactive, and a per-unit cut-off voltage."""
    v_low: float = 0.5
    """Per unit of `voltage`. Below it the load is its nominal admittance."""
    v_min: float = 0.95
    """Per unit of `voltage`: the lowest at which its model holds."""
    v_max: float = 1.05
    """Per unit of `voltage`: the highest at which its model holds."""
    status: Literal["variable", "fixed", "exempt"] = "variable"
    """A "fixed" load follows neither shapes nor the multiplier, and an "exempt" one the latter only yearly."""
    growth: float = 1.0
    """A factor on its power, for the years that have passed."""
    keeps_power_factor: bool = False
    """Its vars follow its watts, under a shape of actual watts that gives no vars."""
    customers: int = 1
    """How many customers it stands for."""


class Generator(Device, frozen=True):
    """Produces a power, or holds a voltage with its vars."""

    kind: ClassVar[str] = "generator"
    name: str
    """Unique among those of its kind. A network keeps it in lower case."""
    bus: str
    """The bus that it is connected to."""
    power: complex
    """Watts + j vars produced, all phases together."""
    voltage: float
    """The rated volts: line-to-line for two and three phases, and across the unit for one."""
    nodes: NodeNumbers = (1, 2, 3, 0)
    """The node of `bus` that each conductor lands on; 0 is earth. In wye the last is the star point."""
    connection: Connection = "wye"
    """How its phases lie between its nodes."""
    model: Literal["power", "impedance", "voltage", "fixed_q", "fixed_x", "current_limited"] = "power"
    """How its power depends on its voltage, between `v_min` and `v_max`."""
    v_min: float = 0.9
    """Per unit of `voltage`: the lowest at which its model holds."""
    v_max: float = 1.1
    """Per unit of `voltage`: the highest at which its model holds."""
    v_target: float = 1.0
    """Per unit of `voltage`: what the model "voltage" holds, with vars from `q_min` to `q_max`."""
    q_min: float = 0.0
    """The least vars produced, for the model "voltage"."""
    q_max: float = 0.0
    """The most vars produced, for the model "voltage"."""
    status: Literal["variable", "fixed"] = "variable"
    """A "fixed" generator follows neither shapes nor the multiplier."""
    dispatch: Literal["always", "load_level", "price"] = "always"
    """What decides whether it runs."""
    dispatch_level: float = 0.0
    """The load level or price from which it runs."""
    balanced: bool = False
    """Its model sees the positive-sequence voltage alone."""


class Inverter(Device, frozen=True, kw_only=True):
    """What PV systems and storage share. Powers are positive when produced."""

    rating: float = 0.0
    """The inverter's volt-amperes; the rated power if zero."""
    power_factor: float = 1.0
    """Negative when real and reactive power have opposite signs."""
    reactive_power: float | None = None
    """Vars produced, in place of the power factor."""
    q_max: float | None = None
    """The most vars produced; the rating if None."""
    q_max_absorbed: float | None = None
    """The most vars absorbed; `q_max` if None."""
    priority: Literal["var", "watt"] = "var"
    """Which is kept at the rating."""
    holds_power_factor: bool = False
    """At a limit, watts and vars give way together."""
    power_limit: float = 1.0
    """The most watts, per unit of the rated power."""
    efficiency: Curve | None = None
    """The inverter's, per unit, against DC power per unit of the rating."""
    cut_in: float = 0.0
    """The DC power at which it starts, per unit of the rating."""
    cut_out: float = 0.0
    """The DC power below which it stops, per unit of the rating."""
    running: bool = True
    """Its state before the first solve, which decides between `cut_out` and `cut_in`."""
    vars_follow: bool = False
    """It gives no vars while it is cut out."""
    no_vars_below: float = 0.0
    """The watts below which it gives no vars, per unit of the rated power."""
    full_vars_above: float = 0.0
    """The watts from which it may give all of its vars, per unit of the rated power."""
    model: Literal["power", "impedance", "current_limited"] = "power"
    """How its power depends on its voltage, between `v_min` and `v_max`."""
    v_min: float = 0.9
    """Per unit of `voltage`: the lowest at which its model holds."""
    v_max: float = 1.1
    """Per unit of `voltage`: the highest at which its model holds."""
    balanced: bool = False
    """Its model sees the positive-sequence voltage alone."""


class PVSystem(Inverter, frozen=True):
    """Solar panels behind an inverter."""

    kind: ClassVar[str] = "pvsystem"
    name: str
    """Unique among those of its kind. A network keeps it in lower case."""
    bus: str
    """The bus that it is connected to."""
    rated_power: float
    """Watts from the panels at an irradiance of 1."""
    voltage: float
    """The rated volts: line-to-line for two and three phases, and across the unit for one."""
    nodes: NodeNumbers = (1, 2, 3, 0)
    """The node of `bus` that each conductor lands on; 0 is earth. In wye the last is the star point."""
    connection: Connection = "wye"
    """How its phases lie between its nodes."""
    irradiance: float = 1.0
    """Kilowatts per square metre; `schedule` multiplies it."""
    temperature: float = 25.0
    """Of the panels, in degrees Celsius."""
    temperature_factor: Curve | None = None
    """A factor on the panels' watts, against degrees Celsius."""
    temperature_schedule: Schedule = UNSCHEDULED
    """Shapes in degrees Celsius, which take the place of `temperature` in a time series."""


class Storage(Inverter, frozen=True):
    """A battery behind an inverter."""

    kind: ClassVar[str] = "storage"
    name: str
    """Unique among those of its kind. A network keeps it in lower case."""
    bus: str
    """The bus that it is connected to."""
    rated_power: float
    """Watts, in either direction."""
    voltage: float
    """The rated volts: line-to-line for two and three phases, and across the unit for one."""
    capacity: float
    """The energy that it holds when full, in joules."""
    nodes: NodeNumbers = (1, 2, 3, 0)
    """The node of `bus` that each conductor lands on; 0 is earth. In wye the last is the star point."""
    connection: Connection = "wye"
    """How its phases lie between its nodes."""
    charge: float = 1.0
    """The energy that it holds, per unit of the capacity."""
    reserve: float = 0.2
    """The charge at which it stops discharging, per unit of the capacity."""
    state: Literal["idling", "charging", "discharging"] = "idling"
    """What it is doing, until its dispatch says otherwise."""
    charge_rate: float = 1.0
    """The watts that it charges at, per unit of the rated power."""
    discharge_rate: float = 1.0
    """The watts that it discharges at, per unit of the rated power."""
    idling_loss: float = 0.01
    """The watts that it loses all the time, per unit of the rated power."""
    charge_efficiency: float = 0.9
    """Per unit."""
    discharge_efficiency: float = 0.9
    """Per unit."""
    dispatch: Literal["triggers", "load_level", "price", "external", "follow"] = "triggers"
    """What chooses its state: triggers on its shape, the load level or the price; nothing; or its shape."""
    charge_trigger: float = 0.0
    """The value of the shape, load level or price below which it charges; zero for none."""
    discharge_trigger: float = 0.0
    """The value above which it discharges; zero for none."""
    charge_time: float = 7200.0
    """Seconds after midnight at which triggered storage charges anyway."""
