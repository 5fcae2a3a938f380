import numpy as np
import pytest
from cimflow_validation.comparison.planning import fault_current_error, impedance_error
from cimflow_validation.criteria import FAULT_AGREEMENT
from cimflow_validation.reference.planning.faults import Faults
from planning_cases import FOUR_WIRE, IEEE13, IEEE123, SOURCE_OHMS, VOLTS, one_wire, opendss, read

import cimflow
from cimflow.linear.inverse import SelectedInverse
from cimflow.linear.systems import Entries, factorised

CURRENTS = ["i_three_phase", "i_line_to_earth", "i_line_to_line"]


@pytest.mark.parametrize("diagonal", [10, 0], ids=["pivots on the diagonal", "pivots off it"])
@pytest.mark.parametrize("seed", range(4))
def test_selected_inversion_gives_the_entries_of_the_inverse(seed, diagonal):
    random, size = np.random.default_rng(seed), 40
    is_there = (random.random((size, size)) < 0.05) | np.roll(np.eye(size, dtype=bool), 1, axis=0)
    matrix = is_there * random.normal(size=(size, size, 2)).view(complex)[..., 0] + diagonal * np.eye(size)
    rows, columns = np.nonzero(matrix)
    inverse = SelectedInverse(factorised(size, Entries(rows.copy(), columns.copy(), matrix[rows, columns])).factors)
    rows, columns = np.nonzero(is_there | is_there.T | np.eye(size, dtype=bool))
    if not diagonal:  # only the mirror image of the pattern is then sure to be there
        columns, rows = np.nonzero(matrix)
    np.testing.assert_allclose(inverse.at(rows, columns), np.linalg.inv(matrix)[rows, columns], rtol=1e-7, atol=1e-9)


@pytest.mark.parametrize(
    ("case", "ohms"),
    [
        (IEEE13, 1e-3),
        (IEEE123, 1e-3),
        (FOUR_WIRE, 0.1),
        ("models/line-meshed", 20.0),
        ("models/regulator-cascade", 1.0),
        ("models/source-sequence-impedances", 0.1),
        ("models/transformer-centre-tap", 1e-3),
        ("models/transformer-wye-delta", 0.01),
    ],
)
def test_fault_levels_are_those_of_opendss(case, ohms, tmp_path):
    network = read(case)
    table = cimflow.short_circuit(network, ohms)
    with opendss(case, tmp_path) as engine:
        faults = Faults(engine)
        faults.study()
        reference = faults.impedances()
        assert impedance_error(network, table, reference) < FAULT_AGREEMENT
        assert fault_current_error(table, ohms, faults, reference) < FAULT_AGREEMENT


@pytest.mark.parametrize("case", ["models/load-multiplier", "models/load-model-6-fixed-vars"])
def test_the_load_multiplier_is_in_the_impedances_as_in_opendss(case, tmp_path):
    with opendss(case, tmp_path) as engine:
        faults = Faults(engine)
        faults.study()
        assert impedance_error(read(case), cimflow.short_circuit(read(case)), faults.impedances()) < FAULT_AGREEMENT


def test_a_bolted_fault_draws_the_voltage_over_the_impedance():
    found = cimflow.short_circuit(one_wire()).i_line_to_earth
    np.testing.assert_allclose(found, VOLTS / np.abs([SOURCE_OHMS, SOURCE_OHMS + 1]), rtol=1e-9)


@pytest.mark.parametrize(
    ("bus", "columns"),
    [
        ("13", ["z1", "z0", *CURRENTS]),
        ("610", ["z1", "i_three_phase", "i_line_to_line"]),
        ("26", ["i_line_to_earth", "i_line_to_line"]),
        ("2", ["i_line_to_earth"]),
    ],
    ids=["three phases", "unearthed", "two phases", "one phase"],
)
def test_a_bus_has_the_quantities_that_exist_there(bus, columns):
    assert list(cimflow.short_circuit(read(IEEE123)).set_index("bus").loc[bus].dropna().index) == columns


def test_a_dead_bus_has_no_fault_level():
    with pytest.warns(cimflow.NetworkWarning, match="end"):
        table = cimflow.short_circuit(one_wire().open("line.wire"))
    assert table.i_line_to_earth.isna().tolist() == [False, True]


def test_the_faults_of_the_network_are_cleared_first():
    assert cimflow.short_circuit(one_wire(cimflow.Fault("old", "end"))).equals(cimflow.short_circuit(one_wire()))


@pytest.mark.parametrize("settings", [{"transformers": "decomposed"}, {"switches": "ideal"}])
def test_other_formulations_give_the_same_levels(settings):
    usual, other = (cimflow.short_circuit(read(IEEE13), **each)[CURRENTS] for each in ({}, settings))
    np.testing.assert_allclose(other, usual, rtol=1e-4)


def test_a_generator_is_refused_by_name():
    with pytest.raises(cimflow.Unsupported, match=r"generator\.mill .* transient reactance"):
        cimflow.short_circuit(one_wire(cimflow.Generator("mill", "end", 1e3, VOLTS, (1, 0))))


def test_inverters_are_left_out_with_a_warning():
    with pytest.warns(cimflow.NetworkWarning, match="feed no fault: pvsystem.roof"):
        table = cimflow.short_circuit(one_wire(cimflow.PVSystem("roof", "end", 1e6, VOLTS, (1, 0))))
    assert table.equals(cimflow.short_circuit(one_wire()))


@pytest.mark.parametrize("ohms", [-1, np.nan, np.inf, "1", 1j])
def test_a_bad_fault_resistance_is_refused(ohms):
    with pytest.raises(cimflow.Error, match="fault_resistance"):
        cimflow.short_circuit(one_wire(), ohms)
