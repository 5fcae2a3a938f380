"""What one reading of a script knows about its files. It outlasts `Clear`."""

from pathlib import Path

from .columns.sheet import Sheet
from .files import Finder, read_bytes
from .mistakes import BYTES, Totals

KEPT_SHEETS = 4


class Inputs:
    def __init__(self) -> None:
        self.finder = Finder()
        self.totals = Totals()
        self._sheets: dict[tuple[Path, int], Sheet] = {}

    def read(self, path: Path) -> bytes:
        data = read_bytes(path)
        self.totals.add(BYTES, len(data))
        return data

    def forget(self) -> None:
        """Files may have changed since they were last looked at."""
        self._sheets.clear()
        self.finder.forget()

    def sheet(self, path: Path, count: int) -> Sheet:
        """The last few are kept, since a script may take each of a thousand shapes from a column of one file."""
        sheet = self._sheets.pop((path, count), None) or Sheet(path.name, self.read(path), count)
        self._sheets[path, count] = sheet
        if len(self._sheets) > KEPT_SHEETS:
            del self._sheets[next(iter(self._sheets))]
        return sheet
