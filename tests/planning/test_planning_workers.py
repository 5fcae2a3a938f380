"""The same answer, to the last bit, on any number of threads."""

import pytest
from planning_cases import IEEE123, read

import cimflow
from cimflow.studies.planning import contingencies, hosting

STUDIES = [cimflow.hosting_capacity, cimflow.contingencies]


@pytest.fixture(autouse=True)
def small_pieces(monkeypatch):
    monkeypatch.setattr(hosting, "BUSES_IN_A_PIECE", 32)
    monkeypatch.setattr(contingencies, "CHUNK_VALUES", 0)


@pytest.mark.parametrize("study", STUDIES)
def test_threads_change_nothing(study):
    network = read(IEEE123)
    assert study(network, threads=3).equals(study(network, threads=1))
