"""What the command shows: progress on standard error, and results on standard output."""

import re
from collections.abc import Iterable, Iterator, Sequence

from rich import box
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn
from rich.table import Table
from rich.text import Text

from ..comparison.outcome import Outcome
from ..comparison.records import Row
from ..report import tables
from ..report.run import Run

MOST_LISTED = 400  # a longer run lists only the cases that do not pass
MOST_FINDINGS = 8
PIPED_WIDTH = 200


def note(message: str) -> None:
    Console(stderr=True).print(_text(message), soft_wrap=True)


def say(message: str, style: str = "") -> None:
    Console().print(_text(message, style), soft_wrap=True)


def tracked(outcomes: Iterable[Outcome], total: int) -> Iterator[Outcome]:
    """A bar in a terminal, and a line for each case elsewhere. No thread redraws it, since workers are forked."""
    console = Console(stderr=True)
    columns = BarColumn(), MofNCompleteColumn(), TimeElapsedColumn()
    hidden = not console.is_terminal
    with Progress(*columns, console=console, auto_refresh=False, transient=True, disable=hidden) as progress:
        task = progress.add_task("", total=total)
        for done, outcome in enumerate(outcomes, start=1):
            if hidden or outcome.row.status != "pass":
                console.print(_text(f"[{done}/{total}] {outcome.row.case}: {outcome.row.status}"), soft_wrap=True)
            progress.update(task, advance=1, refresh=True)
            yield outcome


def show_run(run: Run) -> None:
    rows = run.rows if len(run.rows) <= MOST_LISTED else [row for row in run.rows if row.status != "pass"]
    headings = ("case", "status", "nodes", "error\npu", "iter.\n/OpenDSS", "cimflow\nms", "OpenDSS\nms")
    _show(tables.Table(headings, [_cells(row) for row in rows], text_columns=2))
    for case, status, message in tables.problems(run).rows:
        say(f"{case}: {status}: {message}")


def show_findings(outcome: Outcome) -> None:
    say(f"\nWhat differs in {outcome.row.case}, likeliest cause first:", "bold")
    for finding in outcome.findings[:MOST_FINDINGS]:
        place = f" ({finding.origin})" if finding.origin else ""
        size = f", by {finding.relative:.1e} of its size" if finding.relative else ""
        say(f"  {finding.element}{place}: {finding.quantity}{size}")
        say(f"      cimflow  {finding.ours}\n      OpenDSS  {finding.theirs}")
    if len(outcome.findings) > MOST_FINDINGS:
        say(f"  and {len(outcome.findings) - MOST_FINDINGS:,} more elements")


def show_regressions(worse: Sequence[tuple[Row, str]], compared: int) -> None:
    say(f"\n{len(worse)} of the {compared} cases that the baseline also has became worse.", "bold")
    for row, change in worse:
        say(f"  {row.case}: {change}")


def show_verdict(run: Run) -> None:
    headline, *rest = run.verdict()
    say(f"\n{headline}", "bold green" if run.passed else "bold red")
    for sentence in rest:
        say(sentence)


def _cells(row: Row) -> list[str]:
    return [
        *(row.case, row.status, tables.count(row.nodes), tables.error(row.max_error_tight_pu)),
        f"{tables.count(row.iterations)}/{tables.count(row.opendss_iterations)}",
        *(tables.milliseconds(row.total_s), tables.milliseconds(row.opendss_total_s)),
    ]


def _show(table: tables.Table) -> None:
    if not table.rows:
        return
    shown = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for place, heading in enumerate(table.whole_headings):
        shown.add_column(heading, justify="left" if place < table.text_columns else "right", overflow="fold")
    for name, status, *figures in table.rows:
        shown.add_row(_text(name), _text(status, "green" if status == "pass" else "bold red"), *figures)
    Console(width=None if Console().is_terminal else PIPED_WIDTH).print(shown)


def _text(message: str, style: str = "") -> Text:
    """Never markup, and never a terminal's control code."""
    return Text(re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\ud800-\udfff]", "?", message), style=style)
