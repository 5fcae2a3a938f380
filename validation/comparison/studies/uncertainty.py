"""Monte Carlo and polynomial chaos with two inputs: the first load, and every other device that can be scaled.

OpenDSS solves a grid of their values. The case has no controls, so its answer anywhere between is a polynomial through
those, to 1e-9 pu. Statistics then come from NumPy on the very samples, or from a quadrature.
"""

from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from numpy.polynomial.chebyshev import chebpts1, chebvander2d

import cimflow
from cimflow.studies.chaos import PolynomialChaos
from cimflow.studies.tally import BINS, Grid

from ...criteria import SERIES_AGREEMENT_PU, TIGHT_TOLERANCE
from ...reference.scenarios import Answers, loading_pct, rated_keys, solve_scenarios
from ..numbers import differences
from ..voltages import node_names, positions
from .subject import Subject
from .watching import answers_of

LOW, HIGH, GRID = 0.5, 1.5, 6  # of each multiplier
SAMPLES = {"random": 1300, "sobol": 1024}  # the first makes more than one piece of work
REPLICATES = 16  # of a Sobol study
QUANTILES = {"q10": 0.1, "q50": 0.5, "q97": 0.97}
BINS_IN_RANGE = 100  # at least, of the histogram that a quantile is read from
DEGREE, CHAOS_SOLVES = 2, 64
SURFACE_PU = 2e-9


class Surface:
    def __init__(self, subject: Subject) -> None:
        from scipy import stats

        self.subject, (first, *others) = subject, subject.keys("load", "generator", "pvsystem")
        self.laws = stats.uniform(LOW, HIGH - LOW), stats.beta(2, 3, LOW, HIGH - LOW)
        self.inputs: Any = dict(zip((first, tuple(others)), self.laws, strict=True))
        grid = np.array(list(product((HIGH + LOW + (HIGH - LOW) * chebpts1(GRID)) / 2, repeat=2)))
        edits = ["\n".join([subject.scaled(first, x), *(subject.scaled(key, y) for key in others)]) for x, y in grid]
        self.terms = [
            np.linalg.solve(_basis(grid), each) for each in solve_scenarios(subject.staged, subject.reference, edits)
        ]
        self.names = subject.reference.nodes.names

    def at(self, multipliers: np.ndarray) -> Answers:
        basis = _basis(multipliers)
        return Answers._make(basis @ each for each in self.terms)

    def voltages(self, multipliers: np.ndarray) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        """Magnitudes against earth, and whether each voltage that is judged is past each limit."""
        outlets, volts = self.subject.outlets, _basis(multipliers) @ self.terms[0]
        judged, (low, high) = outlets.node_pu(volts), outlets.loads.band
        past = {"p_under": (judged < low) & outlets.is_judged, "p_over": (judged > high) & outlets.is_judged}
        return np.abs(volts) / outlets.nodes.base_volts, past

    def complaints(self, table: pd.DataFrame, right: dict[str, tuple[Any, Any]]) -> Iterator[str]:
        """`right` has the values of some columns, and how far each may be off."""
        rows = table.iloc[positions(self.names, node_names(table))]
        for column, (values, allowed) in right.items():
            yield from differences(column, rows[column], values, allowed, self.names)


def _basis(multipliers: np.ndarray) -> np.ndarray:
    x, y = ((2 * multipliers - HIGH - LOW) / (HIGH - LOW)).T
    return chebvander2d(x, y, [GRID - 1] * 2)


def sampling_complaints(subject: Subject) -> Iterator[str]:
    surface = Surface(subject)
    for method, count in SAMPLES.items():
        yield from (f"in {method} Monte Carlo, {complaint}" for complaint in _sampled(surface, method, count))


def _sampled(surface: Surface, method: str, count: int) -> Iterator[str]:
    subject, close = surface.subject, SERIES_AGREEMENT_PU / 100
    with answers_of(Grid, "around") as grids:
        study = cimflow.monte_carlo(
            subject.network, surface.inputs, count, seed=1, method=method, quantiles=tuple(QUANTILES.values()),
            elements=[], progress=False, tolerance=TIGHT_TOLERANCE,
        )  # fmt: skip
    draws = study.draws().to_numpy()
    yield from differences("the count of samples", [study.samples, len(draws), study.diverged], [count, count, 0])
    ranks = [np.sort(law.cdf(column)) for law, column in zip(surface.laws, draws.T, strict=True)]
    even = np.tile((np.arange(count) + 0.5) / count, (2, 1))
    yield from differences("the distribution of the draws", ranks, even, 2 / count**0.5)  # Kolmogorov's test, at 0.1%

    def error(values: np.ndarray, statistic: Any, if_independent: np.ndarray) -> np.ndarray:
        if method == "random":
            return if_independent
        return statistic(values.reshape(REPLICATES, -1, values.shape[1]), axis=1).std(axis=0, ddof=1) / REPLICATES**0.5

    def probability(name: str, is_past: np.ndarray) -> dict[str, tuple[Any, Any]]:
        share = is_past.mean(axis=0)
        return {name: (share, 0), f"{name}_se": (error(is_past, np.mean, np.sqrt(share * (1 - share) / count)), 1e-12)}

    v_pu, past = surface.voltages(draws)
    deviation, centred, step = v_pu.std(axis=0, ddof=1), v_pu - v_pu.mean(axis=0), np.ptp(v_pu, axis=0) / BINS_IN_RANGE
    of_deviation = np.sqrt((centred**2).var(axis=0) / count) / (2 * centred.std(axis=0))
    right = {
        "mean": (v_pu.mean(axis=0), close),
        "std": (deviation, close),
        "mean_se": (error(v_pu, np.mean, deviation / count**0.5), close / 30),
        "std_se": (error(v_pu, lambda each, axis: each.std(axis=axis, ddof=1), of_deviation), close / 30),
    }
    for name, level in QUANTILES.items():
        reach = (level * (1 - level) / count) ** 0.5
        below, middle, above = np.quantile(v_pu, [level - reach, level, level + reach], axis=0, method="inverted_cdf")
        right |= {name: (middle, step / 1.5 + close), f"{name}_se": ((above - below) / 2, step / 2 + close)}
    yield from surface.complaints(
        study.summary, right | probability("p_under", past["p_under"]) | probability("p_over", past["p_over"])
    )

    samples = v_pu[:, positions(node_names(study.summary), surface.names)]
    for name, level in QUANTILES.items():
        reach = (level * (1 - level) / count) ** 0.5
        below, middle, above = _from_histograms(samples, grids[0], np.array([level - reach, level, level + reach]))
        yield from differences(f"{name} by the histogram", study.summary[name], middle, SURFACE_PU)
        yield from differences(
            f"{name}_se by the histogram", study.summary[f"{name}_se"], (above - below) / 2, SURFACE_PU
        )

    answers, keys = surface.at(draws), rated_keys(subject.reference)
    loading, table = (
        loading_pct(subject.reference, answers.shares),
        study.element_summary.set_index("element").loc[keys],
    )
    losses = answers.loss.mean(axis=0), SERIES_AGREEMENT_PU * answers.loss.max()
    right = probability("p_overload", loading > 100) | {
        "peak_loading_pct": (loading.max(axis=0), 1e-3),
        "mean_losses": losses,
    }
    for column, (values, allowed) in right.items():
        yield from differences(column, table[column], values, allowed, keys)


def _from_histograms(v_pu: np.ndarray, grid: Grid, levels: np.ndarray) -> np.ndarray:
    """Levels x nodes: quantiles, if each node's samples lay evenly within their bins."""
    found = []
    for samples, start, width in zip(v_pu.T, grid.start, grid.bin_width, strict=True):
        counts, ranks = np.histogram(samples, start + width * np.arange(BINS + 1))[0], levels * len(samples)
        at = np.searchsorted(np.cumsum(counts), ranks)
        within = (ranks - (np.cumsum(counts) - counts)[at]) / counts[at]
        found.append(np.clip(start + width * (at + within), samples.min(), samples.max()))
    return np.transpose(found)


def chaos_complaints(subject: Subject) -> Iterator[str]:
    return (f"in polynomial chaos, {complaint}" for complaint in _fitted(Surface(subject)))


def _fitted(surface: Surface) -> Iterator[str]:
    """The fit is no better than the best polynomial of its degree, whose error sets the allowances.

    It must also be the very one that least squares gives on its samples.
    """
    study = cimflow.polynomial_chaos(
        surface.subject.network, surface.inputs, DEGREE, quantiles=tuple(QUANTILES.values()), tolerance=TIGHT_TOLERANCE
    )
    points, weights = np.polynomial.legendre.leggauss(12)
    points = (HIGH + LOW + (HIGH - LOW) * points) / 2
    across, along = (weights * law.pdf(points) * (HIGH - LOW) / 2 for law in surface.laws)
    grid, weight = np.array(list(product(points, repeat=2))), np.outer(across, along).ravel()
    v_pu = surface.voltages(grid)[0]
    mean, variance, alone = _moments(v_pu, across, along)
    basis = _low_terms(grid) * weight[:, None] ** 0.5
    weighed = v_pu * weight[:, None] ** 0.5
    least = np.linalg.norm(weighed - basis @ np.linalg.lstsq(basis, weighed)[0], axis=0) + 1e-10
    deviation = variance**0.5

    error = study.error["error_pu"].to_numpy()[positions(surface.names, node_names(study.error))]
    yield from differences("error_pu", error, 1.4 * least, 0.6 * least + 1e-10, surface.names)
    levels = (np.arange(150) + 0.5) / 150
    spread, past = surface.voltages(np.array(list(product(*(law.ppf(levels) for law in surface.laws)))))
    right = {"mean": (mean, least), "std": (deviation, least)}
    right |= dict.fromkeys(("mean_se", "std_se"), (error / study.solves**0.5, 0))
    right |= {
        name: (np.quantile(spread, level, axis=0), deviation / 30 + 4 * least) for name, level in QUANTILES.items()
    }
    yield from surface.complaints(
        study.summary, right | {name: (each.mean(axis=0), 0.02) for name, each in past.items()}
    )
    yield from _index_complaints(surface, study, alone / variance, 3 * least / deviation)

    yield from differences("the count of solves", [study.solves, study.diverged], [CHAOS_SOLVES, 0])
    coefficients, left_out = _least_squares(surface)
    mean, variance, alone = _moments(_low_terms(grid) @ coefficients, across, along)
    yield from surface.complaints(study.summary, {"mean": (mean, SURFACE_PU), "std": (variance**0.5, SURFACE_PU)})
    yield from surface.complaints(study.error, {"error_pu": (left_out, SURFACE_PU)})
    yield from _index_complaints(surface, study, alone / variance, SURFACE_PU / deviation)


def _low_terms(multipliers: np.ndarray) -> np.ndarray:
    return _basis(multipliers)[:, np.add.outer(range(GRID), range(GRID)).ravel() <= DEGREE]


def _moments(v_pu: np.ndarray, across: np.ndarray, along: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The mean, the variance and each input's own part of that, from values on a grid and the weights of its axes."""
    weight = np.outer(across, along).ravel()
    mean = weight @ v_pu
    table = (v_pu - mean).reshape(len(across), len(along), -1)
    alone = [across @ np.einsum("j,ijn->in", along, table) ** 2, along @ np.einsum("i,ijn->jn", across, table) ** 2]
    return mean, weight @ (v_pu - mean) ** 2, np.array(alone)


def _least_squares(surface: Surface) -> tuple[np.ndarray, np.ndarray]:
    """The fit to the first Sobol points of seed 0, and its error when it is made again without each in turn."""
    from scipy.stats import qmc

    points = qmc.Sobol(2, rng=0).random(CHAOS_SOLVES)
    draws = np.column_stack([law.ppf(column) for law, column in zip(surface.laws, points.T, strict=True)])
    terms, v_pu = _low_terms(draws), surface.voltages(draws)[0]
    misses = [
        terms[row] @ np.linalg.lstsq(np.delete(terms, row, 0), np.delete(v_pu, row, 0))[0] - v_pu[row]
        for row in range(len(draws))
    ]
    return np.linalg.lstsq(terms, v_pu)[0], np.sqrt(np.mean(np.square(misses), axis=0))


def _index_complaints(surface: Surface, study: PolynomialChaos, first: np.ndarray, allowed: Any) -> Iterator[str]:
    for found, shares in ((study.sobol_first, first), (study.sobol_total, 1 - first[::-1])):
        yield from surface.complaints(
            found, {name: (own, allowed) for name, own in zip(found.columns[2:], shares, strict=True)}
        )
