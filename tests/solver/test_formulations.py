"""Each setting against OpenDSS, on a script that says the same thing in OpenDSS's terms."""

import numpy as np
import pytest
from cimflow_validation import cases
from opendssdirect import dss

import cimflow

HEAD = "Clear\nNew Circuit.c basekv=0.4 bus1=a r1=0.01 x1=0.03 r0=0.01 x0=0.03\n"
TAIL = "Set voltagebases=[0.4]\nCalcVoltageBases\n"
SWITCHED = """\
New Line.one bus1=a bus2=b length=0.2 r1=0.3 x1=0.1 c1=0 c0=0
New Line.two bus1={c} bus2=e length=0.1 r1=0.3 x1=0.1 c1=0 c0=0
New Load.near bus1={d}.2 phases=1 kv=0.23 kw=6
New Load.far bus1=e kv=0.4 kw=30
"""
SWITCH = "New Line.{0}{1} bus1={0} bus2={1} switch=yes\n"
FOUR_WIRES = """\
New LineCode.cable nphases=4 units=km rmatrix=[.3|.05 .3|.05 .05 .3|.05 .05 .05 .4]
~ xmatrix=[.8|.7 .8|.65 .7 .8|.7 .65 .7 .82] cmatrix=[9|-2 9|-1 -2 9|-2 -1 -2 8] {kron}
New Line.one bus1=a.1.2.3{earth} bus2=b.1.2.3{neutral} linecode=cable length=0.2 units=km
New Line.two bus1=b.1.2.3{neutral} bus2=c.1.2.3{neutral} linecode=cable length=0.1 units=km
New Load.house bus1=c.1{neutral} phases=1 kv=0.23 kw=12
New Load.shop bus1=b.1.2.3{neutral} kv=0.4 kw=20
"""


def opendss(text):
    engine = dss.NewContext()
    engine(HEAD + text + TAIL + "Set tolerance=1e-12 maxiterations=200\nSolve")
    volts = np.array(engine.Circuit.AllBusVolts()).view(complex)
    return dict(zip(engine.Circuit.AllNodeNames(), volts, strict=True))


def solved(folder, text, **settings):
    (folder / "case.dss").write_text(HEAD + text + TAIL)
    return cimflow.solve(cimflow.read_dss(folder / "case.dss"), tolerance=1e-12, **settings)


def by_node(result):
    return {f"{row.bus}.{row.node}": complex(row.v_re, row.v_im) for row in result.voltages.itertuples()}


@pytest.mark.parametrize("switches", [["bc", "cd"], ["bc", "cd", "db"]], ids=["chain", "loop"])
def test_ideal_switches_match_one_bus(switches, tmp_path):
    text = SWITCHED.format(c="c", d="d") + "".join(SWITCH.format(*ends) for ends in switches)
    merged = opendss(SWITCHED.format(c="b", d="b"))
    expected = merged | {f"{bus}.{node}": merged[f"b.{node}"] for bus in "cd" for node in (1, 2, 3)}
    assert by_node(solved(tmp_path, text, switches="ideal")) == pytest.approx(expected, abs=1e-7)
    assert by_node(solved(tmp_path, text)) != pytest.approx(expected, abs=1e-3)


def test_an_ideal_switch_carries_the_current_beyond_it_unless_it_is_in_a_loop(tmp_path):
    text = SWITCHED.format(c="c", d="d") + SWITCH.format(*"bc") + SWITCH.format(*"cd")

    def amperes(text):
        return (
            solved(tmp_path, text, switches="ideal").currents.set_index(["element", "terminal", "node"]).i_abs.to_dict()
        )

    chain = amperes(text)
    assert chain["line.cd", 1, 2] == pytest.approx(chain["load.near", 1, 2])
    assert chain["line.bc", 1, 1] == pytest.approx(chain["line.two", 1, 1])
    assert np.isnan(amperes(text + SWITCH.format(*"db"))["line.cd", 1, 2])


def test_kron_reduction_matches_a_reduced_line_code(tmp_path):
    text = FOUR_WIRES.format(kron="", earth=".0", neutral=".4")
    expected = opendss(FOUR_WIRES.format(kron="kron=yes", earth="", neutral="")) | {"b.4": 0, "c.4": 0}
    assert by_node(solved(tmp_path, text, neutrals="kron")) == pytest.approx(expected, abs=1e-7)
    assert abs(by_node(solved(tmp_path, text))["c.4"]) > 1


@pytest.mark.parametrize(
    "setting",
    [{"acceleration": "none"}, {"linear_solver": "superlu"}, {"linear_solver": "klu"}, {"transformers": "decomposed"}],
    ids=str,
)
@pytest.mark.parametrize("name", ["ieee13_pmd", "ieee123_pmd", "test_trans_dy_3w", "ut_trans_3w_dyy_1"])
def test_another_route_reaches_the_same_voltages(name, setting, tmp_path):
    network = cimflow.read_dss(cases.named([name])[0].script(tmp_path))
    usual, other = (cimflow.solve(network, tolerance=1e-10, **each).voltages for each in ({}, setting))
    assert other.v_pu.to_numpy() == pytest.approx(usual.v_pu.to_numpy(), abs=1e-6)
