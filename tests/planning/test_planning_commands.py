import io

import numpy as np
import pandas as pd
import pytest
from planning_cases import BUNDLED

import cimflow
from cimflow.cli import main

MESH = BUNDLED / "models/line-meshed.dss"


@pytest.fixture
def table_of(capsys):
    def run(command, *flags):
        assert main([command, str(MESH), "--format", "csv", *flags]) == 0
        return pd.read_csv(io.StringIO(capsys.readouterr().out))

    return run


def test_short_circuit_writes_impedances_in_two_parts(table_of):
    table = table_of("short-circuit", "--fault-resistance", "2")
    expected = cimflow.short_circuit(cimflow.read_dss(MESH), 2)
    np.testing.assert_allclose(table.z0_re + 1j * table.z0_im, expected.z0)
    np.testing.assert_allclose(table.i_line_to_earth, expected.i_line_to_earth)


def test_sensitivities_writes_a_row_per_node_and_key(table_of):
    expected = cimflow.sensitivities(cimflow.read_dss(MESH), ["load.town", "load.farm", "load.mill"]).dv_dq
    table = table_of("sensitivities").pivot(index="node", columns="key", values="dv_dq")
    np.testing.assert_allclose(table.loc[expected.index, expected.columns], expected)


def test_hosting_capacity_takes_its_arguments_and_limits(table_of):
    table = table_of("hosting-capacity", *"--buses town --kind load --load-scale 0.5 2 --v-min 0.96".split())
    expected = cimflow.hosting_capacity(cimflow.read_dss(MESH), ["town"], "load", load_scale=[0.5, 2], v_min=0.96)
    pd.testing.assert_frame_equal(table, expected)


def test_contingencies_takes_its_keys_and_limits(table_of):
    expected = cimflow.contingencies(cimflow.read_dss(MESH), ["line.out"], loading=10)
    pd.testing.assert_frame_equal(table_of("contingencies", "--keys", "line.out", "--loading", "10"), expected)


def test_outages_that_do_not_converge_set_the_exit_status(capsys):
    assert main(["contingencies", str(MESH), "--max-iterations", "1"]) == 1
    assert "4 of 4 outages did not converge" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("command", "label"),
    [
        ("short-circuit", "fault current"),
        ("sensitivities", "per MW of load.town"),
        ("hosting-capacity", "Hosting capacity"),
        ("contingencies", "without supply"),
    ],
)
def test_each_command_draws_a_map(command, label, tmp_path):
    script, picture = tmp_path / "placed.dss", tmp_path / "map.svg"
    places = {"head": (0, 0), "town": (4, 0), "mill": (2, 1)}
    script.write_text(MESH.read_text() + "".join(f"SetBusXY {bus} {x} {y}\n" for bus, (x, y) in places.items()))
    assert main([command, str(MESH), "--plot", str(picture)]) == 2
    assert main([command, str(script), "--plot", str(picture)]) == 0
    assert label in picture.read_text()
