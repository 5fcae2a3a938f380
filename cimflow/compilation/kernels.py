"""How kernels are compiled: on first use, to a cache on disk, and to run without the GIL."""

import sys
from collections.abc import Callable, Hashable
from contextlib import suppress
from functools import cached_property
from typing import Any, TypeVar

import numba
from numba.core import event
from numba.core.registry import CPUDispatcher
from numba.extending import overload, register_jitable

from ..memory import collector_paused
from .cache import KernelCache
from .pipeline import Compiler

F = TypeVar("F", bound=Callable[..., Any])
njit: Any = numba.njit  # its type stubs know neither our options nor that kernels call one another

# A kernel that allocates nothing needs none of the reference counting that would otherwise be in its inner loops.
OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True, "no_rewrites": True}
INTERNAL: Any = OPTIONS | {"no_cpython_wrapper": True, "pipeline_class": Compiler}


class Kernel(CPUDispatcher):
    def __init__(self, function: Callable[..., object], **options: bool) -> None:
        super().__init__(function, {}, OPTIONS | {"nopython": True, "nogil": True} | options, pipeline_class=Compiler)
        with suppress(OSError):  # without its source, as in a frozen program, a kernel is compiled on every run
            self._cache = KernelCache(function)

    def compile(self, signature: Any) -> Any:
        with collector_paused():
            return super().compile(signature)

    @cached_property
    def _part(self) -> Any:
        return njit(self.py_func, **INTERNAL)

    @property
    def _numba_type_(self) -> Any:
        """Another kernel that calls this one takes in its source, and has no use for its machine code."""
        return self._part._numba_type_


def kernel(function: F) -> F:
    """A function that works on the arrays that it is given."""
    return Kernel(function)  # type: ignore[return-value]


def allocating(function: F) -> F:
    """A kernel that makes arrays of its own. Only Python calls one."""
    return Kernel(function, _nrt=True)  # type: ignore[return-value]


def inlined(function: F) -> F:
    """A step of a kernel, which the compiler merges into its caller."""
    return njit(function, **INTERNAL, forceinline=True)


def pasted(function: F) -> F:
    """A step that returns a view of an array, which only a kernel's own text may do without reference counts."""
    return njit(function, **INTERNAL, inline="always")


def either_way(function: F) -> F:
    """A function that is compiled where a kernel calls it, and is plain Python where Python does."""
    return register_jitable(**INTERNAL)(function)


def in_kernels(original: Callable[..., object]) -> Callable[[F], F]:
    """Marks what kernels run in the place of a Python function."""

    def register(function: F) -> F:
        overload(original, jit_options=INTERNAL, strict=False)(lambda *types: function)
        return function

    return register


@inlined
def unrolled(count: int) -> range:
    """The range of a loop that is to be written out in full.

    The compiler must be able to work out the count, and the loop's last statement must not be another loop.
    """
    return range(count)


class Entrances:
    """A kernel's machine code, by a key that decides the types of its arguments.

    An ordinary call works out those types each time, which for many arrays takes longer than a small power flow.
    """

    def __init__(self, function: Callable[..., object]) -> None:
        self.kernel = function if isinstance(function, Kernel) else Kernel(function)
        self.known: dict[Hashable, Callable[..., int]] = {}

    def find(self, key: Hashable, arguments: tuple[object, ...]) -> Callable[..., int]:
        if key not in self.known:
            self.known[key] = self.kernel.compile(tuple(map(numba.typeof, arguments)))
        return self.known[key]


class CompilationNotice(event.Listener):
    """Says once that the wait is for the compiler."""

    said = False

    def on_start(self, started: event.Event) -> None:
        if not self.said and started.data["dispatcher"].py_func.__module__.startswith("cimflow."):
            self.said = True
            print("cimflow: compiling its kernels, which takes half a minute on the first run only.", file=sys.stderr)

    def on_end(self, ended: event.Event) -> None:
        pass


event.register("numba:compile", CompilationNotice())
