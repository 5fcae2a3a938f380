"""The tables of a snapshot, each as named columns. They become DataFrames only when a user asks for one."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..controls.positions import controls_of, count_of, position_of, target
from ..network.controls import Regulator
from ..network.devices import Device
from ..network.element import SQRT3
from ..network.sources import CurrentSource, Source
from ..solver.currents import THIRD_TURN
from ..solver.lanes import Array
from .solution import Solution
from .topology import Tree

Columns = dict[str, Any]


def from_rows(rows: list[tuple[Any, ...]], kinds: Mapping[str, type]) -> Columns:
    return {name: np.array([row[at] for row in rows], kind) for at, (name, kind) in enumerate(kinds.items())}


def _buses(solution: Solution, buses: Array) -> Array:
    return np.array(solution.nodes.buses, object)[buses]


def _nodes(solution: Solution, nodes: Array | slice = slice(None)) -> Columns:
    return {"bus": _buses(solution, solution.nodes.bus[nodes]), "node": solution.nodes.number[nodes]}


def _phasors(volts: Array, bases: Array) -> Columns:
    return {
        "v_re": volts.real,
        "v_im": volts.imag,
        "v_pu": np.abs(volts) / bases,
        "angle_deg": np.angle(volts, deg=True),
    }


def voltages(solution: Solution) -> Columns:
    return _nodes(solution) | _phasors(solution.voltages[:-1], solution.system.bases)


def line_to_neutral(solution: Solution) -> Columns:
    system, volts = solution.system, solution.voltages
    phases = np.flatnonzero(~system.is_neutral)
    return _nodes(solution, phases) | _phasors(volts[phases] - volts[system.neutral_of[phases]], system.bases[phases])


def neutral_to_earth(solution: Solution) -> Columns:
    neutrals = np.flatnonzero(solution.system.is_neutral)
    return _nodes(solution, neutrals) | _phasors(solution.voltages[neutrals], solution.system.bases[neutrals])


def _first_three_phases(solution: Solution) -> Array:
    """Buses by 3: the nodes numbered 1, 2 and 3, with -1 for one that is missing or is a neutral."""
    nodes = solution.nodes
    phases = np.flatnonzero(~solution.system.is_neutral & (nodes.number <= 3))
    table = np.full((len(nodes.buses), 3), -1)
    table[nodes.bus[phases], nodes.number[phases] - 1] = phases
    return table


def line_to_line(solution: Solution) -> Columns:
    system, table = solution.system, _first_three_phases(solution)
    present = (table >= 0) & (np.roll(table, -1, axis=1) >= 0)
    first, second = table[present], np.roll(table, -1, axis=1)[present]
    # The two legs of a centre-tapped service are opposed, so twice the base lies between them.
    opposed = np.abs(np.angle(system.no_load[first] * system.no_load[second].conj(), deg=True)) > 170
    bases = system.bases[first] * np.where(opposed, 2, SQRT3)
    columns = _nodes(solution, first) | {"to_node": solution.nodes.number[second]}
    return columns | _phasors(solution.voltages[first] - solution.voltages[second], bases)


def unbalance(solution: Solution) -> Columns:
    system, table = solution.system, _first_three_phases(solution)
    buses = np.flatnonzero((table >= 0).all(axis=1) & ~system.is_dead)
    volts = solution.voltages[table[buses]] - solution.voltages[system.neutral_of[table[buses]]]
    zero, forward, backward = np.abs(volts @ THIRD_TURN ** np.outer(range(3), range(3))).T
    positive = np.maximum(forward, backward)  # whichever way the nodes' numbers turn
    return {
        "bus": _buses(solution, buses),
        "negative_pct": 100 * np.minimum(forward, backward) / positive,
        "zero_pct": 100 * zero / positive,
    }


def _keys(solution: Solution) -> Array:
    return np.array([element.key for element in solution.network], object)


def _conductors(solution: Solution) -> Columns:
    nodes = solution.nodes
    element = np.repeat(np.arange(len(solution.network)), np.diff(nodes.starts))
    terminal = np.repeat(np.arange(len(nodes.terminal_starts) - 1), np.diff(nodes.terminal_starts))
    return {
        "element": _keys(solution)[element],
        "terminal": terminal - nodes.first_terminal[element] + 1,
        "conductor": np.arange(len(element)) - nodes.terminal_starts[terminal] + 1,
        "bus": _buses(solution, nodes.conductor_bus),
        "node": np.append(nodes.number, 0)[nodes.of_conductor],
    }


def currents(solution: Solution) -> Columns:
    amperes = solution.currents
    return _conductors(solution) | {
        "i_re": amperes.real,
        "i_im": amperes.imag,
        "i_abs": np.abs(amperes),
        "angle_deg": np.angle(amperes, deg=True),
    }


def powers(solution: Solution) -> Columns:
    return _conductors(solution) | {"p": solution.powers.real, "q": solution.powers.imag}


def losses(solution: Solution) -> Columns:
    delivers = np.array(
        [bool(e.terminals) and not isinstance(e, Device | Source | CurrentSource) for e in solution.network]
    )
    taken = solution.element_powers[delivers]
    return {"element": _keys(solution)[delivers], "p": taken.real, "q": taken.imag}


def controls(solution: Solution) -> Columns:
    network, rows = solution.network, []
    for control in controls_of(network):
        element = network[target(control)]
        position = solution.positions.get(network._position(element.key)) or position_of(element)
        winding = (control.tap_winding or control.winding) if isinstance(control, Regulator) else 0
        rows.append(
            (
                control.key,
                element.key,
                winding,
                position[winding - 1] if winding else np.nan,
                count_of(control, element, position),
            )
        )
    return from_rows(rows, {"control": object, "element": object, "winding": int, "tap": float, "position": int})


def profile(solution: Solution) -> Columns:
    table, phases = line_to_neutral(solution), ~solution.system.is_neutral
    distance = Tree(solution).distance[solution.nodes.bus[phases]]
    kept = np.isfinite(distance)
    return {
        "bus": table["bus"][kept],
        "node": table["node"][kept],
        "distance": distance[kept],
        "v_pu": table["v_pu"][kept],
    }
