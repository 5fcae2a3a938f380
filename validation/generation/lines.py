"""Random lines: from sequence values, matrices, line codes, geometries and spacings, and switches."""

from dataclasses import replace

from .draft import NEUTRAL, Bus, Draft
from .spelling import Properties

METRES = {"km": 1000.0, "m": 1.0, "mi": 1609.344, "kft": 304.8, "ft": 0.3048, "in": 0.0254, "cm": 0.01, "mm": 0.001}
LENGTH_UNITS = ("km", "km", "mi", "kft", "m", "ft", "in", "cm", "mm")
TYPICAL_OHMS_PER_METRE = 6e-4
EARTH_MODELS = ("carson", "fullcarson", "deri")


def extend(draft: Draft, start: Bus) -> None:
    """A line to a new bus, which may lack some phases or gain a neutral wire."""
    end = draft.beyond(start)
    if start.earthed and not start.split and draft.chance(0.3):
        kept = draft.random.sample(start.phases, draft.random.randint(1, len(start.phases)))
        end = replace(end, phases=tuple(kept))
    if start.earthed and not start.split and draft.chance(0.5 if start.kv < 1 else 0.1):
        end = replace(end, neutral=NEUTRAL)
    draft.feeding[end] = _line(draft, start, end, end.phases)
    draft.buses.append(end)
    if end.neutral and draft.chance(0.6):
        electrode: Properties = [("bus1", end.at(NEUTRAL)), ("phases", 1), ("r", draft.between(1, 30)), ("x", 0.0)]
        draft.new("Reactor", electrode)


def mesh(draft: Draft, start: Bus) -> None:
    """A second path between two buses of one zone, sometimes open or out of service."""
    ends = [bus for bus in draft.buses if bus.zone == start.zone and bus != start and {*bus.phases} & {*start.phases}]
    if not ends:
        return
    end = draft.pick(*ends)
    line = f"Line.{_line(draft, start, end, tuple(node for node in start.phases if node in end.phases))}"
    terminal = draft.pick(1, 2)
    opened = f"Open {line} {terminal}"
    states = [opened], [f"{opened} 1"], [opened, f"Close {line} {terminal}"], [f"Disable {line}"]
    if draft.chance(0.4):
        draft.closing += draft.pick(*states)
    elif draft.chance(0.15):
        draft.new("SwtControl", [("switchedobj", line), ("switchedterm", terminal), ("state", "open")])


def _line(draft: Draft, start: Bus, end: Bus, phases: tuple[int, ...]) -> str:
    near, far = ((*phases, bus.neutral) if end.neutral else phases for bus in (start, end))
    ends: Properties = [("bus1", start.at(*near)), ("bus2", end.at(*far))]
    size = len(near)
    metres = start.ohms * draft.between(0.003, 0.02) / TYPICAL_OHMS_PER_METRE
    unit = draft.pick(*LENGTH_UNITS)
    length: Properties = draft.shuffled([("length", metres / METRES[unit]), ("units", unit)])
    match draft.pick("own", "own", "code", "code", "code", "geometry", "geometry", "spacing", "switch"):
        case "own":
            return draft.new("Line", [("phases", size), *ends], [*_constants(draft, size, unit), *length])
        case "code":
            return draft.new("Line", [*ends, ("linecode", _code(draft, size))], length)
        case "switch":
            ohms = start.ohms * draft.between(0.05, 0.5)  # per unit length, of which a switch has a thousandth
            own: Properties = [("r1", ohms), ("x1", ohms / 2), ("r0", ohms), ("x0", ohms / 2)]
            return draft.new("Line", [*ends, ("phases", size), ("switch", True)], own if draft.chance(0.5) else [])
        case way:
            earth = draft.some(0.3, ("rho", draft.between(10, 2000)), ("earthmodel", draft.pick(*EARTH_MODELS)))
            return draft.new("Line", [*ends, *earth, *_layout(draft, size, by_spacing=way == "spacing")], length)


def _constants(draft: Draft, size: int, unit: str, *, matrices: bool = False) -> Properties:
    """Ohms and nanofarads per `unit`."""
    km = METRES[unit] / 1000
    r, x, c = draft.between(0.1, 0.7) * km, draft.between(0.1, 0.5) * km, draft.pick(9, 12, 250) * km
    if matrices or draft.chance(0.5):
        series: Properties = [
            ("rmatrix", draft.coupled(size, r + 0.06 * km, 0.06 * km)),
            ("xmatrix", draft.coupled(size, x + 0.3 * km, 0.3 * km)),
        ]
        return [*series, ("cmatrix", draft.coupled(size, c, -c / 6))]
    sequences: Properties = [("r1", r), ("x1", x), ("r0", r * draft.between(1, 3)), ("x0", x * draft.between(1, 4))]
    shunts: list[Properties] = [[("c1", c), ("c0", c / 2)], [("b1", c / 3), ("b0", c / 6)], [("c1", 0.0), ("c0", 0.0)]]
    return sequences + draft.pick(*shunts)


def _code(draft: Draft, size: int) -> str:
    unit = draft.pick(*LENGTH_UNITS)
    if draft.chance(0.2):
        constants = _constants(draft, size + 1, unit, matrices=True)
        reduction: Properties = [*draft.some(0.5, ("neutral", draft.random.randint(1, size + 1))), ("kron", True)]
        return draft.new("LineCode", [("nphases", size + 1), ("units", unit)], constants + reduction)
    constants = _constants(draft, size, unit)
    if draft.chance(0.15):
        km = METRES[unit] / 1000
        constants += [("basefreq", draft.pick(50, 60)), ("rg", 0.05 * km), ("xg", 0.25 * km)]
    return draft.new("LineCode", [("nphases", size), ("units", unit)], constants)


def _layout(draft: Draft, size: int, *, by_spacing: bool) -> Properties:
    """Conductors and their places: overhead wires with earthed neutrals to reduce out, or buried cables."""
    kind = draft.pick("wire", "wire", "wire", "cncable", "tscable") if size <= 3 else "wire"
    conductors = [_conductor(draft, kind)] * size
    if kind == "wire":
        conductors += [_conductor(draft, kind)] * draft.pick(0, 1, 1, 2)
    count = len(conductors)
    unit = draft.pick("m", "ft", "cm", "in")
    pitch, height = (0.6, 9) if kind == "wire" else (0.15, -1.1)
    xs = [pitch * (index - draft.between(0.9, 1.1)) / METRES[unit] for index in range(count)]
    hs = [draft.near(height) / METRES[unit] for _ in range(count)]
    counts: Properties = [("nconds", count), ("nphases", size)]
    reduction: Properties = [("reduce", True)] if count > size else []
    if by_spacing:
        spacing = draft.new("LineSpacing", counts, [("x", xs), ("h", hs), ("units", unit)])
        strung: Properties = [("spacing", spacing), (f"{kind}s", conductors)]
        if kind != "wire" or draft.chance(0.6):
            return strung
        return [("geometry", draft.new("LineGeometry", counts + strung + reduction))]
    places: Properties = []
    for number, (conductor, x, h) in enumerate(zip(conductors, xs, hs, strict=True), start=1):
        places += [("cond", number), (kind, conductor), ("x", x), ("h", h), ("units", unit)]
    return [("geometry", draft.new("LineGeometry", counts, places + reduction))]


def _conductor(draft: Draft, kind: str) -> str:
    per, unit = draft.pick("km", "mi", "kft", "m"), draft.pick("mm", "cm", "in")
    km, mm = METRES[per] / 1000, 0.001 / METRES[unit]
    radius, ohms = draft.between(4, 11) * mm, draft.between(0.1, 0.7) * km
    resistances: list[Properties] = [[("rac", ohms)], [("rdc", ohms)], [("rdc", ohms), ("rac", 1.05 * ohms)]]
    core: Properties = [("runits", per), ("radunits", unit), ("gmrunits", unit), *draft.pick(*resistances)]
    core += [draft.pick(("radius", radius), ("diam", 2 * radius)), *draft.some(0.7, ("gmrac", 0.75 * radius))]
    if kind == "wire":
        return draft.new("WireData", draft.shuffled(core))
    layer = draft.between(4, 7) * mm
    over = 2 * (radius + layer) + mm
    core += [("epsr", draft.between(2.2, 3)), ("inslayer", layer), ("diains", over), ("diacable", over + 6 * mm)]
    if kind == "cncable":
        core += [("k", draft.pick(6, 13, 20)), ("diastrand", 1.7 * mm), ("rstrand", draft.between(5, 10) * km)]
        return draft.new("CNData", core + draft.some(0.6, ("gmrstrand", 0.65 * mm)))
    core += [("diashield", over + 2 * mm), ("tapelayer", 0.13 * mm), ("tapelap", draft.between(10, 45))]
    return draft.new("TSData", core)
