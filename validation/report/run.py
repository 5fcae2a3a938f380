"""A saved run, and what can be said of it as a whole."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from statistics import geometric_mean

from ..comparison.records import Formulation, ProfilePoint, Residual, Row, Step
from ..running import provenance, store
from ..running.store import Kind


@dataclass(frozen=True)
class Run:
    rows: list[Row]
    formulations: list[Formulation]
    steps: list[Step]
    residuals: list[Residual]
    profiles: list[ProfilePoint]
    provenance: provenance.Provenance | None

    @classmethod
    def saved_in(cls, folder: Path) -> "Run":
        """Only `validation.csv` must be there."""

        def optional(kind: type[Kind]) -> list[Kind]:
            return store.read(folder / kind.FILE, kind) if (folder / kind.FILE).exists() else []

        rows = store.read(folder / Row.FILE, Row)
        details = optional(Formulation), optional(Step), optional(Residual), optional(ProfilePoint)
        return cls(rows, *details, provenance.saved_in(folder))

    @property
    def agreeing(self) -> list[Row]:
        return [row for row in self.rows if row.status == "pass"]

    @property
    def failed_formulations(self) -> list[Formulation]:
        return [record for record in self.formulations if record.status not in ("pass", "measured")]

    @property
    def unfinished(self) -> int:
        return max(0, self.provenance.cases - len(self.rows)) if self.provenance else 0

    @property
    def passed(self) -> bool:
        return 0 < len(self.agreeing) == len(self.rows) and not self.failed_formulations and not self.unfinished

    def verdict(self) -> list[str]:
        """The headline, then a sentence for each other thing that a reader must know."""
        sentences = [f"{len(self.agreeing):,} of {len(self.rows):,} cases agree with OpenDSS."]
        if others := Counter(row.status for row in self.rows if row.status != "pass"):
            sentences.append(f"The others: {', '.join(f'{count} {status}' for status, count in others.items())}.")
        if self.unfinished:
            sentences.append(f"The run stopped with {self.unfinished:,} more cases to do.")
        if self.failed_formulations:
            sentences.append(
                f"Runs under other settings that should agree and do not: {len(self.failed_formulations)}."
            )
        sentences += self._errors() + self._speed()
        if self.provenance and self.provenance.random_seed is not None:
            sentences.append(
                f"Random networks start from seed {self.provenance.random_seed}; draws that OpenDSS could not solve "
                f"and that were replaced: {self.provenance.replaced_draws}."
            )
        return sentences

    def _errors(self) -> list[str]:
        measured = [row for row in self.rows if row.max_error_tight_pu is not None]
        if not measured:
            return []
        worst = max(measured, key=lambda row: row.max_error_tight_pu or 0)
        sentences = [f"The worst error is {worst.max_error_tight_pu:.1e} pu, in {worst.case}."]
        if floating := [row.floating_error_pu for row in measured if row.floating_error_pu is not None]:
            sentences.append(f"On floating nodes, which are counted apart, it is {max(floating):.1e} pu.")
        return sentences

    def _speed(self) -> list[str]:
        timed = [row for row in self.agreeing if row.speedup]
        if not timed:
            return []
        sentences = [
            f"From file to voltages, cimflow runs at {mean_speedup(timed):.2f} times OpenDSS's speed "
            f"(the geometric mean of {len(timed):,} agreeing cases)."
        ]
        large = [row for row in timed if row.is_large]
        if 0 < len(large) < len(timed):
            sentences.append(f"On those with a thousand nodes or more ({len(large)}): {mean_speedup(large):.2f} times.")
        return sentences


def mean_speedup(rows: Iterable[Row]) -> float | None:
    speedups = [row.speedup for row in rows if row.speedup and row.status == "pass"]
    return geometric_mean(speedups) if speedups else None


def by_case(records: Iterable[Kind]) -> dict[tuple[str, str], list[Kind]]:
    grouped: dict[tuple[str, str], list[Kind]] = {}
    for record in records:
        grouped.setdefault(record.key, []).append(record)
    return grouped
