"""RegControl and CapControl."""

from typing import Annotated, Any

from cimflow.formats.dss.keywords import QUANTITIES, SI_FACTORS
from cimflow.network import controls
from cimflow.network.controls import Setpoint
from cimflow.network.remarks import Caveat, Difference

from ..draft import ControlDraft, ElementDraft
from ..mistakes import Mistake, NotModelled
from ..switching import Operator
from ..values import Positive, choice, phase_or, terminal


class RegControl(ControlDraft):
    KIND = "regcontrol"
    ORDER = """transformer winding vreg band ptratio ctprim r x bus delay reversible revvreg revband revr revx tapdelay
        debugtrace maxtapchange inversetime tapwinding vlimit ptphase revthreshold revdelay revneutral eventlog
        remoteptratio tapnum reset ldc_z rev_z cogen basefreq enabled like"""
    NO_EFFECT = "debugtrace reset"
    NOT_COPIED = "vlimit"

    eventlog: bool = False
    vreg: float = 120.0
    band: Positive = 3.0
    r: float = 0.0
    x: float = 0.0
    ldc_z: float = 0.0
    revvreg: float = 120.0
    revband: Positive = 3.0
    revr: float = 0.0
    revx: float = 0.0
    rev_z: float = 0.0
    ctprim: Positive = 300.0
    remoteptratio: Positive = 60.0
    ptphase: Annotated[Any, phase_or("min", "max")] = 1
    bus: str = ""
    vlimit: float = 0.0
    delay: float = 15.0
    tapdelay: float = 2.0
    inversetime: bool = False
    maxtapchange: int = 16
    tapwinding: int = 1
    reversible: bool = False
    cogen: bool = False
    revthreshold: float = 100.0
    revdelay: float = 60.0
    revneutral: bool = False
    transformer: Any = None
    winding = 1
    ptratio = 60.0

    def set_transformer(self, name: str) -> None:
        drafts = self.circuit.drafts
        is_auto = name not in drafts["transformer"] and name in drafts["autotrans"]
        self.transformer = self.circuit.find("autotrans" if is_auto else "transformer", name)

    def set_winding(self, number: int) -> None:
        self.winding = self.tapwinding = number

    def set_ptratio(self, ratio: Positive) -> None:
        self.ptratio = self.remoteptratio = ratio

    def set_tapnum(self, position: int) -> None:
        coil = self._tapped_coil()
        tap = (coil.maxtap + coil.mintap) / 2 + position * (coil.maxtap - coil.mintap) / coil.numtaps
        coil.tap = min(max(tap, coil.mintap), coil.maxtap)

    def set_like(self, name: str) -> None:
        super().set_like(name)
        if self.transformer:  # copying the tap number moves the other's tap to the nearest step
            coil = self._tapped_coil()
            middle, step = (coil.maxtap + coil.mintap) / 2, (coil.maxtap - coil.mintap) / coil.numtaps
            self.set_tapnum(round((coil.tap - middle) / step))

    def _tapped_coil(self) -> Any:
        if self.transformer is None:
            raise Mistake("it needs a transformer.")
        coils = self.transformer.coils
        if not (0 < self.winding <= len(coils) and 0 < self.tapwinding <= len(coils)):
            raise Mistake(f"{self.transformer.key} has {len(coils)} windings.")
        coil = coils[self.tapwinding - 1]
        if coil.numtaps <= 0 or coil.maxtap <= coil.mintap:
            raise Mistake(f"{self.transformer.key} needs numtaps above zero and maxtap above mintap.")
        return coil

    def is_active(self) -> bool:
        return self.enabled and (self.transformer is None or self.transformer.enabled)

    def element(self) -> controls.Regulator | None:
        self._tapped_coil()
        if self.transformer.built is None:
            return None
        compensates = bool(self.r or self.x or self.ldc_z > 0)  # without it, OpenDSS has none in reverse either
        by_magnitude = compensates and self.ldc_z != 0
        reverse_drop = complex(self.revr, self.revx) if compensates and not by_magnitude else 0j
        bus, nodes = terminal(self.bus, 1, 1)
        if bus:
            self.circuit.nodes_of(bus)
            if isinstance(self.ptphase, int) and self.ptphase > 1:
                raise NotModelled(
                    f"with a remote bus, OpenDSS measures nothing for ptphase={self.ptphase}. "
                    f"Name the node in the bus, as in bus={bus}.{self.ptphase}."
                )
            if self.transformer.coils[self.winding - 1].conn == "delta":
                if self.transformer.phases > 1:
                    raise NotModelled("cimflow does not model a remote bus for a polyphase delta winding.")
                bus, nodes = terminal(self.bus, 1, 2)
        too_high = isinstance(self.ptphase, int) and self.ptphase > self.transformer.phases
        return controls.Regulator(
            self.name,
            self.transformer.key,
            self.winding,
            Setpoint(self.vreg, self.band, complex(self.r, self.x), self.ldc_z if by_magnitude else 0.0),
            self.ptratio,
            self.ctprim,
            1 if too_high or bus else self.ptphase,
            self.tapwinding,
            (bus, nodes) if bus else None,
            self.remoteptratio,
            max(self.vlimit, 0.0),
            self.delay,
            self.tapdelay,
            self.inversetime,
            max(self.maxtapchange, 0),
            "cogenerate" if self.cogen else "reverse" if self.reversible else "ignore",
            Setpoint(self.revvreg, self.revband, reverse_drop, self.rev_z if by_magnitude else 0.0),
            1e3 * self.revthreshold,
            self.revdelay,
            self.revneutral,
            origin=self.origin,
        )


class CapControl(Operator, ControlDraft):
    KIND = "capcontrol"
    ORDER = """element terminal capacitor type ptratio ctratio onsetting offsetting delay voltoverride vmax vmin
        delayoff deadtime ctphase ptphase vbus eventlog usermodel userdata pctminkvar reset controlsignal basefreq
        enabled like"""
    NO_EFFECT = "userdata"
    REFUSED = "usermodel"
    NOT_COPIED = "delay delayoff deadtime vmax vmin signal rested"

    eventlog: bool = False
    terminal: int = 1
    ptratio: Positive = 60.0
    ctratio: Positive = 60.0
    ptphase: Annotated[Any, phase_or("min", "max", "avg")] = 1
    ctphase: Annotated[Any, phase_or("min", "max", "avg")] = 1
    delay: float = 15.0
    delayoff: float = 15.0
    deadtime: float = 300.0
    voltoverride: bool = False
    vmax: float = 126.0
    vmin: float = 115.0
    vbus: str = ""
    pctminkvar: float = 50.0
    watched: Any = None
    capacitor: Any = None
    rested = False
    signal: Any = None
    quantity: Any = "current"
    on, off = 300.0, 200.0
    factor_on, factor_off = 0.95, 1.05  # only settings given after the type reach these

    def set_element(self, key: str) -> None:
        self.watched = self.circuit.find_element(key)

    def set_capacitor(self, name: str) -> None:
        self.capacitor = self.switched = self.circuit.find("capacitor", name)

    def set_controlsignal(self, name: str) -> None:
        self.signal = self.circuit.find("loadshape", name)

    def set_type(self, quantity: Annotated[str, choice(QUANTITIES)]) -> None:
        self.quantity, self.factor_on, self.factor_off = quantity, CapControl.factor_on, CapControl.factor_off

    def set_onsetting(self, value: float) -> None:
        self.on, self.factor_on = value, value % 2

    def set_offsetting(self, value: float) -> None:
        self.off, self.factor_off = value, value % 2

    def set_reset(self, wanted: bool) -> None:
        self.rested |= wanted

    def reset(self) -> None:
        self.rested = True

    def finish(self) -> None:
        self.operate(closed=True)

    def is_active(self) -> bool:
        return self.enabled and (self.capacitor is None or self.capacitor.enabled)

    def element(self) -> controls.CapacitorControl | None:
        watched = self.watched or (self.capacitor if self.quantity in ("time", "follow") else None)
        if self.capacitor is None or watched is None or (self.quantity == "follow" and not self.signal):
            raise Mistake("it needs a capacitor, and an element to watch or a control signal to follow.")
        if self.capacitor.built is None:
            return None
        if isinstance(watched, ControlDraft) or watched.built is None or (self.is_active() and not watched.enabled):
            raise Mistake(f"it watches {watched.key}, which is not in service.")
        if self.is_active():
            self._note_wrong_terminal(watched)
            if self.quantity == "follow" and self.circuit.clock.shapes_lag:
                raise NotModelled('OpenDSS reads its signal at the time before "Next hour". Use "Set hour" instead.')
            if self.circuit.control_mode != "off" and any(end == 1 for end, _ in self.capacitor.opened):
                self.warn(
                    f"may close {self.capacitor.key} although it is opened, as in OpenDSS. Use Disable to stop that."
                )
        factor = SI_FACTORS.get(self.quantity, 1.0)
        on, off = (self.factor_on, self.factor_off) if self.quantity == "power_factor" else (self.on, self.off)
        return controls.CapacitorControl(
            self.name,
            self.capacitor.key,
            watched.key,
            self.quantity,
            on * factor,
            off * factor,
            1 if self.quantity in ("time", "follow") else self.terminal,
            self.ptratio,
            self.ctratio,
            self.ptphase,
            self.ctphase,
            (self.vmin, self.vmax) if self.voltoverride and self.quantity != "voltage" else None,
            (self.vbus, tuple(self.circuit.nodes_of(self.vbus))) if self.vbus else None,
            self.delay,
            self.delayoff,
            self.deadtime,
            self.pctminkvar / 100,
            self.signal and self.signal.shape(),
            self.rested,
            origin=self.origin,
        )

    def _note_wrong_terminal(self, watched: ElementDraft) -> None:
        """Both ends of a line carry the same current, but for its charging."""
        if (
            self.quantity == "current"
            and isinstance(self.ctphase, int)
            and self.terminal > 1
            and watched.KIND != "line"
        ):
            difference = Difference(
                f"measures a single phase's current at terminal 1 of {watched.key}, whatever the terminal given",
                f"it is measured at terminal {self.terminal}",
            )
            self.circuit.caveats.append(Caveat.of(self.key, self.origin, self.key, difference))
