"""What the controls measure: linear functions of the voltages, all read with one sparse product."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy import sparse

from ..errors import Error, Unsupported
from ..network.controls import CapacitorControl, Regulator
from ..network.devices import Device
from ..network.network import Network
from ..network.sources import CurrentSource, Source
from .positions import Positions, controls_of, target

if TYPE_CHECKING:
    from ..solver.block import Block
    from ..solver.system import System


class Sensor(NamedTuple):
    """Where a control's measurements lie in a reading."""

    voltages: slice  # of every conductor of the watched element
    terminal: slice  # of the watched terminal alone
    remote: slice  # of another bus
    currents: slice  # into the watched terminal, if the control needs them


def _watched(control: Regulator | CapacitorControl) -> tuple[str, int]:
    return (
        (control.transformer, control.winding)
        if isinstance(control, Regulator)
        else (control.watched, control.terminal)
    )


def _needs_current(control: Regulator | CapacitorControl) -> bool:
    if isinstance(control, CapacitorControl):
        return control.quantity in ("current", "vars", "power_factor")
    return bool(control.on_reverse != "ignore" or control.forward.line_drop or control.forward.line_drop_magnitude)


def watched_currents(network: Network) -> set[int]:
    """The places in the network of the elements whose currents are measured."""
    return {network._position(_watched(control)[0]) for control in controls_of(network) if _needs_current(control)}


class Sensors:
    def __init__(self, system: "System") -> None:
        self.system = system
        self.controls = controls_of(system.network) if system.controlled else []
        self.slots = [list(system.written).index(system.network._position(target(c))) for c in self.controls]
        self.sensors: list[Sensor] = []
        self._rows: list[np.ndarray] = []  # the unknowns that each measurement combines
        self._weights: list[Any] = []  # their weights, or the element and rows of the primitive that holds them
        for control in self.controls:
            self._add(control)
        self.unknowns, columns = np.unique(np.concatenate([np.zeros(0, np.intp), *self._rows]), return_inverse=True)
        self._pattern = columns.astype(np.int32), np.cumsum([0, *map(len, self._rows)], dtype=np.int32)

    def _add(self, control: Regulator | CapacitorControl) -> None:
        system, (key, terminal) = self.system, _watched(control)
        at = system.network._position(key)
        element = system.network.elements[at]
        if not 0 < terminal <= len(element.terminals):
            raise Error(control.located(f"watches terminal {terminal} of {key}, which has {len(element.terminals)}."))
        width = len(element.terminals[0][1])
        bus, numbers = (control.remote if isinstance(control, Regulator) else control.override_at) or ("", ())
        try:
            remote = [system.nodes.find(bus, number) for number in numbers]
        except Error as error:
            raise Error(control.located(f"cannot measure its remote voltage. {error}")) from None
        voltages, remote_voltages = (self._measure(nodes) for nodes in (system.nodes.of_element(at), remote))
        first = len(self._rows)
        if _needs_current(control):
            if isinstance(element, Device | Source | CurrentSource):
                raise Unsupported(
                    control.located(f"measures the current of {key}; cimflow needs a line, transformer or bank.")
                )
            self._rows += [system.group_of[at].unknowns[0]] * width
            self._weights.append((at, slice((terminal - 1) * width, terminal * width)))
        own = voltages.start + (terminal - 1) * width
        self.sensors.append(Sensor(voltages, slice(own, own + width), remote_voltages, slice(first, len(self._rows))))

    def _measure(self, nodes: Any) -> slice:
        self._rows += list(self.system.unknown_of_node[nodes][:, None])
        self._weights.append(np.ones(len(nodes)))
        return slice(len(self._rows) - len(nodes), len(self._rows))

    def matrix(self, positions: Positions) -> sparse.csr_array:
        if not self.controls:
            return None
        now = dict(zip(self.system.written, positions, strict=True))
        values = [
            self.system.primitive_at(each[0], now.get(each[0], ()))[0, each[1]].ravel()
            if isinstance(each, tuple)
            else each
            for each in self._weights
        ]
        return sparse.csr_array(
            (np.concatenate(values, dtype=complex), *self._pattern), (len(self._rows), len(self.unknowns))
        )

    def read(self, block: "Block") -> list[list[complex]]:
        """A reading for each lane."""
        if not self.controls:
            return [[]] * block.width
        return (block.linear.sensors @ block.voltages(self.unknowns)).T.tolist()
