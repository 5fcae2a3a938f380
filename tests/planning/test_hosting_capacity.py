import numpy as np
import pytest
from cimflow_validation.comparison.planning import capacity_complaints
from cimflow_validation.reference.planning.held import Held
from cimflow_validation.reference.planning.hosting import Hosting
from cimflow_validation.reference.planning.limits import Band
from planning_cases import FOUR_WIRE, IEEE13, IEEE123, SOURCE_OHMS, VOLTS, one_wire, opendss, read

import cimflow

OHMS = SOURCE_OHMS + 1


def broken(network, **limits):
    table = cimflow.solve(network).violations(**limits)
    return set(zip(table.kind, table.element, table.bus, table.node, table.to_node, strict=True))


@pytest.mark.parametrize(("kind", "sign"), [("generation", 1), ("load", -1)])
@pytest.mark.parametrize(
    ("case", "limits"),
    [
        (IEEE13, {"v_max": 1.08}),
        (IEEE123, {"v_max": 1.06}),
        (FOUR_WIRE, {"v_min": 0.85, "v_max": 1.1, "neutral": 0.03}),
        ("models/regulator-cascade", {}),
    ],
)
def test_opendss_has_the_named_limit_just_reached(case, limits, kind, sign, tmp_path):
    table = cimflow.hosting_capacity(read(case), kind=kind, **limits)
    assert set(table.bus[np.isinf(table.capacity_kw)]) <= {"150"}  # IEEE 123's source, with next to no impedance
    table = table[np.isfinite(table.capacity_kw)]
    with opendss(case, tmp_path) as engine:
        assert capacity_complaints(table, Hosting(Held(engine), Band(**limits), unearthed=["610"]), sign) == []


def test_the_comparison_sees_a_capacity_that_is_a_little_off(tmp_path):
    table = cimflow.hosting_capacity(read(IEEE13), ["675", "675"], v_max=1.08)
    with opendss(IEEE13, tmp_path) as engine:
        hosting = Hosting(Held(engine), Band(v_max=1.08))
        assert len(capacity_complaints(table.assign(capacity_kw=table.capacity_kw * [0.997, 1.003]), hosting)) == 2


@pytest.mark.parametrize(
    ("kind", "v_pu", "limit"), [("generation", 1.02, "overvoltage"), ("load", 0.95, "undervoltage")]
)
def test_a_voltage_limit_gives_the_closed_form(kind, v_pu, limit):
    volts = v_pu * VOLTS  # |V - Z P / V| = E, for the power P that is produced
    watts = np.abs(np.roots([abs(OHMS) ** 2 / volts**2, -2 * OHMS.real, volts**2 - VOLTS**2])).min()
    row = cimflow.hosting_capacity(one_wire(), "end", kind, v_max=1.02).iloc[0]
    assert 0.999 * watts <= 1e3 * row.capacity_kw <= watts
    assert (row.limited_by, row.limited_at) == (limit, "end.1")


def test_with_no_limit_a_load_grows_until_there_is_no_solution():
    row = cimflow.hosting_capacity(one_wire(rating=0), "end", "load", v_min=0).iloc[0]
    assert 1e3 * row.capacity_kw == pytest.approx(VOLTS**2 / (2 * (abs(OHMS) + OHMS.real)), rel=2e-3)
    assert (row.limited_by, row.limited_at) == ("no_convergence", "")


def test_a_limit_that_is_broken_already_does_not_bind():
    network = one_wire(cimflow.Load("a", "end", 2e5, VOLTS, (1, 0)), rating=10)
    assert cimflow.hosting_capacity(network, "end", "load").limited_by[0] == "undervoltage"
    assert cimflow.hosting_capacity(network, "end", "load", loading=400).limited_by[0] == "line_overload"


@pytest.mark.parametrize("case", ["inverters/pv-volt-var", "models/generator-constant-voltage", "models/line-meshed"])
def test_a_solve_with_the_unit_added_confirms_the_figure(case):
    network = read(case)
    row, volts = cimflow.hosting_capacity(network).iloc[-1], network.options.voltage_bases[0]

    def with_unit(share):
        return network.add(cimflow.Generator("new", row.bus, 1e3 * share * row.capacity_kw, volts, v_min=0.5, v_max=2))

    assert broken(with_unit(0.9999)) <= broken(network)
    assert row.limited_by in {each[0] for each in broken(with_unit(1.001)) - broken(network)}


def test_volt_var_on_the_new_unit_is_that_of_an_inverter():
    curve, network = cimflow.standard_curve("ieee1547_b"), one_wire(rating=0)
    kw = cimflow.hosting_capacity(network, "end", v_max=1.03, volt_var=curve).capacity_kw[0]
    assert kw > 1.1 * cimflow.hosting_capacity(network, "end", v_max=1.03).capacity_kw[0]

    def with_unit(watts):
        unit = cimflow.PVSystem("new", "end", watts, VOLTS, (1, 0), rating=2 * watts, q_max=watts)
        return network.add(unit, cimflow.InverterControl("law", [unit.key], volt_var=curve))

    assert not broken(with_unit(999.9 * kw), v_max=1.03)
    assert broken(with_unit(1001 * kw), v_max=1.03)


def test_several_load_levels_give_each_bus_its_worst():
    network, scales = read(IEEE13), [0.5, 1.0]
    levels = [cimflow.hosting_capacity(network.with_options(load_multiplier=each), v_max=1.1) for each in scales]
    capacities = np.array([level.capacity_kw for level in levels])
    table = cimflow.hosting_capacity(network, load_scale=scales, v_max=1.1)
    np.testing.assert_allclose(table.capacity_kw, capacities.min(axis=0), rtol=1e-3)
    assert table.load_scale.tolist() == [scales[at] for at in capacities.argmin(axis=0)]
    assert set(table.load_scale) == set(scales)


def test_a_link_of_next_to_no_impedance_changes_no_capacity():
    link = cimflow.Line("link", "end", "beyond", cimflow.LineCode(np.eye(1)), 1e-13, (1,), (1,), rating=100)
    load = cimflow.Load("a", "end", 1.0, VOLTS, (1, 0))
    network = one_wire(link, load)
    assert cimflow.hosting_capacity(network, "beyond").limited_at[0] == "line.link"
    expected = cimflow.hosting_capacity(one_wire(rating=100), "end").capacity_kw[0]
    assert cimflow.hosting_capacity(network, "beyond").capacity_kw[0] == pytest.approx(expected, rel=1e-3)


def test_a_dead_bus_has_no_capacity():
    with pytest.warns(cimflow.NetworkWarning, match="end"):
        assert cimflow.hosting_capacity(one_wire().open("line.wire")).capacity_kw.isna().tolist() == [False, True]


@pytest.mark.parametrize(
    ("keywords", "complaint"),
    [
        ({"buses": ["ned"]}, 'no bus "ned"'),
        ({"kind": "wind"}, "kind must be"),
        ({"vmax": 1.1}, 'Did you mean "v_max"'),
        ({"v_max": 0.9}, "Voltage limits"),
        ({"load_scale": []}, "load_scale"),
        ({"load_scale": [1, np.nan]}, "load_scale"),
        ({"volt_var": "steep"}, "volt_var"),
    ],
)
def test_bad_arguments_are_refused(keywords, complaint):
    with pytest.raises(cimflow.Error, match=complaint):
        cimflow.hosting_capacity(one_wire(), **keywords)
