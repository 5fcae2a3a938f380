"""Seeded sequences of what a program does with a simulation, each action also spelt as commands for OpenDSS."""

import random
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from msgspec.structs import replace

from cimflow.network.devices import Load
from cimflow.network.network import Network

STEP_SECONDS = (1, 5, 20, 60, 300, 900, 3600, 3600, 7200, 14_400)  # from within a control's delay to hours of shape


@dataclass(frozen=True)
class Action:
    """A call of a simulation's method, and the commands that prepare OpenDSS for it or do the same there."""

    method: str
    arguments: tuple[object, ...] = ()
    keywords: dict[str, object] = field(default_factory=dict)
    commands: tuple[str, ...] = ()

    def __str__(self) -> str:
        given = [*map(repr, self.arguments), *(f"{name}={value!r}" for name, value in self.keywords.items())]
        return f"{self.method}({', '.join(given)})"


def draw_actions(network: Network, seed: int, solves: int) -> Iterator[Action]:
    """Up to three changes before each solve or step. The same seed always gives the same actions.

    The network needs an element of each kind that is changed, and its lines need codes that state their units.
    """
    draw = _Draw(network, seed)
    for _ in range(solves):
        for change in draw.weighted(CHANGES, draw.random.randint(0, 3)):
            yield change(draw)
        yield draw.weighted(SOLVES, 1)[0](draw)


Choices = dict[Callable[["_Draw"], Action], float]  # with their relative frequencies


class _Draw:
    """New values lie around those of the script, so that a long sequence does not drift out of reach."""

    def __init__(self, network: Network, seed: int) -> None:
        self.random, self.network = random.Random(seed), network
        self.loads = {key: network[key] for key in self.keys("load")}  # as written, with those added since
        self.powers = {key: load.power for key, load in self.loads.items()}  # as edited
        ties = [element.key for element in network.out_of_service if element.kind == "line"]
        self.is_closed = {key: True for key in self.keys("line") if network[key].switch} | dict.fromkeys(ties, False)

    def weighted(self, choices: Choices, count: int) -> list[Callable[["_Draw"], Action]]:
        return self.random.choices(list(choices), list(choices.values()), k=count)

    def keys(self, kind: str) -> list[str]:
        return [element.key for element in self.network if element.kind == kind]

    def any_key(self, kind: str) -> str:
        return self.random.choice(self.keys(kind))

    def between(self, low: float, high: float) -> float:
        return round(self.random.uniform(low, high), 4)

    def near(self, power: complex, level: float = 1.0) -> complex:
        return complex(*(round(level * part * self.between(0.6, 1.3)) for part in (power.real, power.imag)))

    def following_shapes(self, key: str) -> str:
        return f"edit {key} {_kilo(self.powers[key])} status={self.loads[key].status}"

    # Powers

    def load_power(self) -> Action:
        key = self.random.choice(list(self.loads))
        self.powers[key] = self.near(self.loads[key].power)
        return Action("edit", (key,), {"power": self.powers[key]}, (self.following_shapes(key),))

    def many_load_powers(self) -> Action:
        keys = self.random.sample(list(self.loads), 3)
        self.powers |= {key: self.near(self.loads[key].power) for key in keys}
        changes = {key: {"power": self.powers[key]} for key in keys}
        return Action("edit_many", (changes,), commands=tuple(map(self.following_shapes, keys)))

    def release(self) -> Action:
        return Action("release", commands=tuple(map(self.following_shapes, self.loads)))

    def generator_power(self) -> Action:
        key = self.any_key("generator")
        power = self.near(self.network[key].power)
        return _edit(key, _kilo(power), power=power)

    def irradiance(self) -> Action:
        sun = self.between(0, 1.2)
        return _edit(self.any_key("pvsystem"), f"irradiance={sun}", irradiance=sun)

    def power_factor(self) -> Action:
        factor = self.random.choice((-1, 1)) * self.between(0.88, 0.99)
        return _edit(self.any_key("pvsystem"), f"pf={factor}", power_factor=factor)

    def storage_state(self) -> Action:
        state = self.random.choice(("idling", "charging", "discharging"))
        return _edit(self.any_key("storage"), f"state={state}", state=state)

    # Set points and positions

    def set_point(self) -> Action:
        key = self.any_key("regcontrol")
        written = self.network[key].forward
        volts = written.voltage + self.between(-3, 3)
        return _edit(key, f"vreg={volts}", forward=replace(written, voltage=volts))

    def source_voltage(self) -> Action:
        pu = self.between(0.97, 1.04)
        return _edit(self.any_key("vsource"), f"pu={pu}", pu=pu)

    def tap(self) -> Action:
        key, tap = self.any_key("transformer"), 1 + self.random.randint(-6, 6) / 160
        winding = self.random.choice((None, None, 1, 2))
        regulators = (self.network[each] for each in self.keys("regcontrol"))
        usual = next((each.tapped for each in regulators if each.target == key), len(self.network[key].windings))
        return Action("set_tap", (key, tap), {"winding": winding}, (f"edit {key} wdg={winding or usual} tap={tap}",))

    def capacitor_steps(self) -> Action:
        key = self.any_key("capacitor")
        count = len(self.network[key].steps)
        wanted = self.random.randint(0, count)
        closed = tuple(step < wanted for step in range(count))
        states = f"edit {key} states={[int(each) for each in closed]}"
        # With the last step, OpenDSS's control opens the bank's terminal too, and no step conducts until it is closed.
        return Action("edit", (key,), {"closed": closed}, (states, f"close {key} 1") if wanted else (states,))

    # Impedances and connections

    def line_length(self) -> Action:
        key = self.random.choice([key for key in self.keys("line") if not self.network[key].switch])
        metres = self.network[key].length * self.between(0.5, 1.4)
        return _edit(key, f"length={metres} units=m", length=metres)

    def switch(self) -> Action:
        key = self.random.choice(list(self.is_closed))
        self.is_closed[key] = not self.is_closed[key]
        if self.is_closed[key]:
            return Action("close", (key,), commands=(f"enable {key}", f"close {key} 1"))
        return Action("open", (key,), commands=(f"open {key} 1",))

    def generator_service(self) -> Action:
        in_service = self.random.random() < 0.6
        return _edit(self.any_key("generator"), f"enabled={in_service}", in_service=in_service)

    def new_load(self) -> Action:
        """A small one, wired like one that is there."""
        model = self.network[self.any_key("load")]
        name, power = f"added{len(self.loads)}", self.near(model.power, 0.1)
        load = Load(name, model.bus, power, model.voltage, model.nodes, model.connection)
        self.loads[load.key], self.powers[load.key] = load, power
        wiring = f"phases={load.phases} conn={load.connection} bus1={'.'.join(map(str, [load.bus, *load.nodes]))}"
        return Action("add", (load,), commands=(f"new {load.key} {wiring} kv={load.voltage / 1e3} {_kilo(power)}",))

    def copy(self) -> Action:
        """The sequence goes on with the copy."""
        return Action("copy")

    # Solves

    def solve(self) -> Action:
        return Action("solve")

    def step(self) -> Action:
        return Action("step", (self.random.choice(STEP_SECONDS),), {"mode": "daily"})

    def solve_with_powers(self) -> Action:
        return self._with_powers(self.solve())

    def step_with_powers(self) -> Action:
        return self._with_powers(self.step())

    def _with_powers(self, action: Action) -> Action:
        """Powers that are given hold, and win over shapes. In OpenDSS that is a load whose status is fixed."""
        level = self.between(0.3, 1.1)
        powers = {key: self.near(load.power, level) for key, load in self.loads.items()}
        commands = tuple(f"edit {key} {_kilo(power)} status=fixed" for key, power in powers.items())
        return Action(action.method, action.arguments, action.keywords | {"load_power": [*powers.values()]}, commands)


def _edit(key: str, properties: str, **fields: object) -> Action:
    return Action("edit", (key,), fields, (f"edit {key} {properties}",))


def _kilo(power: complex) -> str:
    return f"kw={power.real / 1e3} kvar={power.imag / 1e3}"


CHANGES: Choices = {
    _Draw.load_power: 2,
    _Draw.many_load_powers: 1,
    _Draw.release: 2,
    _Draw.generator_power: 1,
    _Draw.irradiance: 1,
    _Draw.power_factor: 1,
    _Draw.storage_state: 1,
    _Draw.set_point: 1.5,
    _Draw.source_voltage: 1.5,
    _Draw.tap: 1.5,
    _Draw.capacitor_steps: 1.5,
    _Draw.line_length: 1.5,
    _Draw.switch: 4,
    _Draw.generator_service: 0.7,
    _Draw.new_load: 0.7,
    _Draw.copy: 0.7,
}
SOLVES: Choices = {_Draw.solve: 3, _Draw.step: 5, _Draw.solve_with_powers: 1.5, _Draw.step_with_powers: 0.5}
