"""Two changes to how Numba compiles. With `cache.py`, this is all that rests on Numba's inner workings."""

from hashlib import sha256
from typing import Any

from numba.core import codegen, compiler


class WholeLibrary(codegen.JITCodeLibrary):
    """It is optimised once, together with all that it calls."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        passes, builder = self._codegen._module_pass_manager()
        passes.run(self._final_module, builder)


class PartLibrary(WholeLibrary):
    """It is only ever linked into others, so it needs neither optimising nor machine code of its own."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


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
        library = PartLibrary if is_part else WholeLibrary
        state.library = library(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        return super().define_pipelines()

    def compile_extra(self, function: Any) -> Any:
        compiled = super().compile_extra(function)
        if compiled.entry_point is None:
            entry_point = object().__dir__  # Numba finds a function's code by a built-in, which here is never called
            self.state.targetctx.insert_user_function(entry_point, compiled.fndesc, [compiled.library])
            return compiled._replace(entry_point=entry_point)
        return compiled
