"""What a user is told about a script that is wrong, doubtful, too large or beyond cimflow."""

import os
import subprocess
import warnings

import pytest
from reader_support import FEEDER, NEXT_LINE, read, volts

import cimflow
from cimflow.formats.dss.reading import mistakes, reader
from cimflow.formats.dss.reading.classes import UNMODELLED_CLASSES
from cimflow.formats.dss.reading.commands import REFUSED

PLACE = f"master.dss:{NEXT_LINE}: "
REGULATED = f"""{FEEDER}New Transformer.boost buses=[town far] kvs=[12.47 12.47] xhl=0.1
New RegControl.boost transformer=boost winding=2 vreg=124 ptratio=60
"""


def refusal(folder, content, kind=cimflow.ScriptError):
    with pytest.raises(cimflow.Error) as caught:
        read(folder, content)
    assert type(caught.value) is kind
    return str(caught.value)


@pytest.mark.parametrize(
    ("statement", "cause", "near"),
    [
        ("New Lode.farm bus1=town", '"lode" is not a class', "load"),
        ("New Load.farm bus1=town kvarr=3", 'no property "kvarr"', "kvar"),
        ("Redirekt loads.dss", '"redirekt" is not a command', "redirect"),
        ("Set loadmutl=2", 'no option "loadmutl"', "loadmult"),
        ("New Line.spur bus1=town bus2=farm linecode=overhed", 'linecode "overhed" is not defined', "overhead"),
        ("New Load.farm bus1=town daily=defualt", 'loadshape "defualt" is not defined', "default"),
        ("New Load.farm like=twon", 'load "twon" is not defined', "town"),
        ("Open Line.trunck 1", 'line "trunck" is not defined', "trunk"),
        ("Redirect mastre.dss", 'cannot find "mastre.dss"', "master.dss"),
    ],
)
def test_misspelling_gets_its_place_its_cause_and_a_near_spelling(statement, cause, near, tmp_path):
    message = refusal(tmp_path, FEEDER + statement)
    assert message.startswith(PLACE)
    assert cause in message
    assert message.endswith(f'Did you mean "{near}"?')


@pytest.mark.parametrize(
    ("statement", "cause"),
    [
        ("New Load.farm bus1=town kw=plenty", 'load.farm, kw=plenty: "plenty" is not a number'),
        ("New Load.farm bus1=town kw=NaN", '"nan" is not a finite number'),
        ("New Load.farm bus1=town kw=-inf", '"-inf" is not a finite number'),
        ("New Load.farm bus1=town kw=1_000", '"1_000" is not a finite number'),
        ("New Load.farm bus1=town kw=(1 0 /)", "is not a number or reverse-Polish"),
        ("New Load.farm bus1=town kw=(1 +)", "is not a number or reverse-Polish"),
        ("New Loadshape.day npts=2 mult=[0.5 nan]", '"nan" is not a finite number'),
        ("New Load.farm bus1=town kv=12,47", "decimal comma"),
        ('New Load.farm bus1=town kv="12,47"', "decimal comma"),
        ("Set VoltageBases=[12,47 0,48]", "decimal comma"),
        ("New Load.farm bus1=town pf=1.2", "power factor of 1.2"),
        ("New Load.farm bus1=town conn=star", '"star" is not one of wye, delta'),
        ("New Load.farm bus1=town.a", '"town.a" is not a bus'),
        ("New Load.farm bus1=town kw= kvar=3", '"kw=" has no value'),
        ("New Load.town bus1=town", "already defined, at master.dss:4"),
        ("New Line.spur bus1=town bus2=farm length=0", "line.spur: its length is zero"),
        ("New TSData.tape tapelap=120", "120 is outside the limits of 0 to 100"),
        ("New Circuit.second", 'needs "Clear"'),
        ("New", "needs an object"),
        ("Redirect", "needs a file"),
        ("Redirect .", "is a folder"),
        (r"Redirect C:\feeders\loads.dss", "drive letter"),
        ("BatchEdit Load.*x kw=1", "not a regular expression"),
        ("BatchEdit Load.(a+)+b kw=1", "nests its repeats"),
    ],
)
def test_mistake_gets_its_place_and_its_cause(statement, cause, tmp_path):
    message = refusal(tmp_path, FEEDER + statement)
    assert message.startswith(PLACE)
    assert cause in message


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_place_is_in_the_redirected_file(ending, tmp_path):
    (tmp_path / "parts").mkdir()
    (tmp_path / "parts/loads.dss").write_bytes(ending.join(["! Loads", "", "New Load.farm", "~ kw=x"]).encode())
    assert refusal(tmp_path, FEEDER + "Redirect parts/loads.dss").startswith("parts/loads.dss:4: load.farm")


def test_data_file_is_named_with_its_own_line(tmp_path):
    (tmp_path / "day.csv").write_text("0.5\n0.6\nhigh\n")
    message = refusal(tmp_path, FEEDER + "New Loadshape.day npts=3 mult=(file=day.csv)")
    assert message.startswith(PLACE)
    assert 'line 3 of "day.csv": "high" is not a number' in message


def test_missing_script(tmp_path):
    with pytest.raises(cimflow.ScriptError, match=r'cannot read "absent\.dss"'):
        cimflow.read_dss(tmp_path / "absent.dss")


@pytest.mark.parametrize("content", ["", "\n\n", "! only a comment", "\ufeff", FEEDER + "Clear"])
def test_script_without_a_circuit(content, tmp_path):
    assert "master.dss: the script defines no circuit" in refusal(tmp_path, content)


def test_binary_file(tmp_path):
    assert "not a text file" in refusal(tmp_path, b"PK\x03\x04\x14\x00\x00\x00\x08\x00" + bytes(range(40, 250)))


def test_redirect_loop_shows_its_files(tmp_path):
    (tmp_path / "loads.dss").write_text("\nRedirect MASTER.dss")
    message = refusal(tmp_path, "Redirect loads.dss")
    assert message == "loads.dss:2: the redirects go round in a loop: master.dss -> loads.dss -> master.dss."


@pytest.mark.parametrize(
    ("statement", "name"),
    [
        *((f"New {kind}.probe", f"{kind}.probe") for kind in UNMODELLED_CLASSES),
        *((command, command) for command in REFUSED),
        ("Set LongLineCorrection=yes", "longlinecorrection"),
        ("Set ControlMode=event", "controlmode=event"),
    ],
)
def test_unsupported_thing_is_named_with_its_place(statement, name, tmp_path):
    message = refusal(tmp_path, f"{FEEDER}{statement}\nNew Load.farm bus1=town", cimflow.Unsupported)
    assert message.startswith(PLACE)
    assert name in message


def test_unsupported_control_mode_that_is_later_replaced_does_no_harm(tmp_path):
    assert "load.town" in read(tmp_path, FEEDER + "Set ControlMode=event\nSet ControlMode=static")


class TestLimits:
    @pytest.mark.parametrize(
        ("statement", "limit"),
        [
            ("New Line.wide bus1=town bus2=far phases={}", mistakes.MAX_CONDUCTORS),
            ("New LineGeometry.wide nconds={}", mistakes.MAX_CONDUCTORS),
            ("New Transformer.many windings={}", mistakes.MAX_WINDINGS),
            ("New Capacitor.bank bus1=town numsteps={}", mistakes.MAX_STEPS),
            ("New Loadshape.long npts={}", mistakes.MAX_POINTS),
            ("New Load.farm phases=1 bus1=town.{}", mistakes.MAX_NODE_NUMBER),
        ],
    )
    def test_count_is_taken_at_its_limit_and_refused_past_it(self, statement, limit, tmp_path):
        read(tmp_path, FEEDER + statement.format(limit))
        message = refusal(tmp_path, FEEDER + statement.format(limit + 1))
        assert message.startswith(PLACE)
        assert f"to {limit}" in message

    def test_magnitude(self, tmp_path):
        read(tmp_path, f"{FEEDER}Edit Load.town kw={mistakes.MAX_MAGNITUDE / 10}")
        assert "not a finite number" in refusal(tmp_path, f"{FEEDER}Edit Load.town kw={mistakes.MAX_MAGNITUDE}")

    def test_file_size(self, tmp_path):
        with (tmp_path / "huge.dss").open("wb") as file:
            file.truncate(mistakes.MAX_FILE_BYTES + 1)  # sparse
        message = refusal(tmp_path, FEEDER + "Redirect huge.dss")
        (tmp_path / "huge.dss").unlink()
        assert message == f'{PLACE}"huge.dss" is larger than the limit of 1024 MiB.'

    def test_redirect_depth(self, tmp_path):
        depth = mistakes.MAX_REDIRECT_DEPTH
        for level in range(1, depth):
            (tmp_path / f"{level}.dss").write_text(f"Redirect {level + 1}.dss")
        (tmp_path / f"{depth}.dss").write_text(FEEDER)
        assert "load.town" in read(tmp_path, "Redirect 2.dss")
        assert f"nested past the limit of {depth}" in refusal(tmp_path, "Redirect 1.dss")

    @pytest.mark.parametrize(("limit", "value"), [("MAX_FILES", 4), ("MAX_REREAD_LINES", 20)])
    def test_repeated_redirects(self, limit, value, tmp_path, monkeypatch):
        monkeypatch.setattr(reader, limit, value)
        (tmp_path / "ten.dss").write_text("!\n" * 9)
        read(tmp_path, FEEDER + "Redirect ten.dss\n" * 3)
        assert "redirects past the limit" in refusal(tmp_path, FEEDER + "Redirect ten.dss\n" * 4)

    def test_variable_that_doubles(self, tmp_path):
        message = refusal(tmp_path, FEEDER + "var @a=1\n" + "var @a=(@a @a)\n" * 22)
        assert f"limit of {mistakes.MAX_VARIABLE_LENGTH} characters" in message


class TestWarnings:
    @pytest.mark.parametrize(
        ("statement", "text"),
        [
            ("New Transformer.pad buses=[town shop] xhl=0", "transformer.pad has a reactance of zero.* 700%"),
            ("Edit Load.twon kw=1", 'Did you mean "town".* does nothing'),
            ("Solve mode=harmonics", "out of scope"),
            ("Edit Load.town enabled=1", "OpenDSS reads as no"),
            ("BusCoords absent.csv", 'cannot find "absent.csv"'),
            ("New Loadshape.day mult=[1 2]", "values before npts"),
        ],
    )
    def test_surprise_is_followed_with_a_warning(self, statement, text, tmp_path):
        with pytest.warns(cimflow.ScriptWarning, match=f"^{PLACE}.*{text}"):
            read(tmp_path, FEEDER + statement)

    @pytest.mark.parametrize("change", ["Set ControlMode=off", "Edit Load.town kw=5", "Open Line.trunk 2"])
    def test_skipped_solve_that_could_have_moved_taps(self, change, tmp_path):
        with pytest.warns(cimflow.ScriptWarning, match=r"^master.dss:9: this Solve is skipped.* at master.dss:10;"):
            read(tmp_path, f"{REGULATED}Solve\n{change}")

    @pytest.mark.parametrize("content", [REGULATED + "Solve\nShow Voltages", FEEDER + "Solve\nEdit Load.town kw=5"])
    def test_skipped_solve_that_changes_nothing_is_quiet(self, content, tmp_path):
        with warnings.catch_warnings(action="error"):
            read(tmp_path, content)

    def test_habit_is_reported_three_times(self, tmp_path):
        with pytest.warns(cimflow.ScriptWarning) as caught:
            read(tmp_path, FEEDER + "".join(f"New Transformer.t{n} xhl=0\n" for n in range(10)))
        assert ["left out" in str(each.message) for each in caught] == [False, False, True]


def test_reading_writes_no_file_and_runs_no_program(tmp_path, monkeypatch):
    started = []
    monkeypatch.setattr(os, "system", started.append)
    monkeypatch.setattr(subprocess, "Popen", lambda command, **_: started.append(command))
    monkeypatch.chdir(tmp_path)
    (tmp_path / "sub").mkdir()
    expected = volts(read(tmp_path, FEEDER))
    content = f"""{FEEDER}DOScmd echo ran > ran.txt
        Set Editor=notepad Recorder=yes Log=yes TraceControl=yes DemandInterval=yes
        New Loadshape.day npts=2 mult=[1 2] action=dblsave
        New Monitor.head element=line.trunk action=save
        cd sub
        Solve
        Save Circuit dir=saved
        Export Voltages voltages.csv
        Show Voltages
        Dump
        Plot Profile
        FileEdit master.dss
        AlignFile master.dss
    """
    with pytest.warns(cimflow.ScriptWarning, match="never runs a program"):
        network = read(tmp_path, content)
    assert started == []
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["master.dss", "sub"]
    assert tmp_path.samefile(".")
    assert volts(network) == expected
