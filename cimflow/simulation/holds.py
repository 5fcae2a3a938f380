"""The powers and scales that a simulation has been given, which hold until they are given again."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from ..arrays import Complexes, Reals, VoltAmperes
from ..elements.devices import Devices
from ..errors import Error
from ..network.curves import UNSCHEDULED
from ..network.element import Element
from .labels import Values, as_row
from .scenarios import CONSTANT, Demand


class Hold(NamedTuple):
    """On the devices of one kind."""

    values: Reals | Complexes  # NaN for one that has been let go of
    is_power: bool = False  # and not a scale
    is_whole: bool = True  # none has been let go of

    def applied(self, own: VoltAmperes, sign: int) -> VoltAmperes:
        """The power that the devices consume, given their own."""
        if self.is_power:
            return self.values if sign > 0 else -self.values
        return self.values * own


class Holds(NamedTuple):
    loads: Hold | None = None
    generators: Hold | None = None
    pv: Hold | None = None

    def updated(
        self, devices: Devices, load_scale: Values | None, load_power: Values | None, generator_scale: Values | None,
        generator_power: Values | None, pv_scale: Values | None,
    ) -> "Holds":  # fmt: skip
        kinds = devices.of_kind
        return Holds(
            _hold("load", load_scale, load_power, kinds.loads) or self.loads,
            _hold("generator", generator_scale, generator_power, kinds.generators) or self.generators,
            _hold("pv", pv_scale, None, kinds.pv) or self.pv,
        )

    def impose(self, devices: Devices, demand: Demand) -> None:
        """Make the held loads and generators constant."""
        for hold, members, sign in ((self.loads, devices.loads, 1), (self.generators, devices.generators, -1)):
            if hold:
                power, held = hold.applied(devices.power[members], sign), members
                if not hold.is_whole:
                    among = np.flatnonzero(~np.isnan(hold.values))
                    power, held = power[among], members.start + among
                demand.power[held] = power
                demand.p_column[held] = demand.q_column[held] = CONSTANT

    @property
    def sun(self) -> Reals | None:
        return self.pv.values if self.pv else None  # type: ignore[return-value]

    def inverter_scale(self, devices: Devices) -> Reals | None:
        if not self.pv:
            return None
        scale = np.ones((1, len(devices.limits)))
        scale[0, : len(self.pv.values)] = np.nan_to_num(self.pv.values, nan=1.0)
        return scale

    def without(self, devices: Devices, positions: Collection[int]) -> "Holds":
        """With the devices at some positions let go of."""
        holds = []
        for hold, members in zip(self, _members(devices), strict=True):
            if hold and positions and (let_go := np.isin(devices.positions[members], list(positions))).any():
                hold = Hold(np.where(let_go, np.nan, hold.values), hold.is_power, False)
            holds.append(hold)
        return Holds(*holds)

    def carried_over(self, old: Devices, new: Devices) -> "Holds":
        """For the devices of another model. Those that are new there are not held."""
        holds = []
        for hold, were, are in zip(self, _members(old), _members(new), strict=True):
            before, after = (
                [unit.key for unit in units] if hold else [] for units in (old.units[were], new.units[are])
            )
            if hold and before != after:
                known = dict(zip(before, hold.values.tolist(), strict=True))
                hold = Hold(np.array([known.get(key, np.nan) for key in after]), hold.is_power, False)
            holds.append(hold)
        return Holds(*holds)

    def written_into(self, devices: Devices, elements: Sequence[Element]) -> dict[int, Element]:
        """By position: elements that take the held powers by themselves."""
        demand, changed = Demand.constant(devices), {}
        self.impose(devices, demand)
        for hold, members in zip(self, _members(devices), strict=True):
            for at in np.flatnonzero(~np.isnan(hold.values)) if hold else ():
                position, power = int(devices.positions[members][at]), complex(demand.power[members][at])
                unit = elements[position]
                if unit.kind == "load":
                    changed[position] = replace(unit, power=power, status="fixed", growth=1.0)
                elif unit.kind == "generator":
                    changed[position] = replace(unit, power=-power, status="fixed", dispatch="always")
                else:
                    irradiance = unit.irradiance * float(hold.values[at])  # type: ignore[attr-defined,union-attr]
                    changed[position] = replace(unit, irradiance=irradiance, schedule=UNSCHEDULED)
        return changed


def _members(devices: Devices) -> tuple[slice, ...]:
    return devices.loads, devices.generators, devices.pv


def _hold(kind: str, scale: Values | None, power: Values | None, units: Sequence[Element]) -> Hold | None:
    if power is None:
        return None if scale is None else Hold(as_row(f"{kind}_scale", scale, units, float))
    if scale is not None:
        raise Error(f"Give {kind}_scale or {kind}_power, not both.")
    return Hold(as_row(f"{kind}_power", power, units, complex), True)
