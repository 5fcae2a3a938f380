"""Changes to how Numba compiles, which shorten the first run. Only this folder rests on Numba's inner workings."""

from hashlib import sha256
from typing import Any

from llvmlite import binding as llvm
from numba import types
from numba.core import codegen, compiler, typed_passes, untyped_passes

from .lowering import KernelLowering


class WholeLibrary(codegen.JITCodeLibrary):
    """It is optimised once, together with all that it calls. Lanes are vectors already, so loops stay as they are."""

    effort = 2

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        tuning = llvm.create_pipeline_tuning_options(speed_level=self.effort)
        tuning.loop_unrolling = tuning.loop_vectorization = tuning.loop_interleaving = tuning.slp_vectorization = False
        builder = llvm.create_pass_builder(self._codegen._tm, tuning)
        passes = builder.getModulePassManager()
        passes.add_refprune_pass()
        passes.run(self._final_module, builder)


class BuildingLibrary(WholeLibrary):
    """A kernel that allocates runs once in a build, and gains little from more."""

    effort = 1


class PartLibrary(WholeLibrary):
    """It is only ever linked into others, so it needs neither optimising nor machine code of its own."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class Flags(compiler.Flags):
    """Numba compares flags in full at every operator, and compiles its helpers again for each set. Ours can share."""

    def __hash__(self) -> int:
        return hash(self.nrt)

    def __eq__(self, other: object) -> bool:
        return type(other) is Flags and self.nrt == other.nrt


class Compiler(compiler.Compiler):
    """Numba optimises a function and makes machine code for it anew at each level of its callers; this does so once.

    It also names the code after its signature. Numba's names count what the process has compiled so far, so two
    processes can save one kernel's code for different records under one symbol, and a third would run either.
    """

    def define_pipelines(self) -> Any:
        state = self.state
        identity = f"{state.func_id.firstlineno} {state.args}"  # the line tells lambdas apart
        state.func_id.unique_id = int(sha256(identity.encode()).hexdigest()[:12], 16)
        state.flags.no_compile = is_part = state.flags.no_cpython_wrapper
        library = PartLibrary if is_part else BuildingLibrary if state.flags.nrt else WholeLibrary
        state.library = library(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        [pipeline] = super().define_pipelines()
        for at, (stage, purpose) in enumerate(pipeline.passes):
            if stage is typed_passes.NativeLowering:
                pipeline.passes[at] = KernelLowering, purpose
        if types.none in state.args:  # what a test for None rules out is not compiled
            pipeline.add_pass_after(untyped_passes.DeadBranchPrune, untyped_passes.IRProcessing)
        pipeline.finalize()
        return [pipeline]

    def compile_extra(self, function: Any) -> Any:
        self.state.flags = Flags(self.state.flags)
        compiled = super().compile_extra(function)
        if compiled.entry_point is None:
            entry_point = object().__dir__  # Numba finds a function's code by a built-in, which here is never called
            self.state.targetctx.insert_user_function(entry_point, compiled.fndesc, [compiled.library])
            return compiled._replace(entry_point=entry_point)
        return compiled
