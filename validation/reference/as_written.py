"""OpenDSS running a script with its own Solve and Export commands, and what it is left holding."""

import re
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
from opendssdirect.OpenDSSDirect import OpenDSSDirect

from ..criteria import DEFAULT_TOLERANCE, TIGHT_TOLERANCE
from ..errors import NoReference
from .engine import INVERTER_CONTROL_ITERATIONS, INVERTER_TOLERANCES, MAX_CONTROL_ITERATIONS, MAX_ITERATIONS, fresh
from .snapshot import Nodes, require_meaning, solved_elements, solved_nodes
from .staging import DROPPED_OPTIONS, Copies, Staged, named_options, rewritten
from .statements import Statement, Walk, arguments
from .vocabulary import Names

# Beyond these and the commands that build, nothing reaches OpenDSS: no editor, plot, program or connection.
_RUNNING_COMMANDS = ("sample", "init", "finishtimestep", "cleanup")
_KEPT_OPTIONS = {"number", "casename"}
# The start of OpenDSS's list, with the later ones that are compared; it decides what an abbreviation means.
_EXPORTS = Names(
    """voltages seqvoltages currents seqcurrents estimation capacity overloads unserved powers seqpowers faultstudy
    generators loads meters monitors losses profile eventlog taps""".split()
)
_COMPARED = ("voltages", "currents", "overloads", "powers", "meters", "monitors", "losses", "eventlog", "taps")
# OpenDSS says only whether the last step of a Solve has converged, so this monitor of the solution watches the rest.
WITNESS = "harness_witness"
COMBINED = 64  # in a monitor's mode: the phases together
_PATH_MARK = re.compile(r"[/\\:]")
_NEW = re.compile(r"""new\s+(?:object\s*=\s*)?["']?([^\s"']+)""", re.IGNORECASE)
_USUAL_NAME = re.compile("_EXP_|_Mon_|^EXP_MTR_")


Floors = dict[str, tuple[float, float]]  # by element: the amperes and the volt-amperes that are rounding noise
Summing = dict[str, tuple[int, int]]  # by monitor that adds up the angles of several phases: its mode, and how many


class Export(NamedTuple):
    text: str
    floors: Floors


class Readings(NamedTuple):
    names: list[str]
    rows: np.ndarray
    weakest: np.ndarray | None = None  # like `rows`: beside each sum of angles, the least magnitude of its phasors


@dataclass(frozen=True)
class Aftermath:
    nodes: Nodes  # as the last Solve left them
    has_inverter_control: bool
    monitors: dict[str, Readings]  # hour and seconds come first
    meters: dict[str, Readings]
    files: dict[str, Export]


class Prepared:
    """The statements that OpenDSS is given. It can write only into `folder`."""

    def __init__(self, script: Path, folder: Path, tolerance: float = TIGHT_TOLERANCE) -> None:
        self.folder, self.walk, self.tolerance = folder, Walk(script), tolerance
        self.lines: list[tuple[str, str]] = []
        self.chosen_names: set[str] = set()
        self.flow_exports: dict[int, str] = {}  # by the lines up to each, the end of its file's name
        self.solved_up_to = 0  # the lines up to the last Solve of the last circuit
        self._has_inverters = self._has_loose_inverters = self._lacks_witness = False
        copies = Copies(self.walk, folder)
        for statement in self.walk:
            self._take(statement, copies)
        if self.walk.problems:
            raise NoReference(self.walk.problems[0])
        if not self.solved_up_to:
            self._solve(script.name)

    def _take(self, statement: Statement, copies: Copies) -> None:
        command, text = statement.command, None
        if command == "calcvoltagebases":
            self._add_witness(statement.origin)
            self._tighten_inverters(statement.origin)
        if command in ("set", "solve"):
            text = self._settings(statement)
        elif command == "export":
            text = self._export(statement)
        elif command in _RUNNING_COMMANDS:
            text = statement.text
        elif text := rewritten(statement, copies):
            subject = self.walk.value("".join(written for _, written in arguments(statement)[:1])).lower()
            if command == "new" and subject.startswith(("circuit.", "monitor.", "energymeter.")):
                self._require_plain(subject, statement)
                self._lacks_witness |= subject.startswith("circuit.")
            self._has_loose_inverters |= subject.startswith("invcontrol.") or text.lower().startswith("invcontrol.")
        if text:
            self.lines.append((text, statement.origin))
        if command == "solve":
            self._solve(statement.origin)
        elif command in ("clear", "clearall"):
            self.solved_up_to, self._has_inverters, self._has_loose_inverters = 0, False, False

    def _add_witness(self, origin: str) -> None:
        """Before the first power flow, since a new element would make OpenDSS find the meters' zones anew."""
        if self._lacks_witness:
            self.lines.append((f"new monitor.{WITNESS} element=vsource.source mode=5", origin))
            self._lacks_witness = False

    def _require_plain(self, name: str, statement: Statement) -> None:
        if _PATH_MARK.search(name) or "@" in name:
            raise NoReference(f'{statement.origin}: OpenDSS would make a path of "{name}"')

    def _settings(self, statement: Statement) -> str | None:
        kept = [pair for pair in named_options(statement) if pair[0] not in DROPPED_OPTIONS - _KEPT_OPTIONS]
        for option, written in kept:
            if option == "casename":
                self._require_plain(written, statement)
        return f"set {' '.join(map('='.join, kept))}" if kept else None

    def _tighten_inverters(self, origin: str) -> None:
        """An edit empties an inverter control's averages and has zones found anew, so it follows the script's own."""
        if self._has_loose_inverters:
            self.lines.append((f"batchedit invcontrol..* {INVERTER_TOLERANCES}", origin))
            self._has_inverters, self._has_loose_inverters = True, False

    def _solve(self, origin: str) -> None:
        self._add_witness(origin)
        self._tighten_inverters(origin)
        rounds = INVERTER_CONTROL_ITERATIONS if self._has_inverters else MAX_CONTROL_ITERATIONS
        limits = f"set tolerance={self.tolerance} maxiterations={MAX_ITERATIONS} maxcontroliter={rounds}"
        self.lines += [(limits, origin), ("solve", origin)]
        self.solved_up_to = len(self.lines)

    def part_phases(self, monitors: Summing) -> None:
        """Have some monitors list their phases one by one, from each Solve that follows their making. Exports stop."""
        made, waiting = {f"monitor.{name}": mode for name, (mode, _) in monitors.items()}, list[str]()
        lines, self.lines, self.flow_exports = self.lines, [], {}
        for text, origin in lines:
            if text == "solve":
                self.lines += [(f"edit {key} mode={made[key] - COMBINED} residual=no", origin) for key in waiting]
                self.solved_up_to, waiting = len(self.lines) + 1, []
            elif (new := _NEW.match(text)) and new[1].lower() in made:
                waiting.append(new[1].lower())
            if not text.startswith("export "):
                self.lines.append((text, origin))

    def _export(self, statement: Statement) -> str | None:
        first, *values = [self.walk.value(written) for _, written in arguments(statement)] or [""]
        what = _EXPORTS.expand(first)
        if what not in _COMPARED or not self.solved_up_to:
            return None
        if what == "monitors":
            return f'export monitors "{values[0]}"' if values and '"' not in values[0] else None
        if what == "meters" and values and values[0].lower().startswith("/m"):
            return "export meters /m"
        option = ("mva" if values.pop(0).lower().startswith("m") else "kva") if what == "powers" and values else ""
        name = _PATH_MARK.split(values[0])[-1] if values else f"EXP_{what.upper()}.csv"
        if what in ("currents", "powers", "losses"):
            self.flow_exports[len(self.lines) + 1] = name
        if not values:
            return f"export {what} {option}"
        if not re.fullmatch(r"\w[\w .%+-]*", name) or (name not in self.chosen_names and (self.folder / name).exists()):
            raise NoReference(f'{statement.origin}: the harness does not let OpenDSS write "{name}"')
        self.chosen_names.add(name)
        return f'export {what} {option} "{self.folder / name}"'


class _Stalled(NoReference):
    """A Solve has not converged."""


def run_as_written(script: Path, folder: Path) -> Aftermath:
    """`folder` is empty, and OpenDSS may write what it likes there.

    Where rounding keeps it from the tight tolerance, it iterates on and may drift, so it runs again at the default one.
    """
    tight, usual = folder / "tight", folder / "usual"
    tight.mkdir()
    usual.mkdir()
    try:
        return _run_in_full(Prepared(script, tight))
    except _Stalled:
        return _run_in_full(Prepared(script, usual, DEFAULT_TOLERANCE))


def _run_in_full(prepared: Prepared) -> Aftermath:
    """A sum of angles is only as good as that of its weakest phase, which a second run has its monitor show."""
    aftermath, summing = _run(prepared)
    if summing:
        prepared.part_phases(summing)
        for name, (_, parted, _) in _run(prepared)[0].monitors.items():
            if name in summing:
                whole = aftermath.monitors[name]
                aftermath.monitors[name] = whole._replace(weakest=_weakest(whole.rows, parted, summing[name][1]))
    return aftermath


def _weakest(whole: np.ndarray, parted: np.ndarray, phases: int) -> np.ndarray:
    """After the time, each has pairs of a magnitude and an angle: for each quantity one, or one per conductor."""
    weakest = whole.copy()
    if len(whole) == len(parted) > 0:
        quantities = (whole.shape[1] - 2) // 2
        weakest[:, 2::2] = parted[:, 2::2].reshape(len(whole), quantities, -1)[..., :phases].min(axis=2)
    return weakest


def _run(prepared: Prepared) -> tuple[Aftermath, Summing]:
    folder, staged = prepared.folder, Staged(prepared.folder / "staged.dss", [])
    solves = {at for at, (text, _) in enumerate(prepared.lines, 1) if text == "solve"}
    stops = sorted({*solves, *prepared.flow_exports, len(prepared.lines)})
    floors: dict[str, Floors] = {}
    with fresh(staged) as engine:
        for start, stop in pairwise([0, *stops]):
            staged.origins[:] = [origin for _, origin in prepared.lines[start:stop]]
            staged.script.write_text("".join(f"{text}\n" for text, _ in prepared.lines[start:stop]), encoding="utf-8")
            engine.read()
            if stop in solves and not _has_converged(engine.dss):
                raise _Stalled(f"{staged.origins[-1]}: OpenDSS did not converge")
            if stop == prepared.solved_up_to:
                engine.require_answer(np.array(engine.dss.Circuit.YNodeVArray()))
                nodes = solved_nodes(engine.dss)
                require_meaning(engine.dss, nodes)
            if stop in prepared.flow_exports:
                floors[prepared.flow_exports[stop]] = _floors(engine.dss)
        monitors, meters, summing = _monitors(engine.dss), _meters(engine.dss), _summing(engine.dss)
        has_inverter_control, files = engine.has_inverter_control(), {}
    for path in folder.iterdir():
        if (_USUAL_NAME.search(path.name) or path.name in prepared.chosen_names) and WITNESS not in path.name:
            own = next((each for ending, each in floors.items() if path.name.endswith(ending)), {})
            files[usual_name(path.name)] = Export(path.read_text(encoding="utf-8", errors="replace"), own)
    return Aftermath(nodes, has_inverter_control, monitors, meters, files), summing


def _has_converged(dss: OpenDSSDirect) -> bool:
    witness = dss.Monitors
    witness.Name(WITNESS)
    if witness.SampleCount():
        witness.Save()
        return dss.Solution.Converged() and witness.AsMatrix()[:, 2 + witness.Header().index("Converged")].all()
    return dss.Solution.Converged()


def usual_name(name: str) -> str:
    """An engine beside the first has no number, where the first ends a monitor's file in "_1"."""
    return re.sub(r"(_Mon_.*)_\.csv$", r"\1_1.csv", name)


def _floors(dss: OpenDSSDirect) -> Floors:
    nodes = solved_nodes(dss)
    volts = np.append(np.abs(nodes.volts), 0)
    return {
        each.name: (float(each.current_floor.sum()), float(each.current_floor @ volts[each.nodes]))
        for each in solved_elements(dss, nodes)
    }


def _monitors(dss: OpenDSSDirect) -> dict[str, Readings]:
    dss.Monitors.SaveAll()
    found = {}
    for monitor in dss.Monitors:
        names = ["hour", "seconds", *monitor.Header()]
        rows = monitor.AsMatrix() if monitor.SampleCount() else np.zeros((0, len(names)))
        found[monitor.Name()] = Readings(names, np.array(rows, float))
    found.pop(WITNESS, None)
    return found


def _summing(dss: OpenDSSDirect) -> Summing:
    found = {}
    for monitor in dss.Monitors:
        if monitor.Mode() in (COMBINED, COMBINED + 1) and monitor.Header()[-1:] in (["Ang"], ["I1ang"]):
            name, mode = monitor.Name(), monitor.Mode()
            dss.Circuit.SetActiveElement(monitor.Element())
            found[name] = mode, dss.CktElement.NumPhases()
    return {name: each for name, each in found.items() if each[1] > 1}


def _meters(dss: OpenDSSDirect) -> dict[str, Readings]:
    return {each.Name(): Readings(list(each.RegisterNames()), np.array([each.RegisterValues()])) for each in dss.Meters}
