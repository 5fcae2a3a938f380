"""Whole years of quarter-hours: their agreement with OpenDSS at every step, and the memory that they take.

Each runs as the command does, in a process of its own, whose peak resident memory is what counts.
"""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from cimflow_validation.comparison.outcome import Outcome
from cimflow_validation.comparison.records import Row
from cimflow_validation.comparison.series import judge_series
from cimflow_validation.reference.schedule import Schedule
from cimflow_validation.reference.series import solve_series
from cimflow_validation.reference.staging import stage
from cimflow_validation.testcases.synthetic import write_feeder
from public import FOLDER

import cimflow

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="peak memory is read from /proc")

YEAR = Schedule("yearly", 35_040, 900.0)
MOST_BYTES = 2 * 2**30
MEASURED = """
import re, sys
from cimflow.cli import main
status = main(sys.argv[1:])
print(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1], file=sys.stderr)
sys.exit(status)
"""
# Each with the densest of its deployments of PV. The first has the substation's transformer and its regulator.
SUBSTATIONS = {"p1uhs21_1247": "p1udt5257", "p1uhs23_1247": "p1udt21301"}


def command(*arguments):
    """The totals, and the peak of memory in bytes."""
    line = [sys.executable, "-c", MEASURED, "time-series", *map(str, arguments), "--format", "csv"]
    done = subprocess.run(line, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    totals = {name: float(value) for name, value in (row.split(",") for row in done.stdout.split()[1:])}
    return totals, 1024 * int(done.stderr.split()[-1])


def with_a_year_of_profiles(name, folder):
    """The published copies hold one day of each profile. Seasons and seeded noise make it a year of different days."""
    source = FOLDER / "smart-ds" / "substations" / name
    if not source.exists():
        pytest.skip(f"{name} is not in CIMFLOW_FEEDERS")
    pv = source / f"{name}--{SUBSTATIONS[name]}" / "hc_pv_deployments" / "close" / "1" / "15" / "PVSystems.dss"
    script, random, lines = folder / "year.dss", np.random.default_rng(0), []
    script.write_text(f'Redirect "{source / "Master.dss"}"\nRedirect "{pv}"\n')
    season = 1 + 0.25 * np.cos(2 * np.pi * (np.arange(YEAR.steps) / YEAR.steps - 0.55))
    shapes = {getattr(each, "schedule", cimflow.Schedule()).yearly for each in cimflow.read_dss(script)} - {None}
    for at, shape in enumerate(sorted(shapes, key=lambda shape: shape.name)):
        factor, files = season * random.uniform(0.9, 1.1, YEAR.steps), ""
        for field, day in (("mult", shape.values), ("qmult", shape.reactive)):
            if day is not None:
                np.savetxt(folder / f"{field}{at}.csv", np.resize(day, YEAR.steps) * factor, "%.6f")
                files += f" {field}=(file={field}{at}.csv)"
        lines.append(f"Edit Loadshape.{shape.name} npts={YEAR.steps}{files}\n")
    script.write_text(script.read_text() + "".join(lines))
    return script


@pytest.mark.parametrize("name", SUBSTATIONS)
def test_year_of_a_smart_ds_substation(name, tmp_path, tmp_path_factory, record_property):
    """Every voltage, power and loading goes to a file."""
    script, out = with_a_year_of_profiles(name, tmp_path), tmp_path_factory.mktemp("out") / "year.parquet"
    span = "--mode", YEAR.mode, "--steps", YEAR.steps, "--step-seconds", YEAR.step_seconds
    totals, peak = command(script, *span, "--elements", "*", "--out", out)

    reference = solve_series(stage(script, tmp_path_factory.mktemp("staged")), YEAR)
    outcome = Outcome(Row(name, "year", status="pass"))
    judge_series(outcome, script, YEAR, reference)
    print(f"{name}: {peak / 2**20:.0f} MiB, voltages within {outcome.row.series_error_pu} pu")
    record_property("peak_bytes", peak)
    assert (outcome.row.status, outcome.row.message) == ("pass", "")
    # Behind ten micro-ohms, OpenDSS's own power at the source misses its balance by 5e-7. The balance is the sounder.
    taken = (reference.books.load_watts - reference.books.generation_watts).sum() + reference.flows.watts_lost.sum()
    assert totals["source_kwh"] == pytest.approx(taken / 4e3, rel=1e-6)
    streamed = pd.read_parquet(out, columns=[f"{key}.loading_pct" for key in reference.flows.keys])
    assert np.nanmax(np.abs(streamed.to_numpy() - reference.flows.loading_pct)) < 0.01
    assert peak < MOST_BYTES


def test_year_of_readings_for_ten_thousand_loads(tmp_path, record_property):
    """As doubles, the table alone is 2.6 GiB."""
    pa, parquet = pytest.importorskip("pyarrow"), pytest.importorskip("pyarrow.parquet")
    script = write_feeder(tmp_path, 21_000, seed=1)
    loads = cimflow.read_dss(script).loads.iloc[:10_000]
    assert len(loads) == 10_000
    random, times = np.random.default_rng(0), pd.date_range("2023-01-01 00:15", periods=YEAR.steps, freq="15min")
    watts = {load.name: load.p * random.uniform(0.2, 0.8, YEAR.steps).astype(np.float32) for load in loads.itertuples()}
    parquet.write_table(pa.table({"time": times} | watts), path := tmp_path / "meters.parquet", use_dictionary=False)
    metered_kwh = sum(each.sum(dtype=float) for each in watts.values()) / 4e3
    del watts

    totals, peak = command(script, "--readings", path, "--no-relaxation")
    path.unlink()
    print(f"readings: {peak / 2**20:.0f} MiB")
    record_property("peak_bytes", peak)
    others_kwh = cimflow.read_dss(script).loads.p.iloc[10_000:].sum() * 8760 / 1e3
    assert totals["load_kwh"] == pytest.approx(metered_kwh + others_kwh, rel=1e-6)
    assert peak < MOST_BYTES
