"""The uncertain inputs of a study: multipliers on the power of elements, singly or in groups that move together."""

from collections.abc import Mapping
from fnmatch import fnmatchcase
from typing import Any

import numpy as np

from ..elements.primitives import grouped
from ..errors import Error, suggestion
from ..solver.lanes import Array
from ..solver.system import System
from .scenarios import CONSTANT, Demand, Scenarios, with_inverters

EDGE = 1e-15  # keeps a probability off 0 and 1, where a quantile may be infinite


class Inputs:
    def __init__(self, system: System, inputs: Mapping[Any, Any]) -> None:
        if not isinstance(inputs, Mapping) or not inputs:
            raise Error('inputs must map elements to distributions, as in {"load.671": scipy.stats.norm(1, 0.1)}.')
        devices = self.devices = system.devices
        groups = [key if isinstance(key, tuple | frozenset) else (key,) for key in inputs]
        if not all(groups):
            raise Error("One of the inputs is a group that names no element.")
        self.names = ["+".join(map(str, group)) for group in groups]
        self.distributions = list(inputs.values())
        self.demand = Demand.constant(devices)
        places = {unit.key: place for place, unit in enumerate(devices.units)}
        for column, (group, distribution) in enumerate(zip(groups, self.distributions, strict=True)):
            if not hasattr(distribution, "ppf") and not hasattr(distribution, "icdf"):
                raise Error(f"The input {self.names[column]} needs a SciPy distribution, not {distribution!r:.60}.")
            for name in group:
                for key in _matching(str(name).lower(), places):
                    if self.demand.p_column[places[key]] not in (CONSTANT, column):
                        raise Error(f"{key} is in more than one input.")
                    self.demand.p_column[places[key]] = self.demand.q_column[places[key]] = column

    def quantile(self, column: int, probability: Array) -> Array:
        distribution = self.distributions[column]
        try:
            values = getattr(distribution, "ppf", None) or distribution.icdf
            values = np.asarray(values(np.clip(probability, EDGE, 1 - EDGE)), float)
        except (TypeError, ValueError):
            values = np.array(np.nan)
        if values.shape != probability.shape or not np.isfinite(values).all():
            raise Error(f"The distribution of {self.names[column]} gives no finite values; check its parameters.")
        return values

    def draws(self, uniform: Array) -> Array:
        """The multipliers for points of the unit cube: a row per sample and a column per input."""
        draws = np.empty_like(uniform)
        for columns in grouped(map(id, self.distributions)):
            draws[:, columns] = self.quantile(columns[0], uniform[:, columns])
        return draws

    def scenarios(self, draws: Array) -> Scenarios:
        """An inverter's multiplier acts on its irradiance or dispatch, before its limits."""
        columns, supply = self.demand.p_column[self.devices.inverters], None
        if (columns != CONSTANT).any():
            supply = self.devices.snapshot_supply(np.where(columns == CONSTANT, 1.0, draws[:, columns]))
        return with_inverters(self.demand, [draws], self.devices, supply)


def _matching(name: str, places: dict[str, int]) -> list[str]:
    keys = [name] if name in places else [key for key in places if fnmatchcase(key, name)]
    if not keys:
        raise Error(f'"{name}" is not a load, generator, PV system or storage unit here.{suggestion(name, places)}')
    return keys
