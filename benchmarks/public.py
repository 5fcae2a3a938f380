"""Public feeders, which are not part of the project: in the folder CIMFLOW_FEEDERS, or fetched by `nox -s public`."""

import os
from pathlib import Path

import pytest
from cimflow_validation.cases.fetching import cached_folder

BESIDE = Path(__file__).parents[2] / "shared" / "feeders"
FOLDER = Path(os.environ.get("CIMFLOW_FEEDERS", BESIDE if BESIDE.is_dir() else cached_folder()))
SCRIPTS = {
    "ieee13": "opendss/IEEETestCases/13Bus/IEEE13Nodeckt.dss",
    "ieee123": "opendss/IEEETestCases/123Bus/IEEE123Master.dss",
    "ieee8500": "opendss/IEEETestCases/8500-Node/Master.dss",
    "european_lv": "opendss/IEEETestCases/LVTestCase/Master.dss",
    "meshed_lv": "opendss/IEEETestCases/LVTestCaseNorthAmerican/Master.dss",
    "neutral_to_earth": "opendss/IEEETestCases/NEVTestCase/NEVMASTER.DSS",
    "ckt5": "opendss/EPRITestCircuits/ckt5/Master_ckt5.dss",
    "ckt24": "opendss/EPRITestCircuits/ckt24/master_ckt24.dss",
}


def public_script(name: str) -> Path:
    if not (FOLDER / SCRIPTS[name]).exists():
        pytest.skip(f"{SCRIPTS[name]} is not in CIMFLOW_FEEDERS")
    return FOLDER / SCRIPTS[name]
