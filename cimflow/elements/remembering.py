"""Inverter laws that depend on the steps before: averaged voltages, hysteresis and dynamic reactive current."""

from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from ..arrays import PerUnit, Reals, Records, VoltAmperes
from ..errors import Error
from ..network.controls import InverterControl
from ..network.curves import Curve
from .smart import CurveLaw, combined

AS_IT_IS = Curve((0.0, 1.0), (0.0, 1.0))


class Past(NamedTuple):
    """What the steps before mean for this one, per inverter. An average is zero until it has a step in it."""

    average: PerUnit  # that the curves refer to
    recent: PerUnit  # the average for the dynamic current
    is_dynamic: Reals  # one, or zero in a step without that current
    shift: PerUnit  # of the volt-var curve
    held: Reals  # the vars that are kept while it changes curves, or NaN

    @classmethod
    def of_nothing(cls, count: int) -> "Past":
        return cls(np.zeros(count), np.zeros(count), np.zeros(count), np.zeros(count), np.full(count, np.nan))

    def seen(self, control: InverterControl, voltages: PerUnit) -> PerUnit:
        """Where the curves are read."""
        if control.reference == "over_average":
            return voltages / np.where(self.average > 0, self.average, 1.0)
        return np.where(self.average > 0, self.average, voltages) if control.reference == "average" else voltages

    def share(self, control: InverterControl, voltages: PerUnit) -> PerUnit:
        """The vars that are wanted, per unit of the control's base."""
        share = control.volt_var(self.seen(control, voltages) - self.shift) if control.volt_var else 0 * voltages
        if dynamic := control.dynamic_current:
            slope = dynamic.low_slope * (voltages < dynamic.low) + dynamic.high_slope * (voltages > dynamic.high)
            share += self.is_dynamic * (self.recent > 0) * slope * (self.recent - voltages)
        return share


class RememberingLaw(CurveLaw):
    """Whoever takes the steps sets `past` before each."""

    def __init__(self, control: InverterControl, limits: Records) -> None:
        self.control, self.past = control, Past.of_nothing(len(limits))
        self.gives_share = bool(control.dynamic_current or (control.hysteresis and control.volt_var))
        if self.gives_share and (control.volt_watt or control.volt_watt_charging):
            raise Error(control.located("cannot have volt-watt beside hysteresis or a dynamic current."))
        super().__init__(replace(control, volt_var=AS_IT_IS) if self.gives_share else control, limits)

    def power(self, voltages: PerUnit, supply: Records, previous: VoltAmperes) -> VoltAmperes:
        own, past = combined(voltages, self.how), self.past
        read_at = past.share(self.control, own) if self.gives_share else past.seen(self.control, own)
        if self.control.hysteresis and self.gives_share:
            read_at = np.where(np.isnan(past.held), read_at, past.held / self._var_base(supply))
        return super().power(read_at[..., None], supply, previous)

    def _var_base(self, supply: Records) -> Reals:
        limits = self.limits
        if self.control.var_base == "limit":
            base = np.where(self.past.held > 0, limits["q_max"], limits["q_max_absorbed"])
        else:
            watts = np.minimum(np.abs(supply["watts"]), limits["most_watts"]) * (self.control.var_base == "available")
            base = np.sqrt(np.maximum(limits["rating"] ** 2 - watts**2, 0))
        return np.where(base > 0, base, np.inf)
