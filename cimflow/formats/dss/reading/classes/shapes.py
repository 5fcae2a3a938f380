"""Load, temperature and price shapes, and the elements that follow them."""

import re
from pathlib import Path
from typing import Annotated, ClassVar, Self

import numpy as np
from msgspec.structs import replace

from cimflow.network.curves import UNSCHEDULED, Reals, Schedule, Shape
from cimflow.network.remarks import Difference

from ..arrays import DataFile, padded
from ..circuit import Circuit
from ..draft import ElementDraft
from ..mistakes import Mistake
from ..values import choice
from .series import Series

# The hourly shape that OpenDSS starts with, under the name "default".
DEFAULT_DAY = (0.677, 0.6256, 0.6087, 0.5833, 0.58028, 0.6025, 0.657, 0.7477, 0.832, 0.88, 0.94, 0.989)
DEFAULT_NIGHT = (0.985, 0.98, 0.9898, 0.999, 1.0, 0.958, 0.936, 0.913, 0.876, 0.876, 0.828, 0.756)
DEFAULT_SHAPE = Shape(np.array(DEFAULT_DAY + DEFAULT_NIGHT), name="default")
DEFAULT_SHAPE.values.flags.writeable = False  # networks share it


SCALING_MODELS = {"load": (1, 2, 3, 4, 5, 8), "generator": (1, 2, 7)}
# Of a text file that is mapped to memory, OpenDSS sees only digits, points and commas.
LOST_IN_MAPPING = re.compile(rb"[-eE]|[\d.][ \t;]+[\d.]|,,")


class TShape(Series):
    KIND = "tshape"
    ORDER = "npts interval temp hour mean stddev csvfile sngfile dblfile sinterval minterval action like"
    NO_EFFECT = "mean stddev action"
    NOT_COPIED = "is_checked"
    WITHOUT_POINTS = "is 0 at all times"
    WHEN_SHORT = "starts again after them"
    EMPTY: ClassVar[float] = 0.0  # the value of a shape that has no points
    RUNS_BACK: ClassVar[bool] = True  # before the first listed hour the first segment runs on; else a line from zero

    seconds = 3600.0
    lists_x = False
    reactive: Reals | None = None
    interpolation: Annotated[str, choice("avg edge")] = "avg"
    is_checked = False

    def set_sinterval(self, seconds: float) -> None:
        if seconds < 0:
            raise Mistake("an interval cannot be below zero.")
        self.seconds, self.lists_x = seconds, seconds == 0

    def set_minterval(self, minutes: float) -> None:
        self.set_sinterval(60 * minutes)

    def set_interval(self, hours: float) -> None:
        self.set_sinterval(3600 * hours)

    def set_temp(self, text: str) -> None:
        self.y = self.array(text)

    def set_hour(self, text: str) -> None:
        self.x = self.array(text, is_x=True)

    def finish(self) -> None:
        self.is_checked = False

    def shape(self, actual: bool = False) -> Shape:
        """Actual values are in kilowatts or kilovolts."""
        if (self, actual) not in self.circuit.shared:
            self.circuit.shared[self, actual] = self._made(actual)
        return self.circuit.shared[self, actual]

    def _made(self, actual: bool) -> Shape:
        count = min(self.npts, len(self.y))
        values, times = self.y[:count] if count else np.array([self.EMPTY]), None
        reactive = padded(self.reactive, count) if count and self.reactive is not None else None
        if self.lists_x and count > 1:
            if len(self.x) < count or self.x[count - 1] <= 0:
                raise Mistake(f"{self.key}, at {self.origin}, has interval=0, so it needs an hour for each point.")
            self._count(2 * count)
            times = 3600 * self.x[:count]
            if self.RUNS_BACK and 0 < times[0] < times[1]:
                at_zero = values[0] - times[0] * (values[1] - values[0]) / (times[1] - times[0])
                values, times = np.append(at_zero, values), np.append(0.0, times)
        if actual:
            self._count(count * (1 + (reactive is not None)))
            values, reactive = 1e3 * values, None if reactive is None else 1e3 * reactive
        if not self.is_checked:
            self.is_checked = True
            self._check(count)
        return Shape(values, self.seconds or 3600.0, times, reactive, actual, self.interpolation == "edge", self.name)

    def _check(self, count: int) -> None:
        """Warn of what only shows when the shape is complete."""
        if count and count < self.npts:
            self.differs(f"makes up its points after the {count} that are given", "it starts again after them")
        if self.reactive is not None and len(self.reactive) < count:
            self.differs(f"makes up its qmult after the {len(self.reactive)} that are given", "the rest is zero")
        hours = self.x[:count]
        if count < 2 or len(hours) < 2:
            return
        if not self.lists_x:
            if not np.allclose(hours, np.arange(1, len(hours) + 1) * self.seconds / 3600, rtol=0, atol=1e-3):
                self._warn_here("has hours, but an interval too, so OpenDSS ignores the hours. Give interval=0.")
        elif (falls := np.flatnonzero(np.diff(hours) < 0)).size:
            self.circuit.snapshot_only.append(f"{self.origin}: the hours of {self.key} fall at point {falls[0] + 2}.")
        elif hours[0] > np.diff(hours).min() + 1e-3 and self.y[0] != (self.y[1] if self.RUNS_BACK else 0):
            course = "runs its first segment backward" if self.RUNS_BACK else "starts from zero"
            self._warn_here(f"has no point at hour 0, so before its first hour it {course}, as in OpenDSS.")

    def _warn_here(self, message: str) -> None:
        self.circuit.warn(message, self.origin, self.key)

    def differs(self, theirs: str, ours: str) -> None:
        self.circuit.differs(self.key, Difference(theirs, ours), self.origin)


class PriceShape(TShape):
    KIND = "priceshape"
    ORDER = TShape.ORDER.replace("temp", "price")

    set_price = TShape.set_temp

    def set_hour(self, text: str) -> None:
        super().set_hour(text)
        self.set_sinterval(0.0)


class LoadShape(TShape):
    KIND = "loadshape"
    ORDER = """npts interval mult hour mean stddev csvfile sngfile dblfile action qmult useactual pmax qmax sinterval
        minterval pbase qbase pmult pqcsvfile memorymapping interpolation like"""
    NO_EFFECT = "mean stddev"
    NOT_COPIED = "is_checked interpolation pmax qmax"
    BUILT_IN = "default"
    WITHOUT_POINTS = "is 1 at all times"
    EMPTY = 1.0
    RUNS_BACK = False

    useactual: bool = False
    memorymapping: bool = False
    pbase: float = 0.0
    qbase: float = 0.0
    pmax: float = np.nan  # as stated; it counts only where OpenDSS does not look for the peak
    qmax: float = np.nan
    is_edited = False
    peak_at: int | None = None

    set_mult = set_pmult = TShape.set_temp

    @classmethod
    def built_in(cls, circuit: Circuit, name: str) -> Self:
        shape = cls(circuit, name)
        shape.npts, shape.y = 24, DEFAULT_SHAPE.values
        return shape

    def set_hour(self, text: str) -> None:
        self.x = self.array(text, is_x=True, sets_npts=False)
        self.set_sinterval(0.0)

    def set_qmult(self, text: str) -> None:
        self.reactive = self.array(text, sets_npts=False)

    def set_csvfile(self, name: str) -> None:
        super().set_csvfile(name)
        if self.memorymapping:
            self.differs("cannot follow a csvfile that is mapped to memory", "it is read like any other")

    def set_pqcsvfile(self, name: str) -> None:
        table = self.table(name, "file", columns=2)
        self.load(table)
        self.reactive = table[:, -1]

    def set_action(self, action: Annotated[str, choice("normalize dblsave sngsave")]) -> None:
        def normalised(values: Reals, base: float) -> Reals:
            self._count(len(values))
            return values / (base if base > 0 else np.abs(values[: self.npts or None]).max(initial=0) or 1)

        if action == "normalize" and len(self.y):
            self.y, self.useactual = normalised(self.y, self.pbase), False
            self.reactive = None if self.reactive is None else normalised(self.reactive, self.qbase)

    def check_file(self, file: DataFile, path: Path) -> None:
        if self.memorymapping and file.kind == "file":
            data = self.circuit.inputs.sheet(path, self.npts).data
            width = data.find(b"\n") + 1
            ends = data[width - 1 : width * self.npts : width] if width else b"?"
            if ends.strip(b"\n") or file.request.has_header or LOST_IN_MAPPING.search(data, 0, width * self.npts):
                self.differs(
                    f'misreads "{path.name}" with memorymapping: it needs lines of one length, with no header, sign '
                    "or exponent",
                    "the file is read like any other",
                )

    def finish(self) -> None:
        self.is_checked, self.is_edited, self.peak_at = False, True, None

    def _made(self, actual: bool) -> Shape:
        return super()._made(actual) if self.is_edited else DEFAULT_SHAPE

    def _check(self, count: int) -> None:
        super()._check(count)
        if self.memorymapping and self.lists_x and count > 1:
            self.differs("blends the wrong points between the listed hours of a mapped file", "it blends the nearest")

    def peak(self) -> tuple[float, float]:
        """The largest real value, and the reactive value that goes with it."""
        real, reactive = 1.0 if np.isnan(self.pmax) else self.pmax, 0.0
        if self.npts and len(self.y) and not self.memorymapping:
            if self.peak_at is None:
                self.peak_at = int(np.abs(self.y[: self.npts]).argmax())
            real = self.y[self.peak_at]
            if self.reactive is not None and self.peak_at < len(self.reactive):
                reactive = self.reactive[self.peak_at]
        return float(real), float(reactive if np.isnan(self.qmax) else self.qmax)

    def with_vars(self, vars_per_watt: float) -> Shape:
        """The shape of actual values, with vars in this ratio wherever it gives none."""
        key = self, "vars", vars_per_watt
        if key not in self.circuit.shared:
            shape = self.shape(actual=True)
            self._count(len(shape.values))
            given = 0.0 if shape.reactive is None else shape.reactive
            self.circuit.shared[key] = replace(shape, reactive=np.where(given, given, vars_per_watt * shape.values))
        return self.circuit.shared[key]

    def loses_vars(self) -> bool:
        """Between the listed hours of such a shape, OpenDSS forgets to set the multiplier for vars."""
        is_held = self.interpolation == "edge" and self.lists_x and self.npts > 1
        return is_held and self.reactive is None and not self.useactual


class Scheduled(ElementDraft):
    """An element that follows load shapes."""

    TAKES_ACTUAL: ClassVar[bool] = True  # whether `useactual` means anything to it
    daily: LoadShape | None = None
    yearly: LoadShape | None = None
    duty: LoadShape | None = None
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
            if shape.memorymapping and np.isnan(shape.pmax) and self.KIND in ("load", "generator"):
                self.warn("is rated at 1 kW, since OpenDSS finds no peak in a shape with memorymapping. Give its pmax.")
        return shape

    def take_peak(self, kw: float, kvar: float) -> None:
        """A shape of actual values resets the power of some elements."""

    def schedule(self) -> Schedule:
        if not (self.daily or self.yearly or self.duty):
            return UNSCHEDULED
        key = self.daily, self.yearly, self.duty, self.dutystart, self.TAKES_ACTUAL
        schedule = self.circuit.shared.get(key)
        if schedule is None:
            drafts = list(filter(None, key[:3]))
            daily, yearly, duty = (d.shape(self.TAKES_ACTUAL and d.useactual) if d else None for d in key[:3])
            schedule = Schedule(daily, yearly, duty, 3600 * self.dutystart)
            if not any(draft.loses_vars() for draft in drafts):
                self.circuit.shared[key] = schedule
            elif self._scales_vars():
                theirs = "gives it no vars between the listed hours of a shape with interpolation=edge and no qmult"
                self.circuit.differs(self.key, Difference(theirs, "its vars follow its watts"))
        return schedule

    def _scales_vars(self) -> bool:
        """Whether it has vars of its own that its shapes multiply."""
        kvar, status, model = (getattr(self, name, None) for name in ("kvar", "status", "model"))
        return bool(kvar) and status != "fixed" and model in SCALING_MODELS.get(self.KIND, ())
