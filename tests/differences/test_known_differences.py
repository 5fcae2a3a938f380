"""Each known difference is real and draws its warning. A script that just avoids it agrees, and draws none."""

import pytest
from as_written import AGREEMENT_PU, BUNDLED, cases, changed, gap, in_cimflow, in_opendss, series_of

import cimflow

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
    "inverter-chatters": ("between %cutin and a higher %cutout", "%cutin=5", "%cutin=15"),
    "pv-cut-out-keeps-vars": ("leaves it at its last vars", "kvar=300", "kvar=300 %pminnovars=1"),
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


@pytest.mark.parametrize(("plan", "count"), [("[-0.001 0]", 1), ("[0 0]", 0)])
def test_storage_that_changes_state_may_send_opendss_to_a_second_solution(plan, count, tmp_path):
    """The load's law jumps at 0.95 pu, and its voltage hardly moves."""
    (script := tmp_path / "jump.dss").write_text(f"""New Circuit.c basekv=11 pu=0.9625 r1=0.5 x1=2 r0=0.5 x0=2
        New Load.l bus1=sourcebus kv=11 kw=1000 kvar=480 model=4 cvrwatts=1.7 cvrvars=3.7
        New LoadShape.plan npts=2 interval=1 mult={plan}
        New Storage.s bus1=sourcebus kv=11 kwrated=900 kwhrated=2000 %stored=50 %idlingkw=0 dispmode=follow daily=plan
        Set voltagebases=[11]
        CalcVoltageBases""")
    assert sum("second solution" in each for each in in_cimflow(script, ("daily", 2, 3600))[1]) == count


def test_two_solutions_that_are_close_together_are_named_too(tmp_path):
    """They are still further apart than the engines may be."""
    script = tmp_path / "jump.dss"
    script.write_text("""New Circuit.c basekv=11 pu=0.950125 r1=0.005 x1=0.02 r0=0.005 x0=0.02
        New Load.l bus1=sourcebus kv=11 kw=1000 kvar=480 model=4 cvrwatts=1.7 cvrvars=3.7
        New LoadShape.plan npts=2 interval=1 mult=[-0.001 0]
        New Storage.s bus1=sourcebus kv=11 kwrated=900 kwhrated=2000 %stored=50 %idlingkw=0 dispmode=follow daily=plan
        Set voltagebases=[11]
        CalcVoltageBases""")
    (message,) = in_cimflow(script, ("daily", 2, 3600))[1]
    assert "second solution" in message
    assert "e-06 pu away" in message or "e-05 pu away" in message
