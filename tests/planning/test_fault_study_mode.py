import numpy as np
import pandas as pd
import pytest
from planning_cases import BUNDLED, FOUR_WIRE, IEEE13, opendss

import cimflow

STUDY = ["solve", "solve mode=faultstudy"]


def run(case, statements, folder):
    script = folder / "study.dss"
    script.write_text("\n".join([(BUNDLED / f"{case}.dss").read_text(), *statements]))
    return cimflow.run_dss(script, folder / "out")


@pytest.mark.parametrize("case", [IEEE13, FOUR_WIRE, "models/regulator-cascade", "models/transformer-centre-tap"])
def test_the_export_is_that_of_opendss(case, tmp_path):
    run(case, [*STUDY, "export faultstudy"], tmp_path)
    (ours,), theirs = (tmp_path / "out").glob("*_EXP_FAULTS.csv"), tmp_path / "theirs.csv"
    with opendss(case, tmp_path) as engine:
        engine.read()
        engine.configure(1e-10)
        for statement in [*STUDY, f'export faultstudy "{theirs}"']:
            engine.dss.Text.Command(statement)
    found, expected = (pd.read_csv(path, dtype={"Bus": str}) for path in (ours, theirs))
    assert list(found) == list(expected)
    assert found.Bus.tolist() == expected.Bus.str.strip().tolist()
    np.testing.assert_allclose(found.iloc[:, 1:], expected.iloc[:, 1:], rtol=1e-6, atol=0.006)  # it has two decimals


def test_the_study_disables_the_faults_of_the_script(tmp_path):
    network = run("models/fault", STUDY, tmp_path).result.network
    assert {element.kind for element in network.out_of_service} == {"fault"}
    assert "fault" not in {element.kind for element in network}


def test_an_export_with_no_study_is_skipped(tmp_path):
    with pytest.warns(cimflow.ScriptWarning, match="no fault study"):
        run(IEEE13, ["solve", "export faultstudy"], tmp_path)
