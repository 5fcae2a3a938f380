"""Line."""

import math

from cimflow.network import delivery
from cimflow.network.element import RealMatrix
from cimflow.network.remarks import Difference

from ..circuit import Circuit
from ..draft import DELIVERY_TAIL, RELIABILITY, ElementDraft
from ..mistakes import Mistake
from ..values import METRES, Bus, EarthModel, Names, Phases, Positive, terminal
from .conductors import WireData
from .geometry import USUAL_RHO, LineGeometry, LineSpacing
from .linecode import NANO, LineCode, Matrices, PerLength, Sequence, read_unit

SWITCH = Sequence(1.0, 1.0, 1.0, 1.0, 1.1 * NANO, 1.0 * NANO)
SWITCH_LENGTH = 0.001
UNSTATED_UNIT = 1e3  # metres; it sets the distances that are shown, and cancels out of the impedance

KEEPS_LENGTH = Difference(
    "keeps the old length of a line with a geometry or a spacing, once CalcVoltageBases has worked it out",
    "the new length holds. Name the geometry or the wires again in the same edit",
)


def _ratio(numerator: float | None, denominator: float | None) -> float:
    return numerator / denominator if numerator and denominator else 1.0


class Line(PerLength, ElementDraft):
    KIND = "line"
    ORDER = f"""bus1 bus2 linecode length phases r1 x1 r0 x0 c1 c0 rmatrix xmatrix cmatrix switch rg xg rho geometry
        units spacing wires earthmodel cncables tscables b1 b0 seasons ratings linetype {DELIVERY_TAIL}"""
    NO_EFFECT = f"{RELIABILITY} seasons ratings linetype"
    NOT_COPIED = """bus1 bus2 code geometry spacing wires unit stated_unit per_unit is_switch stale rg xg rho own_rho
        earthmodel has_cables worked_out spacing_model"""
    OWN = frozenset({"bus1", "bus2", "length"})

    bus1: Bus = ""
    bus2: Bus = ""
    length: float = 1.0
    earthmodel: EarthModel
    unit: float | None = None  # of the length; giving a constant forgets it
    stated_unit: float | None = None
    per_unit = 1.0  # units of the length in one unit of the constants
    code: LineCode | None = None
    geometry: LineGeometry | None = None
    spacing: LineSpacing | None = None
    wires: tuple[WireData | None, ...] = ()
    has_cables = False
    own_rho = False
    is_switch = False
    stale = False  # sequence values have changed, and will replace the matrices when the circuit is built
    capacitance_given = False
    spacing_model = ""  # the earth model that its spacing was first worked out with
    worked_out: tuple[int, tuple[float, float | None]] | None = None  # from conductors: when, and for what length

    def __init__(self, circuit: Circuit, name: str) -> None:
        super().__init__(circuit, name)
        self.earthmodel = circuit.earth_model

    def set_linecode(self, name: str) -> None:
        code = self.code = self.circuit.find("linecode", name)
        self.basefreq, self.phases, self.by_sequence = code.basefreq, code.phases, code.by_sequence
        self.rg, self.xg, self.rho = code.rg, code.xg, code.rho
        self.normamps, self.emergamps = code.normamps, code.emergamps
        self.per_unit = _ratio(code.unit, self.unit)
        self.geometry = self.spacing = None
        if code.by_sequence:
            self.sequence = code.sequence
            self._refresh()
        else:
            self.given = code.matrices

    def set_phases(self, phases: Phases) -> None:
        if phases != self.phases:
            if not self.by_sequence:
                raise Mistake(f"its line code, matrices or geometry have already fixed {self.phases} phases.")
            self.phases = phases
            self._refresh()

    def set_units(self, text: str) -> None:
        unit = self.stated_unit = METRES.get(text) or read_unit(self, text)
        self.per_unit = _ratio(self.code.unit, unit) if self.code else self.per_unit * _ratio(self.unit, unit)
        self.unit = unit

    def set_switch(self, is_switch: bool) -> None:
        self.is_switch = is_switch
        if is_switch:
            self._forget_source_of_constants()
            self.sequence, self.length, self.stale = SWITCH, SWITCH_LENGTH, True

    def sequence_given(self, **values: float) -> None:
        super().sequence_given(**values)
        self._forget_source_of_constants()
        self.stale = True
        self.capacitance_given |= "c1" in values or "c0" in values

    def matrix_given(self, **matrix: RealMatrix) -> None:
        self.capacitance_given |= "susceptance" in matrix
        super().matrix_given(**matrix)
        self._forget_source_of_constants()

    def _forget_source_of_constants(self) -> None:
        self.code = self.geometry = self.spacing = self.unit = None
        self.per_unit = 1.0

    def _refresh(self) -> None:
        if self.phases == 1 or self.circuit.positive_sequence:
            self.sequence = self.sequence.positive_only()
        self.given, self.stale = self.from_sequence(self.sequence), False

    # Constants from the conductors

    def set_rho(self, rho: Positive) -> None:
        self.rho, self.own_rho = rho, True
        if self.geometry:
            self.geometry.set_rho(rho)

    def set_geometry(self, name: str) -> None:
        geometry = self.circuit.find("linegeometry", name)
        self._take_conductors(geometry.nphases if geometry.reduce else geometry.nconds)
        self.geometry, self.spacing = geometry, None
        self.normamps, self.emergamps = geometry.ratings()
        if self.own_rho:
            geometry.set_rho(self.rho)

    def set_spacing(self, name: str) -> None:
        spacing = self.spacing = self.circuit.find("linespacing", name)
        self._take_conductors(spacing.nphases)
        self.geometry, self.wires = None, (None,) * spacing.nconds

    def set_wires(self, names: Names) -> None:
        self._string("wiredata", names, self.spacing.nphases if self.spacing and self.has_cables else 0)

    def set_cncables(self, names: Names) -> None:
        self._string("cndata", names, 0)
        self.has_cables = True

    def set_tscables(self, names: Names) -> None:
        self._string("tsdata", names, 0)
        self.has_cables = True

    def _take_conductors(self, phases: int) -> None:
        self.phases, self.code, self.by_sequence, self.stale = phases, None, False, False
        self.worked_out, self.spacing_model = None, ""

    def _string(self, kind: str, names: list[str], first: int) -> None:
        if not self.spacing:
            raise Mistake("conductors need a spacing before them.")
        if not names or first + len(names) > len(self.wires):
            raise Mistake(f"its spacing has room for {len(self.wires) - first} of these conductors.")
        wires = tuple(self.circuit.find(kind, name) for name in names)
        self.wires = self.wires[:first] + wires + self.wires[first + len(wires) :]
        if not first:
            self.normamps, self.emergamps = wires[0].normamps, wires[0].emergamps

    def finish(self) -> None:
        if self.geometry or self.spacing:
            now = self.circuit.clock.matrices_built, (self.length, self.unit)
            if not self.worked_out or self.worked_out[0] == now[0]:
                self.worked_out = now
            elif self.worked_out[1] != now[1]:
                self.circuit.differs(self.key, KEEPS_LENGTH)
                self.worked_out = self.worked_out[0], now[1]

    # The element

    def element(self) -> delivery.Line:
        length, phases = self.length, self.phases
        if length == 0:
            raise Mistake("its length is zero, so it has no impedance. Use switch=yes for a plain connection.")
        if self.geometry or self.spacing:
            code, metres = self._code_of_conductors(), self.unit or 1.0
        else:
            metres = self.stated_unit or (self.code and self.code.unit) or UNSTATED_UNIT
            code = self._code(metres)
        if len(code.impedance) != phases:
            raise Mistake(f"it has {phases} phases, but constants for {len(code.impedance)}.")
        bus1, nodes1 = terminal(self.bus1 or f"{self.name}_1", phases, phases)
        bus2, nodes2 = terminal(self.bus2 or f"{self.name}_2", phases, phases)
        return delivery.Line(
            self.name, bus1, bus2, code, length * metres, nodes1, nodes2, self.is_switch, self.normamps,
            opened=self.open_conductors(2, phases) if self.opened else (), origin=self.origin,
        )  # fmt: skip

    def _code_of_conductors(self) -> delivery.LineCode:
        circuit, geometry, spacing = self.circuit, self.geometry, self.spacing
        rho = self.rho if self.own_rho else USUAL_RHO
        if geometry:
            model = geometry.earth_model = geometry.earth_model or self.earthmodel
        else:  # OpenDSS works a spacing out before it looks at the line's earth model, unless the line changes rho.
            model = self.spacing_model or (circuit.last_earth_model if rho == USUAL_RHO else self.earthmodel)
            self.spacing_model = model
        circuit.last_earth_model = self.earthmodel
        key = (geometry, model) if geometry else (spacing, self.wires, model, rho)
        if key not in circuit.shared:
            if model != self.earthmodel:
                self.warn(f"gets the {model} earth model and not {self.earthmodel}, as in OpenDSS.")
            if geometry:
                circuit.shared[key] = geometry.code(model)
            elif spacing:
                circuit.shared[key] = spacing.code(self.wires, rho, model)
        return circuit.shared[key]

    def _code(self, metres: float) -> delivery.LineCode:
        if self.stale:
            if not self.by_sequence and self.given:
                self.warn("has its matrices replaced by sequence values, as in OpenDSS after r1, switch or the like.")
            if not self.capacitance_given:  # the default capacitance is per thousand feet, whatever the unit
                scale = _ratio(self.unit, METRES["kft"])
                self.sequence = self.sequence._replace(c1=self.sequence.c1 * scale, c0=self.sequence.c0 * scale)
            self._refresh()
        key = self.given or self.matrices, metres * self.per_unit, self.basefreq, self.rg, self.xg, self.rho
        code = self.circuit.shared.get(key)
        if code is None:
            code = self.circuit.shared[key] = self._per_metre(key[0], key[1])
        return code

    def _per_metre(self, matrices: Matrices, metres: float) -> delivery.LineCode:
        """At the circuit's frequency, where the earth return's resistance is higher and its inductance lower."""
        ratio, resistance, reactance = self.circuit.frequency / self.basefreq, 0.0, 0.0
        if ratio != 1:
            resistance = self.rg * (ratio - 1)
            reactance = self.xg * math.log(ratio) / (2 * math.log(658.5 * math.sqrt(self.rho / self.basefreq)))
        farads = 1 / (math.tau * self.basefreq * metres)
        impedance = [
            tuple([complex(r + resistance, (x - reactance) * ratio) / metres for r, x in zip(*rows, strict=True)])
            for rows in zip(matrices.resistance, matrices.reactance, strict=True)
        ]
        return delivery.LineCode(
            tuple(impedance),
            tuple([tuple(map(farads.__mul__, row)) for row in matrices.susceptance]),
            self.code.name if self.code else "",
            (self.code or self).asymmetric,
        )
