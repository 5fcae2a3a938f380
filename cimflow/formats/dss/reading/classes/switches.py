"""SwtControl."""

from typing import Annotated

from cimflow.network.remarks import Caveat, Difference, Switching

from ..switching import Operator
from ..values import choice
from .bystanders import TAIL, Bystander

is_closed = choice({"close": True, "open": False, "trip": False})
Closed = Annotated[bool, is_closed]


class Switcher(Operator, Bystander):
    def set_switchedobj(self, key: str) -> None:
        self.switched = self.circuit.find_element(key)


class SwtControl(Switcher):
    KIND = "swtcontrol"
    ORDER = f"switchedobj switchedterm action lock delay normal state reset {TAIL}"
    NO_EFFECT = "basefreq"

    lock: bool = False
    delay: float = 120.0
    present = wanted = True
    normal: bool | None = None
    is_stuck = False  # in OpenDSS, by a reset to a normal state that it does not have

    def set_action(self, closed: Closed) -> None:
        if not self.lock:
            self.wanted = closed
        if self.normal is None:
            self.normal = self.wanted

    def set_normal(self, closed: Closed) -> None:
        self.normal = None
        self.set_action(closed)

    def set_state(self, closed: Closed) -> None:
        self.set_action(closed)
        self.present, self.is_stuck = self.wanted, False
        self.operate(self.present)

    def set_reset(self, wanted: bool) -> None:
        if wanted:
            self.lock = False
            self.return_to_normal()

    def normal_states(self) -> tuple[bool, ...]:
        return () if self.lock else (self.normal is not False,) * self.switched.phases

    def reset(self) -> None:
        if not self.lock:
            self.present = self.wanted = self.normal is not False
            self.is_stuck = self.normal is None

    def awaited(self) -> bool | None:
        is_due = self.wanted != self.present and not self.lock and self.circuit.control_mode != "off"
        return self.wanted if is_due else None

    def act(self) -> Switching | None:
        """Do what it would do in a snapshot. The record is for a move that other controls may come before."""
        circuit, before = self.circuit, self.switched.opened
        if self.awaited() is None:
            return None
        if self.is_stuck:
            theirs = "fails to carry out its action, because it was reset before it had a normal state"
            circuit.caveats.append(
                Caveat.of(self.switched.key, self.origin, self.key, Difference(theirs, "it operates"))
            )
        if self.delay > 0 and "time" in (circuit.control_mode, circuit.duty_control_mode):
            circuit.snapshot_only.append(f"{self.origin}: cimflow does not operate {self.key} after its delay.")
        if self.delay <= 0 or circuit.control_mode != "time":
            self.operate(self.wanted)
        if self.switched.opened == before or not self.switched.enabled:
            return None
        return Switching(self.name, self.switched.key, self.switchedterm, self.switched.phases, self.wanted, self.delay)
