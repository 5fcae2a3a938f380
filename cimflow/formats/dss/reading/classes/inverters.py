"""PVSystem and Storage."""

import math
from typing import Annotated, Any, ClassVar

from cimflow.formats.dss.keywords import JOULES_PER_KWH, STORAGE_DISPATCH
from cimflow.network import devices
from cimflow.network.curves import Schedule
from cimflow.network.remarks import KEEPS_VARS, STUDIES, Caveat, Difference

from ..mistakes import Mistake, NotModelled
from ..values import Phases, Positive, PowerFactor, choice, within
from .generator import Producer

DAY = 86400.0
DYNAMICS = "kvdc kp pitol safevoltage safemode"
TAIL = f"{DYNAMICS} dynamiceq dynout controlmode amplimit amplimitgain spectrum basefreq enabled like"
IDLES_AT_OLD_SIGN = Difference(
    "has it idle at its kvarmaxabs, with the sign of a kvar that its power factor has since replaced",
    "it idles without vars, as OpenDSS has it do where no kvar was given",
)


class Inverter(Producer):
    NO_EFFECT = f"%r %x class userdata dynadll dynadata debugtrace {DYNAMICS} dynout amplimit amplimitgain spectrum"
    REFUSED = "usermodel"
    NOT_COPIED = "bus1 kvar limit wattpriority pfpriority running kva_given"
    TAKES_ACTUAL: ClassVar[bool] = False

    model: Annotated[int, within(1, 3)] = 1
    controlmode: Annotated[str, choice("gfl gfm", 3)] = "gfl"
    limitcurrent: bool = False
    pct_cutin: float = 0.0
    pct_cutout: float = 0.0
    pct_pminnovars: float = 0.0
    pct_pminkvarmax: float = 0.0
    varfollowinverter: bool = False
    wattpriority: bool = False
    pfpriority: bool = False
    kva = kvarmax = kvarmaxabs = 0.0
    kva_given = kvarmax_given = kvarmaxabs_given = False
    pf = 1.0
    kvar: float | None = None
    limit = 1.0
    effcurve: Any = None
    running = True

    def set_pf(self, pf: PowerFactor) -> None:
        self.pf, self.kvar = pf, None

    def set_kvar(self, kvar: float) -> None:
        self.kvar = kvar

    def set_kva(self, kva: Positive) -> None:
        self.kva, self.kva_given = kva, True
        if not self.kvarmax_given:
            self._limit_vars(kva)

    def set_kvarmax(self, kvar: float) -> None:
        self.kvarmax_given = True
        self._limit_vars(abs(kvar))

    def _limit_vars(self, kvar: float) -> None:
        self.kvarmax = kvar
        if not self.kvarmaxabs_given:
            self.kvarmaxabs = kvar

    def set_kvarmaxabs(self, kvar: float) -> None:
        self.kvarmaxabs, self.kvarmaxabs_given = abs(kvar), True

    def set_effcurve(self, name: str) -> None:
        self.effcurve = self.circuit.find("xycurve", name)

    def cut_in_or_out(self, kw: float) -> None:
        """OpenDSS settles this after every statement, so the order of statements can matter."""
        self.running = kw >= self.kva * (self.pct_cutout if self.running else self.pct_cutin) / 100

    def common(self) -> dict[str, Any]:
        if self.model == 3 or self.controlmode == "gfm":
            raise NotModelled("cimflow models neither user-written (model=3) nor grid-forming inverters.")
        if self.kvar is None and not self.pf:
            raise Mistake("a power factor of zero gives no reactive power; give kvar.")
        if not self.is_connected():
            raise NotModelled("cimflow does not model an opened inverter; disable it.")
        bus, nodes, connection = self.wiring()
        return {
            "name": self.name,
            "bus": bus,
            "nodes": nodes,
            "connection": connection,
            "voltage": self.voltage(),
            "rating": 1e3 * self.kva,
            "power_factor": self.pf or 1.0,
            "reactive_power": None if self.kvar is None else 1e3 * self.kvar,
            "q_max": 1e3 * self.kvarmax,
            "q_max_absorbed": 1e3 * self.kvarmaxabs,
            "priority": "watt" if self.wattpriority else "var",
            "holds_power_factor": self.pfpriority,
            "power_limit": self.limit,
            "efficiency": self.effcurve and self.effcurve.curve(),
            "cut_in": self.pct_cutin / 100,
            "cut_out": self.pct_cutout / 100,
            "running": self.running,
            "vars_follow": self.varfollowinverter,
            "no_vars_below": abs(self.pct_pminnovars) / 100,
            "full_vars_above": abs(self.pct_pminkvarmax) / 100,
            "model": self.law("impedance" if self.model == 2 else "current_limited" if self.limitcurrent else "power"),
            "v_min": self.vminpu,
            "v_max": self.vmaxpu,
            "balanced": self.balanced,
            "schedule": self.schedule(),
            "origin": self.origin,
        }


class PVSystem(Inverter):
    KIND = "pvsystem"
    ORDER = f"""phases bus1 kv irradiance pmpp %pmpp temperature pf conn kvar kva %cutin %cutout effcurve p-tcurve %r %x
        model vminpu vmaxpu balanced limitcurrent yearly daily duty tyearly tdaily tduty class usermodel userdata
        debugtrace varfollowinverter dutystart wattpriority pfpriority %pminnovars %pminkvarmax kvarmax kvarmaxabs
        {TAIL}"""

    irradiance: float = 1.0
    pmpp: float = 500.0
    temperature: float = 25.0
    kva = kvarmax = kvarmaxabs = 500.0
    pct_cutin = pct_cutout = 20.0
    p_tcurve: Any = None
    tdaily: Any = None
    tyearly: Any = None
    tduty: Any = None
    had_vars: float = 0.0  # whether it had any when OpenDSS last worked them out

    def set_phases(self, phases: Phases) -> None:
        super().set_phases(phases)
        self.set_kv(self.kv)

    def set_pct_pmpp(self, percent: float) -> None:
        self.limit = percent / 100

    def set_p_tcurve(self, name: str) -> None:
        self.p_tcurve = self.circuit.find("xycurve", name)

    def set_tdaily(self, name: str) -> None:
        self.tdaily = self.circuit.find("tshape", name)

    def set_tyearly(self, name: str) -> None:
        self.tyearly = self.circuit.find("tshape", name)

    def set_tduty(self, name: str) -> None:
        self.tduty = self.circuit.find("tshape", name)

    def finish(self) -> None:
        sun, temperature, clock = self.irradiance, self.temperature, self.circuit.clock
        self.matrices_before = clock.matrices_built
        if clock.shapes:
            is_shifted = clock.shapes != "daily" and getattr(self, clock.shapes)
            sun *= self.at_present(self.present_shape(), 1.0, 3600 * self.dutystart if is_shifted else 0.0)
            temperature = self.at_present(self.present_shape("t"), temperature)
        factor = float(self.p_tcurve.curve()(temperature)) if self.p_tcurve else 1.0
        self.cut_in_or_out(sun * self.pmpp * factor)
        if self.running or not self.pct_pminkvarmax:
            self.had_vars = self.kvar or (self.kvar is None and self.running and self.pf != 1)

    def element(self) -> devices.PVSystem:
        is_stuck = not (self.running or self.pct_pminnovars or self.varfollowinverter) and self.pct_pminkvarmax
        if is_stuck and self.had_vars and self.kvar is not None:
            self.circuit.caveats.append(Caveat.of(self.key, self.origin, self.key, KEEPS_VARS, STUDIES[:1]))
        return devices.PVSystem(
            rated_power=1e3 * self.pmpp,
            irradiance=self.irradiance,
            temperature=self.temperature,
            temperature_factor=self.p_tcurve and self.p_tcurve.curve(),
            temperature_schedule=Schedule(
                *(shape and shape.shape() for shape in (self.tdaily, self.tyearly, self.tduty))
            ),
            **self.common(),
        )


class Storage(Inverter):
    KIND = "storage"
    ORDER = f"""phases bus1 kv conn kw kvar pf kva %cutin %cutout effcurve varfollowinverter kvarmax kvarmaxabs
        wattpriority pfpriority %pminnovars %pminkvarmax kwrated %kwrated kwhrated kwhstored %stored %reserve state
        %discharge %charge %effcharge %effdischarge %idlingkw %idlingkvar %r %x model vminpu vmaxpu balanced
        limitcurrent yearly daily duty dispmode dischargetrigger chargetrigger timechargetrig class dynadll dynadata
        usermodel userdata debugtrace {TAIL}"""
    NO_EFFECT = f"{Inverter.NO_EFFECT} %idlingkvar"

    state: Annotated[Any, choice("charging idling discharging")] = "idling"
    dispmode: Annotated[Any, choice(STORAGE_DISPATCH)] = "triggers"
    kwhstored: float = 50.0
    pct_discharge: float = 100.0
    pct_charge: float = 100.0
    pct_effcharge: Positive = 90.0
    pct_effdischarge: Positive = 90.0
    pct_idlingkw: float = 1.0
    dischargetrigger: float = 0.0
    chargetrigger: float = 0.0
    timechargetrig: float = 2.0
    kwrated = kva = kvarmax = kvarmaxabs = 25.0
    kwhrated, reserve_percent = 50.0, 20.0
    last_kvar = 0.0  # that was given, whatever the power factor since
    dispatched_at = ""  # the place at which its shape last changed its state
    reserve_kwh = 0.0  # the default percentage only counts once kwhrated is given

    def set_kvar(self, kvar: float) -> None:
        self.kvar = self.last_kvar = kvar

    def set_kw(self, kw: float) -> None:
        self.state = "discharging" if kw > 0 else "charging" if kw < 0 else "idling"
        if kw:
            setattr(self, "pct_discharge" if kw > 0 else "pct_charge", 100 * abs(kw) / self.kwrated)

    def set_kwrated(self, kw: Positive) -> None:
        self.kwrated = kw
        if not self.kva_given:
            self.kva = kw

    def set_pct_kwrated(self, percent: float) -> None:
        self.limit = percent / 100

    def set_kwhrated(self, kwh: Positive) -> None:
        self.kwhrated = self.kwhstored = kwh
        self.set_pct_reserve(self.reserve_percent)

    def set_pct_stored(self, percent: float) -> None:
        self.kwhstored = percent * 0.01 * self.kwhrated

    def set_pct_reserve(self, percent: float) -> None:
        self.reserve_percent, self.reserve_kwh = percent, percent * 0.01 * self.kwhrated

    def _dispatch(self, level: float) -> None:
        """Take the state that a shape's value, a load level or a price asks for at the script's present time."""
        clock, low, high, given = self.circuit.clock, self.chargetrigger, self.dischargetrigger, self.state
        if self.dispmode == "follow":
            self.state = "discharging" if level > 0 else "charging" if level < 0 else "idling"
        elif (low or high) and {"charging": low and level > low, "discharging": high and level < high}.get(given, True):
            is_time = self.timechargetrig > 0 and abs(clock.seconds % DAY - 3600 * self.timechargetrig) < clock.step
            discharges = high and level > high and self.kwhstored > self.reserve_kwh and not is_time
            self.state = "discharging" if discharges else "charging" if is_time or (low and level < low) else "idling"
        if self.state != given and self.dispmode in ("triggers", "follow"):
            self.dispatched_at = self.circuit.place

    def finish(self) -> None:
        rates, clock = {"charging": self.pct_charge, "discharging": self.pct_discharge}, self.circuit.clock
        self.matrices_before = clock.matrices_built
        if clock.shapes and self.dispmode in ("triggers", "follow"):
            self._dispatch(level := self.at_present(self.present_shape(), 1.0))
            rates = dict.fromkeys(rates, 100 * level) if self.dispmode == "follow" else rates
        elif self.dispmode in ("load_level", "price"):
            self._dispatch(self.circuit.price if self.dispmode == "price" else self.circuit.load_level)
        can_run = self.kwhstored < self.kwhrated if self.state == "charging" else self.kwhstored > self.reserve_kwh
        rate = rates.get(self.state) if can_run else None
        self.state = "idling" if rate is None else self.state
        self.cut_in_or_out(self._direct_kw(self.kwrated * abs(self.pct_idlingkw if rate is None else rate) / 100))
        if not self.running:
            self.state = "idling"

    def _direct_kw(self, kw: float) -> float:
        """For comparing with a threshold, and so at the efficiency that the inverter has there."""
        if not (kw and self.effcurve and (threshold := self.pct_cutout if self.running else self.pct_cutin)):
            return kw
        curve = self.effcurve.curve()
        if self.state == "idling":
            kw /= curve(kw / self.kva)  # its idling loss is on the DC side
        return float(kw / curve(threshold / 100) if self.state == "discharging" else kw * curve(threshold / 100))

    def element(self) -> devices.Storage:
        if self.limitcurrent and self.conn == "delta" and self.phases == 1:
            raise NotModelled("cimflow does not model limitcurrent on single-phase delta storage.")
        if self.dispatched_at and not self.circuit.clock.shapes:
            self.warn(
                f"is {self.state}: at {self.dispatched_at} a time mode was set, so its shape chose its state, as in "
                "OpenDSS. Set the mode after CalcVoltageBases."
            )
        idle_kvar = self.pct_idlingkw / 100 * self.kwrated * math.tan(math.acos(min(abs(self.pf), 1)))
        if self.kvar is None and self.last_kvar and self.pf > 0 and idle_kvar > self.kvarmaxabs > 0:
            self.circuit.caveats.append(Caveat.of(self.key, self.origin, self.key, IDLES_AT_OLD_SIGN))
        return devices.Storage(
            rated_power=1e3 * self.kwrated,
            capacity=JOULES_PER_KWH * self.kwhrated,
            charge=self.kwhstored / self.kwhrated,
            reserve=self.reserve_kwh / self.kwhrated,
            state=self.state,
            charge_rate=self.pct_charge / 100,
            discharge_rate=self.pct_discharge / 100,
            idling_loss=self.pct_idlingkw / 100,
            charge_efficiency=self.pct_effcharge / 100,
            discharge_efficiency=self.pct_effdischarge / 100,
            dispatch=self.dispmode,
            charge_trigger=self.chargetrigger,
            discharge_trigger=self.dischargetrigger,
            charge_time=3600 * self.timechargetrig,
            **self.common(),
        )
