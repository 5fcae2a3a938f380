"""Between lanes and the rows of ordinary tables, in which each scenario has a row.

A square of entries is transposed in registers. Each of its entries then holds a run of one scenario's row.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, type_callable

from ..arrays import Counts, LaneArray, Reals
from ..compilation.kernels import inlined, unrolled
from .lanes import builtin, entry_type, fetch, load, store

LEAD = 96  # columns: how far ahead of the writing a table's memory is fetched
prefetch_along = builtin("prefetch_along")
transpose, load_along, store_along = map(builtin, ("transpose", "load_along", "store_along"))
"""`transpose(block, first)` turns the square of real entries from `first` on. The other two take a run of a contiguous
vector: `load_along(vector, first, block)` one as wide as the block, and `store_along(vector, first, lanes)`."""

type_callable(transpose)(lambda context: lambda block, first: types.none)
type_callable(load_along)(lambda context: lambda vector, at, block: entry_type(block) if vector.layout == "C" else None)
type_callable(store_along)(lambda context: lambda vector, at, lanes: types.none if vector.layout == "C" else None)
type_callable(prefetch_along)(lambda context: lambda vector, at: types.none)
INT32 = ir.IntType(32)


@inlined
def read_rows(table: Reals, rows: Counts, block: LaneArray) -> None:
    """Give each lane of a real block its row. A table of one row serves them all."""
    width, count = len(block[0].re), table.shape[1]
    whole = count - count % width
    for first in range(0, whole, width):
        for lane in unrolled(width):
            store(block, first + lane, load_along(table[min(rows[lane], len(table) - 1)], first, block))
        transpose(block, first)
    for at in range(whole, count):
        for lane in range(width):
            block[at].re[lane] = table[min(rows[lane], len(table) - 1), at]


@inlined
def write_rows(block: LaneArray, count: int, rows: Counts, table: Reals) -> None:
    """Copy each lane of a real block to its row, unless that is -1. It has room for whole squares, and is spoilt."""
    width = len(rows)
    for first in range(0, count, width):
        transpose(block, first)
        for lane in range(width):
            if rows[lane] >= 0:
                write_run(block, first + lane, min(width, count - first), table[rows[lane]], first)


@inlined
def write_run(block: LaneArray, entry: int, count: int, row: Reals, first: int) -> None:
    """Copy some of the lanes of a transposed entry into a row, from its column `first` on."""
    if count == len(block[entry].re):
        prefetch_along(row, first + LEAD)
        store_along(row, first, load(block, entry))
    else:
        for at in range(count):
            row[first + at] = block[entry].re[at]


def _constant(kind: Any, values: list[int]) -> Any:
    return ir.Constant(ir.VectorType(kind, len(values)), values)


@lower_builtin(transpose, types.Array, types.Integer)
def _transpose(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    width = entry_type(signature.args[0]).width
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    vectors = builder.bitcast(data, ir.VectorType(ir.DoubleType(), width).as_pointer())
    first = context.cast(builder, values[1], signature.args[1], types.intp)
    places = [builder.gep(vectors, [builder.add(first, first.type(at))]) for at in range(width)]
    square, bit = [builder.load(place, align=8) for place in places], 1
    while bit < width:  # each round swaps one bit of the entry's number with that of the lane's
        for at in (at for at in range(width) if not at & bit):
            picks = ([lane & ~bit | own | bool(lane & bit) * width for lane in range(width)] for own in (0, bit))
            pair = [builder.shuffle_vector(square[at], square[at | bit], _constant(INT32, each)) for each in picks]
            square[at], square[at | bit] = pair
        bit *= 2
    for vector, place in zip(square, places, strict=True):
        builder.store(vector, place, align=8)
    return context.get_dummy_value()


def _address(context: Any, builder: Any, signature: Any, values: Any, width: int) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    first = context.cast(builder, values[1], signature.args[1], types.intp)
    return builder.bitcast(builder.gep(data, [first]), ir.VectorType(ir.DoubleType(), width).as_pointer())


@lower_builtin(load_along, types.Array, types.Integer, types.Array)
def _load_along(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.load(_address(context, builder, signature, values, signature.return_type.width), align=8)


@lower_builtin(store_along, types.Array, types.Integer, types.Any)
def _store_along(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    builder.store(values[2], _address(context, builder, signature, values, signature.args[2].width), align=8)
    return context.get_dummy_value()


@lower_builtin(prefetch_along, types.Array, types.Integer)
def _prefetch_along(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    fetch(builder, _address(context, builder, signature, values, 1))
    return context.get_dummy_value()
