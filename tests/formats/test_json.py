"""A network survives being saved as JSON, and a bad file is refused with the path to its bad value."""

import json
import math
import warnings
from importlib.resources import files
from pathlib import Path

import msgspec
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cimflow
from cimflow.formats.json import reading
from cimflow.formats.json.layout import KINDS
from cimflow.formats.json.schema import schema

PUBLISHED_SCHEMA = Path(__file__).parents[2] / "docs" / "network.schema.json"
VERSION_1 = Path(__file__).with_name("version-1.json")  # never to be written again: later releases must open it
CASES = Path(str(files("cimflow_validation.testcases")))


def street():
    """What version-1.json holds."""
    cable, twin = (cimflow.LineCode(np.eye(4) * (3e-4 + 1e-4j), name="cable") for _ in range(2))
    day, hours = (cimflow.Schedule(cimflow.Shape(np.array([0.5, 1.0, 0.25]), 28800, name="day")) for _ in range(2))
    windings = [cimflow.Winding(11e3, 250e3, "delta"), cimflow.Winding(400, 250e3, tap=1.025)]
    law = cimflow.Curve((0.9, 1.1), (1, -1))
    return cimflow.Network(
        [
            cimflow.Source("grid", "high", 11e3, impedance=0.1 + 1j),
            cimflow.Transformer("kiosk", ("high", "low"), windings, (0.04,)),
            cimflow.Regulator("kiosk", "transformer.kiosk", 2, cimflow.Setpoint(120, 4, 1 + 2j), pt_ratio=2),
            cimflow.Line("main", "low", "café", cable, 200, (1, 2, 3, 0), (1, 2, 3, 4)),
            cimflow.Line("spare", "low", "café", twin, 90, (1, 2, 3, 0), (1, 2, 3, 4), in_service=False),
            cimflow.Load("house", "café", 8e3 + 2e3j, 230, (1, 4), schedule=day),
            cimflow.Load("shop", "café", 5e3, 400, model="current", schedule=hours),
            cimflow.PVSystem("roof", "café", 5e3, 230, (2, 4), rating=6e3),
            cimflow.InverterControl("law", ["pvsystem.roof"], law, watch=[cimflow.Probe("café", (2, 4), 230)]),
            cimflow.IdealTransformer("bell", "café", "porch", 10, in_service=False),
        ],
        name="street",
        frequency=50,
        voltage_bases=(11e3, 400),
        coordinates={"low": (0, 0), "café": (200, 0.5)},
    )


def plain(value, seen):
    """A value as nested lists, with the order in which each shape and line code was first met."""
    if isinstance(value, cimflow.Network):
        return plain([*value._every, value.options], seen)
    if isinstance(value, msgspec.Struct):
        if not value.__struct_config__.eq and id(value) in seen:
            return seen[id(value)]
        seen.setdefault(None if value.__struct_config__.eq else id(value), len(seen))
        return [type(value), *plain(msgspec.structs.astuple(value), seen)]
    return [plain(each, seen) for each in value] if isinstance(value, tuple | list | np.ndarray) else value


def assert_same(one, other):
    assert plain(one, {}) == plain(other, {})


def saved(network, folder):
    cimflow.write_json(network, folder / "network.json")
    return folder / "network.json"


@pytest.mark.parametrize("group", sorted({script.parent.name for script in CASES.glob("*/*.dss")}))
def test_every_field_of_every_bundled_case_survives(group, tmp_path):
    for script in sorted((CASES / group).glob("*.dss")):
        with warnings.catch_warnings(action="ignore"):
            network = cimflow.read_dss(script)
        assert_same(cimflow.read_json(saved(network, tmp_path)), network)


def test_file_of_version_1_opens_and_gives_the_same_day():
    network = cimflow.read_json(VERSION_1)
    assert_same(network, street())
    assert np.array_equal(cimflow.time_series(network).v_pu, cimflow.time_series(street()).v_pu)


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.complex_numbers(allow_nan=False, allow_infinity=False), st.text('aZ9 .#"\\\nß€😀', min_size=1))
def test_any_number_and_name_survive(tmp_path_factory, power, name):
    network = cimflow.Network([cimflow.Load(name, name, power, 230)], coordinates={name: (power.real, power.imag)})
    assert_same(cimflow.read_json(saved(network, tmp_path_factory.getbasetemp())), network)


def test_shapes_of_one_name_stay_apart(tmp_path):
    shapes = [cimflow.Shape([level], name=name) for level, name in enumerate(["a", "a#3", "a", "", ""])]
    loads = [cimflow.Load(f"l{at}", "b", 1, 230, schedule=cimflow.Schedule(shape)) for at, shape in enumerate(shapes)]
    assert_same(cimflow.read_json(saved(cimflow.Network(loads), tmp_path)), cimflow.Network(loads))


def test_every_public_element_has_a_kind_in_the_file():
    public = [getattr(cimflow, name) for name in cimflow.__all__]
    assert {cls for cls in public if hasattr(cls, "kind")} <= set(KINDS.values())


def test_published_schema_is_current():
    assert json.loads(PUBLISHED_SCHEMA.read_text(encoding="utf-8")) == json.loads(schema()), "Run `nox -s schema`."


def test_schema_takes_what_is_written_and_no_other_field(tmp_path):
    validator = pytest.importorskip("jsonschema").Draft202012Validator(json.loads(schema()))
    validator.check_schema(validator.schema)
    document = json.loads(saved(street(), tmp_path).read_bytes())
    validator.validate(document)
    document["elements"][5]["kw"] = 8
    assert not validator.is_valid(document)


class Own(cimflow.Load, frozen=True):
    pass


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda network: network.edit("invcontrol.law", function=np.sin), "function .* of invcontrol.law"),
        (lambda network: network.add(Own("own", "low", 1, 230)), "Own of your own .* at load.own"),
    ],
)
def test_code_is_not_saved(change, cause, tmp_path):
    with pytest.raises(cimflow.Error, match=cause):
        saved(change(street()), tmp_path)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("path", "value", "cause"),
    [
        ("version", 2, "version 2, from a newer cimflow"),
        ("version", "1", "got `str` - at `$.version`"),
        ("format", "other", "not a network's file"),
        ("elements 5 power re", "8 kW", "got `str` - at `$.elements[5].power.re`"),
        ("elements 5 power im", math.nan, "not a finite number - at `$.elements[5].power`"),
        ("elements 5 voltag", 230, 'at `$.elements[5]`. Did you mean "voltage"? The fields are name, bus, power'),
        ("elements 5 kind", "lode", 'at `$.elements[5].kind`. Did you mean "load"?'),
        ("elements 5 model", "pq", "at `$.elements[5].model`"),
        ("elements 5 name", "SHOP", "more than one load.shop"),
        ("elements 5 schedule daily", "dya", 'Did you mean "day"? - at `$.elements[5].schedule.daily`'),
        ("elements 1 phases", 10**30, "past the limit of 10,000,000 - at `$.elements[1].phases`"),
        ("elements 3 length", -1, "must be positive - at `$.elements[3]`"),
        ("elements 3 nodes1", [1, 2], "must be 2 by 2 - at `$.elements[3]`"),
        ("elements 1 windings 1 tap", 0, "must be positive - at `$.elements[1].windings[1]`"),
        ("elements 2 transformer", "transformer.gone", 'refers to "transformer.gone"'),
        ("shapes day values", [1, math.inf], 'at `$.shapes["day"].values`'),
        ("shapes day values", [], 'at `$.shapes["day"]`'),
        ("shapes day values", None, "got `null` - at `$.shapes[...].values`"),
        ("options frequncy", 50, 'at `$.options`. Did you mean "frequency"?'),
    ],
)
def test_bad_value_is_named_by_its_path(path, value, cause, tmp_path):
    document = holder = json.loads(VERSION_1.read_bytes())
    *steps, last = (int(step) if step.isdigit() else step for step in path.split())
    for step in steps:
        holder = holder[step]
    holder[last] = value
    (tmp_path / "bad.json").write_text(json.dumps(document))
    with pytest.raises(cimflow.Error, match=r"bad\.json: ") as raised:
        cimflow.read_json(tmp_path / "bad.json")
    assert cause in str(raised.value)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda text: text[:200].encode(), "not JSON.* line 8"),
        (lambda text: b"", "not JSON"),
        (lambda text: b"[]", "not a network's file"),
        (lambda text: b"[" * 100_000, "nested too deeply"),
        (lambda text: text.encode("cp1252"), "Line 8 is not valid UTF-8"),
        (lambda text: text.replace('"length":200', '"length":2,"length":200').encode(), '"main" has "length" twice'),
    ],
)
def test_bad_text_is_refused(spoil, cause, tmp_path):
    (tmp_path / "bad.json").write_bytes(spoil(VERSION_1.read_text(encoding="utf-8")))
    with pytest.raises(cimflow.Error, match=cause):
        cimflow.read_json(tmp_path / "bad.json")


def test_folder_and_file_past_the_limit_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(reading, "MAX_BYTES", 100)
    for path, cause in ((tmp_path, "a folder"), (VERSION_1, "limit of 100 bytes")):
        with pytest.raises(cimflow.Error, match=cause):
            cimflow.read_json(path)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_file_edited_on_windows_with_capitals_is_the_same(encoding, tmp_path):
    text = VERSION_1.read_text(encoding="utf-8").replace("café", "Café").replace("pvsystem.roof", "PVSystem.Roof")
    (tmp_path / "edited.json").write_text(text, encoding, newline="\r\n")
    assert_same(cimflow.read_json(tmp_path / "edited.json"), street())
