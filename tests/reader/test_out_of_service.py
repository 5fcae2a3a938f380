"""What a script disables stays in the network, out of service, and changes nothing else."""

import pytest
from msgspec.structs import replace
from reader_support import FEEDER, in_opendss, read, volts

import cimflow

pytestmark = pytest.mark.filterwarnings("error")

EQUIPMENT = """\
New Line.tie bus1=town bus2=far length=1
New Transformer.boost buses=[town boosted] kvas=[5000 5000] xhl=1
New RegControl.boost transformer=boost winding=2 vreg=124
New Capacitor.bank bus1=town kvar=300
New CapControl.bank capacitor=bank element=line.trunk type=voltage onsetting=110 offsetting=112
New Load.mill bus1=town kw=200
New Generator.hydro bus1=town kw=100
New PVSystem.east bus1=town
New PVSystem.west bus1=town
New XYCurve.droop npts=2 xarray=[0.9 1.1] yarray=[1 -1]
New InvControl.roofs derlist=[pvsystem.east pvsystem.west] mode=voltvar vvc_curve1=droop
~ varchangetolerance=1e-9 voltagechangetolerance=1e-9 deltaq_factor=0.5
"""
CHOICES = [
    "line.tie",
    "transformer.boost",
    "regcontrol.boost",
    "capacitor.bank",
    "capcontrol.bank",
    "load.mill",
    "generator.hydro",
    "pvsystem.east",
    "pvsystem.east pvsystem.west",
    "invcontrol.roofs",
]
WIRES = """\
New WireData.w rac=0.3 runits=km gmrac=0.5 radius=0.7 radunits=cm gmrunits=cm
New LineGeometry.pole nconds=1 nphases=1 cond=1 wire=w x=0 h=10 units=m
"""


def disabled(folder, keys):
    return read(folder, FEEDER + EQUIPMENT + "".join(f"Disable {key}\n" for key in keys.split()))


def described(elements):
    return [repr(replace(element, origin="")) for element in elements]


@pytest.mark.parametrize("keys", CHOICES)
def test_disabled_element_differs_in_service_alone(keys, tmp_path):
    whole, network = disabled(tmp_path, ""), disabled(tmp_path, keys)
    expected = [replace(each, in_service=each.key not in keys.split()) for each in whole]
    assert described(network._every) == described(expected)
    assert not {element.key for element in network} & set(keys.split())


def test_edits_after_disable_count_and_enable_undoes_it(tmp_path):
    script = f"{FEEDER}New Load.mill bus1=town enabled=no\nEdit Load.mill kw=70 pf=1\n"
    assert (mill := read(tmp_path, script)["load.mill"]).power == 70e3
    assert not mill.in_service
    assert read(tmp_path, f"{script}Enable Load.mill")["load.mill"] == replace(mill, in_service=True)


def test_disabled_element_draws_no_warning_and_bars_no_series(tmp_path):
    network = read(tmp_path, f"{FEEDER}New Generator.g bus1=town kv=7.2 phases=1 usefuel=yes enabled=no")
    assert not network["generator.g"].in_service
    assert network.options.snapshot_only == ()


def test_what_cannot_be_built_is_dropped_with_its_controls(tmp_path):
    broken = "Edit Transformer.boost kvs=[0 0] enabled=no\nEdit PVSystem.east model=3 enabled=no"
    network = read(tmp_path, FEEDER + EQUIPMENT + broken)
    assert not {"transformer.boost", "regcontrol.boost", "pvsystem.east"} & {each.key for each in network._every}
    assert network["invcontrol.roofs"].inverters == ("pvsystem.west",)


def test_disabled_element_sets_neither_earth_model_nor_node_order(tmp_path):
    spare = "New Line.spare bus1=town.1 bus2=end.3 geometry=pole earthmodel=carson enabled=no\n"
    rest = """New Line.spur bus1=town.1 bus2=end.1 geometry=pole
        New Capacitor.c bus1=end.1 phases=1 kv=7.2
        MakeBusList
        New CapControl.c capacitor=c element=line.spur voltoverride=yes vbus=end"""
    assert described(read(tmp_path, FEEDER + WIRES + spare + rest)) == described(read(tmp_path, FEEDER + WIRES + rest))


@pytest.mark.parametrize("keys", CHOICES)
def test_written_script_keeps_it_out_of_service(keys, tmp_path):
    network, written = disabled(tmp_path, keys), tmp_path / "written.dss"
    cimflow.write_dss(network, written)
    again = cimflow.read_dss(written)
    assert [each.key for each in again._every] == [each.key for each in network._every]
    assert not any(again[key].in_service for key in keys.split())
    assert again["invcontrol.roofs"].inverters == ("pvsystem.east", "pvsystem.west")
    assert volts(again) == pytest.approx(volts(network), rel=1e-9)

    written.write_text(written.read_text() + "set controlmode=off\n")
    reference = in_opendss(written, tmp_path / "opendss")
    expected = dict(zip(reference.names, reference.volts, strict=True))
    assert volts(again.with_options(control_mode="off")) == pytest.approx(expected, rel=1e-8)


def test_disabled_element_that_a_script_cannot_express_is_left_out_with_a_warning(tmp_path):
    odd = cimflow.Load("odd", "a.b", 1e3, 400.0, in_service=False)
    with pytest.warns(cimflow.NetworkWarning, match="lacks this: The bus .a.b. cannot be written"):
        cimflow.write_dss(read(tmp_path, FEEDER).add(odd), tmp_path / "written.dss")
    assert "odd" not in (tmp_path / "written.dss").read_text()
