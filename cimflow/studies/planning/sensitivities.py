"""The derivatives of the voltages' magnitudes against the power of devices, and against taps."""

from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Unpack

import numpy as np

from ...arrays import Reals, Siemens
from ...elements.families import is_decomposed
from ...elements.primitives import Primitives, with_open_conductors
from ...elements.transformers import tap_terms
from ...errors import Error
from ...linear.systems import Entries
from ...network.controls import Regulator
from ...network.devices import Device
from ...network.network import Network, require_network
from ...network.transformers import Transformer
from ...results.result import Result
from ...results.solution import Solution
from ...settings import SettingKeywords, Settings
from ...simulation.snapshot import solve_snapshot
from ..progress import progress_bar
from .derivatives.jacobian import Jacobian
from .inputs import Names, listed, position_in_service

if TYPE_CHECKING:
    import pandas as pd

MOST_VALUES = 2**28  # nodes times keys; two tables of that size take 4 GB
TAP_STEP = 1e-3  # per unit
STENCIL = {-2: 1 / 12, -1: -8 / 12, 1: 8 / 12, 2: -1 / 12}  # of fourth order: a primitive's slope to eleven digits
Tap = tuple[int, int]  # the position of a transformer, and a winding counted from 1


class Sensitivities:
    """Changes in `Result.v_pu`. Each table is indexed by "bus.node", and has a column per key."""

    def __init__(self, nodes: list[str], devices: list[str], taps: list[str], slopes: Reals) -> None:
        """`slopes` has a column for the watts of each device, then one for the vars of each, and one for each tap."""
        self._nodes, self._devices, self._taps, self._slopes = nodes, devices, taps, slopes

    @cached_property
    def dv_dp(self) -> "pd.DataFrame":
        """Per watt of a device's own power: what a load consumes, and what anything else produces."""
        return self._table(0, self._device_labels)

    @cached_property
    def dv_dq(self) -> "pd.DataFrame":
        """The same per var."""
        return self._table(len(self._devices), self._device_labels)

    @cached_property
    def dv_dtap(self) -> "pd.DataFrame":
        """Per unit of the tap of a transformer or of a regulator."""
        return self._table(2 * len(self._devices), _labels(self._taps))

    @cached_property
    def _node_labels(self) -> "pd.Index":
        return _labels(self._nodes, "node")

    @cached_property
    def _device_labels(self) -> "pd.Index":
        return _labels(self._devices)

    def _table(self, first: int, keys: "pd.Index") -> "pd.DataFrame":
        import pandas as pd

        slopes = self._slopes[:, first : first + len(keys)]
        return pd.DataFrame(slopes, self._node_labels.view(), keys.view(), copy=False)

    def __repr__(self) -> str:
        return f"<Sensitivities: {len(self._nodes)} nodes, {len(self._devices)} devices, {len(self._taps)} taps>"


def _labels(names: list[str], name: str | None = None) -> "pd.Index":
    import pandas as pd

    return pd.Index(np.array(names, object), object, copy=False, name=name)


def sensitivities(
    network: Network | Result, keys: Names, *, progress: bool = True, **settings: Unpack[SettingKeywords]
) -> Sensitivities:
    """How each node's voltage changes with the power of some devices, and with some taps.

    The keys are those of loads, generators, PV systems and storage, and of transformers and regulators. The derivatives
    are taken where `solve` ends, or at a `Result` that is given in the place of the network, which is then not solved
    again. Taps and capacitors stay there, while loads and inverters follow their laws.
    """
    if not isinstance(network, Result):
        require_network(network)
        devices, taps = _sorted_out(network, keys)
        solution = solve_snapshot(network, Settings.of(settings), stacklevel=2)._solution
    elif settings:
        raise Error(f"A result has been solved already, so {', '.join(settings)} cannot be set here.")
    else:
        (devices, taps), solution = _sorted_out(network.network, keys), network._solution
    model = solution.model
    if model.nodes.count * (len(devices) + len(taps)) > MOST_VALUES:
        raise Error(
            f"The nodes times the keys are more than the limit of {MOST_VALUES:,}; ask for fewer keys at a time."
        )

    jacobian, count = Jacobian(solution), 2 * len(devices) + len(taps)
    causes = jacobian.of_powers(list(devices.values()))
    if taps:
        causes = Entries.joined([causes, *_of_taps(solution, taps.values(), 2 * len(devices))])
    with progress_bar("derivatives", count, progress) as advance:
        return Sensitivities(model.nodes.names, list(devices), list(taps), jacobian.effects(causes, count, advance))


def _sorted_out(network: Network, keys: Names) -> tuple[dict[str, int], dict[str, Tap]]:
    """The position of each device, and each tap."""
    devices, taps = {}, {}
    for key in listed("keys", keys):
        element = network._every[position := position_in_service(network, key)]
        if isinstance(element, Device):
            devices[key] = position
        elif isinstance(element, Transformer | Regulator):
            taps[key] = _tapped(network, element)
        else:
            raise Error(f"{key} has neither a power nor a tap; name a load, generator, inverter or transformer.")
    return devices, taps


def _tapped(network: Network, named: Transformer | Regulator) -> Tap:
    """The one that `Network.set_tap` would move."""
    if isinstance(named, Regulator):
        return network._position(named.target), named.tapped
    moved = (each.tapped for each in network._of(Regulator)[1] if each.target == named.key)
    return network._position(named.key), next(moved, len(named.windings))


def _of_taps(solution: Solution, taps: Iterable[Tap], first_column: int) -> Iterator[Entries]:
    """A tap that moves by dt leaves a current of -(dY/dt) U dt to be made up."""
    stamps = solution.model.stamps
    for column, (position, winding) in enumerate(taps, first_column):
        own = stamps.unknowns[stamps.rows(position)]
        yield Entries(own, np.array([column]), -_tap_slope(solution, position, winding) @ solution.unknowns[own])


def _tap_slope(solution: Solution, position: int, winding: int) -> Siemens:
    model, unit = solution.model, solution.settled_network._every[position]
    built = model.network._every[position]  # the scale of any inner unknowns goes by its taps
    assert isinstance(unit, Transformer) and isinstance(built, Transformer)
    terms = tap_terms(built, is_decomposed(built, model.form))

    def primitive(steps: int) -> Siemens:
        taps = np.array([1.0, *(each.tap for each in unit.windings)])
        taps[winding] += steps * TAP_STEP
        whole = np.einsum("i,j,ijkl->kl", 1 / taps, 1 / taps, terms)[None]
        return with_open_conductors(Primitives.of(whole, None, (), whole.shape[1]), unit.opened).series[0]

    return np.sum([weight * primitive(steps) for steps, weight in STENCIL.items()], axis=0) / TAP_STEP
