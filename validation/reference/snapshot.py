"""OpenDSS's answer for one snapshot, with the rounding floor of each voltage and current."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from opendssdirect.OpenDSSDirect import OpenDSSDirect
from scipy import sparse

from ..criteria import DEFAULT_TOLERANCE, FLOOR_MULTIPLE, MOST_ALLOWANCE_PU, TIGHT_TOLERANCE
from ..errors import NoReference
from .controls import ControlState, control_states
from .devices import PRODUCERS, Loads, connected_loads, loaded_nodes
from .engine import CONTROL, CONVERSION, DELIVERY, Engine, each_activated, fresh
from .protection import open_conductors, trips_since
from .ratings import rated_amperes, usually_rated
from .rounding import EPSILON, TRIALS, rounding_shifts
from .staging import Staged

LOWEST_BASE_VOLTS = 100.0  # for a bus with no base of its own that is dead or holds only a neutral


@dataclass(frozen=True)
class Nodes:
    names: list[str]  # "bus.node"
    volts: np.ndarray
    base_volts: np.ndarray
    shifts: np.ndarray  # volts, nodes x rounding trials
    has_base: np.ndarray  # whether the base is OpenDSS's own

    @property
    def floor_pu(self) -> np.ndarray:
        return np.abs(self.shifts).max(axis=1) / self.base_volts


class Element(NamedTuple):
    """The arrays have an entry for each conductor of each terminal."""

    name: str
    delivers_power: bool
    conductors: int  # in each terminal
    nodes: np.ndarray  # positions in `Nodes`; -1 is earth
    primitive: np.ndarray
    currents: np.ndarray
    current_floor: np.ndarray
    powers: np.ndarray
    loss: complex

    def __reduce__(self) -> tuple[object, ...]:
        """As one string of bytes, since pickling five small arrays for each of many elements takes seconds."""
        arrays = self.nodes, self.current_floor, self.currents, self.powers, self.primitive.ravel()
        packed = np.concatenate(arrays, dtype=complex).tobytes()
        return _unpacked, (*self[:3], len(self.nodes), packed, self.loss)


def _unpacked(name: str, delivers_power: bool, conductors: int, size: int, packed: bytes, loss: complex) -> Element:
    rows = np.frombuffer(packed, complex).reshape(-1, size)
    nodes = rows[0].real.astype(int)
    return Element(name, delivers_power, conductors, nodes, rows[4:], rows[2], rows[1].real, rows[3], loss)


@dataclass(frozen=True, eq=False)
class Snapshot:
    nodes: Nodes
    elements: list[Element]
    controls: dict[str, ControlState]
    has_inverter_control: bool
    iterations: int  # at the default tolerance
    loads: Loads
    rated_amperes: dict[str, np.ndarray]  # by element: terminals x conductors
    trips: list[tuple[str, str]]  # each protective device that has operated, and its element
    usually_rated: set[str]  # the lines and transformers whose rating is the one that they have when given none


def solve_snapshot(staged: Staged) -> Snapshot:
    with fresh(staged) as engine:
        engine.read()
        engine.require_circuit()
        dss, switches = engine.dss, open_conductors(engine.dss)
        engine.solve(TIGHT_TOLERANCE)
        nodes = solved_nodes(dss)
        require_meaning(dss, nodes)
        snapshot = Snapshot(
            nodes, list(solved_elements(dss, nodes)), control_states(dss), engine.has_inverter_control(), 0,
            connected_loads(dss), _ratings(dss), trips_since(dss, switches), usually_rated(dss),
        )  # fmt: skip
        keeps_state = any(each.name.startswith(PRODUCERS) for each in snapshot.elements)
        if not keeps_state and not any(each_activated(dss, CONTROL)):  # so a second solve is as cold as the first
            return replace(snapshot, iterations=_iterations(engine))
    with fresh(staged) as engine:
        engine.read()
        return replace(snapshot, iterations=_iterations(engine))


def _iterations(engine: Engine) -> int:
    engine.solve(DEFAULT_TOLERANCE)
    return engine.dss.Solution.Iterations()


def _ratings(dss: OpenDSSDirect) -> dict[str, np.ndarray]:
    """An autotransformer is rated at its terminals, where OpenDSS goes by the series winding's own voltage."""
    ratings = dict(rated_amperes(dss)) if dss.PDElements.Count() else {}
    for key in (key for key in ratings if key.startswith("autotrans.")):
        dss.Circuit.SetActiveElement(key)
        phases = dss.CktElement.NumPhases()
        kvs, kvas, allowed = (
            np.array(re.findall(r"[^\s,\[\]]+", dss.Properties.Value(name)), float)
            for name in ("kvs", "kvas", "normhkva")
        )
        ratings[key][:, :phases] = (allowed / kvas[0] * kvas / (kvs * (phases / 3**0.5 if phases > 1 else 1)))[:, None]
    return ratings


def require_meaning(dss: OpenDSSDirect, nodes: Nodes) -> None:
    """Where rounding decides the voltage of a load, any answer would pass."""
    allowance = FLOOR_MULTIPLE * nodes.floor_pu
    if allowance.max() > MOST_ALLOWANCE_PU and len(loaded := loaded_nodes(dss)):
        worst = loaded[allowance[loaded].argmax()]
        if allowance[worst] > MOST_ALLOWANCE_PU:
            raise NoReference(
                f"rounding alone allows {allowance[worst]:.1e} pu at the loaded node {nodes.names[worst]}, "
                "so OpenDSS's voltage there means nothing"
            )


def solved_nodes(dss: OpenDSSDirect) -> Nodes:
    names = [name.lower() for name in dss.Circuit.YNodeOrder()]
    volts = _complex(dss.Circuit.YNodeVArray())
    admittance = sparse.csc_array(dss.YMatrix.getYsparse(), shape=(len(names), len(names)))
    bases, has_base = _base_volts(dss, names).T
    return Nodes(names, volts, bases, rounding_shifts(admittance, volts), has_base > 0)


def _base_volts(dss: OpenDSSDirect, nodes: list[str]) -> np.ndarray:
    """Each node's base: OpenDSS's, or else the largest voltage on its bus. Beside it, OpenDSS's in any case."""
    bases = {}
    for index in range(dss.Circuit.NumBuses()):
        dss.Circuit.SetActiveBusi(index)
        base = 1000 * dss.Bus.kVBase() or np.abs(_complex(dss.Bus.Voltages())).max(initial=LOWEST_BASE_VOLTS)
        bases[dss.Bus.Name().lower()] = base, dss.Bus.kVBase()
    return np.array([bases[node.rpartition(".")[0]] for node in nodes])


def solved_elements(dss: OpenDSSDirect, nodes: Nodes) -> Iterator[Element]:
    volts = np.append(np.abs(nodes.volts), 0)  # earth comes last
    shifts = np.vstack([nodes.shifts, np.zeros(TRIALS)])
    active = dss.CktElement
    for name in each_activated(dss, DELIVERY, CONVERSION):
        if not active.Enabled():
            continue
        at = np.asarray(active.NodeRef()) - 1
        primitive = _complex(active.YPrim()).reshape(len(at), len(at), order="F")
        element = Element(
            name=name,
            delivers_power=dss.ActiveClass.ActiveClassParent() == DELIVERY,
            conductors=active.NumConductors(),
            nodes=at,
            primitive=primitive,
            currents=_complex(active.Currents()),
            current_floor=np.abs(primitive @ shifts[at]).max(axis=1) + EPSILON * np.abs(primitive) @ volts[at],
            powers=1000 * _complex(active.Powers()),
            loss=complex(*active.Losses()),
        )
        yield _seen_from_outside(element) if element.name.startswith("autotrans.") else element


def _seen_from_outside(auto: Element) -> Element:
    """OpenDSS lists the series winding's inner ends under terminal 1, and counts their current again in terminal 2.

    They are folded into terminal 2 here, so that each current is there once.
    """
    phases = auto.conductors // 2
    inner, fold = slice(phases, 2 * phases), np.eye(len(auto.nodes))
    fold[2 * phases : 3 * phases, inner], fold[inner, inner] = np.eye(phases), 0
    is_outer = fold.diagonal() == 1
    return auto._replace(
        nodes=np.where(is_outer, auto.nodes, -1),
        primitive=fold @ auto.primitive @ fold.T,
        currents=auto.currents * is_outer,
        powers=auto.powers * is_outer,
    )


def _complex(pairs: ArrayLike) -> np.ndarray:
    return np.array(pairs, dtype=float).view(complex)
