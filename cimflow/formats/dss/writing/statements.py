"""The statement that defines each kind of element. Properties are in an order that avoids OpenDSS's side effects."""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
from msgspec.structs import astuple

from cimflow.elements.banks import phase_matrix
from cimflow.elements.inverters import rating, var_limits
from cimflow.errors import Error
from cimflow.formats.dss.keywords import (
    DYNAMIC_MODES,
    FLEET_CHARGING,
    FLEET_DISCHARGING,
    GENERATOR_DISPATCH,
    GENERATOR_MODELS,
    INVERTER_CURVES,
    INVERTER_MODES,
    JOULES_PER_KWH,
    LOAD_MODELS,
    QUANTITIES,
    ROTATION,
    SI_FACTORS,
    STORAGE_DISPATCH,
    VOLTAGE_REFERENCES,
    WATT_BASES,
)
from cimflow.network.controls import CapacitorControl, InverterControl, Regulator, StorageControl
from cimflow.network.delivery import Capacitor, Fault, Line, Lumped, Reactor
from cimflow.network.devices import Device, Generator, Inverter, Load, PVSystem, Storage
from cimflow.network.element import SQRT3, Element
from cimflow.network.sources import CurrentSource, Source
from cimflow.network.transformers import AutoTransformer, Transformer

from .text import Lower, Script, name, terminal


def _keyword(meanings: Mapping[str, object], meaning: object) -> str:
    return next(word for word, meant in meanings.items() if meant == meaning)


def _refuse(element: Element, what: str) -> Error:
    return Error(element.located(f"has {what}, which a script cannot express."))


def _require(control: Element, script: Script, keys: Iterable[str], buses: Iterable[str] = ()) -> None:
    """OpenDSS looks up what a control names, even one that is disabled."""
    for key in script.left_out.intersection(keys):
        raise _refuse(control, f"a link to {key}")
    for bus in buses:
        if bus not in script.nodes:
            raise _refuse(control, f'a link to the bus "{bus}" with nothing in service on it')


def _buses(element: Element) -> dict[str, str]:
    return {f"bus{number}": terminal(each) for number, each in enumerate(element.terminals, 1)}


def _sequence_impedances(element: Source | Reactor, phases: int) -> dict[str, complex]:
    """Z1, Z2 and Z0 of a matrix whose rows are rotations of the first."""
    matrix = phase_matrix(element.impedance, phases)
    own, ahead, behind = (matrix[0, at % phases] for at in range(3))
    if np.allclose(matrix, np.where(np.eye(phases), own, ahead), rtol=1e-12, atol=0):
        mutual = ahead if phases > 1 else 0
        return {"z1": own - mutual, "z2": own - mutual, "z0": own + 2 * mutual}
    if phases != 3 or not np.allclose(matrix, [np.roll(matrix[0], at) for at in range(3)], rtol=1e-12, atol=0):
        raise _refuse(element, "an impedance matrix that is not balanced")
    spread = np.array([[1, 1, 1], [ROTATION, ROTATION**2, 1], [ROTATION**2, ROTATION, 1]]) / 3
    return dict(zip(("z1", "z2", "z0"), np.linalg.solve(spread, [own, ahead, behind]), strict=True))


def _source(source: Source, script: Script) -> None:
    impedances, shapes = _sequence_impedances(source, len(source.nodes)), script.schedule(source.schedule)
    script.new(
        source, phases=len(source.nodes), **_buses(source), basekv=source.voltage / 1e3, pu=source.pu,
        angle=source.angle, sequence=source.sequence, **impedances, **shapes,
    )  # fmt: skip


def _current_source(source: CurrentSource, script: Script) -> None:
    script.new(
        source, phases=len(source.nodes), **_buses(source), amps=source.current, angle=source.angle,
        sequence=source.sequence, **script.schedule(source.schedule),
    )  # fmt: skip


def _line(line: Line, script: Script) -> None:
    # Restating the phases, by way of another number, keeps the switch's own constants from replacing the code's.
    switch = {"switch": True, "phases": len(line.nodes1) + 1} if line.switch else {}
    script.new(
        line,
        **switch,
        linecode=script.code(line.code),
        **_buses(line),
        length=line.length,
        units="m",
        normamps=line.rating,
    )


def _transformer(unit: Transformer, script: Script) -> None:
    windings = unit.windings
    script.new(
        unit,
        phases=unit.phases,
        windings=len(windings),
        buses=list(map(terminal, unit.terminals)),
        conns=[winding.connection for winding in windings],
        kvs=[winding.voltage / 1e3 for winding in windings],
        kvas=[winding.rating / 1e3 for winding in windings],
        taps=[winding.tap for winding in windings],
        pct_rs=[100 * winding.resistance for winding in windings],
        xscarray=[100 * reactance for reactance in unit.reactances],
        pct_noloadloss=100 * unit.no_load_loss,
        pct_imag=100 * unit.magnetising,
        ppm_antifloat=1e6 * unit.antifloat,
        leadlag="lead" if unit.lead else None,
        normhkva=unit.rating / 1e3 or None,
    )
    for number, winding in enumerate(windings, 1):
        ohms = None if isinstance(unit, AutoTransformer) else winding.neutral_impedance
        if ohms is not None or (winding.min_tap, winding.max_tap, winding.tap_steps) != (0.9, 1.1, 32):
            neutral = {} if ohms is None else {"rneut": ohms.real, "xneut": ohms.imag}
            script.add(
                "~", wdg=number, mintap=winding.min_tap, maxtap=winding.max_tap, numtaps=winding.tap_steps, **neutral
            )


def _bank(bank: Lumped, script: Script, **properties: object) -> None:
    if bank.connection == "wye":
        script.new(bank, phases=bank.phases, **_buses(bank), **properties)
        return
    script.new(bank, phases=bank.phases, conn="delta", **_buses(bank))
    script.add("~", phases=bank.phases if bank.connection == "open_delta" else None, **properties)


def _capacitor(bank: Capacitor, script: Script) -> None:
    omega, volts = math.tau * script.network.options.frequency, bank.voltage
    volts /= SQRT3 if bank.connection == "wye" and bank.phases in (2, 3) else 1
    size = (
        {"cmatrix": Lower(1e6 * np.array(bank.capacitance))}
        if bank.capacitance
        else {"kvar": [step / 1e3 for step in bank.steps]}
    )
    steps = np.array(bank.steps)
    if bank.connection != "wye" and len(steps) > 1 and not bank.compounds:
        if bank.filters or sorted(bank.closed, reverse=True) != list(bank.closed):
            raise _refuse(bank, "delta steps with filters or out of order")
        steps = np.diff(steps, prepend=0)  # OpenDSS will add them up again
    if len(set(steps)) > 1 and not bank.capacitance:
        size = {"cuf": 1e6 * steps / (bank.phases * omega * volts**2)}
    filters = (
        {"xl": [ohms.imag for ohms in bank.filters], "r": [ohms.real for ohms in bank.filters]} if bank.filters else {}
    )
    _bank(
        bank,
        script,
        kv=bank.voltage / 1e3,
        numsteps=len(bank.steps),
        **size,
        **filters,
        states=list(map(int, bank.closed)) or None,
    )


def _reactor(bank: Reactor, script: Script) -> None:
    matrix = phase_matrix(bank.impedance, bank.phases)
    if not isinstance(bank.impedance, tuple):
        _bank(bank, script, z=complex(bank.impedance))
    elif bank.connection != "wye":
        raise _refuse(bank, "a matrix in delta")
    elif np.allclose(matrix, matrix.T, rtol=1e-12, atol=0):
        _bank(bank, script, rmatrix=Lower(matrix.real), xmatrix=Lower(matrix.imag))
    else:
        _bank(bank, script, **_sequence_impedances(bank, bank.phases))


def _fault(fault: Fault, script: Script) -> None:
    if fault.connection != "wye":
        raise _refuse(fault, "a delta connection")
    _bank(fault, script, gmatrix=Lower(phase_matrix(fault.conductance, fault.phases).real))


def _wiring(unit: Device, script: Script) -> dict[str, object]:
    if unit.connection == "open_delta" and unit.phases > 2:
        raise _refuse(unit, "an open delta of more than two phases")
    connection = {"phases": unit.phases, "conn": "wye" if unit.connection == "wye" else "delta"}
    return connection | _buses(unit) | {"kv": unit.voltage / 1e3} | script.schedule(unit.schedule)


def _load(unit: Load, script: Script) -> None:
    power: dict[str, float] = {"kw": unit.power.real / 1e3, "kvar": unit.power.imag / 1e3}
    if (
        unit.keeps_power_factor
        and unit.power.real
        and any(s and s.actual for s in map(unit.schedule.shape, ("yearly", "duty")))
    ):
        power = {
            "kw": power["kw"],
            "pf": math.copysign(unit.power.real / abs(unit.power), unit.power.imag * unit.power.real),
        }
    exponents = dict(zip(("cvrwatts", "cvrvars"), unit.exponents, strict=True)) if unit.model == "exponential" else {}
    script.new(
        unit, **_wiring(unit, script), **power, model=LOAD_MODELS.index(unit.model) + 1, **exponents,
        zipv=unit.shares or None, vlowpu=unit.v_low, vminpu=unit.v_min, vmaxpu=unit.v_max, status=unit.status,
        growth=script.growth(unit.growth), numcust=unit.customers,
    )  # fmt: skip


def _generator(unit: Generator, script: Script) -> None:
    if unit.balanced and unit.model != "current_limited":
        raise _refuse(unit, 'balanced=True with a model other than "current_limited"')
    lone_delta = SQRT3 if unit.phases == 1 and unit.connection != "wye" else 1
    script.new(
        unit, **_wiring(unit, script), kw=unit.power.real / 1e3, kvar=unit.power.imag / 1e3,
        model=GENERATOR_MODELS.index(unit.model) + 1, vminpu=unit.v_min, vmaxpu=unit.v_max,
        vpu=unit.v_target / lone_delta, minkvar=unit.q_min / 1e3, maxkvar=unit.q_max / 1e3, status=unit.status,
        dispmode=_keyword(GENERATOR_DISPATCH, unit.dispatch), dispvalue=unit.dispatch_level, balanced=unit.balanced,
        dutystart=unit.schedule.duty_start / 3600,
    )  # fmt: skip


def _inverter(unit: Inverter, script: Script, **own: object) -> None:
    produced, absorbed = var_limits(unit)
    reactive = {"pf": unit.power_factor} if unit.reactive_power is None else {"kvar": unit.reactive_power / 1e3}
    script.new(
        unit, **_wiring(unit, script), **own, kva=rating(unit) / 1e3, kvarmax=produced / 1e3, kvarmaxabs=absorbed / 1e3,
        **reactive, wattpriority=unit.priority == "watt", pfpriority=unit.holds_power_factor,
        effcurve=script.curve(unit.efficiency), varfollowinverter=unit.vars_follow,
        pct_pminnovars=100 * unit.no_vars_below, pct_pminkvarmax=100 * unit.full_vars_above,
        model=2 if unit.model == "impedance" else 1, limitcurrent=unit.model == "current_limited", vminpu=unit.v_min,
        vmaxpu=unit.v_max, balanced=unit.balanced, pct_cutin=100 * unit.cut_in,
        pct_cutout=100 * (unit.cut_out if unit.running else unit.cut_in),
    )  # fmt: skip
    if not unit.running:  # it has now cut out, and stays so between the two thresholds
        script.add("~", pct_cutout=100 * unit.cut_out)


def _pv_system(unit: PVSystem, script: Script) -> None:
    _inverter(
        unit, script, pmpp=unit.rated_power / 1e3, pct_pmpp=100 * unit.power_limit, irradiance=unit.irradiance,
        temperature=unit.temperature, **{"p-tcurve": script.curve(unit.temperature_factor)},
        **script.schedule(unit.temperature_schedule, "tshape"), dutystart=unit.schedule.duty_start / 3600,
    )  # fmt: skip


def _storage(unit: Storage, script: Script) -> None:
    _inverter(
        unit, script, kwrated=unit.rated_power / 1e3, pct_kwrated=100 * unit.power_limit,
        kwhrated=unit.capacity / JOULES_PER_KWH, pct_stored=100 * unit.charge, pct_reserve=100 * unit.reserve,
        state=unit.state, pct_charge=100 * unit.charge_rate, pct_discharge=100 * unit.discharge_rate,
        pct_idlingkw=100 * unit.idling_loss, pct_effcharge=100 * unit.charge_efficiency,
        pct_effdischarge=100 * unit.discharge_efficiency, dispmode=_keyword(STORAGE_DISPATCH, unit.dispatch),
        chargetrigger=unit.charge_trigger, dischargetrigger=unit.discharge_trigger,
        timechargetrig=unit.charge_time / 3600,
    )  # fmt: skip


def _phase(phase: int | str) -> int | str:
    return "avg" if phase == "mean" else phase


def _regulator(control: Regulator, script: Script) -> None:
    _require(control, script, [control.transformer])
    forward, reverse = control.forward, control.reverse
    script.new(
        control, transformer=control.transformer.partition(".")[2], winding=control.winding,
        tapwinding=control.tap_winding, vreg=forward.voltage, band=forward.band, r=forward.line_drop.real,
        x=forward.line_drop.imag, ldc_z=forward.line_drop_magnitude, ptratio=control.pt_ratio, ctprim=control.ct_rating,
        ptphase=control.phase, bus=control.remote and terminal(control.remote), remoteptratio=control.remote_pt_ratio,
        vlimit=control.voltage_limit, delay=control.delay, tapdelay=control.tap_delay, inversetime=control.inverse_time,
        maxtapchange=control.max_taps,
    )  # fmt: skip
    if control.on_reverse != "ignore":
        script.add(
            "~", reversible=True, cogen=control.on_reverse == "cogenerate", revvreg=reverse.voltage,
            revband=reverse.band, revr=reverse.line_drop.real, revx=reverse.line_drop.imag,
            rev_z=reverse.line_drop_magnitude, revthreshold=control.reverse_threshold / 1e3,
            revdelay=control.reverse_delay, revneutral=control.reverse_to_neutral,
        )  # fmt: skip


def _capacitor_control(control: CapacitorControl, script: Script) -> None:
    factor, (low, high) = SI_FACTORS.get(control.quantity, 1.0), control.override or (None, None)
    on, off = (
        value - 2 if control.quantity == "power_factor" and value > 1 else value / factor
        for value in (control.on, control.off)
    )
    _require(
        control, script, [control.capacitor, control.watched], control.override_at[:1] if control.override_at else ()
    )
    if control.override_at:
        script.add("makebuslist")
    script.new(
        control, capacitor=control.capacitor.partition(".")[2], element=control.watched, terminal=control.terminal,
        ptphase=_phase(control.pt_phase), ctphase=_phase(control.ct_phase),
        type=_keyword(QUANTITIES, control.quantity), onsetting=on, offsetting=off, ptratio=control.pt_ratio,
        ctratio=control.ct_ratio, voltoverride=bool(control.override), vmin=low, vmax=high,
        vbus=control.override_at and control.override_at[0], delay=control.on_delay, delayoff=control.off_delay,
        deadtime=control.dead_time, pctminkvar=100 * control.least_vars, controlsignal=script.shape(control.signal),
        reset=control.rested or None,
    )  # fmt: skip


def _inverter_control(control: InverterControl, script: Script) -> None:
    curves = {field: curve for field in INVERTER_CURVES if (curve := getattr(control, field))}
    dynamic = control.dynamic_current
    modes = (DYNAMIC_MODES if dynamic else INVERTER_MODES if curves else {}).items()
    mode = next((mode for mode, names in modes if curves.keys() <= set(names)), None)
    if control.function or mode is None or control.watch in ("neutral", "phase"):
        raise _refuse(control, "a function, a mix of curves or a watched voltage")
    inverters = [key for key in control.inverters if key not in script.left_out]
    if control.var_base == "rating" and any(
        var_limits(unit) != (rating(unit),) * 2 for unit in map(script.network.__getitem__, inverters)
    ):
        raise _refuse(control, 'var_base="rating" for an inverter whose var limits differ from its rating')
    probes = () if isinstance(control.watch, str) else control.watch
    _require(control, script, (), [probe.bus for probe in probes])
    places = {probe.bus: [0, *script.nodes[probe.bus]] for probe in probes}
    monitored = [terminal((p.bus, tuple(places[p.bus].index(node) for node in p.nodes if node))) for p in probes]
    # OpenDSS crashes on a list that names a disabled inverter, though one may be disabled once it is listed.
    disabled = [name(key) for key in inverters if key not in script.in_service]
    script.lines += [f"enable {key}" for key in disabled]
    script.new(
        control, derlist=inverters, **{"combimode" if mode.startswith("vv_") else "mode": mode},
        **{INVERTER_CURVES[field]: script.curve(curve) for field, curve in curves.items()},
        refreactivepower="varaval" if control.var_base == "available" else "varmax",
        voltwattyaxis=_keyword(WATT_BASES, control.watt_base), monbus=monitored or None,
        monbusesvbase=[probe.base for probe in probes] or None,
        monvoltagecalc=control.combine - 1 if probes and isinstance(control.combine, int) else _phase(control.combine),
        **_memory_of(control),
    )  # fmt: skip
    script.lines += [f"disable {key}" for key in disabled]


def _memory_of(control: InverterControl) -> dict[str, object]:
    properties: dict[str, object] = {"hysteresis_offset": control.hysteresis or None}
    if control.reference != "rated":
        properties |= {
            "voltage_curvex_ref": _keyword(VOLTAGE_REFERENCES, control.reference),
            "avgwindowlen": control.window,
        }
    if dynamic := control.dynamic_current:
        names = "dbvmin", "dbvmax", "argralowv", "argrahiv", "dynreacavgwindowlen"
        properties |= zip(names, astuple(dynamic), strict=True)
    return properties


def _storage_control(control: StorageControl, script: Script) -> None:
    """A controller gives its own rates to its units, so theirs are put back after it."""
    units = [script.network[key] for key in control.units]
    _require(control, script, [control.watched, *control.units], ())
    band = (
        {"%kwband": 100 * control.band / control.target}
        if control.band_follows and control.target
        else {"kwband": control.band / 1e3}
    )
    script.new(
        control, element=control.watched, terminal=control.terminal, monphase=_phase(control.phase),
        elementlist=[unit.name for unit in units], weights=list(control.weights) or None,
        modedischarge=_keyword(FLEET_DISCHARGING, control.discharging),
        modecharge=_keyword(FLEET_CHARGING, control.charging), kwtargetlow=control.low_target / 1e3,
        kwbandlow=control.low_band / 1e3, kwtarget=control.target / 1e3, **band,
        kwthreshold=control.least_target / 1e3, dispfactor=control.gain,
        timedischargetrigger=control.discharge_time / 3600, timechargetrigger=control.charge_time / 3600,
        **{"%ratekw": 100 * control.discharge_rate, "%ratecharge": 100 * control.charge_rate},
        tup=control.ramp_up / 3600, tflat=control.plateau / 3600, tdn=control.ramp_down / 3600,
        inhibittime=round(control.inhibit_time / 3600), resetlevel=control.recovery,
        **{mode: script.shape(getattr(control.schedule, mode)) for mode in ("daily", "yearly", "duty")},
    )  # fmt: skip
    for unit in units:
        script.add(
            f"edit {name(unit.key)}", **{"%charge": 100 * unit.charge_rate, "%discharge": 100 * unit.discharge_rate}
        )


STATEMENTS: dict[type, Callable[[Any, Script], None]] = {
    Source: _source,
    CurrentSource: _current_source,
    Line: _line,
    Transformer: _transformer,
    AutoTransformer: _transformer,
    Capacitor: _capacitor,
    Reactor: _reactor,
    Fault: _fault,
    Load: _load,
    Generator: _generator,
    PVSystem: _pv_system,
    Storage: _storage,
    Regulator: _regulator,
    CapacitorControl: _capacitor_control,
    InverterControl: _inverter_control,
    StorageControl: _storage_control,
}
