"""A transformer is as loaded as the most loaded phase of any of its windings."""

import pytest

import cimflow

ALLOWANCE = 1.1  # OpenDSS's normal rating, over the nameplate
GRID = "New Circuit.c basekv=33 bus1=hv mvasc3=2000 mvasc1=2000\n"
THREE = "New Transformer.x windings=3 buses=[hv mv aux] conns=[w w d] kvs=[33 11 3.3] kvas=[9000 6000 1500]\n"
SPLIT = """New Transformer.x phases=1 windings=3 buses=[hv.1 lv.1.0 lv.0.2] kvs=[19.05 .12 .12] kvas=[50 25 25]
~ xhl=2 xht=2 xlt=1.5
"""
TWO = "New Transformer.x buses=[hv lv] kvs=[33 0.4] kvas=[300 300] xhl=3 "
# A transformer, a load of constant current at its rated voltage, the winding, and the load's share of that winding.
CASES = {
    "secondary": (THREE, "bus1=mv kv=11 kva=4500", 2, 4500 / 6000),
    "delta tertiary": (THREE, "bus1=aux conn=delta kv=3.3 kva=1800", 3, 1800 / 1500),
    "primary": (THREE.replace("9000", "3000"), "bus1=mv kv=11 kva=2400", 1, 2400 / 3000),
    "first half": (SPLIT, "bus1=lv.1 phases=1 kv=0.12 kva=30", 2, 30 / 25),
    "second half": (SPLIT, "bus1=lv.2 phases=1 kv=0.12 kva=20", 3, 20 / 25),
    "one phase behind a delta": (TWO + "conns=[d w]\n", "bus1=lv.3 phases=1 kv=0.23094 kva=130", 2, 130 / 100),
}


def loading(folder, text):
    (folder / "case.dss").write_text(f"{GRID}{text}\n")
    result = cimflow.solve(cimflow.read_dss(folder / "case.dss"))
    return result.loading.set_index("element"), result.violations().query("element != ''")


@pytest.mark.parametrize("name", CASES)
def test_loading_is_the_current_over_the_windings_own_rating(name, tmp_path):
    unit, load, winding, share = CASES[name]
    table, overloads = loading(tmp_path, f"{unit}New Load.x {load} pf=0.95 model=5 vminpu=0.6")
    assert table.loading_pct.item() == pytest.approx(100 * share / ALLOWANCE, rel=1e-4)
    assert table.winding.item() == winding
    assert len(overloads) == (share > ALLOWANCE)


@pytest.mark.parametrize(("rating", "kva", "is_default"), [("", 330, True), ("normhkva=250", 250, False)])
def test_a_transformers_rating_says_whether_it_is_a_default(rating, kva, is_default, tmp_path):
    table, overloads = loading(tmp_path, f"{TWO}{rating}\nNew Load.x bus1=lv kv=0.4 kva=400 model=5 vminpu=0.6")
    assert table.loading_pct.item() == pytest.approx(100 * 400 / kva, rel=1e-4)
    assert table.default_rating.item() == overloads.default_rating.item() == is_default


@pytest.mark.parametrize(("rating", "amperes", "is_default"), [("", 400, True), ("normamps=150", 150, False)])
def test_a_lines_rating_says_whether_it_is_a_default(rating, amperes, is_default, tmp_path):
    table, _ = loading(
        tmp_path, f"New Line.x hv far c1=0 c0=0 {rating}\nNew Load.x bus1=far.2 phases=1 kv=19 kva=1900 model=5"
    )
    assert table.loading_pct.item() == pytest.approx(100 * 100 / amperes)
    assert table.default_rating.item() == is_default
