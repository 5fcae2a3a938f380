"""One random case through time."""

from ...reference.schedule import Schedule
from .. import injections, networks, passives, transformers
from ..spelling import PlainSpeller
from . import controls, scripts
from .following import MODES, Following

STEP_SECONDS = (1.0, 5.0, 20.0, 60.0, 900.0, 1800.0, 3600.0, 3600.0, 3600.0, 7200.0)
SIZE = 2  # snapshots see to the variety of networks
# What moves with time, beyond that which any network has.
MOVING: networks.Steps = {
    injections.storage: 3,
    injections.pv_system: 1.5,
    injections.generator: 1,
    passives.switched_capacitor: 3,
}


def draw_through_time(seed: int) -> tuple[list[str], Schedule | None]:
    """A script, and the series to take it through. Without one, the script has its own solves."""
    draft = networks.drafted(seed, SIZE, PlainSpeller)
    if draft.chance(0.4):
        transformers.regulator(draft, draft.pick(*draft.buses))
        injections.load(draft, draft.buses[-1])
    networks.take(draft, MOVING, draft.random.randint(1, 3))

    mode, step = draft.pick("daily", *MODES), draft.pick(*STEP_SECONDS)
    Following(draft, mode, step).give_all()
    for key in draft.keys("RegControl"):
        controls.time_regulator(draft, key, step)
    for key in draft.keys("CapControl"):
        controls.time_capacitor(draft, key, step)
    if draft.chance(0.08):
        controls.inverter_control(draft)
    if draft.chance(0.12):
        controls.storage_control(draft, mode, step)

    if draft.chance(0.5):
        scripts.add_instruments(draft)
        networks.finish(draft)
        scripts.add_solves(draft, mode, step)
        return draft.lines, None
    networks.finish(draft)
    if mode != "duty" and draft.chance(0.5):  # in a duty series the script's own is a known difference
        draft.lines.append("Set ControlMode=Time")
    schedule = Schedule(mode, draft.random.randint(8, 16), step)
    return [f"! series: {mode} {schedule.steps} {step:g}", *draft.lines], schedule
