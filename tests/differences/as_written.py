"""A script in OpenDSS exactly as it is written, and in cimflow with the warnings that it draws."""

import re
import warnings
from pathlib import Path

import numpy as np
from cimflow_validation import testcases
from opendssdirect import dss

import cimflow

BUNDLED = Path(testcases.__file__).parent
AGREEMENT_PU = 1e-6


def cases(group):
    return sorted(BUNDLED.glob(f"{group}/*.dss"))


def series_of(script):
    found = re.search(r"^! series: (\w+) (\d+) (\S+)$", script.read_text(), re.MULTILINE)
    return found and (found[1], int(found[2]), float(found[3]))


def loaded(script, readings=1):
    engine = dss.NewContext()
    engine.Basic.AllowChangeDir(False)
    for _ in range(readings):
        engine(f'Redirect "{script}"')
    engine("Set Tolerance=1e-10 MaxIterations=1000 MaxControlIter=5000")
    engine("BatchEdit InvControl..* VarChangeTolerance=1e-8 ActivePChangeTolerance=1e-7 VoltageChangeTolerance=1e-9")
    return engine


def in_opendss(script, series=None, readings=1):
    """Per-unit magnitudes by node, with an entry per step."""
    engine, rows = loaded(script, readings), []
    if series:
        engine(f"Set Mode={series[0]} Number=1 StepSize={series[2]}")
    for _ in range(series[1] if series else 1):
        engine.Solution.Solve()
        assert engine.Solution.Converged()
        rows.append(engine.Circuit.AllBusMagPu())
    return dict(zip(engine.Circuit.AllNodeNames(), np.array(rows).T, strict=True))


def in_cimflow(script, series=None):
    """The same, and the warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        warnings.filterwarnings("ignore", ".*To follow it, give")  # about the choice of series, and not the script
        network = cimflow.read_dss(script)
        if series:
            run = cimflow.time_series(network, *series, progress=False, tolerance=1e-10)
            magnitudes = dict(zip(run.nodes, run.v_pu.T, strict=True))
        else:
            table = cimflow.solve(network, tolerance=1e-10).voltages
            magnitudes = {f"{row.bus}.{row.node}": np.array([row.v_pu]) for row in table.itertuples()}
    return magnitudes, [str(warning.message) for warning in caught]


def gap(ours, theirs):
    assert ours.keys() == theirs.keys()
    return max(np.abs(ours[node] - theirs[node]).max() for node in ours)


def changed(script, folder, old, new):
    """A copy of a script with some of its text replaced."""
    text = script.read_text()
    assert old in text
    (copy := folder / script.name).write_text(text.replace(old, new))
    return copy
