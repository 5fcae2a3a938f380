"""Monte Carlo and quasi-Monte Carlo studies."""

import warnings
from collections.abc import Iterable, Iterator
from concurrent.futures import Executor
from contextlib import closing
from functools import partial
from typing import TYPE_CHECKING, Unpack

import numpy as np

from ..arrays import Counts, Positions, Reals
from ..errors import Error, NetworkWarning
from ..model.gauges import Gauges, place_gauges
from ..network.network import Network
from ..results.tables import as_frame
from ..settings import SettingKeywords, require_count
from ..simulation.loop import Loop
from ..simulation.scenarios import Scenarios
from ..solver.block import WIDTH
from .choices import chosen_elements
from .inputs import Distributions, Inputs
from .loading import Ammeters, Peaks, carriers_of
from .pieces import Limits, chunk_size, pieces, solve_each
from .progress import progress_bar
from .rows import NOT_ASKED_FOR
from .tally import USUAL_QUANTILES, Grid, Tally, estimates, node_table, require_quantiles
from .workers import Job, Workers, model_for_study

if TYPE_CHECKING:
    import pandas as pd

PIECE = 1024  # samples that go to a worker together
PILOT = 128  # samples that place the histograms
REPLICATES = 16  # independent scramblings of a Sobol sequence, whose spread gives the standard errors


def unit_points(method: str, dimensions: int, samples: int, seed: int) -> Iterator[tuple[int, Reals]]:
    """Pieces of points in the unit cube, each with the number of its replicate."""
    from scipy.stats import qmc

    if method == "random":
        generator = np.random.default_rng(seed)
        yield from ((0, generator.random((rows.stop - rows.start, dimensions))) for rows in pieces(samples, PIECE))
        return
    if dimensions > qmc.Sobol.MAXDIM:
        raise Error(f"Sobol samples are limited to {qmc.Sobol.MAXDIM} inputs.")
    for replicate, generator in enumerate(np.random.default_rng(seed).spawn(REPLICATES)):
        sequence = qmc.Sobol(dimensions, bits=52, rng=generator)
        for rows in pieces(len(range(replicate, samples, REPLICATES)), PIECE):
            count = rows.stop - rows.start
            yield replicate, sequence.random(1 << (count - 1).bit_length())[:count]


def checked_seed(seed: int | None) -> int:
    if seed is None:
        return int(np.random.default_rng().integers(2**62))
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise Error(f"seed must be a whole number from 0 up, not {seed!r}.")
    return int(seed)


class MonteCarlo:
    """`summary` has a row per node, over the samples that converged; `diverged` counts the others.

    `samples` counts them all, and `seed` gives the same ones again.
    """

    def __init__(
        self, summary: "pd.DataFrame", samples: int, diverged: int, seed: int, method: str, inputs: Inputs,
        overloads: "pd.DataFrame | None",
    ) -> None:  # fmt: skip
        self.summary, self.samples, self.diverged, self.seed = summary, samples, diverged, seed
        self._method, self._inputs, self._overloads = method, inputs, overloads

    @property
    def element_summary(self) -> "pd.DataFrame":
        """A row per line and transformer: `p_overload`, its standard error, `peak_loading_pct` and `mean_losses`."""
        if self._overloads is None:
            raise Error(NOT_ASKED_FOR)
        return self._overloads

    def draws(self) -> "pd.DataFrame":
        """The multipliers of every sample, drawn again from the seed: a column per input."""
        inputs = self._inputs
        points = [points for _, points in unit_points(self._method, len(inputs.names), self.samples, self.seed)]
        return as_frame(dict(zip(inputs.names, inputs.draws(np.vstack(points)).T, strict=True)))

    def __repr__(self) -> str:
        return f"<MonteCarlo: {self.samples} samples, {self.diverged} diverged>"


def monte_carlo(
    network: Network,
    inputs: Distributions,
    samples: int = 10_000,
    seed: int | None = None,
    *,
    method: str = "random",
    quantiles: tuple[float, ...] = USUAL_QUANTILES,
    elements: Iterable[str] | None = None,
    limits: tuple[float, float] | None = None,
    progress: bool = True,
    threads: int | None = None,
    executor: Executor | None = None,
    **settings: Unpack[SettingKeywords],
) -> MonteCarlo:
    """The distribution of each node's voltage when `inputs` multiply the power of elements.

    A key of `inputs` is an element, a pattern such as "pvsystem.*", or a tuple of these; all of them move together.
    `method` is "random" or "sobol". `elements` asks for the probability that lines and transformers are overloaded:
    those with some keys or patterns, or all if it is empty.
    """
    require_count("samples", samples)
    if method not in ("random", "sobol"):
        raise Error(f'method must be "random" or "sobol", not {method!r}.')
    seed, quantiles, workers = checked_seed(seed), require_quantiles(quantiles), Workers(threads, executor)
    model = model_for_study(network, settings)
    gauges = place_gauges(model)
    uncertain, bounds = (
        Inputs(model, inputs),
        Limits.of(gauges, network.options.voltage_limits if limits is None else limits),
    )
    chosen = chosen_elements(network, () if elements is None else elements)
    ammeters = None if elements is None else Ammeters.of(model, chosen[:0])

    pilot = uncertain.draws(np.random.default_rng([seed, 1]).random((PILOT, len(uncertain.names))))
    trial = solve_each(Loop(model, WIDTH), uncertain.scenarios(pilot), PILOT)
    if not trial.converged.any():
        raise Error(f"None of {PILOT} trial samples converges. The inputs may ask for more than the network can carry.")
    grid = Grid.around(trial.v_pu[trial.converged])

    work = (
        (replicate, uncertain.scenarios(uncertain.draws(points)))
        for replicate, points in unit_points(method, len(uncertain.names), samples, seed)
    )
    whole, counts, sums = (
        Tally(model.nodes.count),
        np.zeros(REPLICATES, int),
        np.zeros((REPLICATES, 6, model.nodes.count)),
    )
    tallies = workers.map(Job(model, partial(_tally_piece, grid, gauges, bounds, ammeters)), work)
    peaks = [Peaks.of_nothing(len(ammeters.positions) if ammeters else 0) for _ in range(REPLICATES)]
    with progress_bar("samples", samples, progress) as advance, closing(tallies):
        for replicate, tally, own_peaks in tallies:
            peaks[replicate].add(own_peaks, 0)
            whole.add(tally)
            counts[replicate] += tally.count
            sums[replicate] += tally.sums
            advance(tally.count)

    diverged = samples - whole.count
    if not whole.count:
        raise Error(f"None of the {samples} samples converges.")
    if diverged:
        warnings.warn(
            f"{diverged} of {samples} samples did not converge, and are left out.", NetworkWarning, stacklevel=2
        )
    columns = whole.statistics(grid, quantiles)
    if counts.min() > 1:
        each = [estimates(count, own, grid) for count, own in zip(counts, sums, strict=True)]
        columns |= {
            f"{name}_se": np.std([one[name] for one in each], axis=0, ddof=1) / np.sqrt(REPLICATES) for name in each[0]
        }
    overloads = _overloads(network, chosen, peaks, counts) if ammeters else None
    return MonteCarlo(node_table(model.nodes, columns), samples, diverged, seed, method, uncertain, overloads)


def _overloads(network: Network, chosen: Positions, peaks: list[Peaks], counts: Counts) -> "pd.DataFrame":
    """From the peaks and the number of samples of each replicate. With none `chosen`, of all that are in service."""
    carriers = carriers_of(network)
    chosen = chosen if len(chosen) else carriers[np.array([network._every[at].in_service for at in carriers], bool)]
    highest, _, overloaded, lost = (
        np.array(each)[:, np.searchsorted(carriers, chosen)] for each in zip(*peaks, strict=True)
    )
    highest, probability = np.fmax.reduce(highest), overloaded.sum(axis=0) / counts.sum()
    error = np.sqrt(probability * (1 - probability) / counts.sum())
    if counts.min() > 1:
        error = np.std(overloaded / counts[:, None], axis=0, ddof=1) / np.sqrt(REPLICATES)
    probability, error = np.where(np.isnan(highest), np.nan, [probability, error])
    keys = np.array([network._every[at].key for at in chosen.tolist()], object)
    risks = {"p_overload": probability, "p_overload_se": error, "peak_loading_pct": highest}
    return as_frame({"element": keys} | risks | {"mean_losses": lost.sum(axis=0) / counts.sum()})


def _tally_piece(
    grid: Grid, gauges: Gauges, limits: Limits, ammeters: Ammeters | None, loop: Loop, piece: tuple[int, Scenarios]
) -> tuple[int, Tally, Peaks]:
    replicate, scenarios = piece
    tally = Tally(loop.model.nodes.count, np.uint16)
    peaks = Peaks.of_nothing(len(ammeters.positions) if ammeters else 0)
    for rows in pieces(scenarios.size, chunk_size(loop.model)):
        voltages = solve_each(loop, scenarios.part(rows), rows.stop - rows.start, gauges, ammeters=ammeters)
        if voltages.loadings:
            peaks.add(voltages.loadings.peaks, rows.start)
        tally.observe(voltages.v_pu[voltages.converged], voltages.judged[voltages.converged], grid, limits)
    return replicate, tally, peaks
