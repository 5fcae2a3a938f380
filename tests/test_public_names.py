"""What an editor or a type checker sees of cimflow is what a running program gets."""

import ast
import inspect
import re
import runpy
import subprocess
import sys
from dataclasses import fields
from functools import cached_property
from pathlib import Path

import pytest

import cimflow
from cimflow.formats.json.schema import field_docs
from cimflow.results.violations import Limits
from cimflow.settings import LimitKeywords, SettingKeywords, Settings

ROOT = Path(__file__).parents[1]
PROGRAM = """\
import cimflow

network = cimflow.read_dss("Master.dss").add(cimflow.Load("house", "end", 5e3, voltage=230, nodes=(1, 0)))
result = cimflow.solve(network, tolerance=1e-6, switches="ideal")
lowest: float = result.v_pu.min().item()
names: list[str] = [element.name for element in network]
result.violations(v_min=0.9).to_csv("violations.csv")
cimflow.write_json(cimflow.Simulation(network, controls=False).step(900).network, "saved.json")
cimflow.time_series(network, "daily", max_iterations=50)

cimflow.slove(network)  # attr-defined
cimflow.solve(network, tolerence=1e-6)  # call-arg
cimflow.solve(network, switches="perfect")  # arg-type
cimflow.solve("Master.dss")  # arg-type
cimflow.time_series(network, controls="off")  # arg-type
cimflow.Load("house", "end", 5e3, 230, kw=5)  # call-arg
result.violations(vmin=0.9)  # call-arg
result.voltage  # attr-defined
count: int = result.voltages  # assignment
count = network.loads  # assignment
"""


def test_typed_names_are_the_lazy_ones():
    tree = ast.parse(Path(cimflow.__file__).read_text())
    imports = [node for node in ast.walk(tree) if isinstance(node, ast.ImportFrom) and node.level]
    assert {name.asname: node.module for node in imports for name in node.names} == cimflow._HOME_OF


@pytest.mark.parametrize(("keywords", "record"), [(SettingKeywords, Settings), (LimitKeywords, Limits)])
def test_typed_keywords_are_those_that_are_taken(keywords, record):
    assert keywords.__annotations__ == {field.name: field.type | None for field in fields(record)}


def test_mypy_finds_the_mistakes_of_a_user_s_program_and_nothing_else(tmp_path):
    pytest.importorskip("mypy")
    pytest.importorskip("pandas-stubs")
    (tmp_path / "program.py").write_text(PROGRAM)
    unread = "numba.*,matplotlib.*,scipy.*,bokeh.*,rich.*,pyarrow.*,distributed.*"  # they only cost time
    (tmp_path / "mypy.ini").write_text(
        f"[mypy]\nmypy_path = {ROOT}\nfollow_imports = silent\n"
        f"[mypy-{unread}]\nfollow_imports = skip\nfollow_imports_for_stubs = True\n"
    )
    report = subprocess.run([sys.executable, "-m", "mypy", "program.py"], cwd=tmp_path, capture_output=True, text=True)
    found = re.findall(r"^program.py:(\d+): error: .*\[(.*)\]$", report.stdout, re.MULTILINE)
    lines = enumerate(PROGRAM.splitlines(), 1)
    assert found == [(str(number), line.split("# ")[1]) for number, line in lines if "# " in line], report.stdout


def undocumented(thing):
    if not vars(thing).get("__doc__", thing.__doc__):
        yield thing.__name__
    if inspect.isclass(thing):
        fields = [*getattr(thing, "__struct_fields__", ()), *vars(thing).get("__annotations__", ())]
        source = inspect.getsource(thing)
        fields += re.findall(r"self\.(\w+)(?=[\w., ]* = |: )", source)
        told = re.findall(r'self\.(\w+)[^\n]*\n +"""', source) + re.findall(r"`(\w+)`", thing.__doc__ or "")
        for name in set(fields) - {"kind", *field_docs(thing), *told}:
            yield from () if name.startswith("_") else [f"{thing.__name__}.{name}"]
        for name, member in inspect.getmembers(thing):
            is_code = inspect.isfunction(member) or isinstance(member, property | cached_property)
            if is_code and not name.startswith("_") and not inspect.getdoc(member):
                yield f"{thing.__name__}.{name}"


def test_everything_in_the_reference_has_a_docstring():
    documented = runpy.run_path(str(ROOT / "docs" / "conf.py"))["documented"]()
    assert [name for thing in documented for name in undocumented(thing)] == []
