"""Two ways in which kernels become other instructions than Numba's own.

Only a constant index counts from the end of an array. Numba would test the sign of every index, which takes a good
share of an inner loop and of the time to compile it.

A loop over `unrolled(count)` is written out in full. No other loop is, which keeps the compiler's work small.
"""

from functools import cached_property
from typing import Any

from numba import types
from numba.core import compiler_machinery, ir, lowering, typed_passes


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

    @cached_property
    def _unrolled_loops(self) -> dict[int, tuple[Any, Any]]:
        """By the label of each one's head: the jump into it, and the hint that its jumps back are to carry."""
        loops = {}
        for block in self.blocks.values():
            values = (each.value for each in block.find_insts(ir.Assign))
            if any(isinstance(value, ir.Global) and value.name == "unrolled" for value in values):
                hint = self.module.add_metadata([f"loop {block.terminator.target}"])
                hint.operands = hint, self.module.add_metadata(["llvm.loop.unroll.full"])
                loops[block.terminator.target] = block.terminator, hint
        return loops

    def lower_inst(self, instruction: Any) -> None:
        super().lower_inst(instruction)
        for target in instruction.get_targets() if instruction.is_terminator else ():
            entrance, hint = self._unrolled_loops.get(target, (instruction, None))
            if instruction is not entrance:
                self.builder.block.terminator.set_metadata("llvm.loop", hint)


@compiler_machinery.register_pass(mutates_CFG=True, analysis_only=False)
class KernelLowering(typed_passes.NativeLowering):
    _name = "cimflow_lowering"
    lowering_class = Lower
