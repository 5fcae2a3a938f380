"""The planning studies beside OpenDSS doing them the long way. Each error is the largest, and NaN if any is."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
import pandas as pd

from cimflow.linear import lanes
from cimflow.model.building import build_model
from cimflow.model.gauges import place_gauges
from cimflow.network.network import Network
from cimflow.results.tables import node_columns
from cimflow.results.violations import Limits
from cimflow.settings import Settings
from cimflow.studies.planning.checks import Checks
from cimflow.studies.planning.faults import equivalents, unfaulted_model
from cimflow.studies.planning.outages import solve_outages
from cimflow.studies.planning.sensitivities import Sensitivities

from ..criteria import CAPACITY_AGREEMENT, OUTAGE_AGREEMENT_PU
from ..reference.planning import differences, outages
from ..reference.planning.faults import Faults, Impedances
from ..reference.planning.held import Held
from ..reference.planning.hosting import Hosting
from .voltages import VoltageErrors

FROM_SEQUENCES = np.exp(-2j * np.pi / 3 * np.outer(range(3), range(3)))
STAR_POINT = 9  # a node for a fault's own use
LEAST_SLOPE = 1e-10  # per unit for a watt: the scale for a device with no effect, such as one that is cut off


def impedance_error(network: Network, table: pd.DataFrame, reference: dict[str, Impedances]) -> float:
    """Of `z1` and `z0` at buses with three phases and no more, and of the whole matrix of every earthed bus."""
    errors = []
    for row in table.itertuples():
        theirs = reference[row.bus]
        if len(theirs.nodes) == 3 and not np.isnan(row.i_line_to_line):
            z1, z0 = theirs.z1, theirs.z0
            if not np.allclose(theirs.matrix, theirs.matrix.T, rtol=1e-6):  # OpenDSS's own two assume a symmetric one
                z0, z1, _ = np.diag(np.linalg.solve(FROM_SEQUENCES, theirs.matrix @ FROM_SEQUENCES))
            errors.append(abs(row.z1 / z1 - 1))
            errors += [] if np.isnan(row.i_line_to_earth) else [abs(row.z0 / z0 - 1)]
    model, earthed = unfaulted_model(network, Settings()), set(table.bus[table.i_line_to_earth.notna()])
    for found in equivalents(model, np.ones(model.nodes.count, bool)):
        for bus, numbers, matrix in zip(
            model.nodes.bus_names[found.buses], model.nodes.number[found.nodes], found.impedances, strict=True
        ):
            if bus in earthed:
                order = [reference[bus].nodes.index(number) for number in numbers]
                errors.append(np.abs(matrix - reference[bus].matrix[np.ix_(order, order)]).max() / np.abs(matrix).max())
    return float(np.max(errors))


def fault_current_error(table: pd.DataFrame, ohms: float, faults: Faults, reference: dict[str, Impedances]) -> float:
    """Each fault that the table has a current for is solved. The phases of a bus are its nodes up to 3."""
    errors = []
    for row in table.itertuples():
        phases = [node for node in reference[row.bus].nodes if node <= 3]
        is_earthed = not np.isnan(row.i_line_to_earth)
        trials = (
            (row.i_line_to_earth, [([phase], [0]) for phase in phases if is_earthed]),
            (row.i_line_to_line, [([one], [other]) for one, other in combinations(phases, 2)]),
            (row.i_three_phase, [(phases, [0 if is_earthed else STAR_POINT] * 3)] if len(phases) == 3 else []),
        )
        errors += [
            abs(ours / max(faults.current(row.bus, *ends, ohms) for ends in each) - 1) for ours, each in trials if each
        ]
    return float(np.max(errors))


def sensitivity_error(found: Sensitivities, held: Held) -> float:
    """The taps are those of transformers, on their last windings."""
    pairs = [(found.dv_dtap[key], differences.per_tap(held, key)) for key in found.dv_dtap]
    for key in found.dv_dp:
        pairs += zip((found.dv_dp[key], found.dv_dq[key]), differences.per_power(held, key), strict=True)
    errors = [
        np.abs(ours[held.nodes.names].to_numpy() - theirs).max() / max(np.abs(theirs).max(), LEAST_SLOPE)
        for ours, theirs in pairs
    ]
    return float(np.max(errors))


def capacity_complaints(table: pd.DataFrame, hosting: Hosting, sign: float = 1.0) -> list[str]:
    """Just under each capacity OpenDSS must break no limit, and just over it the one that is named."""
    complaints = []
    for row in table.itertuples():
        hosting.connect(row.bus)
        kw = sign * row.capacity_kw
        if early := hosting.surely_broken(kw * (1 - CAPACITY_AGREEMENT / 10)):
            complaints.append(f"{row.bus}: {min(early)} is broken at {row.capacity_kw:.6g} kW")
        if (row.limited_by, row.limited_at) not in hosting.surely_broken(kw * (1 + CAPACITY_AGREEMENT)):
            complaints.append(f"{row.bus}: {row.limited_by} at {row.limited_at} holds past {row.capacity_kw:.6g} kW")
    return complaints


def outage_complaints(network: Network, keys: Sequence[str], reference: outages.Outages) -> list[str]:
    """About every node's voltage in each outage."""
    model = build_model(network, Settings())
    meters, key_at = Checks(model, place_gauges(model), Limits()).meters, {network._position(key): key for key in keys}
    complaints = []
    for position, _, block, lane in solve_outages(model, meters, list(key_at)):
        volts = lanes.as_complex(block.state.voltage)[block.solver.unknown[model.unknowns.of_node[:-1]], lane]
        table = pd.DataFrame(node_columns(model.nodes) | {"v_re": volts.real, "v_im": volts.imag})
        with reference.without(key := key_at.pop(position)):
            errors = VoltageErrors(table, reference.nodes())
        complaints += [f"{key}: {each}" for each in errors.complaints(OUTAGE_AGREEMENT_PU)]
    return complaints + [f"{key}: no convergence" for key in key_at.values()]
