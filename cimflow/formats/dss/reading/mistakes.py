"""What can be wrong with a statement, and the sizes past which one is refused."""

from collections import defaultdict
from typing import NamedTuple


class Mistake(Exception):
    """A cause without a place. The interpreter adds the file and line."""


class NotModelled(Mistake):
    """Valid in OpenDSS, and of consequence, but beyond cimflow."""


class Remark(NamedTuple):
    """A doubt about some data, for the warning of the object that reads it."""

    where: str
    cause: str
    detail: str = ""


class LateFrequency(Exception):
    """A base frequency comes after its circuit, and would silence the source. The script is read again with it."""

    def __init__(self, circuit_origin: str, place: str, hertz: float) -> None:
        self.circuit_origin, self.place, self.hertz = circuit_origin, place, hertz


USE_RUN = 'To run the script as it is written, use "cimflow run" or run_dss.'

MAX_LATE_FREQUENCIES = 10
MAX_FILE_BYTES = 2**30
MAX_REDIRECT_DEPTH = 50
MAX_FILES = 100_000
MAX_REREAD_LINES = 5_000_000  # in files that are redirected to more than once
MAX_CONDUCTORS = 100
MAX_WINDINGS = 20
MAX_STEPS = 1000
MAX_POINTS = 50_000_000
MAX_NODE_NUMBER = 2**16 - 1
MAX_VARIABLE_LENGTH = 1_000_000
MAX_MAGNITUDE = 1e100


class Total(NamedTuple):
    what: str
    limit: int


BYTES = Total("bytes in the files that it reads", 2**32)
LINES = Total("lines", 10_000_000)
POINTS = Total("points in its shapes and curves", 200_000_000)
MATRIX_ENTRIES = Total("entries in the matrices of elements with over four phases", 20_000_000)
EXPANDED_CHARACTERS = Total("characters that its variables expand to", 500_000_000)


class Totals:
    """What one reading has used so far. `Clear` gives nothing back."""

    def __init__(self) -> None:
        self._used: dict[Total, int] = defaultdict(int)

    def add(self, total: Total, amount: int) -> None:
        """To be called before the memory or time is spent."""
        self._used[total] += amount
        if self._used[total] > total.limit:
            raise Mistake(f"the script passes the limit of {total.limit:,} {total.what}, all counted together.")
