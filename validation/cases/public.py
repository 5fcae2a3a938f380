"""Other people's scripts: where each is published, and where it lies in a folder of feeders."""

from pathlib import Path
from typing import NamedTuple

from ..errors import BadInput
from .finding import Case, circuits
from .published import PUBLISHED

ORIGINALS_GROUP = "published scripts"
REAL_GROUPS = {"IEEE": "IEEE test feeders", "EPRI": "EPRI's utility circuits", "SMART-DS": "SMART-DS feeders"}
EXAMPLES_GROUP = "OpenDSS examples"
FOLDERS = {  # a case is named by its path from that of its group
    ORIGINALS_GROUP: "report",
    "IEEE": "opendss/IEEETestCases",
    "EPRI": "opendss/EPRITestCircuits",
    "SMART-DS": "smart-ds",
    EXAMPLES_GROUP: "opendss/Examples",
}


class Repository(NamedTuple):
    url: str
    commit: str
    credit: str
    parts: dict[
        str, str
    ]  # the files and folders that are taken: from a path in the repository to one among the feeders


_IEEE = (
    "4Bus-DY-Bal 4Bus-GrdYD-Bal 4Bus-OYOD-Bal 4Bus-OYOD-UnBal 4Bus-YD-Bal 4Bus-YY-Bal 4Bus-YYD 13Bus 34Bus 37Bus 123Bus"
)
_MORE_IEEE = "8500-Node LVTestCase LVTestCaseNorthAmerican NEVTestCase LineCodes IEEELineCodes.DSS"
_OPENDSS = [
    *(f"IEEETestCases/{name}" for name in (*_IEEE.split(), "IEEE 30 Bus", *_MORE_IEEE.split())),
    *(f"EPRITestCircuits/{name}" for name in ("ckt5", "ckt7", "ckt24", "epri_dpv/J1")),
    *(f"Examples/{name}" for name in ("InverterModels", "StorageTechNote")),
]
_SMART_DS = ("substations/p1uhs21_1247", "substations/p1uhs23_1247", "profiles", "pv-profiles")

REPOSITORIES = (
    Repository(
        "https://github.com/dss-extensions/electricdss-tst",
        "3b208397160213cae4a9e2d0a7d1aa3528ce26e1",
        "The IEEE test feeders, EPRI's circuits and OpenDSS's examples: the Electric Power Research Institute and the "
        "DSS-Extensions contributors, under a BSD licence",
        {f"Version8/Distrib/{path}": f"opendss/{path}" for path in _OPENDSS} | {"License.txt": "opendss/License.txt"},
    ),
    Repository(
        "https://github.com/NREL/disco",
        "041b7177d318ff90e48d2d7873c17a94c3cf662a",
        "The SMART-DS feeders, which are realistic and synthetic: the Alliance for Sustainable Energy (NREL), under a "
        "BSD licence",
        {f"tests/data/smart-ds/{path}": f"smart-ds/{path}" for path in _SMART_DS}
        | {"tests/data/upgrade-models/sb10_p7uhs7_1247_trans_301/p7udt173/OpenDSS": "smart-ds/p7udt173"}
        | {"LICENSE": "smart-ds/LICENSE"},
    ),
    Repository(
        "https://github.com/lanl-ansi/PowerModelsDistribution.jl",
        "e59d21a854ad96e694aabae0384aec1e05a48659",
        "The unit cases of the published table: Triad National Security (Los Alamos), under a BSD licence",
        {
            f"test/data/en_validation_case_data/{stem}.dss": f"report/{stem}.dss"
            for stem in PUBLISHED
            if not stem.startswith("ieee")
        }
        | {"LICENSE.md": "report/LICENSE-unit-cases.md"},
    ),
    Repository(
        "https://github.com/sanderclaeys/DistributionTestCases.jl",
        "d7177256cfac4925a7b97223a167fba654cffe6f",
        "The IEEE 13, 34 and 123 of the published table: Sander Claeys, with no licence stated",
        {f"src/data/ieee{size}/ieee{size}_pmd.dss": f"report/ieee{size}_pmd.dss" for size in (13, 34, 123)},
    ),
)


def public_cases(folder: Path) -> tuple[list[Case], list[str]]:
    """Every script that makes a circuit, in the parts that the folder has; and the parts that it lacks."""
    parts = [path for repository in REPOSITORIES for path in repository.parts.values()]
    cases = []
    for group, home in FOLDERS.items():
        own = [folder / path for path in parts if Path(path).is_relative_to(home)]
        scripts = circuits(script for path in own for script in (path, *path.rglob("*")))
        cases += [Case(each.relative_to(folder / home).as_posix(), group, each.absolute()) for each in scripts]
    if not cases:
        raise BadInput(f"{folder} has none of the public scripts. They belong in {', '.join(FOLDERS.values())}.")
    return cases, [path for path in parts if not (folder / path).exists()]
