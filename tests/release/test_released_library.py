"""A program written against the released library still runs. Additions that break no caller are free."""

import json

import numpy as np
import pytest
import released_interface as now
from released_interface import INPUTS, RELEASE, answers, parameters

import cimflow

THEN = json.loads((RELEASE / "interface.json").read_text())
POSITIONAL = ("positional_only", "positional_or_keyword", "var_positional")
# The default comes first.
SETTINGS = {
    "tolerance": [1e-8, 1e-6],
    "max_iterations": [200, 1_000_000],
    "acceleration": ["anderson", "none"],
    "controls": [True, False],
    "relaxation": [True, False],
    "transformers": ["primitive", "decomposed"],
    "switches": ["impedance", "ideal"],
    "neutrals": ["as_given", "kron"],
    "linear_solver": ["compiled", "superlu", "klu"],
}
DEFAULTS = {name: values[0] for name, values in SETTINGS.items()}


def breaks(old, new):
    """The parameters for whose sake a call that suited the old signature would fail, or mean something else."""
    broken = [name for name, new_one in new.items() if name not in old and _is_required(new_one)]
    for place, (name, old_one) in enumerate(old.items()):
        old_kind, _, old_default = old_one.partition("=")
        new_kind, _, new_default = new.get(name, "").partition("=")
        widened = new_kind == "positional_or_keyword" and not old_kind.startswith("var_")
        kind_holds = new_kind == old_kind or widened
        place_holds = old_kind not in POSITIONAL or list(new)[place : place + 1] == [name]
        if not (kind_holds and place_holds and old_default in ("", new_default)):
            broken.append(name)
    return broken


def _is_required(parameter):
    return "=" not in parameter and not parameter.startswith("var_")


def lost(old, new):
    """For each owner, what it had and has no longer."""
    missing = {owner: sorted(set(had) - set(new.get(owner, ()))) for owner, had in old.items()}
    return {owner: names for owner, names in missing.items() if names}


@pytest.mark.parametrize(
    ("changed", "broken"),
    [
        (lambda a, b=1, *, c=2, d=3, **more: None, []),
        (lambda a=0, b=1, d=3, c=2: None, []),
        (lambda a, d=3, b=1, *, c=2: None, ["b"]),
        (lambda a, b=5, *, c=2: None, ["b"]),
        (lambda a, *, b=1, c=2: None, ["b"]),
        (lambda a, /, b=1, *, c=2: None, ["a"]),
        (lambda a, b=1, *, c: None, ["c"]),
        (lambda a, b=1: None, ["c"]),
        (lambda a, b=1, *, c=2, d: None, ["d"]),
    ],
)
def test_a_change_of_signature_is_told_from_an_addition(changed, broken):
    assert breaks(parameters(lambda a, b=1, *, c=2: None), parameters(changed)) == broken


def test_every_name_is_still_exported():
    assert set(THEN["names"]) - set(now.exported()) == set()


def test_every_function_method_and_element_takes_the_same_arguments():
    signatures = now.signatures()
    assert set(THEN["signatures"]) - set(signatures) == set()
    assert {name: found for name, old in THEN["signatures"].items() if (found := breaks(old, signatures[name]))} == {}


def test_every_object_keeps_its_attributes():
    assert lost(THEN["attributes"], now.attributes()) == {}


def test_classes_keep_their_bases_and_elements_their_kinds():
    assert lost(THEN["bases"], now.bases()) == {}
    assert THEN["kinds"].items() <= now.kinds().items()


def test_options_keep_their_defaults_and_can_be_given():
    assert THEN["options"].items() <= now.options().items()
    network = answers()["network"]
    given = {name: getattr(network.options, name) for name in THEN["options"]}
    for made in (cimflow.Network([], **given), cimflow.Network([]).with_options(**given)):
        assert made.options.voltage_bases == (12470, 400)


def test_a_network_is_a_collection_of_its_elements():
    network = answers()["network"]
    assert "Load.Mill" in network and "load.absent" not in network
    assert network["load.mill"] in list(network)
    assert len(network) == len(list(network)) == len(network.elements)


@pytest.fixture(scope="module")
def tables():
    return now.tables()


@pytest.mark.parametrize("name", THEN["tables"])
def test_a_table_keeps_its_rows_and_columns(name, tables):
    old, new = THEN["tables"][name], tables[name]
    columns = list(new["columns"].items())
    if name.startswith("network."):  # a column for each field, wherever a new field falls among them
        columns = [(column, kind) for column, kind in columns if column in old["columns"]]
    assert columns[: len(old["columns"])] == list(old["columns"].items())
    assert (new["rows"], new["index"]) == (old["rows"], old["index"])


def test_nodes_totals_and_kinds_of_violation_keep_their_labels():
    labels = now.labels()
    assert {name: labels[name][: len(old)] for name, old in THEN["labels"].items()} == THEN["labels"]


def test_arrays_have_a_row_per_scenario_and_a_column_per_node():
    nodes = len(THEN["labels"]["batch.nodes"])
    for study, rows in ((answers()["batch"], 2), (answers()["series"], 3)):
        assert (study.v_pu.shape, study.base_volts.shape, study.converged.shape) == ((rows, nodes), (nodes,), (rows,))
    assert list(answers()["series"].hours) == [1, 2, 3]


def test_the_default_settings_are_the_released_ones():
    spelt_out = cimflow.solve(answers()["network"], **DEFAULTS)
    assert spelt_out.iterations == answers()["result"].iterations
    assert spelt_out.voltages.equals(answers()["result"].voltages)


@pytest.mark.parametrize(("name", "value"), [(name, value) for name in SETTINGS for value in SETTINGS[name][1:]])
def test_each_value_of_each_setting_is_taken(name, value):
    if value == "klu":
        pytest.importorskip("kvxopt")
    voltages = cimflow.solve(answers()["network"], **{name: value}).voltages.set_index(["bus", "node"])
    assert voltages.v_pu["grid", 1] == pytest.approx(1.01, abs=0.02)  # the source's, less a small drop


def test_every_study_takes_every_setting():
    network, given = answers()["network"], DEFAULTS | {"threads": 1, "executor": None}
    assert np.array_equal(cimflow.solve_batch(network, [0.8, 1.0], **given).v_pu, answers()["batch"].v_pu)
    assert np.array_equal(cimflow.time_series(network, steps=3, **given).v_pu, answers()["series"].v_pu)
    assert cimflow.monte_carlo(network, INPUTS, 16, 1, **given).summary.equals(answers()["monte_carlo"].summary)
    assert cimflow.polynomial_chaos(network, INPUTS, 1, **given).summary.equals(answers()["chaos"].summary)


@pytest.mark.parametrize("limit", ["v_min", "v_max", "unbalance", "neutral", "loading"])
def test_each_limit_of_violations_is_taken(limit):
    result = answers()["result"]
    lax = {"v_min": 0.5, "v_max": 1.5, "unbalance": 50, "neutral": 0.5, "loading": 1000}
    strict = lax | {limit: 1.4 if limit == "v_min" else 0.6 if limit == "v_max" else 1e-3}
    assert result.violations(**lax).empty
    assert len(result.violations(**strict)) == result.affected(**strict).violations.iloc[-1] > 0
