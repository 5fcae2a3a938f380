"""The state of PV systems and storage, as a monitor of mode 3 or 7 lists it."""

import warnings

import numpy as np

from ..arrays import Complexes, Flags, Reals, Records
from ..controls.memory import shelves, team_label
from ..controls.recall import Recall
from ..elements.inverters import SUPPLY, consumption, rating, var_limits
from ..elements.remembering import Past
from ..elements.smart import combined
from ..elements.storage import direct_watts, offer
from ..formats.dss.keywords import JOULES_PER_KWH
from ..model.responders import Team
from ..network.controls import InverterControl
from ..network.curves import Curve
from ..network.devices import PVSystem, Storage
from ..network.remarks import Difference, NetworkDifference
from ..simulation.clock import Clock
from .samples import TO_SEQUENCES, Samples

Channels = list[tuple[str, np.ndarray | float]]

SIGNS = np.array([0.0, -1.0, 1.0])  # OpenDSS's numbers for the states of storage
UNUSED = 9999.0  # what OpenDSS shows for a law that an inverter does not follow
AT_REST = 0.005  # per unit: fewer vars than this count as none
AT_VAR_LIMIT, AT_RATING = 0.2, 0.6  # what OpenDSS shows in place of one, where a limit holds the vars back
NEAR_RATING = 5e-4
FLAG_AT_RATING = Difference(
    "has its monitor flag the law's vars as 0.6 or as 0, by rounding, while its watts take its whole rating", "it is 0"
)
# Only a dynamic solve would move these.
DYNAMICS: Channels = [
    *((name, 0.0) for name in ("Grid voltage", "di/dt", "it", "it History")),
    ("Rated VDC", 8000.0),
    *((name, 0.0) for name in ("Avg duty cycle", "Target (Amps)", "Series L", "Max. Amps (phase)")),
]
PV_LAWS = ("Vreg", "Vavg (DRC)", "volt-var", "volt-watt", "DRC", "VV_DRC", "watt-pf", "watt-var")
STORAGE_LAWS = ("Vref", "Vavg (DRC)", "VV Oper", "VW Oper", "DRC Oper", "VV_DRC Oper", "WP Oper", "WV Oper")


def variables(samples: Samples, position: int) -> Channels:
    unit = samples.model.network._every[position]
    if isinstance(unit, PVSystem):
        return _of_pv(samples, position, unit)
    return _of_storage(samples, position, unit) if isinstance(unit, Storage) else []


def storage_summary(samples: Samples, position: int) -> Channels:
    unit = samples.model.network._every[position]
    assert isinstance(unit, Storage)
    produced, (charge, _, state) = _set_power(samples, position) / 1e3, _course_of(samples, position, unit)
    return [
        ("kW output", produced.real),
        ("kvar output", produced.imag),
        ("kW Stored", charge * unit.capacity / JOULES_PER_KWH),
        ("%kW Stored", 100 * charge),
        ("State", state),
    ]


def _set_power(samples: Samples, position: int) -> Complexes:
    """What storage is set to produce. As an admittance, which it is outside its limits of voltage, it gives another."""
    devices, volts = samples.model.devices, samples.voltages(position)
    if samples.device_of(position) not in samples.model.responders.devices:
        at = _place_of(samples, position)
        supply, power = np.zeros(samples.count, SUPPLY), np.empty(samples.count, complex)
        offer(devices.fleet, samples.batteries[:, at].copy(), supply)
        consumption(devices.limits[len(devices.of_kind.pv) + at :][:1].repeat(samples.count), supply, power)
        return np.where(samples.converged, -power, np.nan)
    own = np.flatnonzero(devices.branches.device == samples.device_of(position))
    branches, law = devices.branches, devices.laws[devices.branches.law[own[0]]]
    across = volts[:, branches.start[own]] - volts[:, branches.end[own]]
    seen = across if branches.phase[own[0]] < 0 else (across @ TO_SEQUENCES[1])[:, None]
    u, pieces = np.abs(seen) / branches.volts[own], law["real"]
    factor = np.where(u > law["v_max"], pieces["high"], pieces["z"]) * u**2 + (u <= law["v_max"]) * pieces["p"]
    factor = np.where(u <= law["v_min"], pieces["sag_z"] * u**2, factor).mean(axis=1)
    return -samples.powers(position)[:, 0] / np.where(factor > 0, factor, 1.0)


def _at(curve: Curve | None, x: Reals) -> Reals:
    return curve(x) if curve else np.ones_like(x)


def _of_pv(samples: Samples, position: int, unit: PVSystem) -> Channels:
    sun: Reals = np.ones(samples.count)
    temperature: Reals = np.full(samples.count, unit.temperature)
    if samples.mode:
        seconds = samples.seconds if samples.solved_at is None else samples.solved_at
        clock = Clock(samples.model.network.options, samples.mode, seconds)
        sun = clock.follow(unit.schedule, shifted=("duty", "yearly"))[0]
        temperature = clock.follow(unit.temperature_schedule, unit.temperature)[0]
    factor = _at(unit.temperature_factor, temperature)
    panels = unit.irradiance * sun * unit.rated_power * factor
    efficiency = np.where(_is_running(samples, position), _at(unit.efficiency, panels / rating(unit)), 1.0)
    return [
        ("Irradiance", unit.irradiance * sun),
        ("PanelkW", panels / 1e3),
        ("P_TFactor", factor),
        ("Efficiency", efficiency),
        *zip(PV_LAWS, _laws(samples, position, unit, panels * efficiency), strict=True),
        ("kW_out_desired", panels * efficiency / 1e3),
        *DYNAMICS,
    ]


def _place_of(samples: Samples, position: int) -> int:
    """Among the storage."""
    devices = samples.model.devices
    return devices.positions[devices.storage].tolist().index(position)


def _is_running(samples: Samples, position: int) -> Flags:
    devices = samples.model.devices
    if position in (pv := devices.positions[devices.pv].tolist()):
        return samples.supply["running"][:, pv.index(position)]
    return samples.batteries["running"][:, _place_of(samples, position)]


def _course_of(samples: Samples, position: int, unit: Storage) -> tuple[Reals, Reals, Reals]:
    """The charge at each sample, its change in the step before, and 1, 0 or -1 for discharging, idling or charging."""
    at = _place_of(samples, position)
    charges, state = samples.charges[:, at], SIGNS[samples.batteries["worked"][:, at]]
    if samples.is_past:
        return charges[1:], np.diff(charges), state
    # Before the first step, OpenDSS counts the change from a full charge.
    return charges[:-1], np.diff(charges[:-1], prepend=samples.earlier_charges.get(unit.key, 1.0)), state


def _of_storage(samples: Samples, position: int, unit: Storage) -> Channels:
    charge, change, state = _course_of(samples, position, unit)
    produced, size, kwh = -samples.powers(position)[:, 0], rating(unit), unit.capacity / JOULES_PER_KWH
    fleet, at = samples.model.devices.fleet, _place_of(samples, position)
    batteries, alternating, direct = samples.batteries[:, at], np.abs(produced.real), np.empty(samples.count)
    direct_watts(fleet.designs[at], fleet.points, batteries["worked"].copy(), alternating, direct)
    standby = unit.idling_loss * unit.rated_power
    idling, inverter = np.where(state == 0, direct, standby), np.where(state > 0, 1, -1) * (direct - alternating)
    gained = np.abs(state) * (-state * direct - standby)
    cycling = np.where(gained > 0, 1 - unit.charge_efficiency, 1 - 1 / unit.discharge_efficiency) * gained
    desired = _desired_watts(unit, batteries)
    return [
        ("kWh", charge * kwh),
        ("State", state),
        ("kWOut", (state > 0) * alternating / 1e3),
        ("kWIn", (state <= 0) * alternating / 1e3),
        ("kvarOut", produced.imag / 1e3),
        ("DCkW", np.where(state > 0, direct, -direct) / 1e3),
        ("kWTotalLosses", (idling + inverter + cycling) / 1e3),
        ("kWInvLosses", inverter / 1e3),
        ("kWIdlingLosses", idling / 1e3),
        ("kWChDchLosses", cycling / 1e3),
        ("kWh Chng", change * kwh),
        ("InvEff", _at(unit.efficiency, direct / size)),
        ("InverterON", batteries["running"]),
        *zip(STORAGE_LAWS, _laws(samples, position, unit, np.abs(desired)), strict=True),
        ("kWDesired", desired / 1e3),
        ("kW VW Limit", UNUSED),
        ("Limit kWOut Function", unit.power_limit * unit.rated_power / 1e3),
        ("kVA Exceeded", np.abs(_set_power(samples, position)) > size * (1 - NEAR_RATING)),
        *DYNAMICS,
    ]


def _desired_watts(unit: Storage, batteries: Records) -> Reals:
    """What it is asked to produce, before any limit of its charge or its inverter."""
    sign = SIGNS[batteries["desired"]]
    rate = np.where(sign > 0, batteries["discharge_rate"], batteries["charge_rate"])
    return sign * unit.rated_power * (np.abs(batteries["share"]) if unit.dispatch == "follow" else rate)


def _laws(samples: Samples, position: int, unit: PVSystem | Storage, offered: Reals) -> list[Reals | float]:
    """The voltage that an inverter's law sees, its mean, and which way each kind of law is working."""
    responders = samples.model.responders
    places = np.flatnonzero(responders.devices == samples.device_of(position))
    if not len(places):
        return _last_laws(samples.under_laws.get(unit.key), unit.key)
    team = next(team for team in responders.teams if team.devices.start <= places[0] < team.devices.stop)
    control, at = team.control, places[0] - team.devices.start
    assert control
    ends = samples.volts[:, samples.column_of[responders.probe_ends[team.probes]]]
    across = np.abs(ends[..., 0] - ends[..., 1]) / responders.probe_bases[team.probes]
    voltages = combined(across.reshape(samples.count, team.devices.stop - team.devices.start, -1), control.combine)
    past = _past_of(samples, team, voltages, at) if control.remembers else Past.of_nothing(samples.count)
    seen, produced = past.seen(control, voltages[:, at]), -samples.powers(position)[:, 0]
    dynamic = control.dynamic_current
    wanted = past.share(control, voltages[:, at]) if control.volt_var or dynamic else produced.imag / rating(unit)
    if control.hysteresis:  # it may be keeping its vars, off its curves
        wanted = produced.imag / max(var_limits(unit))
    watts = np.minimum(offered, unit.power_limit * unit.rated_power) if unit.priority == "watt" else produced.real
    is_on = _is_running(samples, position)
    of_vars = _var_operation(control, unit, wanted, watts) * (is_on | (not unit.vars_follow))
    flags: list[Reals | float] = [
        of_vars if control.volt_var and not dynamic else UNUSED,
        _watt_operation(control, unit, control.volt_watt(seen), produced, offered) if control.volt_watt else UNUSED,
        of_vars if dynamic and not control.volt_var else UNUSED,
        of_vars if dynamic and control.volt_var else UNUSED,
        of_vars if control.watt_pf else UNUSED,
        of_vars if control.watt_var else UNUSED,
    ]
    is_passed_over = not is_on[0] and (unit.vars_follow or (control.volt_watt and not control.volt_var))
    if is_passed_over and (before := samples.snapshot_before) and _is_under_law(before, unit.key):
        # Only the end of a step clears the flags, and a law leaves those of an inverter that is off as they are.
        left = _last_laws(before, unit.key)[-len(flags) :]
        flags = [np.where(np.arange(samples.count), flag, old) for flag, old in zip(flags, left, strict=True)]
    return [seen, past.recent if dynamic else UNUSED, *flags]


def _is_under_law(samples: Samples, key: str) -> bool:
    model = samples.model
    return any(model.devices.units[at].key == key for at in model.responders.devices)


def _last_laws(samples: Samples | None, key: str) -> list[Reals | float]:
    """Once its law is switched off, an inverter goes on showing what it last did."""
    if samples is None:
        return [UNUSED] * len(PV_LAWS)
    channels = dict(variables(samples, samples.model.network._position(key)))
    return [channels[name] for name in (STORAGE_LAWS if key.startswith("storage.") else PV_LAWS)]


def _past_of(samples: Samples, team: Team, voltages: Reals, at: int) -> Past:
    """What one inverter of a team recalls at each sample, found by going through the samples again."""
    assert team.control
    own = samples.memory[shelves(samples.model)[team_label(samples.model, team)]].copy()
    recall, pasts = Recall(team.control, voltages.shape[1], own), []
    for seconds, row in zip(samples.seconds, voltages, strict=True):
        pasts.append([field[at] for field in recall.begin(seconds, samples.step_seconds)])
        if samples.step_seconds and np.isfinite(row).all():
            recall.end(row, np.zeros(len(row)), samples.step_seconds)
    return Past(*np.transpose(pasts))._replace(held=np.full(samples.count, np.nan))


def _var_operation(control: InverterControl, unit: PVSystem | Storage, wanted: Reals, watts: Reals) -> Reals:
    """`wanted` is per unit of the control's base."""
    limit, room = np.where(wanted >= 0, *var_limits(unit)), np.sqrt(np.maximum(rating(unit) ** 2 - watts**2, 0))
    base = np.where(room > 0, room, limit) if control.var_base == "available" else limit
    asked, most = np.abs(wanted) * base, np.minimum(limit, base)
    operation = np.where(
        asked >= most,
        AT_VAR_LIMIT,
        np.abs(wanted) > (AT_REST if control.volt_var or not control.dynamic_current else AT_REST / 10),
    )
    if unit.priority == "watt" and control.var_base == "limit":
        is_squeezed, has_room = room < np.minimum(asked, most), room > NEAR_RATING * limit
        operation = np.where(is_squeezed, AT_RATING * has_room, operation)
        if unit.origin and (is_squeezed & ~has_room).any():
            warnings.warn(NetworkDifference(unit.origin, unit.key, FLAG_AT_RATING), stacklevel=2)
    return np.sign(wanted) * operation


def _watt_operation(
    control: InverterControl, unit: PVSystem | Storage, share: Reals, produced: Complexes, offered: Reals
) -> Reals:
    """One where the curve, and no limit of the inverter, is what holds the watts back."""
    most = unit.power_limit * unit.rated_power
    bases = {"rated_power": unit.rated_power, "power_limit": most, "rating": rating(unit)}
    allowed, room = (
        share * bases.get(control.watt_base, offered),
        np.sqrt(np.maximum(rating(unit) ** 2 - produced.imag**2, 0)),
    )
    return 1.0 * (
        (share < 1) & (allowed <= np.minimum(most, offered)) & ((unit.priority == "watt") | (allowed <= room))
    )
