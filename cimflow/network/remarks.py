"""What a script says about its own course of events, beyond the network that it leaves."""

from typing import NamedTuple

from msgspec import Struct

from ..errors import NetworkWarning, ScriptWarning

STUDIES = ("snapshot", "daily", "yearly", "duty")


class Difference(NamedTuple):
    theirs: str  # what OpenDSS does
    ours: str


# Both the order of a script's statements and the course of a study can show this one.
KEEPS_VARS = Difference(
    "skips the ramp of %pminkvarmax while its watts are under the cut-out, and so leaves it at its last vars",
    "its vars follow its watts down",
)


class KnownDifference(UserWarning):
    """The warning for each entry of docs/differences.md. `about` is an element's key, or an option."""

    def __init__(self, origin: str, about: str, difference: Difference, more: str = "") -> None:
        super().__init__(origin, about, difference, more)
        self.origin, self.about, self.difference, self.more = origin, about, difference, more

    def __str__(self) -> str:
        theirs, ours = self.difference
        subject = f"{self.origin}: {self.about}"
        return f"{subject} meets a known difference from OpenDSS, which {theirs}. Here {ours}.{self.more}"


class NetworkDifference(KnownDifference, NetworkWarning):
    """One that a study meets."""


class ScriptDifference(KnownDifference, ScriptWarning):
    """One that a statement meets."""


class Caveat(Struct, frozen=True):
    """A warning that is true of some studies only, and waits for one of them."""

    key: str  # the element that it is about, if it is about one
    message: str
    studies: tuple[str, ...] = STUDIES
    parts: tuple[str, ...] = ()  # of a known difference: its place, its subject, and what each engine does

    @classmethod
    def of(cls, key: str, origin: str, about: str, known: Difference, studies: tuple[str, ...] = STUDIES) -> "Caveat":
        return cls(key, str(KnownDifference(origin, about, known)), studies, (origin, about, *known))

    def warning(self) -> NetworkWarning:
        match self.parts:
            case origin, about, theirs, ours:
                return NetworkDifference(origin, about, Difference(theirs, ours))
        return NetworkWarning(self.message)


class Switching(Struct, frozen=True):
    """A switch that the network already shows as moved, but that moves only after the controls with shorter delays."""

    name: str
    switched: str
    terminal: int
    phases: int
    closes: bool
    delay: float  # seconds
