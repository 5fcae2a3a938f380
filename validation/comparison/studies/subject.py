"""A case that is to be studied."""

from typing import Any, NamedTuple

from cimflow.network.devices import Generator, Load, PVSystem
from cimflow.network.network import Network

from ...reference.snapshot import Snapshot
from ...reference.staging import Staged
from ..outlets import Outlets


class Subject(NamedTuple):
    """Its snapshot agrees."""

    network: Network
    staged: Staged
    reference: Snapshot
    outlets: Outlets
    agreement_pu: float
    settings: dict[str, Any]  # of cimflow's solves

    def keys(self, *kinds: str) -> list[str]:
        return [element.key for element in self.network if element.kind in kinds]

    def scaled(self, key: str, scale: complex) -> str:
        """OpenDSS's command to multiply an element's power, or a PV system's irradiance."""
        unit = self.network[key]
        if isinstance(unit, PVSystem):
            return f"edit {key} irradiance={unit.irradiance * scale.real:.15g}"
        assert isinstance(unit, Load | Generator)
        kva = unit.power * scale / 1e3
        return f"edit {key} kw={kva.real:.15g} kvar={kva.imag:.15g}"
