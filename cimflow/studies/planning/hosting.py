"""How much generation or load each bus can take."""

import math
from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal, Unpack

import numpy as np
from msgspec import structs

from ...arrays import LaneArray, Reals, Volts
from ...elements.families import Formulation
from ...errors import Error, suggestion
from ...linear import lanes
from ...model.gauges import INTERRUPTION
from ...network.curves import Curve
from ...network.devices import Load
from ...network.network import Network, require_network
from ...results.solution import Solution
from ...results.tables import as_frame, from_rows
from ...results.violations import Limits
from ...settings import Settings
from ...simulation.snapshot import solve_snapshot
from ...solver.block import WIDTH
from ..pieces import pieces
from ..progress import progress_bar
from ..workers import Workers
from .checks import Checks, Meters, measure
from .inputs import Names, PlanningKeywords, limits_and_settings, listed
from .search import ALLOWED, BROKEN, BROKEN_IS_LOW, NEXT_LIMIT, NO_CHECK, POWER, STEP, Binding, Range, foresee
from .trials import Outlet, Site, Trials

if TYPE_CHECKING:
    import pandas as pd

SIGNS = {"generation": 1.0, "load": -1.0}
BUSES_IN_A_PIECE = 128
FIRST_AMPERES = 4.0  # of the first trial
Row = tuple[float, str, str]


def hosting_capacity(
    network: Network,
    buses: Names | None = None,
    kind: Literal["generation", "load"] = "generation",
    *,
    load_scale: float | Iterable[float] | None = None,
    volt_var: Curve | None = None,
    threads: int | None = None,
    executor: Executor | None = None,
    progress: bool = True,
    **limits_or_settings: Unpack[PlanningKeywords],
) -> "pd.DataFrame":
    """A row per bus: the most power that a new unit there may have, the limit that binds, and where it does.

    The unit has constant power at unity power factor, shared equally by the bus's phases, and may break no limit that
    held without it. Taps and capacitors stay where the network settles without it. With several factors in
    `load_scale`, each bus gets its worst. With a `volt_var` curve, the unit's vars follow that, per unit of its watts.
    """
    require_network(network)
    limits, settings = limits_and_settings(limits_or_settings)
    workers, scales = Workers(threads, executor), _scales(load_scale)
    if not isinstance(kind, str) or kind not in SIGNS:
        raise Error(f'kind must be "generation" or "load", not {kind!r}.')
    if volt_var is not None and not (isinstance(volt_var, Curve) and kind == "generation"):
        raise Error('volt_var takes a Curve, such as one from standard_curve, and needs kind="generation".')
    points = []
    for scale in scales:
        points.append(solve_snapshot(_scaled(network, scale), settings, stacklevel=2)._solution)
    chosen = _chosen(points[0], buses)
    with progress_bar("buses", len(scales) * len(chosen), progress) as advance:
        levels = [_capacities(point, chosen, limits, SIGNS[kind], volt_var, workers, advance) for point in points]

    # A bus that is not fed has NaN at every level, and keeps the first.
    worst = np.array([[row[0] for row in rows] for rows in levels]).argmin(axis=0).tolist()
    rows = [(bus, *levels[level][at], scales[level]) for at, (bus, level) in enumerate(zip(chosen, worst, strict=True))]
    kinds = {"bus": object, "capacity_kw": float, "limited_by": object, "limited_at": object}
    return as_frame(from_rows(rows, kinds if load_scale is None else kinds | {"load_scale": float}))


def _scales(given: float | Iterable[float] | None) -> list[float]:
    try:
        scales = np.array(
            1.0 if given is None else list(given) if isinstance(given, Iterable) else given, float, ndmin=1
        )
        if scales.ndim == 1 and len(scales) and (np.isfinite(scales) & (scales >= 0)).all():
            return scales.tolist()
    except (TypeError, ValueError):
        pass
    raise Error(f"load_scale must be one or more factors from zero up, not {given!r:.60}.")


def _scaled(network: Network, scale: float) -> Network:
    loads = zip(*network._of(Load), strict=True) if scale != 1 else ()
    return network._replacing({at: structs.replace(load, power=scale * load.power) for at, load in loads})


def _chosen(solution: Solution, buses: Names | None) -> list[str]:
    known = solution.nodes.bus_index
    chosen = list(known) if buses is None else listed("buses", buses)
    for bus in chosen:
        if bus not in known:
            raise Error(f'The network has no bus "{bus}".{suggestion(bus, known)}')
    return chosen


def sites_at(solution: Solution, buses: Iterable[str]) -> list[Site]:
    """A new unit lies across the conductors between which the bus's voltages are judged, where those have a supply."""
    nodes, gauges = solution.nodes, solution.gauges
    numbers, is_live = np.append(nodes.number, 0), (gauges.is_judged & (solution.judged_pu > INTERRUPTION)).tolist()
    ends = zip(nodes.number.tolist(), numbers[gauges.against].tolist(), strict=True)
    outlets = list(map(Outlet, ends, gauges.nominal.tolist()))
    return [Site(bus, tuple(outlets[node] for node in nodes.of_bus(bus) if is_live[node])) for bus in buses]


def _capacities(
    solution: Solution, buses: list[str], limits: Limits, sign: float, volt_var: Curve | None, workers: Workers,
    advance: Callable[[int], None],
) -> list[Row]:  # fmt: skip
    model = solution.model
    checks = Checks(model, solution.gauges, limits)
    values, entries = lanes.real_zeros(len(checks.low), 1), solution.stamps.series + solution.stamps.shunt
    measure(checks.meters, solution.stamps, entries, lanes.one_lane(solution.by_row), solution.row_of, values)
    without = values.view(float)
    low = np.where((without < checks.low) | (checks.low == 0), -np.inf, checks.low)
    high = np.where(without > checks.high, np.inf, checks.high)

    network, settings = solution.settled_network, replace(model.settings, controls=False)
    search = Search(network, settings, model.form, solution.unknowns, checks.meters, low, high, sign, volt_var)
    sites = [site for site in sites_at(solution, dict.fromkeys(buses)) if site.outlets]
    advance(len(buses) - len(sites))
    work, found = [sites[part] for part in pieces(len(sites), BUSES_IN_A_PIECE)], {}
    for own, bindings in zip(work, workers.map(search, work), strict=True):
        for site, (watts, check, is_low) in zip(own, bindings, strict=True):
            unchecked = "" if watts == math.inf else "no_convergence", ""
            cause = unchecked if check == NO_CHECK else checks.describe(model, check, is_low)
            found[site.bus] = (watts * network.options.power_scale / 1e3, *cause)
        advance(len(own))
    return [found.get(bus, (math.nan, "", "")) for bus in buses]


@dataclass(frozen=True)
class Search:
    """All that a worker needs. Each lane takes the next site as soon as it is done with one."""

    network: Network
    settings: Settings
    form: Formulation
    solved: Volts
    meters: Meters
    low: Reals  # per check, and infinite where a limit is broken already
    high: Reals
    sign: float
    volt_var: Curve | None

    def __call__(self, sites: list[Site]) -> list[Binding]:
        trials = Trials(self.network, self.settings, self.form, sites, self.volt_var, self.solved)
        ranges = [Range(FIRST_AMPERES * sum(outlet.volts for outlet in site.outlets)) for site in sites]
        without, before, now = (lanes.real_zeros(len(self.low), WIDTH) for _ in range(3))
        trials.solve([0] * WIDTH, np.zeros(WIDTH), None)
        unloaded = trials.read(self.meters, without)

        # Per lane: the last power that converged, the solution there, and its slope against power.
        last, point, slope = np.zeros(WIDTH), _by_lane(unloaded).copy(), np.zeros_like(_by_lane(unloaded))
        waiting, site_in, rows = deque(range(len(sites))), [-1] * WIDTH, lanes.real_zeros(BROKEN_IS_LOW + 1, WIDTH)
        while True:
            for lane in range(WIDTH):
                if site_in[lane] < 0 or ranges[site_in[lane]].is_closed:
                    site_in[lane] = waiting.popleft() if waiting else -1
                    last[lane], point[:, lane], slope[:, lane] = 0, _by_lane(unloaded)[:, lane], 0
                    before["re"][:, lane] = without["re"][:, lane]
            if max(site_in) < 0:
                return [each.answer() for each in ranges]
            watts = np.array([ranges[site].trial if site >= 0 else 0.0 for site in site_in])
            step = watts - last
            converged = trials.solve(site_in, self.sign * watts, point + slope * step)
            solution = _by_lane(trials.read(self.meters, now))

            table = rows["re"]
            table[POWER], table[STEP], table[ALLOWED] = watts, step, [ranges[site].allowed for site in site_in]
            foresee(self.low, self.high, before, now, rows)
            outcomes = table[[BROKEN, BROKEN_IS_LOW, NEXT_LIMIT]].T.tolist()
            for site, has_converged, (broken, is_low, next_limit) in zip(site_in, converged, outcomes, strict=True):
                if site >= 0:
                    ranges[site].learn(has_converged, int(broken), bool(is_low), next_limit)
            for lane in np.flatnonzero(~converged).tolist():
                solution[:, lane], now["re"][:, lane], watts[lane] = point[:, lane], before["re"][:, lane], last[lane]
            slope, point, last = (solution - point) / np.where(step, step, 1), solution, watts
            before, now = now, before


def _by_lane(block: LaneArray) -> Reals:
    return block.view(float).reshape(-1, WIDTH)
