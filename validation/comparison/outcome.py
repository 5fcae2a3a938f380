"""Everything that was learnt about one case."""

from dataclasses import dataclass, field

import cimflow

from ..criteria import agreement_pu
from .explain import Finding
from .records import Record, Row, Status


@dataclass
class Outcome:
    row: Row
    details: list[Record] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)
    known: list[Finding] = field(default_factory=list)  # differences that the case meets, whether or not they show
    is_strict: bool = False  # as a bundled case is

    def agreement_pu(self, usual: float, has_inverter_control: bool) -> float:
        return agreement_pu(usual, has_inverter_control=has_inverter_control, is_strict=self.is_strict)

    def ends_as(self, status: Status, *complaints: str) -> None:
        """Record a failure. The first one decides the status."""
        if self.row.status == "pass":
            self.row.status = status
        self.row.message = "; ".join(filter(None, [self.row.message, *complaints]))


def status_of(error: cimflow.Error) -> Status:
    if isinstance(error, cimflow.NotConverged):
        return "diverged"
    return "unsupported" if isinstance(error, cimflow.Unsupported) else "error"
