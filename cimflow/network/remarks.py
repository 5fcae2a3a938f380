"""What a script says about its own course of events, beyond the network that it leaves."""

from typing import NamedTuple

from msgspec import Struct

STUDIES = ("snapshot", "daily", "yearly", "duty")


class Difference(NamedTuple):
    theirs: str  # what OpenDSS does
    ours: str


# Both the order of a script's statements and the course of a study can show this one.
KEEPS_VARS = Difference(
    "skips the ramp of %pminkvarmax while its watts are under the cut-out, and so leaves it at its last vars",
    "its vars follow its watts down",
)


def known_difference(about: str, theirs: str, ours: str) -> str:
    """The warning for each entry of docs/differences.md. `about` is the place and the element."""
    return f"{about} meets a known difference from OpenDSS, which {theirs}. Here {ours}."


class Caveat(Struct, frozen=True):
    """A warning that is true of some studies only, and waits for one of them."""

    key: str  # the element that it is about, if it is about one
    message: str
    studies: tuple[str, ...] = STUDIES


class Switching(Struct, frozen=True):
    """A switch that the network already shows as moved, but that moves only after the controls with shorter delays."""

    name: str
    switched: str
    terminal: int
    phases: int
    closes: bool
    delay: float  # seconds
