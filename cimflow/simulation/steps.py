"""Steps that are taken one at a time."""

from ..arrays import Flags, Reals
from ..model.model import Model
from .clock import Moment, times_after
from .scenarios import Scenarios
from .timeline import Timeline

MOST_VALUES = 2**18  # of shapes that are sampled ahead


class Steps:
    """Sampling shapes for many steps costs little more than for one, so it looks ahead while steps are alike."""

    def __init__(self, model: Model, mode: str) -> None:
        self.timeline = Timeline(model, mode)
        self._ahead: Scenarios | None = None
        self._sun: Reals | None = None
        self._taken = 0

    def next(self, now: Moment, seconds: float, pv_running: Flags, sun: Reals | None) -> Scenarios:
        """The step from `now`. `sun` takes the place of the PV systems' shapes."""
        ahead = self._ahead
        is_alike = ahead is not None and ahead.step_seconds == seconds and sun is self._sun
        if (
            ahead is None
            or not is_alike
            or self._taken == ahead.size
            or ahead.table.seconds[self._taken] != now.after(seconds).seconds
        ):
            count = min(4 * self._taken, 1024, MOST_VALUES // (self.timeline.width + 1)) if is_alike else 1
            ahead = self._ahead = self.timeline.scenarios(
                times_after(now, seconds, count or 1)[0], seconds, pv_running, sun
            )
            self._sun, self._taken = sun, 0
        self._taken += 1
        return ahead.part(slice(self._taken - 1, self._taken))
