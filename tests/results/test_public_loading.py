"""Transformers' loading on public feeders, which are not part of the project. CIMFLOW_FEEDERS names their folder."""

import os
from pathlib import Path

import pytest
from cimflow_validation.criteria import TIGHT_TOLERANCE
from cimflow_validation.reference.engine import fresh
from cimflow_validation.reference.staging import stage

import cimflow

FEEDERS = Path(os.environ.get("CIMFLOW_FEEDERS", Path(__file__).parents[3] / "shared" / "feeders"))
SCRIPTS = [
    "EPRITestCircuits/ckt24/master_ckt24.dss",
    "IEEETestCases/37Bus/ieee37.dss",
]


def in_opendss(script, folder):
    """By key, the percent of its normal rating on each element's first terminal."""
    with fresh(stage(script, folder)) as engine:
        engine.read()
        engine.solve(TIGHT_TOLERANCE)
        elements = engine.dss.PDElements
        return dict(zip(map(str.lower, elements.AllNames()), elements.AllPctNorm(False), strict=True))


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", SCRIPTS)
def test_loading_is_opendss_s_on_the_first_winding_and_no_less_on_another(name, tmp_path):
    if not (script := FEEDERS / "opendss" / name).exists():
        pytest.skip(f"{name} is not in CIMFLOW_FEEDERS")
    table = cimflow.solve(cimflow.read_dss(script)).loading.query("winding > 0")
    theirs, is_first = table.element.map(in_opendss(script, tmp_path)), table.winding == 1
    assert is_first.any()
    assert table.loading_pct[is_first].tolist() == pytest.approx(theirs[is_first].tolist(), abs=1e-3)
    assert (table.loading_pct > theirs - 1e-3).all()
