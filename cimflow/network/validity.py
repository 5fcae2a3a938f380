"""Checks on elements made in Python, so that a mistake is named when the network is built and not in the solver."""

import cmath
import numbers
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from functools import cache
from itertools import repeat
from types import NoneType, UnionType
from typing import Any, Literal, TypeVar, Union, get_args, get_origin

import numpy as np
from msgspec import Struct
from msgspec.structs import fields, replace

from ..errors import Error, suggestion
from .controls import CapacitorControl, InverterControl, Regulator, StorageControl
from .curves import Curve, Shape
from .delivery import Capacitor, Fault, Line, Reactor
from .devices import Device, Load
from .element import Element, Switchable
from .sources import Source
from .transformers import AutoTransformer, Transformer

Record = TypeVar("Record", bound=Struct)

POSITIVE = {"voltage", "length", "ratio", "base", "frequency", "interval", "capacity", "tap", "phases", "pt_ratio"}
POSITIVE |= {"ct_rating", "ct_ratio", "phase", "pt_phase", "ct_phase", "combine"}
FREE_TEXT = {"origin", "snapshot_only", "caveats", "message", "parts"}  # fields that keep their capitals
Seen = dict[int, tuple[Struct, Struct]]  # by its id: a part as it was given, and as it is checked
NUMBERS: dict[Any, type] = {int: numbers.Integral, float: numbers.Real, complex: numbers.Complex}


def checked(record: Record, changed: Collection[str] | None = None, seen: Seen | None = None) -> Record:
    """The record with names in lower case and lists and arrays as tuples, or an error that says what is wrong.

    Of a record that has passed before, only the `changed` fields need a look of their own.
    """
    if not isinstance(record, Struct):
        raise Error(f"{record!r} is not an element of a network.")
    try:
        return _conformed(record, changed, {} if seen is None else seen)
    except ValueError as fault:
        raise Error(record.located(f"{fault}.") if isinstance(record, Element) else f"The network {fault}.") from None


def all_checked(records: Iterable[Record]) -> list[Record]:
    """Records that share a part, such as a line code or a shape, still do."""
    seen: Seen = {}
    return [checked(record, None, seen) for record in records]


def edited(record: Record, changes: Mapping[str, object]) -> Record:
    """A checked copy with some fields changed."""
    known = record.__struct_fields__
    for name in changes:
        if name not in known:
            hint = suggestion(str(name), known)
            raise Error(f'{type(record).__name__} has no field "{name}".{hint} Its fields are {", ".join(known)}.')
    return checked(replace(record, **changes), changes)


def require_references(elements: Sequence[Element]) -> None:
    """Names are unique, and each control refers to elements that are there."""
    by_key = {element.key: element for element in elements}
    if len(by_key) < len(elements):
        raise Error(f"The network has more than one {Counter(e.key for e in elements).most_common(1)[0][0]}.")
    for element in elements:
        for key, kinds in references(element):
            if key not in by_key:
                raise Error(element.located(f'refers to "{key}", which is not there.{suggestion(key, by_key)}'))
            if kinds and by_key[key].kind not in kinds:
                raise Error(element.located(f"refers to {key}, but needs a {' or '.join(kinds)}."))


def references(element: Element) -> list[tuple[str, tuple[str, ...]]]:
    """The keys that an element refers to, each with the kinds that it may be of."""
    match element:
        case Regulator():
            return [(element.transformer, ("transformer", "autotrans"))]
        case CapacitorControl():
            return [(element.capacitor, ("capacitor",)), (element.watched, ())]
        case InverterControl():
            return [(key, ("pvsystem", "storage")) for key in element.inverters]
        case StorageControl():
            watched = element.watched, ("line", "transformer", "autotrans", "capacitor", "reactor")
            return [watched, *((key, ("storage",)) for key in element.units)]
    return []


@cache
def _field_types(cls: type[Struct]) -> dict[str, Any]:
    return {field.name: field.type for field in fields(cls)}


def _conformed(record: Record, changed: Collection[str] | None, seen: Seen) -> Record:
    changes, types = {}, _field_types(type(record))
    for name in types if changed is None else changed:
        given, wanted = getattr(record, name), types[name]
        if name in FREE_TEXT:
            continue
        try:
            value = _as_type(given, wanted, seen)
        except TypeError:
            shown = wanted.__name__ if isinstance(wanted, type) else str(wanted).replace("typing.", "")
            raise ValueError(f"has {name}={given!r:.80}, where a finite value of type {shown} is needed") from None
        if name in POSITIVE and isinstance(value, int | float) and value <= 0:
            raise ValueError(f"has {name}={value}, which must be positive")
        if value is not given:
            changes[name] = value
    record = replace(record, **changes) if changes else record
    for fault in _faults(record):
        raise ValueError(fault)
    return record


def _as_type(value: Any, wanted: Any, seen: Seen) -> Any:
    """`value` in the form that a type annotation asks for. Raises TypeError if it has no such form."""
    origin, parts = get_origin(wanted), get_args(wanted)
    if origin in (Union, UnionType):
        for part in parts:
            try:
                return _as_type(value, part, seen)
            except TypeError:
                continue
    elif origin is tuple and isinstance(value, tuple | list | range | np.ndarray):
        parts = parts[:1] * len(value) if parts[-1] is Ellipsis else parts
        if len(parts) == len(value):
            items = tuple(map(_as_type, value, parts, repeat(seen)))
            return value if isinstance(value, tuple) and all(map(lambda a, b: a is b, items, value)) else items
    elif origin is Mapping and isinstance(value, Mapping):
        return {_as_type(key, parts[0], seen): _as_type(item, parts[1], seen) for key, item in value.items()}
    elif origin is Literal:
        if isinstance(value, str) and value in parts:
            return value
    elif wanted in NUMBERS:
        if isinstance(value, NUMBERS[wanted]) and cmath.isfinite(value):  # type: ignore[arg-type]
            return wanted(value)
    elif wanted is bool and isinstance(value, np.bool_):
        return bool(value)
    elif wanted is Any or isinstance(value, origin or wanted or NoneType):
        if isinstance(value, str):
            return value if value == value.lower() else value.lower()
        if isinstance(value, Struct) and id(value) not in seen:
            seen[id(value)] = value, _conformed(value, None, seen)
        return seen[id(value)][1] if isinstance(value, Struct) else value
    raise TypeError


def _faults(record: Struct) -> Iterator[str]:
    """Ways in which the fields of a record do not fit together."""
    match record:
        case Curve(x, y) if len(x) != len(y) or not x or sorted(x) != list(x):
            yield "has a curve that does not give one y for each of some rising x"
        case Shape():
            series = [np.asarray(s, float) for s in (record.values, record.reactive, record.times) if s is not None]
            if not all(
                s.shape == (len(series[0]),) and len(s) and np.isfinite(s).all() for s in map(np.atleast_1d, series)
            ):
                yield "has a shape whose series are not lists of finite numbers of one length"
        case Line():
            yield from _square(record.code.impedance, record.nodes1)
            yield from _square(record.code.capacitance, record.nodes1)
        case Source() | Reactor():
            yield from _square(record.impedance, record.nodes)
        case Fault():
            yield from _square(record.conductance, record.nodes)
        case Capacitor():
            yield from _square(record.capacitance, record.nodes)
            if not record.steps or {len(record.closed), len(record.filters)} - {0, len(record.steps)}:
                yield "needs at least one step, and a state and a filter for each or for none"
        case Transformer():
            yield from _transformer_faults(record)
        case Load() if record.model == "zip" and len(record.shares) != 7:
            yield 'has the model "zip", which needs seven shares'
        case StorageControl() if record.weights and (
            len(record.weights) != len(record.units) or not sum(record.weights)
        ):
            yield "needs a weight for each unit, and a sum of them that is not zero"
        case Device() if len(record.nodes) < 2:
            yield "needs at least two nodes; (1, 0) is from phase 1 to earth"
    if isinstance(record, Element):
        widths = [len(nodes) for _, nodes in record.terminals]
        if len(set(widths)) > 1 or 0 in widths or any(not 0 <= n < 2**16 for _, ns in record.terminals for n in ns):
            yield "needs the same number of nodes at each terminal, each numbered from 0 to 65535"
        if isinstance(record, Switchable) and not set(record.opened) <= set(range(sum(widths))):
            yield f"opens a conductor that it does not have; they are numbered 0 to {sum(widths) - 1}"


def _square(matrix: Any, nodes: tuple[int, ...]) -> Iterator[str]:
    if isinstance(matrix, tuple) and {len(matrix), *map(len, matrix)} != {len(nodes)}:
        yield f"has {len(nodes)} nodes, so its matrices must be {len(nodes)} by {len(nodes)}"


def _transformer_faults(unit: Transformer) -> Iterator[str]:
    count = len(unit.windings)
    width = 2 * unit.phases if isinstance(unit, AutoTransformer) else unit.phases + 1
    if count < 2 or len(unit.buses) != count or len(unit.reactances) != count * (count - 1) // 2:
        yield "needs at least two windings, a bus for each, and a reactance for each pair"
    if unit.nodes and [len(nodes) for nodes in unit.nodes] != [width] * count:
        yield f"needs {width} nodes for each winding"
    if unit.windings[0].rating <= 0:
        yield "needs a positive rating for its first winding"
