"""The commands of the script language."""

import re
from collections.abc import Callable
from pathlib import Path

from cimflow.errors import suggestion
from cimflow.network.element import SQRT3
from cimflow.network.network import Network

from .building import build_elements
from .circuit import Circuit
from .classes import CLASSES, UNMODELLED_CLASSES, built_in
from .classes.bystanders import Bystander
from .classes.protection import Protector
from .classes.switches import SwtControl
from .coordinates import Coordinates
from .draft import Draft, ElementDraft, abbreviations
from .files import read_text
from .lexer import name_and_value
from .mistakes import USE_RUN, LateFrequency, Mistake, NotModelled
from .options import TIMED_CONTROLS, OptionsDraft
from .runs import Run, carry_out
from .switching import caveats_of_reset, reset_controls, working_operators
from .values import integer, number

# In OpenDSS's order, which decides what an abbreviation means. One with no method below only reports, and is skipped.
COMMANDS = """new edit more m ~ select save show solve enable disable plot reset compile set dump open close // redirect
    help quit ? next panel sample clear about calcvoltagebases setkvbase buildy get init export fileedit voltages
    currents powers seqvoltages seqcurrents seqpowers losses phaselosses cktlosses allocateloads formedit totals
    capacity classes userclasses zsc zsc10 zscrefresh ysc puvoltages varvalues varnames buscoords makebuslist
    makeposseq reduce interpolate alignfile top rotate vdiff summary distribute di_plot comparecases yearlycurves cd
    visualize closedi doscmd estimate reconductor _initsnap _solvenocontrol _samplecontrols _docontrolactions
    _showcontrolqueue _solvedirect _solvepflow addbusmarker uuids setloadandgenkv cvrtloadshapes nodediff rephase
    setbusxy updatestorage obfuscate latlongcoords batchedit pstcalc variable reprocessbuses clearbusmarkers relcalc
    var cleanup finishtimestep nodelist connect disconnect remove calcincmatrix calcincmatrix_o refine_buslevels
    calclaplacian exportoverloads exportvviolations zsc012 allpceatbus allpdeatbus totalpowers giscoords clearall
    comhelp newactor wait solveall abort clone""".split()
REFUSED = """allocateloads capacity makeposseq reduce estimate reconductor setloadandgenkv rephase updatestorage
    obfuscate remove newactor clone""".split()
ALIASES = {"m": "more", "~": "more", "clearall": "clear", "solveall": "solve", "_docontrolactions": "solve"}
MEANINGS = {word: ALIASES.get(COMMANDS[at], COMMANDS[at]) for word, at in abbreviations(COMMANDS).items()}
FOLLOWERS = ("load", "generator", "pvsystem", "vsource", "isource", "capcontrol")  # of shapes
NESTED_REPEAT = re.compile(r"\([^()]*[*+}|][^()]*\)[*+{]")


class Commands:
    def __init__(self, folder: Path, read_file: Callable[[Path], None]) -> None:
        self.read_file = read_file
        self.variables: dict[str, str] = {}
        self.late_frequencies: dict[str, LateFrequency] = {}  # by the place of their "New Circuit"
        self._begin(Circuit(folder, built_in))

    def _begin(self, circuit: Circuit) -> None:
        self.circuit = circuit
        self.options = OptionsDraft(circuit)
        self.coordinates = Coordinates()
        self.bus_bases: dict[str, float] = {}
        self.settling_solve = ""  # the place of a skipped Solve that could have moved taps or capacitors
        self.series_solve = "", ""  # the place and the shapes of one that would have ended at another hour

    def execute(self, words: list[str]) -> None:
        first = words[0]
        if first == "new":
            self.do_new(words[1:])
        elif first[0] == "~" and len(first) > 1:
            self.do_more([first[1:], *words[1:]])
        elif "=" in first:
            self._assign(words)
        elif first not in MEANINGS:
            raise Mistake(f'"{first[:60]}" is not a command.{suggestion(first, COMMANDS)}')
        elif MEANINGS[first] in REFUSED:
            raise NotModelled(f'cimflow does not model the command "{MEANINGS[first]}".')
        elif command := getattr(self, f"do_{MEANINGS[first]}", None):
            command(words[1:])

    def execute_run(self, run: Run, text: str, file: str, first_line: int) -> bool:
        """Many statements at once. False if they are left to be carried out one by one."""
        return carry_out(run, text, self.circuit, file, first_line)

    def network(self) -> Network:
        circuit = self.circuit
        if not circuit.name:
            circuit.place = ""
            raise Mistake('the script defines no circuit: it needs "New Circuit", in itself or in a redirected file.')
        place, mode = self.series_solve
        if place:
            circuit.warn(
                f"this Solve follows the {mode} shapes, and is skipped. A snapshot leaves those shapes unused, and a "
                f"time series takes neither its mode nor its steps from the script. {USE_RUN}",
                place,
            )
        operators = working_operators(circuit)
        if operators:
            circuit.caveats += caveats_of_reset(circuit)
        moves = [each.act() for each in operators if isinstance(each, SwtControl)]
        for control in circuit.drafts["invcontrol"].values():
            control.note_skipped_solve()
        elements = build_elements(circuit)
        options = self.options.options(
            bus_bases=self.bus_bases,
            coordinates=self.coordinates,
            protection=tuple(filter(None, [each.protection() for each in operators if isinstance(each, Protector)])),
            late_switching=tuple(filter(None, moves)) if moves and self._has_timed_controls() else (),
        )
        return Network._unchecked(elements, options)

    def _has_timed_controls(self) -> bool:
        return self.circuit.control_mode != "off" and any(self.circuit.drafts[kind] for kind in TIMED_CONTROLS)

    # Objects

    def do_new(self, words: list[str]) -> None:
        kind, name = self._object(words)
        circuit = self.circuit
        if kind == "circuit":
            if circuit.name:
                raise Mistake('a second circuit needs "Clear" before it.')
            if late := self.late_frequencies.get(circuit.place):
                circuit.frequency = circuit.base_frequency = late.hertz
                circuit.warn(
                    f'the base frequency comes after "New Circuit". The whole circuit is read at {late.hertz:g} Hz, as '
                    "meant, though OpenDSS's first run of the script gives no voltage. Move this line up.",
                    late.place,
                )
            circuit.name = name
            return self.do_new(["vsource.source", "bus1=sourcebus", *words[1:]])
        cls, drafts = CLASSES[kind], circuit.drafts[kind]
        is_element = issubclass(cls, ElementDraft)
        if is_element and not circuit.name:
            raise Mistake(f'{kind}.{name} comes before "New Circuit".')
        if name in drafts:
            if not is_element:
                return self._edit(drafts[name], words[1:])
            if not self.options.allowduplicates:
                raise Mistake(f'{kind}.{name} is already defined, at {drafts[name].origin}. Use "Edit" to change it.')
            name = f"{name}#{len(drafts)}"
        draft = drafts[name] = cls(circuit, name)
        if is_element:
            circuit.elements.append(draft)
        return self._edit(draft, words[1:])

    def do_edit(self, words: list[str]) -> None:
        kind, name = self._object(words)
        if kind != "circuit" and (draft := self._found_or_warned(kind, name)):
            self._edit(draft, words[1:])

    def do_more(self, words: list[str]) -> None:
        if self.circuit.active is None:
            raise Mistake("there is no object for this line to continue.")
        if self.circuit.copy_left_behind:
            self.circuit.warn(
                f"this line changes {self.circuit.active.key} and not its copy {self.circuit.copy_left_behind}, as in "
                'OpenDSS after like=. Put its properties on the line with like=, or use "Edit".'
            )
        self._edit(self.circuit.active, words)

    def do_batchedit(self, words: list[str]) -> None:
        kind, pattern = self._object(words)
        start = self.circuit.statement.lower().find(f"{kind}.{pattern}")
        if start >= 0:  # letter case matters in escapes such as \D
            pattern = self.circuit.statement[start + len(kind) + 1 :][: len(pattern)]
        if NESTED_REPEAT.search(pattern) or len(re.findall(r"[*+{]", pattern)) > 5:
            raise Mistake(f'the pattern "{pattern}" nests its repeats, or has more than the limit of five.')
        try:
            matches = re.compile(pattern, re.IGNORECASE).search
        except (re.error, RecursionError) as error:
            raise Mistake(f'"{pattern}" is not a regular expression: {error}.') from None
        for draft in [draft for name, draft in self.circuit.drafts[kind].items() if matches(name)]:
            self._edit(draft, words[1:])

    def do_select(self, words: list[str]) -> None:
        kind, name = self._object(words)
        if kind != "circuit":
            self.circuit.active, self.circuit.copy_left_behind = self.circuit.find(kind, name), ""

    def do_enable(self, words: list[str], enabled: bool = True) -> None:
        kind, name = self._object(words)
        if name != "*":
            if isinstance(draft := self._found_or_warned(kind, name), ElementDraft):
                self._edit(draft, [f"enabled={enabled}".lower()])
            return
        for draft in self.circuit.drafts[kind].values():  # this is no edit, so no control puts its switch back
            if isinstance(draft, ElementDraft):
                draft.enabled = enabled
                if not isinstance(draft, Bystander):
                    self._note_change()

    def do_disable(self, words: list[str]) -> None:
        self.do_enable(words, enabled=False)

    def do_open(self, words: list[str], closed: bool = False) -> None:
        draft = self.circuit.active = self.circuit.find_element(".".join(self._object(words)))
        terminal, conductor, *_ = *(integer(name_and_value(word)[1]) for word in words[1:3]), 0, 0
        draft.switch(terminal or 1, conductor, closed)
        self._note_change()

    def do_close(self, words: list[str]) -> None:
        self.do_open(words, closed=True)

    def _assign(self, words: list[str]) -> None:
        """Carry out "class.name.property=value", where the class, or the class and name, may be left out."""
        target, value = name_and_value(words[0])
        key, _, name = target.rpartition(".")
        if key:
            self.do_select([key])
        self.do_more([f"{name}={value}", *words[1:]])

    def _edit(self, draft: Draft, words: list[str]) -> None:
        self.circuit.active, self.circuit.copy_left_behind = draft, ""
        draft.edit(words)
        if self.settling_solve and isinstance(draft, ElementDraft) and not isinstance(draft, Bystander):
            self._note_change()

    def _object(self, words: list[str]) -> tuple[str, str]:
        """The class and name that a command acts on."""
        kind, _, name = words[0].partition(".") if words else ("", "", "")
        if kind in CLASSES and name and "=" not in name:
            return kind, name
        label, key = name_and_value(words[0]) if words else ("", "")
        kind, dot, name = key.partition(".")
        if not dot:
            kind, name = self.options.default_class or getattr(self.circuit.active, "KIND", ""), key
        if not name or not kind or (label and not "object".startswith(label)):
            raise Mistake('the command needs an object first, written as "class.name".')
        if kind not in CLASSES and kind != "circuit":
            if kind in UNMODELLED_CLASSES:
                raise NotModelled(f"cimflow does not model {kind}.{name}, or any {kind}.")
            raise Mistake(f'"{kind}" is not a class of object.{suggestion(kind, CLASSES)}')
        return kind, name

    def _found_or_warned(self, kind: str, name: str) -> Draft | None:
        try:
            return self.circuit.find(kind, name)
        except Mistake as mistake:
            self.circuit.warn(f"{mistake} The statement does nothing, as in OpenDSS.")
            return None

    # Files

    def do_compile(self, words: list[str]) -> None:
        name = self._argument(words, "file")
        try:
            path = self.circuit.locate(name)
        except Mistake:
            if "." in name.replace("\\", "/").rpartition("/")[2]:
                raise
            path = self.circuit.locate(name + ".dss")
        self.read_file(path)
        self.circuit.folder = path.parent

    def do_redirect(self, words: list[str]) -> None:
        folder = self.circuit.folder
        self.do_compile(words)
        self.circuit.folder = folder

    def do_cd(self, words: list[str]) -> None:
        self.circuit.folder = self.circuit.locate(self._argument(words, "folder"))

    def do_doscmd(self, words: list[str]) -> None:
        self.circuit.warn("DOScmd is skipped: reading a script never runs a program.")

    @staticmethod
    def _argument(words: list[str], what: str) -> str:
        if not words:
            raise Mistake(f"the command needs a {what}.")
        return name_and_value(words[0])[1]

    # The circuit as a whole

    def do_clear(self, words: list[str]) -> None:
        self._begin(Circuit(self.circuit.folder, built_in, self.circuit.base_frequency))
        self.variables.clear()

    def do_var(self, words: list[str]) -> None:
        for name, value in map(name_and_value, words):
            if name and not name.startswith("@"):
                raise Mistake(f'the name of a variable starts with "@", which "{name}" does not.')
            self.variables[name] = value

    def do_set(self, words: list[str]) -> None:
        before = self._conditions()
        self.options.edit(words)
        if self._conditions() != before:
            self._note_change()

    def _conditions(self) -> tuple[object, ...]:
        """The options that decide where the controls settle."""
        options, circuit = self.options, self.circuit
        return circuit.control_mode, options.loadmult, options.genmult, circuit.year

    def do_reset(self, words: list[str]) -> None:
        if not words or self._argument(words, "subject").startswith("c"):
            reset_controls(self.circuit, "Reset")

    def do_next(self, words: list[str]) -> None:
        subject = self._argument(words, "year, hour or time")
        if subject.startswith("y"):
            self.do_set([f"year={self.circuit.year + 1}"])
        elif subject.startswith("h"):
            self.circuit.clock.skip_hour()
        elif subject.startswith("t"):
            self.circuit.clock.advance()

    def do_sample(self, words: list[str]) -> None:
        if any(unit.enabled and unit.usefuel for unit in self.circuit.drafts["generator"].values()):
            self.circuit.warn("Sample is skipped, so generators keep the fuel that the script gives them.")

    def do_cleanup(self, words: list[str]) -> None:
        if any(unit.enabled and unit.state != "idling" for unit in self.circuit.drafts["storage"].values()):
            self.circuit.warn(
                "this end of a time step is skipped, so storage keeps the charge that the script gives it."
            )

    def do_finishtimestep(self, words: list[str]) -> None:
        self.do_cleanup(words)
        self.circuit.clock.advance()

    def do_solve(self, words: list[str]) -> None:
        self.do_set(words)
        drafts, clock = self.circuit.drafts, self.circuit.clock
        if self._has_timed_controls() or any(each.awaited() is not None for each in drafts["swtcontrol"].values()):
            self.settling_solve = self.circuit.place
        for control in drafts["invcontrol"].values() if self.circuit.control_mode != "off" else ():
            control.solved_at = self.circuit.place if control.enabled else control.solved_at
        for generator in drafts["generator"].values() if clock.shapes else ():
            generator.finish()
        if clock.mode == "snapshot":
            self.series_solve = self.series_solve if self.settling_solve else ("", "")
        elif drafts["storage"]:
            self.circuit.warn(
                f"this Solve is skipped, so storage keeps the charge and state that the script gives it. {USE_RUN}"
            )
        elif clock.shapes and self._has_shapes(clock.shapes):
            self.series_solve = self.circuit.place, clock.shapes

    def _has_shapes(self, mode: str) -> bool:
        """Whether anything changes with the clock in a mode."""
        drafts = self.circuit.drafts
        followers = (each for kind in FOLLOWERS for each in drafts[kind].values() if each.enabled)
        names = (mode, "daily", f"t{mode}", "tdaily", "signal")
        return any(getattr(each, name, None) for each in followers for name in names)

    def _note_change(self) -> None:
        if self.settling_solve:
            self.circuit.warn(
                f"this Solve is skipped. It could have moved taps, capacitors or switches before the change at "
                f"{self.circuit.place}; here they start from where the script puts them. {USE_RUN}",
                self.settling_solve,
            )
            self.settling_solve = ""

    def do_calcvoltagebases(self, words: list[str]) -> None:
        self.options.bases_in_use = self.options.bases
        self.bus_bases.clear()
        drafts, clock = self.circuit.drafts, self.circuit.clock
        for kind in ("generator", "pvsystem", "storage") if clock.shapes else ("storage",):
            for draft in drafts[kind].values():
                if draft.enabled and draft.matrices_before == clock.matrices_built:
                    draft.finish()
        clock.matrices_built += 1

    def do_setkvbase(self, words: list[str]) -> None:
        name, value = name_and_value(words[1]) if len(words) > 1 else ("", "0")
        if number(value) <= 0:
            raise Mistake("SetkVBase needs a bus, then kVLL or kVLN above zero.")
        self.bus_bases[self._argument(words, "bus")] = 1e3 * number(value) / (1 if name == "kvln" else SQRT3)

    def do_buscoords(self, words: list[str], latitude_first: bool = False) -> None:
        try:
            self.coordinates.add(read_text(self.circuit.locate(self._argument(words, "file"))), latitude_first)
        except Mistake as mistake:
            self.circuit.warn(f"{mistake} The buses are left without these coordinates.")

    def do_latlongcoords(self, words: list[str]) -> None:
        self.do_buscoords(words, latitude_first=True)

    def do_setbusxy(self, words: list[str]) -> None:
        given = {
            name[:1] or usual: value for usual, (name, value) in zip("bxy", map(name_and_value, words), strict=False)
        }
        self.coordinates.add(f"{given.get('b', '')} {number(given.get('x', '0'))} {number(given.get('y', '0'))}")
