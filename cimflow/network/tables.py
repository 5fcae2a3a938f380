"""Elements shown as tables."""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from msgspec.structs import astuple

from .controls import Regulator
from .curves import Schedule
from .delivery import Capacitor, Line, LineCode, Reactor
from .devices import Generator, Load, PVSystem, Storage
from .element import Element
from .sources import Source
from .transformers import Transformer

if TYPE_CHECKING:
    import pandas as pd

TYPES = (Load, Generator, PVSystem, Storage, Line, Transformer, Capacitor, Reactor, Source, Regulator)


def element_table(elements: list[Element], kind: str) -> "pd.DataFrame":
    """A column per field. Complex power is split into `p` and `q`, and codes and shapes are shown by name."""
    import pandas as pd

    columns = next(cls for cls in TYPES if cls.kind == kind).__struct_fields__
    table = pd.DataFrame([[_cell(value) for value in astuple(element)] for element in elements], columns=columns)
    del table["in_service"]
    if "power" in table:
        place = columns.index("power")
        power = table.pop("power").to_numpy(complex)
        table.insert(place, "q", power.imag)
        table.insert(place, "p", power.real)
    return table


def _cell(value: Any) -> Any:
    if isinstance(value, Schedule):
        return ", ".join(dict.fromkeys(shape.name for shape in (value.daily, value.yearly, value.duty) if shape))
    return value.name if isinstance(value, LineCode) else value


def bus_table(elements: Sequence[Element], coordinates: Mapping[str, tuple[float, float]]) -> "pd.DataFrame":
    import pandas as pd

    rows = [(bus, nodes, *coordinates.get(bus, (math.nan, math.nan))) for bus, nodes in _nodes_by_bus(elements).items()]
    return pd.DataFrame(rows, columns=["bus", "nodes", "x", "y"])


def _nodes_by_bus(elements: Sequence[Element]) -> dict[str, tuple[int, ...]]:
    """Both in the order in which they are first named, and without earth."""
    named: dict[str, list[int]] = defaultdict(list)
    for element in elements:
        for bus, nodes in element.terminals:
            named[bus] += filter(None, nodes)
    return {bus: tuple(dict.fromkeys(nodes)) for bus, nodes in named.items()}


def summary(elements: Sequence[Element], out_of_service: int) -> dict[str, str]:
    """A few facts, each under its label."""
    buses, kinds = _nodes_by_bus(elements), Counter(element.kind for element in elements)
    load = sum(each.power for each in elements if isinstance(each, Load)) / 1e3
    facts = {
        "buses": f"{len(buses):,}, with {sum(map(len, buses.values())):,} nodes",
        "elements": ", ".join(f"{count:,} {kind}" for kind, count in kinds.most_common()),
        "nominal load": f"{load.real:,.1f} kW, {load.imag:,.1f} kvar",
    }
    return facts | ({"out of service": f"{out_of_service:,}"} if out_of_service else {})
