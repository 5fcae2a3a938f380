"""LineGeometry and LineSpacing, and the constants of the lines that use them."""

from typing import Any

import numpy as np

from cimflow.elements.conductors import Conductor, kron_reduced, line_constants
from cimflow.network.delivery import LineCode

from ..draft import Draft
from ..mistakes import Mistake, NotModelled
from ..values import EarthModel, Names, Numbers, Phases
from .conductors import WireData
from .linecode import as_tuples, read_unit

FOOT = 0.3048
USUAL_RHO = 100.0


class LineSpacing(Draft):
    KIND = "linespacing"
    ORDER = "nconds nphases x h units like"

    nconds = 3
    nphases: Phases = 3
    x: Numbers = ()
    h: Numbers = ()
    unit = FOOT

    def set_nconds(self, count: Phases) -> None:
        self.nconds, self.unit = count, FOOT

    def set_units(self, text: str) -> None:
        self.unit = read_unit(self, text) or 1.0

    def places(self) -> list[tuple[float, float]]:
        """In the spacing's unit."""
        zeros = (0.0,) * self.nconds
        return list(zip(self.x + zeros, self.h + zeros, strict=False))[: self.nconds]

    def code(self, wires: tuple[WireData | None, ...], rho: float, model: EarthModel) -> LineCode:
        places = zip(wires, self.places(), strict=False)
        return _code(self, [(wire, x * self.unit, h * self.unit) for wire, (x, h) in places], True, rho, model)


class LineGeometry(Draft):
    KIND = "linegeometry"
    ORDER = """nconds nphases cond wire x h units normamps emergamps reduce spacing wires cncable tscable cncables
        tscables seasons ratings linetype like"""
    NO_EFFECT = "seasons ratings linetype"
    NOT_COPIED = "active last_unit rho earth_model"

    nconds = 0
    nphases: Phases = 0
    reduce: bool = False
    normamps: float = 0.0
    emergamps: float = 0.0
    slots: tuple[dict[str, Any], ...] = ()  # per conductor: its wire, x, h and unit
    active = 0
    last_unit = FOOT
    rho = USUAL_RHO
    earth_model = ""  # OpenDSS works the constants out once, with the model of the first line that needs them

    def set_nconds(self, count: Phases) -> None:
        self.nconds, self.active, self.last_unit = count, 0, FOOT
        self.slots = tuple({"wire": None, "x": 0.0, "h": 0.0, "unit": None} for _ in range(count))

    def set_cond(self, number: int) -> None:
        if not 0 < number <= self.nconds:
            raise Mistake(f"it has {self.nconds} conductors; give nconds first.")
        self.active = number - 1
        self._place(unit=self.slots[self.active]["unit"] or self.last_unit)

    def _place(self, **values: WireData | float) -> None:
        if not self.slots:
            raise Mistake("give nconds first.")
        self.slots[self.active].update(values)
        self.earth_model = ""

    def set_x(self, x: float) -> None:
        self._place(x=x)

    def set_h(self, height: float) -> None:
        self._place(h=height)

    def set_units(self, text: str) -> None:
        self.last_unit = read_unit(self, text) or 1.0
        self._place(unit=self.last_unit)

    def set_wire(self, name: str) -> None:
        self._place(wire=self.circuit.find("wiredata", name))

    def set_cncable(self, name: str) -> None:
        self._place(wire=self.circuit.find("cndata", name))

    def set_tscable(self, name: str) -> None:
        self._place(wire=self.circuit.find("tsdata", name))

    def set_wires(self, names: Names) -> None:
        self._string("wiredata", names, 0 if len(names) == self.nconds else self.nphases)

    def set_cncables(self, names: Names) -> None:
        self._string("cndata", names, 0)

    def set_tscables(self, names: Names) -> None:
        self._string("tsdata", names, 0)

    def _string(self, kind: str, names: list[str], first: int) -> None:
        if first + len(names) > self.nconds:
            raise Mistake(f"it has {self.nconds} conductors, which these do not fit.")
        for self.active, name in enumerate(names, first):
            self._place(wire=self.circuit.find(kind, name))

    def set_spacing(self, name: str) -> None:
        spacing = self.circuit.find("linespacing", name)
        if spacing.nconds != self.nconds:
            raise Mistake(f"it has {self.nconds} conductors, and the spacing has {spacing.nconds}.")
        self.last_unit, self.earth_model = spacing.unit, ""
        for slot, (x, height) in zip(self.slots, spacing.places(), strict=True):
            slot.update(x=x, h=height, unit=spacing.unit)

    def set_like(self, name: str) -> None:
        super().set_like(name)
        self.slots = tuple(map(dict, self.slots))
        self.earth_model = self.circuit.last_earth_model

    def set_rho(self, rho: float) -> None:
        if rho != self.rho:
            self.rho, self.earth_model = rho, ""

    def ratings(self) -> tuple[float, float]:
        first = self.slots[0]["wire"] if self.slots else None
        return self.normamps or getattr(first, "normamps", 0.0), self.emergamps or getattr(first, "emergamps", 0.0)

    def code(self, model: EarthModel) -> LineCode:
        placed = [(s["wire"], s["x"] * (s["unit"] or 1), s["h"] * (s["unit"] or 1)) for s in self.slots]
        return _code(self, placed, self.reduce, self.rho, model)


def _code(
    layout: LineGeometry | LineSpacing,
    slots: list[tuple[WireData | None, float, float]],
    reduce: bool,
    rho: float,
    model: EarthModel,
) -> LineCode:
    placed = [(wire, x, h) for wire, x, h in slots if wire]
    if not placed or len(placed) < len(slots) or (reduce and not layout.nphases):
        raise Mistake(f"{layout.key} needs nconds, nphases and a wire or cable for each conductor.")
    cables = {wire.KIND for wire, _, _ in placed} - {"wiredata"}
    if (cables and {wire.KIND for wire, _, _ in placed[: layout.nphases]} != cables) or len(cables) > 1:
        raise NotModelled(f"{layout.key} mixes kinds of conductor among its phases, which OpenDSS cannot model.")
    conductors: list[Conductor] = [wire.conductor(x, h, at < layout.nphases) for at, (wire, x, h) in enumerate(placed)]
    with np.errstate(all="ignore"):
        try:
            impedance, capacitance = line_constants(conductors, layout.circuit.frequency, rho, model)
        except (ValueError, np.linalg.LinAlgError) as fault:
            raise Mistake(f"in {layout.key}, at {layout.origin}, {fault}.") from None
    size = min(layout.nphases, len(placed)) if reduce else len(placed)
    return LineCode(as_tuples(kron_reduced(impedance, size)), as_tuples(capacitance[:size, :size]), layout.name)
