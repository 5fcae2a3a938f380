"""An impedance of next to nothing gives the answer of a plain joint, and rounding that matters draws a warning."""

import numpy as np
import pytest

import cimflow

pytestmark = pytest.mark.filterwarnings("error")
OVERHEAD = cimflow.LineCode((np.eye(3) * (0.25 + 0.3j) + 0.05 + 0.2j) / 1e3)


def feeder(*links):
    """Two lines, which meet at one bus unless there are links between them."""
    return cimflow.Network(
        [
            cimflow.Source("grid", "head", 69e3, impedance=0.5 + 3j),
            cimflow.Line("first", "head", "west", OVERHEAD, 30e3),
            *links,
            cimflow.Line("second", "east" if links else "west", "town", OVERHEAD, 15e3),
            cimflow.Load("town", "town", 9e6 + 3e6j, 69e3, v_min=0.7),
            cimflow.Load("farm", "town", 1e6, 40e3, (2, 0), v_min=0.7),
        ],
        voltage_bases=[69e3],
    )


def line(ohms, name="link"):
    return cimflow.Line(name, "west", "east", cimflow.LineCode(np.eye(3) * complex(ohms)), 1.0)


def phasors(result, bus):
    rows = result.voltages[result.voltages.bus == bus]
    return (rows.v_re + 1j * rows.v_im).to_numpy()


def amperes(result, key):
    rows = result.currents[(result.currents.element == key) & (result.currents.terminal == 1)]
    return (rows.i_re + 1j * rows.i_im).to_numpy()


@pytest.fixture(scope="module")
def joined():
    return cimflow.solve(feeder(), tolerance=1e-11)


@pytest.mark.parametrize(
    "link",
    [line(1e-12), line(1e-12j), line(1e-15), line(1e-9), cimflow.Reactor("link", "west", 1e-12j, bus2="east")],
)
def test_a_link_is_a_joint_that_carries_the_current_beyond_it(link, joined):
    result = cimflow.solve(feeder(link), tolerance=1e-11)
    for bus, same in (("west", "west"), ("east", "west"), ("town", "town")):
        assert phasors(result, bus) == pytest.approx(phasors(joined, same), rel=1e-8)
    assert amperes(result, link.key) == pytest.approx(amperes(joined, "line.second"), rel=1e-7)
    assert result.total_losses == pytest.approx(joined.total_losses, rel=1e-7)


def test_links_in_parallel_share_the_current_by_their_admittances(joined):
    result = cimflow.solve(feeder(line(1e-12, "thick"), line(3e-12, "thin")))
    assert amperes(result, "line.thick") == pytest.approx(0.75 * amperes(joined, "line.second"), rel=1e-6)
    assert amperes(result, "line.thin") == pytest.approx(0.25 * amperes(joined, "line.second"), rel=1e-6)


def test_studies_solve_links_as_a_snapshot_does(joined):
    network = feeder(line(1e-12))
    for study in (cimflow.solve_batch(network, [1.0]), cimflow.time_series(network, steps=1)):
        assert study.v_pu[0, -3:] == pytest.approx(joined.v_pu[-3:], abs=1e-7)


def test_rounding_beyond_the_tolerance_warns_and_names_a_load():
    windings = [cimflow.Winding(69e3, 1e7, resistance=0.0)] * 2
    stiff = cimflow.Transformer("stiff", ("west", "east"), windings, (1e-13,))
    with pytest.warns(cimflow.NetworkWarning, match=r"Rounding may move the voltage of load\."):
        cimflow.solve(feeder(stiff))


def test_a_link_at_a_bus_with_many_lines_adds_next_to_no_fill():
    spokes = [cimflow.Line(f"s{at}", "east", f"s{at}", OVERHEAD, 1e3) for at in range(100)]
    plain, linked = (cimflow.solve(feeder(line(ohms), *spokes))._solution.model for ohms in (1.0, 1e-12))
    assert len(linked.link_unknowns) == 3
    assert len(linked.plan.upper.columns) < 1.1 * len(plain.plan.upper.columns)
