"""Taps and switch states that differ among the scenarios of a batch. Scenarios that agree in them share a model."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Indices, Reals
from ..errors import Error
from ..model.building import build_model
from ..model.model import Model
from ..model.revising import revise_model
from ..network.element import Element, Switchable
from ..network.network import Network

if TYPE_CHECKING:
    import pandas as pd

ByKey: TypeAlias = "Mapping[str, ArrayLike] | pd.DataFrame"  # a value per scenario for each of some elements
Changed = dict[int, Element]  # by position


class Configurations:
    def __init__(self, network: Network, taps: "ByKey | None", closed: "ByKey | None") -> None:
        self.taps, self.closed = _columns("taps", taps), _columns("closed", closed)
        for key, states in self.closed.items():
            network._opening(key)  # it refuses what has no switch
            if not np.isin(states, (0, 1)).all():
                raise Error(f"closed must be True or False for {key}, not {states[~np.isin(states, (0, 1))][0]:g}.")
        for key, values in self.taps.items():
            for tap in np.unique(values).tolist():
                network._tapping(key, tap, None)  # and this what is out of range
        self.columns = [*self.taps.values(), *self.closed.values()]
        spares = [network[key] for key, states in self.closed.items() if states.any() and not network[key].in_service]
        self._spares = {each.key for each in spares}
        self.network = (
            network.edit_many({each.key: _in_service_but_open(each) for each in spares}) if spares else network
        )

    def with_fixed_bases(self, model: Model) -> Model:
        """A bus has one base in all scenarios: that of the network as it is written, or else of its being fed."""
        bases = dict(zip(model.nodes.bus_names[model.nodes.bus].tolist(), model.levels.bases.tolist(), strict=True))
        if model.islands.has_dead and (keys := [key for key, states in self.closed.items() if states.any()]):
            fed = self.network.edit_many({key: self.network._closing(key)[key] for key in keys})
            bases |= build_model(fed, model.settings, earlier=model).levels.known_bases | model.levels.known_bases
        return build_model(self.network.with_options(bus_bases=bases), model.settings)

    def groups(self) -> Iterator[Indices]:
        """The rows that have each configuration."""
        _, group_of = np.unique(np.column_stack(self.columns), axis=0, return_inverse=True)
        order = np.argsort(group_of.ravel(), kind="stable")
        return iter(np.split(order, np.cumsum(np.bincount(group_of.ravel())))[:-1])

    def changed(self, row: int) -> Changed:
        network, changed = self.network, dict[int, Element]()
        for key, values in self.taps.items():
            changed |= network._replacing(changed)._edited(
                network._replacing(changed)._tapping(key, float(values[row]), None)
            )
        for key, states in self.closed.items():
            if states[row] or (network[key].in_service and network[key].key not in self._spares):
                changed |= network._replacing(changed)._edited(
                    network._closing(key) if states[row] else network._opening(key)
                )
        return {at: element for at, element in changed.items() if element != network._every[at]}


def configured(model: Model, changed: Changed) -> Model:
    if not changed:
        return model
    network = model.network._replacing(changed)
    return revise_model(model, network, changed) or build_model(network, model.settings, earlier=model)


def _in_service_but_open(element: Switchable) -> dict[str, object]:
    """So that its nodes are there in every scenario."""
    return {"in_service": True, "opened": tuple(range(sum(len(nodes) for _, nodes in element.terminals)))}


def _columns(name: str, table: "ByKey | None") -> dict[str, Reals]:
    if table is None:
        return {}
    try:
        columns = {str(key).strip().lower(): np.array(values, float) for key, values in table.items()}
        if all(values.ndim == 1 for values in columns.values()):
            if len(columns) < len(table.keys()):
                raise Error(f"{name} has two columns for one element.")
            return columns
    except (AttributeError, TypeError, ValueError):
        pass
    raise Error(f"{name} must be a DataFrame or a dict that gives some elements, by their keys, a value per scenario.")
