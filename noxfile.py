"""The project's tasks. Each installs what it needs; arguments after `--` go to the tool that it runs."""

import re
import shutil
from pathlib import Path
from tempfile import TemporaryDirectory

import nox

nox.options.sessions = ["tests", "lint", "docs"]
nox.options.reuse_venv = "yes"

SAVED_BENCHMARKS = ".benchmarks"
SITE = "build/site"
TOOLS = ("test", "bench", "docs", "lint")  # the extras that are for working on cimflow


@nox.session
def validate(session: nox.Session) -> None:
    """Compare cimflow with OpenDSS on the bundled cases, and write the report to reports/."""
    session.install("-e", ".[klu]")
    session.run("cimflow-validate", "--out", "reports", *session.posargs)


@nox.session
def public(session: nox.Session) -> None:
    """Add the IEEE, EPRI and SMART-DS feeders to the report. They are fetched, unless a folder is given."""
    session.install("-e", ".")
    session.run("cimflow-validate", "--public", "--out", "reports", *session.posargs)


@nox.session
def mutants(session: nox.Session) -> None:
    """Plant faults in cimflow, one at a time, and report the share that the bundled cases catch."""
    session.install("-e", ".")
    session.run("python", "-m", "cimflow_validation.mutation", *session.posargs)


@nox.session
def tests(session: nox.Session) -> None:
    """Run the tests, on all cores."""
    session.install("-e", ".[test]")
    session.run("pytest", "--numprocesses=auto", "--dist=worksteal", *session.posargs)


@nox.session
def lint(session: nox.Session) -> None:
    """Check style, format, types and the direction of imports."""
    session.install("-e", ".[lint]")
    session.run("ruff", "check")
    session.run("ruff", "format", "--check")
    session.run("mypy")
    session.run("lint-imports", "--no-cache")


@nox.session
def docs(session: nox.Session) -> None:
    """Build the manual as a site in build/site. A warning, such as a broken link, is an error."""
    session.install("-e", ".[docs]")
    session.run(
        "sphinx-build", "--fail-on-warning", "--fresh-env", "--quiet", "-c", "docs", ".", SITE, *session.posargs
    )


@nox.session
def lowest(session: nox.Session) -> None:
    """Run the tests with each dependency at its lower bound."""
    project = nox.project.load_toml("pyproject.toml")["project"]
    extras = [need for name, needs in project["optional-dependencies"].items() if name not in TOOLS for need in needs]
    session.install("-e", ".[test]", *(need.replace(">=", "==") for need in project["dependencies"] + extras))
    session.run("pytest", "--numprocesses=auto", "--dist=worksteal", *session.posargs)


@nox.session(reuse_venv=False)
@nox.parametrize("source", ["wheel", "git"], ids=["wheel", "git"])
def installs(session: nox.Session, source: str) -> None:
    """Install a wheel, or the last commit by git, and run the README's examples outside the checkout."""
    checkout, readme = Path.cwd(), Path("README.md").read_text(encoding="utf-8")
    with TemporaryDirectory() as folder, session.chdir(folder):
        if source == "wheel":
            session.install("build")
            session.run("python", "-m", "build", "--outdir", ".", str(checkout), silent=True)  # by way of an sdist
        session.install(str(next(Path().glob("*.whl"))) if source == "wheel" else f"git+{checkout.as_uri()}")
        session.run("python", "-c", "".join(re.findall(r"^```python\n(.*?)^```", readme, re.MULTILINE | re.DOTALL)))
        shutil.copy(checkout / "testcases/series/controls-together-static.dss", "Master.dss")
        for command in re.findall(r"^cimflow\S* [^#\n]*Master\.dss[^#\n]*", readme, re.MULTILINE):
            session.run(*command.split(), silent=True)


@nox.session
def schema(session: nox.Session) -> None:
    """Write the JSON Schema of a network's file again, after a change to an element or an option."""
    session.install("-e", ".")
    session.run("python", "-m", "cimflow.formats.json.schema", "docs/network.schema.json")


@nox.session
def bench(session: nox.Session) -> None:
    """Time cimflow beside its peers, and save the run with its commit."""
    session.install("-e", ".[bench]")
    session.run(
        "pytest",
        "--override-ini=testpaths=benchmarks",
        "--benchmark-autosave",
        f"--benchmark-storage={SAVED_BENCHMARKS}",
        "--benchmark-columns=median,iqr,rounds",
        *session.posargs,
    )


@nox.session
def trend(session: nox.Session) -> None:
    """Plot the saved benchmark runs, and fail if the latest is slower than noise explains."""
    session.install("-e", ".")
    session.run("python", "-m", "cimflow_validation.trend", *(session.posargs or [SAVED_BENCHMARKS]))
