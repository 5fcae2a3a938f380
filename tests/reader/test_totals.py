"""Small statements cannot add up to unbounded memory or work."""

import pytest
from reader_support import FEEDER, read

import cimflow
from cimflow.formats.dss.reading import circuit, inputs, mistakes


def numbered(statement, count):
    return "".join(statement.replace("#", str(number)) + "\n" for number in range(1, count + 1))


@pytest.mark.parametrize("between", ["", "Clear\n"])
def test_forty_long_shapes_are_refused_at_the_fifth(between, tmp_path):
    script = numbered(f"{between}New LoadShape.s# npts=49000000 mult=[1]", 40)
    with (
        pytest.warns(cimflow.ScriptWarning, match="takes the rest as zero"),
        pytest.raises(cimflow.ScriptError, match=r"loadshape.s5, .* limit of 200,000,000 points"),
    ):
        read(tmp_path, script)


@pytest.mark.parametrize(
    ("module", "total", "script"),
    [
        ("classes.series", "POINTS", numbered("New LoadShape.c# like=default action=normalize", 500)),
        ("classes.series", "POINTS", numbered("New TShape.t# npts=1000 csvfile=ones.csv", 20)),
        ("circuit", "MATRIX_ENTRIES", numbered("New Line.l# phases=50 r1=#", 20)),
        ("circuit", "MATRIX_ENTRIES", numbered("New Fault.f# phases=50", 20)),
        ("inputs", "BYTES", numbered("New TShape.t# npts=# dblfile=ones.csv", 20)),
        ("reader", "LINES", numbered("Redirect blank.dss", 20)),
        ("reader", "EXPANDED_CHARACTERS", f"var @a={'x' * 1000}\n" + numbered("var @b#=@a", 20)),
    ],
    ids=lambda value: value[:16],
)
@pytest.mark.filterwarnings("ignore::cimflow.ScriptWarning")
def test_each_total_has_its_limit(module, total, script, tmp_path, monkeypatch):
    (tmp_path / "ones.csv").write_text("1.0\n" * 1000)
    (tmp_path / "blank.dss").write_text("\n" * 1000)
    read(tmp_path, FEEDER + script)
    lowered = getattr(mistakes, total)._replace(limit=10_000)
    monkeypatch.setattr(f"cimflow.formats.dss.reading.{module}.{total}", lowered)
    with pytest.raises(cimflow.ScriptError, match=f"limit of 10,000 {lowered.what}"):
        read(tmp_path, FEEDER + script)


def test_file_with_a_column_for_each_shape_is_read_once(tmp_path, monkeypatch):
    (tmp_path / "meters.csv").write_text(numbered(",".join(f"#.{column}" for column in range(1, 10)), 5))
    opened, read_bytes = [], inputs.read_bytes
    monkeypatch.setattr(inputs, "read_bytes", lambda path: opened.append(path.name) or read_bytes(path))
    shapes = numbered("New LoadShape.s# npts=5 mult=(file=meters.csv col=#)", 9)
    network = read(tmp_path, f"{FEEDER}{shapes}Load.town.daily=s7")
    assert list(network["load.town"].schedule.daily.values) == [1.7, 2.7, 3.7, 4.7, 5.7]
    assert opened.count("meters.csv") == 1


def test_near_spellings_are_sought_for_the_first_few_unknown_names_only(tmp_path):
    with pytest.warns(cimflow.ScriptWarning) as caught:
        read(tmp_path, FEEDER + numbered("Edit Load.town# kw=1", 30))
    assert sum("Did you mean" in str(each.message) for each in caught) == circuit.MOST_SUGGESTIONS
