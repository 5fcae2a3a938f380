"""Which report a statement of Export, Show or Plot asks for, and the file that it goes into."""

import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import NamedTuple

from ...formats.dss.reading.draft import abbreviations
from ...formats.dss.reading.lexer import name_and_value
from ...formats.dss.reading.mistakes import Mistake
from ...formats.dss.reading.values import numbers
from ..monitors import Recording
from ..options import as_written
from ..study import Study
from . import tables
from .folder import PICTURE_OPENING, Declined, Folder
from .tables import Table
from .text import as_csv, as_text

# In OpenDSS's order, which decides what an abbreviation means.
EXPORTS = """voltages seqvoltages currents seqcurrents estimation capacity overloads unserved powers seqpowers
    faultstudy generators loads meters monitors yprims y seqz p_byphase cim100fragments cim100 cdpsmasset buscoords
    losses uuids counts summary cdpsmelec cdpsmgeo cdpsmtopo cdpsmstatevar profile eventlog allocationfactors
    voltageselements gicmvars busreliability branchreliability nodenames taps""".split()
SHOWS = """autoadded buses currents convergence elements faults isolated generators meters monitor panel powers
    voltages zone taps overloads unserved eventlog variables ratings loops losses""".split()
SHOWN_AS = {"monitor": "monitors", "faults": "faultstudy"}
PLOTS = "auto circuit energy evolution general loadshape monitor meter profile priceshape".split()
PLOT_PARAMETERS = "type quantity max dots labels object showloops r3 r2 c1 c2 c3 channels bases".split()


class Report(NamedTuple):
    table: Callable[[Study, str], Table]  # it takes the word that follows, where there is an option
    exported: str  # the end of its file's name
    shown: str
    has_option: bool = False


REPORTS = {
    "voltages": Report(tables.voltages, "EXP_VOLTAGES.csv", "VLN.txt"),
    "currents": Report(tables.currents, "EXP_CURRENTS.csv", "Curr_Elem.txt"),
    "powers": Report(tables.powers, "EXP_POWERS.csv", "Power_elem.txt", has_option=True),
    "losses": Report(tables.losses, "EXP_LOSSES.csv", "Losses.txt"),
    "taps": Report(tables.taps, "EXP_Taps.csv", "RegTaps.txt"),
    "overloads": Report(tables.overloads, "EXP_OVERLOADS.csv", "Overload.txt"),
    "faultstudy": Report(tables.fault_study, "EXP_FAULTS.csv", "FaultStudy.txt"),
}
OTHERS = ("monitors", "meters", "eventlog")


def export(study: Study, words: list[str], out: Folder) -> None:
    what, values = _subject(words, EXPORTS)
    with _declining(study, f"Export {what}"):
        if not _is_wanted(study, what, out):
            return
        prefix, report = f"{study.options.casename}_", REPORTS.get(what)
        option = values.pop(0) if values and (what == "monitors" or (report and report.has_option)) else ""
        if what == "monitors":
            for name, recording in _monitors(study, option).items():
                out.write(f"{prefix}Mon_{name}_1.csv", *as_csv(tables.monitor(recording)))
        elif what == "meters" and values and values[0].startswith("/m"):
            for name, registers in study.instruments.registers(study.latest).items():
                out.write(f"EXP_MTR_{name.upper()}.csv", *as_csv(tables.meters(study, [registers])), grows=True)
        else:
            usual = report.exported if report else "EXP_METERS.csv" if what == "meters" else "EXP_EventLog.csv"
            name = _chosen_name(study, values[0]) if values else prefix + usual
            content = _content(study, what, option, as_csv)
            out.write(name, *content, grows=what == "meters")


def show(study: Study, words: list[str], out: Folder) -> None:
    what, values = _subject(words, SHOWS)
    with _declining(study, f"Show {what}"):
        what, prefix, option = SHOWN_AS.get(what, what), f"{study.options.casename}_", "".join(values[:1])
        if not _is_wanted(study, what, out):
            return
        if what == "monitors":
            for name, recording in _monitors(study, option).items():
                out.write(f"{prefix}Mon_{name}.txt", *as_text(tables.monitor(recording)))
        elif what == "voltages" and option == "ll":
            out.write(f"{prefix}VLL.txt", *as_text(tables.line_to_line(study)))
        else:
            name = REPORTS[what].shown if what in REPORTS else "EMout.txt" if what == "meters" else "EventLog.txt"
            out.write(prefix + name, *_content(study, what, option, as_text))


def plot(study: Study, words: list[str], coordinates: Mapping[str, tuple[float, float]], out: Folder) -> None:
    given, position, known = {}, -1, abbreviations(PLOT_PARAMETERS)
    for name, value in map(name_and_value, words):
        position = known.get(name, len(known)) if name else position + 1
        given["".join(PLOT_PARAMETERS[position : position + 1])] = value
    what, _ = _subject([given.get("type", "circuit")], PLOTS)
    with _declining(study, f"Plot {what}"):
        if what not in ("profile", "circuit", "monitor"):
            raise Declined("cimflow does not draw it")
        if not _is_wanted(study, "monitors" if what == "monitor" else "voltages", out):
            return
        from . import plots

        place = partial(_picture_file, study, out)
        if what == "monitor":
            channels = [round(channel) for channel in numbers(given.get("channels", "1"))]
            for name, recording in _monitors(study, given.get("object", "")).items():
                path = place(f"Mon_{name}_ch{'_'.join(map(str, channels))}")
                plots.monitor(recording, channels, numbers(given.get("bases", "1")), path)
            return
        assert study.result
        if what == "profile":
            plots.profile(study.result._solution, place("Profile"))
        else:
            colour = "voltage" if given.get("quantity", "").startswith("v") else "loading"
            plots.circuit(study.result._solution, coordinates, colour, place(f"Circuit_{colour}"))


def _picture_file(study: Study, out: Folder, name: str) -> Path:
    return out.place(f"{study.options.casename}_{name}.png", PICTURE_OPENING)


def _subject(words: list[str], known: list[str]) -> tuple[str, list[str]]:
    """What is asked for, in full, and the values after it."""
    if not words:
        raise Mistake("the command needs the name of a report.")
    first, *values = (name_and_value(word)[1] for word in words)
    at = abbreviations(known).get(first)
    return first[:60] if at is None else known[at], values


@contextmanager
def _declining(study: Study, statement: str) -> Iterator[None]:
    try:
        yield
    except Declined as reason:
        study.circuit.warn(f'"{statement}" is skipped: {reason}.')


def _is_wanted(study: Study, what: str, out: Folder) -> bool:
    if what not in REPORTS and what not in OTHERS:
        raise Declined("cimflow does not make that report")
    if what in REPORTS and study.latest is None:
        raise Declined("nothing has been solved yet")
    if what == "faultstudy" and not study.fault_currents:
        raise Declined("no fault study has been solved yet")
    out.unwritten += out.path is None
    return out.path is not None


def _content(study: Study, what: str, option: str, written: Callable[[Table], tuple[str, str]]) -> tuple[str, str]:
    if what == "eventlog":
        return "", "".join(f"{line}\n" for line in study.instruments.events)
    if what != "meters":
        return written(REPORTS[what].table(study, option))
    if not (registers := list(study.instruments.registers(study.latest).values())):
        raise Declined("the circuit has no energy meter")
    return written(tables.meters(study, registers))


def _monitors(study: Study, name: str) -> dict[str, Recording]:
    recordings = study.instruments.recordings(study.latest)
    if name != "all" and name not in recordings:
        raise Declined(f'there is no monitor "{name[:60]}"')
    return recordings if name == "all" else {name: recordings[name]}


def _chosen_name(study: Study, path: str) -> str:
    *folders, name = re.split(r"[/\\:]", as_written(path, study.circuit.statement))
    if folders:
        study.circuit.warn(f'"{name}" goes into the folder for output, and not where the script says.')
    return name
