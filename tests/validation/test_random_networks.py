"""Random networks are varied, repeatable and solvable, and a failing one shrinks to its cause."""

import re
from random import Random

import pytest
from cimflow_validation.generation.networks import draw
from cimflow_validation.generation.shrink import shrink
from cimflow_validation.generation.spelling import NEIGHBOURS, SHORTEST, Properties, Speller, Triangle
from cimflow_validation.reference.roots import has_two_solutions
from opendssdirect import DSSException, dss
from opendssdirect.OpenDSSDirect import OpenDSSDirect

SEEDS = range(200)


@pytest.fixture(scope="module")
def engine() -> OpenDSSDirect:
    return dss.NewContext()


def solves_sensibly(engine: OpenDSSDirect, lines: list[str]) -> bool:
    engine("\n".join(lines))  # a script that OpenDSS cannot read is a fault of the generator, and raises
    try:
        engine("Set Tolerance=1e-10 MaxIterations=100\nSolve")
    except DSSException:
        return False
    nodes = zip(engine.Circuit.AllNodeNames(), engine.Circuit.AllBusMagPu(), strict=True)
    return engine.Solution.Converged() and all(0.85 < pu < 1.15 for node, pu in nodes if not node.endswith(".4"))


def test_a_seed_gives_one_network_and_no_other_seed_gives_it() -> None:
    assert draw(5) == draw(5)
    assert len({tuple(draw(seed)[1:]) for seed in SEEDS}) == len(SEEDS)


def test_nearly_every_draw_solves_to_sensible_voltages(engine: OpenDSSDirect) -> None:
    assert sum(solves_sensibly(engine, draw(seed)) for seed in SEEDS) >= 0.95 * len(SEEDS)


def test_draws_cover_every_class_and_command() -> None:
    text = "\n".join(line for seed in SEEDS for line in draw(seed)).lower()
    assert set(re.findall(r"^new (?:object=)?(\w+)\.", text, re.MULTILINE)) == {
        *("circuit", "vsource", "isource", "fault", "load", "generator", "pvsystem", "storage", "xycurve"),
        *("line", "linecode", "linegeometry", "linespacing", "wiredata", "cndata", "tsdata"),
        *("transformer", "xfmrcode", "autotrans", "capacitor", "reactor", "regcontrol", "capcontrol"),
        *("swtcontrol", "fuse", "relay", "recloser", "energymeter", "monitor"),
    }
    commands = {line.split()[0] for line in text.splitlines()}
    assert commands >= {"~", "more", "m", "edit", "batchedit", "open", "close", "disable"}


@pytest.mark.parametrize("kind", NEIGHBOURS)
def test_positions_and_abbreviations_mean_what_opendss_takes_them_to(engine: OpenDSSDirect, kind: str) -> None:
    needs = {"RegControl": "transformer=t", "CapControl": "capacitor=c element=Capacitor.c"}
    engine(f"Clear\nNew Circuit.c\nNew Transformer.t\nNew Capacitor.c\nNew {kind}.x {needs.get(kind, '')}")
    listed = [name.lower() for name in engine.Element.AllPropertyNames()]
    assert f" {NEIGHBOURS[kind]} " in f" {' '.join(listed)} "
    for name in SHORTEST.keys() & listed:
        assert next(other for other in listed if other.startswith(name[: SHORTEST[name]])) == name


def test_every_spelling_defines_the_same_element(engine: OpenDSSDirect) -> None:
    ends: Properties = [("phases", 2), ("bus1", "sourcebus.1.3"), ("bus2", "far.1.3")]
    data: Properties = [("rmatrix", Triangle([[0.4], [0.1, 0.5]])), ("length", 1.75), ("enabled", True)]
    spellings = {"\n".join(Speller(Random(seed)).new("Line", "wire", ends, data)) for seed in range(60)}
    assert len(spellings) > 50
    for spelling in spellings:
        engine(f"Clear\nNew Circuit.c\n{spelling}")
        engine.Lines.Name("wire")
        assert (engine.Lines.Bus2().lower(), engine.Lines.Length()) == ("far.1.3", 1.75), spelling
        assert list(engine.Lines.RMatrix()) == [0.4, 0.1, 0.1, 0.5], spelling


def test_shrinking_keeps_only_the_cause_and_what_it_depends_on() -> None:
    script = [
        "Clear",
        "New LineCode.used r1=0.3 x1=(1 2 /)",
        "New LineCode.spare r1=0.5",
        "~ x1=0.2",
        "New Line.faulty bus1=a, bus2 = b linecode=used",
        "~ length=3",
        "~ units=km rho=[7]",
        "New Load.bystander kw=5",
        "CalcVoltageBases",
    ]
    asked = []

    def still_fails(lines: list[str]) -> bool:
        asked.append(tuple(lines))
        return all(part in "\n".join(lines) for part in ("LineCode.used", "linecode=used", "rho=[7]"))

    expected = ["Clear", "New LineCode.used", "New Line.faulty linecode=used", "~ rho=[7]", "CalcVoltageBases"]
    assert shrink(script, still_fails) == expected
    assert len(asked) == len(set(asked))


def test_a_script_that_needs_every_line_is_left_whole() -> None:
    script = draw(3)
    assert shrink(script, lambda lines: lines == script) == script


@pytest.mark.parametrize(("pu", "expected"), [(0.962, True), (0.99, False), (0.93, False)])
def test_opendss_alone_shows_whether_a_snapshot_has_two_solutions(pu, expected, tmp_path):
    """The load's law jumps at 0.95 pu."""
    (script := tmp_path / "jump.dss").write_text(f"""New Circuit.c basekv=11 pu={pu} r1=0.5 x1=2 r0=0.5 x0=2
        New Load.l bus1=sourcebus kv=11 kw=1000 kvar=480 model=4 cvrwatts=1.7 cvrvars=3.7
        Set voltagebases=[11]
        CalcVoltageBases""")
    (scratch := tmp_path / "staged").mkdir()
    assert has_two_solutions(script, scratch) is expected
