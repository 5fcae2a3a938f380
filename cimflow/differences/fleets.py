"""Storage controllers."""

import warnings

from ..controls.fleets import Dispatcher
from ..errors import NetworkWarning
from ..network.remarks import Difference, known_difference

LATE_FLEET = Difference(
    "does not solve again when it changes its fleet's state and no unit's rate, so the change shows a step late",
    "it shows at once",
)


def warn_of_a_late_fleet(dispatcher: Dispatcher, now: float) -> None:
    """Its last act in a step was unannounced. Once for each controller that a script has made."""
    control, mind = dispatcher.control, dispatcher.mind
    if control.origin and not mind.was_unannounced:
        mind.was_unannounced = True
        message = known_difference(f"{control.origin}: {control.key}", *LATE_FLEET)
        warnings.warn(f"{message} It first shows at hour {now / 3600:g}.", NetworkWarning, stacklevel=2)
