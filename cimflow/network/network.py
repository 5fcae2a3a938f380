"""The network: its elements and what holds for all of them."""

from collections.abc import Iterable, Iterator, Mapping
from copy import copy
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, TypeVar

from msgspec import Struct
from msgspec.structs import replace

from ..errors import Error, suggestion
from .curves import UNSCHEDULED, Schedule, Shape
from .element import Element, Switchable
from .tables import element_table
from .validity import checked, require_references

if TYPE_CHECKING:
    import pandas as pd

E = TypeVar("E", bound=Element)


class Options(Struct, frozen=True, kw_only=True):
    """What holds for a whole network."""

    name: str = "network"
    frequency: float = 60.0
    voltage_bases: tuple[float, ...] = ()  # line-to-line; each bus takes the one nearest its no-load voltage
    bus_bases: Mapping[str, float] = {}  # line-to-neutral, for buses whose base is given outright
    coordinates: Mapping[str, tuple[float, float]] = {}
    voltage_limits: tuple[float, float] = (0.95, 1.05)
    positive_sequence: bool = False  # one phase stands for three, so powers are tripled
    load_multiplier: float = 1.0
    generation_multiplier: float = 1.0
    control_mode: Literal["static", "time", "off"] | None = None  # None is "time" in a duty run, else "static"
    max_control_iterations: int = 100
    load_level: float = 1.0  # with `load_level_schedule` and the multiplier, what dispatch by load level follows
    load_level_schedule: Schedule = UNSCHEDULED
    price: float = 25.0
    price_shape: Shape | None = None
    snapshot_only: tuple[str, ...] = ()  # reasons why a time series of this network cannot be trusted

    @property
    def power_scale(self) -> int:
        return 3 if self.positive_sequence else 1


def _table(*kinds: str) -> property:
    def table(network: "Network") -> "pd.DataFrame":
        return element_table([element for element in network if element.kind in kinds], kinds[0])

    return property(table, doc=f"A row per {' or '.join(kinds)}, in the network's order.")


class Network:
    """Elements in a fixed order. A network never changes: `add`, `edit`, `open` and the like return a new one."""

    def __init__(self, elements: Iterable[Element], **options: Any) -> None:
        self.elements: tuple[Element, ...] = tuple(map(checked, elements))
        self.options = checked(_replaced(Options(), options))
        require_references(self.elements)

    @classmethod
    def _unchecked(cls, elements: Iterable[Element], options: Options) -> "Network":
        network = cls.__new__(cls)
        network.elements, network.options = tuple(elements), options
        return network

    loads = _table("load")
    generators = _table("generator")
    pv_systems = _table("pvsystem")
    storage = _table("storage")
    lines = _table("line")
    transformers = _table("transformer", "autotrans")
    capacitors = _table("capacitor")
    reactors = _table("reactor")
    sources = _table("vsource")
    regulators = _table("regcontrol")

    def __iter__(self) -> Iterator[Element]:
        return iter(self.elements)

    def __len__(self) -> int:
        return len(self.elements)

    def __contains__(self, key: str) -> bool:
        return any(element.key == key.lower() for element in self)

    def __getitem__(self, key: str) -> Any:
        """The element with a key such as "load.671"."""
        return self.elements[self._position(key)]

    def __repr__(self) -> str:
        return f"<Network {self.options.name}: {len(self)} elements>"

    def add(self, *elements: Element) -> "Network":
        return self._with([*self.elements, *map(checked, elements)])

    def remove(self, *keys: str) -> "Network":
        gone = set(map(self._position, keys))
        return self._with([element for position, element in enumerate(self) if position not in gone])

    def edit(self, key: str, /, **fields: Any) -> "Network":
        """The network with some fields of one element changed."""
        elements = list(self.elements)
        elements[self._position(key)] = checked(_replaced(self[key], fields))
        return self._with(elements)

    def open(self, key: str) -> "Network":
        """The network with every conductor of an element's first terminal open."""
        if not isinstance(self[key], Switchable):
            raise Error(f"{key} has no switch to open; use remove() to take it out.")
        return self.edit(key, opened=tuple(range(len(self[key].terminals[0][1]))))

    def close(self, key: str) -> "Network":
        return self.edit(key, opened=())

    def with_options(self, **options: Any) -> "Network":
        network = copy(self)
        network.options = checked(_replaced(self.options, options))
        return network

    def _with(self, elements: list[Element]) -> "Network":
        require_references(elements)
        return self._unchecked(elements, self.options)

    def _of(self, *types: type[E]) -> tuple[list[int], list[E]]:
        """The positions of the elements of some types, type by type, and those elements."""
        positions = [position for wanted in types for position in self._by_type.get(wanted, ())]
        return positions, [self.elements[position] for position in positions]  # type: ignore[misc]

    def _position(self, key: str) -> int:
        kind, _, name = str(key).lower().partition(".")
        if kind not in self._names:
            positions = [at for cls, own in self._by_type.items() if cls.kind == kind for at in own]
            self._names[kind] = {self.elements[at].name: at for at in positions}  # type: ignore[attr-defined]
        if name not in self._names[kind]:
            raise Error(f'The network has no "{key}".{suggestion(str(key).lower(), (e.key for e in self))}')
        return self._names[kind][name]

    @cached_property
    def _by_type(self) -> dict[type[Element], list[int]]:
        positions: dict[type[Element], list[int]] = {kind: [] for kind in set(map(type, self.elements))}
        for position, kind in enumerate(map(type, self.elements)):
            positions[kind].append(position)
        return positions

    @cached_property
    def _names(self) -> dict[str, dict[str, int]]:
        """Positions by kind and name. A kind is entered when it is first looked for."""
        return {}


def _replaced(record: Any, fields: dict[str, Any]) -> Any:
    for name in fields.keys() - set(record.__struct_fields__):
        raise Error(f'{type(record).__name__} has no field "{name}".{suggestion(name, record.__struct_fields__)}')
    return replace(record, **fields)
