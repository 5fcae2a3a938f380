"""The parts of Monte Carlo and polynomial chaos that only a large study, or one with long tails, would stretch."""

from collections.abc import Iterator
from itertools import product

import numpy as np

import cimflow
from cimflow.model.building import build_model
from cimflow.settings import Settings
from cimflow.studies.chaos import Basis
from cimflow.studies.inputs import Inputs
from cimflow.studies.pieces import Limits
from cimflow.studies.sampling import PIECE, REPLICATES, unit_points
from cimflow.studies.tally import Grid, Tally

from ..numbers import differences
from .subject import Subject

DEGREE, SOLVES = 5, 128  # its 21 terms take four solves each, rounded up to a power of two
DIMENSIONS = 8  # of the Sobol points
QUADRATURE = 1e-9


def statistic_complaints(subject: Subject) -> Iterator[str]:
    yield from _of_polynomials(subject)
    yield from _of_sobol_points()
    yield from _of_long_tails()


def _of_polynomials(subject: Subject) -> Iterator[str]:
    """They are orthonormal under the inputs' distributions. One input is the loads, and the other the PV systems."""
    from scipy import stats

    network, laws = subject.network, (stats.uniform(0.5, 1), stats.beta(2, 3, 0.5, 1))
    inputs = dict(zip(("load.*", "pvsystem.*"), laws, strict=True))
    points, weights = np.polynomial.legendre.leggauss(2 * DEGREE)
    points = 1 + points / 2
    grid = np.array(list(product(points, repeat=2)))
    weight = np.outer(*(weights * law.pdf(points) / 2 for law in laws)).ravel()
    terms = Basis(Inputs(build_model(network, Settings()), inputs), DEGREE)(grid)
    yield from differences("the product of two terms", terms.T * weight @ terms, np.eye(terms.shape[1]), QUADRATURE)

    study = cimflow.polynomial_chaos(network, inputs, DEGREE, **subject.settings)
    v_pu = cimflow.solve_batch(network, load_scale=grid[:, :1], pv_scale=grid[:, 1:], **subject.settings).v_pu
    yield from differences("the count of solves", study.solves, SOLVES)
    yield from differences("mean", study.summary["mean"], weight @ v_pu, QUADRATURE)
    yield from differences("std", study.summary["std"], np.sqrt(weight @ (v_pu - weight @ v_pu) ** 2), QUADRATURE)


def _of_sobol_points() -> Iterator[str]:
    """A replicate that comes in two pieces still has one point in each of as many equal parts of each axis."""
    count = 2 * PIECE
    pieces = [points for replicate, points in unit_points("sobol", DIMENSIONS, count * REPLICATES, 0) if replicate == 0]
    parts = np.sort(np.vstack(pieces).T * count // 1)
    yield from differences("the part of a Sobol point", parts, np.tile(range(count), (DIMENSIONS, 1)))


def _of_long_tails() -> Iterator[str]:
    """The first few samples, which place the histogram, lie far to one side of the rest."""
    samples = np.sort(np.random.default_rng(0).lognormal(size=(200, 1)), axis=0)
    grid, tally = Grid.around(samples[:3]), Tally(1)
    tally.observe(samples, samples, grid, Limits(np.zeros(1), np.ones(1)))
    centred = samples - samples.mean()
    std_se = np.sqrt((centred**2).var() / len(samples)) / (2 * centred.std())
    yield from differences("std_se", tally.statistics(grid, ())["std_se"], [std_se])
    yield from differences("the highest quantile", tally.quantile(1, grid), samples[-1])
