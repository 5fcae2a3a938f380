"""WireData, CNData and TSData."""

from typing import ClassVar

from cimflow.elements.conductors import Conductor, Screen, concentric_neutral, tape_shield

from ..draft import Draft
from ..mistakes import Mistake
from ..values import Positive
from .linecode import read_unit

GMR_PER_RADIUS = 0.7788  # of a solid round wire
AC_PER_DC = 1.02
WIRE = "rdc rac runits gmrac gmrunits radius radunits normamps emergamps diam seasons ratings capradius like"
CABLE = f"epsr inslayer diains diacable {WIRE}"


class WireData(Draft):
    """Of each pair of related values, the first that is given also fills in the other."""

    KIND = "wiredata"
    ORDER = WIRE
    NO_EFFECT = "seasons ratings"
    NEEDED: ClassVar[str] = "rac radius"

    rdc = rac = gmr = radius = normamps = emergamps = 0.0
    capradius: float = 0.0
    resistance_unit: float | None = None
    gmr_unit: float | None = None
    radius_unit: float | None = None

    def set_rdc(self, ohms: Positive) -> None:
        self.rdc, self.rac = ohms, self.rac or ohms * AC_PER_DC

    def set_rac(self, ohms: Positive) -> None:
        self.rac, self.rdc = ohms, self.rdc or ohms / AC_PER_DC

    def set_gmrac(self, gmr: Positive) -> None:
        self.gmr, self.radius = gmr, self.radius or gmr / GMR_PER_RADIUS

    def set_radius(self, radius: Positive) -> None:
        self.radius, self.gmr, self.capradius = radius, self.gmr or radius * GMR_PER_RADIUS, self.capradius or radius

    def set_diam(self, diameter: Positive) -> None:
        self.set_radius(diameter / 2)

    def set_runits(self, text: str) -> None:
        self.resistance_unit = read_unit(self, text)

    def set_gmrunits(self, text: str) -> None:
        self.gmr_unit = read_unit(self, text)
        self.radius_unit = self.radius_unit or self.gmr_unit

    def set_radunits(self, text: str) -> None:
        self.radius_unit = read_unit(self, text)
        self.gmr_unit = self.gmr_unit or self.radius_unit

    def set_normamps(self, amperes: float) -> None:
        self.normamps, self.emergamps = amperes, self.emergamps or 1.5 * amperes

    def set_emergamps(self, amperes: float) -> None:
        self.emergamps, self.normamps = amperes, self.normamps or amperes / 1.5

    def conductor(self, x: float, height: float, screened: bool) -> Conductor:
        """In metres, and ohms per metre."""
        if missing := [name for name in self.NEEDED.split() if not getattr(self, name)]:
            raise Mistake(f"{self.key}, at {self.origin}, lacks {' and '.join(missing)}.")
        size, length = self.radius_unit or 1.0, self.resistance_unit or 1.0
        return Conductor(
            x,
            height,
            self.rac / length,
            self.rdc / length,
            self.gmr * (self.gmr_unit or 1.0),
            self.radius * size,
            (self.capradius or self.radius) * size,
            self.screen(size) if screened else None,
        )

    def screen(self, size: float) -> Screen | None:
        return None


class Cable(WireData):
    epsr: Positive = 2.3
    inslayer: Positive = 0.0
    diains: Positive = 0.0
    diacable: Positive = 0.0

    def insulation(self) -> tuple[float, float]:
        """The relative permittivity, and the ratio of the outer radius to the inner."""
        if self.inslayer >= self.diains / 2:
            raise Mistake(f"{self.key}, at {self.origin}, has insulation that leaves no room for its core.")
        return self.epsr, self.diains / (self.diains - 2 * self.inslayer)


class CNData(Cable):
    KIND = "cndata"
    ORDER = f"k diastrand gmrstrand rstrand {CABLE}"
    NEEDED = "rac radius inslayer diains diacable diastrand rstrand"

    k: Positive = 2
    gmrstrand: Positive = 0.0
    rstrand: Positive = 0.0
    diastrand = 0.0

    def set_diastrand(self, diameter: Positive) -> None:
        self.diastrand, self.gmrstrand = diameter, self.gmrstrand or GMR_PER_RADIUS * diameter / 2

    def screen(self, size: float) -> Screen:
        radius = size * (self.diacable - self.diastrand) / 2
        strand = self.gmrstrand * (self.gmr_unit or 1.0), self.rstrand / (self.resistance_unit or 1.0)
        return concentric_neutral(round(self.k), radius, *strand, *self.insulation())


class TSData(Cable):
    KIND = "tsdata"
    ORDER = f"diashield tapelayer tapelap {CABLE}"
    NEEDED = "rac radius inslayer diains diashield tapelayer"

    diashield: Positive = 0.0
    tapelayer: Positive = 0.0
    tapelap = 20.0

    def set_tapelap(self, percent: float) -> None:
        if not 0 <= percent <= 100:
            raise Mistake(f"{percent:g} is outside the limits of 0 to 100.")
        self.tapelap = percent

    def screen(self, size: float) -> Screen:
        return tape_shield(size * self.diashield, size * self.tapelayer, self.tapelap / 100, *self.insulation())
