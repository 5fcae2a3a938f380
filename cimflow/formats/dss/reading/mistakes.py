"""What can be wrong with a statement, and the sizes past which one is refused."""


class Mistake(Exception):
    """A cause without a place. The interpreter adds the file and line."""


class NotModelled(Mistake):
    """Valid in OpenDSS, and of consequence, but beyond cimflow."""


class LateFrequency(Exception):
    """A base frequency comes after its circuit, and would silence the source. The script is read again with it."""

    def __init__(self, circuit_origin: str, place: str, hertz: float) -> None:
        self.circuit_origin, self.place, self.hertz = circuit_origin, place, hertz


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
