import warnings
from unittest.mock import Mock

import numpy as np
import pytest
from cimflow_validation.comparison.planning import outage_complaints
from cimflow_validation.errors import NoReference
from cimflow_validation.reference.planning.outages import Outages
from planning_cases import FOUR_WIRE, IEEE13, IEEE123, VOLTS, keys_of, one_wire, opendss, read

import cimflow
from cimflow.model.building import build_model
from cimflow.model.gauges import place_gauges
from cimflow.settings import Settings
from cimflow.studies.planning import outages

CASES = [IEEE13, FOUR_WIRE, "models/line-meshed", "models/regulator-cascade", "models/capcontrol-current"]
# With a phase of IEEE 13 lost at its head, OpenDSS's iteration does not converge.
BEYOND_OPENDSS = [f"transformer.regulator_650{phase}" for phase in "abc"]
# These have switches and taps that the reference must put back just as they were.
KEPT = [
    "meters-and-protection",
    "protection-set-open",
    "island-de-energised",
    "regulator-tap-size",
]
RESISTANCE = cimflow.LineCode(np.eye(1))


def the_long_way(network, key, limits, **settings):
    """The row of an outage, from a simulation in which every conductor of the element is opened."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cimflow.NetworkWarning)
        simulation = cimflow.Simulation(network, **settings)
        simulation.edit(key, opened=tuple(range(sum(len(nodes) for _, nodes in network[key].terminals))))
        result = simulation.solve()
    solution = result._solution
    solution.gauges = place_gauges(build_model(network, Settings()))  # those of the whole network
    solution.by_row[np.abs(solution.by_row) < 1e-6] = 0  # rounding leaks through open conductors, and is unbalanced
    affected = result.affected(**limits).iloc[-1]
    supplied = solution.judged_pu[solution.gauges.is_judged & (solution.judged_pu > 0.1)]
    loading = result.loading.loading_pct.max()
    return [affected.unsupplied_kw, affected.unsupplied_customers, supplied.min(), loading, affected.violations]


def assert_as_the_long_way(network, keys=None, limits=None, **settings):
    table = cimflow.contingencies(network, keys, **(limits or {}), **settings)
    expected = [the_long_way(network, key, limits or {}, **settings) for key in table.element]
    np.testing.assert_allclose(table.iloc[:, 2:].to_numpy(), expected, rtol=1e-5, atol=1e-5)


def lattice(size):
    """A grid of single-phase lines, fed at one corner and loaded at every crossing."""
    bus = {(x, y): f"b{x}_{y}" for x in range(size) for y in range(size)} | {(0, 0): "end"}
    links = [
        (here, there) for here in bus for there in ((here[0] + 1, here[1]), (here[0], here[1] + 1)) if there in bus
    ]
    lines = [
        cimflow.Line(f"l{at}", bus[a], bus[b], RESISTANCE, 1 + at % 3, (1,), (1,)) for at, (a, b) in enumerate(links)
    ]
    return one_wire(*lines, *(cimflow.Load(name, name, 2e4 + 5e3j, VOLTS, (1, 0)) for name in bus.values()))


@pytest.mark.parametrize("case", [*CASES, IEEE123, "report/test_switch_1w", *(f"models/{each}" for each in KEPT)])
def test_the_voltages_of_each_outage_are_those_of_opendss(case, tmp_path):
    network = read(case)
    keys = [key for key in keys_of(network, "line", "transformer") if key not in BEYOND_OPENDSS]
    with opendss(case, tmp_path) as engine:
        assert outage_complaints(network, keys, Outages(engine)) == []


@pytest.mark.parametrize("case", [*CASES, "inverters/pv-volt-var", "models/transformer-centre-tap"])
def test_each_row_is_what_a_result_says(case):
    assert_as_the_long_way(read(case))


@pytest.mark.parametrize("settings", [{"controls": False}, {"linear_solver": "superlu"}])
def test_limits_and_settings_are_followed(settings):
    assert_as_the_long_way(read("models/regulator-cascade"), None, {"v_min": 0.99, "loading": 10}, **settings)


def test_a_source_that_is_set_to_the_limit_does_not_break_it_when_it_loses_its_load():
    """IEEE 34's is at 1.05 pu, which rounding leaves a hair above or below."""
    network = read("report/ieee34_pmd")
    assert_as_the_long_way(network, ["transformer.substation"])
    counts = [cimflow.contingencies(network, "transformer.substation", v_max=v).violations[0] for v in (1.05, 1.06)]
    assert counts[0] == counts[1]


def test_an_outage_that_opendss_cannot_solve_spoils_no_other_comparison(tmp_path):
    with opendss(IEEE13, tmp_path) as engine:
        reference = Outages(engine)
        with pytest.raises(NoReference):
            outage_complaints(read(IEEE13), BEYOND_OPENDSS[:1], reference)
        assert outage_complaints(read(IEEE13), ["line.692_675"], reference) == []


def test_outages_in_a_mesh_cut_nothing_off():
    network = lattice(6)
    assert_as_the_long_way(network, None, {"v_min": 0.96, "loading": 10})
    assert cimflow.contingencies(network).query("unsupplied_kw > 0").element.tolist() == ["line.wire"]


def test_corrections_give_what_new_factors_do(monkeypatch):
    network = lattice(6).add(cimflow.Line("switch", "b1_1", "b4_4", RESISTANCE, 1e-8, (1,), (1,)))
    with monkeypatch.context() as patch:
        patch.setattr(outages, "can_be_corrected", lambda model: False)
        expected = cimflow.contingencies(network)
    corrected = Mock(wraps=outages.solve_corrected)
    monkeypatch.setattr(outages, "solve_corrected", corrected)
    np.testing.assert_allclose(cimflow.contingencies(network).min_pu, expected.min_pu, rtol=1e-6)
    assert corrected.called


def test_a_link_of_next_to_no_impedance_may_be_out():
    link = cimflow.Line("link", "b1_1", "b2_2", RESISTANCE, 1e-13, (1,), (1,))
    network = lattice(3).add(link)
    table = cimflow.contingencies(network, ["line.link", "line.l3"])
    np.testing.assert_allclose(table.min_pu, [cimflow.solve(network.remove(key)).v_pu.min() for key in table.element])


def test_an_outage_may_leave_a_section_unearthed():
    """The phases of the bus "town" share no element, so nothing in the matrix can hold their sum."""
    windings = (cimflow.Winding(11e3, 1e5), cimflow.Winding(400, 1e5))
    network = cimflow.Network(
        [
            cimflow.Source("source", "grid", voltage=11e3, impedance=0.5 + 2j),
            *(cimflow.Line(f"l{n}", "town", "low", RESISTANCE, 0.1, (n,), (n,)) for n in (1, 2, 3)),
            cimflow.Transformer("t", ("grid", "low"), windings, (0.04,), ((1, 2, 3, 0), (1, 2, 3, 4))),
            cimflow.Reactor("earth", "low", impedance=1.0, nodes=(4,)),
            cimflow.Load("a", "town", 2e4, 400, (1, 2), "delta"),
        ]
    )
    table = cimflow.contingencies(network, ["reactor.earth"])
    expected = cimflow.solve(network.remove("reactor.earth")).loading.loading_pct.max()
    assert table.max_loading_pct[0] == pytest.approx(expected, rel=1e-6)


def test_an_outage_that_does_not_converge_spoils_no_other():
    long_way_round = cimflow.Line("weak", "head", "end", RESISTANCE, 100.0, (1,), (1,))
    network = one_wire(long_way_round, cimflow.Load("a", "end", 1e6, VOLTS, (1, 0)))
    table = cimflow.contingencies(network, ["line.weak", "line.wire", "line.weak"], relaxation=False)
    assert table.converged.tolist() == [True, False, True]
    assert table.iloc[1, 2:].isna().all()
    np.testing.assert_allclose(
        table.min_pu[[0, 2]], cimflow.solve(network.remove("line.weak"), relaxation=False).v_pu[1]
    )


def test_no_keys_give_an_empty_table():
    assert cimflow.contingencies(one_wire(), []).shape == (0, 7)


@pytest.mark.parametrize(("key", "complaint"), [("line.wir", "Did you mean"), ("vsource.source", "no outage")])
def test_bad_keys_are_refused(key, complaint):
    with pytest.raises(cimflow.Error, match=complaint):
        cimflow.contingencies(one_wire(), [key])
