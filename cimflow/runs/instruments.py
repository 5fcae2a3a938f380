"""A circuit's monitors and meters together, and what they need to be kept of each step."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from ..formats.dss.reading.classes.meters import EnergyMeter, Instrument, Monitor
from ..formats.dss.reading.draft import ElementDraft
from ..formats.dss.reading.mistakes import Mistake, NotModelled
from ..model.model import Model
from .course import Wanted
from .meters import NAMES, Registers
from .monitors import Recording, watched_key
from .options import RunOptions
from .ratings import DELIVERY
from .samples import Samples
from .zones import find_zones

if TYPE_CHECKING:
    import pandas as pd


class Instruments:
    def __init__(self, options: RunOptions, base_of: Callable[[str], float]) -> None:
        self.options, self.circuit, self.base_of = options, options.circuit, base_of
        self.events: list[str] = []
        self.is_rewired = True
        self._cut: set[str] = set()  # the elements that were open when the zones were last found
        self._recordings: dict[str, Recording] = {}
        self._registers: dict[str, Registers] = {}
        self._covered: Model | None = None  # for which the meters' zones are laid out

    def recordings(self, latest: Samples | None = None) -> dict[str, Recording]:
        """Those that are still empty take the names of their channels from the `latest` solve."""
        for name, monitor in self.circuit.drafts["monitor"].items():
            if name not in self._recordings:
                self._recordings[name] = Recording(monitor)
            if latest and not self._recordings[name].names:
                self._recordings[name].take(latest, self.options, keep=False)
        return {name: self._recordings[name] for name in self.circuit.drafts["monitor"]}

    def registers(self, latest: Samples | None = None) -> dict[str, Registers]:
        """Of the meters that are enabled, with their zones laid out for the `latest` solve."""
        meters = {name: meter for name, meter in self.circuit.drafts["energymeter"].items() if meter.enabled}
        for name in meters.keys() - self._registers.keys():
            self._registers[name] = Registers(meters[name])
        if latest and latest.model is not self._covered and meters:
            heads = {name: head for name, meter in meters.items() if (head := self._head(meter, latest.model))}
            zones = dict(zip(heads, find_zones(latest.model, list(heads.values()), self._cut), strict=True))
            for name in meters:
                self._registers[name].cover(zones.get(name), latest, self.base_of, self.options)
            self._covered = latest.model
        return {name: self._registers[name] for name in meters}

    def _head(self, meter: EnergyMeter, model: Model) -> tuple[int, int] | None:
        key = watched_key(meter, self.circuit)
        if meter.zonelist:
            raise NotModelled(f"{meter.key}: cimflow does not model a zonelist.")
        if (position := model.network._find(key)) is None or position in model.network._idle:
            return None
        if not isinstance(element := model.network._every[position], DELIVERY):
            raise Mistake(f"{meter.key} needs a line, transformer, capacitor or reactor, not {key}.")
        if not 0 < meter.terminal <= len(element.terminals):
            raise Mistake(f"{meter.key}: {key} has no terminal {meter.terminal}.")
        return position, meter.terminal - 1

    def changed(self, instrument: Instrument | None = None) -> None:
        """To edit a monitor empties it, as in OpenDSS."""
        if isinstance(instrument, Monitor):
            self._recordings.pop(instrument.name, None)
        else:
            self._covered, self.is_rewired = None, True

    def rezone(self) -> None:
        """As in OpenDSS, zones take notice of switches only when buses are listed anew."""
        self._cut = {draft.key for draft in self.circuit.elements if draft.opened and _is_cut(draft)}
        self._covered, self.is_rewired = None, False

    def reset(self, what: str) -> None:
        if what == "monitors":
            for recording in self._recordings.values():
                recording.clear()
        elif what == "meters":
            for registers in self._registers.values():
                registers.reset()
        elif what == "events":
            self.events.clear()

    def wanted(self, model: Model, with_meters: bool) -> Wanted:
        if with_meters and self.registers():
            return Wanted(np.arange(model.unknowns.size + 1), True)
        found = (model.network._find(each.key) for each in self.recordings().values() if each.monitor.enabled)
        positions = [position for position in found if position is not None]
        unknowns = [model.stamps.unknowns[model.stamps.rows(position)] for position in positions]
        has_devices = bool(np.isin(positions, model.devices.positions).any())
        return Wanted(np.unique(np.concatenate([model.responders.probe_ends.ravel(), *unknowns])), has_devices)

    def sample(self, samples: Samples, with_meters: bool) -> None:
        for recording in self.recordings().values():
            if recording.monitor.enabled:
                recording.take(samples, self.options)
        for registers in self.registers(samples).values() if with_meters else ():
            registers.take(samples, self.options.interval, self.options.trapezoidal)

    def meter_frame(self, latest: Samples | None) -> "pd.DataFrame":
        """A voltage level that a meter's zone lacks reads zero."""
        import pandas as pd

        rows = {name: dict(zip(each.names, each.values, strict=True)) for name, each in self.registers(latest).items()}
        columns = list(dict.fromkeys([*NAMES, *(column for row in rows.values() for column in row)]))
        frame = pd.DataFrame([[row.get(column, 0.0) for column in columns] for row in rows.values()], columns=columns)
        return frame.set_axis(pd.Index(rows, name="meter"))


def _is_cut(draft: ElementDraft) -> bool:
    """Whether every phase is open at some terminal."""
    return any(draft.opened >= {(end, phase + 1) for phase in range(draft.phases)} for end, _ in draft.opened)
