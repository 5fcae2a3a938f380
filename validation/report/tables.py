"""The report's tables as plain text cells. Whatever shows them does the escaping."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from statistics import geometric_mean

from ..cases import STAND_IN_GROUP
from ..cases.published import PUBLISHED, STAND_INS
from ..comparison.formulations import DEFAULTS
from ..comparison.records import Formulation, Row
from .run import Run, by_case, mean_speedup

NOTHING = "-"


@dataclass(frozen=True)
class Table:
    headings: Sequence[str]
    rows: list[list[str]]
    text_columns: int = 1  # the first ones; the rest hold numbers
    folded: str = ""  # on a page, a long table stays behind this title until it is asked for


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


def published_rows(rows: Iterable[Row]) -> list[Row]:
    """The cases that the published table has, in its order."""
    order = {entry.network: place for place, entry in enumerate([*PUBLISHED.values(), *STAND_INS.values()])}
    return sorted((row for row in rows if row.published_network), key=lambda row: order.get(row.published_network, 0))


def published(rows: Iterable[Row]) -> Table:
    headings = (
        *("Network", "Status", "Nodes", "Error (pu)", "Tight error (pu)", "Published error (pu)"),
        *("Floating nodes", "Their error (pu)"),
        *("Iter.", "Published iter.", "OpenDSS iter."),
        *("cimflow (ms)", "OpenDSS (ms)", "Published (ms)", "Published OpenDSS (ms)"),
    )
    cells = [
        [
            f"Stand-in for {row.published_network}" if row.group == STAND_IN_GROUP else row.published_network,
            *(row.status, count(row.nodes)),
            *map(error, (row.max_error_pu, row.max_error_tight_pu, row.published_error_pu)),
            *(count(row.floating_nodes), error(row.floating_error_pu)),
            *(count(row.iterations), row.published_iterations, count(row.opendss_iterations)),
            *map(milliseconds, (row.total_s, row.opendss_total_s, row.published_total_s, row.published_opendss_s)),
        ]
        for row in published_rows(rows)
    ]
    return Table(headings, cells, text_columns=2)


def cases(rows: Sequence[Row]) -> Table:
    headings = (
        *("Case", "Group", "Status", "Nodes", "Tight error (pu)", "Floating nodes", "Their error (pu)"),
        *("Iter.", "OpenDSS iter.", "cimflow (ms)", "OpenDSS (ms)"),
    )
    cells = [
        [
            *(row.case, row.group, row.status, count(row.nodes), error(row.max_error_tight_pu)),
            *(count(row.floating_nodes), error(row.floating_error_pu)),
            *(count(row.iterations), count(row.opendss_iterations)),
            *(milliseconds(row.total_s), milliseconds(row.opendss_total_s)),
        ]
        for row in rows
    ]
    return Table(headings, cells, text_columns=3, folded=f"All {len(rows):,} cases")


def groups(rows: Sequence[Row]) -> Table:
    headings = (
        *("Group", "Agree", "Voltage (pu)", "Current (pu)", "Power (pu)", "Loss (pu)", "Kirchhoff mismatch"),
        *("Controls that match", "Speed over OpenDSS's"),
    )
    columns = ("max_error_tight_pu", "current_error_pu", "power_error_pu", "loss_error_pu", "kirchhoff_mismatch")
    cells = []
    for group in dict.fromkeys(row.group for row in rows):
        members = [row for row in rows if row.group == group]
        controls = sum(row.controls or 0 for row in members)
        matching = max(0, controls - sum(row.controls_differing or 0 for row in members))
        cells.append(
            [
                *(group, _share(sum(row.status == "pass" for row in members), len(members))),
                *(error(_worst(getattr(row, column) for row in members)) for column in columns),
                *(_share(matching, controls), ratio(mean_speedup(members))),
            ]
        )
    return Table(headings, cells)


def problems(run: Run) -> Table:
    cells = [[row.case, row.status, row.message] for row in run.rows if row.status != "pass"]
    cells += [[f"{each.case} with {each.setting}", each.status, each.message] for each in run.failed_formulations]
    return Table(("Case", "Status", "Why"), cells, text_columns=3)


def formulations(records: Sequence[Formulation]) -> Table:
    headings = ("Setting", "Solved", "Agree", "Worst error (pu)", "Mean iter.", "Most iter.", "Yvv size", "Time")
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
                *(setting, _share(len(iterations), len(members)), _share(sum(judged), len(judged))),
                error(_worst(record.max_error_tight_pu for record in members)),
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
        [row.case, row.series, row.status, error(row.series_error_pu)]
        + [
            count(sum(map(figure, steps[row.key])) if row.key in steps else None)
            for figure in (lambda s: s.moves, lambda s: s.opendss_moves, lambda s: s.controls_differing > 0)
        ]
        for row in run.rows
        if row.series
    ]
    return Table(headings, cells, text_columns=3)


def _share(part: int, whole: int) -> str:
    return f"{part:,} of {whole:,}" if whole else NOTHING


def _worst(values: Iterable[float | None]) -> float | None:
    return max((value for value in values if value is not None), default=None)
