"""Long runs of statements that each define or change one line, load or transformer.

Most of a large script is such runs, and their statements differ in little but the name, the buses and a size: the
properties that a class calls its `OWN`. The other words are applied once, to a pattern, of which each object is a copy.
The own words are then applied a column at a time. The outcome is that of reading statement by statement, which is what
happens to a run that has anything out of the ordinary.
"""

import re
from collections import defaultdict, deque
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from itertools import compress, count, repeat
from typing import NamedTuple

from .circuit import Circuit
from .classes import CLASSES
from .draft import Draft, Property
from .lexer import statements
from .mistakes import Mistake

# Comments may come between the statements. Their number is bounded to keep a run's words in the processor's cache.
RUN = re.compile(
    r"\n((new[ \t]+)?(line|load|transformer)\.).*(?:\n(?:[ \t]*+(?:!.*|//.*)?\n){0,50}+\1.*){0,1000}+", re.IGNORECASE
)
LEAST_LINES = 30  # a shorter run is read sooner statement by statement
ENOUGH_LINES = re.compile(rf"(?:.*+\n){{{LEAST_LINES}}}")
REACHING = ("like", "rho")  # these properties touch more than their own object

Words = Sequence[str]
Rows = list[list[str]]  # the words of some statements


class Irregular(Mistake):
    """The run has to be read statement by statement."""


class Misaligned(Irregular):
    """The words of a column do not all name the same property."""


class Run(NamedTuple):
    kind: str
    defines: bool  # or else its statements are like "load.house.kw=5"


def pieces(text: str) -> Iterator[tuple[str, Run | None]]:
    """All the lines in turn: the inside of a run, and any others with None.

    The first and last statements of a run are among the others, and so do whatever else their command does.
    """
    done = 0
    for run in RUN.finditer(text) if ENOUGH_LINES.match(text) else ():
        if ENOUGH_LINES.match(text, *run.span()):
            start, end = text.index("\n", run.start() + 1), text.rindex("\n", 0, run.end())
            yield text[done:start], None
            yield text[start + 1 : end], Run(run[3].lower(), bool(run[2]))
            done = end + 1
    yield text[done:], None


def carry_out(run: Run, text: str, circuit: Circuit, file: str, first_line: int) -> bool:
    """False if the run is left to be read statement by statement, since one needs an error, a warning or its turn."""
    try:
        lines = statements(text)
        rows = list(filter(None, lines))
        if run.defines:
            _define(run.kind, rows, (f"{file}:{number}" for number in compress(count(first_line), lines)), circuit)
        else:
            _assign(run.kind, rows, circuit)
    except (Mistake, ArithmeticError):
        return False
    return True


def _assign(kind: str, rows: Rows, circuit: Circuit) -> None:
    """Nothing is changed before all has been checked, but for a fault that will end the reading anyway."""
    if set(map(len, rows)) != {1}:
        raise Irregular
    attribute = rows[0][0].partition("=")[0].rpartition(".")[2]
    targets, _, texts = zip(*[row[0].partition(f".{attribute}=") for row in rows], strict=True)
    drafts = list(map(circuit.drafts[kind].get, [target[len(kind) + 1 :] for target in targets]))
    if attribute not in CLASSES[kind].OWN or None in drafts or len(set(targets)) < len(rows):
        raise Irregular
    _edited(drafts, [[f"{attribute}={text}" for text in texts]])  # type: ignore[arg-type]


def _define(kind: str, rows: Rows, origins: Iterable[str], circuit: Circuit) -> None:
    names = _new_names(rows, kind, circuit)
    with circuit.quietly() as unsaid:
        drafts = _drafts(CLASSES[kind], circuit, rows)
    if unsaid:
        raise Irregular
    for draft, name, origin in zip(drafts, names, origins, strict=True):
        draft.name, draft.origin = name, origin
    circuit.drafts[kind].update(zip(names, drafts, strict=True))
    circuit.elements += drafts


def _new_names(rows: Rows, kind: str, circuit: Circuit) -> list[str]:
    start = len(kind) + 1
    names = [row[1][start:] for row in rows]
    distinct = set(names)
    if len(distinct) < len(names) or not circuit.drafts[kind].keys().isdisjoint(distinct):
        raise Irregular
    if "" in distinct or "=" in "".join(names):
        raise Irregular
    return names


def _drafts(cls: type[Draft], circuit: Circuit, rows: Rows) -> list[Draft]:
    """A nameless draft for each statement. Statements of one length nearly always give the same properties."""

    def aligned(some: Rows) -> list[Draft]:
        try:
            return _tabled(cls, circuit, some)
        except Misaligned:
            return [_single(cls, circuit, row) for row in some]

    def of_one_length(some: Rows) -> list[Draft]:
        try:
            return _tabled(cls, circuit, some)
        except Misaligned:
            return _by_group(some, [tuple([word.partition("=")[0] for word in row[2:]]) for row in some], aligned)

    return _by_group(rows, list(map(len, rows)), of_one_length)


def _by_group(rows: Rows, keys: Sequence[Hashable], make: Callable[[Rows], list[Draft]]) -> list[Draft]:
    """Drafts in the order of the rows, made group by group."""
    if keys and keys.count(keys[0]) == len(keys):
        return make(rows)
    groups = defaultdict(list)
    for key, row in zip(keys, rows, strict=True):
        groups[key].append(row)
    made = {key: iter(make(group)) for key, group in groups.items()}
    return list(map(next, map(made.__getitem__, keys)))


def _tabled(cls: type[Draft], circuit: Circuit, rows: Rows) -> list[Draft]:
    commands, _, *columns = zip(*rows, strict=True)
    if not cls.OWN:
        return _edited([cls(circuit, "") for _ in rows], columns)
    own = [column for column in columns if _property(cls, column[0]).attribute in cls.OWN]
    others = [column for column in columns if _property(cls, column[0]).attribute not in cls.OWN]
    keys = list(zip(commands, *others, strict=True))
    patterns = {key: _pattern(cls, circuit, key[1:]) for key in set(keys)}
    # Where other words touch what is an object's own, as switch=yes does the length, their order counts.
    patterns = {key: pattern for key, pattern in patterns.items() if cls.OWN.isdisjoint(vars(pattern))}
    chosen = list(map(patterns.get, keys))
    if None not in chosen:
        return _edited(cls.copies(filter(None, chosen)), own)
    copies = iter(_edited(cls.copies(filter(None, chosen)), [tuple(compress(column, chosen)) for column in own]))
    return [next(copies) if pattern else _single(cls, circuit, row) for pattern, row in zip(chosen, rows, strict=True)]


def _single(cls: type[Draft], circuit: Circuit, row: Words) -> Draft:
    for word in row[2:]:
        if "=" in word:
            _property(cls, word)
    draft = cls(circuit, "")
    draft.edit(row[2:])
    return draft


def _pattern(cls: type[Draft], circuit: Circuit, words: Words) -> Draft:
    for word in words:
        _property(cls, word)
    draft = cls(circuit, "")
    draft.apply(words)
    return draft


def _edited(drafts: list[Draft], columns: Iterable[Words]) -> list[Draft]:
    if drafts:
        for words in columns:
            _apply(drafts, words)
        _exhaust(map(type(drafts[0]).finish, drafts))
    return drafts


def _property(cls: type[Draft], word: str) -> Property:
    name, equals, text = word.partition("=")
    if not equals:
        raise Misaligned
    found = cls.list_properties().get(name)
    if found is None or not text or found.attribute in REACHING:
        raise Irregular
    return found


def _apply(drafts: Sequence[Draft], words: Words) -> None:
    """Give each draft its word."""
    name, _, text = words[0].partition("=")
    _, attribute, effect, _ = _property(type(drafts[0]), words[0])
    values: Iterable[object]
    if words[0] == words[-1] and words.count(words[0]) == len(words):
        values = repeat(drafts[0].values(name, [text])[0])
    else:
        texts = "\n".join(words)[len(name) + 1 :].split(f"\n{name}=")
        if len(texts) < len(words):
            raise Misaligned
        if not all(texts):
            raise Irregular
        values = drafts[0].values(name, texts)
    _exhaust(map(effect, drafts, values) if effect else map(setattr, drafts, repeat(attribute), values))


def _exhaust(calls: Iterable[None]) -> None:
    deque(calls, maxlen=0)
