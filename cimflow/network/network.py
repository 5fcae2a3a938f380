"""The network: its elements and what holds for all of them."""

from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any, Literal, TypeVar

from msgspec import Struct
from msgspec.structs import replace

from ..errors import Error, suggestion
from ..output import facts_as_html
from .controls import CapacitorControl, Regulator
from .curves import UNSCHEDULED, Schedule, Shape
from .element import Element, Switchable
from .graph import bus_graph
from .protection import Protection
from .remarks import Caveat, Switching
from .tables import bus_table, element_table, summary
from .transformers import Transformer
from .validity import all_checked, edited, references, require_references

if TYPE_CHECKING:
    import networkx as nx
    import pandas as pd

E = TypeVar("E", bound=Element)
Changes = Mapping[str, Mapping[str, object]]  # by key, then by field

TAP_ROUNDING = 1e-9


class Options(Struct, frozen=True, kw_only=True):
    """What holds for a whole network."""

    name: str = "network"
    """What titles and scripts call the network."""
    frequency: float = 60.0
    """Hertz."""
    voltage_bases: tuple[float, ...] = ()
    """Line-to-line volts. Each bus takes the one nearest its no-load voltage, or with none that voltage."""
    bus_bases: Mapping[str, float] = {}
    """Line-to-neutral volts, for buses whose base is given outright."""
    coordinates: Mapping[str, tuple[float, float]] = {}
    """The x and y of buses, in any one unit, for maps."""
    voltage_limits: tuple[float, float] = (0.95, 1.05)
    """The lowest and highest voltage, in per unit, for violations, studies and plots."""
    positive_sequence: bool = False
    """One phase stands for three, so powers are tripled."""
    load_multiplier: float = 1.0
    """A factor on the loads' powers, as OpenDSS's `loadmult`."""
    generation_multiplier: float = 1.0
    """A factor on the generators' powers, as OpenDSS's `genmult`."""
    control_mode: Literal["static", "time", "off"] | None = None
    """How controls keep time. None is "time" in a duty run, and else "static"."""
    max_control_iterations: int = 100
    """The rounds after which controls that still act are hunting."""
    load_level: float = 1.0
    """With `load_level_schedule` and the multiplier, the per-unit level that dispatch can follow."""
    load_level_schedule: Schedule = UNSCHEDULED
    """The shapes that the load level follows in a time series."""
    price: float = 25.0
    """What dispatch by price follows, in the unit of its triggers."""
    price_shape: Shape | None = None
    """Takes the place of `price` in a time series."""
    snapshot_only: tuple[str, ...] = ()
    """Reasons why a time series of this network cannot be trusted."""
    duty_control_mode: Literal["time"] | None = None
    """Takes the place of `control_mode` in a duty run."""
    snapshot_time: float = 0.0
    """Seconds after hour 0, for the controls that go by the clock."""
    snapshot_step: float = 0.001
    """The seconds of a step, by which storage tells in a snapshot whether one of its set times has come."""
    protection: tuple[Protection, ...] = ()
    """Fuses, reclosers and relays. They never operate, and warn when they would."""
    late_switching: tuple[Switching, ...] = ()
    """Switches that a script moves only after some controls have acted."""
    caveats: tuple[Caveat, ...] = ()
    """Warnings that wait for a study of which they are true."""

    @property
    def power_scale(self) -> int:
        """What powers are multiplied by: 3 for a positive-sequence model, and else 1."""
        return 3 if self.positive_sequence else 1


class Network:
    """Elements in a fixed order. A network never changes: `add`, `edit`, `open` and the like return a new one.

    An element that is out of service is found by its key, and in `out_of_service`. Iteration, `len` and the tables keep
    to those in service.
    """

    def __init__(self, elements: Iterable[Element], **options: object) -> None:
        self._every: tuple[Element, ...] = tuple(all_checked(elements))  # a position is a place in this
        self.options: Options = edited(Options(), options)
        """What holds for the whole network. The keywords of `Network` and of `with_options` are its fields."""
        require_references(self._every)

    @classmethod
    def _unchecked(cls, elements: Iterable[Element], options: Options) -> "Network":
        network = cls.__new__(cls)
        network._every, network.options = tuple(elements), options
        return network

    @property
    def buses(self) -> "pd.DataFrame":
        """A row per bus, in the order of a result's `voltages`: `bus`, its `nodes`, and `x` and `y` or NaN."""
        return bus_table(self.elements, self.options.coordinates)

    @property
    def loads(self) -> "pd.DataFrame":
        """A row per load, with the fields of `Load`; its power is `p` in watts and `q` in vars."""
        return self._table("load")

    @property
    def generators(self) -> "pd.DataFrame":
        """A row per generator, with the fields of `Generator`; its power is `p` in watts and `q` in vars."""
        return self._table("generator")

    @property
    def pv_systems(self) -> "pd.DataFrame":
        """A row per PV system, with the fields of `PVSystem`."""
        return self._table("pvsystem")

    @property
    def storage(self) -> "pd.DataFrame":
        """A row per storage unit, with the fields of `Storage`."""
        return self._table("storage")

    @property
    def lines(self) -> "pd.DataFrame":
        """A row per line, with the fields of `Line`."""
        return self._table("line")

    @property
    def transformers(self) -> "pd.DataFrame":
        """A row per transformer and autotransformer, with the fields of `Transformer`."""
        return self._table("transformer", "autotrans")

    @property
    def capacitors(self) -> "pd.DataFrame":
        """A row per capacitor bank, with the fields of `Capacitor`."""
        return self._table("capacitor")

    @property
    def reactors(self) -> "pd.DataFrame":
        """A row per reactor, with the fields of `Reactor`."""
        return self._table("reactor")

    @property
    def sources(self) -> "pd.DataFrame":
        """A row per voltage source, with the fields of `Source`."""
        return self._table("vsource")

    @property
    def regulators(self) -> "pd.DataFrame":
        """A row per regulator, with the fields of `Regulator`."""
        return self._table("regcontrol")

    def _table(self, *kinds: str) -> "pd.DataFrame":
        return element_table([element for element in self if element.kind in kinds], kinds[0])

    def to_networkx(self) -> "nx.MultiGraph":
        """The buses as nodes, and as edges the elements that join two of them. It needs the extra "graph".

        An edge's key is its element's, and it has `element`, `length` in metres and `closed`. A bus with coordinates
        has them as `pos`. A transformer joins its first bus to each of its others.
        """
        return bus_graph(self.elements, self.options.coordinates)

    @cached_property
    def elements(self) -> tuple[Element, ...]:
        """The elements in service. A regulator or capacitor control is so only together with what it moves."""
        idle = self._idle
        return tuple(each for at, each in enumerate(self._every) if at not in idle) if idle else self._every

    @property
    def out_of_service(self) -> tuple[Element, ...]:
        """The other elements, such as those that a script disables."""
        return tuple(self._every[position] for position in sorted(self._idle))

    def __iter__(self) -> Iterator[Element]:
        return iter(self.elements)

    def __len__(self) -> int:
        return len(self.elements)

    def __contains__(self, key: str) -> bool:
        return self._find(key) is not None

    def __getitem__(self, key: str) -> Any:
        """The element with a key such as "load.671"."""
        return self._every[self._position(key)]

    def __repr__(self) -> str:
        return f"<Network {self.options.name}: {len(self)} elements>"

    def _repr_html_(self) -> str:
        return facts_as_html(f"Network {self.options.name}", summary(self.elements, len(self._idle)))

    def __reduce__(self) -> tuple[object, ...]:
        return self._unchecked, (self._every, self.options)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Opens a pickle that holds the attributes themselves."""
        self._every, self.options = state["elements"], state["options"]

    def add(self, *elements: Element) -> "Network":
        """The network with more elements, after its own."""
        return self._with([*self._every, *all_checked(elements)])

    def remove(self, *keys: str) -> "Network":
        """The network without some elements."""
        gone = set(map(self._position, keys))
        return self._with([element for position, element in enumerate(self._every) if position not in gone])

    def edit(self, key: str, /, **fields: object) -> "Network":
        """The network with some fields of one element changed."""
        return self.edit_many({key: fields})

    def edit_many(self, changes: Changes, /) -> "Network":
        """The network with several elements changed, given as `{key: {field: value}}`."""
        return self._replacing(self._edited(changes))

    def open(self, key: str) -> "Network":
        """The network with every conductor of an element's first terminal open."""
        return self.edit_many(self._opening(key))

    def close(self, key: str) -> "Network":
        """The network with an element in service, and all of its conductors closed."""
        return self.edit_many(self._closing(key))

    def set_tap(self, key: str, tap: float, winding: int | None = None) -> "Network":
        """The network with a tap at `tap` per unit. The key is that of a transformer or of its regulator.

        Windings count from 1. The default is the one that a regulator moves, or else the last.
        """
        return self.edit_many(self._tapping(key, tap, winding))

    def with_options(self, **options: object) -> "Network":
        """The network with other values for what holds for all of it."""
        return self._sharing_indices(self._every, edited(self.options, options))

    # The changes that those methods make

    def _edited(self, changes: Changes) -> dict[int, Element]:
        if not isinstance(changes, Mapping) or not all(isinstance(fields, Mapping) for fields in changes.values()):
            raise Error('Changes map keys to fields and their values, as in {"load.671": {"power": 1e3}}.')
        found: dict[int, Element] = {}
        for key, fields in changes.items():
            position = self._position(key)
            found[position] = edited(found.get(position, self._every[position]), fields)
        return found

    def _opening(self, key: str) -> Changes:
        if not isinstance(self[key], Switchable):
            raise Error(f"{key} has no switch to open; edit it with in_service=False, or use remove() to take it out.")
        return {key: {"opened": tuple(range(len(self[key].terminals[0][1])))}}

    def _closing(self, key: str) -> Changes:
        return {key: {"in_service": True, "opened": ()} if isinstance(self[key], Switchable) else {"in_service": True}}

    def _tapping(self, key: str, tap: float, winding: int | None) -> Changes:
        named = self[key]
        unit = self[named.target] if isinstance(named, Regulator) else named
        if not isinstance(unit, Transformer):
            raise Error(f"{key} has no tap; name a transformer or a regulator.")
        if winding is None:
            regulators = [named] if isinstance(named, Regulator) else self._of(Regulator)[1]
            winding = next((each.tapped for each in regulators if each.target == unit.key), len(unit.windings))
        if not isinstance(winding, Integral) or not 1 <= winding <= len(unit.windings):
            raise Error(f"{unit.key} has the windings 1 to {len(unit.windings)}, and no winding {winding!r}.")
        windings, old = list(unit.windings), unit.windings[winding - 1]
        if not (isinstance(tap, Real) and old.min_tap - TAP_ROUNDING <= tap <= old.max_tap + TAP_ROUNDING):
            raise Error(f"The tap of {unit.key} runs from {old.min_tap:g} to {old.max_tap:g} per unit, not to {tap!r}.")
        windings[winding - 1] = replace(old, tap=tap)
        return {unit.key: {"windings": windings}}

    def _replacing(self, changed: Mapping[int, Element]) -> "Network":
        elements, same_roles = list(self._every), True
        for position, new in changed.items():
            old, elements[position] = elements[position], new
            same_roles &= (old.key, old.in_service, references(old)) == (new.key, new.in_service, references(new))
        return self._sharing_indices(elements, self.options) if same_roles else self._with(elements)

    def _with(self, elements: list[Element]) -> "Network":
        require_references(elements)
        return self._unchecked(elements, self.options)

    def _sharing_indices(self, elements: Iterable[Element], options: Options) -> "Network":
        """For elements with the keys, references and service of this network's own."""
        network = self._unchecked(elements, options)
        network._by_type, network._names, network._idle = self._by_type, self._names, self._idle
        return network

    # Finding elements

    def _of(self, *types: type[E]) -> tuple[list[int], list[E]]:
        """The positions of the elements of some types that are in service, type by type, and those elements."""
        positions: list[int] = []
        for wanted in types:
            positions += self._by_type.get(wanted, ())
        if not positions:
            return positions, []
        if idle := self._idle:
            positions = [position for position in positions if position not in idle]
        return positions, list(map(self._every.__getitem__, positions))  # type: ignore[arg-type]

    def _position(self, key: str) -> int:
        if (position := self._find(key)) is None:
            raise Error(f'The network has no "{key}".{suggestion(str(key).lower(), (e.key for e in self._every))}')
        return position

    def _find(self, key: str) -> int | None:
        kind, _, name = str(key).lower().partition(".")
        if kind not in self._names:
            positions = [at for cls, own in self._by_type.items() if cls.kind == kind for at in own]
            self._names[kind] = {self._every[at].name: at for at in positions}
        return self._names[kind].get(name)

    @cached_property
    def _by_type(self) -> dict[type[Element], list[int]]:
        positions: dict[type[Element], list[int]] = {kind: [] for kind in set(map(type, self._every))}
        for position, kind in enumerate(map(type, self._every)):
            positions[kind].append(position)
        return positions

    @cached_property
    def _names(self) -> dict[str, dict[str, int]]:
        """Positions by kind and name. A kind is entered when it is first looked for."""
        return {}

    @cached_property
    def _idle(self) -> frozenset[int]:
        """The positions of the elements that are out of service."""
        idle = [position for position, element in enumerate(self._every) if not element.in_service]
        if idle:
            controls = [*self._by_type.get(Regulator, ()), *self._by_type.get(CapacitorControl, ())]
            idle += [at for at in controls if not self[self._every[at].target].in_service]
        return frozenset(idle)


def require_network(network: object) -> None:
    if not isinstance(network, Network):
        raise Error(f"A network is needed, not {network!r:.60}. Read a script with cimflow.read_dss first.")
