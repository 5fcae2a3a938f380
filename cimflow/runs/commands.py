"""The commands of the script language that do something only when a script is run."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..elements.storage import STATES
from ..formats.dss.reading.circuit import Circuit
from ..formats.dss.reading.classes.bystanders import Bystander
from ..formats.dss.reading.classes.meters import Instrument, Monitor
from ..formats.dss.reading.commands import MEANINGS, Commands
from ..formats.dss.reading.draft import ControlDraft, Draft
from ..formats.dss.reading.lexer import name_and_value
from ..formats.dss.reading.mistakes import NotModelled
from ..formats.dss.reading.runs import Run
from ..formats.dss.reading.switching import Operator
from ..settings import Settings
from .options import OF_THE_RUN, RunOptions, as_written
from .reports.folder import Folder
from .reports.making import export, plot, show
from .samples import Samples
from .standing import TIME_MODES
from .study import Study

# The parts of one solve or step, which cimflow takes whole.
PARTS_OF_A_SOLVE = "_initsnap _solvenocontrol _samplecontrols _solvedirect _solvepflow".split()
UNMADE_REPORTS = """save dump summary visualize di_plot comparecases yearlycurves exportoverloads exportvviolations
    _showcontrolqueue vdiff alignfile distribute cvrtloadshapes""".split()
NEVER_RUN = ("connect", "disconnect", "giscoords")
RESETS = {"mo": "monitors", "me": "meters", "c": "controls", "e": "events"}


class RunCommands(Commands):
    options: RunOptions

    def __init__(self, home: Path, read_file: Callable[[Path], None], settings: Settings, out: Folder) -> None:
        self.settings, self.out = settings, out
        self.earlier_failures = 0  # steps that did not converge, in circuits that have been cleared
        super().__init__(home, read_file)

    def _begin(self, circuit: Circuit) -> None:
        super()._begin(circuit)
        self.options = RunOptions(circuit)
        self.study = Study(self.options, self.network, self.settings)

    def execute(self, words: list[str]) -> None:
        meaning = "" if words[0] == "new" else MEANINGS.get(words[0], "")
        if meaning in PARTS_OF_A_SOLVE or words[0].startswith("_d"):
            raise NotModelled(
                f'cimflow takes each solve whole, and does not run "{words[0]}". Use Solve with number=1.'
            )
        if meaning in UNMADE_REPORTS:
            self.circuit.warn(f'cimflow does not make the report of "{meaning}", so it is skipped.')
        elif meaning in NEVER_RUN:
            self.circuit.warn(f'"{meaning}" is skipped: a script never opens a connection.')
        else:
            super().execute(words)

    # Changes

    def execute_run(self, run: Run, text: str, file: str, first_line: int) -> bool:
        self.study.standing.note()
        return super().execute_run(run, text, file, first_line)

    def do_new(self, words: list[str]) -> None:
        had_name = self.circuit.name
        super().do_new(words)
        if not had_name and self.circuit.name:
            self.options.casename = as_written(f".{self.circuit.name}", self.circuit.statement)[1:]

    def _edit(self, draft: Draft, words: list[str]) -> None:
        standing = self.study.standing
        # In OpenDSS, any edit of these names their bus again, and so has the zones found anew.
        self.study.instruments.is_rewired |= isinstance(draft, ControlDraft | Operator | Monitor)
        if isinstance(draft, Instrument):
            return self._edit_instrument(draft, words)
        if isinstance(draft, Operator) or not isinstance(draft, Bystander):
            standing.note(draft)
        was_enabled = getattr(draft, "enabled", None)
        if draft.origin == self.circuit.place or any(word.startswith("bus") for word in words):
            self.study.instruments.is_rewired |= draft.IS_ELEMENT
        super()._edit(draft, words)
        self.study.instruments.is_rewired |= draft.IS_ELEMENT and getattr(draft, "enabled", None) != was_enabled
        return None

    def _edit_instrument(self, instrument: Instrument, words: list[str]) -> None:
        instruments, instrument.action = self.study.instruments, ""
        super()._edit(instrument, words)
        if isinstance(instrument, Monitor) or len(words) > bool(instrument.action):
            instruments.changed(instrument)
        if isinstance(instrument, Monitor):
            if instrument.action.startswith(("t", "s")):
                instrument.warn("is emptied by this edit as by any, as in OpenDSS. To take a sample, use Sample.")
        elif instrument.enabled and instrument.action.startswith("c"):
            instruments.registers()[instrument.name].reset()
        elif instrument.enabled and instrument.action.startswith("t"):
            samples = self._present()
            instruments.registers(samples)[instrument.name].take(
                samples, self.options.interval, self.options.trapezoidal
            )

    def _note_change(self) -> None:
        """No Solve is skipped, so there is nothing to warn of."""

    def do_enable(self, words: list[str], enabled: bool = True) -> None:
        self.study.standing.note()
        kind, name = self._object(words)
        every = self.circuit.drafts[kind].values() if name == "*" else ()
        if any(getattr(each, "enabled", enabled) != enabled for each in every):
            self.study.instruments.changed()
        super().do_enable(words, enabled)

    def do_open(self, words: list[str], closed: bool = False) -> None:
        self.study.standing.note()
        super().do_open(words, closed)

    def do_set(self, words: list[str]) -> None:
        options, names = self.options, self.options.ORDER.split()
        known = options.list_properties()
        step, is_timed = self.circuit.clock.step, options.mode in TIME_MODES
        if not all(
            name in known and names[known[name].position] in OF_THE_RUN for name, _ in map(name_and_value, words)
        ):
            self.study.standing.note()
        options.edit(words)
        if step != self.circuit.clock.step and not is_timed:
            self.study.standing.note()
        while options.resets:
            self._reset(options.resets.pop())

    def do_calcvoltagebases(self, words: list[str]) -> None:
        super().do_calcvoltagebases(words)
        self.study.find_bases()

    def do_setkvbase(self, words: list[str]) -> None:
        self.study.standing.note()
        super().do_setkvbase(words)

    def do_reset(self, words: list[str]) -> None:
        subject = self._argument(words, "subject") if words else ""
        for start, what in RESETS.items():
            if not subject or subject.startswith(start):
                self._reset(what)
        super().do_reset(words)

    def _reset(self, what: str) -> None:
        self.study.instruments.reset(what)
        if what == "controls":
            self.study.standing.note()
            self.study.standing.resets_controls = True

    def do_clear(self, words: list[str]) -> None:
        self.earlier_failures += self.study.failed_steps
        super().do_clear(words)

    # Solving and reporting

    def do_solve(self, words: list[str]) -> None:
        self.do_set(words)
        self.study.solve()

    def do_sample(self, words: list[str]) -> None:
        self.study.instruments.sample(self._present(), with_meters=True)

    def do_cleanup(self, words: list[str]) -> None:
        units, course = self.circuit.drafts["storage"].values(), self.study.standing.course
        if any(unit.enabled and unit.state != "idling" for unit in units) or (course and len(course.state.memory)):
            raise NotModelled("cimflow moves stored energy and averages on only within a Solve. Use mode=time.")

    def do_finishtimestep(self, words: list[str]) -> None:
        self.do_cleanup(words)
        self.study.instruments.sample(self._present(), self.options.sampleenergymeters)
        self.circuit.clock.advance()

    def _present(self) -> Samples:
        """The latest solution, with the time that the clock now shows and storage as the script now has it."""
        latest, now = self.study.solved(), np.array([self.circuit.clock.seconds])
        units = [self.circuit.drafts["storage"][unit.name] for unit in latest.model.devices.of_kind.storage]
        batteries, charges = latest.batteries.copy(), latest.charges.copy()
        batteries["worked"] = [STATES.index(unit.state) for unit in units]
        charges[bool(latest.mode) :] = [unit.kwhstored / unit.kwhrated for unit in units]
        moved = replace(latest, seconds=now, solved_at=latest.seconds, is_past=bool(latest.mode))
        return replace(moved, batteries=batteries, charges=charges)

    def do_export(self, words: list[str]) -> None:
        export(self.study, words, self.out)

    def do_show(self, words: list[str]) -> None:
        show(self.study, words, self.out)

    def do_plot(self, words: list[str]) -> None:
        plot(self.study, words, self.coordinates, self.out)
