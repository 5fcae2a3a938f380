"""Taking a simulation and OpenDSS through the same random actions, and comparing them after every solve."""

import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import cast

import cimflow

from .. import cases
from ..comparison.outcome import status_of
from ..comparison.records import Status
from ..comparison.simulation import solve_complaints, standing_complaints
from ..criteria import TIGHT_TOLERANCE
from ..errors import NoReference
from ..generation.actions import Action, draw_actions
from ..reference.engine import fresh
from ..reference.staging import stage
from ..reference.stepper import Stepper

GROUP = "sequences"
SOLVES = 40
SOLVES_PER_LOOK = 8  # at `simulation.network`; asking for it after each would hide state that only asking updates


@dataclass
class Verdict:
    """A sequence ends at the first difference, so the last of `actions` is the one that showed it."""

    case: str
    seed: int
    status: Status = "pass"
    message: str = ""
    solves: int = 0  # that agreed
    actions: list[Action] = field(default_factory=list, repr=False)

    def __str__(self) -> str:
        headline = f"{self.case}, seed {self.seed}: {self.status} after {self.solves} solves that agree. {self.message}"
        return "\n    ".join([headline, *map(str, self.actions)])


def compare_sequences(seeds: Iterable[int], solves: int = SOLVES) -> Iterator[Verdict]:
    """Each seed on each of the feeders that are bundled for it."""
    scripts = [case.source for case in cases.named([GROUP]) if isinstance(case.source, Path)]
    return (compare_sequence(script, seed, solves) for seed in seeds for script in scripts)


def compare_sequence(script: Path, seed: int, solves: int = SOLVES) -> Verdict:
    verdict = Verdict(script.stem, seed)
    try:
        with TemporaryDirectory(prefix="cimflow-") as scratch, fresh(stage(script, Path(scratch))) as engine:
            complaints = _first_difference(script, Stepper(engine), solves, verdict)
        verdict.status, verdict.message = "fail" if complaints else "pass", "; ".join(complaints)
    except NoReference as error:
        verdict.status, verdict.message = "no_reference", str(error)
    except cimflow.Error as error:
        verdict.status, verdict.message = status_of(error), f"cimflow: {error}"
    return verdict


def _first_difference(script: Path, opendss: Stepper, solves: int, verdict: Verdict) -> list[str]:
    network = cimflow.read_dss(script)
    simulation = cimflow.Simulation(network, tolerance=TIGHT_TOLERANCE)
    for action in draw_actions(network, verdict.seed, solves):
        verdict.actions.append(action)
        _follow(opendss, action)
        with warnings.catch_warnings(action="ignore", category=cimflow.NetworkWarning):  # of what is cut off
            answer = getattr(simulation, action.method)(*action.arguments, **action.keywords)
        if action.method == "copy":
            simulation = answer
        elif action.method in ("solve", "step"):
            complaints = solve_complaints(answer, simulation.nodes, opendss.nodes(), opendss.controls())
            if (verdict.solves + 1) % SOLVES_PER_LOOK == 0:
                complaints += standing_complaints(simulation.network, simulation.hour, opendss.standing())
            if complaints:
                return complaints
            verdict.solves += 1
    return []


def _follow(opendss: Stepper, action: Action) -> None:
    for command in action.commands:
        opendss.command(command)
    if action.method == "solve":
        opendss.solve()
    elif action.method == "step":
        opendss.step(cast(int, action.arguments[0]))
