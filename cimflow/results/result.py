"""The answer to one power flow."""

import os
from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple, Unpack

import numpy as np

from ..arrays import PerUnit
from ..model.assembly import whole_values
from ..settings import LimitKeywords
from . import tables
from .loading import loading
from .solution import Solution
from .violations import Limits, Violations

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from scipy import sparse

Destination = str | os.PathLike[str] | None


class Timings(NamedTuple):
    """Seconds. `post` takes the voltages out of the solver; each table is made when it is first used."""

    build: float
    solve: float
    post: float


class Admittance(NamedTuple):
    matrix: "sparse.csr_array"  # siemens
    nodes: list[str]


COLUMNS: dict[str, Callable[[Solution], tables.Columns]] = {
    table.__name__: table
    for table in (
        tables.voltages,
        tables.line_to_neutral,
        tables.line_to_line,
        tables.neutral_to_earth,
        tables.unbalance,
        tables.currents,
        tables.powers,
        tables.losses,
        tables.controls,
        tables.profile,
        loading,
    )
} | {
    "violations": lambda solution: Violations(solution, Limits()).table(),
    "affected": lambda solution: Violations(solution, Limits()).summary(),
}


def _table(name: str, doc: str) -> "cached_property[pd.DataFrame]":
    def table(result: "Result") -> "pd.DataFrame":
        return tables.as_frame(COLUMNS[name](result._solution))

    table.__doc__ = doc
    return cached_property(table)


class Result:
    """Tables in volts, amperes, watts and vars. Currents and powers flow into their element."""

    def __init__(self, solution: Solution, iterations: int, residuals: PerUnit, timings: Timings) -> None:
        self._solution, self._residuals = solution, residuals
        self.network = solution.network
        self.iterations = iterations
        self.timings = timings

    @cached_property
    def v_pu(self) -> PerUnit:
        """The column `v_pu` of `voltages`, as an array."""
        return self._solution.v_pu.copy()

    @cached_property
    def nodes(self) -> list[str]:
        """The "bus.node" of each entry of `v_pu`."""
        return list(self._solution.nodes.names)

    voltages = _table("voltages", "A row per node, against earth.")
    line_to_neutral = _table("line_to_neutral", "A row per phase node, against its bus's neutral, or earth.")
    line_to_line = _table("line_to_line", "A row per pair of nodes 1-2, 2-3 and 3-1.")
    neutral_to_earth = _table("neutral_to_earth", "A row per neutral node.")
    unbalance = _table("unbalance", "A row per three-phase bus: negative and zero sequence over positive.")
    currents = _table("currents", "A row per conductor of every terminal.")
    powers = _table("powers", "A row per conductor of every terminal.")
    losses = _table("losses", "A row per line, transformer, capacitor, reactor and fault.")
    controls = _table("controls", "A row per regulator and capacitor control: where it ended.")
    profile = _table("profile", "A row per phase node that is fed: its distance from a source and its voltage.")
    loading = _table("loading", "A row per line and transformer that has a rating: the percentage of it in use.")

    def violations(self, **limits: Unpack[LimitKeywords]) -> "pd.DataFrame":
        """A row per limit that is broken, with the load and customers that it affects.

        The limits are `v_min` and `v_max` (the script's by default) and `neutral` (0.05) in per unit, and `unbalance`
        (2) and `loading` (100) in percent.
        """
        return tables.as_frame(Violations(self._solution, Limits.of(limits)).table())

    def affected(self, **limits: Unpack[LimitKeywords]) -> "pd.DataFrame":
        """The violations, load and customers for each kind of limit and for any, with each load counted once."""
        return tables.as_frame(Violations(self._solution, Limits.of(limits)).summary())

    def plot_profile(self, path: Destination = None, *, ax: "Axes | None" = None) -> "Figure":
        """Voltage in per unit against kilometres from the source; on `ax` and saved to `path`, if they are given."""
        from .pictures import Profile, picture

        return picture([Profile(self._solution, Limits())], path, ax)

    def plot_map(
        self,
        path: Destination = None,
        *,
        colour: str = "voltage",
        ax: "Axes | None" = None,
        **limits: Unpack[LimitKeywords],
    ) -> "Figure":
        """The feeder at its bus coordinates, coloured by "voltage" or "loading", with its violations on top.

        A `path` that ends in .html gets a page to pan and hover over, which needs the extra "interactive".
        """
        from .maps import solution_map
        from .pictures import picture

        return picture([solution_map(self._solution, colour, Limits.of(limits))], path, ax)

    @property
    def total_losses(self) -> complex:
        """Watts + j vars, over the rows of `losses`."""
        losses = tables.losses(self._solution)
        return complex(losses["p"].sum(), losses["q"].sum())

    @cached_property
    def admittance(self) -> Admittance:
        """The system matrix at the final taps, with sources' impedances and loads' nominal admittances in it."""
        model, stamps = self._solution.model, self._solution.stamps
        matrix = model.layout.pattern.with_values(whole_values(stamps, model.layout))
        matrix.eliminate_zeros()
        names = np.array(model.nodes.names, object)[model.unknowns.first_node].tolist()
        inner = np.diff(stamps.starts) - np.diff(model.nodes.starts)
        for position in np.flatnonzero(inner):
            names += [f"{self.network._every[position].key}#{at + 1}" for at in range(inner[position])]
        return Admittance(matrix, names)

    def __repr__(self) -> str:
        return f"<Result: {self._solution.nodes.count} nodes, {self.iterations} iterations>"
