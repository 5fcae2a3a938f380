"""OpenDSS's command and option names, asked of OpenDSS, and how it reads their abbreviations."""

from collections.abc import Iterable
from functools import cache


class Names:
    """An ordered list of names. An abbreviation means the first name that it begins."""

    def __init__(self, names: Iterable[str]) -> None:
        self.in_order = [name.lower() for name in names]
        self._meanings = {name[:end]: name for name in reversed(self.in_order) for end in range(1, len(name))}
        self._meanings.update({name: name for name in self.in_order})

    def expand(self, word: str) -> str | None:
        return self._meanings.get(word.lower())


@cache
def commands() -> Names:
    from opendssdirect import Executive

    return Names(Executive.Command(number + 1) for number in range(Executive.NumCommands()))


@cache
def options() -> Names:
    from opendssdirect import Executive

    return Names(Executive.Option(number + 1) for number in range(Executive.NumOptions()))
