"""Writing the report as a page, as Markdown and as a LaTeX table."""

import base64
import re
from pathlib import Path

import jinja2

from ..output import write_whole
from . import opening, tables
from .run import Run
from .sections import sections

ROWS_ON_A_PAGE = 50
LONGEST_ON_PAPER = 28  # characters in a cell
_DOCUMENTS = ("index.html", "report.md", "table.tex")
_PICTURES = re.compile(r"(errors|iterations|convergence|times|scaling|series|profile-\d+)\.png")
_LATEX_ESCAPES = str.maketrans(
    {character: f"\\{character}" for character in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"}
    | {"[": "{[}", "*": "{*}"}  # at the start of a row, they would be read as part of the \\ before
)


def publish(run: Run, folder: Path) -> None:
    parts = sections(run)
    context = {"run": run, "verdicts": opening.verdicts(run), "sections": parts, "table": _for_paper(run)}
    templates = _templates()
    documents = {name: templates.get_template(f"{name}.jinja").render(context) for name in _DOCUMENTS}
    withdraw(folder)
    for part in parts:
        for picture in part.pictures:
            write_whole(folder / picture.file, picture.png)
    for name, text in documents.items():
        write_whole(folder / name, text)


def _for_paper(run: Run) -> tables.Table:
    """The most telling table that fits a page, without a column that says "pass" throughout."""
    choices = tables.published(run.rows), tables.cases(run.every_row), tables.groups(run.every_row)
    table = next((table for table in choices if 0 < len(table.rows) <= ROWS_ON_A_PAGE), opening.agreement(run))
    kept = [at for at in range(len(table.headings)) if not table.rows or any(row[at] != "pass" for row in table.rows)]
    rows, texts = [[row[at] for at in kept] for row in table.rows], sum(at < table.text_columns for at in kept)
    return tables.Table([table.headings[at] for at in kept], rows, texts)


def withdraw(folder: Path) -> None:
    """Remove an earlier report, which would not match the rows that come next."""
    for path in list(folder.iterdir()):
        if path.name in _DOCUMENTS or _PICTURES.fullmatch(path.name):
            path.unlink()


def _templates() -> jinja2.Environment:
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent / "templates"),
        autoescape=jinja2.select_autoescape(["html.jinja"]),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    templates.filters.update(markdown=_markdown, latex=_latex, base64=lambda data: base64.b64encode(data).decode())
    return templates


def _markdown(text: str) -> str:
    """An underscore within a word is not emphasis, and is left as it is."""
    return re.sub(r"[\\`*\[\]<>|&$~#]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", " ".join(text.split()))


def _latex(text: str) -> str:
    text = " ".join(text.split())
    return (text if len(text) <= LONGEST_ON_PAPER else f"...{text[3 - LONGEST_ON_PAPER :]}").translate(_LATEX_ESCAPES)
