"""Where reports go, and where no name in a script can make them go."""

import csv

import pytest
from run_scripts import DAY, NEXT_LINE, run

import cimflow


def files(folder):
    return {path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file()}


def test_without_a_folder_nothing_is_written(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run(tmp_path, "Solve\nExport voltages\nExport powers kva mine.csv\nShow losses\nPlot profile")
    assert files(tmp_path) == {"master.dss"}


@pytest.mark.parametrize("name", ["../up.csv", "..\\up.csv", "{root}/up.csv", "C:\\temp\\up.csv", "a/../../up.csv"])
def test_a_path_keeps_only_its_last_part(name, tmp_path):
    with pytest.warns(cimflow.ScriptWarning, match="goes into the folder for output"):
        run(tmp_path / "in", f'Solve\nExport voltages "{name.format(root=tmp_path)}"', tmp_path / "out")
    assert files(tmp_path) == {"in/master.dss", "out/up.csv"}


@pytest.mark.parametrize(
    "more",
    [
        "Set casename=../../up\nExport voltages\nShow taps",
        "New Monitor.a/../../up Line.feed\nExport monitors all",
        "New EnergyMeter.a/../../up Line.feed\nExport meters /m",
    ],
)
def test_no_name_of_a_case_or_an_object_makes_a_path(more, tmp_path):
    run(tmp_path / "in", f"Solve\n{more}", tmp_path / "deep" / "out")
    made = files(tmp_path) - {"in/master.dss"}
    assert made
    assert {name.rpartition("/")[0] for name in made} == {"deep/out"}


SHAPE = "New LoadShape.more npts=2 csvfile={}\n"


@pytest.mark.parametrize(
    ("name", "more"),
    [
        ("master.dss", "Export voltages master.dss"),
        ("data.csv", SHAPE.format("data.csv") + "Export voltages data.csv"),
        ("data.csv", "Export voltages data.csv\n" + SHAPE.format("data.csv")),
        ("data.csv", "Export eventlog data.csv\n" + SHAPE.format("data.csv")),
        ("Lane_EXP_VOLTAGES.csv", SHAPE.format("Lane_EXP_VOLTAGES.csv") + "Export voltages"),
        ("Lane_EXP_VOLTAGES.csv", "Export voltages\n" + SHAPE.format("Lane_EXP_VOLTAGES.csv")),
    ],
)
def test_an_input_in_the_folder_is_never_replaced(name, more, tmp_path):
    (tmp_path / name).write_text("1\n2\n")
    with pytest.warns(cimflow.ScriptWarning, match=rf'is skipped: "{name}"'):
        run(tmp_path, f"Solve\n{more}", tmp_path)
    assert (tmp_path / name).read_text().startswith(("1\n2\n", "New Circuit"))


def test_a_link_in_the_folder_is_not_followed(tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / "Lane_EXP_VOLTAGES.csv").symlink_to(tmp_path / "elsewhere.csv")
    with pytest.warns(cimflow.ScriptWarning, match="no ordinary file"):
        run(tmp_path / "in", "Solve\nExport voltages", tmp_path / "out")
    assert not (tmp_path / "elsewhere.csv").exists()


def test_a_second_run_replaces_the_reports_of_the_first(tmp_path):
    more = "New EnergyMeter.m Line.feed\n" + DAY + "Export meters\nExport meters\nExport losses mine.csv\nShow voltages"
    for kw in (100, 900):
        run(tmp_path / "in", f"Load.mill.kw={kw}\n{more}", tmp_path / "out")
    with (tmp_path / "out" / "Lane_EXP_METERS.csv").open() as file:
        rows = list(csv.DictReader(file, skipinitialspace=True))
    assert [float(row["Zone Max kW"]) for row in rows] == pytest.approx([900, 900])


def test_names_stay_text_in_a_spreadsheet(tmp_path):
    run(tmp_path, "New Line.l bus1=works bus2=+1+2\nSolve\nExport voltages", tmp_path / "out")
    with (tmp_path / "out" / "Lane_EXP_VOLTAGES.csv").open() as file:
        assert [row[0] for row in csv.reader(file)] == ["Bus", "SOURCEBUS", "WORKS", "'+1+2"]


@pytest.mark.parametrize("statement", ["Export cim100", "Show topology", "Plot loadshape object=shift", "Dump"])
def test_a_report_that_is_not_made_is_skipped_with_its_place(statement, tmp_path):
    with pytest.warns(cimflow.ScriptWarning, match=rf"^master.dss:{NEXT_LINE + 1}: .*skipped"):
        run(tmp_path, f"Solve\n{statement}\nShow losses", tmp_path / "out")
    assert (tmp_path / "out" / "Lane_Losses.txt").read_text().splitlines()[1].startswith("Line.FEED")


def test_plots_are_saved_as_pictures(tmp_path):
    more = f"New Monitor.m Line.feed\n{DAY}SetBusXY sourcebus 0 0\nSetBusXY works 1 1\n"
    run(tmp_path, more + "Plot profile\nPlot circuit voltage\nPlot monitor object=m channels=(1 3)", tmp_path / "out")
    assert files(tmp_path / "out") == {"Lane_Profile.png", "Lane_Circuit_voltage.png", "Lane_Mon_m_ch1_3.png"}
    assert all(path.read_bytes().startswith(b"\x89PNG") for path in (tmp_path / "out").iterdir())
