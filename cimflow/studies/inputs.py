"""The uncertain inputs of a study: multipliers on the power of elements, singly or in groups that move together."""

from collections.abc import Mapping
from fnmatch import fnmatchcase
from typing import Protocol

import numpy as np

from ..arrays import Reals
from ..elements.primitives import grouped
from ..errors import Error, suggestion
from ..model.model import Model
from ..simulation.scenarios import CONSTANT, Demand, Scenarios, snapshots
from ..simulation.state import first_state

EDGE = 1e-15  # keeps a probability off 0 and 1, where a quantile may be infinite


class Frozen(Protocol):
    def ppf(self, probability: Reals, /) -> Reals: ...


class RandomVariable(Protocol):
    def icdf(self, probability: Reals, /) -> Reals: ...


Distributions = Mapping[str, Frozen | RandomVariable] | Mapping[str | tuple[str, ...], Frozen | RandomVariable]


class Inputs:
    def __init__(self, model: Model, inputs: Distributions) -> None:
        if not isinstance(inputs, Mapping) or not inputs:
            raise Error('inputs must map elements to distributions, as in {"load.671": scipy.stats.norm(1, 0.1)}.')
        self.model, devices = model, model.devices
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

    def quantile(self, column: int, probability: Reals) -> Reals:
        distribution = self.distributions[column]
        try:
            inverse = distribution.ppf if hasattr(distribution, "ppf") else distribution.icdf
            values = np.asarray(inverse(np.clip(probability, EDGE, 1 - EDGE)), float)
        except (TypeError, ValueError):
            values = np.array(np.nan)
        if values.shape != probability.shape or not np.isfinite(values).all():
            raise Error(f"The distribution of {self.names[column]} gives no finite values; check its parameters.")
        return values

    def draws(self, uniform: Reals) -> Reals:
        """The multipliers for points of the unit cube: a row per sample and a column per input."""
        draws = np.empty_like(uniform)
        for columns in grouped(map(id, self.distributions)):
            draws[:, columns] = self.quantile(columns[0], uniform[:, columns])
        return draws

    def scenarios(self, draws: Reals) -> Scenarios:
        """An inverter's multiplier acts on its irradiance or dispatch, before its limits."""
        columns = self.demand.p_column[self.model.devices.inverters]
        scale = np.where(columns == CONSTANT, 1.0, draws[:, columns]) if (columns != CONSTANT).any() else None
        return snapshots(self.model, first_state(self.model), self.demand, np.ascontiguousarray(draws), scale)


def _matching(name: str, places: dict[str, int]) -> list[str]:
    keys = [name] if name in places else [key for key in places if fnmatchcase(key, name)]
    if not keys:
        raise Error(f'"{name}" is not a load, generator, PV system or storage unit here.{suggestion(name, places)}')
    return keys
