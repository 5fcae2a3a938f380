"""New arrays in kernels. Numba's `np.zeros` compiles three functions for each type, which slows the first run."""

from collections.abc import Callable
from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numba.np.arrayobj import make_array, populate_array
from numpy.typing import NDArray

ALIGNMENT = 32


def _zeros(typing: Any, shape: Any, dtype: Any) -> Any:
    """Like `np.zeros`, with a type such as `np.intp`."""
    sizes = getattr(shape, "types", [shape])
    kind = types.Array(dtype.dtype, len(sizes), "C")

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        given = cgutils.unpack_tuple(builder, arguments[0]) if isinstance(shape, types.BaseTuple) else arguments[:1]
        lengths = [context.cast(builder, *each, types.intp) for each in zip(given, sizes, strict=True)]
        steps = [context.get_constant(types.intp, context.get_abi_sizeof(context.get_data_type(kind.dtype)))]
        for length in reversed(lengths):
            steps.insert(0, builder.mul(steps[0], length))
        memory = context.nrt.meminfo_alloc_aligned(builder, steps[0], ALIGNMENT)
        start, array = context.nrt.meminfo_data(builder, memory), make_array(kind)(context, builder)
        cgutils.memset(builder, start, steps[0], 0)
        populate_array(array, builder.bitcast(start, array.data.type), lengths, steps[1:], steps[-1], memory)
        return array._getvalue()

    return kind(shape, dtype), generate


zeros: Callable[[Any, type], NDArray[Any]] = intrinsic(_zeros)  # type: ignore[assignment]
