"""What the loss of each line or transformer does."""

from concurrent.futures import Executor
from typing import TYPE_CHECKING, Unpack

import numpy as np

from ...arrays import Flags, Positions, Reals
from ...errors import Error
from ...model.building import build_model
from ...model.gauges import INTERRUPTION, place_gauges
from ...model.model import Model
from ...network.delivery import Capacitor, Line, Reactor
from ...network.network import Network
from ...network.transformers import AutoTransformer, IdealTransformer, Transformer
from ...results.tables import Columns, as_frame
from ...results.violations import Limits
from ...settings import Settings
from ...simulation.snapshot import snapshot_model
from ..pieces import CHUNK_VALUES, pieces
from ..progress import progress_bar
from ..workers import Workers
from .checks import Checks
from .inputs import Names, PlanningKeywords, limits_and_settings, listed, position_in_service
from .outages import solve_outages

if TYPE_CHECKING:
    import pandas as pd

USUAL_KINDS = (Line, Transformer, AutoTransformer, IdealTransformer)
LEAST_IN_A_PIECE = 16


def contingencies(
    network: Network,
    keys: Names | None = None,
    *,
    threads: int | None = None,
    executor: Executor | None = None,
    progress: bool = True,
    **limits_or_settings: Unpack[PlanningKeywords],
) -> "pd.DataFrame":
    """A row per outage: what is left without supply, the lowest voltage, the highest loading, and the violations.

    The keys are those of lines, transformers, reactors and capacitors; the default is every line and transformer. Each
    outage is solved as `solve` would, with the controls acting. The figures of one that does not converge are NaN.
    """
    limits, settings = limits_and_settings(limits_or_settings)
    workers, model = Workers(threads, executor), snapshot_model(network, settings, stacklevel=2)
    positions = _chosen(network, keys)
    size = max(CHUNK_VALUES // model.nodes.count, LEAST_IN_A_PIECE)
    work, found = [positions[part] for part in pieces(len(positions), size)] or [positions], []
    with progress_bar("outages", len(positions), progress) as advance:
        for columns in workers.map(Screening(model, limits), work):
            found.append(columns)
            advance(len(columns["converged"]))
    elements = np.array([network._every[position].key for position in positions.tolist()], object)
    return as_frame({"element": elements} | {name: np.concatenate([each[name] for each in found]) for name in found[0]})


def _chosen(network: Network, keys: Names | None) -> Positions:
    if keys is None:
        return np.array(sorted(network._of(*USUAL_KINDS)[0]), np.intp)
    positions = [position_in_service(network, key) for key in listed("keys", keys)]
    for element in map(network._every.__getitem__, positions):
        if not isinstance(element, (*USUAL_KINDS, Reactor, Capacitor)):
            raise Error(f"{element.key} can have no outage here; name a line, transformer, reactor or capacitor.")
    return np.array(positions, np.intp)


class Screening:
    """All that a worker needs. Each piece starts from fresh factors, so that no answer depends on the workers."""

    def __init__(self, model: Model, limits: Limits) -> None:
        self.model, self.limits, self.checks = model, limits, Checks(model, place_gauges(model), limits)

    def __reduce__(self) -> tuple[object, ...]:
        return _screening_of, (self.model.network, self.model.settings, self.limits)

    def __call__(self, positions: Positions) -> Columns:
        converged, values = np.zeros(len(positions), bool), np.zeros((len(positions), self.checks.meters.size))
        for reading in solve_outages(self.model, self.checks.meters, positions.tolist()):
            rows = np.flatnonzero(positions == reading.position)
            converged[rows], values[rows] = True, reading.values
        return self._figures(converged, values)

    def _figures(self, converged: Flags, values: Reals) -> Columns:
        checks, devices = self.checks, self.model.devices
        load = devices.branches.device[: len(checks.of_load_branch)]
        phases = np.bincount(load)
        kilowatts = self.model.network.options.power_scale * devices.power.real[load] / (1e3 * phases[load])
        customers = np.array([each.customers for each in devices.of_kind.loads], float)
        is_cut_off = values[:, checks.of_load_branch] <= INTERRUPTION * checks.load_branch_nominal
        is_affected = np.logical_or.reduceat(is_cut_off, np.cumsum(phases) - phases, axis=1)
        v_pu = values[:, checks.of_gauge] / checks.gauge_nominal
        figures = {
            "unsupplied_kw": (is_cut_off * kilowatts).sum(axis=1),
            "unsupplied_customers": (is_affected * customers).sum(axis=1),
            "min_pu": np.fmin.reduce(v_pu, axis=1, where=v_pu > INTERRUPTION, initial=np.nan),
            "max_loading_pct": np.fmax.reduce(values[:, checks.loadings], axis=1, initial=np.nan),
            "violations": checks.are_broken(values).sum(axis=1),
        }
        return {"converged": converged} | {name: np.where(converged, each, np.nan) for name, each in figures.items()}


def _screening_of(network: Network, settings: Settings, limits: Limits) -> Screening:
    return Screening(build_model(network, settings), limits)
