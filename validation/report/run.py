"""A saved run, and what can be said of it as a whole."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path
from statistics import geometric_mean

from ..comparison.records import Formulation, ProfilePoint, Residual, Row, Step
from ..running import provenance, store
from ..running.store import Kind
from . import speeds
from .benchmarks import Race, races_in

PUBLIC_FOLDER = "public-feeders"


@dataclass(frozen=True)
class Run:
    rows: list[Row]
    formulations: list[Formulation]
    steps: list[Step]
    residuals: list[Residual]
    profiles: list[ProfilePoint]
    provenance: provenance.Provenance | None
    public: "Run | None" = None  # the public scripts, which are run apart
    races: list[Race] = field(default_factory=list)

    @classmethod
    def saved_in(cls, folder: Path) -> "Run":
        """Only `validation.csv` must be there, or else that of the public scripts."""
        has_public = (folder / PUBLIC_FOLDER / Row.FILE).exists()
        public = cls._alone_in(folder / PUBLIC_FOLDER) if has_public else None
        own = cls([], [], [], [], [], None) if public and not (folder / Row.FILE).exists() else cls._alone_in(folder)
        return replace(own, public=public, races=races_in(folder))

    @classmethod
    def _alone_in(cls, folder: Path) -> "Run":
        def optional(kind: type[Kind]) -> list[Kind]:
            return store.read(folder / kind.FILE, kind) if (folder / kind.FILE).exists() else []

        rows = store.read(folder / Row.FILE, Row)
        details = optional(Formulation), optional(Step), optional(Residual), optional(ProfilePoint)
        return cls(rows, *details, provenance.saved_in(folder))

    @property
    def every_row(self) -> list[Row]:
        """With those of the public scripts."""
        return self.rows + (self.public.rows if self.public else [])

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
        if self.public and not self.rows and not self.provenance:
            return self.public.is_accounted_for
        return 0 < len(self.agreeing) == len(self.rows) and not self.failed_formulations and not self.unfinished

    @property
    def is_accounted_for(self) -> bool:
        """Each case agrees, has no reference, is refused by name, or meets a known difference."""
        unexplained = [row for row in self.rows if row.status in ("fail", "diverged") and not row.known_difference]
        crashed = [row for row in self.rows if row.status == "error"]
        return bool(self.agreeing) and not (unexplained or crashed or self.unfinished)

    def profiles_of_largest(self, groups: Iterable[str]) -> list[ProfilePoint]:
        """Of one case in each group."""
        by_size = sorted(self.agreeing, key=lambda row: (row.nodes or 0, -len(row.case)))
        largest, points = {row.group: row.key for row in by_size}, by_case(self.profiles)
        return [point for group in groups if group in largest for point in points.get(largest[group], [])]

    def verdict(self) -> list[str]:
        """The headline, then a sentence for each other thing that a reader must know."""
        if self.public and not self.rows and not self.provenance:
            return self.public.verdict()
        return self.agreement() + self._speed()

    def agreement(self, cases: str = "cases") -> list[str]:
        """Out of those that OpenDSS can solve."""
        judged = with_reference(self.rows)
        sentences = [f"{len(self.agreeing):,} of {len(judged):,} {cases} agree with OpenDSS."]
        if others := Counter(map(_fate, (row for row in judged if row.status != "pass"))):
            sentences.append(f"The others: {', '.join(f'{count} {fate}' for fate, count in others.items())}.")
        if unjudged := len(self.rows) - len(judged):
            sentences.append(f"OpenDSS gives no reference for {unjudged:,} more.")
        if self.unfinished:
            sentences.append(f"The run stopped with {self.unfinished:,} more cases to do.")
        if self.failed_formulations:
            sentences.append(
                f"Runs under other settings that should agree and do not: {len(self.failed_formulations)}."
            )
        sentences += self._errors()
        if self.provenance and self.provenance.random_seed is not None:
            sentences.append(
                f"Random networks start from seed {self.provenance.random_seed}; draws that OpenDSS could not solve "
                f"and that were replaced: {self.provenance.replaced_draws}."
            )
        return sentences

    def _errors(self) -> list[str]:
        measured = [row for row in comparable(self.rows) if row.max_error_tight_pu is not None]
        if not measured:
            return []
        worst = max(measured, key=lambda row: row.max_error_tight_pu or 0)
        apart = ", known differences apart," if any(map(differs_as_known, self.rows)) else ""
        sentences = [
            f"With both engines at 1e-10, the worst error{apart} is {worst.max_error_tight_pu:.1e} pu, in {worst.case}."
        ]
        if floating := [row.floating_error_pu for row in measured if row.floating_error_pu is not None]:
            sentences.append(f"On floating nodes, which are counted apart, it is {max(floating):.1e} pu.")
        return sentences

    def _speed(self) -> list[str]:
        by_size: dict[str, list[Row]] = {size: [] for size in speeds.SIZES}
        for row in speeds.timed(self.rows):
            by_size[speeds.size_of(row.nodes or 0)].append(row)
        return [
            f"{size} nodes, from file to voltages: {mean_speedup(rows):.2f} times OpenDSS's speed "
            f"(the geometric mean of {len(rows):,})."
            for size, rows in by_size.items()
            if rows
        ]


def _fate(row: Row) -> str:
    words = {"unsupported": "refused by name", "fail": "different", "diverged": "not converged", "error": "in error"}
    return "with a known difference" if differs_as_known(row) else words[row.status]


def with_reference(rows: Iterable[Row]) -> list[Row]:
    return [row for row in rows if row.status != "no_reference"]


def differs_as_known(row: Row) -> bool:
    return row.status in ("fail", "diverged") and bool(row.known_difference)


def comparable(rows: Iterable[Row]) -> list[Row]:
    """Those in which both engines are meant to solve the same thing, whether or not they agree."""
    return [row for row in with_reference(rows) if not differs_as_known(row)]


def mean_speedup(rows: Iterable[Row]) -> float | None:
    speedups = [row.speedup for row in rows if row.speedup and row.status == "pass"]
    return geometric_mean(speedups) if speedups else None


def by_case(records: Iterable[Kind]) -> dict[tuple[str, str], list[Kind]]:
    grouped: dict[tuple[str, str], list[Kind]] = {}
    for record in records:
        grouped.setdefault(record.key, []).append(record)
    return grouped
