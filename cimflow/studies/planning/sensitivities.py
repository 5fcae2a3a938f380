"""The derivatives of the voltages' magnitudes against the power of devices, and against taps."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Unpack

import numpy as np

from ...arrays import Complexes, Siemens
from ...elements.families import is_decomposed
from ...elements.primitives import Primitives, with_open_conductors
from ...elements.transformers import tap_terms
from ...errors import Error
from ...network.controls import Regulator
from ...network.devices import Device
from ...network.network import Network
from ...network.transformers import Transformer
from ...settings import SettingKeywords, Settings
from ..progress import progress_bar
from .inputs import Names, listed, position_in_service, require_network
from .jacobian import Cause, Jacobian
from .settling import Settled, settle

if TYPE_CHECKING:
    import pandas as pd

MOST_VALUES = 2**28  # nodes times keys; two tables of that size take 4 GB
TAP_STEP = 1e-3  # per unit
STENCIL = {-2: 1 / 12, -1: -8 / 12, 1: 8 / 12, 2: -1 / 12}  # of fourth order: a primitive's slope to eleven digits


@dataclass(frozen=True, eq=False, repr=False)
class Sensitivities:
    """Changes in `Result.v_pu`. Each table is indexed by "bus.node", and has a column per key."""

    dv_dp: "pd.DataFrame"
    """Per watt of a device's own power: what a load consumes, and what anything else produces."""
    dv_dq: "pd.DataFrame"
    """The same per var."""
    dv_dtap: "pd.DataFrame"
    """Per unit of the tap of a transformer or of a regulator."""

    def __repr__(self) -> str:
        nodes, devices = self.dv_dp.shape
        return f"<Sensitivities: {nodes} nodes, {devices} devices, {self.dv_dtap.shape[1]} taps>"


def sensitivities(
    network: Network, keys: Names, *, progress: bool = True, **settings: Unpack[SettingKeywords]
) -> Sensitivities:
    """How each node's voltage changes with the power of some devices, and with some taps.

    The keys are those of loads, generators, PV systems and storage, and of transformers and regulators. The derivatives
    are taken where `solve` ends. Taps and capacitors stay there, while loads and inverters follow their laws.
    """
    import pandas as pd

    require_network(network)
    devices, taps = {}, {}
    for key in listed("keys", keys):
        element = network._every[position := position_in_service(network, key)]
        if isinstance(element, Device):
            devices[key] = position
        elif isinstance(element, Transformer | Regulator):
            taps[key] = _tapped(network, element)
        else:
            raise Error(f"{key} has neither a power nor a tap; name a load, generator, inverter or transformer.")
    settled = settle(network, Settings.of(settings))
    model = settled.solution.model
    if model.nodes.count * (len(devices) + len(taps)) > MOST_VALUES:
        raise Error(
            f"The nodes times the keys are more than the limit of {MOST_VALUES:,}; ask for fewer keys at a time."
        )

    jacobian, device_at = Jacobian(settled.solution, settled.block), np.zeros(len(network._every), np.intp)
    device_at[model.devices.positions] = np.arange(len(model.devices.units))
    with progress_bar("keys", len(devices) + len(taps), progress) as advance:
        dv_dp, dv_dq = jacobian.effects(jacobian.of_powers(device_at[list(devices.values())]), len(devices), advance)
        dv_dtap, _ = jacobian.effects(_of_taps(settled, list(taps.values())), len(taps), advance)
    nodes, powers = pd.Index(model.nodes.names, name="node"), pd.Index(list(devices))
    return Sensitivities(
        pd.DataFrame(dv_dp, nodes, powers, copy=False),
        pd.DataFrame(dv_dq, nodes, powers.copy(), copy=False),
        pd.DataFrame(dv_dtap, nodes, pd.Index(list(taps)), copy=False),
    )


def _tapped(network: Network, named: Transformer | Regulator) -> tuple[int, int]:
    """A transformer's position, and the winding that `Network.set_tap` would move, counted from 1."""
    if isinstance(named, Regulator):
        return network._position(named.target), named.tapped
    moved = (each.tapped for each in network._of(Regulator)[1] if each.target == named.key)
    return network._position(named.key), next(moved, len(named.windings))


def _of_taps(settled: Settled, taps: list[tuple[int, int]]) -> Cause:
    """A tap that moves by dt leaves a current of -(dY/dt) U dt to be made up."""
    model, voltages = settled.solution.model, settled.solution.unknowns
    columns: list[int] = []
    rows: list[int] = []
    currents: list[Complexes] = []
    for column, (position, winding) in enumerate(taps):
        own = model.stamps.unknowns[model.stamps.rows(position)]
        columns += [column] * len(own)
        rows += own.tolist()
        currents += list(-_tap_slope(settled, position, winding) @ voltages[own])
    return Cause(
        np.array(columns, np.intp), np.array(rows, np.intp), np.array(currents, complex), np.zeros(len(rows), complex)
    )


def _tap_slope(settled: Settled, position: int, winding: int) -> Siemens:
    model, unit = settled.solution.model, settled.network._every[position]
    built = model.network._every[position]  # the scale of any inner unknowns goes by its taps
    assert isinstance(unit, Transformer) and isinstance(built, Transformer)
    terms = tap_terms(built, is_decomposed(built, model.form))

    def primitive(steps: int) -> Siemens:
        taps = np.array([1.0, *(each.tap for each in unit.windings)])
        taps[winding] += steps * TAP_STEP
        whole = np.einsum("i,j,ijkl->kl", 1 / taps, 1 / taps, terms)[None]
        return with_open_conductors(Primitives.of(whole, None, (), whole.shape[1]), unit.opened).series[0]

    return np.sum([weight * primitive(steps) for steps, weight in STENCIL.items()], axis=0) / TAP_STEP
