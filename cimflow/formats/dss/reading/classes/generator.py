"""Generator."""

import math
from typing import Annotated, Any

import numpy as np
from msgspec.structs import replace

from cimflow.formats.dss.keywords import GENERATOR_DISPATCH, GENERATOR_MODELS
from cimflow.network import devices
from cimflow.network.curves import Shape
from cimflow.network.element import SQRT3
from cimflow.network.remarks import STUDIES, Caveat, Difference

from ..lexer import items
from ..mistakes import NotModelled
from ..values import Connection, Positive, PowerFactor, choice, within
from .load import Device, reactive_power

CONSTANT = Shape((1.0,), name="constant")


class Producer(Device):
    """OpenDSS works out the voltage per phase when `kv` or `conn` is given, from the phases as they stand then."""

    kv = 12.47
    volts_per_phase = 7200.0
    vminpu: float = 0.9
    vmaxpu: float = 1.1
    balanced: bool = False
    matrices_before = 0  # how many OpenDSS had built when this was last edited

    def set_kv(self, kv: Positive) -> None:
        self.kv, self.volts_per_phase = kv, 1e3 * kv / self._root()

    def set_conn(self, conn: Connection) -> None:
        super().set_conn(conn)
        self.set_kv(self.kv)

    def set_dynamiceq(self, name: str) -> None:
        self.state_variables = tuple(items(self.circuit.find("dynamicexp", name).varnames))

    def present_shape(self, prefix: str = "") -> Any:
        """The draft of the shape that the script's present mode has it follow."""
        mode = self.circuit.clock.shapes
        return mode and (getattr(self, prefix + mode) or getattr(self, prefix + "daily"))

    def at_present(self, shape: Any, otherwise: float, start: float = 0.0) -> float:
        if not shape:
            return otherwise
        values, _ = shape.shape().at(np.array([self.circuit.clock.shape_seconds + start]))
        self.circuit.shared.pop((shape, False))  # the script may yet edit it
        return float(values[0])

    def _root(self) -> float:
        return SQRT3 if self.phases in (2, 3) else 1.0

    def voltage(self) -> float:
        voltage = self.volts_per_phase * self._root()
        if not math.isclose(voltage, 1e3 * self.kv, rel_tol=1e-3):
            self.warn(f"has its kv before its phases, so OpenDSS rates it at {voltage / 1e3:.4g} kV.")
        return voltage


class Generator(Producer):
    KIND = "generator"
    ORDER = """phases bus1 kv kw pf kvar model vminpu vmaxpu yearly daily duty dispmode dispvalue conn status class vpu
        maxkvar minkvar pvfactor forceon kva mva xd xdp xdpp h d usermodel userdata shaftmodel shaftdata dutystart
        debugtrace balanced xrdp usefuel fuelkwh %fuel %reserve refuel dynamiceq dynout spectrum basefreq enabled
        like"""
    NO_EFFECT = """class kva mva xd xdp xdpp h d userdata shaftmodel shaftdata debugtrace xrdp fuelkwh %fuel
        %reserve refuel dynout spectrum"""
    REFUSED = "usermodel"
    NOT_COPIED = "bus1 balanced thinks_actual was_switched"

    model: Annotated[int, within(1, 7)] = 1
    status: Annotated[Any, choice("variable fixed")] = "variable"
    dispmode: Annotated[Any, choice(GENERATOR_DISPATCH)] = "always"
    dispvalue: float = 0.0
    forceon: bool = False
    usefuel: bool = False
    pvfactor: float = 0.1
    vpu: float = 1.0
    maxkvar: float = 120.0
    minkvar: float = -120.0
    kw, kvar, pf = 1000.0, 60.0, 0.88
    was_switched = False
    thinks_actual = False  # the last shape that OpenDSS looked up for it had actual values

    def set_kw(self, kw: float) -> None:
        self.kw = kw
        self.set_pf(self.pf)

    def set_pf(self, pf: PowerFactor) -> None:
        self.pf = pf
        if pf:
            self.kvar = reactive_power(self.kw, pf)
            self._reset_limits(reactive_power(self.kw, abs(pf)))

    def set_kvar(self, kvar: float) -> None:
        self.kvar, kva = kvar, math.hypot(self.kw, kvar)
        self.pf = (-1 if self.kw * kvar < 0 else 1) * self.kw / kva if kva else 1.0
        self._reset_limits(kvar)

    def _reset_limits(self, kvar: float) -> None:
        self.maxkvar, self.minkvar = 2 * kvar, -2 * kvar

    def take_peak(self, kw: float, kvar: float) -> None:
        self.kw = kw
        self.set_kvar(kvar)

    def switch(self, terminal: int, conductor: int, closed: bool) -> None:
        super().switch(terminal, conductor, closed)
        self.was_switched = True

    def _note_switch(self) -> None:
        """A time series resets every control, which then works its switch."""
        if self.was_switched or any(each.switched is self and each.enabled for each in self.circuit.operators):
            theirs = "goes on running once it is opened" if self.opened else "is a mere admittance once it is closed"
            difference = Difference(
                f"has its switch the wrong way round, so that it {theirs}",
                "it runs while its switch is closed",
            )
            self.circuit.caveats.append(
                Caveat.of(self.key, self.origin, self.key, difference, STUDIES[not self.was_switched :])
            )

    def _var_limits(self) -> tuple[float, float]:
        if self.model != 3 or self.pvfactor:
            return self.minkvar, self.maxkvar
        self.warn("has pvfactor=0, so it keeps its own vars and holds no voltage, as in OpenDSS.")
        return (min(max(self.kvar, self.minkvar), self.maxkvar),) * 2

    def finish(self) -> None:
        clock = self.circuit.clock
        self.matrices_before = clock.matrices_built
        shape = self.yearly if clock.shapes == "yearly" else self.present_shape()
        if shape and self.status != "fixed":
            self.thinks_actual = shape.useactual

    def _note_stale_shape(self) -> None:
        shapes = None, self.daily, self.yearly, self.duty or self.daily
        studies = [study for study, shape in zip(STUDIES, shapes, strict=True) if not shape or self.status == "fixed"]
        difference = Difference(
            "takes its multiplier of 1 for 1 kW wherever it has no shape, once a mode has had it follow actual values",
            "it gives its rated power",
        )
        self.circuit.caveats.append(Caveat.of(self.key, self.origin, self.key, difference, tuple(studies)))

    def element(self) -> devices.Generator:
        if self.model == 6:
            raise NotModelled("cimflow does not run user-written models (model=6).")
        if self.thinks_actual:
            self._note_stale_shape()
        if self.was_switched or self.circuit.operators:
            self._note_switch()
        least, most = self._var_limits()
        if self.usefuel:
            self.circuit.snapshot_only.append(f"{self.origin}: cimflow does not model the fuel of {self.key}.")
        bus, nodes, connection = self.wiring()
        voltage, schedule, connected = self.voltage(), self.schedule(), self.is_connected()
        if schedule.daily and not schedule.yearly:  # alone of its kind, it does not repeat its day all year
            schedule = replace(schedule, yearly=CONSTANT)
        target = self.vpu * 1e3 * self.kv / voltage * (SQRT3 if self.phases == 1 and self.conn == "delta" else 1)
        return devices.Generator(
            self.name,
            bus,
            1e3 * complex(self.kw, self.kvar) * connected,
            voltage,
            nodes,
            connection,
            self.law(GENERATOR_MODELS[self.model - 1]) if connected else "power",
            self.vminpu,
            self.vmaxpu,
            target,
            1e3 * least,
            1e3 * most,
            self.status if connected else "fixed",
            "always" if self.forceon or self.dispvalue <= 0 else self.dispmode,
            self.dispvalue,
            self.balanced and self.model == 7,
            schedule=schedule,
            origin=self.origin,
        )
