"""The tables of a snapshot, each as named columns. They become DataFrames only when a user asks for one."""

from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from ..arrays import Names, NodeIndices, PerUnit, Reals, Volts
from ..model.model import Model
from ..model.nodes import Nodes
from ..model.sensors import controls_of
from ..network.controls import Regulator
from ..network.devices import Device
from ..network.sources import CurrentSource, Source
from ..solver.currents import THIRD_TURN
from .positions import positions_of
from .solution import Solution
from .topology import Tree

if TYPE_CHECKING:
    import pandas as pd

Columns = dict[str, NDArray]

NOISE_PU = 1e-6  # behind an open switch, where the unbalance of what is left means nothing
VOLTAGE_BLOCKS = np.array([0]), np.array([1]), np.arange(2, 6)  # the columns of text, of whole and of real numbers


def as_frame(columns: Columns) -> "pd.DataFrame":
    import pandas as pd

    return pd.DataFrame(columns)


def voltage_frame(solution: Solution) -> "pd.DataFrame":
    """`voltages` as a frame. pandas's constructor, which infers and copies, takes as long as a small power flow."""
    if not (assembled := _frame_assembler()):
        return as_frame(voltages(solution))
    nodes, reals = solution.nodes, np.empty((4, solution.nodes.count))
    volts = solution.voltages[:-1]
    reals[0], reals[1], reals[2] = volts.real, volts.imag, solution.v_pu
    np.degrees(np.arctan2(reals[1], reals[0]), out=reals[3])
    return assembled(list(map(nodes.buses.__getitem__, nodes.bus.tolist())), nodes.number[None].copy(), reals)


@cache
def _frame_assembler() -> Callable[[list[str], NDArray, Reals], "pd.DataFrame"] | None:
    """None before pandas 3, whose text is of a type of its own."""
    import pandas as pd

    labels = pd.Index(["bus", "node", "v_re", "v_im", "v_pu", "angle_deg"])
    text = labels.dtype
    if int(pd.__version__.partition(".")[0]) < 3 or not isinstance(text, pd.StringDtype):
        return None
    from pandas.api.internals import create_dataframe_from_blocks

    if is_arrow := text.storage == "pyarrow":
        import pyarrow as pa

    def assembled(buses: list[str], numbers: NDArray, reals: Reals) -> "pd.DataFrame":
        if is_arrow:
            column = pd.arrays.ArrowStringArray(pa.chunked_array([pa.array(buses, pa.large_string())]), dtype=text)
        else:
            column = pd.array(buses, text)
        blocks = list(zip((column, numbers, reals), VOLTAGE_BLOCKS, strict=True))
        return create_dataframe_from_blocks(blocks, pd.RangeIndex.from_range(range(len(buses))), labels.view())

    return assembled


def from_rows(rows: Sequence[tuple[object, ...]], kinds: Mapping[str, type]) -> Columns:
    return {name: np.array([row[at] for row in rows], kind) for at, (name, kind) in enumerate(kinds.items())}


def node_columns(nodes: Nodes, chosen: NodeIndices | slice = slice(None)) -> Columns:
    return {"bus": nodes.bus_names[nodes.bus[chosen]], "node": nodes.number[chosen]}


def _phasors(volts: Volts, v_pu: PerUnit) -> Columns:
    return {"v_re": volts.real, "v_im": volts.imag, "v_pu": v_pu, "angle_deg": np.angle(volts, deg=True)}


def _on_base(volts: Volts, bases: Reals) -> Columns:
    return _phasors(volts, np.abs(volts) / bases)


def voltages(solution: Solution) -> Columns:
    return node_columns(solution.nodes) | _phasors(solution.voltages[:-1], solution.v_pu)


def line_to_neutral(solution: Solution) -> Columns:
    levels, volts = solution.model.levels, solution.voltages
    phases = np.flatnonzero(~levels.is_neutral)
    across = volts[phases] - volts[levels.neutral_of[phases]]
    return node_columns(solution.nodes, phases) | _on_base(across, levels.bases[phases])


def neutral_to_earth(solution: Solution) -> Columns:
    levels = solution.model.levels
    neutrals = np.flatnonzero(levels.is_neutral)
    return node_columns(solution.nodes, neutrals) | _on_base(solution.voltages[neutrals], levels.bases[neutrals])


def first_three_phases(model: Model) -> NodeIndices:
    """Buses by 3: the nodes numbered 1, 2 and 3, with -1 for one that is missing or is a neutral."""
    nodes = model.nodes
    phases = np.flatnonzero(~model.levels.is_neutral & (nodes.number <= 3))
    table = np.full((len(nodes.buses), 3), -1)
    table[nodes.bus[phases], nodes.number[phases] - 1] = phases
    return table


def line_to_line(solution: Solution) -> Columns:
    table = first_three_phases(solution.model)
    present = (table >= 0) & (np.roll(table, -1, axis=1) >= 0)
    first, second = table[present], np.roll(table, -1, axis=1)[present]
    columns = node_columns(solution.nodes, first) | {"to_node": solution.nodes.number[second]}
    nominal = solution.gauges.scale.between_phases(first, second)
    return columns | _on_base(solution.voltages[first] - solution.voltages[second], nominal)


def unbalance(solution: Solution) -> Columns:
    model, table = solution.model, first_three_phases(solution.model)
    buses = np.flatnonzero((table >= 0).all(axis=1) & ~model.is_dead)
    volts = solution.voltages[table[buses]] - solution.voltages[model.levels.neutral_of[table[buses]]]
    zero, forward, backward = np.abs(volts @ THIRD_TURN ** np.outer(range(3), range(3))).T
    positive = np.maximum(forward, backward)  # whichever way the nodes' numbers turn
    positive[positive <= NOISE_PU * model.levels.bases[table[buses, 0]]] = np.nan
    return {
        "bus": solution.nodes.bus_names[buses],
        "negative_pct": 100 * np.minimum(forward, backward) / positive,
        "zero_pct": 100 * zero / positive,
    }


def _keys(solution: Solution) -> Names:
    return np.array([element.key for element in solution.network._every], object)


def _per_conductor(solution: Solution, figures: Columns) -> Columns:
    nodes, element = solution.nodes, solution.owners
    terminal = np.repeat(np.arange(len(nodes.terminal_starts) - 1), np.diff(nodes.terminal_starts))
    labels = {
        "element": _keys(solution)[element],
        "terminal": terminal - nodes.first_terminal[element] + 1,
        "conductor": np.arange(len(element)) - nodes.terminal_starts[terminal] + 1,
        "bus": nodes.bus_names[nodes.conductor_bus],
        "node": np.append(nodes.number, 0)[nodes.of_conductor],
    }
    listed = solution.in_service[element]
    return {name: column[listed] for name, column in (labels | figures).items()}


def currents(solution: Solution) -> Columns:
    amperes = solution.currents
    sizes = {"i_abs": np.abs(amperes), "angle_deg": np.angle(amperes, deg=True)}
    return _per_conductor(solution, {"i_re": amperes.real, "i_im": amperes.imag} | sizes)


def powers(solution: Solution) -> Columns:
    return _per_conductor(solution, {"p": solution.powers.real, "q": solution.powers.imag})


def losses(solution: Solution) -> Columns:
    injects = [isinstance(element, Device | Source | CurrentSource) for element in solution.network._every]
    delivers = solution.in_service & (np.diff(solution.nodes.starts) > 0) & ~np.array(injects)
    taken = solution.element_powers[delivers]
    return {"element": _keys(solution)[delivers], "p": taken.real, "q": taken.imag}


def controls(solution: Solution) -> Columns:
    listed = controls_of(solution.network)
    (taps,), (numbers,) = positions_of(listed, solution.model, solution.stands[None])
    rows = [(each.key, each.target, each.tapped if isinstance(each, Regulator) else 0) for each in listed]
    return from_rows(rows, {"control": object, "element": object, "winding": int}) | {"tap": taps, "position": numbers}


def profile(solution: Solution) -> Columns:
    table, phases = line_to_neutral(solution), ~solution.model.levels.is_neutral
    distance = Tree(solution.network, solution.nodes).distance[solution.nodes.bus[phases]]
    kept = np.isfinite(distance)
    return {
        "bus": table["bus"][kept],
        "node": table["node"][kept],
        "distance": distance[kept],
        "v_pu": table["v_pu"][kept],
    }
