"""How a value of each type stands in a file.

A form is derived from a field's annotation, so that a new field or a new class of element is listed nowhere here.
"""

import math
import re
from collections.abc import Callable, Iterable, Mapping
from functools import cache
from types import NoneType, UnionType
from typing import Any, Literal, NamedTuple, Union, get_args, get_origin

import numpy as np
from msgspec import NODEFAULT, UNSET, Struct, UnsetType, defstruct
from msgspec.structs import FieldInfo, fields

from cimflow.errors import Error, suggestion
from cimflow.network.element import Element
from cimflow.network.validity import POSITIVE, checked

MAX_WHOLE = 10**7  # counts of phases, steps and the like set the sizes of arrays


class Misfit(Exception):
    """A value that cannot be written or read. Its path grows as it passes up through what holds the value."""

    path = ""

    def within(self, step: str) -> "Misfit":
        self.path = step + self.path
        return self


class Shelves:
    """What elements share, such as shapes and line codes. Each is in the file once, on a shelf and under a label."""

    def __init__(self) -> None:
        self.held: dict[str, dict[str, object]] = {}  # by shelf, then by label
        self.labels: dict[Struct, str] = {}  # while writing


Convert = Callable[[Any, Shelves], Any]


class Form(NamedTuple):
    stored: Any  # the type that msgspec checks a file against, and makes the schema from
    write: Convert  # from a field's value to dictionaries, lists and scalars
    read: Convert  # from a value of the stored type to the field's
    holds: tuple[type, ...]  # the classes of a field's values
    stores: tuple[type, ...]  # and of the stored ones; by these two a union tells its members apart


class Complex(Struct, forbid_unknown_fields=True):
    """A complex number."""

    re: float
    im: float


@cache
def form_of(annotation: Any) -> Form:
    origin, parts = get_origin(annotation), get_args(annotation)
    if annotation in SIMPLE:
        return SIMPLE[annotation]
    if origin is Literal:
        return _as_it_is(annotation, *map(type, parts))
    if origin in (Union, UnionType):
        return union_form([form_of(part) for part in parts if get_origin(part) is not Callable])
    if origin is tuple:
        return _tuple_form(parts)
    if origin in (Mapping, dict) and parts[0] is str:
        return mapping_form(form_of(parts[1]))
    if origin is np.ndarray:
        return SIMPLE[Any]
    if isinstance(annotation, type) and issubclass(annotation, Struct):
        return _shared_form(annotation) if is_shared(annotation) else record_form(annotation)
    raise TypeError(f"A field of the type {annotation} has no form in JSON.")


def _as_it_is(stored: object, *classes: type) -> Form:
    return Form(stored, lambda value, _: value, lambda value, _: value, classes, classes)


def _finite(value: float, _: object = None) -> float:
    if not math.isfinite(value):
        raise Misfit(f"{value} is not a finite number")
    return float(value)


def _whole(value: int, _: object) -> int:
    if abs(value) > MAX_WHOLE:
        raise Misfit(f"A whole number is past the limit of {MAX_WHOLE:,}")
    return int(value)


def _series(values: object, _: object) -> np.ndarray:
    series = np.asarray(values, float)
    if not np.isfinite(series).all():
        raise Misfit("A series has a value that is not a finite number")
    return series


SIMPLE: dict[object, Form] = {
    **{kind: _as_it_is(kind, kind) for kind in (str, bool, NoneType)},
    int: Form(int, _whole, _whole, (int, np.integer), (int,)),
    float: Form(float, _finite, _finite, (float, int, np.number), (float,)),
    complex: Form(
        Complex,
        lambda value, _: {"re": _finite(value.real), "im": _finite(value.imag)},
        lambda value, _: complex(_finite(value.re), _finite(value.im)),
        (complex, float, int, np.number),
        (Complex,),
    ),
    # A field that takes anything is a series of numbers, which may be a list or an array.
    Any: Form(list[float], lambda values, _: _series(values, _).tolist(), _series, (object,), (list,)),
}


def union_form(members: list[Form]) -> Form:
    by_held = {cls: member for member in members for cls in member.holds}
    by_stored = {cls: member for member in members for cls in member.stores}

    def member_for(value: object, by_class: dict[type, Form]) -> Form:
        kind = type(value)
        for base in kind.__mro__[:1] if isinstance(value, Struct) else kind.__mro__:
            if base in by_class:
                return by_class[base]
        what = "A function" if callable(value) and not isinstance(value, Struct) else f"A {kind.__name__}"
        raise Misfit(f"{what} of your own cannot be saved as data")

    return Form(
        Union[tuple(member.stored for member in members)],  # noqa: UP007
        lambda value, shelves: member_for(value, by_held).write(value, shelves),
        lambda value, shelves: member_for(value, by_stored).read(value, shelves),
        (),
        (),
    )


def _each(converts: Iterable[Convert], values: Iterable[object], shelves: Shelves) -> list[object]:
    done: list[object] = []
    try:
        for convert, value in zip(converts, values, strict=True):
            done.append(convert(value, shelves))
    except Misfit as misfit:
        raise misfit.within(f"[{len(done)}]") from None
    return done


def list_form(item: Form) -> Form:
    return Form(
        tuple[item.stored, ...],  # type: ignore[name-defined]
        lambda values, shelves: _each([item.write] * len(values), values, shelves),
        lambda values, shelves: tuple(_each([item.read] * len(values), values, shelves)),
        (tuple, list),
        (tuple,),
    )


def _tuple_form(parts: tuple[object, ...]) -> Form:
    if parts[-1] is Ellipsis:
        return list_form(form_of(parts[0]))
    stored, writes, reads, *_ = zip(*map(form_of, parts), strict=True)
    return Form(
        tuple[stored],  # type: ignore[valid-type]
        lambda values, shelves: _each(writes, values, shelves),
        lambda values, shelves: tuple(_each(reads, values, shelves)),
        (tuple, list),
        (tuple,),
    )


def mapping_form(item: Form) -> Form:
    def by_name(convert: Convert, values: Mapping[str, object], shelves: Shelves) -> dict[str, object]:
        done = {}
        for name, value in values.items():
            try:
                done[name] = convert(value, shelves)
            except Misfit as misfit:
                raise misfit.within(f'["{name}"]') from None
        return done

    return Form(
        dict[str, item.stored],  # type: ignore[name-defined]
        lambda values, shelves: by_name(item.write, values, shelves),
        lambda values, shelves: by_name(item.read, values, shelves),
        (dict,),
        (dict,),
    )


def field_form(field: FieldInfo) -> Form:
    if field.type is Any and field.default is None:
        return union_form([SIMPLE[Any], SIMPLE[NoneType]])
    return form_of(field.type)


def default_of(field: FieldInfo) -> object:
    return field.default if field.default_factory is NODEFAULT else field.default_factory()


def _is_default(value: object, default: object) -> bool:
    return value is default or (not isinstance(value, np.ndarray) and value == default)


def _holds_capitals(value: object) -> bool:
    if isinstance(value, tuple | dict):
        return any(map(_holds_capitals, value))
    return isinstance(value, str) and value != value.lower()


RECORDS: list[type[Struct]] = []  # those whose forms have been derived


@cache
def record_form(cls: type[Struct]) -> Form:
    """An object with the record's fields, of which those at their defaults may be left out."""
    RECORDS.append(cls)
    own = {field.name: (field_form(field), default_of(field)) for field in fields(cls)}
    tag = cls.kind if issubclass(cls, Element) else cls.__struct_config__.tag
    heading = {"kind" if issubclass(cls, Element) else "type": tag} if tag else {}
    stored = defstruct(
        cls.__name__,
        [
            (name, form.stored) if default is NODEFAULT else (name, Union[form.stored, UnsetType], UNSET)  # noqa: UP007
            for name, (form, default) in own.items()
        ],
        kw_only=True,
        forbid_unknown_fields=True,
        tag=tag,
        tag_field=next(iter(heading), None),
    )

    def write(record: Struct, shelves: Shelves) -> dict[str, object]:
        written: dict[str, object] = dict(heading)
        for name, (form, default) in own.items():
            if not _is_default(value := getattr(record, name), default):
                try:
                    written[name] = form.write(value, shelves)
                except Misfit as misfit:
                    raise misfit.within(f".{name}") from None
        return written

    def read(found: Struct, shelves: Shelves) -> Struct:
        given = {}
        for name, (form, _) in own.items():
            if (value := getattr(found, name)) is not UNSET:
                try:
                    given[name] = form.read(value, shelves)
                except Misfit as misfit:
                    raise misfit.within(f".{name}") from None
        # The types are vouched for. What is left to check is signs, letter case and how the fields fit together.
        try:
            return checked(cls(**given), [name for name in given if name in POSITIVE or _holds_capitals(given[name])])
        except Error as error:
            raise Misfit(str(error).removesuffix(".")) from None

    return Form(stored, write, read, (cls,), (stored,))


def is_shared(cls: type[Struct]) -> bool:
    """Records that are compared by identity are the ones that many elements refer to."""
    return not cls.__struct_config__.eq


def shelf_of(cls: type[Struct]) -> str:
    """Such as "line_codes"."""
    return re.sub(r"\B[A-Z]", r"_\g<0>", cls.__name__).lower() + "s"


def _shared_form(cls: type[Struct]) -> Form:
    shelf, record = shelf_of(cls), record_form(cls)

    def write(shared: Struct, shelves: Shelves) -> str:
        if shared not in shelves.labels:
            held = shelves.held.setdefault(shelf, {})
            label = name = getattr(shared, "name", "")
            while not label or label in held:
                label = f"{label or name}#{len(held) + 1}"
            held[label], shelves.labels[shared] = record.write(shared, shelves), label
        return shelves.labels[shared]

    def read(label: str, shelves: Shelves) -> object:
        held = shelves.held.get(shelf, {})
        if label not in held:
            raise Misfit(f'There is no "{label}" among the {shelf}.{suggestion(label, held)}'.removesuffix("."))
        return held[label]

    return Form(str, write, read, (cls,), (str,))
