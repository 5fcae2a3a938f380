"""In a kernel, only a constant index counts from the end of an array.

Numba would test the sign of every index, which takes a good share of an inner loop and of the time to compile it.
"""

from typing import Any

from numba import types
from numba.core import compiler_machinery, lowering, typed_passes


def _unsigned(given: Any, declared: Any) -> Any:
    """The type that an index is taken as. `given` says whether it is a constant."""
    if hasattr(given, "types"):
        return types.BaseTuple.from_types(list(map(_unsigned, given.types, declared)))
    is_from_end = isinstance(given, types.IntegerLiteral) and given.literal_value < 0
    return types.uintp if isinstance(declared, types.Integer) and not is_from_end else declared


class Lower(lowering.Lower):
    def _with_unsigned(self, index: Any, signature: Any) -> Any:
        target, declared, *rest = signature.args
        if not isinstance(target, types.Array):
            return signature
        return signature.replace(args=(target, _unsigned(self.typeof(index.name), declared), *rest))

    def lower_getitem(self, result: Any, expression: Any, target: Any, index: Any, signature: Any) -> Any:
        return super().lower_getitem(result, expression, target, index, self._with_unsigned(index, signature))

    def lower_setitem(self, target: Any, index: Any, value: Any, signature: Any) -> Any:
        return super().lower_setitem(target, index, value, self._with_unsigned(index, signature))


@compiler_machinery.register_pass(mutates_CFG=True, analysis_only=False)
class UnsignedLowering(typed_passes.NativeLowering):
    _name = "cimflow_lowering"
    lowering_class = Lower
