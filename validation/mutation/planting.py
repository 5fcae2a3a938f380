"""Changing the code of cimflow's functions in this process: to plant a fault, or to see where some would tell."""

import ast
import builtins
import copy
import inspect
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import cached_property
from importlib import import_module
from types import CodeType, FunctionType
from typing import Any
from unittest.mock import patch

import numpy as np

from .faults import PACKAGE, Fault, functions
from .interpreter import kernel_functions, twin

Rewrite = Callable[[ast.expr], ast.expr]  # is given the expression, with those within it rewritten
# An expression that calls nothing but these can be worked out twice, with its fault and without.
_PURE = """abs min max len round int float complex sum any all mean conj conjugate real imag load where phasor sqrt
    hypot squared minimum maximum fmin fmax zeros ones array arange isnan diff bincount reshape rating""".split()


def function_of(fault: Fault) -> FunctionType:
    found: Any = import_module(fault.module)
    for name in fault.function.split("."):
        found = vars(found)[name]
    if isinstance(found, property | cached_property):
        found = found.fget if isinstance(found, property) else found.func
    return inspect.unwrap(getattr(found, "py_func", found))


def is_compiled(fault: Fault) -> bool:
    return function_of(fault) in kernel_functions()


@contextmanager
def planted(fault: Fault) -> Iterator[None]:
    """One in a kernel tells only while kernels are interpreted."""
    with _rewritten(fault, {id(fault.node): [lambda _: fault.planted]}):
        yield


class Probes:
    """`told` has the places among `faults` of those that would have changed a value since it was last emptied."""

    def __init__(self, faults: Sequence[Fault]) -> None:
        self.faults, self.told = faults, set[int]()

    @contextmanager
    def in_place(self) -> Iterator[None]:
        rewrites: dict[int, list[Rewrite]] = defaultdict(list)
        for at, fault in enumerate(self.faults):
            rewrites[id(fault.node)].append(self._probe(at, fault))
        with ExitStack() as stack:
            for name, value in (("_told", self.told), ("_differs", self._differs)):
                stack.enter_context(patch.object(builtins, name, value, create=True))
            for fault in {(fault.file, fault.function): fault for fault in self.faults}.values():
                stack.enter_context(_rewritten(fault, rewrites))
            yield

    @staticmethod
    def _probe(at: int, fault: Fault) -> Rewrite:
        test = (
            f"_differs({at}, lambda: ({fault.before}), lambda: ({fault.after}))"
            if _is_pure(fault.node)
            else f"_told.add({at})"
        )
        return lambda node: ast.parse(f"({at} in _told or {test}, ({ast.unparse(node)}))[1]", mode="eval").body

    def _differs(self, at: int, right: Callable[[], Any], wrong: Callable[[], Any]) -> None:
        try:
            is_same = _is_same(right(), wrong())
        except Exception:
            is_same = False
        if not is_same:
            self.told.add(at)


def _is_same(one: Any, other: Any) -> bool:
    if type(one) is type(other) and isinstance(one, int | float | complex | np.generic):
        return bool(one == other or (one != one and other != other))
    one, other = np.asarray(one), np.asarray(other)
    if one.shape != other.shape or one.dtype.kind != other.dtype.kind:
        return False
    return bool(((one == other) | ((one != one) & (other != other))).all())


def _is_pure(node: ast.expr) -> bool:
    calls = (each.func for each in ast.walk(node) if isinstance(each, ast.Call))
    binds = any(isinstance(each, ast.NamedExpr | ast.Yield | ast.YieldFrom) for each in ast.walk(node))
    return not binds and all(getattr(each, "id", getattr(each, "attr", "")) in _PURE for each in calls)


@contextmanager
def _rewritten(fault: Fault, rewrites: dict[int, list[Rewrite]]) -> Iterator[None]:
    """The function that has `fault`, with each expression changed whose id is among `rewrites`."""
    function = function_of(fault)
    targets = [function, twin(function)] if is_compiled(fault) else [function]  # Python may call the first too
    before, code = function.__code__, _compiled(fault, _copied(functions(fault.file)[fault.function], rewrites))
    try:
        for target in targets:
            target.__code__ = code
        yield
    finally:
        for target in targets:
            target.__code__ = before


def _copied(node: Any, rewrites: dict[int, list[Rewrite]]) -> Any:
    if isinstance(node, list):
        return [_copied(each, rewrites) for each in node]
    if not isinstance(node, ast.AST):
        return node
    new = copy.copy(node)
    vars(new).update({name: _copied(value, rewrites) for name, value in ast.iter_fields(node)})
    for rewrite in rewrites.get(id(node), ()):
        new = rewrite(new)  # type: ignore[arg-type]
    return new


def _compiled(fault: Fault, definition: ast.FunctionDef) -> CodeType:
    """A method is compiled in a class of its name, for the sake of `super()`."""
    *owners, _ = names = fault.function.split(".")
    tree: Any = definition
    for owner in owners:
        tree = ast.parse(f"class {owner}: pass").body[0]
        tree.body = [definition]
    code = compile(ast.unparse(tree), str(PACKAGE / fault.file), "exec")
    for name in names:
        code = next(each for each in code.co_consts if isinstance(each, CodeType) and each.co_name == name)
    return code
