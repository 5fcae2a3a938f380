"""A small feeder for the tests of runs, and a way to run it."""

import cimflow

FEEDER = """New Circuit.Lane basekv=11 mvasc3=200 mvasc1=180
New LoadShape.shift npts=4 interval=6 mult=[0.4 1 0.9 0.2]
New Line.feed bus1=sourcebus bus2=works r1=1 x1=1 c1=0 c0=0
New Load.mill bus1=works kv=11 kw=1200 pf=1 daily=shift
Set voltagebases=[11]
CalcVoltageBases
"""
NEXT_LINE = FEEDER.count("\n") + 1
SHIFT = [0.4, 1, 0.9, 0.2]
DAY = "Solve mode=daily stepsize=6h number=4\n"


def written(folder, more=""):
    folder.mkdir(exist_ok=True)
    (folder / "master.dss").write_text(FEEDER + more)
    return folder / "master.dss"


def run(folder, more="", out=None, **settings):
    return cimflow.run_dss(written(folder, more), out, **settings)
