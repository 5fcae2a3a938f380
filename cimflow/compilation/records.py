"""Arrays of records, whose fields a kernel reads and sets by name. An annotated class declares the fields."""

from collections.abc import Iterable
from functools import cache
from typing import Annotated, NamedTuple, get_args, get_origin

import numpy as np
from msgspec import Struct
from msgspec.structs import astuple

from ..arrays import Records


class Span(NamedTuple):
    """A run of entries in another array."""

    start: int = 0
    stop: int = 0


@cache
def record_type(declared: type) -> np.dtype[np.void]:
    """`Annotated[..., n]` declares a field of n real numbers."""

    def field(kind: type) -> object:
        if get_origin(kind) is Annotated:
            return float, (get_args(kind)[1],)
        is_number = issubclass(kind, int | float | complex | np.generic)
        return kind if is_number else record_type(kind)

    return np.dtype([(name, field(kind)) for name, kind in declared.__annotations__.items()], align=True)


def records(declared: type, rows: Iterable[Struct | tuple[object, ...]]) -> Records:
    return np.array([row if isinstance(row, tuple) else astuple(row) for row in rows], record_type(declared))
