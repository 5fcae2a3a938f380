"""Random capacitors with their controls, reactors and faults."""

from math import pi

from .draft import Bus, Draft
from .spelling import Properties


def capacitor(draft: Draft, bus: Bus) -> None:
    hookup = draft.hookup(bus, to_neutral=False)
    ohms = hookup.kv**2 * 1000 / hookup.kva
    microfarads = 1e6 / (2 * pi * draft.frequency * ohms)
    steps = draft.pick(2, 3, 4)
    sizes: list[Properties] = [
        [("kvar", hookup.kva)],
        [("kvar", hookup.kva)],
        [("cuf", microfarads / 2)],
        [("kvar", hookup.kva), ("r", ohms / 100), draft.pick(("xl", ohms / 20), ("harm", 4.7))],
        [
            ("numsteps", steps),
            ("kvar", [draft.near(hookup.kva / steps) for _ in range(steps)]),
            ("states", [draft.pick(0, 1) for _ in range(steps)]),
        ],
    ]
    if hookup.conn == "wye" and hookup.phases > 1:
        sizes.append([("cmatrix", draft.coupled(hookup.phases, microfarads, -microfarads / 8))])
    draft.new("Capacitor", hookup.properties, draft.pick(*sizes))


def switched_capacitor(draft: Draft, bus: Bus) -> None:
    """A bank whose control has a dead band wider than the bank's own effect, so that it does not hunt."""
    if bus not in draft.feeding or not bus.earthed or bus.split:
        return
    phases = len(bus.phases)
    kvar = bus.kva * phases * draft.between(0.005, 0.02)
    rating: Properties = [("kvar", kvar), ("kv", bus.kv if phases > 1 else bus.phase_kv)]
    bank = draft.new(
        "Capacitor", [("bus1", bus.at(*bus.phases)), ("phases", phases), *rating], [("states", [draft.pick(0, 1)])]
    )
    volts, amperes, flow = draft.between(112, 122), bus.kva / 3 / bus.phase_kv, kvar * draft.between(0.7, 3)
    kind, terminal, on, off = draft.pick(
        ("voltage", 2, volts, volts + 4),
        ("kvar", 1, flow, flow - 1.6 * kvar),
        ("current", 1, amperes * 0.12, amperes * 0.03),
    )
    watched: Properties = [("element", f"Line.{draft.feeding[bus]}"), ("terminal", terminal), ("capacitor", bank)]
    settings: Properties = [("ptratio", bus.phase_kv * 1000 / 120), ("ctratio", 1.0)]
    settings += [("onsetting", on), ("offsetting", off), *draft.some(0.3, ("delay", draft.pick(5, 20, 90)))]
    draft.new("CapControl", [*watched, ("type", kind)], settings)


def shunt_reactor(draft: Draft, bus: Bus) -> None:
    hookup = draft.hookup(bus, to_neutral=False)
    loss = draft.some(0.3, ("rp", 50 * hookup.kv**2 * 1000 / hookup.kva))
    draft.new("Reactor", hookup.properties, [("kvar", hookup.kva / 2), *loss])


def series_branch(draft: Draft, start: Bus) -> None:
    """A reactor or a capacitor in series, to a new bus."""
    if start.neutral:
        return
    end, size = draft.beyond(start), len(start.phases)
    draft.buses.append(end)
    ends: Properties = [("bus1", start.at(*start.phases)), ("bus2", end.at(*end.phases)), ("phases", size)]
    x = start.ohms * draft.between(0.005, 0.03)
    r, omega = x * draft.between(0.02, 0.4), 2 * pi * draft.frequency
    if draft.chance(0.2):
        draft.new("Capacitor", ends, [("cuf", 1e6 / (omega * x))])
        return
    reactances = ("xmatrix", draft.coupled(size, x, x / 3))
    impedances: list[Properties] = [
        [("r", r), ("x", x), *draft.some(0.3, ("rp", 20 * x))],
        [("z", [r, x])],
        [("r", r), ("lmh", 1000 * x / omega)],
        [("rmatrix", draft.coupled(size, r, r / 4)), reactances],
        [("rmatrix", draft.coupled(size, 10 * x, x)), reactances, ("parallel", True)],
    ]
    if start.three_phase:
        impedances.append([("z1", [r, x]), ("z0", [2 * r, 3 * x]), *draft.some(0.5, ("z2", [r, 1.3 * x]))])
    draft.new("Reactor", ends + draft.pick(*impedances))


def fault(draft: Draft, bus: Bus) -> None:
    """A fault of high resistance, to earth or between two phases."""
    one, *others = draft.shuffled(list(bus.phases))
    ohms = ("r", bus.ohms * draft.between(10, 60))
    if others and (not bus.earthed or draft.chance(0.4)):
        draft.new("Fault", [("bus1", bus.at(one)), ("bus2", bus.at(others[0])), ("phases", 1), ohms])
    else:
        draft.new("Fault", [("bus1", bus.at(*bus.phases)), ("phases", len(bus.phases)), ohms])
