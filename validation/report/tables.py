"""The report's tables as plain text cells. Whatever shows them does the escaping."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import groupby
from statistics import geometric_mean

from ..cases import STAND_IN_GROUP
from ..cases.published import PUBLISHED, STAND_INS
from ..comparison.formulations import DEFAULTS
from ..comparison.records import Formulation, Row
from .run import Run, by_case, comparable, mean_speedup, with_reference

NOTHING = "-"
AT_DEFAULT, AT_TIGHT = "Error at 1e-8 (pu)", "Error at 1e-10 (pu)"
Heading = str | tuple[str, str]  # a pair has the title that some neighbouring columns share, then the column's own


class Good(str):
    tone = "good"


class Bad(str):
    tone = "bad"


@dataclass(frozen=True)
class Table:
    headings: Sequence[Heading]
    rows: list[list[str]]
    text_columns: int = 1  # the first ones; the rest hold numbers
    folded: str = ""  # on a page, a long table stays behind this title until it is asked for
    is_searchable: bool = False  # on a page, it sorts and filters

    @property
    def own_headings(self) -> list[str]:
        return [heading if isinstance(heading, str) else heading[1] for heading in self.headings]

    @property
    def whole_headings(self) -> list[str]:
        return [heading if isinstance(heading, str) else ": ".join(heading) for heading in self.headings]

    @property
    def spans(self) -> list[tuple[str, int, int]]:
        """Each shared title or gap, with its first column from 1 and its width. Empty where no title is shared."""
        titles = ["" if isinstance(heading, str) else heading[0] for heading in self.headings]
        runs = [list(own) for _, own in groupby(enumerate(titles, start=1), key=lambda each: each[1])]
        return [(own[0][1], own[0][0], len(own)) for own in runs] if any(titles) else []


def under(title: str, *headings: str) -> list[Heading]:
    return [(title, heading) for heading in headings]


def status(record: Row | Formulation) -> str:
    words = record.status.replace("_", " ")
    return words if record.status == "no_reference" else Good(words) if record.status == "pass" else Bad(words)


def error(value: float | None) -> str:
    return NOTHING if value is None else f"{value:.1e}"


def limit(value: float) -> str:
    return f"{value:.0e}".replace("e-0", "e-")


def count(value: int | None) -> str:
    return NOTHING if value is None else f"{value:,}"


def milliseconds(seconds: float | None) -> str:
    if seconds is None:
        return NOTHING
    return f"{1000 * seconds:,.{2 if seconds < 0.01 else 1 if seconds < 0.1 else 0}f}"


def ratio(value: float | None) -> str:
    return NOTHING if value is None else f"{value:.2f}"


def speed(*values: float | None) -> str:
    """A peer's time over cimflow's, or the range of several. Any loss is marked."""
    if not (known := sorted(value for value in values if value is not None)):
        return NOTHING
    ends = (f"{end:,.{2 if end < 1 else 1 if end < 9.95 else 0}f}" for end in (known[0], known[-1]))
    text = " to ".join(dict.fromkeys(ends))
    return Bad(text) if known[0] < 1 else text


def published_rows(rows: Iterable[Row]) -> list[Row]:
    """The cases that the published table has, in its order, then the stand-ins for the rest."""
    order = {entry.network: place for place, entry in enumerate([*PUBLISHED.values(), *STAND_INS.values()])}
    return sorted((row for row in rows if row.published_network), key=lambda row: order.get(row.published_network, 0))


def published_error(row: Row) -> float | None:
    """That of another network says nothing about a stand-in, and nor do its iterations."""
    return None if row.group == STAND_IN_GROUP else row.published_error_pu


def published_iterations(row: Row) -> str:
    return NOTHING if row.group == STAND_IN_GROUP else row.published_iterations or NOTHING


def published(rows: Iterable[Row]) -> Table:
    headings = (
        *("Case", "Status", "Nodes"),
        *under(AT_DEFAULT, "cimflow", "published"),
        *under(AT_TIGHT, "cimflow", "floating"),
        *under("Iterations", "cimflow", "published", "OpenDSS"),
        *under("Time (ms)", "read", "build", "solve", "post", "OpenDSS"),
    )
    cells = [
        [
            *(row.case, status(row), count(row.nodes)),
            *map(error, (row.max_error_pu, published_error(row), row.max_error_tight_pu, row.floating_error_pu)),
            *(count(row.iterations), published_iterations(row), count(row.opendss_iterations)),
            *map(milliseconds, (row.read_s, row.build_s, row.solve_s, row.post_s, row.opendss_total_s)),
        ]
        for row in published_rows(rows)
    ]
    return Table(headings, cells, text_columns=2)


def published_times(rows: Iterable[Row]) -> Table:
    """Each implementation beside OpenDSS on its own machine."""
    headings = (
        *("Case", "Published as"),
        *under("Yvv size", "cimflow", "published"),
        *under("Published time (ms)", "build", "solve", "post", "total", "OpenDSS"),
        *under("Speed over OpenDSS's", "published", "cimflow"),
    )
    entries, cells = {entry.network: entry for entry in (*PUBLISHED.values(), *STAND_INS.values())}, []
    for row in published_rows(rows):
        if not (entry := entries.get(row.published_network)):
            continue
        unread = sum(filter(None, (row.build_s, row.solve_s, row.post_s)))
        ours = row.opendss_total_s / unread if unread and row.opendss_total_s else None
        cells.append(
            [
                *(row.case, f"Another network: {entry.network}" if row.group == STAND_IN_GROUP else entry.network),
                *(count(row.yvv_size), count(entry.yvv_size)),
                *map(milliseconds, (*(entry.stages_s or [None] * 3), entry.total_s, entry.opendss_s)),
                *(speed(entry.opendss_s / entry.total_s), speed(ours)),
            ]
        )
    return Table(headings, cells, text_columns=2)


def cases(rows: Sequence[Row], folded: str = "") -> Table:
    headings = (
        *("Case", "Group", "Status", "Nodes"),
        *under(AT_TIGHT, "cimflow", "floating"),
        *under("Iterations", "cimflow", "OpenDSS"),
        *under("Time (ms)", "cimflow", "OpenDSS"),
        "Speed",
    )
    cells = [
        [
            *(row.case, row.group, status(row), count(row.nodes)),
            *(error(row.max_error_tight_pu), error(row.floating_error_pu)),
            *(count(row.iterations), count(row.opendss_iterations)),
            *(milliseconds(row.total_s), milliseconds(row.opendss_total_s), speed(mean_speedup([row]))),
        ]
        for row in rows
    ]
    return Table(headings, cells, text_columns=3, folded=folded, is_searchable=True)


def groups(rows: Sequence[Row]) -> Table:
    headings = (
        *("Group", "Agree"),
        *under("Worst error at 1e-10 (pu)", "voltage", "current", "power", "loss"),
        *("Kirchhoff mismatch", "Controls that match"),
    )
    columns = ("max_error_tight_pu", "current_error_pu", "power_error_pu", "loss_error_pu", "kirchhoff_mismatch")
    cells = []
    for group in dict.fromkeys(row.group for row in rows):
        members = with_reference(row for row in rows if row.group == group)
        measured = comparable(members)
        controls = sum(row.controls or 0 for row in measured)
        matching = max(0, controls - sum(row.controls_differing or 0 for row in measured))
        cells.append(
            [
                *(group, share(sum(row.status == "pass" for row in members), len(members))),
                *(error(worst(getattr(row, column) for row in measured)) for column in columns),
                share(matching, controls),
            ]
        )
    return Table(headings, cells)


def problems(run: Run) -> Table:
    """For a terminal."""
    cells = [[row.case, row.status, row.message] for row in run.rows if row.status != "pass"]
    cells += [[f"{each.case} with {each.setting}", each.status, each.message] for each in run.failed_formulations]
    return Table(("Case", "Status", "Why"), cells, text_columns=3)


def remarks(heading: str, remarked: Iterable[tuple[Row, str]], folded: str = "") -> Table:
    cells = [[row.case, row.group, status(row), remark] for row, remark in remarked]
    return Table(("Case", "Group", "Status", heading), cells, text_columns=4, folded=folded.format(len(cells)))


def formulations(records: Sequence[Formulation]) -> Table:
    headings = (
        "Setting",
        "Solved",
        "Agree",
        "Worst error at 1e-10 (pu)",
        "Mean iter.",
        "Most iter.",
        "Yvv size",
        "Time",
    )
    defaults = {record.key: record for record in records if record.setting == DEFAULTS}

    def relative(members: list[Formulation], field: str) -> str:
        pairs = [(getattr(record, field), getattr(defaults.get(record.key), field, None)) for record in members]
        ratios = [own / default for own, default in pairs if own and default]
        return ratio(geometric_mean(ratios) if ratios else None)

    cells = []
    for setting in dict.fromkeys(record.setting for record in records):
        members = [record for record in records if record.setting == setting]
        judged = [record.status == "pass" for record in members if record.status != "measured"]
        iterations = [record.iterations for record in members if record.iterations is not None]
        cells.append(
            [
                *(setting, share(len(iterations), len(members)), share(sum(judged), len(judged))),
                error(worst(record.max_error_tight_pu for record in members)),
                f"{sum(iterations) / len(iterations):.1f}" if iterations else NOTHING,
                count(max(iterations, default=None)),
                *(relative(members, "yvv_size"), relative(members, "build_solve_s")),
            ]
        )
    return Table(headings, cells)


def series(run: Run) -> Table:
    headings = ("Case", "Series", "Status", "Worst error (pu)", "Moves", "OpenDSS moves", "Steps where controls differ")
    steps = by_case(run.steps)
    cells = [
        [row.case, row.series, status(row), error(row.series_error_pu)]
        + [
            count(sum(map(figure, steps[row.key])) if row.key in steps else None)
            for figure in (lambda s: s.moves, lambda s: s.opendss_moves, lambda s: s.controls_differing > 0)
        ]
        for row in run.rows
        if row.series
    ]
    return Table(headings, cells, text_columns=3, folded=f"All {len(cells):,} series")


def share(part: int, whole: int) -> str:
    return f"{part:,} of {whole:,}" if whole else NOTHING


def worst(values: Iterable[float | None]) -> float | None:
    return max((value for value in values if value is not None), default=None)
