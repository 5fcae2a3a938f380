"""A map of the feeder, coloured by a column of a planning study."""

import warnings
from typing import TYPE_CHECKING

import numpy as np

from ...errors import NetworkWarning
from ...network.network import Network
from ...results.failure import NotConverged
from ...results.maps import FeederMap, value_map
from ...simulation.snapshot import solve

if TYPE_CHECKING:
    import pandas as pd

WORSE_WHEN_LOW = ("capacity_kw", "min_pu", "i_line_to_earth", "i_line_to_line", "i_three_phase")
SCALE_PERCENTILES = (2, 95)  # a few buses by the source would otherwise take up the whole range of colours


def study_map(network: Network, values: "pd.Series", label: str) -> FeederMap:
    """`values` is indexed by "element", or else by bus."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", NetworkWarning)  # the study has given them
        try:
            result = solve(network, controls=False)
        except NotConverged as failure:  # only the buses and their links are drawn
            result = failure.result
    feeder = value_map(
        result._solution,
        values.to_dict(),
        label,
        of_elements=values.index.name == "element",
        low_is_bad=values.name in WORSE_WHEN_LOW,
    )
    shown = np.append(feeder.lines.values, feeder.dots.values)
    low, high = np.percentile(shown[np.isfinite(shown)], SCALE_PERCENTILES) if np.isfinite(shown).any() else (0, 0)
    return feeder._replace(scale=feeder.scale._replace(low=low, high=high)) if low < high else feeder
