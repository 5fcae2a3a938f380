"""Whatever a file holds, reading it gives a network or a `cimflow.Error`."""

import math
import re
from contextlib import suppress
from pathlib import Path

import pytest
from cimflow_validation import testcases
from hypothesis import given, settings
from hypothesis import strategies as st
from reader_support import FEEDER, read

import cimflow
from cimflow.formats.dss.reading import lexer
from cimflow.formats.dss.reading.classes import CLASSES
from cimflow.formats.dss.reading.commands import COMMANDS
from cimflow.formats.dss.reading.options import OptionsDraft
from cimflow.formats.dss.reading.values import number

pytestmark = pytest.mark.filterwarnings("ignore::cimflow.ScriptWarning")
seeded = settings(derandomize=True, database=None, deadline=None, max_examples=200)

BUNDLED = Path(testcases.__file__).parent
VALID = [
    path.read_text("utf-8") for group in ("models", "inverters") for path in sorted(BUNDLED.glob(f"{group}/*.dss"))
]
VALUES = [
    *"0 -1 1 2 3 4 7 0.5 1e99 -1e99 1e-99 nan x yes no delta none town town.1 town.0 town.1.1.1.1.1 overhead".split(),
    *("default", "line.trunk", "load.town", '""', "[]", "[ ]", "[0]", "[0 0 0]", "[1 2]", "[-1 -2 -3]", "[1 | 2 3]"),
    *("[|]", "[1 2 3 4 5 6 7 8 9]", "(file=master.dss)", "(sngfile=master.dss)", "(=)", "master.dss", "@a", "²", "."),
]
values = st.sampled_from(VALUES)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("any")


def survives(folder, content):
    with suppress(cimflow.Error):
        assert isinstance(read(folder, content), cimflow.Network)


def assignments(draft):
    return st.lists(st.builds("{}={}".format, st.sampled_from(draft.ORDER.split()), values), max_size=4).map(" ".join)


statements = st.one_of(
    st.sampled_from(list(CLASSES)).flatmap(lambda kind: assignments(CLASSES[kind]).map(f"new {kind}.x {{}}".format)),
    assignments(OptionsDraft).map("set {}".format),
    st.builds("{} {} {}".format, st.sampled_from(COMMANDS), values, values),
)


@st.composite
def mutations(draw):
    pieces = re.split(r"([\s=])", draw(st.sampled_from(VALID)).partition("\n")[2])
    for _ in range(draw(st.integers(1, 3))):
        at = draw(st.integers(0, len(pieces) - 1))
        pieces[at] = draw(st.one_of(values, st.sampled_from(["", "\n", "\n~ ", *pieces]), st.text(max_size=2)))
    return "".join(pieces)


@seeded
@given(st.one_of(st.binary(), st.text(), st.text(" \t\n=,.|!/*~@[](){}\"'newlia01").map(FEEDER.__add__)))
def test_any_bytes_or_text(folder, content):
    survives(folder, content)


@seeded
@given(st.lists(statements, min_size=1, max_size=2))
def test_any_statements(folder, lines):
    survives(folder, FEEDER + "\n".join(lines))


@seeded
@given(mutations())
def test_any_mutation_of_a_valid_script(folder, content):
    survives(folder, content)


@seeded
@given(st.lists(st.sampled_from(["a=1", "b=[1 2]", "c=[1,2|3]", "x.y", "d=(1 2 +)", "[4 5]", "!", "//", "e=f/g"])))
def test_quick_splitting_agrees_with_the_full_lexer(parts):
    line = " ".join(["new", *parts])
    assert lexer.words(line) == lexer._tokenised(line)


def combined(left, operator, right):
    (text1, y), (text2, x) = left, right
    if operator == "/" and abs(x) < 1e-3:
        operator = "+"
    value = y + x if operator == "+" else y - x if operator == "-" else y * x if operator == "*" else y / x
    return f"{text1} {text2} {operator}", value


expressions = st.recursive(
    st.integers(-8000, 8000).map(lambda n: (repr(n / 8), n / 8)),
    lambda inner: st.builds(combined, inner, st.sampled_from("+-*/"), inner),
    max_leaves=8,
)


@seeded
@given(expressions)
def test_reverse_polish_gives_what_the_infix_expression_does(expression):
    text, value = expression
    assert number(text) == value
    assert number(f"{text} 2 swap -") == 2 - value


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("12.47 3 sqrt /", 12.47 / math.sqrt(3)),
        ("2 3 ^", 8),
        ("30 sin", 0.5),
        ("1 0 atan2", 90),
        ("pi inv", 1 / math.pi),
    ],
)
def test_functions_take_degrees_and_operands_in_order(text, value):
    assert number(text) == pytest.approx(value, rel=1e-15)
