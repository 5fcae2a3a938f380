"""Files of points as people save them: OpenDSS's values where it reads them, and else what the author meant."""

import warnings
from random import Random

import numpy as np
import opendssdirect
import pytest
from reader_support import FEEDER, NEXT_LINE, read

import cimflow

MEANT = [0.5, 0.75, 1.25, 0.25]
OTHER = [2.5, 1.5, 4.5, 3.5]
FIRST, SECOND = "mult=(file=day.csv)", "mult=(file=day.csv column=2)"
CSV, PQ = "csvfile=day.csv", "pqcsvfile=day.csv"


def rows(layout, end="\n", commas=False):
    lines = [layout.format(p=p, q=q, h=h) for h, (p, q) in enumerate(zip(MEANT, OTHER, strict=True), 1)]
    return "".join((line.replace(".", ",") if commas else line) + end for line in lines)


@pytest.fixture(scope="module")
def engine():
    return opendssdirect.dss.NewContext()


def by_opendss(engine, folder, properties):
    """The real and reactive multipliers, or None if it fails."""
    try:
        engine.Text.Commands(f"clear\nnew circuit.c\nnew loadshape.day {properties.replace('day.', f'{folder}/day.')}")
    except opendssdirect.DSSException:
        return None
    engine.LoadShape.Name("day")
    if not engine.LoadShape.Npts():
        return [1.0], None
    return list(engine.LoadShape.PMult()), list(engine.LoadShape.QMult()) if "pqcsv" in properties else None


def by_cimflow(folder, properties):
    """The same, and the warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        shape = read(folder, f"{FEEDER}New LoadShape.day {properties}\nLoad.town.daily=day")["load.town"].schedule.daily
    points = list(shape.values), None if shape.reactive is None else list(shape.reactive)
    return points, [str(each.message) for each in caught]


def saved(folder, content, name="day.csv"):
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)


@pytest.mark.parametrize(
    ("content", "source"),
    [
        (rows("{p}"), FIRST),
        (rows("{p}", "\r\n") + "\r\n\r\nTotal", CSV),
        (rows(" {p} ").rstrip(), CSV),
        (rows("{p},"), CSV),
        (rows("{p},{q}"), CSV),
        (rows("{p}, {q} ! remark"), PQ),
        (rows("{p}\t{q}"), PQ),
        (rows("{h}\t\t{p}"), SECOND),
        (rows("{h}   {p}"), SECOND),
        (rows("{h},{p}"), f"interval=0 {CSV}"),
        (rows('"{p}"'), FIRST),
        (rows('"2024-01-01 0{h}:00",{p}'), SECOND),
        (rows("2024-01-01 0{h}:00,{p}"), "mult=(file=day.csv col=3)"),
        ("Time of day,Load in kW\n" + rows("0{h}:00,{p}"), "mult=(file=day.csv columns=2 headers=yes)"),
        ("\ufeffkw\n" + rows("{p}"), "mult=(file=day.csv header=yes)"),
        (rows("{p},{q}", "\r\r\n"), FIRST),
    ],
)
def test_clean_file_draws_no_warning(content, source, engine, tmp_path):
    saved(tmp_path, content)
    points, said = by_cimflow(tmp_path, f"npts=4 {source}")
    assert points == by_opendss(engine, tmp_path, f"npts=4 {source}")
    assert (points[0], said) == (MEANT, [])


@pytest.mark.parametrize(
    ("content", "source", "warning"),
    [
        (rows("{p}", commas=True), FIRST, 'line 1 of "day.csv" a number has a decimal comma'),
        ("1\n0,5\n0,25\n1\n", CSV, 'line 2 of "day.csv" a number has a decimal comma'),
        (rows('"{p}"', commas=True), CSV, 'It reads 5 for "0,5"'),
        (rows("{p};{q}", commas=True), FIRST, "decimal comma"),
        (rows("{h};{p}", commas=True), SECOND, "decimal comma"),
        (rows("{p}\t{q}", commas=True), PQ, "decimal comma"),
        ("1,0.5,9\n2,,9\n3,0.7,9\n4,,9\n", SECOND, 'line 2 of "day.csv" the cell in column 2 is empty'),
        ("0.5,1\n,1\n0.7,1\n0.2,1\n", PQ, 'line 2 of "day.csv" the cell in column 1 is empty'),
        ("1\t0.5\t9\n2\t\t9\n3\t0.7\t9\n4\t1\t9\n", SECOND, 'line 2 of "day.csv" a cell between tabs is empty'),
        ("0.5\n.\n0.7\n0.2\n", CSV, 'line 2 of "day.csv" the cell in column 1 is empty'),
        ("0.5\n0.6\n\n0.7\n0.2\n", CSV, 'line 3 of "day.csv" the row is empty'),
        ("! kw\n" + rows("{p}"), FIRST, 'line 1 of "day.csv" the row is empty'),
        ("0.5\r\n0.6\r\n0.7\r\n\r\n", CSV, 'line 4 of "day.csv" the row is empty'),
        (rows("{p}"), SECOND, 'line 1 of "day.csv" there is no column 2'),
        (rows("{p}"), PQ, "there is no column 2"),
        (rows("{p}"), "mult=(file=day.csv col=0)", "there is no column 0"),
        (rows("{h}"), f"interval=0 {CSV}", "there is no column 2"),
        ("0.5,0.75,1.25,0.25\n", FIRST, 'line 1 of "day.csv" the values run along the row'),
        ("0.5 0.75\n1.25 0.25\n", CSV, "the values run along the row"),
        ("950.5\n1,020.5\n990.0\n870.5\n", CSV, 'line 2 of "day.csv" there are more numbers'),
        ('950.5\n"1,020.5"\n990.0\n870.5\n', CSV, "separator of thousands, which OpenDSS does not know. It reads 20.5"),
        ("1,0.5\n2,(0.25)\n3,1.0\n4,1.0\n", SECOND, 'line 2 of "day.csv" a number has brackets'),
        (rows("{h},{p}"), CSV, 'line 1 of "day.csv" the first column counts up like hours'),
        (rows("{h},{p},{q}"), PQ, "counts up like hours"),
        (rows("2024-01-01 0{h}:00,{p},{q}"), "mult=(file=day.csv col=3)", "OpenDSS ends a column at each space"),
        ("", CSV, '"day.csv" has none, so it is 1 at all times'),
        ("kw\n", "mult=(file=day.csv header=yes)", "has none"),
        ("0.5\n0.6\n\n", FIRST, 'npts=4, but "day.csv" has only 2, so it starts again'),
        (rows("{p}"), "mult=(file=day.csv header=yes)", "has only 3"),
        ("0.5\n0.6\n0.7\n0", CSV, 'line 4 of "day.csv" OpenDSS drops a last line of one character'),
        (rows("{p},{q}"), "mult=(file=day.csv field=2)", '"field=" after its file, which OpenDSS ignores'),
        (rows("{p}"), f"npts=0 {CSV}", 'values before npts, so OpenDSS reads none in "day.csv", and it is 1'),
        ("", "mult=[0.5,,1,1]", "at entry 2 there is nothing between two commas"),
        ("", "mult=[0.5 1]", "npts=4 and a list of 2 values, so OpenDSS takes the rest as zero"),
        ("", "mult=[1 2 3 4 5]", "a list of 5 values, so OpenDSS reads no more"),
        (np.array(MEANT[:3]).tobytes(), "dblfile=day.csv", "has only 3"),
        (np.array(MEANT).tobytes() + b"\1\2", "mult=(dblfile=day.csv)", "no multiple of 8 bytes"),
        (np.array(MEANT).tobytes(), "sngfile=day.csv", "the precision of a dblfile"),
        (np.array(MEANT, "<f4").tobytes(), "dblfile=day.csv", "the precision of a sngfile"),
        (rows("{p}"), "sngfile=day.csv", "there is text"),
    ],
)
def test_what_opendss_misreads_gives_its_values_and_a_warning(content, source, warning, engine, tmp_path):
    saved(tmp_path, content)
    points, said = by_cimflow(tmp_path, f"npts=4 {source}")
    assert points == by_opendss(engine, tmp_path, f"npts=4 {source}")
    assert said[0].startswith(f"master.dss:{NEXT_LINE}: loadshape.day ")
    assert warning in said[0]


@pytest.mark.parametrize(
    ("content", "source", "trait"),
    [
        (rows("{p}", "\r\r\n"), FIRST, ""),
        (rows("{p},{q}", "\r\r\n"), PQ, ""),
        (rows("{p}", "\r"), CSV, ""),
        ("\ufeff" + rows("{p}"), CSV, ""),
        (rows("{h}\t{p}", "\r\n").encode("utf-16"), SECOND, ""),
        ("kW\n" + rows("{p}"), CSV, "a header down to line 1"),
        ("Feeder 12, winter\n\nhour,load\n,kW\n\n" + rows("{h},{p}"), SECOND, "a header down to line 5"),
        ("# metered\n" + rows("{p} {q}"), PQ, "a header"),
        ("kW\n" + rows("{p}", commas=True), CSV, "decimal commas"),
        ("\ufeff" + rows("{p}", commas=True), FIRST, "decimal commas"),
        (rows("{p};{q}"), PQ, "only semicolons between columns"),
        (rows("{p};"), CSV, "semicolons"),
        ("sep=;\n" + rows("{h};{p}"), f"interval=0 {CSV}", "semicolons"),
        (rows("{h};{p};{q}", commas=True), SECOND, "semicolons between columns and decimal commas"),
        (rows("2024-01-01 0{h}:00,{p}"), SECOND, "only commas between columns"),
        (rows("1/1/2024 {h}:00 AM\t{p}\t{q}"), SECOND, "only tabs between columns"),
        ("time,kw\n" + rows("2024-01-01 0{h}:00,{p}"), CSV, "numbers in column 2, after times or names"),
        (rows("0{h}:00,{p},{q}"), PQ, "numbers in column 2"),
    ],
)
def test_what_opendss_cannot_read_is_read_as_meant(content, source, trait, engine, tmp_path):
    saved(tmp_path, content)
    assert by_opendss(engine, tmp_path, f"npts=4 {source}") is None
    points, said = by_cimflow(tmp_path, f"npts=4 {source}")
    assert points == (MEANT, OTHER if source == PQ else None)
    assert [trait in each and 'of "day.csv" OpenDSS would fail' in each for each in said] == [True] * bool(trait)


@pytest.mark.parametrize(
    ("content", "source", "cause"),
    [
        ("N/A\n0.6\n0.7\n0.8\n0.9\n", CSV, 'line 1 of "day.csv": "N/A" is not a number'),
        ("kw\n0.5\n#VALUE!\n0.7\n0.8\n", CSV, 'line 3 of "day.csv": "#VALUE" is not a number'),
        ("0.5\nnan\n0.7\n0.8\n", CSV, 'line 2 of "day.csv": "nan" is not a number'),
        ("0.5\n1_0\n0.7\n0.8\n", CSV, '"1_0" is not a number'),
        ("0.5\n1e200\n0.7\n0.8\n", CSV, '"1e200" is not a number'),
        (rows("{h}%"), CSV, 'line 1 of "day.csv": "1%" is not a number'),
        (rows("0{h}:00,{p},{q}"), CSV, "It is a date or time; name the column"),
        (rows("0{h}:00,{p}"), f"interval=0 {CSV}", "It is a date or time"),
        ("1;0,5;1\n2;1.250;1\n3;0,7;1\n4;0,8;1\n", SECOND, "Write decimal points throughout"),
        ("p;q\n" + rows("{p};{q}"), "interval=0 pqcsvfile=day.csv", "no column 3"),
        ("#DIV/0!\n" + rows("{p}"), CSV, 'line 1 of "day.csv": "#DIV/0" is not a number'),
        ("00:00,broken\n" + rows("0{h}:00,{p}"), SECOND, 'line 1 of "day.csv": "broken" is not a number'),
        (np.array([1, np.inf]).tobytes(), "dblfile=day.csv", 'value 2 of "day.csv" is not a finite number'),
        (b"PK\3\4\x14\0\6\0" + bytes(range(1, 200)), CSV, '"day.csv" is not a text file'),
    ],
)
def test_what_has_no_plain_meaning_is_refused(content, source, cause, tmp_path):
    saved(tmp_path, content)
    with pytest.raises(cimflow.ScriptError, match=f"^master.dss:{NEXT_LINE}: ") as refusal:
        read(tmp_path, f"{FEEDER}New LoadShape.day npts=4 {source}")
    assert cause in str(refusal.value)


def test_any_file_that_opendss_reads_gives_its_values(engine, tmp_path):
    parts = [*"12,,, \t\n\n\n\n", "0.5", "7.25", "\r\n", ";", '"3"', "x", "!", ", ", "-1e1 "]
    compared = 0
    for seed in range(400):
        random = Random(seed)
        content = "".join(random.choices(parts, k=random.randint(0, 14)))
        properties = f"npts=4 {random.choice([FIRST, SECOND, CSV, PQ, 'mult=(file=day.csv col=2 header=y)'])}"
        saved(tmp_path, content)
        expected = by_opendss(engine, tmp_path, properties)
        try:
            points, _ = by_cimflow(tmp_path, properties)
        except cimflow.ScriptError:
            points = None
        if expected is not None:
            compared += 1
            assert points == expected, (content, properties)
    assert compared > 150


@pytest.mark.parametrize(
    "statement",
    [
        "TShape.t npts=4 csvfile=day.csv",
        "PriceShape.p npts=4 price=(file=day.csv)",
        "GrowthShape.g npts=4 csvfile=day.csv",
        "XYCurve.c npts=4 yarray=(file=day.csv col=2)",
        "XYCurve.c npts=2 points=(file=day.csv)",
    ],
)
def test_every_class_of_shape_and_curve_warns(statement, tmp_path):
    saved(tmp_path, "1,5\n\n1.5,7\n4,8\n")
    with pytest.warns(cimflow.ScriptWarning, match='line 2 of "day.csv" the row is empty'):
        read(tmp_path, f"{FEEDER}New {statement}")
