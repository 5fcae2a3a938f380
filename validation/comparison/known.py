"""Naming the known differences that a case meets, since they explain whatever else differs."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from cimflow.network.remarks import KnownDifference

from .explain import Cause, Finding
from .outcome import Outcome


@contextmanager
def noting_differences(outcome: Outcome) -> Iterator[None]:
    """Takes them from cimflow's warnings."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            yield
        finally:
            for said in (each.message for each in caught or () if isinstance(each.message, KnownDifference)):
                states = said.difference.ours, said.difference.theirs
                _note(
                    outcome, Finding(Cause.KNOWN_DIFFERENCE, said.about, "known difference", *states, None, said.origin)
                )


def note_trips(outcome: Outcome, trips: Sequence[tuple[str, str]]) -> None:
    """Each is a device that has operated in OpenDSS, and the element that it has opened."""
    for device, element in trips:
        states = "protection never operates", f"has it trip and open {element}"
        _note(outcome, Finding(Cause.KNOWN_DIFFERENCE, device, "protection trip", *states))


def _note(outcome: Outcome, finding: Finding) -> None:
    if finding.element not in {each.element for each in outcome.known}:
        outcome.known.append(finding)


def put_known_first(outcome: Outcome) -> None:
    """Once nothing more is to be learnt. A case that passes only has them in its column."""
    row = outcome.row
    row.known_difference = "; ".join(f"{each.element}: OpenDSS {each.theirs}" for each in outcome.known)
    if outcome.known and row.status != "pass":
        row.message = f"{outcome.known[0].quantity} at {row.known_difference}; {row.message}"
        outcome.findings[:0] = outcome.known
