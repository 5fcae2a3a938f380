"""The elements that the drafts come to when the script has ended."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress

from msgspec.structs import replace

from cimflow.network.element import Element

from .circuit import Circuit
from .draft import ControlDraft, ElementDraft
from .mistakes import Mistake


def build_elements(circuit: Circuit) -> list[Element]:
    """What is wired, then the controls, each in the script's order.

    Some constants depend on what was built before, so within each kind whatever takes no part in a solve comes last.
    """
    wired = [draft for draft in circuit.elements if not isinstance(draft, ControlDraft)]
    controls = [draft for draft in circuit.elements if isinstance(draft, ControlDraft)]
    live, spare = [draft for draft in wired if draft.enabled], [draft for draft in wired if not draft.enabled]
    _build(circuit, live)
    _build_if_possible(circuit, spare)
    circuit.wire(_built(live))
    _build(circuit, [control for control in controls if control.is_active()])
    circuit.wire(_built(live + spare))
    _build_if_possible(circuit, [control for control in controls if not control.is_active()])
    return list(_built(wired + controls))


def _built(drafts: Iterable[ElementDraft]) -> Iterator[Element]:
    return (draft.built for draft in drafts if draft.built is not None)


def _build(circuit: Circuit, drafts: Iterable[ElementDraft]) -> None:
    for draft in drafts:
        circuit.place, circuit.active = draft.origin, draft
        try:
            draft.built = draft.element()
        except Mistake as mistake:
            raise type(mistake)(f"{draft.key}: {mistake}") from None


def _build_if_possible(circuit: Circuit, drafts: Iterable[ElementDraft]) -> None:
    """OpenDSS never works these out, so a fault in one is no fault of the script."""
    with _unremarked(circuit):
        for draft in drafts:
            with suppress(Mistake, ArithmeticError):
                element = draft.element()
                draft.built = element if draft.enabled or element is None else replace(element, in_service=False)


@contextmanager
def _unremarked(circuit: Circuit) -> Iterator[None]:
    reasons, circuit.is_quiet = list(circuit.snapshot_only), True
    yield
    circuit.snapshot_only, circuit.is_quiet = reasons, False
