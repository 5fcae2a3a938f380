"""The 24 scripts of the published table, beside OpenDSS's time from file to voltages.

Each engine's figure is its geometric mean over the scripts, so the ratio is the geometric mean of theirs.
"""

from statistics import geometric_mean

from cimflow_validation import cases
from cimflow_validation.comparison.timing import time_cimflow, time_opendss
from cimflow_validation.comparison.voltages import VoltageErrors
from cimflow_validation.criteria import AGREEMENT_PU
from cimflow_validation.reference.snapshot import solve_snapshot
from cimflow_validation.reference.staging import stage


def means(runs):
    return {
        "build, solve and post": geometric_mean(stages.build + stages.solve + stages.post for stages, _ in runs),
        "with reading": geometric_mean(sum(stages) for stages, _ in runs),
    }


def test_published_table(race, tmp_path_factory):
    scripts = [case.source for case in cases.bundled() if case.group == "report"]
    staged = [stage(script, tmp_path_factory.mktemp("staged")) for script in scripts]
    runs = race(
        lambda: [time_cimflow(script) for script in scripts],
        lambda: geometric_mean(sum(time_opendss(each)) for each in staged),
        parts=means,
        parts_only=True,
    )
    assert len(runs) == 24
    for (_, result), each in zip(runs, staged, strict=True):
        assert VoltageErrors(result.voltages, solve_snapshot(each).nodes).complaints(AGREEMENT_PU) == []
