import numpy as np
import pytest
from matplotlib.figure import Figure
from planning_cases import read

import cimflow

PLACES = {"head": (0, 0), "town": (4, 0), "mill": (2, 1)}


@pytest.fixture(scope="module")
def network():
    return read("models/line-meshed").with_options(coordinates=PLACES)


def dots(figure):
    """The value at each place, and the scale's label."""
    scatter = figure.axes[0].collections[2]
    return dict(zip(map(tuple, scatter.get_offsets()), scatter.get_array(), strict=True)), figure.axes[1].get_ylabel()


def test_each_bus_has_the_colour_of_its_own_figure(network):
    table = cimflow.short_circuit(network)
    shown, label = dots(cimflow.plot_study(network, table, colour="i_three_phase"))
    assert shown == {PLACES[row.bus]: row.i_three_phase for row in table.itertuples()}
    assert label == "Three-phase fault current (A)"


def test_a_column_of_the_user_s_own_is_drawn_on_the_user_s_axes(network):
    table, figure = cimflow.hosting_capacity(network).set_index("bus"), Figure()
    table["mw"] = table.capacity_kw / 1e3
    assert cimflow.plot_study(network, table, colour="mw", ax=figure.subplots()) is figure
    assert dots(figure) == ({PLACES[bus]: mw for bus, mw in table.mw.items()}, "mw")


def test_outages_colour_their_own_lines(network):
    table = cimflow.contingencies(network)
    colours = cimflow.plot_study(network, table, colour="min_pu").axes[0].collections[1].get_array()
    assert sorted(colours.compressed()) == sorted(table.min_pu)


def test_sensitivities_show_the_phase_that_moves_most(network):
    found = cimflow.sensitivities(network, ["load.town", "load.mill"])
    shown, label = dots(cimflow.plot_study(network, found, colour="dv_dq", key="Load.Mill"))
    np.testing.assert_allclose(shown[PLACES["town"]], 1e6 * found.dv_dq["load.mill"].filter(like="town.").abs().max())
    assert label.endswith("per Mvar of load.mill")


@pytest.mark.parametrize(
    ("study", "keywords", "complaint"),
    [
        (cimflow.short_circuit, {"colour": "i_three_fase"}, 'Did you mean "i_three_phase"'),
        (cimflow.short_circuit, {"colour": "z1"}, "real numbers"),
        (cimflow.short_circuit, {"key": "load.town"}, "among sensitivities"),
        (lambda network: cimflow.short_circuit(network).assign(bus="moon"), {}, 'no bus "moon"'),
        (lambda network: cimflow.sensitivities(network, "load.town"), {"key": "load.mill"}, "no sensitivities to"),
        (lambda network: cimflow.sensitivities(network, "load.town"), {"colour": "dv_dtap"}, "has no tap"),
        (cimflow.solve, {}, "result of a planning study"),
    ],
)
def test_what_cannot_be_drawn_is_refused(network, study, keywords, complaint):
    with pytest.raises(cimflow.Error, match=complaint):
        cimflow.plot_study(network, study(network), **keywords)
