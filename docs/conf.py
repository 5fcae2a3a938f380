"""Sphinx's settings. `nox -s docs` builds the site, whose front page is the README.

Every page under docs/ is in it, in the order in which the README links to them, and then those that it does not.
"""

import inspect
import re
from collections import defaultdict
from importlib.metadata import version as installed_version
from pathlib import Path

import cimflow
from cimflow.network.network import Options
from cimflow.settings import LimitKeywords, SettingKeywords

REFERENCE = "docs/reference"
REPORTS = {"reports/report": "Agreement and speed"}
PARTS = {  # of the reference, by the folder of the source
    "formats": "Reading and writing",
    "network": "Networks and their elements",
    "settings": "Settings and limits",
    "simulation": "Solving",
    "results": "Results and checks",
    "studies": "Studies",
    "runs": "Scripts as written",
    "errors": "Errors and warnings",
}

project = "cimflow"
release = installed_version(project)
root_doc = "README"
include_patterns = ["README.md", "docs/**.md", *(f"{report}.md" for report in REPORTS)]
exclude_patterns = [".*", "build"]
extensions = ["myst_parser", "sphinx.ext.autodoc"]

myst_enable_extensions = ["dollarmath"]
myst_fence_as_directive = ["math"]
myst_heading_anchors = 4
smartquotes = False  # it would turn --flags into dashes
highlight_language = "text"

default_role = "code"
autodoc_member_order = "bysource"
python_maximum_signature_line_length = 90
python_use_unqualified_type_names = True
toc_object_entries_show_parents = "hide"
add_module_names = False

html_theme = "furo"
html_title = "cimflow"
html_show_copyright = False
html_copy_source = False


def documented():
    """The public names, the keywords that they take, and the classes of what they return."""
    found = [*(getattr(cimflow, name) for name in cimflow.__all__), Options, SettingKeywords, LimitKeywords]
    for each in found:  # it grows
        for member in vars(each).values() if inspect.isclass(each) else [each]:
            function = getattr(member, "fget", None) or getattr(member, "func", member)
            if inspect.isfunction(function) and not function.__name__.startswith("_"):
                returned = function.__annotations__.get("return")
                if inspect.isclass(returned) and returned.__module__.startswith("cimflow.") and returned not in found:
                    found.append(returned)
    return [*found, cimflow.results.result.Timings]


def _entry(thing):
    home = "cimflow" if thing.__name__ in cimflow.__all__ else thing.__module__
    directive = f".. autofunction:: {home}.{thing.__name__}\n"
    if inspect.isclass(thing):
        directive = directive.replace("function", "exception" if issubclass(thing, Exception) else "class")
        directive += "   :members:\n   :inherited-members: Struct, BaseException, tuple, dict\n"
        directive += "   :exclude-members: located, line_at\n"
    return f"```{{eval-rst}}\n{directive}```\n"


def _reference():
    parts = defaultdict(list, {folder: [] for folder in PARTS})
    for thing in sorted(documented(), key=lambda thing: (inspect.isclass(thing), thing.__name__)):
        parts[thing.__module__.split(".")[1]].append(_entry(thing))
    return "".join(f"\n## {PARTS.get(name, name.title())}\n\n" + "\n".join(own) for name, own in parts.items() if own)


def _contents(pages, caption=""):
    return f"\n\n```{{toctree}}\n:hidden:\n{caption and f':caption: {caption}'}\n\n" + "\n".join(pages) + "\n```\n"


def _complete(app, page, source):
    """Adds what plain Markdown cannot hold: the tables of contents, and the reference."""
    pages = sorted(app.env.found_docs)
    if page == root_doc:
        linked = re.findall(r"^\| \[.*?\]\((docs/\S+)\.md\)", source[0], re.MULTILINE)
        manual = [each for each in pages if each.startswith("docs/") and (each.count("/") == 1 or "README" in each)]
        source[0] += _contents([each for each in dict.fromkeys(linked + manual) if each in manual])
        reports = [f"{title} <{report}>" for report, title in REPORTS.items() if report in pages]
        source[0] += _contents(reports, "Against OpenDSS")
    elif page.endswith("/README"):
        source[0] += _contents(
            [f"/{each}" for each in pages if each != page and Path(each).parent == Path(page).parent]
        )
    elif page == REFERENCE:
        source[0] += _reference()


def _front_page(app, error):
    if not error:
        Path(app.outdir, "index.html").write_bytes(Path(app.outdir, f"{root_doc}.html").read_bytes())


def setup(app):
    app.connect("source-read", _complete)
    app.connect("build-finished", _front_page)
