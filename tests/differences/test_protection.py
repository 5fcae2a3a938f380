"""A fuse, recloser or relay draws a warning just where it trips in OpenDSS."""

import numpy as np
import pytest
from as_written import in_cimflow, loaded

import cimflow

FEEDER = """\
Clear
New Circuit.valley bus1=head basekv=11 pu=1.02 r1=0.25 x1=1 r0=0.5 x0=2.2
New LineCode.rabbit nphases=3 r1=0.54 x1=0.38 r0=0.7 x0=1.5 units=km
New Line.trunk bus1=head bus2=mill linecode=rabbit length=5 units=km
New Line.spur bus1=mill bus2=farm linecode=rabbit length=2 units=km
New LoadShape.day npts=4 interval=1 mult=[0.3 0.5 1 0.4]
New Load.mill bus1=mill kv=11 kw=1400 kvar=700 daily=day
New Load.farm bus1=farm.2 phases=1 kv=6.35 kw=200 kvar=60 daily=day
New Generator.weir bus1=farm kv=11 kw=700 pf=0.95
New TCC_Curve.own npts=3 c_array=[1.5 3 10] t_array=[8 1 0.1]
Set VoltageBases=[11]
CalcVoltageBases
"""
BOOSTED = FEEDER.replace("bus1=head bus2=mill", "bus1=boosted bus2=mill").replace(
    "Set Volt",
    """New Transformer.booster buses=[head boosted] kvs=[11 11] kvas=[6000 6000] xhl=0.2 taps=[1 0.9]
New RegControl.booster transformer=booster winding=2 vreg=124 ptratio=52.9
Set Volt""",
)
# Each with a range of one setting, over which it goes from tripping to holding, or back.
DEVICES = {
    "Fuse.it line.trunk ratedcurrent={}": (20, 60),
    "Fuse.it line.trunk 2 fusecurve=own ratedcurrent={}": (20, 80),
    "Recloser.it line.trunk phasetrip={}": (50, 110),
    "Recloser.it line.trunk phasetrip=900 groundfast=a grounddelayed=d groundtrip={}": (10, 60),
    "Recloser.it line.trunk phasetrip=900 phaseinst={}": (50, 110),
    "Recloser.it line.trunk numfast=0 phasedelayed=tlink phasetrip={}": (20, 60),
    "Relay.it line.trunk phasecurve=very_inv phasetrip={}": (50, 100),
    "Relay.it line.trunk delay=0.2 phasetrip=900 groundtrip={}": (10, 60),
    "Relay.it load.mill switchedobj=line.spur phasecurve=definite phasetrip={}": (60, 110),
    "Relay.it line.spur type=voltage overvoltcurve=ov1547 kvbase={}": (9.5, 10.5),
    "Relay.it line.spur 2 type=voltage undervoltcurve=uv1547 kvbase={}": (11.2, 12.6),
    "Relay.it line.spur type=reversepower phaseinst={}": (300, 700),
    "Relay.it line.trunk type=46 46baseamps=100 46%pickup={}": (5, 20),
    "Relay.it line.spur type=47 kvbase=11 47%pickup={}": (0.2, 1.5),
    "Relay.it line.trunk type=distance z1ang=40 z1mag={}": (60, 300),
    "Relay.it line.spur type=distance distreverse=yes z1ang=25 z0ang=25 z0mag=200 z1mag={}": (100, 500),
    "Relay.it line.spur type=doc doc_tiltanglelow=95 doc_tripsettinglow={}": (10, 60),
    "Relay.it line.spur type=doc doc_tripsettinglow=1 doc_tripsettinghigh={}": (10, 60),
    "Relay.it line.spur type=doc doc_tripsettinglow=1 doc_tripsettingmag={}": (10, 60),
    "Relay.it line.spur type=doc doc_tripsettingmag=90 doc_phasecurveinner=own doc_phasetripinner={}": (10, 40),
}


def trips_in_opendss(script, series=None):
    engine = loaded(script)
    engine("BatchEdit Relay..* eventlog=yes")
    if series:
        engine(f"Set Mode={series[0]} Number={series[1]} StepSize={series[2]}")
    engine.Solution.Solve()
    return any("ACTION=OPEN" in event.upper() or "BLOWN" in event.upper() for event in engine.Solution.EventLog())


def warned(script, series=None):
    return [message for message in in_cimflow(script, series)[1] if "trip" in message]


def saved(folder, text):
    (script := folder / "protected.dss").write_text(text + "\n")
    return script


@pytest.mark.parametrize("device", DEVICES)
def test_a_snapshot_warns_just_where_opendss_trips_and_so_does_the_written_script(device, tmp_path):
    outcomes = set()
    for setting in np.linspace(*DEVICES[device], 7):
        script = saved(tmp_path, f"{FEEDER}New {device.format(setting)}")
        cimflow.write_dss(cimflow.read_dss(script), written := tmp_path / "written.dss")
        trips = trips_in_opendss(script)
        assert (bool(warned(script)), bool(warned(written)), trips_in_opendss(written)) == (trips,) * 3, setting
        outcomes.add(trips)
    assert outcomes == {True, False}


@pytest.mark.parametrize(
    "calming", ["Set controlmode=off", "Set controlmode=time", "Disable Fuse.it", "Open Line.spur 1"]
)
def test_a_device_that_cannot_act_draws_no_warning(calming, tmp_path):
    script = saved(tmp_path, f"{FEEDER}New Fuse.it line.trunk switchedobj=line.spur ratedcurrent=5\n{calming}")
    assert not trips_in_opendss(script)
    assert warned(script) == []


@pytest.mark.parametrize(("breaker_seconds", "trips"), [(0, True), (20, False)])
def test_a_relay_that_is_quicker_than_a_regulator_trips_on_the_first_solution(breaker_seconds, trips, tmp_path):
    relay = f"New Relay.it line.spur type=voltage undervoltcurve=uv1547 kvbase=11.4 breakertime={breaker_seconds}"
    script = saved(tmp_path, BOOSTED + relay)
    assert (trips_in_opendss(script), bool(warned(script))) == (trips, trips)


@pytest.mark.parametrize("series", [("daily", 2, 3600), ("daily", 4, 3600), ("duty", 900, 10)], ids=str)
@pytest.mark.parametrize(
    "device", ["Fuse.it line.trunk ratedcurrent=33", "Relay.it line.trunk delay=5000 phasetrip=66"]
)
def test_a_series_warns_just_where_opendss_trips(device, series, tmp_path):
    script = saved(tmp_path, f"{FEEDER}New {device}" + " groundtrip=900" * ("Relay" in device))
    assert bool(warned(script, series)) == trips_in_opendss(script, series)


def test_the_warning_names_the_device_its_line_and_what_it_opens(tmp_path):
    (message,) = warned(saved(tmp_path, f"{FEEDER}New Fuse.it line.trunk ratedcurrent=5"))
    assert message.startswith("protected.dss:13: fuse.it meets a known difference")
    assert "line.trunk" in message
