"""The cleaned copy that OpenDSS reads means what the user's script means."""

from pathlib import Path

import numpy as np
import pytest
from cimflow_validation.errors import NoReference
from cimflow_validation.reference.schedule import Schedule
from cimflow_validation.reference.series import solve_series
from cimflow_validation.reference.snapshot import Snapshot, solve_snapshot
from cimflow_validation.reference.staging import Staged, stage

SOURCE = "New Circuit.c basekv=11 bus1=a\n"
FEEDER = "New Line.l bus1=a bus2=b length=9\nNew Load.d bus1=b kv=11 kw=900 vminpu=0.5\n"
BASES = "Set voltagebases=[11]\nCalcVoltageBases\n"
PLAIN = SOURCE + FEEDER + BASES


def staged(root: Path, files: dict[str, str | bytes]) -> Staged:
    """The first file is the script."""
    for name, content in files.items():
        path = root / "user" / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    (root / "staged").mkdir()
    return stage(root / "user" / next(iter(files)), root / "staged")


@pytest.fixture(scope="module")
def plain(tmp_path_factory: pytest.TempPathFactory) -> Snapshot:
    return solve_snapshot(staged(tmp_path_factory.mktemp("plain"), {"m.dss": PLAIN}))


SAME_AS_PLAIN = {
    "Windows paths": {"m.dss": SOURCE + 'redi "Sub Dir\\PARTS.DSS"\n' + BASES, "sub dir/parts.dss": FEEDER},
    "compile moves the folder": {
        "m.dss": "Compile (s/a)\nRedirect b.dss\n",
        "s/a.dss": SOURCE,
        "s/b.dss": FEEDER + BASES,
    },
    "redirect does not": {"m.dss": "Redirect s/a.dss\nRedirect b.dss\n", "s/a.dss": SOURCE, "b.dss": FEEDER + BASES},
    "cd and variables": {"m.dss": "var @f=a\ncd S\nRedirect @f.dss\n", "s/a.dss": PLAIN},
    "UTF-16": {"m.dss": PLAIN.replace("\n", "\r\n").encode("utf-16")},
    "UTF-8 with a mark": {"m.dss": PLAIN.encode("utf-8-sig")},
    "code page, bare CR, Ctrl-Z": {"m.dss": ("! é\n" + PLAIN + "\x1a").replace("\n", "\r").encode("cp1252")},
    "block comment": {"m.dss": PLAIN + "/* not\nRedirect absent.dss\nLoad.d.kw=1 */\n"},
    "solves and reports": {"m.dss": PLAIN + "so\nsh voltages\nexport y\nplot circuit\nDOScmd x\nBusCoords absent\n"},
    "mode and tolerance": {"m.dss": PLAIN + "Set tol=0.1 maxit=1 mode=harmonics\nSolve mode=direct\n"},
    "options on Solve": {"m.dss": PLAIN + "Set loadmult=2\nSolve mode=daily loadmult=1 ! back again\n"},
}


@pytest.mark.parametrize("files", SAME_AS_PLAIN.values(), ids=SAME_AS_PLAIN)
def test_a_script_as_people_save_it_gives_the_plain_answer(tmp_path: Path, plain: Snapshot, files: dict) -> None:
    answer = solve_snapshot(staged(tmp_path, files))
    np.testing.assert_array_equal(answer.nodes.volts, plain.nodes.volts)
    assert answer.iterations == plain.iterations > 2


def test_options_do_not_outlive_a_case(tmp_path: Path, plain: Snapshot) -> None:
    other = solve_snapshot(staged(tmp_path / "50", {"m.dss": "Set DefaultBaseFrequency=50\n" + PLAIN}))
    again = solve_snapshot(staged(tmp_path / "60", {"m.dss": PLAIN}))
    assert not np.array_equal(other.nodes.volts, plain.nodes.volts)
    np.testing.assert_array_equal(again.nodes.volts, plain.nodes.volts)


def test_a_series_reads_its_shape_from_a_windows_path(tmp_path: Path, plain: Snapshot) -> None:
    shape = "New Loadshape.s npts=3 interval=1 mult=(file=Data\\SHAPE.csv)\nLoad.d.daily=s\n"
    series = solve_series(
        staged(tmp_path, {"m.dss": PLAIN + shape, "data/shape.csv": "0.5\n1\n2\n"}), Schedule(steps=3)
    )
    np.testing.assert_allclose(series.magnitudes[1], np.abs(plain.nodes.volts), rtol=1e-9)
    assert (np.diff(series.magnitudes[:, -1]) < 0).all()


def test_opendss_writes_only_in_the_staging_folder(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    script = "Clear\nSet datapath=.\n" + PLAIN + "New Generator.g bus1=b kv=11 kw=9 debugtrace=yes\n"
    copy = staged(tmp_path, {"m.dss": script})
    monkeypatch.chdir(tmp_path / "user")
    solve_snapshot(copy)
    assert [path.name for path in (tmp_path / "user").iterdir()] == ["m.dss"]
    assert len(list((tmp_path / "staged").iterdir())) == 2
    assert Path.cwd() == tmp_path / "user"


@pytest.mark.parametrize(
    ("script", "reason"),
    [
        (PLAIN + "Redirect absent.dss\n", 'm.dss:6: there is no file "absent.dss"'),
        (PLAIN + "Redirect m.dss\n", "m.dss:6: .* redirects to itself"),
        ("Show x\n\n" + SOURCE + "New Line.x colour=red\n", "m.dss:4: OpenDSS: .*colour"),
        (SOURCE + "Set DefaultBaseFrequency=50\n" + FEEDER, "every voltage zero"),
        (PLAIN + "Load.d.kw=1e6 vminpu=0 vlowpu=0\n", "did not converge"),
        (PLAIN + "New Generator.g bus1=b usermodel=model.so\n", "compiled user model"),
        (PLAIN + "Clear\n", "no circuit"),
    ],
)
def test_no_reference_says_why(tmp_path: Path, script: str, reason: str) -> None:
    with pytest.raises(NoReference, match=reason):
        solve_snapshot(staged(tmp_path, {"m.dss": script}))


def test_the_rounding_floor_is_large_only_where_nodes_float(tmp_path: Path) -> None:
    delta = "New Transformer.t buses=[b f] conns=[delta delta] kvs=[11 0.4] kvas=[99 99] ppm=0.001\n"
    nodes = solve_snapshot(staged(tmp_path, {"m.dss": SOURCE + FEEDER + delta})).nodes
    floating = np.char.startswith(nodes.names, "f.")
    assert nodes.floor_pu[floating].min() > 1e-8
    assert nodes.floor_pu[~floating].max() < 1e-12
    np.testing.assert_allclose(np.abs(nodes.volts) / nodes.base_volts, 1, rtol=1e-3)  # the script sets no bases
