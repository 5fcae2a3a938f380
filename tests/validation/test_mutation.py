"""Faults are drawn by seed, go into Python and into kernels, and leave no trace."""

import sys
import tomllib

import pytest
from cimflow_validation import cases
from cimflow_validation.mutation import faults
from cimflow_validation.mutation.campaign import Campaign, Verdict
from cimflow_validation.mutation.planting import is_compiled
from cimflow_validation.mutation.reasons import REASONS, stale_entries
from cimflow_validation.mutation.trials import trials_of


@pytest.fixture(scope="module")
def pool():
    return faults.every_fault()


def test_a_seed_draws_the_same_faults_from_every_area_whatever_else_there_is(pool):
    drawn = faults.draw(pool, 300, seed=0)
    assert {fault.area for fault in drawn} == set(faults.AREAS)
    assert len({fault.name for fault in pool}) == len(pool)
    assert faults.draw([*drawn, *pool[::2]], 1, seed=0) == drawn[:1]
    assert len(set(drawn) & set(faults.draw(pool, 300, seed=1))) < 100


def test_each_survivor_is_listed_once_with_a_reason():
    listed = tomllib.loads(REASONS.read_text(encoding="utf-8"))["survivor"]
    assert len({each["fault"] for each in listed if each["reason"]}) == len(listed) > 0


def test_an_entry_is_stale_once_its_fault_is_caught_or_gone(pool):
    caught, survived, untried = pool[:3]
    verdicts = [Verdict(caught, "crashed", "it hangs", 1), Verdict(survived, "survived", "", 1)]
    listed = [caught.name, survived.name, untried.name, "gone.py"]
    assert set(stale_entries(listed, pool, verdicts)) == {caught.name, "gone.py"}


@pytest.mark.skipif(sys.platform != "linux", reason="only a forked worker inherits the references")
@pytest.mark.filterwarnings("ignore")
def test_a_fault_is_caught_by_a_case_that_shows_it_and_survives_the_others(tmp_path):
    named = {fault.before: fault for fault in faults.missed_once()}
    places = "1.0 if gained > 0 else unit.reserve", "flows[name] / 1000.0", "control.inverse_time"
    chosen = [named[words] for words in places]
    trials = list(trials_of(cases.named(["storage-efficiencies"]), tmp_path))
    reserve, energy, delay = Campaign(chosen, trials).verdicts()
    assert list(map(is_compiled, chosen)) == [True, False, True]
    assert (reserve.fate, energy.fate, delay.fate, delay.trials) == ("caught", "caught", "survived", 0)
    assert reserve.evidence.startswith("series/storage-efficiencies, series: fail")
    assert "load_kwh" in energy.evidence
    assert [trial.complaint() for trial in trials] == ["", ""]
