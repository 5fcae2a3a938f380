"""Flows and loading in a block's lanes are those of a snapshot's tables, which the harness holds to OpenDSS's."""

import numpy as np
import pytest
from study_networks import BUNDLED, IEEE13, scaled

import cimflow
from cimflow.model.building import build_model
from cimflow.settings import Settings
from cimflow.simulation.loop import Loop
from cimflow.simulation.scenarios import Demand, snapshots
from cimflow.simulation.state import first_state
from cimflow.solver.block import WIDTH
from cimflow.studies.loading import Ammeters, carriers_of
from cimflow.studies.pieces import solve_each

SCALES = np.linspace(1.3, 0.3, 11)
REGULATED = next(path for path in sorted(BUNDLED.rglob("*.dss")) if "regcontrol" in path.read_text().lower())


@pytest.mark.parametrize(
    ("script", "settings"),
    [(IEEE13, {}), (IEEE13, {"switches": "ideal", "transformers": "decomposed"}), (REGULATED, {})],
)
def test_each_scenario_has_the_flows_of_its_snapshot(script, settings):
    network = cimflow.read_dss(script)
    model, carriers = build_model(network, Settings.of(settings)), carriers_of(network)
    demand = Demand.constant(model.devices)
    demand.p_column[model.devices.loads] = demand.q_column[model.devices.loads] = 0
    scenarios = snapshots(model, first_state(model), demand, SCALES[:, None].copy(), None)
    found = solve_each(Loop(model, WIDTH), scenarios, len(SCALES), ammeters=Ammeters.of(model, carriers)).loadings

    lost = 0
    for row, scale in enumerate(SCALES):
        result = cimflow.solve(scaled(network, "load", scale), **settings)
        solution, keys = result._solution, [network._every[at].key for at in carriers]
        loading = result.loading.set_index("element").loading_pct.reindex(keys)
        starts = solution.nodes.starts
        taken = [solution.powers[starts[at] :][: len(network._every[at].terminals[0][1])].sum() for at in carriers]
        assert found.loading_pct[row] == pytest.approx(loading.to_numpy(), abs=1e-3, nan_ok=True)
        assert found.p[row] + 1j * found.q[row] == pytest.approx(np.array(taken), rel=1e-5, abs=1)
        lost = lost + solution.element_powers[carriers].real
    assert found.peaks.watts_lost == pytest.approx(lost, rel=1e-5, abs=1)
    assert np.array_equal(found.peaks.loading_pct, found.loading_pct.max(axis=0))
    assert np.array_equal(found.peaks.row, found.loading_pct.argmax(axis=0))
    assert np.array_equal(found.peaks.rows_overloaded, (found.loading_pct > 100).sum(axis=0))
