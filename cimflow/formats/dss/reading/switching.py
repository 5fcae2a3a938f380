"""Controls that open and close other elements, and what OpenDSS's reset of its controls does to them."""

from typing import Any

from cimflow.network.remarks import STUDIES, Caveat, Difference

from .circuit import Circuit
from .draft import ElementDraft

Conductor = tuple[int, int]  # its terminal and its number there, each counted from 1


class Operator(ElementDraft):
    """An element that works the switch of another."""

    switched: Any = None
    switchedterm: int = 1

    def __init__(self, circuit: Circuit, name: str) -> None:
        super().__init__(circuit, name)
        circuit.operators.append(self)

    def normal_states(self) -> tuple[bool, ...]:
        """Whether a reset closes each phase. Phases that are not listed stay as they are."""
        return (True,) * self.switched.phases

    def reset(self) -> None:
        """Forget what it was told to do since its normal state was set."""

    def awaited(self) -> bool | None:
        """Whether it has yet to close, or to open, in the solve."""
        return None

    def operate(self, closed: bool, conductor: int = 0) -> None:
        if self.switched:
            self.switched.switch(self.switchedterm, conductor, closed)

    def return_to_normal(self) -> None:
        self.reset()
        for conductor, closed in enumerate(self.normal_states() if self.switched else (), 1):
            self.operate(closed, conductor)


def working_operators(circuit: Circuit) -> list[Operator]:
    return [each for each in circuit.operators if each.enabled and each.switched]


def reset_controls(circuit: Circuit, cause: str) -> None:
    for operator, closes in _undone_by_reset(circuit):
        circuit.warn(
            f"{'closes' if closes else 'opens'} {operator.switched.key} again, because {cause} returns every control "
            "to its normal state, as in OpenDSS. Switch it after this line, or give the control that state as normal.",
            about=operator.key,
        )
    for operator in working_operators(circuit):
        operator.return_to_normal()
    for controller in circuit.drafts["storagecontroller"].values():
        controller.rest()


def caveats_of_reset(circuit: Circuit) -> list[Caveat]:
    """OpenDSS cannot start a time series without a reset, which nobody who opens a switch has in mind."""
    return [
        Caveat.of(
            operator.switched.key,
            operator.origin,
            operator.key,
            Difference(
                f"{'closes' if closes else 'opens'} {operator.switched.key} on the Set mode= that starts a time series",
                "the series starts with it as the script leaves it",
            ),
            STUDIES[1:],
        )
        for operator, closes in _undone_by_reset(circuit)
    ]


def _undone_by_reset(circuit: Circuit) -> list[tuple[Operator, bool]]:
    """The operators that a reset would make move a conductor from where it is bound for, and whether they close it."""
    awaited: dict[tuple[ElementDraft, Conductor], bool] = {}
    normal: dict[tuple[ElementDraft, Conductor], tuple[Operator, bool]] = {}
    for operator in working_operators(circuit):
        for conductor, closed in enumerate(operator.normal_states(), 1):
            place = operator.switched, (operator.switchedterm, conductor)
            normal[place] = operator, closed
            if (closes := operator.awaited()) is not None:
                awaited[place] = closes
    undone = {
        operator: closed
        for (switched, conductor), (operator, closed) in normal.items()
        if switched.enabled and closed != awaited.get((switched, conductor), conductor not in switched.opened)
    }
    return list(undone.items())
