"""What all objects with a list of points share, and the two that have no time: growth shapes and XY curves."""

from pathlib import Path
from typing import Annotated, ClassVar, Self

import numpy as np

from cimflow.network.curves import Curve, Reals

from ..arrays import DataFile, named_file, padded, written_numbers
from ..circuit import Circuit
from ..columns.sheet import Request
from ..draft import Draft
from ..mistakes import MAX_POINTS, POINTS, Mistake, Remark
from ..values import numbers, within

NOTHING = np.zeros(0)


class Series(Draft):
    """Values `y`, at listed points `x` or evenly spaced. Only the first `npts` count."""

    WITHOUT_POINTS: ClassVar[str]  # what comes of having none
    WHEN_SHORT: ClassVar[str] = "ends there"

    npts = 0
    x: Reals = NOTHING
    y: Reals = NOTHING
    lists_x = True

    def set_npts(self, count: Annotated[int, within(0, MAX_POINTS)]) -> None:
        if len(self.y) and not self.npts:
            self.warn("gets its npts after its values, which OpenDSS has by then lost. Here they are used.")
        self.npts = count

    def set_csvfile(self, name: str) -> None:
        self.load(self.table(name, "file"))

    def set_sngfile(self, name: str) -> None:
        self.load(self.table(name, "sngfile"))

    def set_dblfile(self, name: str) -> None:
        self.load(self.table(name, "dblfile"))

    def load(self, table: Reals) -> None:
        self.y = table[:, int(self.lists_x)]
        if self.lists_x:
            self.x = table[:, 0]

    def table(self, name: str, kind: str, columns: int = 1) -> Reals:
        """The rows of a file that has x, if that is listed, and some more columns."""
        return self.read(DataFile(name, kind, Request(range(columns + self.lists_x), starts_with_x=self.lists_x)))

    def array(self, text: str, is_x: bool = False, sets_npts: bool = True) -> Reals:
        if "=" in text:
            file = named_file(text)
            return self.read(file._replace(request=file.request._replace(starts_with_x=is_x)), sets_npts)[:, 0]
        table, remarks = written_numbers(text)
        self._count(self.npts or len(table))
        self._pass_on(remarks)
        if not self.npts:
            self._note_no_npts("")
        elif len(table) != self.npts:
            outcome = "takes the rest as zero" if len(table) < self.npts else "reads no more"
            self.warn(f"has npts={self.npts} and a list of {len(table)} values, so OpenDSS {outcome}.", outcome)
        return padded(table[:, 0], self.npts or len(table))

    def read(self, file: DataFile, sets_npts: bool = True) -> Reals:
        path = self.circuit.locate(file.name)
        try:
            table, remarks = file.read(path, self.npts or MAX_POINTS, self.circuit.inputs)
        except Mistake:
            if self.npts:  # without it OpenDSS reads nothing, so nothing in the file is a fault
                raise
            table, remarks = np.zeros((0, len(file.request.columns))), []
        self._count(table.size)
        for option in file.unknown_options:
            self.warn(f'has "{option}=" after its file, which OpenDSS ignores. It knows column and header.')
        if not self.npts:
            self._note_no_npts(f' in "{path.name}"')
            return table
        self._pass_on(remarks)
        self.check_file(file, path)
        if len(table) < self.npts and sets_npts:
            found = f"only {len(table)}" if len(table) else "none"
            outcome = self.WHEN_SHORT if len(table) else self.WITHOUT_POINTS
            self.warn(f'has npts={self.npts}, but "{path.name}" has {found}, so it {outcome}, as in OpenDSS.', outcome)
            self.npts = len(table)
        return table

    def check_file(self, file: DataFile, path: Path) -> None:
        """Warn of anything more that is special to the class."""

    def _count(self, points: int) -> None:
        self.circuit.inputs.totals.add(POINTS, points)

    def _pass_on(self, remarks: list[Remark]) -> None:
        for where, cause, detail in remarks:
            self.warn(f"reads its points, and {where} {cause}. {detail}".strip(), cause)

    def _note_no_npts(self, where: str) -> None:
        self.warn(f"has values before npts, so OpenDSS reads none{where}, and it {self.WITHOUT_POINTS}.", "no npts")


class GrowthShape(Series):
    KIND = "growthshape"
    ORDER = "npts year mult csvfile sngfile dblfile like"
    BUILT_IN = "default"
    WITHOUT_POINTS = "gives no growth"

    @classmethod
    def built_in(cls, circuit: Circuit, name: str) -> Self:
        growth = cls(circuit, name)
        growth.npts, growth.x, growth.y = 2, np.array([1.0, 20.0]), np.full(2, 1.025)
        return growth

    def set_year(self, text: str) -> None:
        self.x = np.rint(self.array(text, is_x=True))

    def set_mult(self, text: str) -> None:
        self.y = self.array(text)

    def growth(self, year: int) -> float:
        if (self, year) not in self.circuit.shared:
            self.circuit.shared[self, year] = self._compounded(year)
        return self.circuit.shared[self, year]

    def _compounded(self, year: int) -> float:
        """Each rate holds from its own year until the next listed one."""
        years, rates = self.x[: self.npts], self.y[: self.npts]
        if len(years) != len(rates):
            raise Mistake(f"{self.key} needs a year for each multiplier.")
        starts = np.rint(years)
        if (stuck := np.flatnonzero((np.diff(starts) <= 0) | (starts != years)[1:])).size:
            starts, rates = starts[: stuck[0] + 1], rates[: stuck[0] + 1]
            message = f"has years that are not whole and rising, so OpenDSS keeps the rate of year {starts[-1]:g}."
            self.circuit.warn(message, self.origin, self.key)
        with np.errstate(over="raise"):
            return float(np.prod(rates ** np.diff(np.minimum(np.append(starts, year), year))))


class XYCurve(Series):
    KIND = "xycurve"
    ORDER = "npts points yarray xarray csvfile sngfile dblfile x y xshift yshift xscale yscale like"
    NO_EFFECT = "x y xshift yshift xscale yscale"  # they serve queries of the curve, not the elements that use it
    WITHOUT_POINTS = "cannot be used"

    made: Curve | None = None

    def set_points(self, text: str) -> None:
        self.npts *= 2
        points = self.array(text)[: self.npts] if "=" in text else np.array(numbers(text))
        self.npts = len(points) // 2
        self.load(points[: 2 * self.npts].reshape(-1, 2))

    def set_yarray(self, text: str) -> None:
        self.y = self.array(text)

    def set_xarray(self, text: str) -> None:
        self.x = self.array(text, is_x=True)

    def finish(self) -> None:
        self.made = None

    def curve(self) -> Curve:
        if self.made is None:
            x, y = self.x[: self.npts], self.y[: self.npts]
            if not len(x) or len(x) != len(y) or (np.diff(x) < 0).any():
                raise Mistake(f"{self.key}, at {self.origin}, needs npts points in order of rising x.")
            self._count(8 * len(x))  # a curve holds Python's floats, which are four times the size
            self.made = Curve(tuple(x.tolist()), tuple(y.tolist()))
        return self.made
