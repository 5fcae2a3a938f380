"""The values that properties take. Each type below carries the function that reads it from text."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from itertools import chain, islice
from typing import Annotated, Any, Literal

import msgspec

from cimflow.errors import suggestion
from cimflow.network.element import NodeNumbers, RealMatrix, Terminal

from .lexer import items
from .mistakes import MAX_CONDUCTORS, MAX_MAGNITUDE, MAX_NODE_NUMBER, Mistake

UNARY: dict[str, Callable[[float], float]] = {
    "sqrt": math.sqrt,
    "sqr": lambda x: x * x,
    "inv": lambda x: 1 / x,
    "ln": math.log,
    "log10": math.log10,
    "exp": math.exp,
    "sin": lambda x: math.sin(math.radians(x)),
    "cos": lambda x: math.cos(math.radians(x)),
    "tan": lambda x: math.tan(math.radians(x)),
    "asin": lambda x: math.degrees(math.asin(x)),
    "acos": lambda x: math.degrees(math.acos(x)),
    "atan": lambda x: math.degrees(math.atan(x)),
}
BINARY: dict[str, Callable[[float, float], float]] = {
    "+": lambda y, x: y + x,
    "-": lambda y, x: y - x,
    "*": lambda y, x: y * x,
    "/": lambda y, x: y / x,
    "^": math.pow,
    "atan2": lambda y, x: math.degrees(math.atan2(y, x)),
}
REGISTERS = 10
FEW_NUMBERS = 30
MIN_MAGNITUDE = 1 / MAX_MAGNITUDE  # anything smaller is zero
MIXED_SEPARATORS = re.compile(r"\d,\d+[ \t|]+[-+]?\d|\d[ \t|]+[-+]?\d+,\d")


def number(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = _reverse_polish(text)
    if MIN_MAGNITUDE < value < MAX_MAGNITUDE and "_" not in text:
        return value
    if not -MAX_MAGNITUDE < value < MAX_MAGNITUDE or "_" in text:
        raise Mistake(f'"{text}" is not a finite number.')
    return value if value < -MIN_MAGNITUDE else 0.0


def _reverse_polish(text: str) -> float:
    if re.fullmatch(r"\s*[-+]?\d+,\d+\s*", text):
        raise Mistake(f'"{text}" has a decimal comma; write a point.')
    stack: list[float] = []
    try:
        for token in text.replace(",", " ").split():
            if token in BINARY:
                stack[-2:] = [BINARY[token](stack[-2], stack[-1])]
            elif token in UNARY:
                stack[-1] = UNARY[token](stack[-1])
            elif token == "swap":
                stack[-2:] = stack[-1], stack[-2]
            elif token in ("rollup", "rolldn"):
                stack = ([0.0] * REGISTERS + stack)[-REGISTERS:]
                stack = [*stack, stack[-1]] if token == "rollup" else stack[:-1]
            else:
                stack.append(math.pi if token == "pi" else float(token))
        return stack[-1]
    except (ValueError, IndexError, ArithmeticError):
        arithmetic = " or reverse-Polish arithmetic that gives one" if " " in text.strip() else ""
        raise Mistake(f'"{text[:80]}" is not a number{arithmetic}.') from None


def integer(text: str) -> int:
    return round(number(text))


def positive(text: str) -> float:
    if (value := number(text)) <= 0:
        raise Mistake(f"{text} must be above zero.")
    return value


def within(least: int, most: int) -> Callable[[str], int]:
    def count(text: str) -> int:
        if not least <= (value := integer(text)) <= most:
            raise Mistake(f"{text} is outside the limits of {least} to {most}.")
        return value

    return count


def power_factor(text: str) -> float:
    if abs(value := number(text)) > 1:
        raise Mistake(f"a power factor of {text} is outside -1 to 1.")
    return value


def flag(text: str) -> bool:
    """OpenDSS looks at the first letter alone, so "1" and "on" mean no."""
    return text.lstrip()[:1] in ("y", "t")


def choice(meanings: Mapping[str, Any] | str, letters: int = 1) -> Callable[[str], Any]:
    """One of some keywords, which OpenDSS tells apart by as few of their first `letters` as it needs."""
    table = meanings if isinstance(meanings, Mapping) else {word: word for word in meanings.split()}

    def keyword(text: str) -> Any:
        text = text.strip()
        if text in table:
            return table[text]
        for size in range(1, min(letters, len(text)) + 1):
            found = {meaning for word, meaning in table.items() if word.startswith(text[:size])}
            if len(found) == 1:
                return found.pop()
        raise Mistake(f'"{text}" is not one of {", ".join(table)}.{suggestion(text, table)}')

    return keyword


def phase_or(*ways: str) -> Callable[[str], int | str]:
    """A phase's number, or a way to combine the phases."""
    way = choice({word: word.replace("avg", "mean") for word in ways}, 2)
    return lambda text: max(1, integer(text)) if text.strip()[:1].isdigit() else way(text)


def plain_numbers(texts: Sequence[str]) -> tuple[float, ...]:
    """The numbers, if each text is just a number of ordinary size; otherwise nothing."""
    try:
        values = _floats(texts)
    except ValueError:
        return ()
    joined = "".join(texts)
    is_tiny = "e-" in joined and min(map(abs, filter(None, values)), default=1.0) <= MIN_MAGNITUDE
    return values if math.hypot(*values) < MAX_MAGNITUDE and not is_tiny and "_" not in joined else ()


def _floats(texts: Sequence[str]) -> tuple[float, ...]:
    """Most numbers are written as JSON writes them, which its parser reads three times as fast."""
    if len(texts) > FEW_NUMBERS:
        with suppress(msgspec.DecodeError, UnicodeError):
            values = msgspec.json.decode(f"[{','.join(texts)}]", type=tuple[float, ...])
            if len(values) == len(texts):
                return values
    return tuple(map(float, texts))


def refuse_decimal_commas(text: str) -> None:
    if "," in text and "." not in text and MIXED_SEPARATORS.search(text):
        raise Mistake(
            f"[{text[:60]}] looks like numbers with decimal commas. "
            "Write points, or separate the entries by commas alone or by spaces alone."
        )


def numbers(text: str) -> tuple[float, ...]:
    refuse_decimal_commas(text)
    texts = items(text)
    return plain_numbers(texts) or tuple(map(number, texts))


def complex_number(text: str) -> complex:
    return complex(*numbers(text)[:2])


def rows(text: str) -> RealMatrix:
    texts = list(map(str.split, text.split("|")))
    if values := plain_numbers(list(chain(*texts))):
        unused = iter(values)
        return tuple([tuple(islice(unused, len(row))) for row in texts])
    return tuple(map(numbers, text.split("|")))


def symmetric(given: RealMatrix, order: int, scale: float = 1.0) -> RealMatrix:
    """A symmetric matrix from its rows. Where both triangles are given the lower one holds, and gaps are zero."""
    matrix = [[0.0] * order for _ in range(order)]
    for i, row in enumerate(given[:order]):
        if len(row) > order:
            raise Mistake(f'a row has more than {order} entries. Give the phases first, and put "|" between rows.')
        for j, entry in enumerate(row):
            matrix[i][j] = matrix[j][i] = entry * scale
    return tuple(map(tuple, matrix))


def bus_text(text: str) -> str:
    return text


MOST_NODE_LISTS = 10_000
_NODE_LISTS: dict[tuple[str, int, int], NodeNumbers] = {}


def terminal(text: str, phases: int, conductors: int) -> Terminal:
    """A bus and its nodes from "bus.1.2". Phases that are not listed go to 1, 2, ..., and other conductors to earth."""
    bus, _, listed = text.partition(".")
    nodes = _NODE_LISTS.get((listed, phases, conductors))
    if nodes is None:
        if len(_NODE_LISTS) > MOST_NODE_LISTS:
            _NODE_LISTS.clear()
        given = node_numbers(text)
        usual = (*range(1, phases + 1), *[0] * (conductors - phases))
        nodes = _NODE_LISTS[listed, phases, conductors] = (given + usual[len(given) :])[:conductors]
    return bus, nodes


def node_numbers(text: str) -> NodeNumbers:
    listed = text.partition(".")[2].partition("..")[0].replace(".", " ").split()
    if not all(node.isdecimal() and len(node) < 9 and int(node) <= MAX_NODE_NUMBER for node in listed):
        raise Mistake(f'"{text}" is not a bus: what follows each dot must be a node from 0 to {MAX_NODE_NUMBER}.')
    return tuple(map(int, listed))


METRES = {"none": None, "mi": 1609.344, "kft": 304.8, "km": 1e3, "m": 1.0, "ft": 0.3048, "in": 0.0254}
METRES |= {"cm": 0.01, "mm": 0.001, "meter": 1.0}

PARSERS: dict[Any, Callable[[str], Any]] = {float: number, int: integer, bool: flag, complex: complex_number, str: str}
Bus = Annotated[str, bus_text]
Positive = Annotated[float, positive]
PowerFactor = Annotated[float, power_factor]
Phases = Annotated[int, within(1, MAX_CONDUCTORS)]
Numbers = Annotated[tuple[float, ...], numbers]
Rows = Annotated[RealMatrix, rows]
Names = Annotated[list[str], items]
connection = choice({"wye": "wye", "delta": "delta", "y": "wye", "ln": "wye", "ll": "delta"}, 2)
Connection = Annotated[Literal["wye", "delta"], connection]
length_unit = choice(METRES, 2)  # metres in the unit, or None
EarthModel = Annotated[Any, choice({"carson": "carson", "fullcarson": "full_carson", "deri": "deri"})]
