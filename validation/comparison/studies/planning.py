"""The planning studies. `comparison/planning.py` has most of the work."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any, Literal

import numpy as np

import cimflow
from cimflow.linear.pairs import PairFactors
from cimflow.model.building import build_model
from cimflow.model.gauges import place_gauges
from cimflow.network.curves import Curve
from cimflow.network.devices import Generator, PVSystem, Storage
from cimflow.network.network import Network
from cimflow.results.violations import Limits
from cimflow.settings import Settings
from cimflow.studies.planning.checks import Checks
from cimflow.studies.planning.corrections import Corrected
from cimflow.studies.planning.derivatives.jacobian import Jacobian
from cimflow.studies.planning.outages import solve_outages
from cimflow.studies.planning.search import Range

from ...criteria import CAPACITY_AGREEMENT, FAULT_AGREEMENT, OUTAGE_AGREEMENT_PU, SENSITIVITY_AGREEMENT, TIGHT_TOLERANCE
from ...reference.engine import fresh
from ...reference.planning.faults import Faults
from ...reference.planning.held import Held
from ...reference.planning.hosting import Hosting
from ...reference.planning.limits import SEQUENCES, Band
from ...reference.scenarios import loading_pct, solve_scenarios
from ..numbers import differences
from ..outlets import WITHOUT_SUPPLY_PU, across
from ..planning import capacity_complaints, fault_current_error, impedance_error, sensitivity_error
from .subject import Subject
from .watching import answers_of

FAULT_OHMS = 0.05
STEP_VA = 100.0
DEVICES = ("load", "generator", "pvsystem", "storage")
USUAL = Band()
MOST_TRIALS = 9  # for a bus, on average; bisection takes about 20
GRAZING = 1e-5  # of a value: how near to it a limit is put, on either side
VOLT_VAR = (0.5, 0.97, 1.1, 1.5), (0.3, 0.3, -0.4, -0.4)
LOAD_LEVELS = (0.4, 1.1)
SIGNS: dict[Literal["generation", "load"], int] = {"generation": 1, "load": -1}


def fault_complaints(subject: Subject) -> Iterator[str]:
    table = cimflow.short_circuit(subject.network, FAULT_OHMS)
    with fresh(subject.staged) as engine:
        faults = Faults(engine)
        faults.study()
        impedances = faults.impedances()
        errors = (
            impedance_error(subject.network, table, impedances),
            fault_current_error(table, FAULT_OHMS, faults, impedances),
        )
    yield from differences("the error of the fault levels", errors, [0, 0], FAULT_AGREEMENT, ["impedances", "currents"])
    phases = np.array([sum(node <= 3 for node in impedances[bus].nodes) for bus in table["bus"]])
    for column, least in (("z1", 3), ("i_three_phase", 3), ("i_line_to_line", 2)):
        yield from differences(
            f"the presence of {column}", 1 * table[column].notna(), 1 * (phases >= least), 0, list(table["bus"])
        )


def sensitivity_complaints(subject: Subject) -> Iterator[str]:
    keys = subject.keys("load", "generator", "transformer")
    result = cimflow.solve(subject.network, **subject.settings)
    with fresh(subject.staged) as engine:
        error = sensitivity_error(cimflow.sensitivities(result, keys), Held(engine))
    yield from differences("the error of the sensitivities", error, 0, SENSITIVITY_AGREEMENT)
    if subject.settings.keys() == {"tolerance"} and not isinstance(Jacobian(result._solution).factors, PairFactors):
        yield "the sensitivities are right only by the slow way, on a matrix of twice the order"


def response_complaints(subject: Subject, kinds: tuple[str, ...] = DEVICES) -> Iterator[str]:
    """OpenDSS settles inverters too loosely for a difference, so these are of the solve that it has just confirmed."""
    network, keys = subject.network, subject.keys(*kinds)
    usual = cimflow.solve(network, tolerance=TIGHT_TOLERANCE / 100).v_pu
    found = cimflow.sensitivities(network, keys, tolerance=TIGHT_TOLERANCE)
    for key in keys:
        largest = np.hypot(found.dv_dp[key], found.dv_dq[key]).max()
        for name, slopes, step in (("dv_dp", found.dv_dp, STEP_VA), ("dv_dq", found.dv_dq, 1j * STEP_VA)):
            if _with_more(network, key, step):
                moved = (network.edit(key, **_with_more(network, key, each)) for each in (-step, -2 * step))
                less, least = (cimflow.solve(each, tolerance=TIGHT_TOLERANCE / 100).v_pu for each in moved)
                right = (3 * usual - 4 * less + least) / (2 * STEP_VA)  # from below, as a PV system may be at its most
                yield from differences(f"{name} of {key}", slopes[key], right, SENSITIVITY_AGREEMENT * largest)
        for load in _loads_beside(subject, key):  # a var on top of a PV system's law is a var less of such a load
            yield from differences(
                f"dv_dq of {key}", found.dv_dq[key], -found.dv_dq[load], SENSITIVITY_AGREEMENT * largest
            )


def _loads_beside(subject: Subject, key: str) -> list[str]:
    unit, loads = subject.network[key], map(subject.network.__getitem__, subject.keys("load"))
    if not isinstance(unit, PVSystem) or unit.balanced:
        return []
    return [each.key for each in loads if each.terminals == unit.terminals and each.model == "power"]


def _with_more(network: Network, key: str, power: complex) -> dict[str, Any]:
    """The edit that gives a device more power. An inverter's vars are its law's, and storage is charging."""
    unit = network[key]
    if isinstance(unit, Storage):
        return {} if power.imag else {"charge_rate": unit.charge_rate - power.real / unit.rated_power}
    if isinstance(unit, Generator) and unit.model == "voltage":  # a var on top of those that it may give
        return {"power": unit.power + power, "q_min": unit.q_min + power.imag, "q_max": unit.q_max + power.imag}
    if not isinstance(unit, PVSystem):
        return {"power": unit.power + power}
    return {} if power.imag else {"irradiance": unit.irradiance + power.real / unit.rated_power}


def hosting_complaints(subject: Subject) -> Iterator[str]:
    for kind, sign in SIGNS.items():
        with answers_of(Range, "answer") as buses, answers_of(Range, "learn") as trials:
            table = cimflow.hosting_capacity(subject.network, kind=kind)
        if len(trials) > MOST_TRIALS * len(buses):
            yield f"the search for {kind} takes {len(trials) / len(buses):.1f} power flows a bus"
        if not np.isfinite(table["capacity_kw"]).all():
            yield f"a hosting capacity for {kind} is not finite"
            return
        with fresh(subject.staged) as engine:
            complaints = capacity_complaints(table, Hosting(Held(engine), Band(*subject.reference.loads.band)), sign)
        yield from (f"the hosting capacity for {kind} at {complaint}" for complaint in complaints)


def hosting_option_complaints(subject: Subject) -> Iterator[str]:
    """With a volt-var curve, and at the worse of two levels of load."""
    network, band = subject.network, Band(*subject.reference.loads.band)
    options: dict[str, Any] = {"volt_var": Curve(*VOLT_VAR), "progress": False}
    buses = sorted({network[key].bus for key in subject.keys("load")})
    table = cimflow.hosting_capacity(network, buses, load_scale=LOAD_LEVELS, **options)
    if unfed := set(table["bus"][table["capacity_kw"].isna()]) ^ _unfed_buses(subject):
        yield f"the hosting capacity at {min(unfed)} is NaN, or should be"
    table = table.dropna()
    for level in LOAD_LEVELS:
        with fresh(subject.staged) as engine:
            hosting = Hosting(Held(engine, edit=f"set loadmult={level}"), band, volt_var=VOLT_VAR)
            complaints = capacity_complaints(table[table["load_scale"] == level], hosting)
            for row in table[table["load_scale"] != level].itertuples():
                hosting.connect(row.bus)
                complaints += [f"{row.bus}: {each} is worse" for each in hosting.broken(row.capacity_kw)]
        yield from (f"the hosting capacity with {level} of the load at {complaint}" for complaint in complaints)


def hosting_form_complaints(subject: Subject) -> Iterator[str]:
    """Options that stand for another network, or for no change, give the capacities that those do."""
    network, level = subject.network, LOAD_LEVELS[0]
    bus = network[subject.keys("load")[0]].bus

    def capacity(network: Network, **options: Any) -> Any:
        return cimflow.hosting_capacity(network, [bus], progress=False, **options).iloc[0]

    usual = capacity(network).capacity_kw
    lighter = network.edit_many({key: {"power": level * network[key].power} for key in subject.keys("load")})
    for what, ours, right, share in (
        ("a level of load", capacity(network, load_scale=level), capacity(lighter).capacity_kw, 0),
        ("a curve of no vars", capacity(network, volt_var=Curve((0, 2), (0, 0))), usual, CAPACITY_AGREEMENT),
        ("each wire for three", capacity(network.with_options(positive_sequence=True)), 3 * usual, 0),
    ):
        yield from differences(f"the hosting capacity with {what}", ours.capacity_kw, right, share * right)
    if capacity(network, kind="load", v_min=0, unbalance=100, loading=1e9).limited_by != "no_convergence":
        yield "with no limits, the load that a bus can host is not ended by the collapse of its voltage"
    with suppress(cimflow.Error):
        capacity(network, load_scale=-level)
        yield "a level of load below zero is not refused"


def _unfed_buses(subject: Subject) -> set[str]:
    nodes = subject.reference.nodes
    buses = np.array([name.rpartition(".")[0] for name in nodes.names])
    return set(buses) - set(buses[np.abs(nodes.volts) > WITHOUT_SUPPLY_PU * nodes.base_volts])


def mesh_complaints(subject: Subject) -> Iterator[str]:
    """No outage of the case cuts anything off, so each is to be solved by a correction, with no new factors.

    That of a switch is not, for the correction would magnify rounding errors.
    """
    model = build_model(subject.network, Settings())
    lost = list(map(subject.network._position, subject.keys("line", "transformer")))
    for reading in solve_outages(model, Checks(model, place_gauges(model), Limits()).meters, lost):
        element = subject.network._every[reading.position]
        if (is_corrected := isinstance(reading.block.solver, Corrected)) == getattr(element, "switch", False):
            yield f"the outage of {element.key} is solved by {'a correction' if is_corrected else 'the slow way'}"


def outage_complaints(subject: Subject) -> Iterator[str]:
    reference, outlets, keys = subject.reference, subject.outlets, subject.keys("line", "transformer")
    table = cimflow.contingencies(subject.network, tolerance=TIGHT_TOLERANCE).set_index("element").loc[keys]
    shapes = (reference.rated_amperes[key].shape for key in keys)
    edits = [
        "\n".join(f"open {key} {terminal + 1} {conductor + 1}" for terminal, conductor in np.ndindex(shape))
        for key, shape in zip(keys, shapes, strict=True)
    ]
    answers = solve_scenarios(subject.staged, reference, edits)
    v_pu, loading = outlets.node_pu(answers.volts)[:, outlets.is_judged], loading_pct(reference, answers.shares)
    is_cut_off = outlets.share_of_loads(outlets.branch_pu(answers.volts) <= WITHOUT_SUPPLY_PU) > 0
    overloads = (loading > USUAL.loading).sum(axis=1)
    for column, right, allowed in (
        ("unsupplied_kw", outlets.unsupplied_watts(answers.volts).sum(axis=1) / 1e3, 0),
        ("unsupplied_customers", is_cut_off @ reference.loads.customers, 0),
        ("min_pu", np.where(v_pu > WITHOUT_SUPPLY_PU, v_pu, np.inf).min(axis=1), OUTAGE_AGREEMENT_PU),
        ("max_loading_pct", loading.max(axis=1), 1e4 * OUTAGE_AGREEMENT_PU),
        ("violations", _broken(subject, answers.volts, USUAL.unbalance) + overloads, 0),
    ):
        yield from differences(f"{column} in an outage", table[column], right, allowed, keys)
    for limit in np.nanmax(_unbalance_pct(subject, answers.volts), initial=0) * (1 + GRAZING * np.array([-1, 1])):
        counts = cimflow.contingencies(subject.network, keys, unbalance=limit, tolerance=TIGHT_TOLERANCE)["violations"]
        right = _broken(subject, answers.volts, limit) + overloads
        yield from differences(
            f"violations in an outage, with {limit:.6g}% of unbalance allowed,", counts, right, 0, keys
        )


def _broken(subject: Subject, volts: np.ndarray, most_unbalance: float) -> np.ndarray:
    """How many voltages are past their limits in each row."""
    outlets, nodes, (low, high) = subject.outlets, subject.reference.nodes, subject.reference.loads.band
    pairs = np.vstack([outlets.pairs[outlets.is_judged], outlets.loads.ends])
    v_pu = np.hstack([outlets.node_pu(volts)[:, outlets.is_judged], outlets.branch_pu(volts)])
    v_pu = v_pu[:, np.unique(np.sort(pairs), axis=0, return_index=True)[1]]
    neutrals = (np.abs(volts) / nodes.base_volts)[:, ~outlets.is_judged]
    unbalanced = _unbalance_pct(subject, volts) > most_unbalance
    return np.hstack([(v_pu < low) | (v_pu > high), neutrals > USUAL.neutral, unbalanced]).sum(axis=1)


def _unbalance_pct(subject: Subject, volts: np.ndarray) -> np.ndarray:
    """Of each bus with three phases in each row, or NaN where it is not fed."""
    outlets, nodes = subject.outlets, subject.reference.nodes
    buses = [
        name[:-2]
        for name in nodes.names
        if name.endswith(".1") and {f"{name[:-1]}2", f"{name[:-1]}3"} <= {*nodes.names}
    ]
    triples = np.array([[nodes.names.index(f"{bus}.{number}") for number in (1, 2, 3)] for bus in buses], int)
    sequences = np.abs(across(volts, outlets.pairs)[:, triples] @ SEQUENCES)
    is_fed = sequences.max(axis=2) > WITHOUT_SUPPLY_PU * nodes.base_volts[triples[:, 0]]
    return 100 * sequences.min(axis=2) / np.where(is_fed, sequences.max(axis=2), np.nan)
