"""The bundled cases and the generator of large networks, checked with OpenDSS alone."""

import re
from pathlib import Path

import numpy as np
import pytest
from cimflow_validation import testcases
from cimflow_validation.reference.files import read_text
from cimflow_validation.reference.staging import stage
from cimflow_validation.testcases.synthetic import write_feeder
from opendssdirect import dss
from opendssdirect.OpenDSSDirect import OpenDSSDirect

BUNDLED = Path(testcases.__file__).parent
CASES = sorted(BUNDLED.glob("*/*.dss"))
ORIGINALS = Path(__file__).parents[2] / "shared" / "feeders" / "report"


def label(script: Path) -> str:
    return f"{script.parent.name}/{script.stem}"


def solved(script: Path, folder: Path) -> OpenDSSDirect:
    """A fresh OpenDSS that has solved the final state of `script` once, at 1e-10."""
    folder.mkdir(exist_ok=True)
    engine = dss.NewContext()
    engine.Basic.AllowChangeDir(False)
    engine(f'Redirect "{stage(script, folder).script}"')
    engine("Set Tolerance=1e-10 MaxIterations=100 MaxControlIter=5000")
    engine("Solve")
    assert engine.Solution.Converged()
    return engine


def per_unit(engine: OpenDSSDirect) -> dict[str, complex]:
    phasors = np.array(engine.Circuit.AllBusVolts()).view(complex)
    magnitudes = np.array(engine.Circuit.AllBusMagPu())
    return dict(zip(engine.Circuit.AllNodeNames(), magnitudes * np.exp(1j * np.angle(phasors)), strict=True))


@pytest.mark.parametrize("script", CASES, ids=label)
def test_case_says_what_it_shows_and_solves_near_its_voltage_bases(script: Path, tmp_path: Path) -> None:
    lines = read_text(script).splitlines()
    assert lines[0].startswith("! ")
    assert any(line.lower().startswith("solve") for line in lines) == (script.parent.name == "runs")
    highest = max(solved(script, tmp_path).Circuit.AllBusMagPu())
    assert "no list of bases" in lines[0] or 0.9 < highest < 1.75  # beside an earthed corner, 1.73


@pytest.mark.parametrize("script", sorted(BUNDLED.glob("series/*.dss")), ids=label)
def test_series_case_converges_at_every_step_and_moves(script: Path, tmp_path: Path) -> None:
    engine = solved(script, tmp_path)
    declared = re.search(r"^! series: (\w+) (\d+) (\S+)", script.read_text(), re.MULTILINE)
    mode, steps, seconds = declared.groups() if declared else ("daily", 24, 3600)
    engine(f"Set Mode={mode} StepSize={seconds} Number=1")
    hours = []
    for _ in range(int(steps)):
        engine("Solve")
        assert engine.Solution.Converged()
        hours.append(engine.Circuit.AllBusMagPu())
    assert np.ptp(hours, axis=0).max() > 1e-3


def test_support_files_make_no_circuit() -> None:
    parts = list(BUNDLED.glob("*/*/*.dss"))
    assert parts
    assert [part for part in parts if "circuit." in part.read_text().lower()] == []


@pytest.mark.skipif(not ORIGINALS.is_dir(), reason="the report's own scripts are not beside this checkout")
class TestAgainstTheReportsScripts:
    def test_each_has_a_bundled_version(self) -> None:
        assert {path.name for path in ORIGINALS.glob("*.dss")} == {path.name for path in BUNDLED.glob("report/*.dss")}

    @pytest.mark.parametrize("script", sorted(BUNDLED.glob("report/*.dss")), ids=label)
    def test_voltages_are_the_same(self, script: Path, tmp_path: Path) -> None:
        ours = per_unit(solved(script, tmp_path / "ours"))
        theirs = per_unit(solved(ORIGINALS / script.name, tmp_path / "theirs"))
        # Bus 610 of IEEE 123 is unearthed: rounding moves it by up to 2e-8 when elements come in another order.
        floating = {node for node in theirs if node.startswith("610.")}
        assert ours == pytest.approx(theirs, abs=5e-8)
        assert all(abs(ours[node] - theirs[node]) < 1e-9 for node in theirs.keys() - floating)


@pytest.mark.parametrize(("nodes", "seed"), [(1000, 1), (2500, 2), (13_000, 3)])
def test_synthetic_network_has_its_size_and_sensible_voltages(nodes: int, seed: int, tmp_path: Path) -> None:
    magnitudes = solved(write_feeder(tmp_path / "feeder", nodes, seed), tmp_path / "staged").Circuit.AllBusMagPu()
    assert len(magnitudes) == pytest.approx(nodes, abs=60)
    assert 0.93 < min(magnitudes) < max(magnitudes) < 1.06


def test_synthetic_network_depends_on_its_seed_alone(tmp_path: Path) -> None:
    def written(name: str, seed: int) -> dict[str, bytes]:
        return {path.name: path.read_bytes() for path in write_feeder(tmp_path / name, 1000, seed).parent.iterdir()}

    first = written("first", 7)
    assert written("again", 7) == first
    assert written("other", 8)["Loads.dss"] != first["Loads.dss"]
