"""Fault levels at every bus, from its open-circuit voltages and its block of the inverse matrix."""

import warnings
from collections.abc import Iterator
from dataclasses import replace
from numbers import Real
from typing import TYPE_CHECKING, NamedTuple, Unpack

import numpy as np

from ...arrays import Amperes, Complexes, Flags, Indices, NodeIndices, Reals, Volts
from ...elements.devices import FIXED_VARS
from ...errors import Error, NetworkWarning, Unsupported, some_of
from ...linear.inverse import SelectedInverse
from ...linear.solvers import Singular
from ...linear.systems import Entries, factorised
from ...model.building import build_model
from ...model.doubts import warn_of_doubts
from ...model.gauges import zones
from ...model.model import Model
from ...model.singular import undetermined
from ...network.delivery import Fault
from ...network.devices import Generator, Load, PVSystem, Storage
from ...network.network import Network, require_network
from ...results.tables import Columns, as_frame
from ...settings import SettingKeywords, Settings
from ...solver.currents import THIRD_TURN
from ..progress import progress_bar

if TYPE_CHECKING:
    import pandas as pd

Ohms = Complexes
POSITIVE_SEQUENCE = THIRD_TURN ** -np.arange(3.0)
CURRENTS = ("i_three_phase", "i_line_to_earth", "i_line_to_line")


class Equivalents(NamedTuple):
    """Thévenin's equivalents against earth, for buses with the same number of nodes."""

    buses: Indices
    nodes: NodeIndices  # buses x nodes, as are the voltages
    voltages: Volts
    impedances: Ohms  # buses x nodes x nodes


def short_circuit(
    network: Network, fault_resistance: float = 0.0, *, progress: bool = True, **settings: Unpack[SettingKeywords]
) -> "pd.DataFrame":
    """A row per bus: the sequence impedances `z1` and `z0` in ohms, and the amperes of three kinds of fault.

    Each current is that of the worst phase, with `fault_resistance` ohms in the path of each. Loads count as their
    admittances, and taps are as written. What does not exist at a bus is NaN.
    """
    if not (isinstance(fault_resistance, Real) and 0 <= fault_resistance < np.inf):
        raise Error(f"fault_resistance must be a number of ohms from zero up, not {fault_resistance!r}.")
    with progress_bar("stages", 2, progress) as advance:
        model = unfaulted_model(network, Settings.of(settings))
        advance(1)
        return as_frame(fault_levels(model, float(fault_resistance)))


def unfaulted_model(network: Network, settings: Settings) -> Model:
    """With no control acting, and without inverters or the network's own faults."""
    require_network(network)
    if generators := network._of(Generator)[1]:
        raise Unsupported(
            generators[0].located(
                "would feed a fault through its transient reactance, which cimflow does not model. Take it out of "
                "service, or put a Source with that impedance in its place."
            )
        )
    if inverters := network._of(PVSystem, Storage)[1]:
        message = f"These inverters are left out, and feed no fault: {some_of(unit.key for unit in inverters)}."
        warnings.warn(message, NetworkWarning, stacklevel=3)
    changes: dict[str, dict[str, object]] = {
        each.key: {"in_service": False} for each in (*inverters, *network._of(Fault)[1])
    }
    # In a load's admittance, OpenDSS has the multiplier on vars that otherwise go without it.
    changes |= {load.key: {"model": "impedance"} for load in network._of(Load)[1] if load.model in FIXED_VARS}
    cleared = network.edit_many(changes)
    model = build_model(cleared.with_options(control_mode="off"), replace(settings, controls=False))
    warn_of_doubts(model, stacklevel=3)
    return model


def fault_levels(model: Model, resistance: float) -> Columns:
    nodes, unknowns, count = model.nodes, model.unknowns.of_node[:-1], len(model.nodes.buses)
    z1, z0 = np.full((2, count), complex(np.nan, np.nan))
    three_phase, to_earth, between = currents = np.full((len(CURRENTS), count), np.nan)
    is_earthed = zones(model)[1]
    for buses, own, voltages, impedances in equivalents(
        model, ~model.levels.is_neutral & model.islands.is_fed[unknowns]
    ):
        earthed, phases = is_earthed[own[:, 0]], own.shape[1]
        to_earth[buses] = np.where(earthed, line_to_earth(voltages, impedances, resistance), np.nan)
        if phases > 1:
            between[buses] = line_to_line(voltages, impedances, resistance, np.triu_indices(phases, 1))
        if phases == 3:
            z1[buses] = np.einsum("i,bij,j->b", POSITIVE_SEQUENCE.conj(), impedances, POSITIVE_SEQUENCE) / 3
            z0[buses[earthed]] = impedances[earthed].sum(axis=(1, 2)) / 3
            loops = impedances + resistance * np.eye(3)
            for chosen, fault in ((earthed, star_to_earth), (~earthed, _floating_star)):
                three_phase[buses[chosen]] = np.abs(fault(voltages[chosen], loops[chosen])).max(axis=1)
    return {"bus": nodes.bus_names, "z1": z1, "z0": z0} | dict(zip(CURRENTS, currents, strict=True))


def equivalents(model: Model, is_wanted: Flags) -> Iterator[Equivalents]:
    """For the nodes that are wanted, which come in the order of their numbers."""
    nodes, of_node, sources = model.nodes, model.unknowns.of_node, model.sources
    wanted = np.flatnonzero(is_wanted)
    wanted = wanted[np.lexsort([nodes.number[wanted], nodes.bus[wanted]])]
    counts = np.bincount(nodes.bus[wanted])[nodes.bus[wanted]]
    tables = [wanted[counts == width].reshape(-1, width) for width in np.unique(counts)]
    places = [(of_node[table][:, :, None], of_node[table][:, None, :]) for table in tables]

    # Entries of zero bring each bus's whole block into the pattern, and so into the selected inverse.
    blocks = [Entries(rows, columns, np.zeros(1, complex)) for rows, columns in places]
    try:
        solver = factorised(
            model.unknowns.size, Entries.joined([Entries.of(model.layout.pattern, model.fixed), *blocks])
        )
    except Singular:
        raise undetermined(model.layout.matrix(model.fixed), nodes, model.unknowns) from None
    inverse, voltages = SelectedInverse(solver.factors), solver.solved(sources.unknowns, sources.own_currents())
    for table, place in zip(tables, places, strict=True):
        yield Equivalents(nodes.bus[table[:, 0]], table, voltages[of_node[table]], inverse.at(*place))


def line_to_earth(voltages: Volts, impedances: Ohms, resistance: float) -> Reals:
    return np.abs(voltages / (impedances.diagonal(axis1=1, axis2=2) + resistance)).max(axis=1)


def line_to_line(voltages: Volts, z: Ohms, resistance: float, pairs: tuple[Indices, ...]) -> Reals:
    a, b = pairs
    loop = z[:, a, a] + z[:, b, b] - z[:, a, b] - z[:, b, a] + resistance
    with np.errstate(invalid="ignore"):  # an ideal switch may join two of the nodes already
        return np.fmax.reduce(np.abs((voltages[:, a] - voltages[:, b]) / loop), axis=1)


def star_to_earth(voltages: Volts, loops: Ohms) -> Amperes:
    return _solved(loops, voltages)


def _floating_star(voltages: Volts, loops: Ohms) -> Amperes:
    """With no way back through the earth, the third current is minus the sum of the other two."""
    meshes = np.array([[1, 0], [0, 1], [-1, -1]])
    return _solved(meshes.T @ loops @ meshes, voltages @ meshes) @ meshes.T


def _solved(matrices: Ohms, voltages: Volts) -> Amperes:
    currents, is_regular = np.full_like(voltages, np.nan), np.linalg.det(matrices) != 0
    currents[is_regular] = np.linalg.solve(matrices[is_regular], voltages[is_regular, :, None])[..., 0]
    return currents
