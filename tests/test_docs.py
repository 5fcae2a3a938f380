"""The examples of the README and the manual run, and print what their page says.

The Python blocks of a page share a namespace. A `text` block straight after one is what it must print.
"""

import re
import warnings
from collections.abc import Iterator
from pathlib import Path

import matplotlib
import pytest

import cimflow

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
EXAMPLE = re.compile(r"^```python\n(?P<code>.*?)^```$(?:\n\n```text\n(?P<printed>.*?)^```$)?", re.MULTILINE | re.DOTALL)


def examples(page: Path) -> Iterator[tuple[str, str | None]]:
    """Each block, padded so that a traceback gives its line in the page, and what it prints if the page says."""
    text = page.read_text(encoding="utf-8")
    for match in EXAMPLE.finditer(text):
        yield "\n" * text.count("\n", 0, match.start("code")) + match["code"], match["printed"]


@pytest.mark.parametrize(
    "page", [page for page in PAGES if any(examples(page))], ids=lambda page: page.relative_to(ROOT).as_posix()
)
def test_examples(page, tmp_path, monkeypatch, capsys):
    matplotlib.use("Agg")
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "__main__"}
    for code, expected in examples(page):
        exec(compile(code, page, "exec"), namespace)
        printed = capsys.readouterr().out
        if expected is not None:
            assert printed.split() == expected.split()


def test_calls_beside_opendss_s_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page, namespace = ROOT / "docs" / "from-opendss.md", {}
    exec(next(examples(page))[0], namespace)
    rows = re.findall(r"^\| [a-z].*\| `.*dss\..*", page.read_text(encoding="utf-8"), re.MULTILINE)
    assert len(rows) > 20
    with warnings.catch_warnings(action="ignore", category=cimflow.NetworkWarning):
        for call in re.findall(r"`(.*?)`", "".join(rows)):
            exec(call, namespace)


def test_fields_beside_opendss_s_properties_are_there():
    rows = re.findall(
        r"^\| `(\w+)` \|.*?\|(.*?)\|", (ROOT / "docs" / "from-opendss.md").read_text("utf-8"), re.MULTILINE
    )
    assert len(rows) > 15
    for name, fields in rows:
        assert set(re.findall(r"\w+", fields)) <= set(getattr(cimflow, name).__struct_fields__)
