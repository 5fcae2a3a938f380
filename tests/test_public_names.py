"""What an editor or a type checker sees of cimflow is what a running program gets."""

import ast
from dataclasses import fields
from pathlib import Path

import pytest

import cimflow
from cimflow.results.violations import Limits
from cimflow.settings import LimitKeywords, SettingKeywords, Settings


def test_typed_names_are_the_lazy_ones():
    tree = ast.parse(Path(cimflow.__file__).read_text())
    imports = [node for node in ast.walk(tree) if isinstance(node, ast.ImportFrom) and node.level]
    assert {name.asname: node.module for node in imports for name in node.names} == cimflow._HOME_OF


@pytest.mark.parametrize(("keywords", "record"), [(SettingKeywords, Settings), (LimitKeywords, Limits)])
def test_typed_keywords_are_those_that_are_taken(keywords, record):
    assert keywords.__annotations__ == {field.name: field.type | None for field in fields(record)}
