"""The project's tasks. Each installs what it needs; arguments after `--` go to the tool that it runs."""

import nox

nox.options.sessions = ["tests", "lint"]
nox.options.reuse_venv = "yes"

SAVED_BENCHMARKS = ".benchmarks"


@nox.session
def validate(session: nox.Session) -> None:
    """Compare cimflow with OpenDSS on the bundled cases, and write the report to reports/."""
    session.install("-e", ".[klu]")
    session.run("cimflow-validate", "--out", "reports", *session.posargs)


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
