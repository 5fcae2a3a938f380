"""The answer to one power flow."""

import os
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple, Unpack

from ..arrays import PerUnit
from ..network.network import Network
from ..output import facts_as_html
from ..settings import LimitKeywords
from . import tables
from .admittance import Admittance, admittance_of
from .loading import loading
from .solution import Solution
from .summary import summary
from .violations import Limits, Violations

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Destination = str | os.PathLike[str] | None


class Timings(NamedTuple):
    """The stages of a solve. Each table is made later, when it is first used."""

    build: float
    """Seconds to set up the equations."""
    solve: float
    """Seconds to solve them, with the controls."""
    post: float
    """Seconds to take the voltages out of the solver."""


def columns_of(solution: Solution, name: str, limits: Limits) -> tables.Columns:
    """Any table of a result, by its name and without pandas."""
    if name in ("violations", "affected"):
        violations = Violations(solution, limits)
        return violations.table() if name == "violations" else violations.summary()
    return loading(solution) if name == "loading" else getattr(tables, name)(solution)


class Result:
    """Tables in volts, amperes, watts and vars. Currents and powers flow into their element."""

    def __init__(self, solution: Solution, iterations: int, residuals: PerUnit, timings: Timings) -> None:
        self._solution, self._residuals = solution, residuals
        self.network: Network = solution.network
        """The network that was solved."""
        self.iterations: int = iterations
        """Matrix solves after the initial one, over all positions of the controls."""
        self.timings: Timings = timings
        """The seconds that each stage took."""

    @cached_property
    def v_pu(self) -> PerUnit:
        """The column `v_pu` of `voltages`, as an array."""
        return self._solution.v_pu.copy()

    @cached_property
    def nodes(self) -> list[str]:
        """The "bus.node" of each entry of `v_pu`."""
        return list(self._solution.nodes.names)

    @cached_property
    def voltages(self) -> "pd.DataFrame":
        """A row per node, against earth: `bus`, `node`, `v_re` and `v_im` in volts, `v_pu` and `angle_deg`."""
        return tables.voltage_frame(self._solution)

    @cached_property
    def line_to_neutral(self) -> "pd.DataFrame":
        """A row per phase node, against its bus's neutral or else earth, with the columns of `voltages`."""
        return tables.as_frame(tables.line_to_neutral(self._solution))

    @cached_property
    def line_to_line(self) -> "pd.DataFrame":
        """A row per pair of nodes 1-2, 2-3 and 3-1, with the columns of `voltages` and `to_node`."""
        return tables.as_frame(tables.line_to_line(self._solution))

    @cached_property
    def neutral_to_earth(self) -> "pd.DataFrame":
        """A row per neutral node, with the columns of `voltages`."""
        return tables.as_frame(tables.neutral_to_earth(self._solution))

    @cached_property
    def unbalance(self) -> "pd.DataFrame":
        """A row per three-phase bus that is fed: `bus`, and `negative_pct` and `zero_pct` of the positive sequence."""
        return tables.as_frame(tables.unbalance(self._solution))

    @cached_property
    def currents(self) -> "pd.DataFrame":
        """A row per conductor of every terminal: its place, `i_re`, `i_im` and `i_abs` in amperes, and `angle_deg`."""
        return tables.as_frame(tables.currents(self._solution))

    @cached_property
    def powers(self) -> "pd.DataFrame":
        """A row per conductor of every terminal: its place, `p` in watts and `q` in vars."""
        return tables.as_frame(tables.powers(self._solution))

    @cached_property
    def losses(self) -> "pd.DataFrame":
        """A row per line, transformer, capacitor, reactor and fault: `element`, `p` in watts and `q` in vars."""
        return tables.as_frame(tables.losses(self._solution))

    @cached_property
    def controls(self) -> "pd.DataFrame":
        """A row per regulator and capacitor control, with where it ended: `tap` in per unit, and `position`."""
        return tables.as_frame(tables.controls(self._solution))

    @cached_property
    def profile(self) -> "pd.DataFrame":
        """A row per phase node that is fed: `bus`, `node`, `distance` from a source in metres, and `v_pu`."""
        return tables.as_frame(tables.profile(self._solution))

    @cached_property
    def loading(self) -> "pd.DataFrame":
        """A row per transformer, and per line that has a rating, with `loading_pct`: the percentage of it in use."""
        return tables.as_frame(loading(self._solution))

    def violations(self, **limits: Unpack[LimitKeywords]) -> "pd.DataFrame":
        """A row per limit that is broken, the worst first, with the load and customers that it affects.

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
        return admittance_of(self._solution)

    def __repr__(self) -> str:
        return f"<Result: {self._solution.nodes.count} nodes, {self.iterations} iterations>"

    def _repr_html_(self) -> str:
        return facts_as_html(f"Result for {self.network.options.name}", summary(self._solution, Limits()))
