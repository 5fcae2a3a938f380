"""StorageController."""

from typing import Annotated, Any

from cimflow.formats.dss.keywords import FLEET_CHARGING, FLEET_DISCHARGING
from cimflow.network.controls import StorageControl
from cimflow.network.remarks import Caveat, Difference

from ..draft import ControlDraft
from ..mistakes import Mistake, NotModelled
from ..values import Names, Numbers, choice, phase_or
from .shapes import Scheduled

BY_CURRENT = {"i-peakshave": "current"}
WATCHED_KINDS = ("line", "transformer", "autotrans", "capacitor", "reactor")
STRAY_WATTS = Difference(
    "takes whatever is in its memory for the watts of the earthed conductor of the terminal that it watches",
    "those are zero, as they mostly are there. Watch a terminal that has none, or give monphase a number",
)


class StorageController(Scheduled, ControlDraft):
    KIND = "storagecontroller"
    ORDER = """element terminal monphase kwtarget kwtargetlow %kwband kwband %kwbandlow kwbandlow elementlist weights
        modedischarge modecharge timedischargetrigger timechargetrigger %ratekw %ratecharge %reserve kwhtotal kwtotal
        kwhactual kwactual kwneed yearly daily duty eventlog inhibittime tup tflat tdn kwthreshold dispfactor resetlevel
        seasons seasontargets seasontargetslow basefreq enabled like"""
    NO_EFFECT = "kwhtotal kwtotal kwhactual kwactual kwneed seasons basefreq"
    REFUSED = "seasontargets seasontargetslow"
    NOT_COPIED = "fleet"
    TAKES_ACTUAL = False

    terminal: int = 1
    monphase: Annotated[Any, phase_or("min", "max", "avg")] = "max"
    modecharge: Annotated[Any, choice(FLEET_CHARGING | BY_CURRENT)] = "time"
    weights: Numbers = ()
    timedischargetrigger: float = -1.0
    timechargetrigger: float = 2.0
    pct_ratekw: float = 20.0
    pct_ratecharge: float = 20.0
    pct_reserve: float = 25.0
    eventlog: bool = False
    inhibittime: int = 5
    tup: float = 0.25
    tflat: float = 2.0
    tdn: float = 0.25
    kwthreshold: float = 6000.0
    dispfactor: float = 1.0
    resetlevel: float = 0.8
    discharging: Any = "peak_shaving"
    watched: Any = None
    names: tuple[str, ...] = ()
    fleet: tuple[Any, ...] = ()
    # Each band is kept in kilowatts and in percent, and the one that is given last decides.
    target, band, percent, band_follows = 8000.0, 160.0, 2.0, True
    low_target, low_band, low_percent = 4000.0, 80.0, 2.0

    def set_element(self, key: str) -> None:
        self.watched = self.circuit.find_element(key)

    def set_kwtarget(self, kw: float) -> None:
        self.target, self.kwthreshold, self.band = kw, 0.75 * kw, self.percent / 100 * kw

    def set_pct_kwband(self, percent: float) -> None:
        self.percent, self.band, self.band_follows = percent, percent / 100 * self.target, True

    def set_kwband(self, kw: float) -> None:
        self.band, self.percent, self.band_follows = kw, 100 * kw / (self.target or 1), False

    def set_kwtargetlow(self, kw: float) -> None:
        self.low_target, self.low_band = kw, self.low_percent / 100 * kw

    def set_pct_kwbandlow(self, percent: float) -> None:
        self.low_percent, self.low_band = percent, percent / 100 * self.low_target

    def set_kwbandlow(self, kw: float) -> None:
        """It is the upper band's percentage that OpenDSS works out from this."""
        self.low_band, self.percent = kw, 100 * kw / (self.target or 1)

    def set_elementlist(self, names: Names) -> None:
        self.names, self.fleet, self.weights = tuple(names), (), ()

    def set_modedischarge(self, mode: Annotated[Any, choice(FLEET_DISCHARGING | BY_CURRENT, 2)]) -> None:
        self.discharging = mode
        if mode == "follow":
            self.timedischargetrigger = 12.0

    def finish(self) -> None:
        """Without a list it takes the storage that nothing else has taken. Each statement gives them its rates."""
        if not self.fleet:
            listed = [self.circuit.find("storage", name) for name in self.names]
            free = (unit for unit in self.circuit.drafts["storage"].values() if unit.dispmode != "external")
            self.fleet = tuple(unit for unit in listed or free if unit.enabled)
        for unit in self.fleet:
            unit.dispmode, unit.reserve_percent = "external", self.pct_reserve
            unit.pct_charge, unit.pct_discharge = self.pct_ratecharge, self.pct_ratekw

    def rest(self) -> None:
        for unit in self.fleet if self.enabled else ():
            unit.state = "idling"

    def element(self) -> StorageControl:
        if "current" in (self.discharging, self.modecharge):
            raise NotModelled("cimflow does not model the modes I-Peakshave and I-PeakshaveLow.")
        if self.watched is None or not self.fleet:
            raise Mistake("it needs an element to watch, and storage that is defined before it.")
        if self.watched.KIND not in WATCHED_KINDS or self.watched.built is None:
            raise NotModelled(f"cimflow does not model a storage controller that watches {self.watched.key}.")
        weights = (self.weights + (1.0,) * len(self.fleet))[: len(self.fleet)] if self.weights else ()
        if weights and not sum(weights):
            raise Mistake("its weights sum to zero.")
        control = StorageControl(
            self.name,
            self.watched.key,
            tuple(unit.key for unit in self.fleet),
            terminal=self.terminal,
            phase=self.monphase,
            weights=weights,
            discharging=self.discharging,
            charging=self.modecharge,
            target=1e3 * self.target,
            band=1e3 * self.band,
            band_follows=self.band_follows,
            least_target=1e3 * self.kwthreshold,
            low_target=1e3 * self.low_target,
            low_band=1e3 * self.low_band,
            gain=self.dispfactor if 0 < self.dispfactor <= 1 else 1.0,
            discharge_time=3600 * max(self.timedischargetrigger, 0.0),
            charge_time=3600 * max(self.timechargetrigger, 0.0),
            discharge_rate=self.pct_ratekw / 100,
            charge_rate=self.pct_ratecharge / 100,
            ramp_up=3600 * self.tup,
            plateau=3600 * self.tflat,
            ramp_down=3600 * self.tdn,
            inhibit_time=3600.0 * max(self.inhibittime, 1),
            recovery=self.resetlevel,
            schedule=self.schedule(),
            lags=True,
            origin=self.origin,
        )
        if self.enabled and control.goes_by_watts and self._counts_earth():
            self.circuit.caveats.append(Caveat.of(self.key, self.origin, self.key, STRAY_WATTS))
        return control

    def _counts_earth(self) -> bool:
        """Whether the watts that it takes are among those of a conductor on node 0."""
        phases, terminals = self.watched.phases, self.watched.built.terminals
        if phases == 1 or not 0 < self.terminal <= len(terminals):
            return False
        if isinstance(self.monphase, int):
            return 0 in terminals[0][1][self.monphase - 1 : self.monphase]
        return 0 in terminals[self.terminal - 1][1]
