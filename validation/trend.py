"""Saved benchmark runs as ratios to their peers, and whether the latest is slower than noise explains."""

import argparse
import math
import sys
from collections.abc import Sequence
from pathlib import Path
from statistics import median
from typing import NamedTuple

from .errors import BadInput
from .output import write_whole
from .report.benchmarks import FORMAT_VERSION as FORMAT_VERSION
from .report.benchmarks import saved_runs

EARLIER_RUNS = 5  # the latest run is judged against the median of this many before it
LEAST_NOISE = 0.25
DEVIATIONS = 3
_MAD_TO_DEVIATION = 1.4826


class Point(NamedTuple):
    """One benchmark in one run."""

    run: int
    commit: str
    ratio: float
    uncertainty: float  # the standard error of the ratio's logarithm


class Judgement(NamedTuple):
    name: str
    ratio: float
    earlier: float
    noise: float  # as a share of `earlier`

    @property
    def slower(self) -> bool:
        return self.ratio > self.earlier * (1 + self.noise)


def histories(folder: Path) -> dict[str, list[Point]]:
    """Each benchmark's points, oldest first."""
    found: dict[str, list[Point]] = {}
    for number, run in enumerate(saved_runs(folder), start=1):
        for race in (benchmark.extra_info for benchmark in run.benchmarks):
            for name, ratios in race.ratios.items():
                point = Point(number, run.commit, median(ratios), _spread(ratios) / math.sqrt(len(ratios)))
                found.setdefault(f"{name} / {race.peer}", []).append(point)
    return found


def judge(name: str, points: Sequence[Point]) -> Judgement:
    latest, earlier = points[-1], points[-1 - EARLIER_RUNS : -1]
    within_runs = math.hypot(latest.uncertainty, median(point.uncertainty for point in earlier))
    ratios = [point.ratio for point in earlier]
    # Two runs cannot tell noise from a real change between them.
    between_runs = _spread(ratios) if len(ratios) > 2 else 0
    noise = max(LEAST_NOISE, math.expm1(DEVIATIONS * max(within_runs, between_runs)))
    return Judgement(name, latest.ratio, median(ratios), noise)


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="trend", description=__doc__)
    parser.add_argument("folder", type=Path, help="pytest-benchmark's storage; trend.png is written there")
    folder = parser.parse_args(arguments).folder
    try:
        found = histories(folder)
    except (BadInput, OSError) as error:
        print(f"{parser.prog}: {error}", file=sys.stderr)
        return 2
    latest = max(points[-1].run for points in found.values())
    judgements = [judge(name, points) for name, points in found.items() if len(points) > 1 and points[-1].run == latest]
    for each in judgements:
        figures = f"{each.ratio:8.3f} was {each.earlier:8.3f}  noise {each.noise:4.0%}"
        print(f"{'SLOWER' if each.slower else 'ok':6} {figures}  {each.name}")
    if not judgements:
        print("No benchmark of the latest run has run before, so there is nothing to compare yet.")
    slower = {each.name for each in judgements if each.slower}
    _plot(found, slower, folder / "trend.png")
    print(f"The plot is {folder / 'trend.png'}", file=sys.stderr)
    return 1 if slower else 0


def _spread(ratios: Sequence[float]) -> float:
    """The standard deviation of the logarithms, judged so that an outlier does not count."""
    logarithms = [math.log(ratio) for ratio in ratios]
    middle = median(logarithms)
    return _MAD_TO_DEVIATION * median(abs(value - middle) for value in logarithms)


def _plot(found: dict[str, list[Point]], slower: set[str], path: Path) -> None:
    from .report import canvas

    rows = math.ceil(len(found) / 2)
    figure, panels = canvas.panels(0.8 + 1.6 * rows, rows, 2)
    for axes, (name, points) in zip(panels, found.items(), strict=False):
        runs, ratios = [point.run for point in points], [point.ratio for point in points]
        axes.plot(runs, ratios, "o-", color=canvas.WARNING if name in slower else canvas.CIMFLOW)
        labelled = points[:: -math.ceil(len(points) / 5)]
        axes.set_xticks([point.run for point in labelled], [point.commit for point in labelled], fontsize=7)
        axes.set_title(name, fontsize=9)
        axes.set_ylim(0, 1.2 * max(ratios))
    for axes in panels[len(found) :]:
        axes.remove()
    figure.supylabel("cimflow's time over its peer's in the same run", fontsize=10)
    write_whole(path, canvas.png(figure))


if __name__ == "__main__":
    sys.exit(main())
