"""Random sources, loads, generators, PV systems and storage."""

from .draft import Bus, Draft
from .spelling import Properties


def source(draft: Draft, bus: Bus, kind: str = "Circuit", weakness: float = 1) -> None:
    """A voltage source, with its impedance given in any of OpenDSS's ways."""
    per_unit = weakness * draft.between(0.005, 0.04)
    x, mva = per_unit * bus.ohms, bus.kva / 1000 / per_unit
    r, amperes = x / draft.between(2, 8), mva * 1000 / 3 / bus.phase_kv
    ratios = draft.some(0.5, ("x1r1", draft.between(2, 8)), ("x0r0", draft.between(2, 6)))
    base = ("basemva", bus.kva / 1000)
    impedances: list[Properties] = [
        [("mvasc3", mva), ("mvasc1", mva * draft.between(0.6, 1.1)), *ratios],
        [*ratios, ("isc3", amperes), ("isc1", amperes * draft.between(0.6, 1.1))],
        [("r1", r), ("x1", x), ("r0", 2 * r), ("x0", 1.5 * x)],
        [("z1", [r, x]), ("z0", [2 * r, 1.5 * x]), *draft.some(0.5, ("z2", [r, 1.2 * x]))],
        [base, ("puz1", [per_unit / 4, per_unit]), ("puz0", [per_unit / 2, 2 * per_unit])],
    ]
    voltage = draft.some(0.6, ("pu", draft.between(0.99, 1.04)), ("angle", draft.between(-2, 2)))
    draft.new(kind, [("bus1", bus.name), ("basekv", bus.kv), *draft.pick(*impedances)], voltage)


def second_source(draft: Draft, bus: Bus) -> None:
    if bus.three_phase and bus.zone == draft.buses[0].zone:
        source(draft, bus, "Vsource", weakness=8)


def current_source(draft: Draft, bus: Bus) -> None:
    if bus.earthed:
        nodes = bus.phases if bus.three_phase and draft.chance(0.5) else bus.phases[:1]
        current: Properties = [("amps", bus.kva / bus.phase_kv * draft.between(0.002, 0.015))]
        current.append(("angle", draft.between(-180, 180)))
        draft.new("Isource", [("bus1", bus.at(*nodes)), ("phases", len(nodes))], current)


def load(draft: Draft, bus: Bus) -> None:
    hookup = draft.hookup(bus)
    kw, pf = hookup.kva, ("pf", _power_factor(draft))
    kvar = ("kvar", kw * draft.between(-0.2, 0.6))
    powers: list[Properties] = [
        [("kw", kw), pf],
        [("kw", kw), kvar],
        [("kw", kw), *draft.some(0.5, pf, kvar)],
        [("kva", kw), pf],
        [("xfkva", 2 * kw), pf, *draft.some(0.6, ("allocationfactor", draft.between(0.3, 0.7)))],
        [("kwh", 180 * kw), pf, *draft.some(0.5, ("kwhdays", 31.0), ("cfactor", draft.between(2, 5)))],
    ]
    power = draft.pick(*powers)
    law = _load_law(draft) + _band(draft)
    law += draft.some(0.1, ("vlowpu", draft.between(0.4, 0.8)), ("status", draft.pick("fixed", "exempt")))
    law += draft.some(0.03, ("enabled", False))
    name = draft.new("Load", hookup.properties, (draft.shuffled(power) if draft.chance(0.3) else power) + law)
    if bus.earthed and draft.chance(0.12):  # OpenDSS earths one branch of a copied delta load
        draft.new("Load", [("like", name), ("bus1", hookup.terminal)], draft.some(0.5, ("kw", kw / 2)))


def _load_law(draft: Draft) -> Properties:
    model = draft.pick(1, 1, 1, 2, 3, 4, 5, 6, 7, 8)
    if model == 8:
        z, i, zq, iq = (round(draft.between(0, 0.5), 2) for _ in range(4))
        return [("zipv", [z, i, 1 - z - i, zq, iq, 1 - zq - iq, draft.pick(0.0, 0.5)]), ("model", model)]
    exponents = draft.some(0.7, ("cvrwatts", draft.between(0.4, 2)), ("cvrvars", draft.between(1, 4)))
    return [("model", model), *(exponents if model == 4 else [])]


def generator(draft: Draft, bus: Bus) -> None:
    hookup = draft.hookup(bus)
    kw = hookup.kva
    settings: Properties = [("kw", kw), draft.pick(("pf", _power_factor(draft)), ("kvar", draft.near(kw / 4)))]
    model = draft.pick(1, 1, 2, 3, 4, 5, 7)
    settings.append(("model", model))
    if model == 3:
        settings += [("vpu", draft.between(0.98, 1.03)), ("maxkvar", kw / 2), ("minkvar", -kw / 2)]
    draft.new("Generator", hookup.properties, settings + _band(draft) + draft.some(0.1, ("status", "fixed")))


def pv_system(draft: Draft, bus: Bus) -> None:
    hookup = draft.hookup(bus)
    kva = hookup.kva
    panel: Properties = [("irradiance", draft.between(0.1, 1.1)), ("pmpp", kva * draft.between(0.7, 1.3))]
    panel += draft.some(0.15, ("%pmpp", draft.between(50, 95)))
    if draft.chance(0.3):
        derating = curve(draft, [0, 25, 70], [1.1, 1, draft.near(0.8)])
        panel += [("temperature", draft.between(5, 65)), ("p-tcurve", derating)]
    draft.new("PVSystem", [*hookup.properties, ("kva", kva)], panel + _inverter(draft, kva))


def storage(draft: Draft, bus: Bus) -> None:
    hookup = draft.hookup(bus)
    kw = hookup.kva
    ratings: Properties = [("kwrated", kw), ("kva", kw * draft.between(0.9, 1.3)), ("kwhrated", 4 * kw)]
    dispatches: list[Properties] = [
        [("state", "discharging"), ("%discharge", draft.between(30, 100))],
        [("%charge", draft.between(30, 100)), ("state", "charging")],
        [("kw", kw * draft.between(-1, 1))],
        [("%idlingkw", draft.between(0.5, 3))],
    ]
    dispatch: Properties = [("%stored", draft.pick(10.0, 50.0, 70.0, 100.0)), *draft.pick(*dispatches)]
    draft.new("Storage", hookup.properties + ratings, dispatch + _inverter(draft, kw))


def _inverter(draft: Draft, kva: float) -> Properties:
    settings = draft.some(0.8, draft.pick(("pf", _power_factor(draft)), ("kvar", kva * draft.between(-0.6, 0.6))))
    settings += draft.some(0.15, ("kvarmax", kva * 0.3), ("kvarmaxabs", kva * 0.2), ("model", 2))
    settings += draft.some(0.15, ("wattpriority", True), ("pfpriority", True), ("varfollowinverter", True))
    if draft.chance(0.15):
        cut = draft.between(5, 40)
        settings += [("%cutin", cut), ("%cutout", cut)]
    if draft.chance(0.25):
        settings.append(("effcurve", curve(draft, [0.1, 0.4, 1], [draft.near(0.86), 0.94, 0.97])))
    return settings + _band(draft)


def curve(draft: Draft, xs: list[float], ys: list[float]) -> str:
    # Never as points=, which crashes OpenDSS.
    return draft.new("XYCurve", [("npts", len(xs))], draft.shuffled([("xarray", xs), ("yarray", ys)]))


def _power_factor(draft: Draft) -> float:
    return draft.pick(1, 1, 1, -1) * draft.between(0.8, 1)


def _band(draft: Draft) -> Properties:
    return draft.some(0.3, ("vminpu", draft.between(0.8, 0.99)), ("vmaxpu", draft.between(1.01, 1.2)))
