"""The faults that can be planted, and drawing some by a seed."""

import ast
import copy
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache
from hashlib import sha256
from pathlib import Path

import cimflow

from ..errors import BadInput

PACKAGE = Path(cimflow.__file__).parent
AREAS = {
    "physics": ("elements/*.py", "solver/currents.py"),
    "controls": ("controls/*.py",),
    "results": ("results/*.py", "model/gauges.py"),
    "studies": ("studies/**/*.py", "simulation/recording.py", "simulation/voltmeters.py", "simulation/timeline.py"),
}
# These work out no figure: they draw, check or parse input, write files, word a message, or hand out work.
LEFT_OUT = """results/checks results/diagnostics results/export results/failure results/maps results/page
    results/pictures studies/choices studies/coverage studies/plots studies/progress studies/readings studies/streams
    studies/workers studies/planning/inputs studies/planning/maps""".split()
# Nor do these functions, for the same reasons. The last three only cut work up or choose what to try next.
FUNCTIONS_LEFT_OUT = """require_ warn_ __repr plot_ _draw_ _time _frame_assembler checked_seed chunk_size _marking
    _next_trial""".split()
MESSAGES = ("warn", "progress_bar", "advance")
SLIGHTLY = 1.001
GUARDS = (1e-3, 1e6)  # a constant outside these is a tolerance, or keeps a division from failing

_SWAPS: dict[type, type] = {
    ast.Add: ast.Sub, ast.Mult: ast.Div, ast.BitAnd: ast.BitOr, ast.And: ast.Or, ast.Lt: ast.Gt, ast.LtE: ast.GtE,
    ast.Eq: ast.NotEq,
}  # fmt: skip
_SWAPS |= {after: before for before, after in _SWAPS.items()}
_OPPOSITES = {"min": "max", "minimum": "maximum", "fmin": "fmax", "real": "imag"}
_OPPOSITES |= {after: before for before, after in _OPPOSITES.items()}

# Faults that the bundled cases once missed, or of their kind. Each is planted beside those that are drawn.
MISSED_ONCE = (
    ("elements/storage.py", "gained / unit.discharge_efficiency", "gained / unit.discharge_efficiency / 1.001"),
    ("elements/storage.py", "1.0 if gained > 0 else unit.reserve", "1.0 if gained > 0 else unit.reserve * 1.001"),
    ("controls/regulators.py", "control.inverse_time", "False"),
    ("controls/regulators.py", "haste or 1e-12", "haste / 1.2 if control.inverse_time else haste"),
    ("elements/laws.py", "Pieces(deep=multiplier, z=1.0)", "Pieces(deep=1.0, z=1.0)"),
    ("studies/summaries.py", "flows[name] / 1000.0", "flows[name] / 1000.0 * (1.001 if name == 'source' else 1)"),
    ("studies/summaries.py", "flows[name] / 1000.0", "flows[name] / 1000.0 * (1.01 if name == 'load' else 1)"),
    ("model/gauges.py", "np.maximum(self.span(one, other), SQRT3)", "SQRT3"),
)  # fmt: skip


@dataclass(frozen=True)
class Fault:
    file: str  # within the package
    function: str
    before: str
    after: str
    repeat: int  # how many with the same words come before it in the function
    node: ast.expr = field(compare=False, repr=False)

    @property
    def name(self) -> str:
        """It has no line number, so that it outlives edits elsewhere."""
        return f"{self.file} {self.function}: {self.before} -> {self.after}" + f" ({self.repeat + 1})" * bool(
            self.repeat
        )

    @property
    def area(self) -> str:
        return sources()[self.file]

    @property
    def module(self) -> str:
        return f"cimflow.{self.file.removesuffix('.py').replace('/', '.')}"

    @property
    def planted(self) -> ast.expr:
        return ast.parse(self.after, mode="eval").body


@cache
def sources() -> dict[str, str]:
    """The area of each file that takes faults."""
    files = {
        path.relative_to(PACKAGE).as_posix(): area
        for area, patterns in AREAS.items()
        for pattern in patterns
        for path in sorted(PACKAGE.glob(pattern))
    }
    return {file: area for file, area in files.items() if not file.startswith(tuple(LEFT_OUT))}


@cache
def functions(file: str) -> dict[str, ast.FunctionDef]:
    """Those at the top of a file and of its classes, by their qualified names."""
    found: dict[str, ast.FunctionDef] = {}
    for node in ast.parse((PACKAGE / file).read_text(encoding="utf-8")).body:
        prefix, members = (f"{node.name}.", node.body) if isinstance(node, ast.ClassDef) else ("", [node])
        found |= {prefix + each.name: each for each in members if isinstance(each, ast.FunctionDef)}
    return found


def every_fault() -> list[Fault]:
    faults = []
    for file in sources():
        for name, function in functions(file).items():
            seen: Counter[tuple[str, str]] = Counter()
            for node in _expressions(function):
                for changed in _changes(node):
                    words = ast.unparse(node), ast.unparse(changed)
                    faults.append(Fault(file, name, *words, seen[words], node))
                    seen[words] += 1
    return faults


def draw(faults: list[Fault], count: int, seed: int) -> list[Fault]:
    """Each is as likely as any other. It is ranked by its own name, so an edit of cimflow changes few of the draw."""
    return sorted(faults, key=lambda fault: sha256(f"{seed} {fault.name}".encode()).digest())[:count]


def missed_once() -> list[Fault]:
    faults = []
    for file, before, after in MISSED_ONCE:
        nodes = ((name, node) for name, function in functions(file).items() for node in _expressions(function))
        if not (found := next((each for each in nodes if ast.unparse(each[1]) == before), None)):
            raise BadInput(f'{file} no longer has "{before}". Bring MISSED_ONCE up to date.')
        faults.append(Fault(file, found[0], before, after, 0, found[1]))
    return faults


def _expressions(function: ast.FunctionDef) -> Iterator[ast.expr]:
    if not function.name.startswith(tuple(FUNCTIONS_LEFT_OUT)):
        for statement in function.body:
            yield from _within(statement)


def _within(node: ast.AST) -> Iterator[ast.expr]:
    """Not in messages or in the tests that lead to them, nor in types, nor in indices, where a fault only crashes."""
    if isinstance(node, ast.Raise | ast.Assert | ast.JoinedStr | ast.arguments | ast.Slice) or _only_complains(node):
        return
    if isinstance(node, ast.expr) and isinstance(getattr(node, "ctx", ast.Load()), ast.Load):
        yield node
    if isinstance(node, ast.Call) and _called(node) in ("range", "isinstance"):
        return
    for name, value in ast.iter_fields(node):
        for child in value if isinstance(value, list) else [value]:
            if isinstance(child, ast.AST) and name not in ("annotation", "returns", "slice"):
                yield from _within(child)


def _only_complains(node: ast.AST) -> bool:
    if isinstance(node, ast.If):
        return not node.orelse and all(isinstance(each, ast.Raise) or _only_complains(each) for each in node.body)
    call = node.value if isinstance(node, ast.Expr) else node
    return isinstance(call, ast.Call) and _called(call) in MESSAGES


def _called(call: ast.Call) -> str:
    return getattr(call.func, "id", "") or getattr(call.func, "attr", "")


def _changes(node: ast.expr) -> Iterator[ast.expr]:
    """A number that is off by a thousandth, an operator for its opposite, or a sign, size or conjugate forgotten."""

    def altered(**fields: object) -> ast.expr:
        changed = copy.copy(node)
        vars(changed).update(fields)
        return changed

    match node:
        case ast.Constant(float(number)) if GUARDS[0] <= number <= GUARDS[1]:
            yield ast.Constant(round(number * SLIGHTLY, 12))
        case ast.BinOp(op=ast.Mult() | ast.Div() | ast.Pow()):
            yield ast.BinOp(node, ast.Mult(), ast.Constant(SLIGHTLY))
    match node:
        case ast.BinOp(op=op) | ast.BoolOp(op=op) if type(op) in _SWAPS:
            yield altered(op=_SWAPS[type(op)]())
        case ast.Compare(ops=[op]) if type(op) in _SWAPS:
            yield altered(ops=[_SWAPS[type(op)]()])
        case ast.UnaryOp(operand=operand) if not isinstance(operand, ast.Constant):
            yield operand
        case ast.Call(ast.Name("min" | "max" as name)):
            yield altered(func=ast.Name(_OPPOSITES[name]))
        case ast.Call(ast.Attribute(value, name)) if name in _OPPOSITES:
            yield altered(func=ast.Attribute(value, _OPPOSITES[name]))
        case ast.Attribute(attr="real" | "imag" as name):
            yield altered(attr=_OPPOSITES[name])
        case ast.Call(ast.Attribute(value, "conj" | "conjugate"), []):
            yield value
        case ast.Call(args=[value]) if _called(node) == "abs":
            yield value
