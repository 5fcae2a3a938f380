"""A customer's voltage is across the conductors that serve them, in a snapshot, a series and Monte Carlo alike."""

import numpy as np
import pytest
from scipy import stats

import cimflow

GRID = "New Circuit.c basekv=13.8 bus1=hv mvasc3=300 mvasc1=250\n"
LEG = 208 / 3**0.5  # 120 V, as a list of bases has it
# A script, and for each load the nodes that it is across and the nominal volts between them.
SERVICES = {
    "three-wire delta": (
        """New Transformer.t buses=[hv head] conns=[d d] kvs=[13.8 2.4] kvas=[900 900] xhl=4
        New Line.spur phases=2 bus1=head.2.3 bus2=b.2.3 rmatrix=[.7|.1 .7] xmatrix=[.4|.2 .4] cmatrix=[9|-2 9] length=2
        New Load.pump phases=1 bus1=b.2.3 conn=delta kv=2.4 kw=40 numcust=3
        Set voltagebases=[13.8 2.4]""",
        {"pump": (2, 3, 2400)},
    ),
    "three-wire delta, with earth drawn in between two phases": (
        """New Transformer.t buses=[hv b] conns=[d d] kvs=[13.8 2.4] kvas=[900 900] xhl=4
        New Transformer.lamp phases=1 buses=[b.1.2 lamp.1.0] kvs=[2.4 0.24] kvas=[100 100] xhl=2 ppm_antifloat=900
        New Load.pump phases=1 bus1=b.2.3 conn=delta kv=2.4 kw=40 numcust=3
        New Load.fan phases=1 bus1=b.1.2 conn=delta kv=2.4 kw=10 numcust=1
        Set voltagebases=[13.8 2.4 2 0.416]""",
        {"pump": (2, 3, 2400), "fan": (1, 2, 2400)},
    ),
    "high leg": (
        """New Transformer.lights phases=1 windings=3 buses=[hv.1.0 b.1.0 b.0.2] kvs=[7.967 .12 .12] kvas=[40 40 40]
        ~ xhl=2 xht=2 xlt=1.5
        New Transformer.wild phases=1 buses=[hv.2.0 b.2.3] kvs=[7.967 .24] kvas=[15 15] xhl=2
        New Load.lamp phases=1 bus1=b.1 kv=0.12 kw=8 numcust=1
        New Load.oven phases=1 bus1=b.1.2 kv=0.24 kw=6 numcust=2
        New Load.saw phases=1 bus1=b.2.3 kv=0.24 kw=14 numcust=4
        Set voltagebases=[13.8 0.24 0.208]""",
        {"lamp": (1, 0, LEG), "oven": (1, 2, 2 * LEG), "saw": (2, 3, 2 * LEG)},
    ),
    "four wires, with loads rated under the nominal voltage": (
        """New Transformer.t buses=[hv head] conns=[d w] kvs=[13.8 0.433] kvas=[500 500] xhl=4
        New Line.cable phases=4 bus1=head.1.2.3.0 bus2=b.1.2.3.4 r1=.3 r0=.3 x1=.1 x0=.1 c1=0 c0=0 length=0.3
        New Load.near phases=1 bus1=b.1.4 kv=0.23 kw=10 numcust=1
        New Load.far phases=1 bus1=b.2.4 kv=0.23 kw=4 numcust=2
        Set voltagebases=[13.8 0.433]""",
        {"near": (1, 4, 433 / 3**0.5), "far": (2, 4, 433 / 3**0.5)},
    ),
}


def read(folder, text):
    (folder / "case.dss").write_text(f"{GRID}{text}\nCalcVoltageBases\n")
    return cimflow.read_dss(folder / "case.dss")


@pytest.fixture(params=SERVICES)
def service(request, tmp_path):
    """The network, and each load's per-unit voltage as worked out from the phasors."""
    text, loads = SERVICES[request.param]
    network = read(tmp_path, text)
    rows = cimflow.solve(network).voltages.query("bus == 'b'")
    volts = {0: 0, **dict(zip(rows.node, rows.v_re + 1j * rows.v_im, strict=True))}
    return network, {name: abs(volts[one] - volts[other]) / nominal for name, (one, other, nominal) in loads.items()}


def with_each_study(network, limits):
    sampled = cimflow.monte_carlo(network, {"load.*": stats.norm(1, 1e-6)}, samples=16, seed=1, limits=limits)
    return cimflow.time_series(network, steps=1, limits=limits), sampled.summary


def test_a_healthy_service_breaks_no_limit(service):
    network, v_pu = service
    assert all(0.95 < value < 1.05 for value in v_pu.values())
    assert cimflow.solve(network).violations().query("kind.str.endswith('rvoltage')").empty
    series, sampled = with_each_study(network, (0.95, 1.05))
    assert series.totals["customer_hours_affected"] == series.totals["node_hours_outside_limits"] == 0
    assert not sampled.p_under.any()
    assert not sampled.p_over.any()


def test_a_delta_system_with_no_list_of_bases_breaks_no_limit(tmp_path):
    network = read(tmp_path, SERVICES["three-wire delta"][0]).with_options(voltage_bases=(), bus_bases={})
    result = cimflow.solve(network)
    assert np.ptp(result.voltages.query("bus == 'head'").v_pu) > 0.2
    assert result.violations().empty


@pytest.mark.parametrize("margin", [-2e-4, 2e-4])
def test_each_study_finds_the_same_customers_under_a_limit(service, margin):
    network, v_pu = service
    for limit in np.array(list(v_pu.values())) + margin:
        expected = sum(network[f"load.{name}"].customers for name, value in v_pu.items() if value < limit)
        result = cimflow.solve(network)
        series, sampled = with_each_study(network, (limit, 1.05))
        assert result.affected(v_min=limit).set_index("kind").customers["undervoltage"] == expected
        assert series.flows.customers_affected.item() == expected
        assert sampled.p_under.tolist() == series.summary.hours_under.tolist()
        under, listed = series.summary.query("hours_under > 0"), result.violations(v_min=limit).value.to_numpy()
        assert all(np.abs(listed - value).min() < 1e-6 for value in under.min_pu)


TOWN = """New Line.main hv town length=2
New Line.tie town mill switch=yes
New Load.town bus1=town kv=13.8 kw=500 numcust=90
New LoadShape.day npts=2 interval=1 mult=[1 0.5]
New Load.mill bus1=mill kv=13.8 kw=240 numcust=7 daily=day
Set voltagebases=[13.8]
"""


@pytest.mark.filterwarnings("ignore::cimflow.NetworkWarning")
@pytest.mark.parametrize(
    ("opened", "more", "kilowatts"),
    [((), "", 0), ((0, 1, 2), "", 240), ((0, 1, 2), "New Generator.g bus1=mill kv=13.8 kw=240", 240), ((1,), "", 80)],
)
def test_load_that_is_cut_off_counts_at_its_nominal_power(opened, more, kilowatts, tmp_path):
    network = read(tmp_path, TOWN + more).edit("line.tie", opened=opened)
    affected = cimflow.solve(network).affected().set_index("kind").loc["undervoltage"]
    assert affected.unsupplied_kw == pytest.approx(kilowatts)
    assert affected.customers == affected.unsupplied_customers == 7 * bool(opened)

    series = cimflow.time_series(network, steps=2)
    assert series.flows.unsupplied.tolist() == pytest.approx([1e3 * kilowatts, 500 * kilowatts])
    assert series.totals["unsupplied_kwh"] == pytest.approx(1.5 * kilowatts)
    assert series.totals["customer_hours_affected"] == 14 * bool(opened)
    assert series.summary.hours_under.sum() == 2 * len(opened)
