"""The elements that the drafts come to when the script has ended."""

from contextlib import suppress

from msgspec.structs import replace

from cimflow.network.element import Element

from .circuit import USUAL_PHASES, Circuit
from .draft import ElementDraft
from .mistakes import Mistake


def build_elements(circuit: Circuit) -> list[Element]:
    """What is wired, then the controls, each in the script's order.

    Some constants depend on what was built before, so within each kind whatever takes no part in a solve comes last.
    """
    wired: list[ElementDraft] = []
    controls, spare = [], []
    for draft in circuit.elements:
        if draft.IS_CONTROL:
            controls.append(draft)
        else:
            wired.append(draft)
            if draft.enabled:
                _build(circuit, draft)
            else:
                spare.append(draft)
    _build_if_possible(circuit, spare)
    if controls:
        circuit.wire(draft.built for draft in wired if draft.built and draft.enabled)
        for control in controls:
            if control.is_active():
                _build(circuit, control)
        circuit.wire(draft.built for draft in wired if draft.built)
        _build_if_possible(circuit, [control for control in controls if not control.is_active()])
    return [draft.built for draft in wired + controls if draft.built is not None]


def _build(circuit: Circuit, draft: ElementDraft) -> None:
    circuit.place, circuit.active = draft.origin, draft
    try:
        if draft.phases > USUAL_PHASES:
            circuit.count_matrices(draft.phases)
        draft.built = draft.element()
    except Mistake as mistake:
        raise type(mistake)(f"{draft.key}: {mistake}") from None


def _build_if_possible(circuit: Circuit, drafts: list[ElementDraft]) -> None:
    """OpenDSS never works these out, so a fault in one is no fault of the script."""
    for draft in drafts:
        with circuit.quietly(), suppress(Mistake, ArithmeticError):
            circuit.count_matrices(draft.phases)
            element = draft.element()
            draft.built = element if draft.enabled or element is None else replace(element, in_service=False)
