"""Small random networks that mix every element, connection, earthing, unit and way of writing a property."""

from collections.abc import Callable

from . import injections, lines, passives, transformers
from .draft import Bus, Draft
from .spelling import Speller

# A step adds something at a bus, or nothing if the bus does not suit it. The numbers are relative frequencies.
Steps = dict[Callable[[Draft, Bus], None], float]

BRANCHES: Steps = {
    lines.extend: 10,
    transformers.step_down: 5,
    transformers.regulator: 1.5,
    transformers.autotransformer: 0.8,
    passives.series_branch: 1.5,
}
ATTACHMENTS: Steps = {
    injections.load: 2,
    injections.generator: 3,
    injections.pv_system: 3,
    injections.storage: 2,
    injections.second_source: 1,
    injections.current_source: 0.7,
    passives.capacitor: 2.5,
    passives.switched_capacitor: 3,
    passives.shunt_reactor: 1,
    passives.fault: 0.7,
    lines.mesh: 4,
}
SUPPLIES = ((0.4, 300), (4.16, 2500), (11.0, 5000), (12.47, 6000), (24.9, 10_000), (33.0, 20_000))  # kV and kVA


def draw(seed: int) -> list[str]:
    """The lines of a self-contained script. The same seed always gives the same lines."""
    draft = drafted(seed)
    finish(draft)
    return draft.lines


def drafted(seed: int, size: int = 7, speller: type[Speller] = Speller) -> Draft:
    """A network that more can be added to, with up to `size` branches and as many attachments."""
    draft = Draft(seed, speller)
    draft.lines += [f"! Random network {seed}", "Clear", f"Set DefaultBaseFrequency={draft.frequency}"]
    draft.buses.append(draft.bus(*draft.pick(*SUPPLIES)))
    injections.source(draft, draft.buses[0])
    if draft.chance(0.2):
        draft.lines.append(f"Set EarthModel={draft.pick(*lines.EARTH_MODELS)}")
    lines.extend(draft, draft.buses[0])
    take(draft, BRANCHES, draft.random.randint(1, size))
    for bus in draft.buses[1:]:
        if bus == draft.buses[-1] or draft.chance(0.75):
            injections.load(draft, bus)
    take(draft, ATTACHMENTS, draft.random.randint(1, size))
    return draft


def finish(draft: Draft) -> None:
    _observe(draft)
    _set_options(draft)
    bases = " ".join(f"{kv:g}" for kv in sorted({bus.kv for bus in draft.buses}))
    draft.lines += [f"Set VoltageBases=[{bases}]", "CalcVoltageBases", *draft.closing]


def take(draft: Draft, steps: Steps, count: int) -> None:
    for step in draft.random.choices(list(steps), list(steps.values()), k=count):
        step(draft, draft.pick(*draft.buses))


def _observe(draft: Draft) -> None:
    """Meters and protection, set so high that nothing trips."""
    line = f"Line.{draft.pick(*draft.feeding.values())}"
    if draft.chance(0.1):
        draft.new(draft.pick("EnergyMeter", "Monitor"), [("element", line), ("terminal", 1)])
    if draft.chance(0.1):
        kind, setting = draft.pick(("Fuse", "ratedcurrent"), ("Recloser", "phasetrip"), ("Relay", "phasetrip"))
        if kind == "Fuse":  # OpenDSS leaves a fuse's states past the third to chance, so it goes on the source
            line = "Vsource.source"
        earth_fault = [] if kind == "Fuse" else [("groundtrip", 1e5)]
        draft.new(kind, [("monitoredobj", line), (setting, 1e5), *earth_fault])


def _set_options(draft: Draft) -> None:
    for option, low, high in (("LoadMult", 0.4, 1.3), ("GenMult", 0.3, 1.2), ("AllocationFactors", 0.3, 0.8)):
        if draft.chance(0.12):
            draft.lines.append(f"Set {option}={draft.between(low, high):.2f}")
    if draft.chance(0.08):
        draft.lines.append(f"BatchEdit Load..* vminpu={draft.between(0.7, 0.98):.2f}")
    draft.lines.append("Set ControlMode=Off" if draft.chance(0.05) else "Set MaxControlIter=100")
