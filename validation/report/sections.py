"""What the report says, in no particular markup."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from matplotlib.figure import Figure

from .. import criteria
from ..cases import STAND_IN_GROUP
from ..cases.public import REAL_GROUPS, REPOSITORIES
from ..reference.engine import INVERTER_CONTROL_ITERATIONS, INVERTER_TOLERANCES
from . import canvas, detail_plots, opening, overview_plots, speeds, tables
from .run import Run, by_case, with_reference
from .tables import Table, limit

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
    tables: list[Table] = field(default_factory=list)
    pictures: list[Picture] = field(default_factory=list)


def sections(run: Run) -> list[Section]:
    """Those that the run has something to put in."""
    measured, every = [*speeds.of_snapshots(run.every_row), *speeds.of_races(run.races)], run.every_row
    findings = [
        _agreement(run),
        _speed(run, measured),
        _problems(run),
        _published(run),
        _real_feeders(run),
        _races(run, measured),
        _groups(run),
        Section("Error, iterations and time", pictures=list(_overview(run))),
        Section("Large cases", pictures=list(_profiles(run))),
        _formulations(run),
        _series(run),
        Section("Every case", tables=[tables.cases(every, f"All {len(every):,} cases")]),
    ]
    filled = [replace(each, tables=[table for table in each.tables if table.rows]) for each in findings]
    return [*(each for each in filled if each.pictures or each.tables), *_about(run)]


def _agreement(run: Run) -> Section:
    text = (
        "Each count is out of the scripts for which OpenDSS gives a reference. The worst errors leave out the known "
        "differences, which are named below. A floating node is one that OpenDSS's own rounding moves by over 1e-8 pu."
    )
    return Section("Agreement", [text], [opening.agreement(run)])


def _speed(run: Run, measured: list[speeds.Speed]) -> Section:
    text = (
        "The peer's time over cimflow's in the same run: above 1 cimflow is the faster, and below 1 it loses. A range "
        "spans the races that are listed further down, in which snapshots count as geometric means."
    )
    lacking = "" if run.races else " Only snapshots were timed for this report."
    return Section("Speed", [text + lacking], [opening.speed_by_size(measured)])


def _problems(run: Run) -> Section:
    rows = run.every_row
    differing = tables.remarks("Why", ((row, row.message) for row in with_reference(rows) if row.status != "pass"))
    differing.rows.extend(
        [f"{each.case} with {each.setting}", each.group, tables.status(each), each.message]
        for each in run.failed_formulations
    )
    unjudged = ((row, row.message) for row in rows if row.status == "no_reference")
    harmless = ((row, row.known_difference) for row in rows if row.status == "pass" and row.known_difference)
    return Section(
        "What does not agree, or cannot be judged",
        tables=[
            differing,
            tables.remarks("Why", unjudged, "Without a reference: {:,}"),
            tables.remarks("Known difference", harmless, "Agreeing, though they meet a known difference: {:,}"),
        ],
    )


def _real_feeders(run: Run) -> Section:
    text = (
        "Every script that makes a circuit in the folders that are taken, so one feeder can appear under several "
        "scripts. Times run from file to voltages, and speed is OpenDSS's time over cimflow's."
    )
    rows = [row for row in with_reference(run.every_row) if row.group in REAL_GROUPS]
    return Section("Real feeders", [text], [tables.cases(sorted(rows, key=lambda row: -(row.nodes or 0)))])


def _races(run: Run, measured: list[speeds.Speed]) -> Section:
    text = (
        "Snapshots are this report's own timings. Each follows a run of OpenDSS and a collection of garbage, which "
        "leaves the processor's caches cold and costs cimflow most on the smallest networks. The rest are the "
        "project's benchmarks, on one thread unless they say otherwise, and each checks its answer too. cimflow's "
        "time is the peer's over the speed."
    )
    timed = speeds.timed(run.every_row)
    caption = "Speed from file to voltages against size, for every agreeing case that was timed."
    pictures = [_picture("scaling", caption, overview_plots.scaling(timed))] if timed else []
    return Section("Each race", [text], [opening.races(measured)], pictures)


def _picture(name: str, caption: str, figure: Figure) -> Picture:
    return Picture(f"{name}.png", caption, canvas.png(figure))


def _published(run: Run) -> Section:
    paragraphs = [
        f"The published figures are those of {SOURCE}. Every error is against OpenDSS at 1e-10, with the other solver "
        "at the tolerance that heads the column. cimflow's errors leave out floating nodes, which have a column of "
        "their own; where that is the larger, it is the one to set beside the published error. OpenDSS's time runs "
        "from file to voltages, as do cimflow's four stages together.",
        "The published times are from another machine, so the second table sets each implementation beside OpenDSS on "
        "its own. The published total is of build, solve and post, so cimflow's speed there leaves out its reading "
        "too, while the time of OpenDSS beside cimflow includes it.",
    ]
    if any(row.group == STAND_IN_GROUP for row in run.rows):
        paragraphs.append(
            "The synthetic cases stand in for two networks that are not bundled, and have only their size in common. "
            "So the published errors and iterations of those two are left out."
        )
    return Section(
        "Beside the published table", paragraphs, [tables.published(run.rows), tables.published_times(run.rows)]
    )


def _groups(run: Run) -> Section:
    text = (
        "The worst error of each kind in each group, known differences apart. Currents, powers and losses are per unit "
        "of the largest power in any conductor of their network, and include the rounding noise of switches and stiff "
        "sources."
    )
    return Section("By group", [text], [tables.groups(run.every_row)])


def _overview(run: Run) -> Iterator[Picture]:
    if listed := overview_plots.listed(run.rows):
        which = "" if len(listed) == len(run.rows) else " Any published cases come first, then the largest errors."
        yield _picture("errors", f"The largest error of each case.{which}", overview_plots.errors(listed))
        caption = (
            "Iterations of the same cases, over all rounds of their controls. OpenDSS's inverter loop is run to a "
            "tighter tolerance than its default."
        )
        yield _picture("iterations", caption, overview_plots.iterations(listed))
    if timed := [row for row in listed if row.speedup]:
        yield _picture("times", "Where the time goes: cimflow above, OpenDSS below.", overview_plots.times(timed))
    if run.residuals:
        published = {row.key for row in run.rows if row.published_network}
        residuals = [point for point in run.residuals if point.key in published] or run.residuals
        which = "published cases" if len(residuals) < len(run.residuals) else "cases"
        caption = f"Convergence with and without acceleration, in the {which} that take the most iterations."
        yield _picture("convergence", caption, detail_plots.convergence(residuals))


def _profiles(run: Run) -> Iterator[Picture]:
    for number, ((case, _), points) in enumerate(
        by_case(run.profiles + (run.public.profiles if run.public else [])).items(), start=1
    ):
        caption = f"{case}: voltage and error along the feeder, at a sample of {len(points):,} nodes with the extremes."
        yield _picture(f"profile-{number}", caption, detail_plots.profile(points))


def _formulations(run: Run) -> Section:
    text = (
        "Each setting against the same OpenDSS answer. Ideal switches, Kron reduction and laws without relaxation are "
        "other models than the script's, so their error is what the simplification costs and is not judged. Yvv size "
        "and time (to build and solve) are geometric means of the ratio to the defaults."
    )
    return Section("Formulations and linear solvers", [text], [tables.formulations(run.formulations)])


def _series(run: Run) -> Section:
    text = (
        f"At every step each voltage magnitude must be within {limit(criteria.SERIES_AGREEMENT_PU)} pu of OpenDSS's, "
        "plus its rounding allowance, and every tap and capacitor must stand where OpenDSS's does. A move is a control "
        "that stands elsewhere than at the step before."
    )
    caption = "The largest error at each step, and the moves of taps and capacitors."
    pictures = [_picture("series", caption, detail_plots.series(run.steps))] if run.steps else []
    return Section("Time series", [text], [tables.series(run)], pictures)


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
    if run.public:
        credits = [f"{each.credit}. From {each.url} at {each.commit[:7]}." for each in REPOSITORIES]
        yield Section("Credits", credits)
    yield Section("This run", list(_made(run)))


def _made(run: Run) -> Iterator[str]:
    for title, own in (("The cases", run if run.rows or not run.public else None), ("The public scripts", run.public)):
        if own and (made := own.provenance):
            versions = ", ".join(f"{name} {version}" for name, version in made.versions.items())
            yield f"{title}: {made.date}, commit {made.commit}, on {made.hardware}. Versions: {versions}."
        elif own:
            yield f"{title}: the date, commit, hardware and versions were not saved with the rows."
    for date, commit, processor in dict.fromkeys((race.date, race.commit, race.processor) for race in run.races):
        yield f"The benchmarks: {date}, commit {commit}, on {processor}."
