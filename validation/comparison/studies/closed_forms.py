"""Answers that are known without OpenDSS, where it has none or too few digits."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from msgspec.structs import replace

import cimflow
from cimflow.elements.banks import phase_matrix
from cimflow.model.building import build_model
from cimflow.network.delivery import Fault, Line, Reactor
from cimflow.results import diagnostics
from cimflow.settings import Settings

from ...criteria import DECOMPOSED_AGREEMENT_PU, KIRCHHOFF_LIMIT, LAW_AGREEMENT
from ..flows import Flows
from ..numbers import differences
from ..voltages import VoltageErrors
from .subject import Subject

SLIGHT_OHMS = 1e-4
SHRINKING = 1e-9  # of an impedance
ASIDE = 1e-4  # of a voltage: how far to either side of it a device's limit is put
HAIR_PU = 5e-13  # a rounding error


def exponent_complaints(subject: Subject) -> Iterator[str]:
    """Within its band, an earthed exponential load takes P u^a + j Q u^b at the voltage that cimflow has found."""
    result = cimflow.solve(subject.network, **subject.settings)
    volts = dict(zip(result.voltages["node"], np.hypot(result.voltages["v_re"], result.voltages["v_im"]), strict=True))
    for load in map(subject.network.__getitem__, subject.keys("load")):
        taken = result.powers[(result.powers["element"] == load.key) & (result.powers["node"] > 0)]
        u = taken["node"].map(volts).to_numpy() / (load.voltage / 3**0.5)
        if ((load.v_min < u) & (u <= load.v_max)).all():
            for name, rated, exponent in zip("pq", (load.power.real, load.power.imag), load.exponents, strict=True):
                error = taken[name].to_numpy() / (rated / 3 * u**exponent) - 1
                yield from differences(f"the error in {name} of {load.key}", error, 0 * error, LAW_AGREEMENT)


def jump_complaints(subject: Subject) -> Iterator[str]:
    """The warning of two solutions rests on knowing which laws jump at their limits, and a device's power shows that.

    The source is stiff, and each device is at its rated voltage.
    """
    keys, (source,) = subject.keys("load", "generator", "pvsystem"), subject.keys("vsource")

    def powers(pu: float, limit: str, aside: float) -> np.ndarray:
        edits = {source: {"pu": pu}} | {key: {limit: pu * (1 + aside)} for key in keys}
        table = cimflow.solve(subject.network.edit_many(edits), **subject.settings).powers
        return table.groupby("element")[["p", "q"]].sum().loc[keys].to_numpy() @ [1, 1j]

    steps = [np.abs(powers(*at, ASIDE) / powers(*at, -ASIDE) - 1) for at in ((0.8, "v_min"), (1.2, "v_max"))]
    devices = build_model(subject.network, Settings()).devices
    flags = devices.laws["has_jump"][devices.branches.law]
    known = {devices.units[at].key: int(flag) for at, flag in zip(devices.branches.device, flags, strict=True)}
    jumps = np.max(steps, axis=0) > 10 * ASIDE
    yield from differences("the jump of the law", [known[key] for key in keys], 1 * jumps, 0, keys)


def link_complaints(subject: Subject) -> Iterator[str]:
    """Some wires have next to no impedance, so nothing changes when they have far less still."""
    network, reference = subject.network, subject.reference
    edits = [(each.key, edit) for each in network for edit in _shrunk(each)]
    for chosen in [*({key: edit} for key, edit in edits), dict(edits)]:
        changed = {network._position(key): replace(network[key], **edit) for key, edit in chosen.items()}
        result = cimflow.solve(network._replacing(changed), **subject.settings)  # an edit refuses a negative length
        complaints = VoltageErrors(result.voltages, reference.nodes).complaints(DECOMPOSED_AGREEMENT_PU)
        complaints += Flows(result, reference, DECOMPOSED_AGREEMENT_PU).currents.complaints()
        complaints += differences("Kirchhoff's mismatch", diagnostics.kirchhoff_mismatch(result), 0, KIRCHHOFF_LIMIT)
        yield from (f"with less impedance in {', '.join(chosen)}, {each}" for each in complaints)


def _shrunk(element: object) -> Iterator[dict[str, Any]]:
    """Edits that take most of the impedance away from the wires that have next to none, or from a whole switch."""
    if isinstance(element, Line):
        code = element.code
        if impedance := _shrunk_wires(np.array(code.impedance), element.length):
            yield {"code": replace(code, impedance=impedance)}
        if element.switch:  # whose shunt stays what it is
            for share in (-SHRINKING, SHRINKING):  # a script may give a negative length
                farads = code.capacitance and _matrix(np.array(code.capacitance) / share)
                yield {"code": replace(code, capacitance=farads), "length": element.length * share}
    elif isinstance(element, Reactor) and (ohms := _shrunk_wires(phase_matrix(element.impedance, element.phases))):
        yield {"impedance": ohms}
    elif isinstance(element, Fault) and isinstance(element.conductance, float):
        yield {"conductance": element.conductance / SHRINKING}


def _shrunk_wires(impedance: np.ndarray, length: float = 1.0) -> Any:
    is_slight = np.abs(length * impedance.diagonal()) < SLIGHT_OHMS
    return is_slight.any() and _matrix(np.where(is_slight[:, None] | is_slight, SHRINKING * impedance, impedance))


def _matrix(values: np.ndarray) -> Any:
    return tuple(map(tuple, values.tolist()))


def unearthed_complaints(subject: Subject) -> Iterator[str]:
    """With no shunt left to hold a section, OpenDSS has no answer. cimflow centres its first bus on earth.

    That is where the equal shunts of one transformer hold it in the case as written. Nor has OpenDSS an answer for
    an unearthed bank that starts with its step open, which its control then closes.
    """
    network, reference = subject.network, subject.reference
    freed = {key: {"antifloat": 0.0} for key in subject.keys("transformer")}
    links = {each.key: edit for each in network for edit in _shrunk(each)}
    banks = {network[key].target: {"closed": (False,)} for key in subject.keys("capcontrol")}
    for edits in (freed, freed | links, banks):
        result = cimflow.solve(network.edit_many(edits), **subject.settings)
        yield from VoltageErrors(result.voltages, reference.nodes).complaints(DECOMPOSED_AGREEMENT_PU)


def limit_complaints(subject: Subject) -> Iterator[str]:
    """No current flows, so every node is at 1 pu. A limit that is within rounding of that is not broken."""
    network = subject.network
    for v_min, v_max in ((1 + HAIR_PU, 1.1), (0.9, 1 - HAIR_PU)):
        series = cimflow.time_series(network, steps=2, limits=(v_min, v_max), progress=False)
        counts = {
            "a snapshot": len(cimflow.solve(network).violations(v_min=v_min, v_max=v_max)),
            "a series": series.totals["node_hours_outside_limits"],
            "an outage": cimflow.contingencies(network, v_min=v_min, v_max=v_max, progress=False)["violations"].sum(),
        }
        yield from (f"in {where}, a voltage on its limit breaks it" for where, count in counts.items() if count)


def hunting_complaints(subject: Subject) -> Iterator[str]:
    """With a band between two taps, the last regulator can never settle, and the others are not to blame.

    It watches a remote bus, so a larger ratio of its own makes it take each error for more steps than it is.
    """
    *others, key = subject.keys("regcontrol")
    hunting = subject.network.edit(key, forward=replace(subject.network[key].forward, band=1e-3))
    hunting = hunting.edit(key, max_taps=1, pt_ratio=8 * hunting[key].pt_ratio).with_options(max_control_iterations=40)
    for network, hunts in ((subject.network, False), (hunting, True)):
        with warnings.catch_warnings(record=True, action="always") as caught:
            series = cimflow.time_series(network, steps=2, step_seconds=1800, start_hour=70, progress=False)
        said = " ".join(str(each.message) for each in caught or ())
        is_named = "At hour 70.5:" in said and key in said and not any(other in said for other in others)
        if (not is_named or series.converged[0]) if hunts else (said or not series.converged.all()):
            yield f'a series whose controls {"hunt" if hunts else "settle"} says "{said}"'


def fleet_complaints(subject: Subject) -> Iterator[str]:
    """A fleet is said to lag just if that changes the answer, and with the controls off it leaves its units alone."""
    network, keys = subject.network, subject.keys("storagecontroller")

    def voltages(edit: dict[str, bool], **settings: Any) -> np.ndarray:
        edited = network.edit_many(dict.fromkeys(keys, edit))
        return cimflow.time_series(
            edited, steps=24, step_seconds=900, progress=False, **subject.settings | settings
        ).v_pu

    with warnings.catch_warnings(record=True, action="always") as caught:
        lags = np.abs(voltages({"lags": True}) - voltages({"lags": False})).max() > subject.agreement_pu
    if lags != any("a step late" in str(each.message) for each in caught or ()):
        yield "a fleet lags with no warning" if lags else "a fleet that does not lag is said to"
    alone = voltages({"in_service": False})
    yield from differences(
        "the voltage with the controls off", voltages({}, controls=False), alone, subject.agreement_pu
    )
