"""What OpenDSS carries from one statement or step to the next, and cimflow follows."""

import pytest
from as_written import AGREEMENT_PU, BUNDLED, cases, changed, gap, in_cimflow, in_opendss, series_of

import cimflow

HABITS = cases("habits")
SURPRISES = {
    "reset-closes-switch": "swtcontrol.bypass closes line.bypass again, because Reset",
    "mode-cancels-switch-action": "swtcontrol.bypass closes line.bypass again, because mode=snapshot",
    "mode-restores-fuse": "fuse.bypass opens line.bypass again",
    "mode-restores-breakers": "recloser.bypass opens line.bypass again",
    "storage-made-in-daily-mode": "storage.depot is charging",
    "floating-bank-opened-then-closed": "may close capacitor.mill although it is opened",
    "fleet-restarts-late": "the units' output follows a step late",
    "generator-without-pv-factor": "has pvfactor=0",
    "capacitor-opened-then-closed": "may close capacitor.mill although it is opened",
    "duty-mode-brings-time-control": "mode=duty brings controlmode=time",
    "source-keeps-first-daily-shape": "keeps its earlier daily shape early",
}
LATE_FREQUENCY = """\
Clear
New Circuit.lane basekv=11
New LineCode.cable nphases=1 rmatrix=[0.3] xmatrix=[0.1] cmatrix=[400] units=km
New LineCode.imported nphases=1 rmatrix=[0.3] xmatrix=[0.4] units=km basefreq=60
New Line.cable bus1=sourcebus.1 bus2=joint.1 linecode=cable length=9
New Line.span bus1=joint.1 bus2=farm.1 linecode=imported length=9
New Capacitor.farm bus1=farm.1 phases=1 kv=6.35 cuf=8
Set DefaultBaseFrequency=50
New Load.farm bus1=farm.1 phases=1 kv=6.35 kw=200
Set VoltageBases=[11]
CalcVoltageBases
"""


@pytest.mark.parametrize("script", HABITS, ids=lambda script: script.stem)
def test_a_habit_is_followed_with_a_warning_only_where_it_surprises(script):
    ours, said = in_cimflow(script, series_of(script))
    assert gap(ours, in_opendss(script, series_of(script))) < AGREEMENT_PU
    assert SURPRISES[script.stem] in said[0] if script.stem in SURPRISES else said == []


@pytest.mark.filterwarnings("ignore::cimflow.ScriptWarning")
@pytest.mark.parametrize("script", HABITS, ids=lambda script: script.stem)
def test_a_written_script_keeps_the_habit_s_answer(script, tmp_path):
    cimflow.write_dss(cimflow.read_dss(script), written := tmp_path / "written.dss")
    series = series_of(script)
    expected = in_opendss(script, series)
    assert gap(in_opendss(written, series), expected) < AGREEMENT_PU
    assert gap(in_cimflow(written, series)[0], expected) < AGREEMENT_PU


def test_a_reset_that_moves_nothing_draws_no_warning(tmp_path):
    script = changed(BUNDLED / "habits/reset-closes-switch.dss", tmp_path, "Open Line.bypass 1\n", "")
    assert in_cimflow(script)[1] == []


@pytest.mark.parametrize("option", ["DefaultBaseFrequency", "BaseFrequency"])
def test_a_late_base_frequency_gives_opendss_s_second_run(option, tmp_path):
    (script := tmp_path / "late.dss").write_text(LATE_FREQUENCY)
    theirs = in_opendss(script, readings=2)
    ours, said = in_cimflow(changed(script, tmp_path, "DefaultBaseFrequency", option))
    assert gap(ours, theirs) < AGREEMENT_PU
    assert len(said) == 1
    assert said[0].startswith('late.dss:8: the base frequency comes after "New Circuit"')


def test_a_late_base_frequency_that_the_source_has_already_gives_opendss_s_first_run(tmp_path):
    (script := tmp_path / "late.dss").write_text(LATE_FREQUENCY.replace("basekv=11", "basekv=11 frequency=50"))
    ours, said = in_cimflow(script)
    assert gap(ours, in_opendss(script)) < AGREEMENT_PU
    assert "has its reactances at 60 Hz" in said[0]


@pytest.mark.filterwarnings("ignore::cimflow.ScriptWarning")
def test_a_base_frequency_that_keeps_changing_is_refused(tmp_path):
    (script := tmp_path / "late.dss").write_text(LATE_FREQUENCY + "Set DefaultBaseFrequency=60")
    with pytest.raises(cimflow.ScriptError, match="keeps changing"):
        cimflow.read_dss(script)


@pytest.mark.parametrize(
    ("case", "ending", "words"),
    [
        ("habits/watt-var-of-cut-out-system", "Solve\nDisable InvControl.farm", "keep what invcontrol.farm gave them"),
        ("differences/pv-cut-out-keeps-vars", "PVSystem.farm.irradiance=0.05", "leaves it at its last vars"),
        (
            "habits/generator-without-pv-factor",
            "Generator.weir.model=1\nNew Fuse.weir generator.weir ratedcurrent=900",
            "a mere admittance",
        ),
        (
            "habits/generator-without-pv-factor",
            "Generator.weir.model=1 usefuel=yes fuelkwh=9\nSolve\nSample",
            "keep the fuel",
        ),
        (
            "habits/watt-var-of-cut-out-system",
            "New Fault.tree bus1=mill r=50 ontime=10\nSet controlmode=time sec=20",
            "may apply or clear it",
        ),
    ],
)
def test_what_earlier_statements_leave_behind_in_opendss_draws_a_warning(case, ending, words, tmp_path):
    script = changed(BUNDLED / f"{case}.dss", tmp_path, "CalcVoltageBases", f"CalcVoltageBases\n{ending}")
    ours, said = in_cimflow(script)
    assert gap(ours, in_opendss(script)) > 10 * AGREEMENT_PU
    assert len(said) == 1
    assert words in said[0]
