"""The page in a browser, and the table on paper. Each needs its program on the PATH: Chromium, or pdflatex."""

import json
import os
import re
import shutil
import subprocess
from html import unescape
from pathlib import Path

import pytest
from cimflow_validation.cases.published import PUBLISHED, STAND_INS
from cimflow_validation.comparison.records import Row
from cimflow_validation.report.publish import publish
from cimflow_validation.report.run import Run
from msgspec.structs import replace

QUIET = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-sync"
# The page is set in a frame, since a window cannot be as narrow as a phone.
PROBE = """<iframe width="{width}" height="800" src="index.html"></iframe><pre></pre><script>
document.querySelector("iframe").onload = ({{target: {{contentDocument: page}}}}) => {{
  for (const folded of page.querySelectorAll("details")) folded.open = true;
  const boxes = [page.documentElement, ...page.querySelectorAll(".sheet .scroll")];
  const sheet = [...page.querySelectorAll(".searchable")].pop(), input = sheet.querySelector("input");
  const shown = (at) => [...sheet.querySelectorAll("tbody tr:not([hidden])")].map((row) => row.cells[at].textContent);
  const found = {{overflow: Math.max(...boxes.map((box) => box.scrollWidth - box.clientWidth))}};
  const byNodes = sheet.querySelector("[data-label=Nodes] button");
  byNodes.click(); found.rising = shown(3);
  byNodes.click(); found.falling = shown(3);
  input.value = "PASS  ieee1"; input.dispatchEvent(new Event("input")); found.filtered = shown(0);
  document.querySelector("pre").textContent = JSON.stringify(found);
}};
</script>"""
PAPER = r"""\documentclass{article}\usepackage{booktabs}PREAMBLE
\begin{document}\begin{table}\centering\input{table}\caption{Beside OpenDSS}\end{table}\end{document}"""


def program(name: str) -> str:
    return shutil.which(name) or pytest.skip(f"{name} is not installed")


@pytest.fixture(scope="module")
def folder(tmp_path_factory: pytest.TempPathFactory) -> Path:
    """The published table with every figure as wide as it gets, and a case with a long name and no figures."""
    errors = dict.fromkeys(("max_error_pu", "max_error_tight_pu", "floating_error_pu", "published_error_pu"), 1e-11)
    times = dict.fromkeys(("read_s", "build_s", "solve_s", "post_s", "total_s", "opendss_total_s"), 1.5)
    wide = Row(
        "", "report", "pass", iterations=10, opendss_iterations=10, published_iterations="max", **errors, **times
    )
    entries = PUBLISHED | {f"synthetic_{nodes}": entry for nodes, entry in STAND_INS.items()}
    rows = [
        replace(wide, case=name, nodes=entry.yvv_size, published_network=entry.network)
        for name, entry in entries.items()
    ]
    rows.append(Row("long/" * 5 + "x" * 60, "g", "no_reference", "y" * 300))
    publish(Run(rows, [], [], [], [], None), folder := tmp_path_factory.mktemp("report"))
    return folder


@pytest.mark.parametrize("width", [1280, 375])
def test_the_tables_fit_the_screen_and_the_long_one_sorts_and_filters(folder: Path, width: int, tmp_path: Path) -> None:
    (probe := folder / f"probe-{width}.html").write_text(PROBE.format(width=width))
    flags = [*QUIET.split(), "--disable-component-update", "--allow-file-access-from-files", "--dump-dom"]
    flags += ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    line = [program("chromium"), *flags, f"--user-data-dir={tmp_path}", probe.as_uri()]
    printed = subprocess.run(line, capture_output=True, text=True, timeout=120, check=True).stdout
    found = json.loads(unescape(re.search(r"<pre>(.*?)</pre>", printed)[1]))
    assert found["overflow"] == 0
    sizes = [f"{size:,}" for size in sorted(entry.yvv_size for entry in (*PUBLISHED.values(), *STAND_INS.values()))]
    assert (found["rising"], found["falling"]) == ([*sizes, "-"], [*sizes[::-1], "-"])
    assert found["filtered"] == ["ieee123_pmd", "ieee13_pmd"]


@pytest.mark.parametrize("preamble", [r"\setlength{\textwidth}{16cm}", r"\usepackage{graphicx}"])
def test_the_latex_table_compiles_and_fits_a_page(folder: Path, preamble: str) -> None:
    (folder / "paper.tex").write_text(PAPER.replace("PREAMBLE", preamble))
    line = [program("pdflatex"), "-interaction=nonstopmode", "-halt-on-error", "paper.tex"]
    printed = subprocess.run(line, cwd=folder, capture_output=True, text=True, timeout=120).stdout
    assert "(1 page," in printed
    assert not re.findall("Overfull.*|Float too large.*", printed)
