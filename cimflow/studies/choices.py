"""The nodes and the elements whose readings a study keeps for every row."""

import re
from collections.abc import Iterable
from fnmatch import translate

import numpy as np

from ..arrays import NodeIndices, Positions
from ..errors import Error, suggestion
from ..model.nodes import Nodes
from ..network.network import Network
from .loading import carriers_of


def chosen_nodes(nodes: Nodes, names: Iterable[str]) -> NodeIndices:
    columns: list[int] = []
    for name in _listed(names):
        bus, _, number = name.rpartition(".")
        if name in nodes.bus_index:
            columns += nodes.of_bus(name)
        elif number.isdecimal() and int(number):
            columns.append(nodes.find(bus, int(number)))
        else:
            raise Error(f'The network has no bus or node "{name}".{suggestion(name, nodes.buses)}')
    return np.array(list(dict.fromkeys(columns)), np.intp)


def chosen_elements(network: Network, patterns: Iterable[str]) -> Positions:
    """In the order of the keys and patterns, and within a pattern in that of the network."""
    if not (patterns := _listed(patterns)):
        return np.zeros(0, np.intp)
    carriers = ((at, network._every[at]) for at in carriers_of(network).tolist())
    places, chosen = {each.key: at for at, each in carriers if each.in_service}, list[int]()
    for pattern in patterns:
        keys = [pattern] if pattern in places else list(filter(re.compile(translate(pattern)).match, places))
        if not keys:
            raise Error(f'"{pattern}" is no line or transformer in service.{suggestion(pattern, places)}')
        chosen += map(places.__getitem__, keys)
    return np.array(list(dict.fromkeys(chosen)), np.intp)


def _listed(names: Iterable[str]) -> list[str]:
    return [
        str(name).lower() for name in (names if isinstance(names, Iterable) and not isinstance(names, str) else [names])
    ]
