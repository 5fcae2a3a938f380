"""Reactor and Fault, and the two ends that they share with capacitors and sources."""

import math
from typing import Any, ClassVar

import numpy as np

from cimflow.formats.dss.keywords import ROTATION
from cimflow.network import delivery
from cimflow.network.element import Matrix, NodeNumbers, RealMatrix, phase_voltage

from ..draft import DELIVERY_TAIL, RELIABILITY, ElementDraft
from ..mistakes import Mistake, NotModelled
from ..values import Bus, Connection, Phases, Positive, Rows, symmetric, terminal
from .linecode import as_tuples


def from_sequence(positive: complex, negative: complex, zero: complex, order: int) -> Matrix:
    """The phase matrix of unequal sequence impedances. Only three phases are coupled."""
    own = (positive + negative + zero) / 3
    ahead = (ROTATION * positive + ROTATION**2 * negative + zero) / 3
    behind = (ROTATION**2 * positive + ROTATION * negative + zero) / 3
    row = (own, ahead, behind) if order == 3 else (own, *[0j] * order)
    return tuple(tuple(row[(j - i) % order] for j in range(order)) for i in range(order))


def at_frequency(impedance: Matrix, ratio: float) -> Matrix:
    return tuple(tuple(complex(z.real, z.imag * ratio) for z in row) for row in impedance)


class TwoEnded(ElementDraft):
    """The second end is earth until `bus2` is given."""

    BUS2_MUST_DIFFER: ClassVar[bool] = True  # a `bus2` on the first bus is replaced by any later `bus1`
    phases: Phases = 3
    bus1 = bus2 = ""
    bus2_holds = False
    normamps: float = math.nan  # until it is given, it follows from the size
    emergamps: float = math.nan

    def set_bus1(self, bus: Bus) -> None:
        self.bus1 = bus
        if not self.bus2_holds:
            self.bus2 = bus.partition(".")[0] + ".0" * self.earthed_ends()

    def set_bus2(self, bus: Bus) -> None:
        self.bus2 = bus
        self.bus2_holds |= not self.BUS2_MUST_DIFFER or bus.partition(".")[0] != self.bus1.partition(".")[0]

    def earthed_ends(self) -> int:
        return self.phases

    def ends(self) -> tuple[str, NodeNumbers, dict[str, Any]]:
        """The first bus, its nodes, and the keywords that describe the rest."""
        bus, nodes = terminal(self.bus1 or f"{self.name}_1", self.phases, self.phases)
        bus2, nodes2 = terminal(self.bus2 or f"{bus}.0.0.0", self.phases, self.phases)
        opened = self.open_conductors(2, self.phases)
        return bus, nodes, {"bus2": bus2, "nodes2": nodes2, "opened": opened, "origin": self.origin}


class Bank(TwoEnded):
    """A wye or delta bank."""

    kv: Positive = 12.47
    conn = "wye"
    spare_conductor = False

    def set_conn(self, conn: Connection) -> None:
        self.conn, self.spare_conductor = conn, False

    def set_phases(self, phases: Phases) -> None:
        self.phases, self.spare_conductor = phases, phases == self.phases and self.conn == "delta"

    def ends(self) -> tuple[str, NodeNumbers, dict[str, Any]]:
        if self.conn == "wye":
            return super().ends()
        if self.spare_conductor and self.phases > 2:
            self.warn("repeats its phases after conn=delta, so OpenDSS ends its last unit on a fourth node, or earth.")
        is_open = self.phases < 3 or self.spare_conductor
        bus, nodes = terminal(self.bus1 or f"{self.name}_1", self.phases, self.phases + is_open)
        connection = "open_delta" if is_open and self.phases > 1 else "delta"
        return (
            bus,
            nodes,
            {"connection": connection, "opened": self.open_conductors(1, len(nodes)), "origin": self.origin},
        )

    def unit_volts(self) -> float:
        return phase_voltage(1e3 * self.kv, self.conn, self.phases)


class Reactor(Bank):
    KIND = "reactor"
    ORDER = (
        f"bus1 bus2 phases kvar kv conn rmatrix xmatrix parallel r x rp z1 z2 z0 z rcurve lcurve lmh {DELIVERY_TAIL}"
    )
    NO_EFFECT = RELIABILITY
    NOT_COPIED = "bus1 bus2 bus2_holds"

    r: float = 0.0
    rp: float = 0.0
    parallel: bool = False
    given_by = "kvar"
    kvar = 100.0
    x = 0.0
    rmatrix: RealMatrix = ()
    xmatrix: RealMatrix = ()
    z1 = 0j
    z2: complex | None = None
    z0: complex | None = None
    rcurve: Any = None
    lcurve: Any = None

    def set_kvar(self, kvar: float) -> None:
        self.kvar, self.given_by = kvar, "kvar"

    def set_x(self, ohms: float) -> None:
        self.x, self.given_by = ohms, "ohms"

    def set_z(self, ohms: complex) -> None:
        self.r, self.x, self.given_by = ohms.real, ohms.imag, "ohms"

    def set_lmh(self, millihenries: float) -> None:
        self.set_x(math.tau * self.basefreq * millihenries / 1e3)

    def set_rmatrix(self, rows: Rows) -> None:
        self.rmatrix, self.given_by = symmetric(rows, self.phases), "matrices"

    def set_xmatrix(self, rows: Rows) -> None:
        self.xmatrix, self.given_by = symmetric(rows, self.phases), "matrices"

    def set_z1(self, ohms: complex) -> None:
        self.z1, self.given_by = ohms, "sequence"

    def set_z2(self, ohms: complex) -> None:
        self.z2 = ohms

    def set_z0(self, ohms: complex) -> None:
        self.z0 = ohms

    def set_rcurve(self, name: str) -> None:
        self.rcurve = self.circuit.find("xycurve", name)

    def set_lcurve(self, name: str) -> None:
        self.lcurve = self.circuit.find("xycurve", name)

    def finish(self) -> None:
        if self.given_by == "kvar":
            self.x = self.unit_volts() ** 2 * self.phases / (1e3 * self.kvar)

    def impedance(self) -> complex | Matrix:
        hertz = self.circuit.frequency
        ratio = hertz / self.basefreq
        if self.given_by in ("kvar", "ohms"):
            r_factor, l_factor = (float(c.curve()(hertz)) if c else 1.0 for c in (self.rcurve, self.lcurve))
            series = complex(self.r * r_factor, self.x * l_factor * ratio)
            return 1 / (1 / series + 1 / self.rp) if self.rp else series
        if self.conn == "delta":
            raise NotModelled("a delta reactor cannot be given by matrices or sequence impedances.")
        if self.given_by == "sequence":
            z2, z0 = (0j if self.phases == 1 else self.z1 if z is None else z for z in (self.z2, self.z0))
            if self.phases == 1:
                self.warn("has one phase, so OpenDSS gives it a third of z1.")
            return at_frequency(from_sequence(self.z1, z2, z0, self.phases), ratio)
        if not len(self.rmatrix) == len(self.xmatrix) == self.phases:
            raise Mistake("it needs both rmatrix and xmatrix, after its phases.")
        resistance, reactance = np.array(self.rmatrix), 1j * ratio * np.array(self.xmatrix)
        if not self.parallel:
            return as_tuples(resistance + reactance)
        try:
            return as_tuples(np.linalg.inv(np.linalg.inv(resistance) + np.linalg.inv(reactance)))
        except np.linalg.LinAlgError:
            raise Mistake("in parallel, rmatrix and xmatrix must each have an inverse.") from None

    def element(self) -> delivery.Reactor:
        bus, nodes, ends = self.ends()
        return delivery.Reactor(self.name, bus, self.impedance(), nodes, **ends)


class Fault(TwoEnded):
    KIND = "fault"
    ORDER = f"bus1 bus2 phases r %stddev gmatrix ontime temporary minamps {DELIVERY_TAIL}"
    NO_EFFECT = f"%stddev minamps {RELIABILITY}"
    NOT_COPIED = Reactor.NOT_COPIED

    phases = 1
    temporary: bool = False
    conductance: float | RealMatrix = 1e4
    waits = False
    ontime = 0.0

    def earthed_ends(self) -> int:
        return 3

    def set_r(self, ohms: float) -> None:
        self.conductance = 1 / ohms if ohms else Fault.conductance

    def set_gmatrix(self, rows: Rows) -> None:
        self.conductance = symmetric(rows, self.phases)

    def set_ontime(self, seconds: float) -> None:
        self.waits, self.ontime = self.waits or seconds > 0, seconds

    def element(self) -> delivery.Fault:
        if isinstance(self.conductance, tuple) and len(self.conductance) != self.phases:
            raise Mistake("its phases must come before its gmatrix.")
        if self.waits or self.temporary:
            self.circuit.snapshot_only.append(f"{self.origin}: cimflow does not apply or clear {self.key} over time.")
            is_due = self.circuit.clock.seconds > self.ontime if self.waits else self.temporary
            if is_due and self.circuit.control_mode == "time":
                self.warn(
                    "stays as it starts, though under controlmode=time OpenDSS may apply or clear it in a snapshot."
                )
        bus, nodes, ends = self.ends()
        return delivery.Fault(self.name, bus, 0.0 if self.waits else self.conductance, nodes, **ends)
