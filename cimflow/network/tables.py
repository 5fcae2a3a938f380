"""Elements shown as tables."""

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
