"""What a random script does once its network stands: instruments, and solves with changes between them."""

from functools import partial

from ..draft import Draft
from ..injections import load
from .following import MODES

FLOW_MODES = (0, 0, 1, 1, 9, 16, 17, 32, 33, 48, 64, 65, 97)
OWN_MODES = {"Transformer": (2,), "Capacitor": (6,), "PVSystem": (3,), "Storage": (3, 7)}
EXPORTS = ("voltages", "currents", "powers", "losses", "taps", "overloads")


def add_instruments(draft: Draft) -> None:
    for key in draft.keys("Capacitor"):
        if "cuf" in draft.made[key]:  # its default ratings are a known difference
            draft.edit(key, [("normamps", amperes := draft.between(5, 100)), ("emergamps", 1.3 * amperes)])
    if draft.chance(0.6):
        draft.new("EnergyMeter", [("element", f"Line.{draft.pick(*draft.feeding.values())}"), ("terminal", 1)])
    for key in draft.keys(*OWN_MODES):
        if draft.chance(0.4):
            draft.new("Monitor", [("element", key), ("mode", draft.pick(*OWN_MODES[key.partition(".")[0]]))])
    for _ in range(draft.pick(1, 2)):
        keys = draft.keys("Line", "Transformer", "Load", "Generator", "PVSystem", "Storage")
        key = draft.pick(*filter(partial(_is_in_service, draft), keys))
        settings = draft.some(0.3, ("ppolar", False), ("vipolar", False))
        draft.new("Monitor", [("element", key), ("mode", draft.pick(*FLOW_MODES)), *settings])


def _is_in_service(draft: Draft, key: str) -> bool:
    return bool(draft.made[key].get("enabled", True)) and f"Disable {key}" not in draft.closing


def add_solves(draft: Draft, mode: str, step: float) -> None:
    if draft.chance(0.4):
        draft.lines.append("Solve")
    for number in range(draft.random.randint(2, 4)):
        if number == 0 or draft.chance(0.15):
            _set_mode(draft, draft.pick(*MODES, "snapshot") if number else mode, step)
        if number and draft.chance(0.1):
            draft.lines.append(draft.pick("Sample", "Sample", "Reset Monitors", "Reset Meters"))
        for _ in range(draft.pick(0, 1, 1, 2, 3) if number else 0):
            draft.pick(*CHANGES)(draft)
        draft.lines.append(f"Solve number={draft.random.randint(1, 8)}")
        if draft.chance(0.1):
            meters = ["meters"] if draft.keys("EnergyMeter") else []  # with none, OpenDSS crashes
            draft.lines.append(f"Export {draft.pick(*EXPORTS, *meters)}")


def _set_mode(draft: Draft, mode: str, step: float) -> None:
    options = [f"mode={mode}", f"stepsize={step:g}s"]
    if draft.chance(0.5):
        options.append(f"controlmode={draft.pick('static', 'time', 'time')}")
    if draft.chance(0.2):
        options.append(f"hour={draft.random.randint(1, 30)}")
    draft.lines.append(f"Set {' '.join(options)}")


def _scale(draft: Draft, kind: str, name: str, low: float, high: float, default: float = 0.0) -> None:
    """Not of a line with conductors, whose new length is a known difference."""
    plain = (key for key in draft.keys(kind) if not {"geometry", "spacing"} & draft.made[key].keys())
    if keys := [key for key in plain if draft.number(key, name, default)]:
        key = draft.pick(*keys)
        draft.edit(key, [(name, draft.number(key, name, default) * draft.between(low, high))])


def _power(draft: Draft) -> None:
    kind, name = draft.pick(("Load", "kw"), ("Load", "kw"), ("Generator", "kw"), ("PVSystem", "irradiance"))
    _scale(draft, kind, name, 0.5, 1.3)


def _set_point(draft: Draft) -> None:
    _scale(draft, "RegControl", "vreg", 0.98, 1.02)


def _length(draft: Draft) -> None:
    _scale(draft, "Line", "length", 0.6, 1.4)


def _source(draft: Draft) -> None:
    draft.edit("Vsource.source", [("pu", draft.between(0.97, 1.04))])


def _storage(draft: Draft) -> None:
    for key in draft.keys("Storage")[:1]:
        state = "state", draft.pick("charging", "discharging", "idling")
        draft.edit(key, draft.some(0.7, state, ("%stored", draft.between(25, 95))))


def _tap(draft: Draft) -> None:
    for key in draft.shuffled(draft.keys("Transformer"))[:1]:
        draft.edit(key, [("wdg", 2), ("tap", 1 + draft.random.randint(-4, 4) / 160)])


def _unwatched(draft: Draft, *kinds: str) -> list[str]:
    watched = [draft.made[key]["element"] for key in draft.keys("Monitor")]
    return [key for key in draft.keys(*kinds) if key not in watched]


def _bank(draft: Draft) -> None:
    for key in draft.shuffled(draft.keys("Capacitor"))[:1]:
        draft.edit(key, [("states", [draft.pick(0, 1)] * int(draft.number(key, "numsteps", 1)))])


def _service(draft: Draft) -> None:
    for key in draft.shuffled(_unwatched(draft, "Load", "Generator", "RegControl", "CapControl"))[:1]:
        draft.lines.append(f"{draft.pick('Disable', 'Disable', 'Enable')} {key}")


def _switch(draft: Draft) -> None:
    """It undoes, or does again, what the script has done to a line that makes a mesh."""
    for line in [each.split()[1:3] for each in draft.closing if each.startswith("Open")][:1]:
        draft.lines.append(" ".join([draft.pick("Open", "Close"), *line]))


def _new_load(draft: Draft) -> None:
    load(draft, draft.pick(*draft.buses[1:]))


def _option(draft: Draft) -> None:
    scale, control = f"{draft.between(0.5, 1.2):.3f}", draft.pick("static", "time", "off")
    draft.lines.append(f"Set {draft.pick(f'LoadMult={scale}', f'GenMult={scale}', f'ControlMode={control}')}")


CHANGES = (
    *(_power, _power, _power, _set_point, _length, _source, _storage, _storage),
    *(_tap, _bank, _service, _switch, _new_load, _option, _option),
)
