"""What a map shows, where it puts it, and that names stay text."""

import re
import sys

import numpy as np
import pytest

import cimflow
from cimflow.results.maps import solution_map, value_map
from cimflow.results.pictures import picture
from cimflow.results.violations import Limits

SCRIPT = """\
New Circuit.feeder bus1=grid basekv=12.47 r1=0.1 x1=0.3 r0=0.2 x0=0.6
New Transformer.boost buses=[grid head] kvs=[12.47 12.47] kvas=[5000 5000] xhl=0.1
New RegControl.boost transformer=boost winding=2 vreg=120 ptratio=60
New Line.trunk bus1=head bus2=fork length=2 units=km
New Line.north bus1=fork bus2=pole length=3 units=km
New Line.onward bus1=pole bus2=end length=1 units=km
New Capacitor.bank bus1=fork kv=12.47 kvar=300
New Transformer.service buses=[pole yard] kvs=[12.47 0.4] kvas=[50 50] xhl=4
New Line.drop bus1=yard bus2=house r1=0.5 x1=0.1 length=0.1 units=km
New Load.house bus1=house kv=0.4 kw=120 kvar=50 vminpu=0.5
Set VoltageBases=[12.47 0.4]
CalcVoltageBases
SetBusXY head 0 0
SetBusXY fork 2 0
SetBusXY end 2 4
"""
END = [2, 4]  # 1 km from the pole, which is 3 km from the fork


@pytest.fixture(scope="module")
def network(tmp_path_factory):
    path = tmp_path_factory.mktemp("maps") / "feeder.dss"
    path.write_text(SCRIPT)
    return cimflow.read_dss(path)


@pytest.fixture(scope="module")
def result(network):
    return cimflow.solve(network)


def marks_of(result, colour="voltage", **limits):
    return {
        marks.label: marks.points.tolist() for marks in solution_map(result._solution, colour, Limits(**limits)).marks
    }


def test_what_has_no_coordinates_is_at_the_nearest_bus_that_has(result):
    marks = marks_of(result)
    assert marks["source (1)"] == marks["regulator (1)"] == [[0, 0]]
    assert marks["capacitor (1)"] == [[2, 0]]
    assert marks["transformer overload (1)"] == [END]
    assert marks[f"undervoltage ({(result.violations().kind == 'undervoltage').sum()})"][0] == END


def test_worst_value_is_ringed_and_gives_its_place_its_colour(result):
    lowest, most = result.v_pu.min(), result.loading.loading_pct.max()
    for colour, value, label in (("voltage", lowest, "lowest: house."), ("loading", most, "most loaded: transformer")):
        feeder = solution_map(result._solution, colour, Limits())
        assert feeder.marks[-1].label.startswith(label)
        assert feeder.marks[-1].points.tolist() == [END]
        assert (feeder.dots.points[-1].tolist(), feeder.dots.values[-1]) == (END, pytest.approx(value))


def test_limits_decide_what_is_marked(result):
    assert not [label for label in marks_of(result, v_min=0.5, loading=1000) if "over" in label or "under" in label]


def test_what_is_cut_off_is_still_drawn(network):
    with pytest.warns(cimflow.NetworkWarning):
        marks = marks_of(cimflow.solve(network.open("line.drop")))
    assert marks["undervoltage (3)"] == [END] * 3


def test_violation_with_no_path_to_a_place_is_counted(network):
    with pytest.warns(cimflow.NetworkWarning):
        result = cimflow.solve(network.add(cimflow.Load("lost", "nowhere", 1e3, 230, (1, 0))))
    assert any(label.endswith(", 1 not on the map)") for label in marks_of(result))


@pytest.mark.parametrize(("low_is_bad", "shown"), [(False, 7), (True, 3)])
def test_any_values_by_bus(result, low_is_bad, shown):
    values = {"yard": 3, "house": 7, "fork": 5, "head": np.inf}
    feeder = value_map(result._solution, values, "Room (kW)", low_is_bad=low_is_bad)
    assert (feeder.dots.points.tolist(), feeder.dots.values.tolist()) == ([[2, 0], END], [5, shown])
    assert picture([feeder], None).axes[1].get_ylabel() == "Room (kW)"


def test_any_values_by_element(result):
    feeder = value_map(result._solution, {"line.trunk": 2, "load.house": 1}, "Outages", of_elements=True)
    assert (feeder.lines.points[-1].tolist(), feeder.lines.values[-1]) == ([[0, 0], [2, 0]], 2)
    assert (feeder.dots.points.tolist(), feeder.dots.names.tolist()) == ([END], ["load.house"])


def test_page_stands_alone_and_keeps_names_as_text(network, tmp_path):
    pytest.importorskip("bokeh")
    name = r"</script><b>$$\bad{$$"
    renamed = network.edit("line.drop", bus2=name).edit("load.house", bus=name).with_options(name=name)
    cimflow.solve(renamed).plot_map(tmp_path / "map.html").savefig(tmp_path / "map.png")
    page = (tmp_path / "map.html").read_text(encoding="utf-8")
    assert "</script><b>" not in page
    assert "&lt;/script&gt;&lt;b&gt;" in page
    assert not re.search(r"<(script|link)[^>]* (src|href)=", page)


def test_page_names_the_extra_that_it_needs(result, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "bokeh", None)
    with pytest.raises(cimflow.Error, match='the extra "interactive"'):
        result.plot_map(tmp_path / "map.html")
    assert not list(tmp_path.iterdir())
