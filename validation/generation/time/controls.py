"""Random delays and modes for regulators and capacitor controls, and controls of inverters and fleets."""

from ..draft import Draft
from ..injections import curve
from ..spelling import Properties
from .shapes import load_shape, switching_shape


def time_regulator(draft: Draft, key: str, step: float) -> None:
    settings = draft.some(0.6, ("delay", _delay(draft, step)), ("tapdelay", _delay(draft, step / 2)))
    settings += draft.some(0.25, ("inversetime", True), ("maxtapchange", draft.pick(0, 1, 3)))
    if draft.chance(0.25):
        settings += [draft.pick(("reversible", True), ("cogen", True)), ("revthreshold", draft.between(1, 60))]
        settings += draft.some(0.6, ("revdelay", _delay(draft, step)), ("revvreg", draft.between(118, 124)))
        settings += draft.some(0.3, ("revband", draft.between(2, 4)), ("revr", 2.0), ("revx", 3.0))
    draft.edit(key, settings)


def time_capacitor(draft: Draft, key: str, step: float) -> None:
    bank, hours = f"Capacitor.{draft.made[key]['capacitor']}", step / 3600
    if draft.chance(0.3):
        steps = draft.pick(2, 3)
        draft.edit(bank, [("numsteps", steps), ("states", [draft.pick(0, 1)] * steps)])
    settings: Properties = []
    match draft.pick("same", "same", "same", "time", "follow", "pf"):
        case "time":
            on, off = (hours * draft.between(1, 14) % 24 for _ in range(2))
            settings += [("type", "time"), ("onsetting", on), ("offsetting", off)]
        case "follow":
            settings += [("type", "follow"), ("controlsignal", switching_shape(draft, step))]
        case "pf":
            settings += [("terminal", 1), ("type", "pf"), ("onsetting", 0.93), ("offsetting", -0.9)]
    settings += draft.some(0.5, *((name, _delay(draft, step)) for name in ("delay", "delayoff", "deadtime")))
    if draft.chance(0.15):
        settings += [("voltoverride", True), ("vmin", draft.between(108, 114)), ("vmax", draft.between(125, 130))]
    draft.edit(key, settings)


def _delay(draft: Draft, step: float) -> float:
    """From within a step to several, and at times a whole number of them."""
    return step * draft.pick(1, 2, draft.between(0.1, 1), draft.between(1, 4))


def inverter_control(draft: Draft) -> None:
    """For the PV systems."""
    if not (units := draft.keys("PVSystem")):
        return
    middle = draft.between(0.98, 1.02)
    volt_var = "vvc_curve1", curve(draft, [0.5, middle - 0.06, middle + 0.06, 1.5], [0.4, 0.4, -0.4, -0.4])
    volt_watt = "voltwatt_curve", curve(draft, [0.5, middle - 0.02, middle + 0.1, 1.5], [1, 1, 0.2, 0.2])
    laws: list[Properties] = [
        [("mode", "voltvar"), volt_var, ("refreactivepower", "varmax")],
        [("mode", "voltwatt"), volt_watt, ("voltwattyaxis", draft.pick("pmpppu", "kvaratingpu"))],
        [("combimode", "vv_vw"), volt_var, volt_watt, ("refreactivepower", "varmax")],
    ]
    draft.new("InvControl", [("derlist", [draft.pick(*units)]), *draft.pick(*laws)])


def storage_control(draft: Draft, mode: str, step: float) -> None:
    """It watches the first line, which carries the most."""
    if not (units := draft.keys("Storage")):
        return
    bus, line = next(iter(draft.feeding.items()))
    hours, kw = step / 3600, bus.kva * draft.between(0.03, 0.15)
    way = draft.pick("peakshave", "peakshave", "follow", "support", "loadshape", "time", "schedule")
    settings: Properties = [("element", f"Line.{line}"), ("elementlist", [key.partition(".")[2] for key in units])]
    settings += [("modedischarge", way), ("kwtarget", kw), ("timedischargetrigger", hours * draft.random.randint(1, 8))]
    settings += [("timechargetrigger", hours * draft.random.randint(1, 12))]
    settings += draft.some(0.6, ("%ratekw", draft.between(20, 90)), ("%ratecharge", draft.between(20, 90)))
    if way == "loadshape":
        settings += [("modecharge", "loadshape"), (mode, load_shape(draft, step, -1, 1))]
    elif way == "schedule":
        settings += [(name, hours * draft.between(0.5, 3)) for name in ("tup", "tflat", "tdn")]
    elif draft.chance(0.3):
        settings += [("modecharge", "peakshavelow"), ("kwtargetlow", kw * draft.between(0.3, 0.7))]
    draft.new("StorageController", settings)
