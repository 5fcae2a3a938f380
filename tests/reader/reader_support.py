"""A small feeder, and ways to read and solve text."""

from cimflow_validation.criteria import TIGHT_TOLERANCE
from cimflow_validation.reference.engine import fresh
from cimflow_validation.reference.snapshot import solved_nodes
from cimflow_validation.reference.staging import stage

import cimflow

FEEDER = """\
New Circuit.feeder bus1=head basekv=12.47 r1=0.3 x1=1.1 r0=0.6 x0=2.4
New LineCode.overhead nphases=3 r1=0.31 x1=0.42 r0=0.68 x0=1.3 units=km
New Line.trunk bus1=head bus2=town linecode=overhead length=4 units=km
New Load.town bus1=town kv=12.47 kw=900 kvar=300
Set VoltageBases=[12.47 0.48]
CalcVoltageBases
"""
NEXT_LINE = FEEDER.count("\n") + 1


def read(folder, content):
    script = folder / "master.dss"
    script.write_bytes(content.encode() if isinstance(content, str) else content)
    return cimflow.read_dss(script)


def volts(network):
    table = cimflow.solve(network, tolerance=1e-10).voltages
    return {f"{row.bus}.{row.node}": complex(row.v_re, row.v_im) for row in table.itertuples()}


def in_opendss(script, folder):
    folder.mkdir()
    with fresh(stage(script, folder)) as engine:
        engine.read()
        engine.solve(TIGHT_TOLERANCE)
        return solved_nodes(engine.dss)
