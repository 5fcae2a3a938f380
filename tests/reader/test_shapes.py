"""The warnings of shapes that OpenDSS follows in a surprising way. The bundled series hold their values."""

import warnings

import numpy as np
import pytest
from reader_support import FEEDER, NEXT_LINE, read

import cimflow

HELD = "New LoadShape.s npts=3 hour=[0 8 24] mult=[0.4 1 0.4] interpolation=edge"
ROOFS = "New PVSystem.roofs bus1=town"
MAPPED = "New LoadShape.s npts=3 memorymapping=yes"


def warnings_of(folder, statements):
    (folder / "even.csv").write_text("0.50\n0.75\n1.00\n")
    (folder / "uneven.csv").write_text("0.5\n0.75\n1.0\n")
    (folder / "signed.csv").write_text("0.50\n-0.7\n1.00\n")
    (folder / "short.csv").write_text("0.5\n0.75\n")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        read(folder, FEEDER + statements)
    return [str(each.message) for each in caught]


@pytest.mark.parametrize(
    ("statements", "warning"),
    [
        (f"{HELD}\nLoad.town.daily=s", "load.town meets a known difference"),
        (f"{HELD}\nNew Generator.g bus1=town duty=s", "generator.g meets a known difference"),
        (f"{MAPPED} mult=(file=uneven.csv)", 'known difference from OpenDSS, which misreads "uneven.csv"'),
        (f"{MAPPED} mult=(file=signed.csv)", 'known difference from OpenDSS, which misreads "signed.csv"'),
        (f"{MAPPED} csvfile=even.csv", "known difference from OpenDSS, which cannot follow a csvfile"),
        (f"{MAPPED} hour=[0 8 24] mult=(file=even.csv)\nLoad.town.daily=s", "blends the wrong points"),
        (f"{MAPPED} mult=(file=even.csv) useactual=yes\nLoad.town.daily=s", "load.town is rated at 1 kW"),
        ("New LoadShape.s npts=3 mult=[1 2 3] qmult=(file=short.csv)\nLoad.town.daily=s", "makes up its qmult"),
        ("New LoadShape.s npts=2 mult=[1 2] npts=3\nLoad.town.daily=s", "makes up its points after the 2"),
        ("New LoadShape.s npts=3 hour=[0 8 24] mult=[1 2 3] interval=1\nLoad.town.daily=s", "ignores the hours"),
        (f"New TShape.t npts=3 hour=[0 8 24] temp=[1 2 3]\n{ROOFS} tdaily=t", "ignores the hours"),
        (f"New TShape.t npts=3 interval=0 hour=[9 14 24] temp=[1 2 3]\n{ROOFS} tdaily=t", "first segment backward"),
        ("New LoadShape.s npts=3 hour=[9 14 24] mult=[1 2 3]\nLoad.town.daily=s", "starts from zero"),
        ("New GrowthShape.g npts=2 year=[3 1] mult=[1.1 1.2]\nLoad.town.growth=g\nSet year=5", "the rate of year 3"),
    ],
)
def test_warning(statements, warning, tmp_path):
    (said,) = warnings_of(tmp_path, statements)
    assert said.startswith("master.dss:")
    assert warning in said


@pytest.mark.parametrize(
    "statements",
    [
        HELD,
        f"{HELD} qmult=[0.4 1 0.4]\nLoad.town.daily=s",
        f"{HELD} useactual=yes\nLoad.town.daily=s",
        f"{HELD}\nEdit Load.town daily=s kvar=0",
        f"{HELD}\nEdit Load.town daily=s status=fixed",
        f"{HELD}\n{ROOFS} kvar=100 daily=s",
        f"{MAPPED} mult=(file=even.csv) useactual=yes pmax=900\nLoad.town.daily=s",
        "New LoadShape.s npts=3 hour=[8 16 24] mult=[1 2 3]\nLoad.town.daily=s",
        "New LoadShape.s npts=3 hour=[1 2 3] mult=[1 2 3] interval=1\nLoad.town.daily=s",
        f"Set mode=daily\n{ROOFS} daily=default",
    ],
)
def test_no_warning_where_it_makes_no_difference(statements, tmp_path):
    assert warnings_of(tmp_path, statements) == []


@pytest.mark.filterwarnings("ignore:.*known difference")
def test_vars_follow_watts_between_hours_that_hold_and_are_written_so(tmp_path):
    network = read(tmp_path, f"{FEEDER}{HELD}\nLoad.town.daily=s")
    seconds = 3600 * np.array([4.0, 8.0, 12.0])
    assert np.array(network["load.town"].schedule.daily.at(seconds)).tolist() == [[0.4, 1, 1]] * 2
    cimflow.write_dss(network, tmp_path / "written.dss")
    assert "qmult=[0.4 1.0 0.4]" in (tmp_path / "written.dss").read_text()


def test_values_before_npts_are_used_once_it_comes(tmp_path):
    with pytest.warns(cimflow.ScriptWarning) as caught:
        network = read(tmp_path, f"{FEEDER}New LoadShape.s mult=[1 2 3] npts=3\nLoad.town.daily=s")
    assert "gets its npts after its values" in str(caught[-1].message)
    assert list(network["load.town"].schedule.daily.values) == [1, 2, 3]


def test_hours_that_fall_bar_a_time_series(tmp_path):
    network = read(tmp_path, f"{FEEDER}New LoadShape.s npts=4 hour=[0 12 0 12] mult=[1 2 3 4]\nLoad.town.daily=s")
    with pytest.raises(cimflow.Unsupported, match=f"master.dss:{NEXT_LINE}: the hours of loadshape.s fall at point 3"):
        cimflow.time_series(network, "daily", 24)


def test_temperatures_from_python_keep_their_course_when_written(tmp_path):
    air = cimflow.Shape([30.0, 60.0, 20.0], times=[9 * 3600, 14 * 3600, 24 * 3600])
    network = read(tmp_path, FEEDER + ROOFS).edit("pvsystem.roofs", temperature_schedule=cimflow.Schedule(air))
    cimflow.write_dss(network, tmp_path / "written.dss")
    again = cimflow.read_dss(tmp_path / "written.dss")["pvsystem.roofs"].temperature_schedule.daily
    seconds = 3600 * np.arange(1.0, 25.0)
    assert again.at(seconds)[0] == pytest.approx(air.at(seconds)[0])


@pytest.mark.parametrize("separator", [", ", ",", " ", "  "])
@pytest.mark.parametrize(("last", "value"), [("0.25", 0.25), (".25", 0.25), ("1e-300", 0.0), ("-2E1", -20.0)])
def test_a_long_array_is_read_as_a_short_one_is(separator, last, value, tmp_path):
    values = np.random.default_rng(0).uniform(0, 1, 400).tolist()
    shape = f"New Loadshape.long npts=401, interval=1, mult=({separator.join([*map(repr, values), last])})"
    network = read(tmp_path, f"{FEEDER}{shape}\nLoad.town.yearly=long\n")
    assert list(network["load.town"].schedule.yearly.values) == [*values, value]
