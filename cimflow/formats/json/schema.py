"""The JSON Schema of a network's file. `python -m cimflow.formats.json.schema FILE` writes it."""

import ast
import inspect
import json
import sys
from itertools import pairwise
from textwrap import dedent

import msgspec
from msgspec.structs import fields

from cimflow.output import replacing

from .forms import RECORDS, Shelves, default_of, field_form
from .layout import FORMAT, SHELVES, VERSION, Document


def field_docs(cls: type) -> dict[str, str]:
    """The docstring that follows each field in the source of a class, or of its bases."""
    docs = {}
    for base in reversed([base for base in cls.__mro__ if base.__module__.startswith("cimflow.")]):
        for first, second in pairwise(ast.parse(dedent(inspect.getsource(base))).body[0].body):  # type: ignore[attr-defined]
            match first, second:
                case ast.AnnAssign(target=ast.Name(name)), ast.Expr(ast.Constant(str(doc))):
                    docs[name] = " ".join(doc.split())
    return docs


def schema() -> str:
    """With each field's docstring and default."""
    definitions = msgspec.json.schema(Document)["$defs"]
    for cls in RECORDS:
        definition, docs = definitions[cls.__name__], field_docs(cls)
        definition["description"] = inspect.cleandoc(cls.__doc__ or "")
        for field in fields(cls):
            described = definition["properties"][field.name]
            described |= {"description": docs[field.name]} if field.name in docs else {}
            described |= {} if field.required else {"default": field_form(field).write(default_of(field), Shelves())}
    document = definitions.pop("Network")
    document["properties"] |= {"format": {"const": FORMAT}, "version": {"const": VERSION}}
    for shelf in SHELVES:
        document["properties"][shelf]["description"] = "By the labels with which the other parts refer to them."
    heading = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    return json.dumps(_in_one_order(heading | document | {"$defs": dict(sorted(definitions.items()))}), indent=1) + "\n"


def _in_one_order(part: object) -> object:
    """Versions of msgspec list the members of a union in different orders."""
    if isinstance(part, dict):
        return {k: sorted(v, key=json.dumps) if k == "anyOf" else _in_one_order(v) for k, v in part.items()}
    return part


if __name__ == "__main__":
    with replacing(sys.argv[1]) as scratch:
        scratch.write_text(schema(), encoding="utf-8")
