"""A network's buses as a table and as a graph, and its summary in a notebook."""

import sys
from importlib.resources import files

import pytest

import cimflow


@pytest.fixture(scope="module")
def network():
    feeder = cimflow.read_dss(files("cimflow_validation.testcases") / "report/ieee13_pmd.dss")
    return feeder.with_options(coordinates={"671": (1, 2), "elsewhere": (0, 0)})


def test_buses_have_the_nodes_of_the_result(network):
    buses = network.buses
    assert [f"{bus}.{node}" for bus, node in buses.explode("nodes")[["bus", "nodes"]].values] == cimflow.solve(
        network
    ).nodes
    assert buses.dropna().values.tolist() == [["671", (1, 2, 3), 1, 2]]


def test_graph_has_the_feeder_s_distances(network):
    nx = pytest.importorskip("networkx")
    graph = network.to_networkx()
    assert list(graph) == list(network.buses.bus)
    assert nx.shortest_path_length(graph, "sourcebus", "680", "length") == pytest.approx(5000 * 0.3048)
    assert sorted(graph["650"]["rg60"]) == [f"transformer.regulator_650{phase}" for phase in "abc"]
    assert nx.get_node_attributes(graph, "pos") == {"671": (1, 2)}


def test_graph_tells_what_is_open(network):
    pytest.importorskip("networkx")
    graph = network.open("line.671_692").edit("line.671_684", opened=(0,)).to_networkx()
    assert [key for *_, key, closed in graph.edges(keys=True, data="closed") if not closed] == ["line.671_692"]


def test_graph_names_the_extra_that_it_needs(network, monkeypatch):
    monkeypatch.setitem(sys.modules, "networkx", None)
    with pytest.raises(cimflow.Error, match='the extra "graph"'):
        network.to_networkx()


def test_notebook_shows_a_summary_with_names_as_text(network):
    shown = network.with_options(name="<i>&")._repr_html_()
    assert "Network &lt;i&gt;&amp;" in shown
    assert "16, with 41 nodes" in shown
    assert "3,466.0 kW, 2,102.0 kvar" in shown  # the published totals
