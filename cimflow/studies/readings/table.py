"""What every table of readings offers, wherever it is kept."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from ...arrays import Complexes, Flags, Reals

if TYPE_CHECKING:
    import pandas as pd


class Table(ABC):
    name: str  # its file, or else its argument
    labels: Sequence[str] | None  # of the columns of values; None where they go by position
    is_complex: Flags  # per column of values

    @property
    @abstractmethod
    def rows(self) -> int: ...

    @abstractmethod
    def stamps(self) -> "pd.Index | None":
        """The time of each row as it is written: text, timestamps, time spans or hours."""

    @abstractmethod
    def blocks(self, start: int, stop: int, size: int) -> Iterator[Reals | Complexes]:
        """The values of some rows, `size` of them at a time."""

    def place(self, row: int) -> str:
        """Where a row is, to head a message."""
        return f"{self.name}, row {row}"
