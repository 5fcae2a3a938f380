"""Polynomial chaos: each voltage as a polynomial in the inputs, fitted by least squares to a few solves."""

import math
import warnings
from concurrent.futures import Executor
from functools import partial
from itertools import combinations_with_replacement
from typing import TYPE_CHECKING, Unpack

import numpy as np

from ..arrays import Reals
from ..errors import Error, NetworkWarning
from ..model.gauges import Gauges, place_gauges
from ..network.network import Network
from ..settings import SettingKeywords, require_count
from ..simulation.loop import Loop
from ..simulation.scenarios import Scenarios
from .inputs import Distributions, Inputs
from .pieces import Limits, Voltages, chunk_size, pieces, solve_each
from .sampling import checked_seed, unit_points
from .tally import USUAL_QUANTILES, Grid, Tally, node_table, quantile_name, require_quantiles
from .workers import Job, Workers, model_for_study

if TYPE_CHECKING:
    import pandas as pd

MOST_TERMS = 1500
MOST_DEGREE = 10
SOLVES_PER_TERM = 4  # at least; the count is rounded up to a power of two
SURROGATE_SAMPLES = 2**15  # of the polynomials, for quantiles and probabilities
QUADRATURE_POINTS = 120


class Basis:
    """Products of one polynomial per input, orthonormal under the inputs' distributions, up to a total degree."""

    def __init__(self, inputs: Inputs, degree: int) -> None:
        count = len(inputs.names)
        choices = combinations_with_replacement(range(count + 1), degree)
        self.powers = np.array([np.bincount(choice, minlength=count + 1)[1:] for choice in choices])  # terms x inputs
        self.recurrences = [_recurrence(inputs, column, degree) for column in range(count)]

    def __call__(self, draws: Reals) -> Reals:
        """Samples by terms."""
        values = np.ones((len(draws), len(self.powers)))
        for x, powers, (shifts, scales) in zip(draws.T, self.powers.T, self.recurrences, strict=True):
            rising = [np.zeros_like(x), np.ones_like(x)]
            for shift, before, after in zip(shifts, scales, scales[1:], strict=False):
                rising.append(((x - shift) * rising[-1] - before * rising[-2]) / after)
            used = np.flatnonzero(powers)
            values[:, used] *= np.array(rising[1:]).T[:, powers[used]]
        return values


def _recurrence(inputs: Inputs, column: int, degree: int) -> tuple[list[float], list[float]]:
    """The three-term recurrence of an input's polynomials, by Stieltjes's procedure on a quadrature of it."""
    from scipy.special import ndtr

    name, distribution = inputs.names[column], inputs.distributions[column]
    if hasattr(getattr(distribution, "dist", None), "pmf"):
        raise Error(f"The input {name} is discrete, which a polynomial cannot follow. Use monte_carlo.")
    normal, weights = np.polynomial.hermite_e.hermegauss(QUADRATURE_POINTS)
    kept = np.abs(normal) < 7.9  # where a probability can still be told from one
    x, weights = inputs.quantile(column, ndtr(normal[kept])), weights[kept] / weights[kept].sum()
    shifts, scales, before, now = [], [0.0], np.zeros_like(x), np.ones_like(x)
    for _ in range(degree):
        shifts.append(float(weights @ (x * now**2)))
        following = (x - shifts[-1]) * now - scales[-1] * before
        scales.append(float(np.sqrt(weights @ following**2)))
        if scales[-1] <= 1e-12 * np.abs(x).max():
            raise Error(f"The input {name} hardly varies, or has tails too heavy for degree {degree}. Use monte_carlo.")
        before, now = now, following / scales[-1]
    if (weights * now**2)[[0, -1]].sum() > 0.01:
        raise Error(f"The input {name} has tails too heavy for degree {degree}. Lower it, or use monte_carlo.")
    return shifts, scales


class PolynomialChaos:
    """`summary` is that of `monte_carlo`. Each other table has a row per node too.

    `error` is the fit's root-mean-square error in per unit, by leaving out one solve at a time. `sobol_first` and
    `sobol_total` have a column per input: its share of the variance alone, and with its interactions.
    `solves` counts the power flows, and `diverged` those of them that did not converge.
    """

    def __init__(
        self,
        summary: "pd.DataFrame",
        error: "pd.DataFrame",
        first: "pd.DataFrame",
        total: "pd.DataFrame",
        solves: int,
        diverged: int,
    ) -> None:
        self.summary, self.error, self.sobol_first, self.sobol_total = summary, error, first, total
        self.solves, self.diverged = solves, diverged

    def __repr__(self) -> str:
        return f"<PolynomialChaos: {self.solves} solves, error up to {self.error['error_pu'].max():.1e} pu>"


def polynomial_chaos(
    network: Network,
    inputs: Distributions,
    degree: int = 3,
    *,
    seed: int = 0,
    quantiles: tuple[float, ...] = USUAL_QUANTILES,
    limits: tuple[float, float] | None = None,
    threads: int | None = None,
    executor: Executor | None = None,
    **settings: Unpack[SettingKeywords],
) -> PolynomialChaos:
    """The summary of `monte_carlo` from far fewer solves, where voltages follow the inputs smoothly."""
    from scipy.stats import qmc

    require_count("degree", degree, MOST_DEGREE)
    seed, quantiles, workers = checked_seed(seed), require_quantiles(quantiles), Workers(threads, executor)
    model = model_for_study(network, settings)
    gauges = place_gauges(model)
    uncertain, bounds = (
        Inputs(model, inputs),
        Limits.of(gauges, network.options.voltage_limits if limits is None else limits),
    )
    count = len(uncertain.names)
    if (terms := math.comb(count + degree, degree)) > MOST_TERMS:
        raise Error(
            f"{count} inputs at degree {degree} need {terms:,} terms, past the limit of {MOST_TERMS:,}. "
            "Lower the degree, group the inputs, or use monte_carlo."
        )
    basis = Basis(uncertain, degree)

    draws = uncertain.draws(
        qmc.Sobol(count, rng=seed).random_base2(max(6, math.ceil(math.log2(SOLVES_PER_TERM * terms))))
    )
    work = (uncertain.scenarios(draws[rows]) for rows in pieces(len(draws), chunk_size(model)))
    solved = list(workers.map(Job(model, partial(_solve_piece, gauges)), work))
    converged, v_pu, judged = (
        np.concatenate([getattr(each, name) for each in solved]) for name in ("converged", "v_pu", "judged")
    )
    diverged = int((~converged).sum())
    if converged.sum() < 2 * terms:
        raise Error(
            f"{diverged} of {len(draws)} solves do not converge, too many to fit a polynomial. Use monte_carlo."
        )
    if diverged:
        warnings.warn(
            f"{diverged} of {len(draws)} solves did not converge, and are left out.", NetworkWarning, stacklevel=2
        )

    v_pu, judged, design = v_pu[converged], judged[converged], basis(draws[converged])
    fit = np.linalg.pinv(design)
    coefficients, judged_coefficients = fit @ v_pu, fit @ judged
    leverage = np.einsum("st,ts->s", design, fit)
    error = np.sqrt((((v_pu - design @ coefficients) / (1 - leverage)[:, None]) ** 2).mean(axis=0))

    grid, tally = Grid.around(v_pu), Tally(model.nodes.count)
    for _, points in unit_points("sobol", count, SURROGATE_SAMPLES, seed):
        values = basis(uncertain.draws(points))
        tally.observe(values @ coefficients, values @ judged_coefficients, grid, bounds)
    columns = tally.statistics(grid, quantiles)
    variance = (coefficients[1:] ** 2).sum(axis=0)
    columns |= {"mean": coefficients[0], "std": np.sqrt(variance)}
    columns["mean_se"] = columns["std_se"] = error / np.sqrt(len(v_pu))
    columns |= {f"{name}_se": np.hypot(columns[f"{name}_se"], error) for name in map(quantile_name, quantiles)}

    involved = basis.powers > 0
    shares = np.divide(coefficients**2, variance, out=np.zeros_like(coefficients), where=variance > 0)
    first, total = (
        dict(zip(uncertain.names, terms_.T @ shares, strict=True))
        for terms_ in (involved & (involved.sum(axis=1) == 1)[:, None], involved)
    )
    summary, errors, firsts, totals = (
        node_table(model.nodes, each) for each in (columns, {"error_pu": error}, first, total)
    )
    return PolynomialChaos(summary, errors, firsts, totals, len(draws), diverged)


def _solve_piece(gauges: Gauges, loop: Loop, scenarios: Scenarios) -> Voltages:
    return solve_each(loop, scenarios, scenarios.size, gauges)
