"""A map of the feeder, coloured by the result of a planning study."""

import warnings
from typing import TYPE_CHECKING

import numpy as np

from ...errors import Error, NetworkWarning, suggestion
from ...network.network import Network, require_network
from ...results.failure import NotConverged
from ...results.maps import FeederMap, value_map
from ...results.result import Destination
from ...simulation.snapshot import solve
from .sensitivities import Sensitivities

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# The first that a table has is its default.
LABELS = {
    "i_line_to_earth": "Line-to-earth fault current (A)",
    "i_line_to_line": "Line-to-line fault current (A)",
    "i_three_phase": "Three-phase fault current (A)",
    "capacity_kw": "Hosting capacity (kW)",
    "unsupplied_kw": "Load without supply in the outage (kW)",
    "unsupplied_customers": "Customers without supply in the outage",
    "min_pu": "Lowest voltage in the outage (pu)",
    "max_loading_pct": "Highest loading in the outage (%)",
    "violations": "Violations in the outage",
}
CAUSES = {"dv_dp": ("MW", 1e6), "dv_dq": ("Mvar", 1e6), "dv_dtap": ("unit of tap", 1.0)}
WORSE_WHEN_LOW = ("capacity_kw", "min_pu", "i_line_to_earth", "i_line_to_line", "i_three_phase")
SCALE_PERCENTILES = (2, 95)  # a few buses by the source would otherwise take up the whole range of colours


def plot_study(
    network: Network,
    found: "pd.DataFrame | Sensitivities",
    path: Destination = None,
    *,
    colour: str | None = None,
    key: str | None = None,
    label: str | None = None,
    ax: "Axes | None" = None,
) -> "Figure":
    """The feeder at its bus coordinates, coloured by what a planning study has found.

    `colour` is a column of the study's table, or for sensitivities "dv_dp" or "dv_dq", of the device or tap that `key`
    names. `label` replaces the text beside the scale. `path` and `ax` are as in `Result.plot_map`.
    """
    from ...results.pictures import picture

    require_network(network)
    if isinstance(found, Sensitivities):
        values, own_label = _largest_slopes(found, colour, key)
    elif key is not None:
        raise Error("key chooses among sensitivities; choose a table's column with colour.")
    else:
        values = _column(found, colour)
        own_label = LABELS.get(str(values.name), str(values.name))
    return picture([_study_map(network, values, label or own_label)], path, ax)


def _column(table: "pd.DataFrame", colour: str | None) -> "pd.Series":
    """Indexed by "element" or by "bus"."""
    import pandas as pd

    names = [*table.index.names, *table.columns] if isinstance(table, pd.DataFrame) else []
    if not (place := next((name for name in ("element", "bus") if name in names), None)):
        raise Error(
            f'A map needs the result of a planning study, or a table with "bus" or "element", not {table!r:.60}.'
        )
    table = table.reset_index().set_index(place)
    figures = [str(name) for name, column in table.items() if column.dtype.kind in "fiu" and name != "index"]
    chosen = colour or next((name for name in (*LABELS, *figures) if name in figures), "")
    if chosen not in figures:
        raise Error(f'The table has no column of real numbers named "{chosen}".{suggestion(str(chosen), figures)}')
    return table[chosen]


def _largest_slopes(found: Sensitivities, colour: str | None, key: str | None) -> tuple["pd.Series", str]:
    """By bus: that of the phase which moves most."""
    if colour not in (None, *CAUSES):
        raise Error(f'Sensitivities are coloured by "dv_dp", "dv_dq" or "dv_dtap", not {colour!r}.')
    keys = [*found.dv_dp, *found.dv_dtap]
    key = str(key or next(iter(keys), "")).lower()
    if key not in keys:
        raise Error(f'There are no sensitivities to "{key}".{suggestion(key, map(str, keys))}')
    name = "dv_dtap" if key in found.dv_dtap else colour or "dv_dp"
    if key not in (table := getattr(found, name)):
        raise Error(f"{key} has no tap.")
    unit, factor = CAUSES[name]
    buses = [node.rpartition(".")[0] for node in table.index]
    return (factor * table[key].abs()).groupby(buses).max(), f"Change in voltage (pu) per {unit} of {key}"


def _study_map(network: Network, values: "pd.Series", label: str) -> FeederMap:
    """`values` is indexed by "element", or else by bus."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", NetworkWarning)  # the study has given them
        try:
            solution = solve(network, controls=False)._solution
        except NotConverged as failure:  # only the buses and their links are drawn
            solution = failure.result._solution
    of_elements, buses = values.index.name == "element", solution.nodes.bus_index
    for bus in () if of_elements else values.index:
        if bus not in buses:
            raise Error(f'The network has no bus "{bus}".{suggestion(str(bus), buses)}')
    feeder = value_map(
        solution, values.to_dict(), label, of_elements=of_elements, low_is_bad=values.name in WORSE_WHEN_LOW
    )
    shown = np.append(feeder.lines.values, feeder.dots.values)
    low, high = np.percentile(shown[np.isfinite(shown)], SCALE_PERCENTILES) if np.isfinite(shown).any() else (0, 0)
    return feeder._replace(scale=feeder.scale._replace(low=low, high=high)) if low < high else feeder
