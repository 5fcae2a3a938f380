"""A year of ckt5 with its meter and monitors, from the script to the exported files. Each engine has one thread."""

from time import perf_counter

from cimflow_validation.comparison.exports import export_complaints
from cimflow_validation.criteria import DEFAULT_TOLERANCE, SERIES_AGREEMENT_PU
from cimflow_validation.reference.as_written import WITNESS, Prepared, usual_name
from cimflow_validation.reference.engine import fresh
from cimflow_validation.reference.staging import Staged
from public import public_script

import cimflow

YEAR = """
New Monitor.substation Transformer.MDV_SUB_1 terminal=2 mode=1
New Monitor.head Line.MDV201_connector terminal=1 mode=0 residual=yes
New Monitor.head_power Line.MDV201_connector terminal=1 mode=1 ppolar=no
Solve mode=yearly number=8760
Export monitors all
Export meters
"""


def test_year_as_written(race, tmp_path_factory):
    source, theirs, ours = map(tmp_path_factory.mktemp, ("source", "staged", "out"))
    script = source / "year.dss"
    script.write_text(f'Redirect "{public_script("ckt5")}"\n{YEAR}')
    prepared = Prepared(script, theirs, DEFAULT_TOLERANCE).lines
    lines, origins = zip(*(each for each in prepared if WITNESS not in each[0]), strict=True)
    staged = Staged(theirs / "staged.dss", list(origins))
    staged.script.write_text("\n".join(lines))

    def opendss():
        for earlier in theirs.glob("*.csv"):
            earlier.unlink()
        with fresh(staged) as engine:
            start = perf_counter()
            engine.read()
            return perf_counter() - start

    race(lambda: cimflow.run_dss(script, ours), opendss, rounds=1)
    exported = sorted(theirs.glob("*.csv"))
    assert len(exported) == 4
    for path in exported:
        own = ours / usual_name(path.name)
        assert export_complaints(path.name, own.read_text(), path.read_text(), SERIES_AGREEMENT_PU) == []
