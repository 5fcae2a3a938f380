"""How kernels are compiled: on first use, to a cache on disk, and to run without the GIL."""

import sys
from collections.abc import Callable
from typing import Any, TypeVar

import numba
from numba.core import event

F = TypeVar("F", bound=Callable[..., Any])
# No kernel allocates, so none needs the reference counting that would otherwise be in its inner loops.
OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False}
njit: Any = numba.njit  # its type stubs know neither these options nor that kernels call one another


def kernel(function: F) -> F:
    try:
        return njit(function, cache=True, nogil=True, **OPTIONS)
    except RuntimeError:  # there is no folder that the cache can be written to
        return njit(function, nogil=True, **OPTIONS)


def inlined(function: F) -> F:
    """A step of a kernel, which the compiler merges into its caller."""
    return njit(function, **OPTIONS, forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True)


class CompilationNotice(event.Listener):
    """Says once that the wait is for the compiler."""

    said = False

    def on_start(self, started: event.Event) -> None:
        if not self.said and started.data["dispatcher"].py_func.__module__.startswith("cimflow."):
            self.said = True
            print("cimflow: compiling its kernels, which takes a few seconds on the first run only.", file=sys.stderr)

    def on_end(self, ended: event.Event) -> None:
        pass


event.register("numba:compile", CompilationNotice())
