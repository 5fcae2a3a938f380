"""Numbers that hold one value per scenario, in a vector register.

A block of scenarios is stored with the scenario axis innermost, and real and imaginary parts apart. Inside a kernel,
`load` gives an entry of such an array as one number, on which the usual operators act lane by lane. Each operator is
emitted as an LLVM vector instruction, so vectorisation does not depend on what the optimiser can prove. A snapshot is
a block one lane wide.
"""

import operator
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, lower_cast, models, register_model, type_callable
from numba.np.arrayobj import populate_array

from ..arrays import Complexes, Indices, LaneArray
from ..compilation.kernels import inlined

Lanes = Any  # a value inside a kernel
ROOM = 32  # entries in the block that `room` gives a kernel, on its stack
AHEAD = 8  # turns of a loop: how early to `prefetch` an entry that is out of order
ALIGNMENT = 64  # bytes: a cache line, and the widest register


@cache
def _dtype(width: int, parts: tuple[str, ...]) -> np.dtype[Any]:
    return np.dtype([(part, float, (width,)) for part in parts])


def _block(allocate: Callable[..., Any], count: int, width: int, parts: tuple[str, ...]) -> LaneArray:
    dtype = _dtype(width, parts)
    if width == 1:
        return allocate(count, dtype)
    raw = allocate(count * dtype.itemsize + ALIGNMENT, np.uint8)
    return np.frombuffer(raw, dtype, count, -raw.ctypes.data % ALIGNMENT)


def zeros(count: int, width: int) -> LaneArray:
    """Complex entries. In Python, `array["re"]` and `array["im"]` are plain arrays of entries by lanes."""
    return _block(np.zeros, count, width, ("re", "im"))


def empty(count: int, width: int) -> LaneArray:
    """For entries that are set before they are read, and that many solves never touch."""
    return _block(np.empty, count, width, ("re", "im"))


def real_zeros(count: int, width: int) -> LaneArray:
    return _block(np.zeros, count, width, ("re",))


def one_lane(values: Complexes) -> LaneArray:
    """A view of a complex vector as a block of one lane."""
    return values.view(_dtype(1, ("re", "im")))


def as_complex(block: LaneArray) -> Complexes:
    """Entries by lanes."""
    values = np.empty(block["re"].shape, complex)
    values.real, values.imag = block["re"], block["im"]
    return values


def assign(block: LaneArray, rows: Indices | slice, values: Complexes) -> None:
    block["re"][rows], block["im"][rows] = values.real, values.imag


@inlined
def in_lane(block: LaneArray, row: int, lane: int) -> complex:
    return complex(block[row].re[lane], block[row].im[lane])


# What kernels can call. These have no meaning outside one.


def builtin(name: str) -> Callable[..., Lanes]:
    def function(*arguments: Any) -> Lanes:
        raise NotImplementedError(f"{name} exists only inside a kernel")

    function.__name__ = function.__qualname__ = name
    return function


load, store, room, where, phasor = map(builtin, ("load", "store", "room", "where", "phasor"))
lesser, greater, prefetch = map(builtin, ("lesser", "greater", "prefetch"))
real, imag, sqrt, exp, log, any_lane = map(builtin, ("real", "imag", "sqrt", "exp", "log", "any_lane"))


@inlined
def squared(value: Lanes) -> Lanes:
    return real(value) * real(value) + imag(value) * imag(value)


@inlined
def all_lanes(mask: Lanes) -> bool:
    return not any_lane(where(mask, 0.0, 1.0) > 0.0)


class LaneType(types.Type):
    """`parts` is 1 for real lanes, 2 for complex ones, and 0 for the outcome of a comparison."""

    def __init__(self, width: int, parts: int) -> None:
        self.width, self.parts = width, parts
        super().__init__(f"lanes({width}, {parts})")

    def unify(self, context: Any, other: Any) -> Any:
        return _widest(self, other) if isinstance(other, types.Number) else None


@register_model(LaneType)
class LaneModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: LaneType) -> None:
        vector = ir.VectorType(ir.DoubleType() if kind.parts else ir.IntType(1), kind.width)
        super().__init__(manager, kind, ir.ArrayType(vector, 2) if kind.parts == 2 else vector)


def _widest(*kinds: Any) -> LaneType | None:
    """The type of a result: complex if any operand is, and None if no operand has lanes."""
    lanes = [kind for kind in kinds if isinstance(kind, LaneType)]
    if not lanes or not all(isinstance(kind, LaneType | types.Number) for kind in kinds):
        return None
    parts = (kind.parts if isinstance(kind, LaneType) else 1 + isinstance(kind, types.Complex) for kind in kinds)
    return LaneType(lanes[0].width, max(parts))


def _with_parts(kind: LaneType | None, parts: int) -> LaneType | None:
    return kind and LaneType(kind.width, parts)


def entry_type(array: Any) -> LaneType:
    return LaneType(array.dtype.typeof("re").shape[0], len(array.dtype.fields))


def _split(context: Any, builder: Any, kind: Any, value: Any, width: int) -> list[Any]:
    """An operand's real part, and its imaginary part if it has one, as vectors. A plain number fills every lane."""
    if isinstance(kind, LaneType):
        return [builder.extract_value(value, at) for at in (0, 1)] if kind.parts == 2 else [value]
    if isinstance(kind, types.Complex):
        scalars = [builder.extract_value(value, at) for at in (0, 1)]
    else:
        scalars = [context.cast(builder, value, kind, types.float64)]
    empty = ir.Constant(ir.VectorType(ir.DoubleType(), width), ir.Undefined)
    first = ir.Constant(ir.VectorType(ir.IntType(32), width), None)
    return [builder.shuffle_vector(builder.insert_element(empty, s, ir.IntType(32)(0)), empty, first) for s in scalars]


def _joined(builder: Any, parts: list[Any]) -> Any:
    return parts[0] if len(parts) == 1 else cgutils.pack_array(builder, parts)


def _padded(parts: list[Any], count: int) -> list[Any]:
    return parts + [ir.Constant(parts[0].type, None)] * (count - len(parts))


def _define(functions: Any, result: Callable[..., Any], emit: Callable[..., list[Any]]) -> None:
    """Teach numba some functions: the type of their result, and the instructions from their operands' parts."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        width = next(kind.width for kind in signature.args if isinstance(kind, LaneType))
        operands = [_split(context, builder, *each, width) for each in zip(signature.args, values, strict=True)]
        return _joined(builder, emit(builder, *operands))

    count = result.__code__.co_argcount
    patterns = [(LaneType, *[types.Any] * (count - 1))] + [(types.Number, LaneType)] * (count == 2)
    for function in functions:
        type_callable(function)(lambda context: result)
        for pattern in patterns:
            lower_builtin(function, *pattern)(lower)


FUSED = ("contract",)  # a product and a sum may become one instruction; nothing is reordered


def _add(builder: Any, a: list[Any], b: list[Any]) -> list[Any]:
    return [builder.fadd(x, y, flags=FUSED) for x, y in zip(a, b, strict=False)] + a[len(b) :] + b[len(a) :]


def _subtract(builder: Any, a: list[Any], b: list[Any]) -> list[Any]:
    return [builder.fsub(x, y, flags=FUSED) for x, y in zip(_padded(a, len(b)), b, strict=False)] + a[len(b) :]


def _multiply(builder: Any, a: list[Any], b: list[Any]) -> list[Any]:
    terms = [builder.fmul(x, y, flags=FUSED) for x in a for y in b]
    if len(terms) < 4:
        return terms
    return [builder.fsub(terms[0], terms[3], flags=FUSED), builder.fadd(terms[1], terms[2], flags=FUSED)]


def _select(builder: Any, mask: list[Any], a: list[Any], b: list[Any]) -> list[Any]:
    return [builder.select(mask[0], x, y) for x, y in zip(_padded(a, len(b)), _padded(b, len(a)), strict=True)]


def _any(builder: Any, mask: list[Any]) -> list[Any]:
    bits = builder.bitcast(mask[0], ir.IntType(mask[0].type.count))
    return [builder.icmp_unsigned("!=", bits, bits.type(0))]


def _intrinsic(name: str) -> Callable[..., list[Any]]:
    def emit(builder: Any, a: list[Any]) -> list[Any]:
        kind = ir.FunctionType(a[0].type, [a[0].type])
        return [
            builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{a[0].type.count}f64"), a)
        ]

    return emit


def _comparison(symbol: str) -> Callable[..., list[Any]]:
    return lambda builder, a, b: [builder.fcmp_ordered(symbol, a[0], b[0])]


def _choice(symbol: str) -> Callable[..., list[Any]]:
    return lambda builder, a, b: [builder.select(builder.fcmp_ordered(symbol, b[0], a[0]), b[0], a[0])]


_define((operator.add, operator.iadd), lambda a, b: _widest(a, b), _add)
_define((operator.sub, operator.isub), lambda a, b: _widest(a, b), _subtract)
_define((operator.mul, operator.imul), lambda a, b: _widest(a, b), _multiply)
_define([operator.truediv], lambda a, b: _widest(a, b), lambda builder, a, b: [builder.fdiv(x, b[0]) for x in a])
_define([operator.neg], lambda a: _widest(a), lambda builder, a: [builder.fneg(x) for x in a])
_define([operator.and_], lambda a, b: _widest(a, b), lambda builder, a, b: [builder.and_(a[0], b[0])])
_define([operator.gt], lambda a, b: _with_parts(_widest(a, b), 0), _comparison(">"))
_define([operator.le], lambda a, b: _with_parts(_widest(a, b), 0), _comparison("<="))
_define([where], lambda mask, a, b: _widest(mask, a, b), _select)
_define([lesser], lambda a, b: _widest(a, b), _choice("<"))
_define([greater], lambda a, b: _widest(a, b), _choice(">"))
_define([phasor], lambda a, b: _with_parts(_widest(a, b), 2), lambda builder, a, b: a + b)
_define([real], lambda a: _with_parts(_widest(a), 1), lambda builder, a: a[:1])
_define([imag], lambda a: _with_parts(_widest(a), 1), lambda builder, a: a[1:])
_define([any_lane], lambda mask: types.boolean, _any)
for _function in (sqrt, exp, log):
    _define([_function], lambda a: _widest(a), _intrinsic(_function.__name__))
type_callable(load)(lambda context: lambda array, index: entry_type(array))
type_callable(prefetch)(lambda context: lambda array, index: types.none)
type_callable(room)(lambda context: lambda like: types.Array(like.dtype, 1, "C"))
type_callable(store)(lambda context: lambda array, index, value: types.none)


@lower_cast(types.Number, LaneType)
def _spread(context: Any, builder: Any, source: Any, target: LaneType, value: Any) -> Any:
    return _joined(builder, _padded(_split(context, builder, source, value, target.width), target.parts))


def _addresses(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    """Where each part of an entry lies. Like any index in a kernel, this one is not checked."""
    kind = entry_type(signature.args[0])
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    vectors = builder.bitcast(data, ir.VectorType(ir.DoubleType(), kind.width).as_pointer())
    index = context.cast(builder, values[1], signature.args[1], types.intp)
    first = builder.mul(index, index.type(kind.parts))
    return [builder.gep(vectors, [builder.add(first, index.type(part))]) for part in range(kind.parts)]


@lower_builtin(load, types.Array, types.Integer)
def _load(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return _joined(builder, [builder.load(at, align=8) for at in _addresses(context, builder, signature, values)])


@lower_builtin(store, types.Array, types.Integer, types.Any)
def _store(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    kind = entry_type(signature.args[0])
    parts = _padded(_split(context, builder, signature.args[2], values[2], kind.width), kind.parts)
    for part, at in zip(parts, _addresses(context, builder, signature, values), strict=True):
        builder.store(part, at, align=8)
    return context.get_dummy_value()


@lower_builtin(prefetch, types.Array, types.Integer)
def _prefetch(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """Start to bring an entry into the nearest cache. One lane is too little to be worth it."""
    if entry_type(signature.args[0]).width > 1:
        for at in _addresses(context, builder, signature, values):
            fetch(builder, at)
    return context.get_dummy_value()


def fetch(builder: Any, address: Any) -> None:
    number = ir.IntType(32)
    kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, number, number, number])
    as_data = [builder.bitcast(address, cgutils.voidptr_t), number(0), number(3), number(1)]  # to read, and to keep
    builder.call(cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0"), as_data)


@lower_builtin(room, types.Array)
def _room(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    kind, array = signature.return_type, context.make_array(signature.return_type)(context, builder)
    data = cgutils.alloca_once(builder, context.get_data_type(kind.dtype), ROOM)
    data.align, count, size = ALIGNMENT, *(context.get_constant(types.intp, each) for each in (ROOM, kind.dtype.size))
    populate_array(array, data, [count], [size], size, None)
    return array._getvalue()
