"""Every error and warning that a user can cause."""

from collections.abc import Iterable


class Error(Exception):
    """The base of every error that bad input can cause."""


class ScriptError(Error):
    """A script cannot be read. The message names the file, the line and the cause."""


class Unsupported(ScriptError):
    """The input needs something that would change the answer and that cimflow does not model."""


class ScriptWarning(UserWarning):
    """A script is read as OpenDSS reads it, which may not be what its author meant."""


class NetworkWarning(UserWarning):
    """The network solves, but something about the answer deserves a look."""


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest spelling, or nothing."""
    import difflib
    from itertools import islice

    near = difflib.get_close_matches(word[:200], islice(known, 20_000), n=1)
    return f' Did you mean "{near[0]}"?' if near else ""


def some_of(names: Iterable[str], most: int = 8) -> str:
    """The first few names, and how many more there are."""
    listed = list(names)
    more = f" and {len(listed) - most} more" if len(listed) > most else ""
    return ", ".join(listed[:most]) + more
