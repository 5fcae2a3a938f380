"""The currents that OpenDSS's ratings allow."""

import math
from collections.abc import Iterator

import numpy as np
from opendssdirect.OpenDSSDirect import OpenDSSDirect

from .engine import DELIVERY, each_activated

USUAL_AMPERES, USUAL_OVERLOAD = 400, 1.1


def rated_amperes(dss: OpenDSSDirect) -> Iterator[tuple[str, np.ndarray]]:
    """The key of each element that delivers power, and the amperes allowed in each conductor, or infinity."""
    found = {key: _allowed(dss, key) for key in each_activated(dss, DELIVERY)}
    return ((key, found[key]) for key in map(str.lower, dss.PDElements.AllNames()))


def usually_rated(dss: OpenDSSDirect) -> set[str]:
    return {key for key in each_activated(dss, DELIVERY) if _is_usual(dss, key.partition(".")[0])}


def _is_usual(dss: OpenDSSDirect, kind: str) -> bool:
    if kind in ("transformer", "autotrans"):
        first = dss.Properties.Value("kvas").strip("[ ").partition(",")[0]
        return math.isclose(float(dss.Properties.Value("normhkva")), USUAL_OVERLOAD * float(first))
    return kind == "line" and dss.CktElement.NormalAmps() == USUAL_AMPERES


def _allowed(dss: OpenDSSDirect, key: str) -> np.ndarray:
    active, (kind, _, name) = dss.CktElement, key.partition(".")
    amperes, phases = np.full((active.NumTerminals(), active.NumConductors()), np.inf), active.NumPhases()
    if kind == "line":
        amperes[:] = rated if (rated := active.NormalAmps()) > 0 else np.inf  # a wire without one gives -1
    if kind == "transformer":
        dss.Transformers.Name(name)
        allowed, first = float(dss.Properties.Value("normhkva")), None
        for winding in range(len(amperes)):
            dss.Transformers.Wdg(winding + 1)
            kva, kv = dss.Transformers.kVA(), dss.Transformers.kV() / (3**0.5 if phases > 1 else 1)
            first = first or kva
            amperes[winding, :phases] = allowed / first * kva / (phases * kv)
    return amperes
