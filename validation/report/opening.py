"""What the report opens with: agreement by set of scripts, and speed by kind of work and size."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from ..cases import STAND_IN_GROUP
from ..cases.public import EXAMPLES_GROUP, ORIGINALS_GROUP, REAL_GROUPS
from ..comparison.records import Row
from .run import Run, comparable, differs_as_known, with_reference
from .speeds import SIZES, Speed
from .tables import NOTHING, Bad, Table, count, error, milliseconds, share, speed, under, worst

_PUBLIC_SETS = {
    ORIGINALS_GROUP: "The published table, in its authors' scripts",
    **REAL_GROUPS,
    EXAMPLES_GROUP: "OpenDSS's examples of inverters and storage",
}
_TABLE, _STAND_INS, _OTHERS = "The published table", "Synthetic stand-ins for its two large networks", "Other cases"


class Verdict(NamedTuple):
    headline: str
    details: list[str]
    is_good: bool


def verdicts(run: Run) -> list[Verdict]:
    found = []
    if run.public:
        headline, *details = run.public.agreement("public scripts")
        found.append(Verdict(headline, details, run.public.is_accounted_for))
    if run.rows or not run.public:
        headline, *details = run.agreement("other cases" if run.public else "cases")
        found.append(Verdict(headline, details, run.passed))
    return found


def agreement(run: Run) -> Table:
    order = (_PUBLIC_SETS[ORIGINALS_GROUP], _TABLE, _STAND_INS, *_PUBLIC_SETS.values(), _OTHERS)
    sets: dict[str, list[Row]] = {title: [] for title in order}
    for row in run.public.rows if run.public else ():
        sets[_PUBLIC_SETS.get(row.group, _OTHERS)].append(row)
    for row in run.rows:
        sets[_STAND_INS if row.group == STAND_IN_GROUP else _TABLE if row.published_network else _OTHERS].append(row)
    titles = {_TABLE: f"{_TABLE}, in the bundled scripts"} if run.public else {}
    headings = (
        *("Scripts", "Agree"),
        *under("The others", "refused by name", "known difference", "unexplained"),
        *("No reference", "Most nodes"),
        *under("Worst error at 1e-10 (pu)", "cimflow", "floating"),
    )
    return Table(headings, [[titles.get(title, title), *_tally(rows)] for title, rows in sets.items() if rows])


def _tally(rows: list[Row]) -> list[str]:
    judged, measured = with_reference(rows), comparable(rows)
    agreeing, refused = (sum(row.status == status for row in judged) for status in ("pass", "unsupported"))
    known = sum(map(differs_as_known, judged))
    unexplained = len(judged) - agreeing - refused - known
    return [
        *(share(agreeing, len(judged)), count(refused), count(known), Bad(count(unexplained)) if unexplained else "0"),
        *(count(len(rows) - len(judged)), count(max((row.nodes for row in judged if row.nodes), default=None))),
        *(error(worst(getattr(row, name) for row in measured)) for name in ("max_error_tight_pu", "floating_error_pu")),
    ]


def speed_by_size(speeds: Sequence[Speed]) -> Table:
    found: dict[tuple[str, str], dict[str | None, list[float]]] = defaultdict(lambda: defaultdict(list))
    for each in speeds:
        found[each.kind, each.peer][each.size].append(each.speed)
    sizes = [size for size in (*SIZES, None) if any(size in own for own in found.values())]
    cells = [[*work, *(speed(*own[size]) for size in sizes)] for work, own in found.items()]
    return Table(("Work", "Peer", *under("Nodes", *(size or "Not stated" for size in sizes))), cells, text_columns=2)


def races(speeds: Sequence[Speed]) -> Table:
    cells = [
        [
            *(each.kind, each.detail or NOTHING, each.network or NOTHING, each.peer),
            " to ".join(map(count, dict.fromkeys(each.nodes or [None]))),
            *(milliseconds(each.peer_s / each.speed), milliseconds(each.peer_s), speed(each.speed)),
        ]
        for each in speeds
    ]
    headings = ("Work", "What", "Network", "Peer", "Nodes", *under("Time (ms)", "cimflow", "peer"), "Speed")
    return Table(headings, cells, text_columns=4)
