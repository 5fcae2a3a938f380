"""The trend of saved benchmark runs, on made-up ratios."""

import json
from pathlib import Path

import numpy as np
import pytest
from cimflow_validation.trend import FORMAT_VERSION, main


def save(folder: Path, ratios: list[float], scatter: float = 0.05, version: int = FORMAT_VERSION) -> list[str]:
    random = np.random.default_rng(1)
    for number, ratio in enumerate(ratios):
        rounds = (ratio * random.lognormal(0, scatter, 15)).tolist()
        race = {"format_version": version, "peer": "OpenDSS", "ratios": {"read": rounds}}
        run = {"datetime": f"2025-01-{number + 10}", "commit_info": {"id": "abc"}, "benchmarks": [{"extra_info": race}]}
        (folder / f"{99 - number}.json").write_text(json.dumps(run))
    return [str(folder)]


@pytest.mark.parametrize(
    ("ratios", "scatter", "status"),
    [
        ([0.5], 0.05, 0),
        ([0.5, 0.5], 0.05, 0),
        ([0.5, 0.75], 0.05, 1),
        ([0.5, 0.25], 0.05, 0),
        ([0.5, 0.5, 2.0, 0.5, 0.75], 0.05, 1),  # one odd run hides nothing
        ([0.5, 0.75], 1.0, 0),  # within the noise of the rounds
        ([0.3, 0.5, 0.7, 0.75], 0.05, 0),  # within the noise between runs
    ],
)
def test_only_a_slowdown_beyond_the_noise_trips(tmp_path: Path, ratios: list, scatter: float, status: int) -> None:
    assert main(save(tmp_path, ratios, scatter)) == status
    assert (tmp_path / "trend.png").read_bytes().startswith(b"\x89PNG")


def test_nothing_saved_or_another_format_is_bad_input(tmp_path: Path, capsys: pytest.CaptureFixture[str]) -> None:
    assert main([str(tmp_path)]) == 2
    assert "no saved benchmark run" in capsys.readouterr().err
    assert main(save(tmp_path, [1.0], version=99)) == 2
    assert "format version 99" in capsys.readouterr().err
