"""What the report says, in no particular markup."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from matplotlib.figure import Figure

from .. import criteria
from ..reference.engine import INVERTER_CONTROL_ITERATIONS, INVERTER_TOLERANCES
from . import canvas, detail_plots, overview_plots, tables
from .run import Run, by_case
from .tables import limit

SOURCE = (
    'Geth, Claeys and Heidari, "On the Implementation of the Fixed Point Iteration Current Injection Method to Solve '
    'Four-Wire Unbalanced Power Flow in PowerModelsDistribution.jl", 2023'
)


@dataclass(frozen=True)
class Picture:
    file: str
    caption: str
    png: bytes


@dataclass(frozen=True)
class Section:
    title: str
    paragraphs: list[str] = field(default_factory=list)
    table: tables.Table | None = None
    pictures: list[Picture] = field(default_factory=list)


def sections(run: Run) -> list[Section]:
    """Those that the run has something to put in."""
    findings = [
        Section("What does not agree", table=tables.problems(run)),
        _published(run),
        _groups(run),
        Section("Error, iterations and time", pictures=list(_overview(run))),
        Section("Large cases", pictures=list(_profiles(run))),
        _formulations(run),
        _series(run),
        Section("Every case", table=tables.cases(run.rows)),
    ]
    return [*(each for each in findings if each.pictures or (each.table and each.table.rows)), *_about(run)]


def _picture(name: str, caption: str, figure: Figure) -> Picture:
    return Picture(f"{name}.png", caption, canvas.png(figure))


def _published(run: Run) -> Section:
    paragraphs = [
        f"The published figures are those of {SOURCE}. Their times are from another machine, so compare each only with "
        "the OpenDSS time from the same source.",
        "Error is cimflow at 1e-8 against OpenDSS at 1e-10, as published; tight error has both at 1e-10. Both leave "
        "out floating nodes, where OpenDSS's own rounding noise is over 1e-8 pu; their tight error stands apart. Our "
        "times run from file to voltages. A stand-in is a synthetic feeder of about the published network's size.",
    ]
    return Section("Beside the published table", paragraphs, tables.published(run.rows))


def _groups(run: Run) -> Section:
    text = (
        "The worst error of each kind in each group. Currents, powers and losses are per unit of the largest power in "
        "any conductor of their network, and include the rounding noise of switches and stiff sources. Speed is a "
        "geometric mean; above 1, cimflow is the faster."
    )
    return Section("By group", [text], tables.groups(run.rows))


def _overview(run: Run) -> Iterator[Picture]:
    if listed := overview_plots.listed(run.rows):
        which = "" if len(listed) == len(run.rows) else " Any published cases come first, then the largest errors."
        yield _picture("errors", f"The largest error of each case.{which}", overview_plots.errors(listed))
        caption = "Iterations of the same cases, over all rounds of their controls."
        yield _picture("iterations", caption, overview_plots.iterations(listed))
    if timed := [row for row in listed if row.speedup]:
        yield _picture("times", "Where the time goes: cimflow above, OpenDSS below.", overview_plots.times(timed))
    if timed := [row for row in run.rows if row.speedup]:
        yield _picture("scaling", "Time against size, for every timed case.", overview_plots.scaling(timed))
    if run.residuals:
        published = {row.key for row in run.rows if row.published_network}
        residuals = [point for point in run.residuals if point.key in published] or run.residuals
        which = "published cases" if len(residuals) < len(run.residuals) else "cases"
        caption = f"Convergence with and without acceleration, in the {which} that take the most iterations."
        yield _picture("convergence", caption, detail_plots.convergence(residuals))


def _profiles(run: Run) -> Iterator[Picture]:
    for number, ((case, _), points) in enumerate(by_case(run.profiles).items(), start=1):
        caption = f"{case}: voltage and error along the feeder, at a sample of {len(points):,} nodes with the extremes."
        yield _picture(f"profile-{number}", caption, detail_plots.profile(points))


def _formulations(run: Run) -> Section:
    text = (
        "Each setting against the same OpenDSS answer. Ideal switches, Kron reduction and laws without relaxation are "
        "other models than the script's, so their error is what the simplification costs and is not judged. Yvv size "
        "and time (to build and solve) are geometric means of the ratio to the defaults."
    )
    return Section("Formulations and linear solvers", [text], tables.formulations(run.formulations))


def _series(run: Run) -> Section:
    text = (
        f"At every step each voltage magnitude must be within {limit(criteria.SERIES_AGREEMENT_PU)} pu of OpenDSS's, "
        "plus its rounding allowance, and every tap and capacitor must stand where OpenDSS's does. A move is a control "
        "that stands elsewhere than at the step before."
    )
    caption = "The largest error at each step, and the moves of taps and capacitors."
    pictures = [_picture("series", caption, detail_plots.series(run.steps))] if run.steps else []
    return Section("Time series", [text], tables.series(run), pictures)


def _about(run: Run) -> Iterator[Section]:
    yield Section(
        "Method",
        [
            "A script means its final state, solved once from cold. Neither engine runs its Solve, Show or Export "
            "commands. OpenDSS reads a cleaned copy in a fresh process, and shares no code with cimflow.",
            f"A case agrees when, with both engines at {limit(criteria.TIGHT_TOLERANCE)}, they have the same nodes and "
            f"every phasor is within {limit(criteria.AGREEMENT_PU)} pu plus {criteria.FLOOR_MULTIPLE} times its "
            "rounding floor: how far the node moves when each entry of OpenDSS's own admittance matrix moves by one "
            f"rounding error. A node whose floor is over {limit(criteria.FLOATING_FLOOR_PU)} pu is called floating. "
            "Terminal currents, powers, losses, taps and capacitor states must match too, and cimflow's currents must "
            "meet Kirchhoff's law.",
            "OpenDSS stops its inverter loop early by default. For scripts with an InvControl the harness sets "
            f"{INVERTER_TOLERANCES} and {INVERTER_CONTROL_ITERATIONS:,} control iterations, in timed runs as well, and "
            f"agreement is within {limit(criteria.INVERTER_AGREEMENT_PU)} pu.",
            f"Iterations and times are at {limit(criteria.DEFAULT_TOLERANCE)}, with cimflow's other settings at their "
            "defaults. Times are medians of runs in which the engines take turns, with libraries and kernels loaded.",
        ],
    )
    yield Section(
        "Limits",
        [
            "Agreement with OpenDSS is not agreement with measurements, and it covers only what these scripts use. "
            "OpenDSS stops on voltage magnitudes and cimflow on phasors, so their iteration counts are not quite "
            "alike. Times vary with the machine and its load, and the published ones are from another machine."
        ],
    )
    if made := run.provenance:
        versions = ", ".join(f"{name} {version}" for name, version in made.versions.items())
        facts = [f"Date: {made.date}", f"Commit: {made.commit}", f"Hardware: {made.hardware}", f"Versions: {versions}"]
        yield Section("This run", facts)
    else:
        yield Section("This run", ["Its date, commit, hardware and versions were not saved with its rows."])
