"""Each known difference is real and draws its warning. A script that just avoids it agrees, and draws none."""

import numpy as np
import pytest
from as_written import AGREEMENT_PU, BUNDLED, cases, changed, gap, in_cimflow, in_opendss, series_of

import cimflow
from cimflow.differences.jumps import _carried_across

# By case: words of its warning, and a small change that avoids the difference.
KNOWN = {
    "capacitor-current-terminal": ("at terminal 1 of transformer.works", "ctratio=1", "ctratio=1 ctphase=max"),
    "controls-see-unsettled-inverters": ("on the way to their curves", "series: duty", "series: daily"),
    "duty-drops-control-mode": ("drops it for controlmode=time", "series: duty", "series: daily"),
    "fixed-vars-under-vlow": ("follow the shape under vlowpu", "vlowpu=0.8", "vlowpu=0.5"),
    "fleet-sees-unsettled-inverters": ("on the way to their curves", "kwtarget=500", "kwtarget=5000"),
    "fuse-would-blow": ("trip and open line.bypass", "ratedcurrent=20", "ratedcurrent=30"),
    "generator-dispatched-holding-voltage": ("stale admittance", "dispvalue=40", "dispvalue=0"),
    "generator-off-keeps-vars": ("go on giving vars", "dispvalue=40", "dispvalue=20"),
    "generator-stale-actual-shape": ("for 1 kW", "! After", "! series: daily 24 3600\n! After"),
    "generator-switch-inverted": ("the wrong way round", "Open Generator.weir 1", "Disable Generator.weir"),
    "geometry-keeps-length": ("keeps the old length", "length=3", "length=3 geometry=pole"),
    "hysteresis-in-company": ("lets go of the vars", "hysteresis_offset=-0.015", "hysteresis_offset=0"),
    "hysteresis-on-a-plateau": ("a steady voltage", "daily 12", "daily 6"),
    "inverter-chatters": ("between %cutin and a higher %cutout", "%cutin=5", "%cutin=15"),
    "pv-cut-out-keeps-vars": ("leaves it at its last vars", "kvar=300", "kvar=300 %pminnovars=1"),
    "pv-passes-var-limit": ("more than its kvarmaxabs", "pmpp=1900", "pmpp=1700"),
    "series-resets-switch": ("closes line.bypass on the Set mode=", "! series: daily 24 3600", ""),
    "shape-just-restarted": ("its shape's unlisted start", "0.00833]", "0.0082]"),
    "shape-edge-drops-vars": ("no vars between the listed hours", "pf=0.85", "pf=1"),
    "storage-efficiency-falls": ("on a falling piece", "%discharge=80", "%discharge=30"),
    "storage-efficiency-of-one-point": ("has a single point", "state=discharging", "state=idling"),
    "storage-idles-at-old-sign": ("idle at its kvarmaxabs", "kvar=20 ", ""),
    "storage-lands-on-reserve": ("lands exactly on its reserve", "%discharge=80", "%discharge=79"),
    "storage-volt-watt-of-available": ("again and again", "pu=1.01", "pu=0.97"),
    "switch-reset-without-normal": ("fails to carry out its action", "lock=yes", "normal=close lock=yes"),
    "two-solutions-at-vminpu": ("second solution", "0.847]", "0.98]"),
    "volt-var-holds-last-vars": ("curtails its watts to fit", "pu=0.905", "pu=0.94"),
    "volt-watt-above-one": ("more than pmpp", "pu=0.98", "pu=1.02"),
    "volt-watt-above-power-limit": ("above %pmpp", "pavailablepu", "pctpmpppu"),
    "volt-watt-below-zero": ("runs on below zero", "pu=1.08", "pu=1.05"),
    "watt-var-slides-back": ("point of its watt-var curve", "kvarmax=250", "kvarmax=900"),
}


def test_each_bundled_case_is_tested_and_in_the_manual():
    manual = (BUNDLED.parent / "docs/differences.md").read_text()
    assert [script.stem for script in cases("differences")] == sorted(KNOWN)
    assert [name for name in KNOWN if f"`{name}`" not in manual] == []


@pytest.mark.parametrize("name", KNOWN)
def test_opendss_does_differ_and_one_warning_says_so(name):
    script = BUNDLED / f"differences/{name}.dss"
    ours, said = in_cimflow(script, series_of(script))
    assert gap(ours, in_opendss(script, series_of(script))) > 10 * AGREEMENT_PU
    (message,) = said
    assert message.startswith(f"{script.name}:")
    assert "known difference" in message
    assert KNOWN[name][0] in message


@pytest.mark.parametrize("name", KNOWN)
def test_a_script_that_avoids_it_agrees_in_silence(name, tmp_path):
    script = changed(BUNDLED / f"differences/{name}.dss", tmp_path, *KNOWN[name][1:])
    ours, said = in_cimflow(script, series_of(script))
    assert gap(ours, in_opendss(script, series_of(script))) < AGREEMENT_PU
    assert said == []


def test_a_simulation_warns_of_a_trip_at_the_solve_that_would_cause_it():
    simulation = cimflow.Simulation(cimflow.read_dss(BUNDLED / "differences/fuse-would-blow.dss"))
    simulation.solve(load_scale=[0.5])
    with pytest.warns(cimflow.NetworkWarning, match="fuse.bypass meets a known difference"):
        simulation.solve(load_scale=[1.0])


def test_a_warning_goes_with_the_element_that_it_is_about(recwarn):
    network = cimflow.read_dss(BUNDLED / "differences/generator-stale-actual-shape.dss")
    cimflow.solve(network.remove("generator.weir"))
    assert len(recwarn) == 0


# The load's law jumps at 0.95 pu. It comes to that limit by small steps, and has two solutions in the last.
NEAR_A_JUMP = """New Circuit.c basekv=11 pu={pu} r1={ohms} x1=({ohms} 4 *) r0={ohms} x0=({ohms} 4 *)
    New LoadShape.work npts=3 interval=1 mult={work}
    New Load.l bus1=sourcebus kv=11 kw=1000 kvar=480 model=4 cvrwatts=1.7 cvrvars=3.7 daily=work
    New LoadShape.plan npts=3 interval=1 mult={plan}
    New Storage.s bus1=sourcebus kv=11 kwrated=900 kwhrated=2000 %stored={stored} %idlingkw=0 dispmode=follow daily=plan
    New LoadShape.signal npts=3 interval=1 mult={signal}
    New Capacitor.c bus1=sourcebus kv=11 kvar=0.01
    New CapControl.c capacitor=c type=follow controlsignal=signal
    Set voltagebases=[11]
    CalcVoltageBases"""
CALM = {"pu": 0.9625, "ohms": 0.5, "work": [0.7, 0.7, 1], "plan": [0, 0, 0], "stored": 50, "signal": [1, 1, 1]}


@pytest.mark.parametrize(
    ("change", "count"),
    [
        ({}, 0),
        ({"plan": [0, 0, -0.001]}, 1),
        ({"plan": [0, 0, 0.5], "stored": 20}, 1),
        ({"signal": [1, 1, 0]}, 1),
        ({"work": [1, 0.7, 0.7]}, 1),
        ({"plan": [0, 0, -0.001], "pu": 0.950125, "ohms": 0.005}, 1),
    ],
    ids=["calm", "storage turns", "storage is refused", "a bank moves", "first step", "a hair apart"],
)
def test_a_jolt_may_send_opendss_to_a_second_solution(change, count, tmp_path):
    (script := tmp_path / "jump.dss").write_text(NEAR_A_JUMP.format(**CALM | change))
    assert sum("second solution" in each for each in in_cimflow(script, ("daily", 3, 3600))[1]) == count


def test_storage_has_the_jump_of_the_power_that_it_is_dispatched_to(tmp_path):
    """Under vminpu, a unit across two phases gives a third of its power. It is written as idle."""
    (script := tmp_path / "jump.dss").write_text("""New Circuit.c basekv=11 pu=0.948 r1=0.5 x1=0.5 r0=0.5 x0=0.5
        New LoadShape.plan npts=2 interval=1 mult=[0 1]
        New Storage.s bus1=sourcebus.1.2 phases=1 conn=delta kv=11 kwrated=400 kwhrated=2000 vminpu=0.95
        ~ dispmode=follow daily=plan
        Set voltagebases=[11]
        CalcVoltageBases""")
    assert sum("second solution" in each for each in in_cimflow(script, ("daily", 2, 3600))[1]) == 1


def test_a_jump_that_is_out_of_reach_hides_no_other():
    """The second branch's jump would push the first away from its limit, but is too far from its own to happen."""
    amperes, margins = np.array([[-0.001, 0.003]], complex), np.array([[0.001, 0.02]])
    crosses, moved = _carried_across(np.ones((2, 2), complex), amperes, np.ones((1, 2), complex), margins)
    assert crosses.tolist() == [[True, False]]
    assert moved[0, 0] == pytest.approx(0.001)
