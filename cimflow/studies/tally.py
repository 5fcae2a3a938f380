"""Statistics of node voltages in fixed memory. Tallies of parts add up to the tally of the whole."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..arrays import Counts, Reals
from ..compilation.kernels import kernel
from ..errors import Error
from ..model.nodes import Nodes
from ..results.tables import Columns, as_frame, node_columns
from .pieces import Limits

if TYPE_CHECKING:
    import pandas as pd

BINS = 512  # per node; the first and last take whatever lies beyond the others
USUAL_QUANTILES = (0.05, 0.5, 0.95)


class Grid(NamedTuple):
    """Where each node's voltage is expected, from a first few samples."""

    centre: Reals
    start: Reals
    bin_width: Reals

    @classmethod
    def around(cls, v_pu: Reals) -> "Grid":
        least, most = v_pu.min(axis=0), v_pu.max(axis=0)
        spread = np.maximum(most - least, 1e-12)
        return cls(v_pu.mean(axis=0), least - spread, 3 * spread / BINS)


class Tally:
    def __init__(self, nodes: int, kind: type = np.int64) -> None:
        self.count = 0
        self.sums = np.zeros((6, nodes))  # the first four powers of the distance from the centre, then under and over
        self.extremes = np.full((2, nodes), [[np.inf], [-np.inf]])
        self.histogram: Counts = np.zeros((nodes, BINS), kind)

    def observe(self, v_pu: Reals, judged: Reals, grid: Grid, limits: Limits) -> None:
        self.count += len(v_pu)
        _observe(v_pu, judged, grid, limits, self.sums, self.extremes, self.histogram)

    def add(self, other: "Tally") -> None:
        self.count += other.count
        self.sums += other.sums
        self.histogram += other.histogram
        self.extremes = np.array(
            [np.minimum(self.extremes[0], other.extremes[0]), np.maximum(self.extremes[1], other.extremes[1])]
        )

    def quantile(self, probability: float, grid: Grid) -> Reals:
        cumulative, nodes = np.cumsum(self.histogram, axis=1), np.arange(len(self.histogram))
        rank = np.clip(probability * self.count, 1e-9, self.count)
        at = (cumulative < rank).sum(axis=1)
        low = np.where(at == 0, self.extremes[0], grid.start + at * grid.bin_width)
        high = np.where(at == BINS - 1, self.extremes[1], grid.start + (at + 1) * grid.bin_width)
        return np.clip(high - (high - low) * (cumulative[nodes, at] - rank) / self.histogram[nodes, at], *self.extremes)

    def statistics(self, grid: Grid, quantiles: tuple[float, ...]) -> Columns:
        """Estimates, each followed by the standard error that it has if the samples are independent."""
        count, columns = self.count, estimates(self.count, self.sums, grid)
        first, second, third, fourth = self.sums[:4] / count
        variance = np.maximum(second - first**2, 0)
        kurtic = fourth - 4 * first * third + 6 * first**2 * second - 3 * first**4
        errors = {
            "mean": columns["std"] / np.sqrt(count),
            "std": np.sqrt(np.maximum(kurtic - variance**2, 0) / (4 * count * np.maximum(variance, 1e-300))),
        }
        for probability in quantiles:
            name, reach = quantile_name(probability), np.sqrt(probability * (1 - probability) / count)
            columns[name] = self.quantile(probability, grid)
            errors[name] = (self.quantile(probability + reach, grid) - self.quantile(probability - reach, grid)) / 2
        for name in ("p_under", "p_over"):
            columns[name] = columns.pop(name)
            errors[name] = np.sqrt(columns[name] * (1 - columns[name]) / count)
        return columns | {f"{name}_se": error for name, error in errors.items()}


def estimates(count: int, sums: Reals, grid: Grid) -> Columns:
    first, second, _, _, under, over = sums / count
    deviation = np.sqrt(np.maximum(second - first**2, 0) * count / max(count - 1, 1))
    return {"mean": grid.centre + first, "std": deviation, "p_under": under, "p_over": over}


def quantile_name(probability: float) -> str:
    return f"q{100 * probability:02g}"


def require_quantiles(quantiles: tuple[float, ...]) -> tuple[float, ...]:
    try:
        if all(0 < probability < 1 for probability in quantiles):
            return tuple(quantiles)
    except TypeError:
        pass
    raise Error(f"quantiles must be a list of probabilities between 0 and 1, not {quantiles!r}.")


def node_table(nodes: Nodes, columns: Columns) -> "pd.DataFrame":
    return as_frame(node_columns(nodes) | columns)


@kernel
def _observe(
    v_pu: Reals, judged: Reals, grid: Grid, limits: Limits, sums: Reals, extremes: Reals, histogram: Counts
) -> None:
    for sample in range(len(v_pu)):
        for node in range(v_pu.shape[1]):
            value = v_pu[sample, node]
            power = distance = value - grid.centre[node]
            for order in range(4):
                sums[order, node] += power
                power *= distance
            sums[4, node] += judged[sample, node] < limits.low[node]
            sums[5, node] += judged[sample, node] > limits.high[node]
            extremes[0, node], extremes[1, node] = min(extremes[0, node], value), max(extremes[1, node], value)
            histogram[node, int(min(max((value - grid.start[node]) / grid.bin_width[node], 0), BINS - 1))] += 1
