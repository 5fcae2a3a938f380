"""Load, temperature, price and growth shapes, and XY curves."""

from typing import Annotated, Any, ClassVar, Self

import numpy as np

from cimflow.network.curves import UNSCHEDULED, Curve, Reals, Schedule, Shape

from ..arrays import read_array, read_binary, read_columns
from ..circuit import Circuit
from ..draft import Draft, ElementDraft
from ..mistakes import MAX_POINTS, Mistake
from ..values import choice, numbers, within

NOTHING = np.zeros(0)
# The hourly shape that OpenDSS starts with, under the name "default".
DEFAULT_DAY = (0.677, 0.6256, 0.6087, 0.5833, 0.58028, 0.6025, 0.657, 0.7477, 0.832, 0.88, 0.94, 0.989)
DEFAULT_NIGHT = (0.985, 0.98, 0.9898, 0.999, 1.0, 0.958, 0.936, 0.913, 0.876, 0.876, 0.828, 0.756)
DEFAULT_SHAPE = Shape(np.array(DEFAULT_DAY + DEFAULT_NIGHT), name="default")
DEFAULT_SHAPE.values.flags.writeable = False  # networks share it


class Series(Draft):
    """Values `y`, at listed points `x` or evenly spaced."""

    npts: Annotated[int, within(0, MAX_POINTS)] = 0
    x: Reals = NOTHING
    y: Reals = NOTHING
    lists_x = True

    def array(self, text: str) -> Reals:
        if not self.npts:
            self.warn("has values before npts, so OpenDSS reads none of them.")
        values = read_array(text, self.npts, self.circuit.locate)
        self.npts = len(values)
        return values

    def load(self, table: Reals) -> None:
        self.npts, self.y = len(table), table[:, int(self.lists_x)]
        if self.lists_x:
            self.x = table[:, 0]

    def set_csvfile(self, name: str) -> None:
        self.load(read_columns(self.circuit.locate(name), self.npts, range(1 + self.lists_x)))

    def set_sngfile(self, name: str) -> None:
        self.load(read_binary(self.circuit.locate(name), "sngfile", self.npts, 1 + self.lists_x))

    def set_dblfile(self, name: str) -> None:
        self.load(read_binary(self.circuit.locate(name), "dblfile", self.npts, 1 + self.lists_x))


class TShape(Series):
    KIND = "tshape"
    ORDER = "npts interval temp hour mean stddev csvfile sngfile dblfile sinterval minterval action like"
    NO_EFFECT = "mean stddev action"
    EMPTY: ClassVar[float] = 0.0  # the value of a shape that has no points

    seconds = 3600.0
    lists_x = False
    reactive: Reals | None = None
    interpolation: Annotated[str, choice("avg edge")] = "avg"

    def set_sinterval(self, seconds: float) -> None:
        self.seconds, self.lists_x = seconds, seconds <= 0

    def set_minterval(self, minutes: float) -> None:
        self.set_sinterval(60 * minutes)

    def set_interval(self, hours: float) -> None:
        self.set_sinterval(3600 * hours)

    def set_temp(self, text: str) -> None:
        self.y = self.array(text)

    def set_hour(self, text: str) -> None:
        self.x = self.array(text)

    def shape(self, actual: bool = False) -> Shape:
        """Actual values are in kilowatts or kilovolts."""
        if (self, actual) not in self.circuit.shared:
            count, scale = min(self.npts, len(self.y)), 1e3 if actual else 1.0
            listed = self.lists_x and count > 1
            if listed and (len(self.x) < count or self.x[count - 1] <= 0):
                raise Mistake(f"{self.key} has interval=0, so it needs an hour for each point.")
            reactive = None if self.reactive is None or not count else np.resize(self.reactive, count) * scale
            self.circuit.shared[self, actual] = Shape(
                scale * (self.y[:count] if count else np.array([self.EMPTY])),
                self.seconds if self.seconds > 0 else 3600.0,
                3600 * self.x[:count] if listed else None,
                reactive,
                actual,
                self.interpolation == "edge",
                self.name,
            )
        return self.circuit.shared[self, actual]


class PriceShape(TShape):
    KIND = "priceshape"
    ORDER = TShape.ORDER.replace("temp", "price")

    set_price = TShape.set_temp


class LoadShape(TShape):
    KIND = "loadshape"
    ORDER = """npts interval mult hour mean stddev csvfile sngfile dblfile action qmult useactual pmax qmax sinterval
        minterval pbase qbase pmult pqcsvfile memorymapping interpolation like"""
    NO_EFFECT = "mean stddev pmax memorymapping"
    NOT_COPIED = "interpolation qmax"
    BUILT_IN = "default"
    EMPTY = 1.0

    is_edited = False
    useactual: bool = False
    pbase: float = 0.0
    qbase: float = 0.0
    qmax: float = np.nan

    set_mult = set_pmult = TShape.set_temp

    @classmethod
    def built_in(cls, circuit: Circuit, name: str) -> Self:
        shape = cls(circuit, name)
        shape.npts, shape.y = 24, DEFAULT_SHAPE.values
        return shape

    def shape(self, actual: bool = False) -> Shape:
        return super().shape(actual) if self.is_edited else DEFAULT_SHAPE

    def finish(self) -> None:
        self.is_edited = True

    def set_qmult(self, text: str) -> None:
        self.reactive = self.array(text)

    def set_pqcsvfile(self, name: str) -> None:
        table = read_columns(self.circuit.locate(name), self.npts, range(2 + self.lists_x))
        self.load(table)
        self.reactive = table[:, -1]

    def set_action(self, action: Annotated[str, choice("normalize dblsave sngsave")]) -> None:
        def normalised(values: Reals, base: float) -> Reals:
            return values / (base if base > 0 else np.abs(values).max(initial=0) or 1)

        if action == "normalize" and len(self.y):
            self.y, self.useactual = normalised(self.y, self.pbase), False
            self.reactive = None if self.reactive is None else normalised(self.reactive, self.qbase)

    def peak(self) -> tuple[float, float]:
        """The largest real value, and the reactive value that goes with it."""
        if not len(self.y):
            return 1.0, 0.0
        at = int(np.abs(self.y).argmax())
        reactive = 0.0 if self.reactive is None or at >= len(self.reactive) else self.reactive[at]
        return float(self.y[at]), float(reactive if np.isnan(self.qmax) else self.qmax)


class GrowthShape(Series):
    KIND = "growthshape"
    ORDER = "npts year mult csvfile sngfile dblfile like"
    BUILT_IN = "default"

    @classmethod
    def built_in(cls, circuit: Circuit, name: str) -> Self:
        growth = cls(circuit, name)
        growth.npts, growth.x, growth.y = 2, np.array([1.0, 20.0]), np.full(2, 1.025)
        return growth

    def set_year(self, text: str) -> None:
        self.x = self.array(text)

    def set_mult(self, text: str) -> None:
        self.y = self.array(text)

    def growth(self, year: int) -> float:
        """Each rate holds from its own year until the next listed one."""
        if len(self.x) != len(self.y):
            raise Mistake(f"{self.key} needs a year for each multiplier.")
        years = np.diff(np.minimum(np.append(np.rint(self.x), year), year))
        return float(np.prod(self.y ** np.maximum(years, 0)))


class XYCurve(Series):
    KIND = "xycurve"
    ORDER = "npts points yarray xarray csvfile sngfile dblfile x y xshift yshift xscale yscale like"
    NO_EFFECT = "x y xshift yshift xscale yscale"  # they serve queries of the curve, not the elements that use it

    made: Curve | None = None

    def set_points(self, text: str) -> None:
        points = read_array(text, 2 * self.npts, self.circuit.locate) if "=" in text else np.array(numbers(text))
        self.load(points[: len(points) // 2 * 2].reshape(-1, 2))

    def set_yarray(self, text: str) -> None:
        self.y = self.array(text)

    def set_xarray(self, text: str) -> None:
        self.x = self.array(text)

    def finish(self) -> None:
        self.made = None

    def curve(self) -> Curve:
        if self.made is None:
            x, y = self.x[: self.npts], self.y[: self.npts]
            if not len(x) or len(x) != len(y) or (np.diff(x) < 0).any():
                raise Mistake(f"{self.key}, at {self.origin}, needs npts points in order of rising x.")
            self.made = Curve(tuple(x.tolist()), tuple(y.tolist()))
        return self.made


class Scheduled(ElementDraft):
    """An element that follows load shapes."""

    TAKES_ACTUAL: ClassVar[bool] = True  # whether `useactual` means anything to it
    daily: Any = None
    yearly: Any = None
    duty: Any = None
    dutystart: float = 0.0

    def set_daily(self, name: str) -> None:
        self.daily = self.follow(name)

    def set_yearly(self, name: str) -> None:
        self.yearly = self.follow(name)

    def set_duty(self, name: str) -> None:
        self.duty = self.follow(name)

    def follow(self, name: str) -> LoadShape | None:
        if name == "none" and name not in self.circuit.drafts["loadshape"]:
            return None
        shape = self.circuit.find("loadshape", name)
        if shape.useactual:
            self.take_peak(*shape.peak())
        return shape

    def take_peak(self, kw: float, kvar: float) -> None:
        """A shape of actual values resets the power of some elements."""

    def schedule(self) -> Schedule:
        if not (self.daily or self.yearly or self.duty):
            return UNSCHEDULED
        key = self.daily, self.yearly, self.duty, self.dutystart, self.TAKES_ACTUAL
        if key not in self.circuit.shared:
            daily, yearly, duty = (draft and draft.shape(self.TAKES_ACTUAL and draft.useactual) for draft in key[:3])
            self.circuit.shared[key] = Schedule(daily, yearly, duty, 3600 * self.dutystart)
        return self.circuit.shared[key]
