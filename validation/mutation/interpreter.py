"""Running cimflow's kernels as plain Python, so that a fault in one needs no compiler.

Kernels that cannot reach a file that takes faults, such as those of the linear solver, stay compiled.
"""

import dis
import operator
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cache, partial
from types import CodeType, FunctionType, ModuleType
from typing import Any, cast
from unittest.mock import patch

import numpy as np
from numba.core.registry import CPUDispatcher
from numba.core.typing.templates import builtin_registry

from cimflow.compilation import allocation
from cimflow.compilation.kernels import Entrances, Kernel
from cimflow.linear import lanes

from .faults import PACKAGE, sources

Function = Callable[..., Any]


class Record:
    """An entry of an array of records, whose fields a kernel reads and sets as attributes."""

    __slots__ = ("_entry",)

    def __init__(self, entry: np.void) -> None:
        object.__setattr__(self, "_entry", entry)

    def __getattr__(self, name: str) -> Any:
        return _as_in_kernels(self._entry[name])

    def __setattr__(self, name: str, value: Any) -> None:
        self._entry[name] = _plain(value)

    __getitem__, __setitem__ = __getattr__, __setattr__


class Array(np.ndarray):
    """Of records, or of integers, which in a kernel are as wide as they need to be."""

    def __getitem__(self, index: Any) -> Any:
        return _as_in_kernels(np.ndarray.__getitem__(self, index))

    def __setitem__(self, index: Any, value: Any) -> None:
        np.ndarray.__setitem__(self, index, value._entry if type(value) is Record else value)


class Lanes(np.ndarray):
    """A value, which is never changed in place. One lane is a plain number."""


for _name in ("add", "sub", "mul", "truediv", "and", "or"):
    setattr(Lanes, f"__i{_name}__", getattr(np.ndarray, f"__{_name}__"))


def _as_in_kernels(value: Any) -> Any:
    kind = type(value)
    if kind is np.void:
        return Record(value)
    if kind is np.ndarray:
        return value.view(Array) if value.dtype.kind in "Viu" else value
    if isinstance(value, np.integer):
        return int(value)
    return _each(_as_in_kernels, value) if isinstance(value, tuple) else np.float64(value) if kind is float else value


def _plain(value: Any) -> Any:
    kind = type(value)
    if kind is Record:
        return value._entry
    return value.view(np.ndarray) if kind is Array else _each(_plain, value) if isinstance(value, tuple) else value


def _each(convert: Function, members: tuple[Any, ...]) -> tuple[Any, ...]:
    return tuple.__new__(type(members), map(convert, members))


# What only kernels can call, by name


def _lanes(values: np.ndarray) -> Any:
    return values[0] if len(values) == 1 else values.view(Lanes)


def _load(block: np.ndarray, at: int) -> Any:
    entry = np.ndarray.__getitem__(block, at)
    return _lanes(entry[0].copy() if len(entry) == 1 else entry[0] + 1j * entry[1])


def _store(block: np.ndarray, at: int, value: Any) -> None:
    entry = np.ndarray.__getitem__(block, at)
    entry[0][:] = value.real
    if len(entry) == 2:
        entry[1][:] = value.imag


def _where(mask: Any, a: Any, b: Any) -> Any:
    if isinstance(mask, np.ndarray):
        return np.where(mask, a, b).view(Lanes)
    return np.add(a if mask else b, 0.0)


def _width(block: np.ndarray) -> int:
    return block.dtype["re"].shape[0]


def _transpose(block: np.ndarray, first: int) -> None:
    square = np.asarray(block)["re"][first : first + _width(block)]
    square[:] = square.T.copy()


def _store_along(vector: np.ndarray, first: int, value: Any) -> None:
    vector[first : first + np.size(value)] = value


_BUILTINS: dict[str, Function] = {
    "load": _load,
    "store": _store,
    "where": _where,
    "phasor": lambda a, b: a + 1j * b,
    "real": operator.attrgetter("real"),
    "imag": operator.attrgetter("imag"),
    "lesser": lambda a, b: _where(b < a, b, a),
    "greater": lambda a, b: _where(b > a, b, a),
    "sqrt": np.sqrt,
    "exp": np.exp,
    "log": np.log,
    "any_lane": lambda mask: mask.any() if isinstance(mask, np.ndarray) else mask,
    "room": lambda like: np.zeros(lanes.ROOM, like.dtype).view(Array),
    "prefetch": lambda block, at: None,
    "prefetch_along": lambda vector, at: None,
    "transpose": _transpose,
    "load_along": lambda vector, first, block: _lanes(vector[first : first + _width(block)].copy()),
    "store_along": _store_along,
}


# Functions


def _names(code: CodeType, *operations: str) -> Iterator[str]:
    yield from (each.argval for each in dis.get_instructions(code) if each.opname in operations)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant, *operations)


def _source(value: Any) -> FunctionType | None:
    """What the compiler would take for a name that a kernel uses, if that is one of cimflow's own functions."""
    if isinstance(value, CPUDispatcher):
        return cast(FunctionType, value.py_func)
    if isinstance(value, FunctionType) and value.__module__.startswith("cimflow."):
        for original, kind in builtin_registry.globals:
            if original is value and (overload := getattr(kind.templates[0], "_overload_func", None)):
                return overload()
    return None


def _globals(function: FunctionType) -> dict[str, Any]:
    own = function.__globals__
    return {name: own[name] for name in _names(function.__code__, "LOAD_GLOBAL") if name in own}


def _used(function: FunctionType) -> Iterator[Any]:
    names = set(_names(function.__code__, "LOAD_ATTR", "LOAD_METHOD"))
    for value in _globals(function).values():
        is_ours = isinstance(value, ModuleType) and value.__name__.startswith("cimflow.")
        yield from (getattr(value, name, None) for name in names) if is_ours else [value]


@cache
def _reaches_faults(function: FunctionType) -> bool:
    file = function.__module__.removeprefix("cimflow.").replace(".", "/") + ".py"
    return file in sources() or any(map(_reaches_faults, filter(None, map(_source, _used(function)))))


class _Module:
    def __init__(self, module: ModuleType) -> None:
        self._module = module

    def __getattr__(self, name: str) -> Any:
        vars(self)[name] = found = _translated(getattr(self._module, name))
        return found


def _translated(value: Any) -> Any:
    if isinstance(value, Kernel) and not _reaches_faults(value.py_func):
        return lambda *arguments: _as_in_kernels(CPUDispatcher.__call__(value, *map(_plain, arguments)))
    if value is allocation.zeros:
        return lambda shape, kind: _as_in_kernels(np.zeros(shape, kind))
    if isinstance(value, ModuleType) and value.__name__.startswith("cimflow."):
        return _Module(value)
    if getattr(value, "__code__", None) is lanes.load.__code__:
        return _BUILTINS.get(value.__name__, value)
    return twin(source) if (source := _source(value)) else value


@cache
def twin(function: FunctionType) -> FunctionType:
    """A kernel's function as Python can run it. A fault goes into its code, of which the compiler never hears."""
    names = function.__globals__ | {name: _translated(value) for name, value in _globals(function).items()}
    return FunctionType(function.__code__, names, function.__name__, function.__defaults__, function.__closure__)


@cache
def kernel_functions() -> set[FunctionType]:
    """All that are compiled, of the modules that have been imported."""
    modules = [each for each in sys.modules.values() if str(getattr(each, "__file__", "")).startswith(str(PACKAGE))]
    values = [value for module in modules for value in vars(module).values()]
    kernels = [each.kernel if isinstance(each, Entrances) else each for each in values]
    return {source for each in kernels if (source := _source(each))}


def _call(kernel: Kernel, *arguments: Any) -> Any:
    if not _reaches_faults(kernel.py_func):
        return CPUDispatcher.__call__(kernel, *arguments)
    with np.errstate(all="ignore"):
        return _plain(twin(kernel.py_func)(*map(_as_in_kernels, arguments)))


@contextmanager
def interpreting() -> Iterator[None]:
    with ExitStack() as stack:
        stack.enter_context(patch.object(Kernel, "__call__", _call))
        stack.enter_context(patch.object(Entrances, "find", lambda self, *_: partial(_call, self.kernel)))
        yield
