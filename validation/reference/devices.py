"""Where OpenDSS's loads are connected, and what its devices take and store from step to step."""

from typing import NamedTuple

import numpy as np
from opendssdirect.OpenDSSDirect import OpenDSSDirect

PRODUCERS = ("generator.", "pvsystem.", "storage.")
_VARIABLE = 0  # the status of a load that follows the multiplier


class Loads(NamedTuple):
    """Those that are enabled. A branch is the part of a load between two conductors."""

    keys: list[str]
    customers: np.ndarray
    nominal_watts: np.ndarray  # NaN where a shape or growth has a say
    owner: np.ndarray  # per branch
    ends: np.ndarray  # branches x 2: positions among the nodes, with -1 for earth
    band: tuple[float, float]  # the script's limits of voltage


def connected_loads(dss: OpenDSSDirect) -> Loads:
    keys, customers, watts, branches = [], [], [], []
    for at, load in enumerate(dss.Loads if dss.Loads.Count() else ()):
        ends = np.asarray(dss.CktElement.NodeRef()) - 1
        is_delta = load.IsDelta()
        branches += [(at, ends[k], ends[(k + 1) % len(ends) if is_delta else -1]) for k in range(load.Phases())]
        keys.append(f"load.{load.Name()}".lower())
        customers.append(load.NumCust())
        is_plain = load.Status() == _VARIABLE and not (load.Daily() or load.Yearly() or load.Duty())
        watts.append(1000 * load.kW() * dss.Solution.LoadMult() if is_plain and not dss.Solution.Year() else np.nan)
    table = np.array(branches, int).reshape(-1, 3)
    band = dss.Settings.NormVminpu(), dss.Settings.NormVmaxpu()
    return Loads(keys, np.array(customers, int), np.array(watts), table[:, 0], table[:, 1:], band)


def loaded_nodes(dss: OpenDSSDirect) -> np.ndarray:
    """The positions of the nodes that a load, generator, PV system or storage unit is on."""
    families = (each for each in (dss.Loads, dss.Generators, dss.PVsystems, dss.Storages) if each.Count())
    found = {node - 1 for family in families for _ in family for node in dss.CktElement.NodeRef() if node}
    return np.array(sorted(found), int)


class Books(NamedTuple):
    """The tables have a row per step."""

    loads: Loads
    volts: np.ndarray
    load_watts: np.ndarray
    generation_watts: np.ndarray
    charges: dict[str, np.ndarray]  # per unit, at the end of the step


class Bookkeeper:
    def __init__(self, dss: OpenDSSDirect) -> None:
        keys = [name.lower() for name in dss.Circuit.AllElementNames()]
        self._sums = np.array([[key.startswith("load."), -key.startswith(PRODUCERS)] for key in keys], float)
        self._dss, self._units = dss, dss.Storages if dss.Storages.Count() else ()
        self._volts: list[np.ndarray] = []
        self._watts: list[np.ndarray] = []
        self._charges: dict[str, list[float]] = {}

    def read(self, volts: np.ndarray) -> None:
        self._volts.append(volts)
        self._watts.append(1000 * np.asarray(self._dss.Circuit.AllElementLosses())[::2] @ self._sums)
        for unit in self._units:
            self._charges.setdefault(f"storage.{unit.Name()}".lower(), []).append(unit.puSOC())

    def books(self) -> Books:
        load, generation = np.array(self._watts).T
        charges = {key: np.array(values) for key, values in self._charges.items()}
        return Books(connected_loads(self._dss), np.array(self._volts), load, generation, charges)
