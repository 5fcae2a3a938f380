"""Between lanes and the rows of ordinary tables, in which each scenario has a row.

A square of entries is transposed in registers. Each of its entries then holds a run of one scenario's row.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, type_callable

from ..arrays import Counts, LaneArray, Reals
from ..compilation.kernels import kernel
from .lanes import builtin, entry_type, load

transpose, load_along, store_along = map(builtin, ("transpose", "load_along", "store_along"))
"""`transpose(block, first)` turns the square of real entries from `first` on. The other two take a run of a plain
vector, as far as that goes: `load_along(vector, first, block)` one as wide as the block, and
`store_along(vector, first, lanes)`."""

type_callable(transpose)(lambda context: lambda block, first: types.none)
type_callable(load_along)(lambda context: lambda vector, first, block: entry_type(block))
type_callable(store_along)(lambda context: lambda vector, first, lanes: types.none)
INT32 = ir.IntType(32)


@kernel
def write_rows(block: LaneArray, count: int, rows: Counts, table: Reals, first_column: int) -> None:
    """Copy each lane of a real block to its row, unless that is -1. It has whole squares, and is left transposed."""
    width = len(rows)
    for first in range(0, count, width):
        transpose(block, first)
    for lane in range(width):
        if rows[lane] >= 0:
            target = table[rows[lane], first_column : first_column + count]
            for first in range(0, count, width):
                store_along(target, first, load(block, first + lane))


def _constant(kind: Any, values: list[int]) -> Any:
    return ir.Constant(ir.VectorType(kind, len(values)), values)


@lower_builtin(transpose, types.Array, types.Integer)
def _transpose(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    width = entry_type(signature.args[0]).width
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    vectors = builder.bitcast(data, ir.VectorType(ir.DoubleType(), width).as_pointer())
    first = context.cast(builder, values[1], signature.args[1], types.intp)
    places = [builder.gep(vectors, [builder.add(first, first.type(at))]) for at in range(width)]
    square, half = [builder.load(place, align=8) for place in places], width // 2
    zips = [_constant(INT32, [start + at // 2 + at % 2 * width for at in range(width)]) for start in (0, half)]
    for _ in range(width.bit_length() - 1):  # perfect shuffles
        square = [builder.shuffle_vector(square[at], square[at + half], each) for at in range(half) for each in zips]
    for vector, place in zip(square, places, strict=True):
        builder.store(vector, place, align=8)
    return context.get_dummy_value()


def _run(context: Any, builder: Any, signature: Any, values: Any, width: int) -> tuple[Any, Any]:
    """The address of a run of a contiguous vector, and which of its lanes lie within the vector."""
    vector = context.make_array(signature.args[0])(context, builder, values[0])
    first = context.cast(builder, values[1], signature.args[1], types.intp)
    empty = ir.Constant(ir.VectorType(first.type, width), ir.Undefined)
    left = builder.insert_element(empty, builder.sub(vector.nitems, first), INT32(0))
    left = builder.shuffle_vector(left, empty, _constant(INT32, [0] * width))
    address = builder.bitcast(builder.gep(vector.data, [first]), ir.VectorType(ir.DoubleType(), width).as_pointer())
    return address, builder.icmp_signed("<", _constant(first.type, list(range(width))), left)


def _masked(builder: Any, name: str, width: int, result: Any, arguments: list[Any]) -> Any:
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.masked.{name}.v{width}f64.p0")
    return builder.call(function, arguments)


@lower_builtin(load_along, types.Array, types.Integer, types.Array)
def _load_along(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    width = signature.return_type.width
    (address, within), kind = _run(context, builder, signature, values, width), ir.VectorType(ir.DoubleType(), width)
    return _masked(builder, "load", width, kind, [address, INT32(8), within, ir.Constant(kind, None)])


@lower_builtin(store_along, types.Array, types.Integer, types.Any)
def _store_along(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    width = signature.args[2].width
    address, within = _run(context, builder, signature, values, width)
    _masked(builder, "store", width, ir.VoidType(), [values[2], address, INT32(8), within])
    return context.get_dummy_value()
