"""Files as people save them give the very same voltages as a clean one."""

import codecs
import unicodedata

import pytest
from reader_support import FEEDER, read, volts

import cimflow

CLEAN = FEEDER.replace("town", "cœur_café")
WAYS = {
    "utf-8 with a mark": CLEAN.encode("utf-8-sig"),
    "utf-16-le with a mark": codecs.BOM_UTF16_LE + CLEAN.encode("utf-16-le"),
    "utf-16-be with a mark": codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
    "utf-16-le": CLEAN.encode("utf-16-le"),
    "utf-16-be": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "cp1252": CLEAN.encode("cp1252"),
    "byte that cp1252 lacks": b"! \x81\n" + CLEAN.encode("cp1252"),
    "stray byte on its own line": b"! at 20 \xb0C\n" + CLEAN.encode(),
    "stray byte beside an accent": CLEAN.encode().replace(b"kvar=300", b"kvar=300 ! at 20 \xb0C"),
    "two encodings pasted together": CLEAN.encode().replace("cœur_café".encode(), "cœur_café".encode("cp1252"), 1),
    "two marks pasted together": CLEAN.replace("New Load", "\ufeffNew Load").encode("utf-8-sig"),
    "combining accents": unicodedata.normalize("NFD", CLEAN),
    "cr": CLEAN.replace("\n", "\r"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "crlf in utf-16": CLEAN.replace("\n", "\r\n").encode("utf-16"),
    "no last line ending": CLEAN.rstrip(),
    "ctrl-z": CLEAN.rstrip() + "\x1a",
    "leftovers after ctrl-z": CLEAN + "\x1aClear",
    "zero padding": CLEAN + "\0" * 9,
    "tabs": CLEAN.replace(" ", "\t"),
    "spaces round equals": CLEAN.replace("=", " = "),
    "no-break spaces": CLEAN.replace(" ", "\xa0").encode("cp1252"),
    "upper case": CLEAN.upper(),
    "mixed case": CLEAN.replace("bus1=cœur_café", "BUS1=CŒUR_Café"),
}


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    found = volts(read(tmp_path_factory.mktemp("clean"), CLEAN))
    assert 6900 < abs(found["cœur_café.1"]) < 7150  # so the load is connected
    return found


@pytest.mark.parametrize("way", WAYS)
def test_script(way, expected, tmp_path):
    assert volts(read(tmp_path, WAYS[way])) == expected


@pytest.mark.parametrize(
    "written",
    [
        r'"Réseau Nord\Parts\Feeder.DSS"',
        r'"RÉSEAU NORD\parts\feeder.dss"',
        r"(.\réseau nord\\PARTS\..\Parts/FEEDER.dss)",
        "[réseau nord/parts/feeder]",
    ],
)
@pytest.mark.parametrize("form", ["NFC", "NFD"])
def test_path(written, form, expected, tmp_path):
    folder = tmp_path / unicodedata.normalize(form, "Réseau Nord") / "Parts"
    folder.mkdir(parents=True)
    (folder / "Feeder.DSS").write_bytes(WAYS["crlf in utf-16"])
    assert volts(read(tmp_path, f"Redirect {written}\r\n".encode("cp1252"))) == expected


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_data_file(encoding, expected, tmp_path):
    (tmp_path / "Peak.CSV").write_bytes("450\r\n900\r\n\x1a".encode(encoding))
    shape = "New Loadshape.day npts=2 mult=(file=.\\peak.csv) qmult=[100 300] useactual=yes\n"
    assert volts(read(tmp_path, f"{CLEAN}{shape}Edit Load.cœur_café kw=1 kvar=1 daily=day")) == expected


def test_names_that_differ_in_case_alone(expected, tmp_path):
    (tmp_path / "Feeder.dss").write_text(CLEAN, encoding="utf-8")
    if (tmp_path / "FEEDER.dss").exists():
        pytest.skip("this file system ignores letter case")
    (tmp_path / "FEEDER.dss").write_text("Clear")
    assert volts(read(tmp_path, "Redirect Feeder.dss")) == expected
    with pytest.raises(cimflow.ScriptError, match="differ only in letter case"):
        read(tmp_path, "Redirect feeder.dss")


@pytest.mark.parametrize(
    "written",
    [
        r"C:\Users\pat\Study\Parts\feeder.dss",
        r'"D:\My Documents\parts\Feeder.dss"',
        r"\\server\share\study\parts\feeder.dss",
        "c:/work/parts/old/../feeder",
        "/home/nobody-here/study/parts/feeder.dss",
    ],
)
@pytest.mark.parametrize("script_folder", ["study", "study/runs/2024"])
def test_absolute_path_of_another_computer_is_found_by_its_longest_tail(written, script_folder, expected, tmp_path):
    (tmp_path / "study/runs/2024").mkdir(parents=True)
    (tmp_path / "study/Parts").mkdir()
    (tmp_path / "study/Parts/Feeder.dss").write_text(CLEAN, encoding="utf-8")
    (tmp_path / script_folder / "feeder.dss").write_text("Clear")  # a shorter tail, though a nearer one
    with pytest.warns(
        cimflow.ScriptWarning, match=r'master.dss:1: .* is not on this computer, so ".*Parts/Feeder.dss"'
    ):
        assert volts(read(tmp_path / script_folder, f"Redirect {written}")) == expected


def test_doubled_carriage_returns_keep_the_line_numbers(tmp_path):
    with pytest.raises(cimflow.ScriptError, match=r"master.dss:3: "):
        read(tmp_path, "Clear\r\r\nNew Circuit.c\r\r\nNew Line.l lenght=1\r\r\n")


@pytest.mark.parametrize(
    "line",
    [
        "Town, 12.5, -3.25",
        "town 12.5 -3.25 ! remark",
        "town,12.5 -3.25",
        "town\t12.5,\t-3.25",
        "town\t\t12,5\t-3,25",
        "town;12,5;-3,25;",
        "town 12,5 -3,25",
        '"town","12,5","-3,25"',
        "'town' 12.5 -3.25",
    ],
)
def test_bus_coordinates(line, tmp_path):
    (tmp_path / "map.csv").write_text(f"Bus, X, Y\n\nhead,,7\nfar,nan,1\n{line}\n")
    assert dict(read(tmp_path, f"{CLEAN}BusCoords map.csv").options.coordinates) == {"town": (12.5, -3.25)}


def test_file_without_coordinates_draws_a_warning(tmp_path):
    (tmp_path / "map.csv").write_text("town|12.5|3.25\n")
    with pytest.warns(cimflow.ScriptWarning, match="no line has a bus and two numbers"):
        read(tmp_path, f"{CLEAN}BusCoords map.csv")
