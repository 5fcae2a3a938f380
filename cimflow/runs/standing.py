"""Keeping a script's objects and the network that is solved in step with each other."""

import math
from collections.abc import Callable, Iterable
from typing import Any

from msgspec.structs import replace

from ..formats.dss.reading.circuit import Circuit
from ..formats.dss.reading.classes.switches import SwtControl
from ..formats.dss.reading.draft import Draft, ElementDraft
from ..formats.dss.reading.mistakes import Mistake
from ..model.model import Model
from ..network.controls import CapacitorControl
from ..network.curves import UNSCHEDULED
from ..network.delivery import Capacitor
from ..network.devices import Device, PVSystem, Storage
from ..network.element import Element
from ..network.network import Network, Options
from ..network.remarks import Difference
from ..network.sources import CurrentSource, Source
from ..network.transformers import Transformer
from ..settings import Settings
from ..simulation.switching import before_late_switching
from .course import Course
from .options import RunOptions

UNSCALED_MODES = ("direct", "peakday")  # in which OpenDSS gives loads no multiplier
TIME_MODES = ("daily", "peakday", "yearly", "duty", "time")
QUICK_KINDS = ("load", "generator", "pvsystem", "storage")  # no other element is worked out from one of these
# The other caveats are about a "Set mode=" that a run does carry out.
LASTING_CAVEATS = (*QUICK_KINDS, "invcontrol", "storagecontroller")
ACTS_DISABLED = Difference(
    "still has it carry out the action that was pending when it was disabled", "a disabled control does nothing"
)
KEEPS_LIMIT = Difference("keeps it at the last limit of its volt-watt law", "it is free of that law from now on")


class Standing:
    """What a script has changed since its last solve, and the course that has yet to hear of it."""

    def __init__(self, circuit: Circuit, options: RunOptions, build: Callable[[], Network], settings: Settings) -> None:
        self.circuit, self.options, self.build, self.settings = circuit, options, build, settings
        self.course: Course | None = None
        self.edited: dict[ElementDraft, None] | None = None  # None where anything may have changed
        self.resets_controls = False
        self.bases: dict[str, float] = {}  # a bus keeps its base until the next CalcVoltageBases
        self._shapes: set[Draft] = set()  # edited since they were last worked out
        self._warned: set[str] = set()

    def note(self, draft: Draft | None = None) -> None:
        """An object is about to change, or anything at all is."""
        if draft and draft.KIND in QUICK_KINDS and self.edited is not None and isinstance(draft, ElementDraft):
            self.edited[draft] = None
            return
        self.edited = None
        if draft and not draft.IS_ELEMENT:
            self._shapes.add(draft)

    def current(self) -> Course:
        """The course, with the network as the script now has it."""
        circuit = self.circuit
        place, active = circuit.place, circuit.active
        if self.course is None:
            self.course = Course(self._network(), self.settings)
        elif self.edited is None or not self._edit_few(self.course, self.edited):
            curtailed, waiting = _under_volt_watt(self.course.model), _about_to_act(self.course)
            self._edit_all(self.course)
            banks = self._banks(self.course.model)  # to edit its control closes a bank's switch
            self.course.state.switchers[0]["closed"] = [not bank.is_switched_off for bank in banks]
            for key in waiting if not self.resets_controls else ():
                if not circuit.find_element(key).enabled:
                    circuit.differs(key, ACTS_DISABLED, place)
            for key in sorted(curtailed - _under_volt_watt(self.course.model)):
                if self.course.result and self.circuit.find_element(key).enabled:
                    circuit.differs(key, KEEPS_LIMIT, place)
        circuit.place, circuit.active, self.edited = place, active, {}
        if self.resets_controls:
            self.course.reset_controls()
        self.resets_controls = False
        return self.course

    def write_back(self) -> None:
        """Let the script's objects show where the solves have left them."""
        assert self.course
        model, moved = self.course.model, self.course.moved()
        for position in (*model.motions, *model.devices.positions[model.devices.inverters].tolist()):
            element = moved.get(position) or model.network._every[position]
            draft = self.circuit.drafts[element.kind][element.name]
            if isinstance(element, Transformer):
                for coil, winding in zip(draft.coils, element.windings, strict=True):
                    coil.tap = winding.tap
            elif isinstance(element, Capacitor):
                draft.states, width = tuple(map(int, element.closed)), len(element.nodes)
                draft.opened = frozenset((at // width + 1, at % width + 1) for at in element.opened)
            elif isinstance(element, Storage):
                is_spent = element.charge == element.reserve  # rounding must not lift it off its reserve
                draft.kwhstored = draft.reserve_kwh if is_spent else element.charge * draft.kwhrated
                draft.pct_charge, draft.pct_discharge = 100 * element.charge_rate, 100 * element.discharge_rate
                draft.state, draft.running, draft.dispatched_at = element.state, element.running, ""
            elif isinstance(element, PVSystem):
                draft.running = element.running
        for bank, is_closed in zip(self._banks(model), self.course.state.switchers[0]["closed"].tolist(), strict=True):
            bank.is_switched_off = not is_closed
        self._keep_vars(self.course)

    def _banks(self, model: Model) -> list[Any]:
        """The draft of each capacitor control's."""
        switchers = (each for each in model.sensors.controls if isinstance(each, CapacitorControl))
        return [self.circuit.find_element(control.target) for control in switchers]

    def _keep_vars(self, course: Course) -> None:
        """An inverter keeps the vars that its law last gave it, should that law be switched off."""
        model = course.model
        if not course.result or course.result._solution.model is not model or course.failure:
            return
        for control, members, _ in model.responders.teams:
            if control and (control.volt_var or control.watt_pf or control.watt_var or control.dynamic_current):
                for device in model.responders.devices[members].tolist():
                    unit, power = model.devices.units[device], course.result._solution.power.ravel()[device]
                    self.circuit.drafts[unit.kind][unit.name].kvar = -float(power.imag) / 1e3

    def _edit_few(self, course: Course, drafts: Iterable[ElementDraft]) -> bool:
        """False where the edits reach further than to the devices themselves."""
        network, changed = course.model.network, {}
        for draft in drafts:
            position = network._find(draft.key)
            if position is None or not draft.enabled or self._is_special:
                return False
            remarks = len(self.circuit.snapshot_only)
            try:
                with self.circuit.once(self._warned):
                    changed[position] = draft.built = draft.element()
            except Mistake:
                return False  # the whole network is built, which gives the error its place
            if len(self.circuit.snapshot_only) > remarks or not network._every[position].in_service:
                return False
        if changed:
            course.edit(changed)  # type: ignore[arg-type]
        return True

    def _edit_all(self, course: Course) -> None:
        old, new = course.model.network, self._network()
        same_options = replace(old.options, bus_bases={}) == replace(new.options, bus_bases={})
        same_bases = (self.bases or not old.options.voltage_bases) and new.options.bus_bases.items() <= (
            self.bases.items() | old.options.bus_bases.items()
        )
        if not (same_options and same_bases and [e.key for e in old._every] == [e.key for e in new._every]):
            return course.rebuild(new)
        pairs = enumerate(zip(old._replacing(course.moved())._every, new._every, strict=True))
        changed = {position: after for position, (before, after) in pairs if before != after}
        return course.edit(changed) if changed else None

    @property
    def _is_special(self) -> bool:
        return self.options.mode == "direct" or self._follows_no_shapes

    @property
    def _follows_no_shapes(self) -> bool:
        return self.options.mode == "time" and not self.circuit.clock.shapes

    def _network(self) -> Network:
        circuit, place = self.circuit, self.circuit.place
        if self._shapes:
            circuit.shared.clear()
            self._shapes.clear()
        for draft in circuit.elements:
            draft.built = None
        circuit.snapshot_only, circuit.caveats = [], []
        kept = circuit.all_admittances, circuit.control_mode, circuit.duty_control_mode
        circuit.all_admittances |= self.options.mode == "direct"
        circuit.control_mode, circuit.duty_control_mode = self.options.control_mode, None
        try:
            with circuit.once(self._warned):
                network = self.build()
                if self.options.mode in UNSCALED_MODES and self.options.loadmult != 1:
                    circuit.warn(f"mode={self.options.mode} takes no notice of loadmult, as in OpenDSS.", place)
            for switch in circuit.operators:
                if isinstance(switch, SwtControl) and switch.awaited() is not None and circuit.control_mode != "time":
                    switch.present = switch.wanted
        finally:
            circuit.all_admittances, circuit.control_mode, circuit.duty_control_mode = kept
        options = replace(
            network.options,
            bus_bases=self.bases | dict(network.options.bus_bases),
            snapshot_time=0.0,
            snapshot_step=Options().snapshot_step if self.options.mode in TIME_MODES else network.options.snapshot_step,
            load_multiplier=1.0 if self.options.mode in UNSCALED_MODES else network.options.load_multiplier,
            caveats=tuple(each for each in network.options.caveats if each.key.partition(".")[0] in LASTING_CAVEATS),
        )
        elements = map(_unscheduled, network._every) if self._follows_no_shapes else network._every
        return before_late_switching(Network._unchecked(elements, options), self.settings)


def _about_to_act(course: Course) -> list[str]:
    """The regulators and capacitor controls whose delays are running."""
    is_waiting = [*course.state.tappers[0]["armed"], *(course.state.switchers[0]["due"] < math.inf)]
    return [control.key for control, waits in zip(course.model.sensors.controls, is_waiting, strict=True) if waits]


def _under_volt_watt(model: Model) -> set[str]:
    teams = [team for team in model.responders.teams if team.control and team.control.volt_watt]
    return {model.devices.units[at].key for team in teams for at in model.responders.devices[team.devices]}


def _unscheduled(element: Element) -> Element:
    if isinstance(element, PVSystem):
        element = replace(element, temperature_schedule=UNSCHEDULED)
    if isinstance(element, Storage) and element.dispatch in ("triggers", "follow"):
        element = replace(element, dispatch="external")
    return replace(element, schedule=UNSCHEDULED) if isinstance(element, Device | Source | CurrentSource) else element
