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

    @property
    def phases(self) -> int:
        return phase_count(self.connection, len(self.nodes))

    @property
    def terminals(self) -> tuple[Terminal, ...]:
        return ((self.bus, self.nodes),)


class Load(Device, frozen=True):
    kind: ClassVar[str] = "load"
    name: str
    bus: str
    power: complex  # volt-amperes consumed at the rated voltage, all phases together
    voltage: float
    nodes: NodeNumbers = (1, 2, 3, 0)
    connection: Connection = "wye"
    model: Literal["power", "impedance", "motor", "exponential", "current", "fixed_q", "fixed_x", "zip"] = "power"
    exponents: tuple[float, float] = (1.0, 2.0)  # of real and of reactive power, for "exponential"
    shares: tuple[float, ...] = ()  # for "zip": Z, I, P of real power, the same of reactive, and a cut-off voltage
    v_low: float = 0.5  # per unit of `voltage`, as are the next two
    v_min: float = 0.95
    v_max: float = 1.05
    status: Literal["variable", "fixed", "exempt"] = "variable"  # "exempt" takes the multiplier in yearly runs only
    growth: float = 1.0
    keeps_power_factor: bool = False  # under a shape of actual watts that gives no vars
    customers: int = 1


class Generator(Device, frozen=True):
    kind: ClassVar[str] = "generator"
    name: str
    bus: str
    power: complex  # volt-amperes produced
    voltage: float
    nodes: NodeNumbers = (1, 2, 3, 0)
    connection: Connection = "wye"
    model: Literal["power", "impedance", "voltage", "fixed_q", "fixed_x", "current_limited"] = "power"
    v_min: float = 0.9
    v_max: float = 1.1
    v_target: float = 1.0  # per unit, for "voltage", which holds it within the next two limits
    q_min: float = 0.0
    q_max: float = 0.0
    status: Literal["variable", "fixed"] = "variable"
    dispatch: Literal["always", "load_level", "price"] = "always"
    dispatch_level: float = 0.0  # the load level or price from which it runs
    balanced: bool = False  # the law sees the positive-sequence voltage alone


class Inverter(Device, frozen=True, kw_only=True):
    """What PV systems and storage share. Powers are positive when produced."""

    rating: float = 0.0  # volt-amperes; the rated power if zero
    power_factor: float = 1.0  # negative when real and reactive power have opposite signs
    reactive_power: float | None = None  # takes the place of the power factor
    q_max: float | None = None  # vars produced; the rating if None
    q_max_absorbed: float | None = None  # `q_max` if None
    priority: Literal["var", "watt"] = "var"  # which is kept at the rating
    holds_power_factor: bool = False  # at a limit, both give way together
    power_limit: float = 1.0  # per unit of the rated power
    efficiency: Curve | None = None  # against DC power per unit of the rating
    cut_in: float = 0.0  # per unit of the rating
    cut_out: float = 0.0
    running: bool = True  # its state before the first solve, which decides between `cut_out` and `cut_in`
    vars_follow: bool = False  # no vars while it is cut out
    no_vars_below: float = 0.0  # per unit of the rated power
    full_vars_above: float = 0.0
    model: Literal["power", "impedance", "current_limited"] = "power"
    v_min: float = 0.9
    v_max: float = 1.1
    balanced: bool = False


class PVSystem(Inverter, frozen=True):
    kind: ClassVar[str] = "pvsystem"
    name: str
    bus: str
    rated_power: float  # watts from the panels at an irradiance of 1
    voltage: float
    nodes: NodeNumbers = (1, 2, 3, 0)
    connection: Connection = "wye"
    irradiance: float = 1.0  # kW per square metre; `schedule` multiplies it
    temperature: float = 25.0  # degrees Celsius
    temperature_factor: Curve | None = None
    temperature_schedule: Schedule = UNSCHEDULED


class Storage(Inverter, frozen=True):
    kind: ClassVar[str] = "storage"
    name: str
    bus: str
    rated_power: float
    voltage: float
    capacity: float  # joules
    nodes: NodeNumbers = (1, 2, 3, 0)
    connection: Connection = "wye"
    charge: float = 1.0  # per unit of the capacity, as is the reserve
    reserve: float = 0.2
    state: Literal["idling", "charging", "discharging"] = "idling"
    charge_rate: float = 1.0  # per unit of the rated power, as are the next two
    discharge_rate: float = 1.0
    idling_loss: float = 0.01
    charge_efficiency: float = 0.9
    discharge_efficiency: float = 0.9
    dispatch: Literal["triggers", "load_level", "price", "external", "follow"] = "triggers"
    charge_trigger: float = 0.0  # zero for none
    discharge_trigger: float = 0.0
    charge_time: float = 7200.0  # seconds after midnight at which triggered storage charges anyway
