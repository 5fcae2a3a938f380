"""The solution mode and the time at which a script stands."""

from .mistakes import Mistake
from .values import number

# OpenDSS tells its modes apart by their first two letters, and a few by one.
MODES = {"sn": "snapshot", "s": "snapshot", "da": "daily", "pe": "daily", "ye": "yearly", "y": "yearly", "du": "duty"}
MODES |= {"ti": "time", "t": "time"}
FIRST_STEPS = {"daily": 3600.0, "yearly": 3600.0, "time": 3600.0, "duty": 1.0}  # seconds
UNITS = {"h": 3600.0, "m": 60.0, "s": 1.0}


class Clock:
    mode = "snapshot"
    shape_class = ""  # the shapes of the mode "time"
    hour = 0
    second = 0.0
    step = 0.001
    shapes_lag = 0.0  # seconds by which "Next hour" has left the shapes behind
    matrices_built = 0  # an element that was edited since the last one is worked out again for the next

    @property
    def seconds(self) -> float:
        return 3600 * self.hour + self.second

    @property
    def shape_seconds(self) -> float:
        return self.seconds - self.shapes_lag

    @property
    def shapes(self) -> str:
        """Which of their shapes the elements follow: "daily", "yearly", "duty", or none."""
        return "" if self.mode == "snapshot" else self.shape_class if self.mode == "time" else self.mode

    def enter(self, mode: str) -> None:
        self.mode, self.step = mode, FIRST_STEPS.get(mode, self.step)
        self.rewind()

    def rewind(self) -> None:
        self.set(0, 0.0)

    def advance(self) -> None:
        hours, second = divmod(self.second + self.step, 3600)
        self.set(self.hour + int(hours), second)

    def set(self, hour: int, second: float) -> None:
        self.hour, self.second, self.shapes_lag = hour, second, 0.0

    def skip_hour(self) -> None:
        self.hour, self.shapes_lag = self.hour + 1, self.shapes_lag + 3600


def duration(text: str) -> float:
    """Seconds, from a number that may end in h, m or s."""
    text = text.strip()
    try:
        return number(text[:-1]) * UNITS[text[-1]] if text[-1:] in UNITS else number(text)
    except Mistake:
        raise Mistake(f'"{text[:60]}" is not a time: give seconds, or a number that ends in h, m or s.') from None
