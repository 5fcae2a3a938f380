"""The parts of a network's file."""

import pkgutil
from collections.abc import Iterator
from importlib import import_module

from msgspec import Struct, defstruct, field

import cimflow.network
from cimflow.network.element import Element
from cimflow.network.network import Options

from .forms import RECORDS, is_shared, list_form, mapping_form, record_form, shelf_of, union_form

FORMAT = "cimflow network"
VERSION = 1  # goes up when a file of the old version would be misread, and not for a new field or class


def _element_classes() -> Iterator[type[Element]]:
    """Every class in `cimflow.network` that states a kind."""
    for module in pkgutil.iter_modules(cimflow.network.__path__, f"{cimflow.network.__name__}."):
        for cls in vars(import_module(module.name)).values():
            is_own = isinstance(cls, type) and issubclass(cls, Element) and cls.__module__ == module.name
            if is_own and "kind" in vars(cls):
                yield cls


KINDS = {cls.kind: cls for cls in _element_classes()}
ELEMENTS = list_form(union_form([record_form(KINDS[kind]) for kind in sorted(KINDS)]))
OPTIONS = record_form(Options)
SHELVES = {shelf_of(cls): mapping_form(record_form(cls)) for cls in reversed(RECORDS) if is_shared(cls)}

Document: type[Struct] = defstruct(
    "Network",
    [
        ("format", str),
        ("version", int),
        ("options", OPTIONS.stored, field(default_factory=OPTIONS.stored)),
        *((shelf, form.stored, {}) for shelf, form in sorted(SHELVES.items())),
        ("elements", ELEMENTS.stored),
    ],
    kw_only=True,
    forbid_unknown_fields=True,
)
