"""Load, and the connection that it shares with generators and inverters."""

import math
from typing import Annotated, Any, Literal, TypeVar

from msgspec.structs import replace

from cimflow.formats.dss.keywords import LOAD_MODELS
from cimflow.network import devices, element
from cimflow.network.curves import Schedule
from cimflow.network.element import SQRT3, NodeNumbers

from ..mistakes import Mistake, NotModelled
from ..values import Bus, Connection, Numbers, Phases, Positive, PowerFactor, choice, terminal, within
from .series import GrowthShape
from .shapes import LoadShape, Scheduled

Law = TypeVar("Law", bound=str)


def reactive_power(real: float, power_factor: float) -> float:
    if not power_factor:
        raise Mistake("a power factor of zero gives no reactive power; give kvar.")
    return math.copysign(math.sqrt(1 / power_factor**2 - 1), power_factor) * real


class Device(Scheduled):
    bus1: Bus = ""
    conn: Connection = "wye"
    conductors = 4

    def set_phases(self, phases: Phases) -> None:
        self.phases, self.conductors = phases, phases + (self.conn == "wye" or phases < 3)

    def set_conn(self, conn: Connection) -> None:
        self.conn, self.conductors = conn, self.phases + (conn == "wye" or self.phases < 3)

    def set_like(self, name: str) -> None:
        """OpenDSS does not count the conductors again for the connection that it copies."""
        phases, conductors = self.phases, self.conductors
        super().set_like(name)
        if self.phases == phases:
            self.conductors = conductors
        elif self.KIND != "load":
            self.conductors = self.phases

    def wiring(self) -> tuple[str, NodeNumbers, element.Connection]:
        """The bus, its nodes and the connection."""
        phases, conn = self.phases, self.conn
        bus, nodes = terminal(self.bus1 or f"{self.name}_1", phases, self.conductors)
        if self.conductors != phases + (conn == "wye" or phases < 3):
            self.warn("is miswired by like=, as in OpenDSS. Give its phases or conn again after like=.")
            if self.conductors == phases:
                return (
                    bus,
                    (*nodes, nodes[-1 if conn == "wye" else 0]),
                    conn if phases == 1 or conn == "wye" else "open_delta",
                )
        return bus, nodes, "open_delta" if conn == "delta" and len(nodes) > phases > 1 else conn

    def law(self, own: Law) -> Law | Literal["impedance"]:
        if not self.circuit.all_admittances:
            return own
        if (
            self.KIND == "storage"
            or own in ("voltage", "fixed_q", "fixed_x")
            or self.wiring()[1][-1] * (self.conn == "wye")
        ):
            raise NotModelled("cimflow models loadmodel=admittance only for plain devices with earthed star points.")
        self.circuit.snapshot_only[:1] = [f"{self.origin}: cimflow does not model loadmodel=admittance over time."]
        return "impedance"

    def is_connected(self) -> bool:
        if self.opened and not self.opened >= {(1, phase + 1) for phase in range(self.phases)}:
            raise NotModelled("cimflow does not model a device with only some of its conductors open.")
        return not self.opened


class Load(Device):
    KIND = "load"
    ORDER = """phases bus1 kv kw pf model yearly daily duty growth conn kvar rneut xneut status class vminpu vmaxpu
        vminnorm vminemerg xfkva allocationfactor kva %mean %stddev cvrwatts cvrvars kwh kwhdays cfactor cvrcurve
        numcust zipv %seriesrl relweight vlowpu puxharm xrharm spectrum basefreq enabled like"""
    NO_EFFECT = "xneut class %mean %stddev %seriesrl relweight puxharm xrharm spectrum"
    NOT_COPIED = "bus1 kwh kwhdays cfactor pf_given pf_changed"
    OWN = frozenset("bus1 kw kvar kva pf xfkva allocationfactor kwh kwhdays cfactor".split())

    kv: Positive = 0.0  # until it is given, OpenDSS takes 7200 V for each phase
    model: Annotated[int, within(1, 8)] = 1
    status: Annotated[Any, choice("variable fixed exempt")] = "variable"
    vminpu: float = 0.95
    vmaxpu: float = 1.05
    vlowpu: float = 0.5
    vminnorm: float = 0.0  # for energy meters, as is the next; zero for the circuit's
    vminemerg: float = 0.0
    cvrwatts: float = 1.0
    cvrvars: float = 2.0
    numcust: int = 1
    zipv: Numbers = ()
    rneut: float = -1.0
    growth: GrowthShape | None = None
    cvrcurve: LoadShape | None = None
    # The property given last decides which of these hold, and the others follow from them.
    given_by = "kw"
    kw, pf = 10.0, 0.88
    kvar, kva = reactive_power(kw, pf), kw / pf
    fixed_kvar = kvar  # of models 6 and 7, which the allocation options of Set do not reach
    xfkva, allocationfactor = 0.0, 0.5
    kwh, kwhdays, cfactor = 0.0, 30.0, 4.0
    pf_given = pf_changed = False

    def set_kw(self, kw: float) -> None:
        self.kw, self.given_by = kw, "kw"

    def set_kvar(self, kvar: float) -> None:
        self.kvar, self.given_by, self.pf_given = kvar, "kvar", False

    def set_kva(self, kva: float) -> None:
        self.kva, self.given_by = kva, "kva"

    def set_pf(self, pf: PowerFactor) -> None:
        self.pf, self.pf_given, self.pf_changed = pf, True, True

    def set_xfkva(self, kva: float) -> None:
        self.xfkva = kva
        self.set_allocationfactor(self.allocationfactor)

    def set_allocationfactor(self, factor: float) -> None:
        self.allocationfactor, self.given_by = factor, "allocation"
        if self.xfkva > 0:
            self.kw = self.xfkva * factor * abs(self.pf)
            self.kvar = reactive_power(self.kw, self.pf)

    def set_kwh(self, kwh: float) -> None:
        self.kwh = kwh
        self.set_cfactor(self.cfactor)

    def set_kwhdays(self, days: Positive) -> None:
        self.kwhdays = days
        self.set_cfactor(self.cfactor)

    def set_cfactor(self, factor: float) -> None:
        self.cfactor, self.given_by = factor, "allocation"
        self.kw = self.kwh / (24 * self.kwhdays) * factor
        self.kvar = reactive_power(self.kw, self.pf)

    def set_daily(self, name: str) -> None:
        self.daily = self.follow(name)
        self.yearly = self.yearly or self.daily

    def set_growth(self, name: str) -> None:
        self.growth = self.circuit.find("growthshape", name)

    def set_cvrcurve(self, name: str) -> None:
        self.cvrcurve = self.circuit.find("loadshape", name)

    def take_peak(self, kw: float, kvar: float) -> None:
        self.kw, self.kvar, self.given_by = kw, kvar, "kw" if self.pf_given else "kvar"

    def finish(self) -> None:
        way = self.given_by
        if way == "kvar":
            self.kva = math.hypot(self.kw, self.kvar)
            if self.kva:
                self.pf = (math.copysign(self.kw, self.kvar) if self.kvar else self.kw) / self.kva
        elif way != "allocation" or self.pf_changed:
            if way == "kva":
                self.kw = self.kva * abs(self.pf)
            self.kvar = reactive_power(self.kw, self.pf)
            self.kva = abs(self.kw / self.pf)
        self.pf_changed, self.fixed_kvar = False, self.kvar

    def element(self) -> devices.Load:
        circuit = self.circuit
        bus, nodes, connection = self.wiring()
        if self.model == 8 and not self.zipv:
            raise Mistake("model=8 needs zipv.")
        if self.rneut >= 0 and connection == "wye" and nodes[-1]:
            self.warn("has rneut, which does not earth its star point in OpenDSS's converged answer; use a reactor.")
        if self.cvrcurve:
            circuit.snapshot_only.append(f"{self.origin}: cimflow does not model the cvrcurve of {self.key}.")
        growth = 1.0
        if circuit.year:
            growth = self.growth.growth(circuit.year) if self.growth else circuit.growth_rate ** (circuit.year - 1)
        connected = not self.opened or self.is_connected()
        return devices.Load(
            self.name,
            bus,
            complex(1e3 * self.kw, 1e3 * (self.fixed_kvar if self.model in (6, 7) else self.kvar)) if connected else 0j,
            1e3 * self.kv or self._unstated_voltage(),
            nodes,
            connection,
            self.law(LOAD_MODELS[self.model - 1]),
            (self.cvrwatts, self.cvrvars),
            (self.zipv + (0.0,) * 7)[:7] if self.model == 8 else (),
            self.vlowpu,
            self.vminpu,
            self.vmaxpu,
            self.status if connected else "fixed",
            growth,
            self.pf_given,
            self.numcust,
            schedule=self._schedule_by_power_factor() if self.kw <= 0 and self.pf_given else self.schedule(),
            origin=self.origin,
        )

    def _schedule_by_power_factor(self) -> Schedule:
        """Under actual watts the vars follow the power factor, which a load with no watts of its own cannot show."""
        schedule = self.schedule()
        if not self.pf or (self.kw and math.isclose(self.kvar, reactive_power(self.kw, self.pf))):
            return schedule
        drafts = {"daily": self.daily, "yearly": self.yearly, "duty": self.duty}
        ratio = reactive_power(1.0, self.pf)
        return replace(schedule, **{mode: d.with_vars(ratio) for mode, d in drafts.items() if d and d.useactual})

    def _unstated_voltage(self) -> float:
        return 12470.0 if {"phases", "conn"} & vars(self).keys() else 7200 * SQRT3
