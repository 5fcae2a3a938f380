"""Which cases have become worse since an earlier run."""

from collections.abc import Iterator

from ..comparison.records import Row
from ..criteria import TIGHT_TOLERANCE

# An answer that is wrong is better than none; without a reference nothing is known.
_RANK = {"pass": 0, "fail": 1, "diverged": 2, "unsupported": 2, "error": 3, "no_reference": 4}
ERROR_GROWTH = 3  # beyond the solves' own tolerance; less than this comes and goes with rounding


def regressions(old: list[Row], new: list[Row]) -> list[tuple[Row, str]]:
    """Each case that both runs have and that is worse now, with how."""
    before = {row.key: row for row in old}
    changes = ((row, "; ".join(_changes(before[row.key], row))) for row in new if row.key in before)
    return [(row, change) for row, change in changes if change]


def _changes(old: Row, new: Row) -> Iterator[str]:
    if _RANK[new.status] > _RANK[old.status]:
        yield f"status {old.status} -> {new.status}"
    for column in ("max_error_tight_pu", "series_error_pu"):
        was, now = getattr(old, column), getattr(new, column)
        if was is not None and now is not None and now > ERROR_GROWTH * was + TIGHT_TOLERANCE:
            yield f"{column} {was:.1e} -> {now:.1e}"
    if old.iterations is not None and new.iterations is not None and new.iterations > old.iterations:
        yield f"iterations {old.iterations} -> {new.iterations}"
