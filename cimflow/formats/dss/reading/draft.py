"""An object while a script is still editing it.

A class of draft lists its properties in `ORDER`, as OpenDSS orders them. Each one is then declared in one of four ways:

- an annotated attribute with its default, for a value that is only stored;
- a method `set_<property>`, for one with side effects;
- in `NO_EFFECT`, if it cannot change a power flow;
- in `REFUSED`, if it can and cimflow does not model it.

The annotation says how the text is read. In Python names, "%" is spelled "pct_" and "-" is spelled "_".
"""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, ClassVar, NamedTuple, Self

from cimflow.errors import suggestion
from cimflow.network.element import Element

from .arrays import read_array
from .circuit import Circuit
from .mistakes import MAX_STEPS, Mistake, NotModelled
from .values import PARSERS, Positive, bus_text, flag, number, numbers, plain_numbers

Effect = Callable[[Any, Any], None]
FALSE_FRIENDS = ("1", "on")  # OpenDSS reads these as no
REMEMBERED_WORDS = 4096  # per class


class Property(NamedTuple):
    position: int
    attribute: str
    effect: Effect | None
    parse: Callable[[str], Any]


def abbreviations(names: Sequence[str]) -> dict[str, int]:
    """The position that each name or start of a name stands for. A shared start means the first name that has it."""
    starts = {name[:size]: at for at, name in reversed(list(enumerate(names))) for size in range(1, len(name))}
    return starts | {name: at for at, name in enumerate(names)}


class Draft:
    KIND: ClassVar[str]
    ORDER: ClassVar[str]
    NO_EFFECT: ClassVar[str] = ""
    REFUSED: ClassVar[str] = ""
    NOT_COPIED: ClassVar[str] = ""  # the attributes that `like=` leaves alone
    # Attributes that differ among objects which are otherwise alike. No other property reads them, and their own
    # properties touch nothing that another does.
    OWN: ClassVar[frozenset[str]] = frozenset()
    BUILT_IN: ClassVar[str] = ""  # the names of the objects that OpenDSS starts with
    IS_ELEMENT: ClassVar[bool] = False
    properties: ClassVar[dict[Any, Property]]
    state_variables: tuple[str, ...] = ()  # of a dynamic equation; they are given their first values like properties

    def __init__(self, circuit: "Circuit[Draft, ElementDraft]", name: str) -> None:
        self.circuit = circuit
        self.name = name
        self.origin = circuit.place
        self.basefreq = circuit.base_frequency

    @classmethod
    def built_in(cls, circuit: Circuit, name: str) -> Self:
        return cls(circuit, name)

    @property
    def key(self) -> str:
        return f"{self.KIND}.{self.name}"

    @classmethod
    def copies(cls, originals: Iterable[Self]) -> list[Self]:
        """Shallow copies, made without the cost of `copy`."""
        copies = []
        for original in originals:
            copy = object.__new__(cls)
            copy.__dict__ = original.__dict__.copy()
            copies.append(copy)
        return copies

    def edit(self, words: Iterable[str]) -> None:
        """Carry out one statement."""
        self.apply(words)
        self.finish()

    def apply(self, words: Iterable[str]) -> None:
        """Apply properties from left to right. Scripts repeat most of their words, so each is interpreted once."""
        known, properties = self.circuit.known_words[self.KIND], self.properties or self.list_properties()
        position, word = -1, ""
        try:
            for word in words:
                if word in known:
                    position, attribute, effect, value = known[word]
                else:
                    name, _, text = word.partition("=")
                    if not text or name not in properties:
                        name, text, found = self._unnamed(word, position)
                    else:
                        found = properties[name]
                    if not text:
                        self.warn(f'has an empty value at "{word}", and OpenDSS reads no more of the statement.')
                        break
                    position, attribute, effect, parse = found
                    if parse is bus_text:  # hardly two are the same
                        value = text
                    elif (parse is flag and text.strip() in FALSE_FRIENDS) or (parse is numbers and "=" in text):
                        value = self._value(name, parse, text)
                    else:
                        value = parse(text)
                        if name and len(known) < REMEMBERED_WORDS:
                            known[word] = position, attribute, effect, value
                if effect is None:
                    setattr(self, attribute, value)
                else:
                    effect(self, value)
        except Mistake as mistake:
            raise type(mistake)(f"{self.key}, {word.removeprefix('=')[:60]}: {mistake}") from None

    def values(self, name: str, texts: list[str]) -> Sequence[object]:
        """What each of some texts means for one property."""
        parse = self.properties[name].parse
        if parse is bus_text:
            return texts
        if parse is number and (values := plain_numbers(texts)):
            return values
        meanings = {text: self._value(name, parse, text) for text in set(texts)}
        return list(map(meanings.__getitem__, texts))

    def finish(self) -> None:
        """What OpenDSS works out at the end of each statement."""

    def set_like(self, name: str) -> None:
        other = self.circuit.find(self.KIND, name)
        self.circuit.active, self.circuit.copy_left_behind = other, self.key
        kept = {"circuit", "name", "origin", "opened", "enabled", *self.NOT_COPIED.split()}
        for attribute in (vars(self).keys() | vars(other).keys()) - kept:
            setattr(self, attribute, getattr(other, attribute, None))

    def warn(self, message: str, habit: str = "") -> None:
        self.circuit.warn(message, about=self.key, habit=habit)

    def _no_such(self, name: str) -> str:
        return f'a {self.KIND} has no property "{name}".'

    def _unnamed(self, word: str, previous: int) -> tuple[str, str, Property]:
        """The name, text and property of a word that is not plainly "property=value"."""
        name, equals, text = word.partition("=")
        if name in self.properties and equals:
            return name, text, self.properties[name]
        if name in self.state_variables:
            return "", word, Property(previous, "", _ignore, str)
        if name and equals:
            raise Mistake(self._no_such(name) + suggestion(name, self.ORDER.split()))
        if previous + 1 not in self.properties:
            raise Mistake("this value has no name, and no property is left for it.")
        return "", text if equals else name, self.properties[previous + 1]

    def _value(self, name: str, parse: Callable[[str], object], text: str) -> object:
        if parse is numbers and "=" in text:
            return tuple(read_array(text, MAX_STEPS, self.circuit.locate).tolist())
        if parse is flag and text.strip() in FALSE_FRIENDS:
            self.warn(f'has "{name and name + "="}{text}", which OpenDSS reads as no.')
        return parse(text)

    def __init_subclass__(cls) -> None:
        cls.properties = {}

    @classmethod
    def list_properties(cls) -> dict[str | int, Property]:
        """The properties by name, by abbreviation and by position. They are worked out when the class is first used."""
        if not cls.properties:
            names = cls.ORDER.split()
            listed = [cls._property(position, name) for position, name in enumerate(names)]
            cls.properties = {name: listed[at] for name, at in abbreviations(names).items()} | dict(enumerate(listed))
        return cls.properties

    @classmethod
    def _property(cls, position: int, name: str) -> Property:
        if name in cls.NO_EFFECT.split():
            return Property(position, "", _ignore, str)
        if name in cls.REFUSED.split():
            return Property(position, "", _refuse, str)
        attribute = name.replace("%", "pct_").replace("-", "_")
        if effect := getattr(cls, f"set_{attribute}", None):
            *_, annotation, _returned = effect.__annotations__.values()
        else:
            annotation = next(c.__annotations__[attribute] for c in cls.__mro__ if attribute in c.__annotations__)
        return Property(position, attribute, effect, PARSERS.get(annotation) or annotation.__metadata__[0])


def _ignore(draft: Draft, text: str) -> None:
    pass


def _refuse(draft: Draft, text: str) -> None:
    raise NotModelled("cimflow does not model this property.")


class ElementDraft(Draft):
    """An object that is part of the circuit, and not only data for others."""

    IS_ELEMENT = True
    IS_CONTROL: ClassVar[bool] = False

    basefreq: Positive
    enabled: bool = True
    phases: int = 3
    opened: frozenset[tuple[int, int]] = frozenset()  # terminal and conductor, each counted from 1
    built: Element | None = None  # what `element` gave

    def element(self) -> Element | None:
        """The object's part in the network, once the script has ended."""
        return None

    def switch(self, terminal: int, conductor: int, closed: bool) -> None:
        """Open or close one conductor, or every phase if `conductor` is zero."""
        conductors = {(terminal, each) for each in ([conductor] if conductor else range(1, self.phases + 1))}
        self.opened = self.opened - conductors if closed else self.opened | conductors

    def open_conductors(self, terminals: int, width: int) -> tuple[int, ...]:
        return tuple(sorted((t - 1) * width + c - 1 for t, c in self.opened if 0 < t <= terminals and 0 < c <= width))


class ControlDraft(ElementDraft):
    """An element that acts on others, and is built after them."""

    IS_CONTROL = True

    def is_active(self) -> bool:
        return self.enabled


RELIABILITY = "faultrate pctperm repair"
DELIVERY_TAIL = f"normamps emergamps {RELIABILITY} basefreq enabled like"
