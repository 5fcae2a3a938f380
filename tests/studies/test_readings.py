"""Tables of readings in place of shapes, and a start hour."""

import numpy as np
import pandas as pd
import pytest
from cimflow_validation.reference.engine import fresh
from cimflow_validation.reference.snapshot import solved_nodes
from cimflow_validation.reference.staging import stage
from study_networks import BUNDLED, DEMAND, SUN, bundled, of_kind, street, v_pu

import cimflow
from cimflow.studies import stepping
from cimflow.studies.readings import parquet

STREET = street(houses=3).add(cimflow.Generator("mill", "b2", 2e3 + 1e3j, 230, (1, 4), v_min=0.7, v_max=1.4))
TIGHT = {"tolerance": 1e-10}
TIMES = pd.date_range("2024-03-05 11:00", periods=3, freq="h")
WATTS = pd.DataFrame({"d3": [1500.5, 2500.25, 12500.75], "d1": [300, -400, 1200]}, TIMES)


def at_hour(hour, **powers):
    """The street as its shapes have it, but for some elements. A PV system's power is its watts."""
    changes = {each.key: {"power": each.power * DEMAND.values[hour - 1]} for each in of_kind(STREET, "load")}
    changes |= {each.key: {"irradiance": SUN.values[hour - 1]} for each in of_kind(STREET, "pvsystem")}
    for name, power in powers.items():
        key = {"d": "load.", "p": "pvsystem.", "m": "generator."}[name[0]] + name
        changes[key] = {"irradiance": power / STREET[key].rated_power} if name[0] == "p" else {"power": power}
    return v_pu(STREET.edit_many(changes), **TIGHT)


def assert_steps(series, expected):
    np.testing.assert_allclose(series.v_pu, expected, atol=1e-8, rtol=0)


@pytest.fixture(scope="module")
def expected():
    return [at_hour(time.hour, **(row * (1 + 0.2j))) for time, row in WATTS.iterrows()]


def test_series_starts_one_step_after_its_start_hour():
    series = cimflow.time_series(STREET, "yearly", 3, start_hour=24 * 100 + 9, **TIGHT)
    assert series.hours.tolist() == [2410, 2411, 2412]
    assert_steps(series, [at_hour(hour) for hour in (10, 11, 12)])


@pytest.mark.parametrize(("mode", "start", "seconds"), [("yearly", 4400, 3600), ("duty", 7.25, 20)])
def test_controls_from_a_start_hour_are_opendss_s(mode, start, seconds, tmp_path):
    script = BUNDLED / "series" / "controls-together-time.dss"
    series = cimflow.time_series(cimflow.read_dss(script), mode, 12, seconds, start_hour=start, **TIGHT)
    with fresh(stage(script, tmp_path)) as engine:
        engine.read()
        engine.configure(1e-10)
        clock = f"stepsize={seconds} hour={int(start)} sec={start % 1 * 3600}"
        engine.dss.Text.Command(f"set mode={mode} number=1 controlmode=time {clock}")
        for _, ours in series.to_frame().iterrows():
            engine.dss.Solution.Solve()
            nodes = solved_nodes(engine.dss)
            np.testing.assert_allclose(ours[nodes.names], np.abs(nodes.volts) / nodes.base_volts, atol=1e-8, rtol=0)
    assert series.totals["tap_operations"] > 0


@pytest.mark.parametrize(
    "table",
    [
        WATTS.rename_axis("when").reset_index(),
        WATTS.set_axis(TIMES.astype(str)),
        WATTS.to_period(),
        (WATTS * (1 + 0.2j)).astype(object),
        WATTS.convert_dtypes(),
    ],
    ids=["column of times", "text", "periods", "objects", "nullable"],
)
def test_frame_in_any_usual_form(table, expected):
    assert_steps(cimflow.time_series(STREET, load_power=table, **TIGHT), expected)


def test_series_of_names_is_one_step(expected):
    assert_steps(cimflow.time_series(STREET, load_power=WATTS.iloc[0], start_hour=10, **TIGHT), expected[:1])


def test_watts_keep_the_power_factor_and_the_rest_follows_shapes_at_the_time_of_day(expected):
    series = cimflow.time_series(STREET, load_power=WATTS, **TIGHT)
    assert_steps(series, expected)
    assert series.hours.tolist() == [11, 12, 13]
    for table in (series.flows, series.positions, series.state_of_charge, series.to_frame()):
        assert table.index.equals(TIMES)


def test_complex_and_real_columns_side_by_side():
    series = cimflow.time_series(STREET, load_power=WATTS.assign(d3=WATTS.d3 - 700j), **TIGHT)
    assert_steps(series, [at_hour(t.hour, d3=row.d3 - 700j, d1=row.d1 * (1 + 0.2j)) for t, row in WATTS.iterrows()])


def test_one_table_has_loads_generators_and_pv_in_any_unit():
    columns = {"D1 (kW)": [1, 2], "load.d1_kvar": [0.5, -1], "mill": [0.25, 0.75], "pvsystem.p2 [Wh]": [1000, 0]}
    table = pd.DataFrame(columns, pd.date_range("2024-03-05 12:00", periods=2, freq="30min"))
    series = cimflow.time_series(STREET, readings=table, power_unit="kWh", **TIGHT)
    rows = [{"d1": 1e3 + 500j, "mill": 500 + 250j, "p2": 2e3}, {"d1": 2e3 - 1e3j, "mill": 1500 + 750j, "p2": 0}]
    assert_steps(series, [at_hour(12, **row) for row in rows])  # half past rounds to the even hour


def test_pv_readings_are_past_the_inverter_s_losses_but_within_its_rating():
    lossy = STREET.edit("pvsystem.p1", efficiency=cimflow.Curve((0.0,), (0.5,)), cut_in=0.5, cut_out=0.5, rating=4e3)
    with pytest.warns(cimflow.NetworkWarning, match="readings of pvsystem.p1 are above"):
        series = cimflow.time_series(lossy, readings={"p1": [1e3, 9e3], "p2": [0, 0], "p3": [0, 0]}, **TIGHT)
    np.testing.assert_allclose(series.flows["generation"], [3e3, 6e3], rtol=1e-7)


@pytest.mark.parametrize("argument", ["load_scale", "load_power", "generator_scale", "generator_power", "pv_scale"])
@pytest.mark.parametrize("is_one_column", [False, True])
def test_arrays_are_those_of_a_batch(argument, is_one_column):
    constant = STREET.edit_many(
        {each.key: {"schedule": cimflow.Schedule()} for each in STREET if hasattr(each, "schedule")}
    )
    shape = (4,) if is_one_column else (4, 1 if argument.startswith("generator") else 3)
    given = {argument: np.random.default_rng(0).random(shape) * (3e3 - 1e3j if argument.endswith("power") else 2)}
    assert_steps(cimflow.time_series(constant, **given, **TIGHT), cimflow.solve_batch(constant, **given, **TIGHT).v_pu)


def test_readings_drive_controls_as_the_same_shape_would():
    network, scale = bundled("series/regulator-static"), np.random.default_rng(1).uniform(0.2, 1.4, 40)
    shaped = cimflow.time_series(network.edit("load.town", schedule=cimflow.Schedule(cimflow.Shape(scale))), steps=40)
    series = cimflow.time_series(network, load_scale={"town": scale})
    assert_steps(series, shaped.v_pu)
    assert series.positions.equals(shaped.positions)
    assert series.totals["tap_operations"] > 10


@pytest.mark.parametrize(
    ("mode", "first", "zone", "hour"),
    [
        ("daily", "2024-07-01 00:15", None, 0.25),
        ("daily", "2024-07-01 00:00", None, 0.25),  # it stands for the interval that it begins, as in a shape
        ("daily", "2024-07-01 00:05", None, 5 / 60),
        ("daily", "2024-07-01 18:00", "Europe/Berlin", 18),
        ("yearly", "2024-02-01 06:00", None, 31 * 24 + 6),
        ("yearly", "2023-07-01 06:00", "Europe/Berlin", 181 * 24 + 5),
    ],
)
def test_timestamps_set_the_clock(mode, first, zone, hour):
    scale = pd.Series(1.0, pd.date_range(first, periods=2, freq="15min", tz=zone))
    assert cimflow.time_series(STREET, mode, load_scale=scale).hours == pytest.approx([hour, hour + 0.25])
    assert cimflow.time_series(STREET, mode, load_scale=scale, start_hour=7).hours.tolist() == [7.25, 7.5]


@pytest.mark.parametrize(
    ("day", "hours", "fault"), [("2024-03-31", 23, "a gap of 4 steps"), ("2024-10-27", 25, "repeated")]
)
def test_change_of_clock(day, hours, fault, tmp_path):
    times = pd.date_range(day, f"{day} 23:45", freq="15min", tz="Europe/Berlin")
    aware = pd.DataFrame({"d1": np.linspace(100, 4000, len(times))}, times)
    naive = aware.tz_localize(None)
    aware.to_csv(tmp_path / "aware.csv")
    naive.to_csv(tmp_path / "naive.csv")
    expected = cimflow.time_series(STREET, load_power=aware)
    assert expected.hours[-1] == hours
    assert expected.index.equals(times)
    for table in (naive, tmp_path / "naive.csv", tmp_path / "aware.csv"):
        series = cimflow.time_series(STREET, load_power=table, time_zone="Europe/Berlin")
        assert list(map(str, series.index)) == list(map(str, times))
        assert_steps(series, expected.v_pu)
    assert (cimflow.time_series(STREET, load_power=tmp_path / "aware.csv").index == times).all()
    with pytest.raises(cimflow.Error, match=f"{fault}.*give time_zone"):
        cimflow.time_series(STREET, load_power=naive)


def stamped(*times):
    return {"load_power": pd.DataFrame({"d1": 500.0}, pd.to_datetime([f"2024-03-31 {time}" for time in times]))}


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        (
            stamped("08:00", "08:15", "09:00", "09:15"),
            "row 2: there is a gap of 2 steps of 900 s between .*08:15:00 and",
        ),
        (stamped("08:00", "08:15", "08:15", "08:30"), "row 2: 2024-03-31 08:15:00 is repeated"),
        (stamped("08:00", "08:15", "08:30", "08:50"), "row 3: the steps are uneven"),
        (stamped("08:00", "08:30", "08:15", "08:45"), "row 2: .*Sort the rows"),
        (stamped("01:00", "02:00") | {"time_zone": "Europe/Berlin"}, "no 2024-03-31 02:00:00 in Europe/Berlin"),
        (stamped("01:00") | {"time_zone": "Mars/Olympus"}, "time_zone must be"),
        ({"load_power": WATTS.set_axis([TIMES[0], pd.NaT, TIMES[2]])}, "row 1: the row has no time"),
        ({"load_power": WATTS.assign(d1=[1, np.nan, 1])}, 'row 1: the column "d1" has no finite reading for .*12:00'),
        ({"load_power": WATTS.assign(d1=pd.array([1, 1, None], "Int64"))}, 'row 2: the column "d1"'),
        ({"load_power": WATTS.assign(d1=[1, "n/a", 1])}, 'row 1: the column "d1"'),
        ({"load_power": WATTS.rename(columns={"d1": "d1x"})}, '"d1x", which is no load in service. Did you mean "d1"'),
        ({"load_scale": {"d1x": [1]}}, 'Did you mean "d1"'),
        ({"load_power": {"p1": [1]}}, "no load in service"),
        ({"load_power": WATTS.assign(**{"load.d1": 1})}, "load.d1 has two columns"),
        ({"load_power": WATTS, "load_scale": WATTS[["d1"]]}, "not both"),
        ({"load_power": {"d1 kvar": [1]}}, "vars and no watts for load.d1"),
        ({"readings": {"p1": [1j]}}, "set by the inverter"),
        ({"load_scale": {"d1 kW": [1]}}, "does not suit a multiplier"),
        ({"load_scale": [1j]}, "real numbers"),
        ({"load_scale": 1.0}, "a row per step"),
        ({"load_scale": np.ones((2, 2))}, "needs 3, or one"),
        ({"readings": np.ones((2, 7))}, "labelled"),
        ({"load_power": WATTS.set_axis(["11h", "12h", "13h"])}, 'row 0: "11h" is not a time'),
        ({"load_power": WATTS[:0]}, "no rows"),
        ({"load_power": WATTS, "pv_scale": [1, 1]}, "2 rows and load_power has 3"),
        ({"load_power": WATTS, "pv_scale": pd.Series(1, TIMES.shift(1))}, "the time is .*12:00:00, and in load_power"),
        ({"load_power": WATTS, "steps": 4}, "only 3 rows"),
        ({"load_power": WATTS, "step_seconds": 900}, "3600 s apart"),
        ({"load_power": WATTS, "power_unit": "hp"}, "power_unit must be"),
        ({"load_power": "absent.csv"}, "Cannot read absent.csv"),
        ({"load_power": "meters.xlsx"}, "ends in .csv or .parquet"),
        ({"load_power": "meters.csv", "out": "meters.csv"}, "would replace the readings"),
        ({"start_hour": -1}, "start_hour"),
        ({"start_hour": float("nan")}, "start_hour"),
    ],
)
def test_faults_are_named(arguments, reason):
    with pytest.raises(cimflow.Error, match=reason):
        cimflow.time_series(STREET, **arguments)


def test_name_of_two_kinds_needs_its_key():
    with pytest.raises(cimflow.Error, match="two kinds"):
        cimflow.time_series(STREET.edit("generator.mill", name="d1"), readings=WATTS)


def test_readings_in_another_unit_draw_a_warning():
    with pytest.warns(cimflow.NetworkWarning, match="power_unit"):
        cimflow.time_series(STREET, load_power={"d1": [0.3, 0.5]})


@pytest.mark.filterwarnings("error")
def test_only_shapes_that_are_followed_can_be_missed():
    network = street(houses=1).remove("pvsystem.p1").edit("load.d1", schedule=cimflow.Schedule(yearly=DEMAND))
    assert cimflow.time_series(network, load_power=WATTS[["d1"]]).converged.all()
    with pytest.warns(cimflow.NetworkWarning, match=r'give mode="yearly" \(on the command line, --mode yearly\)'):
        cimflow.time_series(network.add(STREET["generator.mill"]).edit("generator.mill", bus="b1"), generator_scale=[1])


# Files

ROWS = [("11:00", "1500.5", "300"), ("12:00", "2500.25", "-400"), ("13:00", "12500.75", "1200")]


def text(header="time,d3,d1", row="2024-03-05 {},{},{}"):
    return "\n".join([header, *(row.format(*cells) for cells in ROWS)]) + "\n"


FORMS = {
    "plain": text().encode(),
    "windows": ("\ufeff" + text().replace("\n", "\r\n") + ",,\r\n").encode(),
    "utf-16 tabs": text().replace(",", "\t").encode("utf-16"),
    "title": ("Zähler,März\n\n" + text()).encode("cp1252"),
    "quoted": text('"time","d3","d1"', '"2024-03-05T{}:00","{}","{}"').encode(),
    "units row": text("time,d3,d1\n-,W,-").encode(),
    "date and time apart": text("date,time,d3,d1", "5 Mar 2024,{},{},{}").encode(),
    "time last": text("d1,d3,time", "{2}, {1}, 2024/03/05 {0}").encode(),
    "numbered rows": text(",time,d3,d1", "0,2024-03-05 {},{},{}").encode(),
    "thousands": text().replace("1500.5", '"1,500.5"').replace("1200", '"1,200"').replace("-4", "\u22124").encode(),
    "german": text("Zeit;d3;d1", "05.03.2024 {};{};{}").replace("00.", "00,").replace("1200", "1.200").encode(),
    "decimal commas": text().replace(",", ";").replace(".", ",").encode(),
    "complex": text(row="2024-03-05 {},({}+0j),{}")
    .replace("1500.5+0", "1500.5+300.1")
    .replace("25+0", "25+500.05")
    .replace("75+0", "75+2500.15")
    .encode(),
}


@pytest.mark.parametrize("form", FORMS)
def test_csv_in_any_usual_form(form, expected, tmp_path):
    (tmp_path / "meters.csv").write_bytes(FORMS[form])
    series = cimflow.time_series(STREET, load_power=tmp_path / "meters.csv", **TIGHT)
    assert_steps(series, expected)
    assert series.index.tolist() == TIMES.tolist()


@pytest.mark.parametrize(
    ("stamps", "first", "step"),
    [
        ("05/03/2024 23:00|05/03/2024 24:00|06/03/2024 01:00", pd.Timestamp("2024-03-05 23:00"), 1),
        ("3/5/2024 11:00 PM|3/6/2024|3/6/2024 1:00 AM", pd.Timestamp("2024-03-05 23:00"), 1),
        ("2024-03-05T23:00Z|2024-03-06T00:30+01:00", pd.Timestamp("2024-03-05 23:00", tz="UTC"), 0.5),
        ("0:30|1:00", pd.Timedelta("30min"), 0.5),
    ],
)
def test_times_in_a_csv(stamps, first, step, tmp_path):
    (tmp_path / "meters.csv").write_text("time,d1\n" + "".join(f"{each},500\n" for each in stamps.split("|")))
    series = cimflow.time_series(STREET, load_power=tmp_path / "meters.csv")
    assert (series.index[0], set(np.diff(series.hours))) == (first, {step})


def test_column_of_hours_sets_the_steps(tmp_path):
    (tmp_path / "meters.csv").write_text("hour,d1\n7.01667,500\n7.03333,500\n7.05,500\n")
    for table in (tmp_path / "meters.csv", pd.read_csv(tmp_path / "meters.csv")):
        assert cimflow.time_series(STREET, load_power=table).hours == pytest.approx(7 + np.arange(1, 4) / 60)


@pytest.mark.parametrize(
    ("content", "reason"),
    [
        (text().replace("-400", ""), 'meters.csv:3: the column "d1" has no reading'),
        (text().replace("-400", "n/a"), 'meters.csv:3: the column "d1" has "n/a", which is not a number'),
        (text().replace("300", "NaN"), 'meters.csv:2: the column "d1" has no finite reading'),
        (text().replace(",-400", ""), "meters.csv:3: the row has 2 cells, and the header 3"),
        (text().replace("2500.25", "2500,25"), "meters.csv:3: the row has 4 cells"),
        (text().replace("\n2024-03-05 13", "\n\n2024-03-05 12"), "meters.csv:5: .* is repeated"),
        (text() + "Total,1,1\n", 'meters.csv:5: "Total" is not a time'),
        (text().replace("2024-03-05", "05/03/2024"), "may have the day or the month first"),
        (text().replace("12:00", "12:00+01:00"), "meters.csv:3: .*only one has an offset"),
        ("time;d1\n2024-03-05 11:00;1.200\n", 'has "1.200", which may have decimals or thousands'),
        ("time;d1\n2024-03-05 11:00;1,5\n2024-03-05 12:00;1.5", "meters.csv:3: .*decimal mark"),
        ("time,meter,kwh\n2024-03-05 11:00,d1,1\n", '"meter", "kwh", which is no load'),
        ("time,d1\n", "has no readings"),
        ("PK\x03\x04\0\0", "not a text file"),
    ],
)
def test_faults_in_a_csv_are_named_with_their_line(content, reason, tmp_path):
    (tmp_path / "meters.csv").write_text(content)
    with pytest.raises(cimflow.Error, match=reason):
        cimflow.time_series(STREET, load_power=tmp_path / "meters.csv", out=tmp_path / "out.csv")
    assert not (tmp_path / "out.csv").exists()


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_file_is_read_in_pieces(suffix, tmp_path, monkeypatch):
    times = pd.date_range("2024-03-20", periods=3000, freq="15min", tz="Europe/London")
    table = pd.DataFrame(np.random.default_rng(2).uniform(0, 3e3, (3000, 3)), times, ["d2", "p1", "mill"])
    monkeypatch.setattr(stepping, "PIECE_VALUES", 2**18)  # 512 steps
    path, whole = tmp_path / f"meters.{suffix}", cimflow.time_series(STREET, readings=table)
    if suffix == "parquet":
        pytest.importorskip("pyarrow")
    table.to_csv(path) if suffix == "csv" else table.to_parquet(path, row_group_size=700)
    monkeypatch.setattr(stepping, "SPAN_VALUES", 1)
    monkeypatch.setattr(parquet, "WINDOW_VALUES", 3500)
    monkeypatch.setattr(parquet, "READ_VALUES", 1500)
    series = cimflow.time_series(STREET, readings=path, threads=2)
    np.testing.assert_array_equal(series.v_pu, whole.v_pu)
    assert (series.index == times).all()
    np.testing.assert_allclose(series.result(2345).v_pu, whole.v_pu[2345], atol=1e-7)


def test_one_column_of_multipliers_serves_all_but_needs_its_header(tmp_path):
    (path := tmp_path / "scale.csv").write_text("factor\n1\n2\n")
    assert_steps(cimflow.time_series(STREET, load_scale=path), cimflow.time_series(STREET, load_scale=[1, 2]).v_pu)
    path.write_text("7\n1\n2\n")
    with pytest.raises(cimflow.Error, match='labelled "7"'):
        cimflow.time_series(STREET, load_scale=path)


def test_faults_in_a_parquet_file(tmp_path):
    pytest.importorskip("pyarrow")
    WATTS.assign(d1=pd.array([1, None, 1], "Int32")).to_parquet(path := tmp_path / "meters.parquet")
    with pytest.raises(cimflow.Error, match='row 1: the column "d1" has no finite reading'):
        cimflow.time_series(STREET, load_power=path)
    path.write_text(text())
    with pytest.raises(cimflow.Error, match="cannot be read as a Parquet file"):
        cimflow.time_series(STREET, load_power=path)
