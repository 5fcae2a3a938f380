"""Spelling values, statements and shared data in a script that is being written."""

import math
import re
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from cimflow.errors import Error
from cimflow.network.curves import Curve, Schedule, Shape
from cimflow.network.delivery import LineCode
from cimflow.network.element import Element, Terminal
from cimflow.network.network import Network

SHAPE_VALUES = {"loadshape": "mult", "tshape": "temp", "priceshape": "price"}
UNSPELLABLE = re.compile(r"""[\s,=!"'@]|//|^[(\[{]|^$""")


def name(text: str) -> str:
    if UNSPELLABLE.search(text) and (not text or re.search(r'["@\x00-\x1f\x85\u2028\u2029]', text)):
        raise Error(f"The name {text!r} cannot be written in a script.")
    return f'"{text}"' if UNSPELLABLE.search(text) else text


def bus_name(text: str) -> str:
    if "." in text:
        raise Error(f"The bus {text!r} cannot be written in a script, where a dot starts its nodes.")
    return text


def terminal(terminal: Terminal) -> str:
    return ".".join([bus_name(terminal[0]), *map(str, terminal[1])])


class Lower:
    """The lower triangle of a matrix, in rows."""

    def __init__(self, matrix: ArrayLike) -> None:
        self.rows = [row[: at + 1] for at, row in enumerate(np.asarray(matrix).tolist())]


def spelled(value: object) -> str:
    match value:
        case bool() | np.bool_():
            return "yes" if value else "no"
        case str():
            return name(value)
        case complex():
            return spelled([value.real, value.imag])
        case Lower():
            return "[" + " | ".join(" ".join(map(spelled, row)) for row in value.rows) + "]"
        case list() | tuple() | np.ndarray():
            entries = " ".join(map(spelled, value))
            return f"{{{entries}}}" if "]" in entries else f"[{entries}]"
        case float():
            return repr(float(value))
    return str(value)


def statement(head: str, /, **properties: object) -> str:
    """A property that is None is left out. In its name, "pct_" stands for "%", and "_" at the end for nothing."""
    given = (
        f"{key.replace('pct_', '%').rstrip('_')}={spelled(value)}"
        for key, value in properties.items()
        if value is not None
    )
    return " ".join([head, *given])


class Script:
    """The lines so far. Shared data is defined just before the first element that uses it."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self.lines: list[str] = []
        self.left_out: set[str] = set()  # keys
        self._names: dict[tuple[str, object], str] = {}
        self._taken: set[str] = {"default"}

    @cached_property
    def in_service(self) -> set[str]:
        return {element.key for element in self.network}

    @cached_property
    def nodes(self) -> dict[str, list[int]]:
        """The nodes of each bus that OpenDSS will know, in the order of their first use."""
        found: dict[str, dict[int, None]] = {}
        for element in self.network:
            for bus, nodes in element.terminals:
                found.setdefault(bus, {}).update(dict.fromkeys(filter(None, nodes)))
        return {bus: list(nodes) for bus, nodes in found.items()}

    def add(self, head: str, /, **properties: object) -> None:
        self.lines.append(statement(head, **properties))

    def new(self, element: Element, /, **properties: object) -> None:
        self.add(f"{'edit' if element.key == 'vsource.source' else 'new'} {name(element.key)}", **properties)

    def _define(self, kind: str, identity: object, wanted: str, **properties: object) -> str:
        label = wanted if wanted and wanted not in self._taken else f"{wanted or kind}_{len(self._names)}"
        while label in self._taken:
            label += "_"
        self._names[kind, identity] = label
        self._taken.add(label)
        self.add(f"new {name(f'{kind}.{label}')}", **properties)
        return label

    def code(self, code: LineCode) -> str:
        if ("linecode", code) in self._names:
            return self._names["linecode", code]
        impedance, wires = np.array(code.impedance, complex), len(code.impedance)
        if not np.allclose(impedance, impedance.T, rtol=1e-9, atol=0):
            raise Error(f"The line code {code.name!r} is not symmetric, which a script cannot express.")
        nanofarads = 1e9 * np.array(code.capacitance or np.zeros((wires, wires)))
        matrices = {"rmatrix": Lower(impedance.real), "xmatrix": Lower(impedance.imag), "cmatrix": Lower(nanofarads)}
        return self._define("linecode", code, code.name, nphases=wires, units="m", **matrices)

    def curve(self, curve: Curve | None) -> str | None:
        if curve is None or ("xycurve", curve) in self._names:
            return self._names.get(("xycurve", curve))
        return self._define("xycurve", curve, "", npts=len(curve.x), xarray=curve.x, yarray=curve.y)

    def trip_curve(self, curve: Curve | None) -> str | None:
        if curve is None or ("tcc_curve", curve) in self._names:
            return self._names.get(("tcc_curve", curve))
        return self._define("tcc_curve", curve, "", npts=len(curve.x), c_array=curve.x, t_array=curve.y)

    def shape(self, shape: Shape | None, kind: str = "loadshape") -> str | None:
        if shape is None or (kind, shape) in self._names:
            return self._names.get((kind, shape))
        scale, values = 1e3 if shape.actual else 1.0, np.asarray(shape.values, float)
        hours = None if shape.times is None else np.asarray(shape.times, float) / 3600
        if kind != "loadshape" and hours is not None and len(hours) > 1 and hours[0] > 0:
            hours, values = np.append(0.0, hours), np.append(0.0, values)  # or OpenDSS would not start from zero
        properties: dict[str, object] = {"npts": len(values), "sinterval": shape.interval if hours is None else 0}
        properties |= {"hour": hours, SHAPE_VALUES[kind]: values / scale}
        if kind == "loadshape":
            # Without a qmult, OpenDSS gives no vars between listed hours that hold.
            reactive = values if shape.hold and hours is not None and not shape.actual else None
            reactive = reactive if shape.reactive is None else np.asarray(shape.reactive, float)
            properties["qmult"] = None if reactive is None else reactive / scale
            properties |= {"useactual": shape.actual or None, "interpolation": "edge" if shape.hold else None}
        return self._define(kind, shape, shape.name, **properties)

    def schedule(self, schedule: Schedule, kind: str = "loadshape") -> dict[str, object]:
        prefix = "t" if kind == "tshape" else ""
        shapes = {"daily": schedule.daily, "yearly": schedule.shape("yearly"), "duty": schedule.duty}
        return {prefix + mode: self.shape(shape, kind) for mode, shape in shapes.items()}

    def growth(self, factor: float) -> str | None:
        """A growth shape that gives a load its factor in the script's year, where the network's own does not."""
        if math.isclose(factor, self.network.options.load_level):
            return None
        return self._names.get(("growthshape", factor)) or self._define(
            "growthshape", factor, "", npts=1, year=[1], mult=[factor]
        )
