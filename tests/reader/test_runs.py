"""A long run of alike statements reads as it does statement by statement."""

import warnings
from random import Random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reader_support import FEEDER, read

import cimflow
from cimflow.formats.dss.reading import commands, lexer, runs
from cimflow.formats.dss.reading.mistakes import Mistake

DATA = f"""{FEEDER}
New LineCode.cable nphases=1 rmatrix=[0.4] xmatrix=[0.1] units=kft
New XfmrCode.pole phases=1 kvs=[7.2 0.24] kvas=[25 25] xhl=2
New LoadShape.day npts=2 mult=[1 2]
New LoadShape.metered npts=2 mult=[5 7] qmult=[1 2] useactual=yes
New Transformer.first buses=[town low]
"""
# In these, # stands for a number that differs from one statement to the next.
USUAL = {
    "line": "bus1=a#.1 bus2=b# length=# len=#e-2 linecode=overhead linecode=cable units=km units=ft r1=0.# switch=y "
    "switch=n enabled=n enabled=y normamps=# c1=0",
    "load": "bus1=a#.2 kw=# kvar=# kva=# pf=0.# pf=-0.9 xfkva=# allocationfactor=0.# kwh=# cfactor=2 kv=7.2 phases=1 "
    "conn=delta model=2 model=6 daily=day yearly=metered vminpu=0.8",
    "transformer": "wdg=1 wdg=2 bus=a# kv=# kva=# %r=0.# xhl=# xfmrcode=pole phases=1 conn=delta "
    "buses=[a#_b#] kvs=(7_#)",
}
ODD = {
    "line": "like=trunk like=n3 rho=# units=yards enabled=1 length=0 length=x linecode=none 7 length= bus1 r1=1_2_3",
    "load": "like=town like=n3 pf=0 pf=2 kw=nan kw=(#_2_*) kw_=_# kw=1,5 colour=red kw=1e-200 bus1='a_b' !_kw=3",
    "transformer": "like=first xhl=0 wdg=5 windings=3 //_kv=1",
}


def script(seed):
    random = Random(seed)
    kind = random.choice(list(USUAL))
    layouts = [random.choices(USUAL[kind].split(), k=random.randint(1, 7)) for _ in range(random.randint(1, 4))]
    rows = [[f"New {kind}.n{number}", *random.choice(layouts)] for number in range(60)]
    if random.random() < 0.5:
        row = random.choice(rows)
        row.insert(random.randint(1, len(row)), random.choice(ODD[kind].split()))
    if random.random() < 0.1:
        random.choice(rows)[0] = f"New {kind}.n{random.randrange(60)}"
    rows.insert(random.randrange(60), [random.choice(["", "! remark", "  // remark", f"~ {layouts[0][0]}"])])
    change, last = random.choice(USUAL[kind].split()), random.choice([59, 59, 60])
    rows += [[f"{kind}.n{number}.{change}"] for number in random.choice([range(last + 1), [*range(40), 7, 8, 9]])]
    rows += [[f"~ {random.choice(layouts[0])}"], [f"New {kind}.copy like=n20"], [f"Edit {kind}.n21 {layouts[0][0]}"]]
    lines = [" ".join(row).replace("_", " ").replace("#", str(random.randint(1, 99))) for row in rows]
    return DATA + "\n".join(lines)


def outcome(folder, text):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            result = list(map(repr, read(folder, text)._every))
        except cimflow.ScriptError as error:
            result = str(error)
    return result, [str(each.message) for each in caught]


def test_runs_change_no_element_warning_or_error(tmp_path, monkeypatch):
    taken = []

    def noted(run, *arguments):
        taken.append((run.defines, done := runs.carry_out(run, *arguments)))
        return done

    for seed in range(300):
        monkeypatch.setattr(commands, "carry_out", noted)
        in_runs = outcome(tmp_path, script(seed))
        monkeypatch.setattr(commands, "carry_out", lambda *arguments: False)
        assert in_runs == outcome(tmp_path, script(seed)), script(seed)
    assert min(taken.count((defines, done)) for defines in (True, False) for done in (True, False)) > 20


@settings(derandomize=True, max_examples=500, deadline=None)
@given(st.lists(st.sampled_from([*"aB1 \t=()!/\n", "kw=1", " x=y", "[", '"', "é", "\xa0"])).map("".join))
def test_many_lines_split_as_each_does(text):
    try:
        expected = [lexer.words(line) for line in text.lower().split("\n")]
    except Mistake:
        with pytest.raises(Mistake):
            lexer.statements(text)
    else:
        assert lexer.statements(text) == expected
