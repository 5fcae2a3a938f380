"""Random transformers, autotransformers and regulators."""

from dataclasses import dataclass, replace
from itertools import combinations

from .draft import NEUTRAL, Bus, Draft
from .spelling import Properties


@dataclass(frozen=True)
class Winding:
    terminal: str
    conn: str
    kv: float
    earthing: tuple[tuple[str, float], ...] = ()


def step_down(draft: Draft, high: Bus) -> None:
    if high.kv < 1:
        return
    if high.three_phase and (not high.earthed or draft.chance(0.7)):
        _three_phase(draft, high)
    else:
        _single_phase(draft, high)


def _three_phase(draft: Draft, high: Bus) -> None:
    kva = high.kva * draft.between(0.08, 0.25)
    conn = draft.pick("delta", "wye") if high.earthed else "delta"
    windings = [Winding(high.at(*high.phases, high.neutral), conn, high.kv)]
    for _ in range(draft.pick(1, 1, 1, 2, 2, 3)):
        low = draft.bus(draft.pick(*(kv for kv in (0.4, 0.48, 4.16, 11.0) if kv < high.kv / 2)), kva)
        match draft.pick("solid", "solid", "impedance", "delta"):
            case "solid":
                windings.append(Winding(low.name, "wye", low.kv))
            case "impedance":
                low = replace(low, neutral=NEUTRAL)
                earthing = ("rneut", low.ohms * draft.between(0, 0.2)), ("xneut", low.ohms * draft.between(0, 0.1))
                windings.append(Winding(low.at(*low.phases, NEUTRAL), "wye", low.kv, earthing))
            case _:
                low = replace(low, earthed=False)
                windings.append(Winding(low.name, "delta", low.kv))
                # Without a shunt, rounding noise in an unearthed zone keeps OpenDSS from reaching 1e-10.
                draft.new("Capacitor", [("bus1", low.name), ("kvar", kva / 100), ("kv", low.kv)])
        draft.buses.append(low)
    _transformer(draft, 3, windings, kva, draft.some(0.3, ("leadlag", draft.pick("lead", "lag", "ansi", "euro"))))


def _single_phase(draft: Draft, high: Bus) -> None:
    kva = min(high.kva * draft.between(0.02, 0.06), 167.0)
    one, *others = draft.shuffled(list(high.phases))
    if others and draft.chance(0.3):
        primary = Winding(high.at(one, others[0]), draft.pick("delta", "wye"), high.kv)
    else:
        primary = Winding(high.at(one, high.neutral), "wye", high.phase_kv)
    if draft.chance(0.6):
        low = replace(draft.bus(0.208, 1.5 * kva), phases=(1, 2), split=True)
        secondaries = [Winding(low.at(1, 0), "wye", 0.12), Winding(low.at(0, 2), "wye", 0.12)]
    else:
        low = replace(draft.bus(0.4, 3 * kva), phases=(one,))
        secondaries = [Winding(low.at(one), "wye", low.phase_kv)]
    draft.buses.append(low)
    _transformer(draft, 1, [primary, *secondaries], kva, [])


def _transformer(draft: Draft, phases: int, windings: list[Winding], kva: float, extras: Properties) -> None:
    shape: Properties = [("phases", phases), ("windings", len(windings))]
    coded = draft.chance(0.25) and not extras
    data = _winding_data(draft, windings, kva, with_buses=not coded) + _reactances(draft, len(windings)) + extras
    data += draft.some(0.3, ("%noloadloss", draft.between(0.1, 0.8)), ("%imag", draft.between(0.2, 3)))
    data += draft.some(0.15, ("%loadloss", draft.between(0.5, 2)), ("ppm_antifloat", draft.between(0.5, 20)))
    if coded:
        code = draft.new("XfmrCode", shape, data)
        draft.new("Transformer", [("xfmrcode", code)], [("buses", [winding.terminal for winding in windings])])
    else:
        draft.new("Transformer", shape, data)


def _winding_data(draft: Draft, windings: list[Winding], kva: float, *, with_buses: bool) -> Properties:
    ratings = [kva * (draft.between(0.5, 1) if draft.chance(0.15) else 1) for _ in windings]
    taps = [draft.pick(1.0, 1.0, draft.between(0.975, 1.025)) for _ in windings]
    resistances = [draft.between(0.2, 0.9) for _ in windings]
    data: Properties = []
    if draft.chance(0.5) and not any(winding.earthing for winding in windings):
        data += [("buses", [winding.terminal for winding in windings])] * with_buses
        data += [("conns", [winding.conn for winding in windings]), ("kvs", [winding.kv for winding in windings])]
        return draft.shuffled([*data, ("kvas", ratings), *draft.some(0.6, ("taps", taps), ("%rs", resistances))])
    for index, winding in enumerate(windings):
        data += [("wdg", index + 1), *[("bus", winding.terminal)] * with_buses]
        data += [("conn", winding.conn), ("kv", winding.kv), ("kva", ratings[index])]
        data += [*draft.some(0.6, ("tap", taps[index]), ("%r", resistances[index])), *winding.earthing]
    return data


def _reactances(draft: Draft, windings: int) -> Properties:
    """Sums of one leg for each winding, which any real transformer comes close to."""
    legs = [draft.between(1, 3.5) for _ in range(windings)]
    pairs = [draft.near(one + other) for one, other in combinations(legs, 2)]
    if windings > 3 or draft.chance(0.15):
        return [("xscarray", pairs)]
    return list(zip(draft.pick(("xhl", "xht", "xlt"), ("x12", "x13", "x23")), pairs, strict=False))


def autotransformer(draft: Draft, high: Bus) -> None:
    if not (high.three_phase and high.earthed and high.kv > 10):
        return
    low = draft.bus(draft.pick(*(kv for kv in (4.16, 6.6, 11.0) if kv < high.kv / 1.5)), high.kva / 3)
    data: Properties = [("buses", [high.name, low.name]), ("conns", ["series", "w"]), ("kvs", [high.kv, low.kv])]
    data += [("kvas", [low.kva, low.kva]), ("xhx", draft.between(2, 7))]
    losses = draft.some(0.4, ("%loadloss", draft.between(0.3, 1)), ("%noloadloss", 0.2), ("%imag", 0.6))
    taps = draft.some(0.3, ("taps", [draft.between(0.98, 1.02), 1.0]))
    draft.new("AutoTrans", [("phases", 3), ("windings", 2), *data], losses + taps)
    draft.buses.append(low)


def regulator(draft: Draft, start: Bus) -> None:
    """A ganged regulator, or one for each phase."""
    if not start.earthed or start.kv < 1:
        return
    end = replace(draft.bus(start.kv, start.kva), phases=start.phases)
    draft.buses.append(end)
    ganged = start.three_phase and draft.chance(0.5)
    for nodes in [start.phases] if ganged else [(node,) for node in start.phases]:
        kv, kva = (start.kv, start.kva) if ganged else (start.phase_kv, start.kva / 3)
        data: Properties = [("phases", len(nodes)), ("buses", [start.at(*nodes), end.at(*nodes)])]
        data += [("kvs", [kv, kv]), ("kvas", [kva, kva]), ("xhl", draft.between(0.05, 1)), ("wdg", 2)]
        steps = draft.some(0.2, ("numtaps", draft.pick(24, 40)), ("maxtap", 1.075), ("mintap", 0.925))
        transformer = draft.new("Transformer", data, steps)
        draft.new("RegControl", [("transformer", transformer), ("winding", 2)], _settings(draft, end, nodes))


def _settings(draft: Draft, end: Bus, nodes: tuple[int, ...]) -> Properties:
    settings: Properties = [("vreg", draft.between(118, 125)), ("band", draft.between(1.6, 3))]
    settings.append(("ptratio", end.phase_kv * 1000 / 120))
    amperes = ("ctprim", end.kva / 3 / end.phase_kv)
    targets: list[Properties] = [
        [],
        [amperes, ("r", draft.between(0, 5)), ("x", draft.between(0, 7))],
        [amperes, ("ldc_z", draft.between(1, 6))],
        [("bus", end.at(*nodes))],
    ]
    settings += (target := draft.pick(*targets))
    if len(nodes) == 3 and target is not targets[-1]:  # at a remote bus OpenDSS measures no phase but the first
        settings += draft.some(0.4, ("ptphase", draft.pick("2", "3", "min", "max")))
    if draft.chance(0.15):
        settings += [("reversible", True), ("revneutral", True)]
    return settings + draft.some(0.2, ("delay", draft.pick(10, 30, 60)), ("vlimit", 126.0), ("maxtapchange", 5))
