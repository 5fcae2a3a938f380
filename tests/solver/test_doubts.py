"""A network that is built in Python with a plain slip solves, and says so."""

import numpy as np
import pytest

import cimflow

pytestmark = pytest.mark.filterwarnings("error")
CABLE = cimflow.LineCode(np.eye(3) * (0.3 + 0.1j) / 1e3)
SPUR = cimflow.Network(
    [
        cimflow.Source("grid", "head", 11e3),
        cimflow.Line("main", "head", "mid", CABLE, 500),
        cimflow.Line("spur", "mid", "end", cimflow.LineCode([[3e-4 + 1e-4j]]), 200, (1,), (1,)),
    ]
)


def transformer(*volts):
    return cimflow.Transformer("x", ("mid", "low"), [cimflow.Winding(each, 1e5) for each in volts], (0.04,))


SLIPS = [
    (cimflow.Load("x", "end", 1e3, 6350, (2, 0)), "node end.2, which nothing feeds"),
    (cimflow.Load("x", "end", 1e3, 11e3, (1, 3), connection="delta"), "node end.3, which nothing feeds"),
    (cimflow.PVSystem("x", "end", 1e3, 11e3), r"node end.[23], which nothing feeds"),
    (cimflow.Load("x", "mid", 1.0, 11), "rated 6.351 V a phase.*not kV"),
    (cimflow.Generator("x", "end", 1.0, 6.35, (1, 0)), "rated 6.35 V a phase.*not kV"),
    (cimflow.Capacitor("x", "mid", (1.0,), 11), "not kV"),
    (transformer(11, 0.4), "not kV"),
]


@pytest.mark.parametrize(("element", "words"), SLIPS)
@pytest.mark.parametrize("study", [cimflow.solve, cimflow.time_series, lambda n: cimflow.Simulation(n).solve()])
def test_a_slip_is_named_with_its_element(element, words, study):
    with pytest.warns(cimflow.NetworkWarning, match=f"{element.key}.*{words}"):
        study(SPUR.add(element))


def test_the_same_without_the_slips_is_silent(recwarn):
    sound = SPUR.add(
        cimflow.Load("house", "end", 1e3, 6350, (1, 0)),
        cimflow.Load("floating_star", "mid", 1e3, 11e3, (1, 2, 3, 4)),
        cimflow.Capacitor("bank", "mid", (1e4,), 11e3),
        transformer(11e3, 400),
    )
    cimflow.solve(sound)
    assert not recwarn.list


@pytest.mark.filterwarnings("ignore:.*is rated")
def test_a_phase_that_a_reactor_pulls_down_is_still_fed():
    sagging = SPUR.add(cimflow.Reactor("x", "mid", 0.01j, (1,)), cimflow.Load("house", "end", 1e3, 6350, (1, 0)))
    sagging = sagging.with_options(voltage_bases=[11e3], bus_bases={"end": 6350})
    assert cimflow.solve(sagging).v_pu[-1] < 0.1
    assert "unfed_phase" not in set(cimflow.check(sagging).check)


def test_many_slips_draw_few_warnings():
    with pytest.warns(cimflow.NetworkWarning) as caught:
        cimflow.solve(SPUR.add(*(cimflow.Load(f"x{at}", "end", 1e3, 6350, (2, 0)) for at in range(10))))
    assert len(caught) == 3
    assert "7 more" in str(caught[-1].message)
