"""A network that is written out and read again gives the same voltages, in cimflow and in OpenDSS."""

from pathlib import Path

import numpy as np
import pytest
from cimflow_validation import testcases
from cimflow_validation.comparison.voltages import VoltageErrors, allowance_pu
from cimflow_validation.criteria import AGREEMENT_PU, TIGHT_TOLERANCE
from reader_support import FEEDER, in_opendss, read, volts

import cimflow

pytestmark = pytest.mark.filterwarnings("ignore::cimflow.ScriptWarning", "ignore::cimflow.NetworkWarning")

BUNDLED = Path(testcases.__file__).parent
INEXPRESSIBLE = BUNDLED / "language/like-delta-load.dss"
CASES = [
    script
    for group in ("report", "beyond", "models", "language", "inverters")
    for script in sorted(BUNDLED.glob(f"{group}/*.dss"))
    if script != INEXPRESSIBLE
]
# As cimflow 0.1 writes FEEDER, with a flat default shape. Leave it as it is when the writer changes.
FORMAT_1 = """\
! cimflow script, format 1
clear
set defaultbasefrequency=60.0
new circuit.feeder
edit vsource.source phases=3 bus1=head.1.2.3 bus2=head.0.0.0 basekv=12.47 pu=1.0 angle=0.0 sequence=positive z1=[0.3 \
1.0999999999999999] z2=[0.3 1.0999999999999999] z0=[0.6 2.4]
new linecode.overhead nphases=3 units=m rmatrix=[0.00043333333333333337 | 0.00012333333333333334 \
0.00043333333333333337 | 0.00012333333333333334 0.00012333333333333334 0.00043333333333333337] \
xmatrix=[0.0007133333333333334 | 0.0002933333333333334 0.0007133333333333334 | 0.0002933333333333334 \
0.0002933333333333334 0.0007133333333333334] cmatrix=[0.0028 | -0.0006 0.0028 | -0.0006 -0.0006 0.0028]
new line.trunk linecode=overhead bus1=head.1.2.3 bus2=town.1.2.3 length=4000.0 units=m normamps=400.0
new load.town phases=3 conn=wye bus1=town.1.2.3.0 kv=12.47 kw=900.0 kvar=300.0 model=1 vlowpu=0.5 vminpu=0.95 \
vmaxpu=1.05 status=variable numcust=1
new loadshape.default_1 npts=2 sinterval=3600.0 mult=[1.0 1.0]
set loadmult=1.0 genmult=1.0 normvminpu=0.95 normvmaxpu=1.05 maxcontroliter=100 defaultdaily=default_1 \
defaultyearly=default_1 pricesignal=25.0
set voltagebases=[12.47 0.48]
calcvoltagebases
"""


def assert_round_trip(script, folder):
    network, written = cimflow.read_dss(script), folder / "written.dss"
    cimflow.write_dss(network, written)
    original, again = in_opendss(script, folder / "original"), in_opendss(written, folder / "again")
    allowed = allowance_pu(original, AGREEMENT_PU)

    assert sorted(again.names) == sorted(original.names)
    order = [again.names.index(name) for name in original.names]
    assert (np.abs(again.volts[order] - original.volts) / original.base_volts <= allowed).all()
    assert again.base_volts[order] == pytest.approx(original.base_volts)

    first, second = (
        cimflow.solve(each, tolerance=TIGHT_TOLERANCE).voltages for each in (network, cimflow.read_dss(written))
    )
    assert len(first) == len(second)
    moved = VoltageErrors(second, original).volts - VoltageErrors(first, original).volts
    assert (np.abs(moved) / original.base_volts <= allowed).all()


@pytest.mark.parametrize("script", CASES, ids=lambda script: f"{script.parent.name}/{script.stem}")
def test_bundled_case(script, tmp_path):
    assert_round_trip(script, tmp_path)


@pytest.mark.parametrize(
    "more",
    [
        'New "Line.old road" bus1=town bus2="old mill" length=1\nNew Load.mill bus1="old mill" kw=90',
        'New "Line.old road" bus1=town bus2=mill length=1\nNew Load.mill bus1=mill kw=90\nOpen "Line.old road" 2 1',
        'New Transformer.pad buses=[town "shop floor"] kvs=[12.47 0.48]\nNew Load.shop bus1="shop floor" kv=0.48',
        "New Line.café bus1=town bus2=café(2) length=1\nNew Load.a[1] bus1=café(2) kw=90",
    ],
    ids=["spaces", "opened", "in an array", "accents and brackets"],
)
def test_awkward_names(more, tmp_path):
    read(tmp_path, f"{FEEDER}{more}\nCalcVoltageBases")
    assert_round_trip(tmp_path / "master.dss", tmp_path)


def test_circuit_name_with_a_space(tmp_path):
    network = read(tmp_path, FEEDER.replace("Circuit.feeder", '"Circuit.north feeder"'))
    cimflow.write_dss(network, tmp_path / "written.dss")
    assert cimflow.read_dss(tmp_path / "written.dss").options.name == "north feeder"


def test_what_a_script_cannot_express_is_refused_and_the_old_file_stays(tmp_path):
    written = tmp_path / "written.dss"
    written.write_text("old")
    with pytest.raises(cimflow.Error, match=r"like-delta-load.dss:6: load.second .* cannot express"):
        cimflow.write_dss(cimflow.read_dss(INEXPRESSIBLE), written)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_written_script_names_its_format(tmp_path):
    cimflow.write_dss(read(tmp_path, FEEDER), tmp_path / "written.dss")
    assert (tmp_path / "written.dss").read_text().startswith("! cimflow script, format 1\n")


def test_format_1_stays_readable(tmp_path):
    assert volts(read(tmp_path, FORMAT_1)) == pytest.approx(volts(read(tmp_path, FEEDER)), rel=1e-12)


def test_newer_format_is_refused(tmp_path):
    with pytest.raises(cimflow.ScriptError, match="format 2, from a newer cimflow"):
        read(tmp_path, FORMAT_1.replace("format 1", "format 2"))
