"""A random network while it is being drawn: its buses, its script so far, and the dice."""

from collections import Counter
from dataclasses import dataclass, replace
from math import sqrt
from random import Random
from typing import TypeVar

from .spelling import Properties, Speller, Triangle, Value

T = TypeVar("T")
THREE_PHASES = (1, 2, 3)
NEUTRAL = 4


@dataclass(frozen=True)
class Bus:
    name: str
    kv: float  # the voltage base, between lines
    kva: float  # what the supply can carry on three phases; sizes everything that is connected here
    zone: str  # buses of one zone have no transformer between them, and so may be meshed
    phases: tuple[int, ...] = THREE_PHASES
    neutral: int = 0  # the node that wye elements return to
    earthed: bool = True  # whether anything may be connected from a phase to earth
    split: bool = False  # two legs in antiphase

    @property
    def ohms(self) -> float:
        return self.kv**2 * 1000 / self.kva

    @property
    def phase_kv(self) -> float:
        return self.kv / sqrt(3)

    @property
    def three_phase(self) -> bool:
        return len(self.phases) == 3

    def at(self, *nodes: int) -> str:
        return ".".join([self.name, *map(str, nodes)])


@dataclass(frozen=True)
class Hookup:
    """How a shunt element is connected to its bus."""

    phases: int
    terminal: str
    conn: str
    kv: float
    kva: float  # a sensible size

    @property
    def properties(self) -> Properties:
        return [("phases", self.phases), ("bus1", self.terminal), ("kv", self.kv), ("conn", self.conn)]


class Draft:
    def __init__(self, seed: int, speller: type[Speller] = Speller) -> None:
        self.random = Random(f"network {seed}")
        self.speller = speller(Random(f"spelling {seed}"))
        self.frequency = self.pick(60, 60, 50)
        self.lines: list[str] = []
        self.closing: list[str] = []  # commands for after the voltage bases are set
        self.buses: list[Bus] = []
        self.feeding: dict[Bus, str] = {}  # the line that supplies a bus
        self.made: dict[str, dict[str, Value]] = {}  # the properties of each "Class.name"
        self._counts: Counter[str] = Counter()

    def new(self, kind: str, essential: Properties, further: Properties | None = None) -> str:
        """Define an object and return its name."""
        name = self.name(kind.lower())
        self.lines += self.speller.new(kind, name, essential, further or [])
        self.made[f"{kind}.{name}"] = dict(essential + (further or []))
        return name

    def edit(self, key: str, properties: Properties) -> None:
        if properties:
            self.lines.append(self.speller.edit(key, properties))
            self.made.setdefault(key, {}).update(properties)

    def keys(self, *kinds: str) -> list[str]:
        return [key for key in self.made if key.partition(".")[0] in kinds]

    def number(self, key: str, name: str, default: float = 0.0) -> float:
        """A property that an object was given."""
        value = self.made[key].get(name, default)
        assert isinstance(value, int | float)
        return value

    def name(self, stem: str) -> str:
        self._counts[stem] += 1
        return f"{stem}{self._counts[stem]}"

    def bus(self, kv: float, kva: float) -> Bus:
        """The first bus of a new zone. Like `beyond`, it leaves adding the bus to `buses` to the caller."""
        name = self.name("b")
        return Bus(name, kv, kva, zone=name)

    def beyond(self, bus: Bus) -> Bus:
        return replace(bus, name=self.name("b"))

    def hookup(self, bus: Bus, *, to_neutral: bool = True) -> Hookup:
        nodes = self.shuffled(list(bus.phases)) if self.chance(0.3) else list(bus.phases)
        star = [bus.neutral] if to_neutral and (bus.neutral or self.chance(0.2)) else []
        kva = bus.kva * self.between(0.01, 0.05)  # a phase
        one, *others = self.shuffled(nodes)
        ways = []
        if bus.earthed:
            ways.append(Hookup(1, bus.at(one, *star), "wye", bus.phase_kv, kva))
        if bus.earthed and others:
            ways.append(Hookup(len(nodes), bus.at(*nodes, *star), "wye", bus.kv, len(nodes) * kva))
        if others:
            ways.append(Hookup(1, bus.at(one, others[0]), "delta", 2 * bus.phase_kv if bus.split else bus.kv, kva))
        if bus.three_phase:
            ways.append(Hookup(3, bus.at(*nodes) if self.chance(0.5) else bus.name, "delta", bus.kv, 3 * kva))
        way = self.pick(*ways)
        return replace(way, kv=way.kv * self.pick(1, 1, 1, self.between(0.93, 1.07)))

    def coupled(self, size: int, own: float, mutual: float) -> Triangle:
        """A matrix whose entries are each within a few percent of `own` or `mutual`."""
        return Triangle([[self.near(value) for value in [*[mutual] * row, own]] for row in range(size)])

    def some(self, probability: float, *properties: tuple[str, Value]) -> Properties:
        """Each of the properties with the given probability, in any order."""
        return self.shuffled([entry for entry in properties if self.chance(probability)])

    def chance(self, probability: float) -> bool:
        return self.random.random() < probability

    def between(self, low: float, high: float) -> float:
        return self.random.uniform(low, high)

    def near(self, value: float) -> float:
        return value * self.between(0.96, 1.04)

    def pick(self, *choices: T) -> T:
        return self.random.choice(choices)

    def shuffled(self, items: list[T]) -> list[T]:
        return self.random.sample(items, len(items))
